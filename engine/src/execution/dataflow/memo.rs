//! A map with few entries that are made on first use and read without a lock.

use std::sync::OnceLock;

pub(crate) struct Memo<K, V>(OnceLock<Box<Entry<K, V>>>);

struct Entry<K, V> {
    key: K,
    value: V,
    next: Memo<K, V>,
}

impl<K: PartialEq + Clone, V> Memo<K, V> {
    pub fn get(&self, key: &K) -> Option<&V> {
        self.iter().find(|(known, _)| *known == key).map(|(_, value)| value)
    }

    /// Two threads may both make the value; one of them is kept.
    pub fn get_or_make<E>(&self, key: &K, make: impl FnOnce() -> Result<V, E>) -> Result<&V, E> {
        if let Some(value) = self.get(key) {
            return Ok(value);
        }
        let mut made = Some(Box::new(Entry { key: key.clone(), value: make()?, next: Self::default() }));
        let mut link = self;
        loop {
            let entry = link.0.get_or_init(|| made.take().expect("the loop ends once the entry is in"));
            if entry.key == *key {
                return Ok(&entry.value);
            }
            link = &entry.next;
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        std::iter::successors(self.0.get(), |entry| entry.next.0.get())
            .map(|entry| (&entry.key, &entry.value))
    }
}

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}
