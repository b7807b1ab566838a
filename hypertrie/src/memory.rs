//! The three kinds of memory that hold nodes. With the vector kernels, this is the crate's only unsafe code.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::io;
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use bytemuck::Zeroable;
use memmap2::{MmapMut, MmapOptions};
use parking_lot::Mutex;

/// Bytes that someone else owns, such as a mapped file, read as words.
///
/// The pointer is kept beside its owner because a virtual `as_ref` call per descent is too slow.
#[derive(Clone)]
pub(crate) struct Frozen {
    words: *const [u32],
    _owner: Arc<dyn AsRef<[u8]> + Send + Sync>,
}

// SAFETY: `words` is a shared borrow from `_owner`, which is `Send` and `Sync`.
unsafe impl Send for Frozen {}
// SAFETY: as for `Send`.
unsafe impl Sync for Frozen {}

impl Frozen {
    /// `None` if the bytes are not whole, aligned words.
    pub fn new(owner: impl AsRef<[u8]> + Send + Sync + 'static) -> Option<Self> {
        let owner = Arc::new(owner);
        let words: *const [u32] = bytemuck::try_cast_slice((*owner).as_ref()).ok()?;
        Some(Self { words, _owner: owner })
    }

    #[inline]
    pub fn words(&self) -> &[u32] {
        // SAFETY: the owner sits behind an `Arc` that `self` keeps alive and never lends mutably, so the
        // borrow taken in `new` still holds.
        unsafe { &*self.words }
    }
}

/// Words that are appended while other threads read the earlier ones, without a lock.
///
/// Each chunk is at least twice as large as the last, and never moves. A `Vec` behind a lock would make readers wait.
/// Offsets have no gaps, so the words keep them when they are saved as a layer.
pub(crate) struct Tail {
    chunks: [OnceLock<Chunk>; 40],
    /// The chunks in use. Only the last takes appends.
    count: AtomicUsize,
    writer: Mutex<()>,
}

struct Chunk {
    start: u64,
    words: Box<[MaybeUninit<UnsafeCell<u32>>]>,
    /// The words before this are initialised and never written again.
    len: AtomicUsize,
}

// SAFETY: readers touch only words below `len`, and the one writer only words from `len` on.
unsafe impl Sync for Chunk {}

impl Chunk {
    #[inline]
    fn written(&self) -> &[u32] {
        let len = self.len.load(Ordering::Acquire);
        // SAFETY: the release store of `len` follows the initialisation of these words, which are final.
        unsafe { std::slice::from_raw_parts(self.words.as_ptr().cast::<u32>(), len) }
    }
}

impl Tail {
    const FIRST: usize = 1 << 10;

    pub fn new() -> Self {
        Self { chunks: [const { OnceLock::new() }; _], count: AtomicUsize::new(0), writer: Mutex::new(()) }
    }

    fn chunks(&self) -> impl DoubleEndedIterator<Item = &Chunk> {
        self.chunks[..self.count.load(Ordering::Acquire)].iter().filter_map(OnceLock::get)
    }

    /// The words from `offset` to the end of its chunk; none if nothing was appended there.
    pub fn words(&self, offset: u64) -> &[u32] {
        // Most words are in the last two chunks.
        let chunk = self.chunks().rfind(|chunk| chunk.start <= offset);
        chunk.and_then(|chunk| chunk.written().get((offset - chunk.start) as usize..)).unwrap_or(&[])
    }

    /// Returns the offset of `words`, which stay contiguous.
    pub fn append(&self, words: &[u32]) -> u64 {
        let _writer = self.writer.lock();
        let last = self.chunks().next_back();
        let chunk =
            last.filter(|last| last.written().len() + words.len() <= last.words.len()).unwrap_or_else(|| {
                let capacity = last.map_or(Self::FIRST, |last| 2 * last.words.len()).max(words.len());
                let (start, count) = (self.len(), self.count.load(Ordering::Relaxed));
                let fresh =
                    || Chunk { start, words: Box::new_uninit_slice(capacity), len: AtomicUsize::new(0) };
                let chunk = self.chunks[count].get_or_init(fresh);
                self.count.store(count + 1, Ordering::Release);
                chunk
            });
        let len = chunk.written().len();
        let free = UnsafeCell::raw_get(chunk.words[len..][..words.len()].as_ptr().cast::<UnsafeCell<u32>>());
        // SAFETY: the words fit, the lock excludes other writers, and no reader looks past `len`.
        unsafe { free.copy_from_nonoverlapping(words.as_ptr(), words.len()) };
        chunk.len.store(len + words.len(), Ordering::Release);
        chunk.start + len as u64
    }

    pub fn len(&self) -> u64 {
        self.chunks().next_back().map_or(0, |last| last.start + last.written().len() as u64)
    }

    /// All words, in order.
    pub fn pieces(&self) -> impl Iterator<Item = &[u32]> {
        self.chunks().map(Chunk::written)
    }
}

/// Zeroed atomic integers that many threads fill at once. Only the pages that are touched take memory.
pub(crate) struct Canvas<T> {
    map: MmapMut,
    cells: *const [T],
}

// SAFETY: `cells` points into `map`, which `Canvas` owns, and is only lent out as `&[T]`.
unsafe impl<T: Sync> Send for Canvas<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Canvas<T> {}

impl<T: Zeroable> Canvas<T> {
    pub fn new(cells: usize) -> io::Result<Self> {
        let mut map =
            MmapOptions::new().len(cells.saturating_mul(size_of::<T>())).no_reserve_swap().map_anon()?;
        #[cfg(target_os = "linux")]
        if map.len() > 4 << 20 {
            // Only a hint: without huge pages the build is slower and otherwise the same.
            let _ = map.advise(memmap2::Advice::HugePage);
        }
        let cells = std::ptr::slice_from_raw_parts(map.as_mut_ptr().cast::<T>().cast_const(), cells);
        Ok(Self { map, cells })
    }

    #[inline]
    pub fn cells(&self) -> &[T] {
        // SAFETY: a mapping is page-aligned, starts as zeros and does not move, and `bytes` cannot be
        // borrowed at the same time.
        unsafe { &*self.cells }
    }

    /// Only for cells in which any bytes are valid.
    pub fn bytes(&mut self) -> &mut [u8] {
        &mut self.map
    }
}

/// Asks the processor to start loading the cache line of `item`.
#[inline]
pub fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch has no effect but on the cache.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            std::ptr::from_ref(item).cast(),
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}
