//! Counts what each thread allocates, so that a budget also sees the memory that nobody declared to it.
//!
//! The count belongs to no request: whichever budget a thread checks next collects it. That holds because a thread works
//! for one request at a time. What passes to a thread that works for none must be [`uncounted`].

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;

thread_local! {
    /// The bytes allocated less those freed, since they were last collected.
    static PENDING: Cell<isize> = const { Cell::new(0) };
}

/// A global allocator under which memory limits cover all that a request allocates.
///
/// Without it they cover what the engine declares: tables, sorts, searches, computed terms and syntax trees.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: ternion::CountingAllocator<std::alloc::System> = ternion::CountingAllocator(std::alloc::System);
///
/// let request = ternion::QueryOptions::new().memory_limit(1 << 20).started();
/// let hoard = std::hint::black_box(vec![1_u8; 8 << 20]);
/// assert!(request.check().is_err());
/// drop(hoard);
/// assert!(request.check().is_ok());
/// ```
#[derive(Debug, Default)]
pub struct CountingAllocator<A>(pub A);

#[allow(unsafe_code)]
// SAFETY: each call goes to `A` unchanged. Counting touches a thread-local integer that has no destructor, which neither
// allocates nor unwinds.
unsafe impl<A: GlobalAlloc> GlobalAlloc for CountingAllocator<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller keeps the same contract.
        unsafe { self.0.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller keeps the same contract.
        unsafe { self.0.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: the caller keeps the same contract, and `block` came from `A`.
        unsafe { self.0.realloc(block, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller keeps the same contract, and `block` came from `A`.
        unsafe { self.0.dealloc(block, layout) }
    }
}

/// Adds to this thread's count, as when it takes over what another thread has [collected](collect).
#[inline]
pub(crate) fn count(bytes: isize) {
    PENDING.set(PENDING.get().wrapping_add(bytes));
}

#[inline]
pub(crate) fn pending() -> isize {
    PENDING.get()
}

/// Takes this thread's count, and starts it anew.
pub(crate) fn collect() -> isize {
    PENDING.replace(0)
}

/// Runs work whose memory belongs to the store or the caller rather than to the request. It must check no memory limit.
#[inline]
pub(crate) fn uncounted<T>(work: impl FnOnce() -> T) -> T {
    let before = PENDING.get();
    let value = work();
    PENDING.set(before);
    value
}
