//! Syntax trees by the shape of their text, which is the text without its constants.
//!
//! Programs ask in a few shapes, and the parsers take longer than a look-up in the store does. No data is kept here,
//! nor anything that depends on data: every query is planned and run anew.

use std::sync::{Arc, LazyLock};

use hashbrown::HashMap;
use parking_lot::RwLock;

/// A tree that is kept must be in proportion to its text. These limits then keep all of them small and shallow.
const MOST: usize = 256;
const LONGEST: usize = 2048;

pub(crate) struct Recent<T>(LazyLock<RwLock<HashMap<Box<str>, Arc<T>>>>);

impl<T> Recent<T> {
    pub const fn new() -> Self {
        Self(LazyLock::new(RwLock::default))
    }

    /// The tree of `shape`. Only one that is too long to keep has no other owner.
    pub fn get_or_parse<E>(&self, shape: &str, parse: impl FnOnce() -> Result<T, E>) -> Result<Arc<T>, E> {
        if shape.len() > LONGEST {
            return parse().map(Arc::new);
        }
        if let Some(tree) = self.0.read().get(shape) {
            return Ok(Arc::clone(tree));
        }
        let tree = Arc::new(parse()?);
        let mut trees = self.0.write();
        if trees.len() >= MOST {
            // The order of a table is random, so this forgets a random quarter.
            trees.extract_if(|_, _| true).take(MOST / 4).for_each(drop);
        }
        trees.insert(shape.into(), Arc::clone(&tree));
        Ok(tree)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shape_is_parsed_once_and_few_are_kept() {
        let (recent, long) = (Recent::new(), "x".repeat(LONGEST + 1));
        let get = |shape: &str, tree| recent.get_or_parse(shape, || tree).map(|tree| *tree);
        assert_eq!([get("a", Err(())), get("a", Ok(1)), get("a", Ok(2))], [Err(()), Ok(1), Ok(1)]);
        assert_eq!([get(&long, Ok(1)), get(&long, Ok(2))], [Ok(1), Ok(2)]);
        (0..10 * MOST).for_each(|number| assert_eq!(get(&number.to_string(), Ok(number)), Ok(number)));
        assert!((MOST / 2..=MOST).contains(&recent.0.read().len()));
    }
}
