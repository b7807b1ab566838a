//! The turn to write, with the draft that is made in it.

use super::commit::Turn;
use super::draft::Draft;
use crate::base::error::{Error, Result};

/// Dropping it discards its changes.
pub(crate) struct Writer<'a> {
    turn: Turn<'a>,
    /// `None` after a failure, which may have left it half changed.
    draft: Option<Draft>,
}

impl<'a> Writer<'a> {
    pub(super) fn new(turn: Turn<'a>) -> Result<Self> {
        Ok(Self { draft: Some(Draft::new(&turn.head)?), turn })
    }

    /// Runs one step on the draft.
    pub fn edit<T>(&mut self, step: impl FnOnce(&mut Draft) -> Result<T>) -> Result<T> {
        let mut draft = self.take_draft()?;
        let value = self.turn.head.guard(|| step(&mut draft))?;
        self.draft = Some(draft);
        Ok(value)
    }

    pub fn has_failed(&self) -> bool {
        self.draft.is_none()
    }

    fn take_draft(&mut self) -> Result<Draft> {
        self.draft
            .take()
            .ok_or_else(|| Error::Invalid("the transaction was discarded by an earlier error".into()))
    }

    /// Makes the changes durable, and then visible. On an error, none of them is made.
    pub fn commit(mut self) -> Result<()> {
        let draft = self.take_draft()?;
        let (snapshot, record) = self.turn.head.guard(|| Ok(draft.finish()))?;
        self.turn.commit(snapshot, &record)
    }
}
