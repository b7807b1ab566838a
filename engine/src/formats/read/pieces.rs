//! Cuts a stream between statements and parses the pieces on all cores.
//!
//! Threads take turns to read and cut, parse side by side, and take turns again to merge. Reading includes
//! decompression, so that overlaps with parsing too.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use parking_lot::Mutex;

use super::chunk::Chunk;
use super::compression::Input;
use super::document::Document;
use super::messages::read_error;
use super::position::Position;
use crate::base::error::{Error, Result, SyntaxError};
use crate::storage::dictionary::TERM_LIMIT;

/// The usual size of a piece. With its terms it stays in a core's cache.
pub(super) const PIECE: usize = 512 << 10;
/// The longest line or statement: room for the longest term with every byte escaped.
pub(super) const STATEMENT_LIMIT: usize = 8 * TERM_LIMIT;
/// Merging is serial, and cannot keep more threads than this busy.
const MOST_THREADS: usize = 12;

/// A syntax whose documents can be cut, and the state that its cutting carries from piece to piece.
pub(super) trait Syntax: Send {
    type Job: Job;

    /// Chooses a start of `text` that ends between statements, or all of it if it is the `last`.
    fn cut(&mut self, text: &[u8], last: bool) -> Option<(usize, Self::Job)>;
}

/// What is needed to parse one piece.
pub(super) trait Job {
    /// Places faults relative to the start of `text`.
    fn parse(self, text: &[u8]) -> Result<Chunk, SyntaxError>;
}

pub(super) fn read<S: Syntax>(
    syntax: S,
    input: Input<'_>,
    document: &mut Document<'_>,
    size: usize,
) -> Result<()> {
    let pipeline = Pipeline {
        source: Mutex::new(Source { syntax, input, size, rest: Vec::new(), taken: 0, ended: false }),
        sink: Mutex::new(Sink { document, waiting: BTreeMap::new(), merged: 0, result: Ok(()) }),
        failed: AtomicBool::new(false),
    };
    let work = |mut text: Vec<u8>| while pipeline.step(&mut text) {};
    let mut text = Vec::new();
    // A short document starts no thread.
    if pipeline.step(&mut text) && !pipeline.source.lock().ended {
        thread::scope(|scope| {
            for _ in 1..thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS) {
                // If the system has no thread to give, the others do the work.
                let _ = thread::Builder::new().name("load".into()).spawn_scoped(scope, || work(Vec::new()));
            }
            work(text);
        });
    }
    pipeline.sink.into_inner().result
}

struct Pipeline<'a, 'b, 'c, S> {
    source: Mutex<Source<'a, S>>,
    sink: Mutex<Sink<'b, 'c>>,
    failed: AtomicBool,
}

impl<S: Syntax> Pipeline<'_, '_, '_, S> {
    /// Handles one piece, with `text` as its buffer. False when there is no more to do.
    fn step(&self, text: &mut Vec<u8>) -> bool {
        let mut source = self.source.lock();
        if source.ended || self.failed.load(Relaxed) {
            return false;
        }
        let (number, job) = (source.taken, source.next(text));
        source.taken += 1;
        source.ended |= job.is_err();
        drop(source);
        let parsed = job.and_then(|job| Ok((job.parse(text)?, Position::after(text))));
        let mut sink = self.sink.lock();
        sink.merge(number, parsed);
        self.failed.store(sink.result.is_err(), Relaxed);
        true
    }
}

struct Source<'a, S> {
    syntax: S,
    input: Input<'a>,
    size: usize,
    /// What was read beyond the last cut.
    rest: Vec<u8>,
    taken: usize,
    ended: bool,
}

impl<S: Syntax> Source<'_, S> {
    fn next(&mut self, text: &mut Vec<u8>) -> Result<S::Job> {
        text.clear();
        text.append(&mut self.rest);
        loop {
            // Doubling keeps the search for the end of a long statement linear.
            let wanted = self.size.max(text.len());
            let count = self.input.by_ref().take(wanted as u64).read_to_end(text).map_err(read_error)?;
            self.ended = count < wanted;
            if let Some((end, job)) = self.syntax.cut(text, self.ended) {
                self.rest.extend(text.drain(end..));
                return Ok(job);
            }
            if text.len() >= STATEMENT_LIMIT {
                return Err(self.endless(text).into());
            }
        }
    }

    /// An unclosed quote also hides the ends of statements, and then it is the fault to report.
    fn endless(&mut self, text: &[u8]) -> SyntaxError {
        let start = &text[..PIECE];
        let early = |fault: &SyntaxError| fault.line < Position::after(start).line;
        let fault = self.syntax.cut(start, true).and_then(|(_, job)| job.parse(start).err()).filter(early);
        fault.unwrap_or_else(|| {
            let limit = STATEMENT_LIMIT >> 20;
            Position::default()
                .fault(format!("the statement that starts here is over the limit of {limit} MiB"))
        })
    }
}

struct Sink<'a, 'b> {
    document: &'a mut Document<'b>,
    /// Pieces that were parsed before their turn, with the distance that each covers.
    waiting: BTreeMap<usize, Result<(Chunk, Position)>>,
    merged: usize,
    /// The first error in document order.
    result: Result<()>,
}

impl Sink<'_, '_> {
    fn merge(&mut self, number: usize, parsed: Result<(Chunk, Position)>) {
        self.waiting.insert(number, parsed);
        while let Some(parsed) = self.waiting.remove(&self.merged).filter(|_| self.result.is_ok()) {
            self.merged += 1;
            let start = self.document.position;
            self.result = match parsed {
                Ok((chunk, distance)) => {
                    self.document.absorb(chunk).map(|()| self.document.position = start.advanced(distance))
                }
                Err(Error::Syntax(fault)) => Err(start.locate(fault).into()),
                Err(error) => Err(error),
            };
        }
    }
}
