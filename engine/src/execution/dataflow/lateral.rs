//! Running an inner operator on some columns of a batch, and joining what it finds back to the whole rows.

use super::{Context, Flow, Groups, Out, RowSet};
use crate::base::bitset::VarSet;
use crate::base::id::Id;
use crate::execution::batch::{Batch, ORIGIN, Row, WEIGHT, select};

pub(crate) struct Lateral<'b> {
    outer: &'b Batch,
    /// The outer rows behind each inner row, if any share one.
    groups: Option<Groups>,
    /// Variables that both sides may bind independently, so that their values must be compared.
    compared: VarSet,
}

/// The `passed` columns of the given rows, each row its own origin.
pub(super) fn inner_batch(outer: &Batch, passed: &VarSet, rows: Option<&[Row]>) -> Batch {
    let mut inner = match rows {
        Some(rows) => outer.take_if(rows, |var| passed.contains(var)),
        None => outer.slice_if(0..outer.len(), |var| passed.contains(var)),
    };
    if inner.len() > 1 {
        inner.set(ORIGIN, (0..inner.len() as u64).map(Id).collect());
    }
    inner
}

impl<'b> Lateral<'b> {
    /// Returns the inner operator's input, with one row per outer row.
    pub fn each(outer: &'b Batch, passed: &VarSet) -> (Self, Batch) {
        (Self { outer, groups: None, compared: VarSet::new() }, inner_batch(outer, passed, None))
    }

    /// Returns the inner operator's input, in which rows that agree on `passed` are one.
    pub fn distinct(outer: &'b Batch, passed: &VarSet) -> Flow<(Self, Batch)> {
        if outer.len() > 1 {
            let columns = outer.columns().filter(|(var, _)| passed.contains(*var));
            let columns: Vec<_> = columns.map(|(_, ids)| ids.into()).collect();
            let mut set = RowSet::new(columns.len());
            let numbers = set.insert(&columns, outer.len())?;
            if set.len() < outer.len() {
                let groups = Groups::new(&numbers, set.len());
                let firsts: Vec<Row> = (0..set.len() as Row).map(|number| groups.rows(number)[0]).collect();
                let inner = inner_batch(outer, passed, Some(&firsts));
                return Ok((Self { outer, groups: Some(groups), compared: VarSet::new() }, inner));
            }
        }
        Ok(Self::each(outer, passed))
    }

    #[must_use]
    pub fn comparing(self, compared: VarSet) -> Self {
        Self { compared, ..self }
    }

    /// The outer rows that these inner rows stand for.
    pub fn outer_rows(&self, origins: Vec<Row>) -> Vec<Row> {
        match &self.groups {
            Some(groups) => origins.into_iter().flat_map(|origin| groups.rows(origin)).copied().collect(),
            None => origins,
        }
    }

    /// Sends each inner solution together with each outer row that it extends.
    pub fn join(&self, context: &Context, mut found: Batch, keep: &VarSet, out: Out) -> Flow {
        let origins: Vec<Row> = match found.remove(ORIGIN) {
            Some(origins) => origins.iter().map(|origin| origin.0 as Row).collect(),
            None => vec![0; found.len()],
        };
        let Some(groups) = &self.groups else { return out.send(self.zip(&origins, found, keep)) };
        let (mut outer_rows, mut inner_rows) = (Vec::new(), Vec::new());
        for (row, &origin) in origins.iter().enumerate() {
            outer_rows.extend_from_slice(groups.rows(origin));
            inner_rows.resize(outer_rows.len(), row as Row);
            if outer_rows.len() >= context.batch_size || row + 1 == origins.len() {
                context.work(outer_rows.len())?;
                out.send(self.zip(&outer_rows, found.take_if(&inner_rows, |_| true), keep))?;
                outer_rows.clear();
                inner_rows.clear();
            }
        }
        Ok(())
    }

    /// Runs `inner` on `input` and joins all that it sends.
    pub fn run(
        &self,
        context: &Context,
        input: Batch,
        keep: &VarSet,
        out: Out,
        inner: impl FnOnce(Batch, Out) -> Flow,
    ) -> Flow {
        inner(input, out.inside(&|found| self.join(context, found, keep, out)))
    }

    /// Puts `found` beside the outer `rows`, of which there are as many.
    pub fn zip(&self, rows: &[Row], found: Batch, keep: &VarSet) -> Batch {
        let wanted = |var| var >= ORIGIN || keep.contains(var) && found.column(var).is_none();
        let mut joined = self.outer.take_if(rows, wanted);
        let mut clashes = Vec::new();
        for (var, mut ids) in found.into_columns() {
            if var == WEIGHT {
                joined.scale(bytemuck::cast_vec(ids));
                continue;
            }
            if let Some(outer) = self.outer.column(var).filter(|_| self.compared.contains(var)) {
                clashes.resize(rows.len(), false);
                for ((id, clash), &row) in ids.iter_mut().zip(&mut clashes).zip(rows) {
                    let other = outer[row as usize];
                    *clash |= id.is_bound() && other.is_bound() && *id != other;
                    *id = if other.is_bound() { other } else { *id };
                }
            }
            if keep.contains(var) {
                joined.set(var, ids);
            }
        }
        if clashes.is_empty() { joined } else { joined.filtered(&select(&clashes, |clash| !clash), keep) }
    }
}
