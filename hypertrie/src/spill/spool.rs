//! A queue whose middle may be on disk.

use std::collections::VecDeque;
use std::{fmt, io};

use bytemuck::Pod;

use super::Scratch;

/// The most bytes of a piece in the file, which is freed only once all of it is read.
const PIECE: usize = 4 << 20;

/// Items that are read once, in the order in which they were written. Reading frees their memory or disk.
pub struct Spool<T: Pod> {
    scratch: Scratch,
    /// Whether it may keep pieces in memory.
    holds: bool,
    /// The items that are written or read at once.
    buffer: usize,
    len: u64,
    front: Vec<T>,
    /// The items of `front` that have been read.
    at: usize,
    pieces: VecDeque<Piece<T>>,
    back: Vec<T>,
}

enum Piece<T> {
    Held(Vec<T>),
    Stored { offset: u64, len: usize, read: usize },
}

impl<T: Pod> Spool<T> {
    /// A queue that stays in memory while there is room.
    pub fn new(scratch: &Scratch) -> Self {
        let (front, pieces, back) = Default::default();
        Self { scratch: scratch.clone(), holds: true, buffer: 0, len: 0, front, at: 0, pieces, back }
            .among(16)
    }

    /// A queue for what is known not to fit.
    pub fn on_disk(scratch: &Scratch) -> Self {
        let mut spool = Self::new(scratch);
        spool.holds = false;
        spool
    }

    /// Sizes its buffers for being one of so many queues that are in use at once.
    #[must_use]
    pub fn among(mut self, queues: usize) -> Self {
        self.share_with(queues);
        self
    }

    /// Like [`among`](Self::among), in place.
    pub fn share_with(&mut self, queues: usize) {
        self.buffer = self.scratch.buffer_bytes(queues) / size_of::<T>();
    }

    /// The items that are left to read.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether none is left.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds one item.
    #[inline]
    pub fn push(&mut self, item: T) -> io::Result<()> {
        self.back.push(item);
        self.len += 1;
        if self.back.len() < self.buffer { Ok(()) } else { self.pass_on() }
    }

    /// Adds items.
    #[inline]
    pub fn extend(&mut self, mut items: &[T]) -> io::Result<()> {
        self.len += items.len() as u64;
        while self.back.len() + items.len() >= self.buffer {
            let first;
            (first, items) = items.split_at(self.buffer.saturating_sub(self.back.len()));
            self.back.reserve_exact(first.len());
            self.back.extend_from_slice(first);
            self.pass_on()?;
            if !self.holds && items.len() >= self.buffer {
                return self.store(items);
            }
        }
        self.back.extend_from_slice(items);
        Ok(())
    }

    /// Gives up the buffer for writing, for a queue that will wait long to be read.
    pub fn rest(&mut self) -> io::Result<()> {
        self.back.shrink_to_fit();
        self.pass_on()?;
        self.back = Vec::new();
        Ok(())
    }

    #[inline(never)]
    fn pass_on(&mut self) -> io::Result<()> {
        let mut back = std::mem::take(&mut self.back);
        if !back.is_empty() && self.holds && self.scratch.hold(back.capacity() * size_of::<T>()) {
            self.back.reserve_exact(back.len());
            self.pieces.push_back(Piece::Held(back));
        } else {
            self.store(&back)?;
            back.clear();
            self.back = back;
        }
        Ok(())
    }

    fn store(&mut self, items: &[T]) -> io::Result<()> {
        for piece in items.chunks(PIECE / size_of::<T>()) {
            let offset = self.scratch.store(bytemuck::cast_slice(piece))?;
            self.pieces.push_back(Piece::Stored { offset, len: piece.len(), read: 0 });
        }
        Ok(())
    }

    /// The next items, which stay in the queue. There are none only at its end.
    #[inline]
    pub fn peek(&mut self) -> io::Result<&[T]> {
        if self.at == self.front.len() {
            self.refill()?;
        }
        Ok(&self.front[self.at..])
    }

    /// Drops so many of the items that [`peek`](Self::peek) gave.
    #[inline]
    pub fn skip(&mut self, count: usize) {
        self.at += count;
        self.len -= count as u64;
    }

    /// Takes one item.
    #[inline]
    pub fn pop(&mut self) -> io::Result<Option<T>> {
        Ok(self.peek()?.first().copied().inspect(|_| self.skip(1)))
    }

    /// Moves `count` items to the end of `out`, and fails if there are fewer.
    #[inline]
    pub fn read(&mut self, mut count: usize, out: &mut Vec<T>) -> io::Result<()> {
        while count > 0 {
            let items = self.peek()?;
            let items = &items[..count.min(items.len())];
            if items.is_empty() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            out.extend_from_slice(items);
            let taken = items.len();
            self.skip(taken);
            count -= taken;
        }
        Ok(())
    }

    /// Takes all items, many at a time.
    pub fn drain<E: From<io::Error>>(mut self, mut each: impl FnMut(&[T]) -> Result<(), E>) -> Result<(), E> {
        while let items @ [_, ..] = self.peek()? {
            each(items)?;
            let count = items.len();
            self.skip(count);
        }
        Ok(())
    }

    #[inline(never)]
    fn refill(&mut self) -> io::Result<()> {
        self.at = 0;
        match self.pieces.pop_front() {
            None => self.front = std::mem::take(&mut self.back),
            Some(Piece::Held(items)) => {
                self.scratch.release(items.capacity() * size_of::<T>());
                self.front = items;
            }
            Some(Piece::Stored { offset, len, read }) => {
                self.front.resize(self.buffer.min(len - read), T::zeroed());
                self.scratch.read(
                    offset + (read * size_of::<T>()) as u64,
                    bytemuck::cast_slice_mut(&mut self.front),
                )?;
                match read + self.front.len() {
                    read if read < len => self.pieces.push_front(Piece::Stored { offset, len, read }),
                    _ => self.scratch.discard(offset, len * size_of::<T>()),
                }
            }
        }
        Ok(())
    }
}

impl<T: Pod> Drop for Spool<T> {
    fn drop(&mut self) {
        for piece in &self.pieces {
            match piece {
                Piece::Held(items) => self.scratch.release(items.capacity() * size_of::<T>()),
                Piece::Stored { offset, len, .. } => self.scratch.discard(*offset, len * size_of::<T>()),
            }
        }
    }
}

impl<T: Pod> fmt::Debug for Spool<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spool").field("len", &self.len).finish_non_exhaustive()
    }
}
