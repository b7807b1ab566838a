//! Queues, buckets and a sort that stay within a memory limit by moving their contents to a temporary file.
//!
//! What fits touches no file. The limit is split in fixed shares, which add up to less than all of it in every phase
//! of a build:
//!
//! | share | holds |
//! |---|---|
//! | a third | the tuples that are being sorted, and their copy |
//! | a fifth | all [`Spool`]s and [`Buckets`] together |
//! | a sixth | the newest part of the image, and its table of nodes |
//! | a sixteenth each | the buffers of a merge, the results of a round of tasks, and what [`Buckets`] can always hold |

mod buckets;
mod radix;
mod scratch;
mod sorter;
mod spool;

pub use self::buckets::Buckets;
pub use self::scratch::{Scratch, ScratchFile};
pub(crate) use self::sorter::Sorted;
pub use self::sorter::Sorter;
pub use self::spool::Spool;
