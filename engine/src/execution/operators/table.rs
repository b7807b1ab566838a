//! Solutions held in memory: those of VALUES, subqueries, services and the variables of a procedure.

use parking_lot::Mutex;

use crate::base::bitset::VarSet;
use crate::base::budget::{Budget, Reservation};
use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row, WEIGHT};
use crate::execution::dataflow::{Flow, Groups, Memo, Meter, Out, RowSet};
use crate::language::algebra::Var;

/// Rows whose columns are numbered from 0. Hash indexes are built on first use and then kept.
pub(crate) struct Table<'a> {
    pub(super) parts: Vec<Part>,
    /// All rows in their order, if that matters and `parts` has lost it.
    sequence: Option<Part>,
    pub(super) ordered: bool,
    /// How often all rows were gone through, which says how much an index would save.
    pub(super) scans: Meter,
    budget: &'a Budget,
    memory: Reservation<'a>,
}

/// The rows that bind the same columns.
pub(super) struct Part {
    pub bound: VarSet,
    pub rows: Batch,
    pub indexes: Memo<VarSet, Index>,
    building: Mutex<()>,
}

pub(super) struct Index {
    pub keys: RowSet,
    /// `None` if no key repeats: a key's number is then its row.
    pub groups: Option<Groups>,
}

impl Index {
    #[inline]
    pub fn rows<'s>(&'s self, number: &'s Row) -> &'s [Row] {
        match &self.groups {
            _ if *number == RowSet::ABSENT => &[],
            Some(groups) => groups.rows(*number),
            None => std::slice::from_ref(number),
        }
    }
}

impl<'a> Table<'a> {
    /// An `ordered` table is scanned in the order of its rows.
    pub fn new(budget: &'a Budget, rows: Batch, ordered: bool) -> Result<Self> {
        let columns: VarSet = rows.columns().map(|(var, _)| var).filter(|&var| var != WEIGHT).collect();
        let part = |(bound, rows)| Part { bound, rows, indexes: Memo::default(), building: Mutex::new(()) };
        let has_gaps = || columns.iter().any(|column| rows.filled(column).contains(&Id::UNBOUND));
        let sequence = (ordered && has_gaps()).then(|| part((columns.clone(), rows.clone())));
        let memory = budget.reservation();
        memory.grow(rows.bytes() * (1 + usize::from(sequence.is_some())))?;
        let parts = rows.partition(&columns).into_iter().filter(|(_, rows)| !rows.is_empty()).map(part);
        Ok(Self { parts: parts.collect(), sequence, ordered, scans: Meter::default(), budget, memory })
    }

    /// The table in which each variable of all that `produce` sends has the column beside it.
    pub fn collect(
        budget: &'a Budget,
        columns: &[(Var, usize)],
        ordered: bool,
        produce: impl FnOnce(Out) -> Flow,
    ) -> Flow<Self> {
        let all = Mutex::new((Batch::default(), budget.reservation()));
        produce(Out::new(&|mut batch| {
            let mut numbered = Batch::new(batch.len());
            for (var, column) in
                columns.iter().map(|&(var, column)| (var, Var(column as u32))).chain([(WEIGHT, WEIGHT)])
            {
                batch.remove(var).into_iter().for_each(|ids| numbered.set(column, ids));
            }
            let (all, memory) = &mut *all.lock();
            all.append(numbered);
            if all.len() >= Row::MAX as usize {
                return Err(Error::Limit("a table cannot hold more than 4 billion rows".into()).into());
            }
            Ok(memory.resize(all.bytes())?)
        }))?;
        let (all, memory) = all.into_inner();
        drop(memory);
        Ok(Self::new(budget, all, ordered)?)
    }

    pub fn len(&self) -> usize {
        self.parts.iter().map(|part| part.rows.len()).sum()
    }

    pub fn batches(&self) -> impl Iterator<Item = &Batch> {
        self.in_order().iter().map(|part| &part.rows)
    }

    /// The same rows with other ids.
    pub fn map(&self, mut translate: impl FnMut(Id) -> Result<Id>) -> Result<Self> {
        let mut all = Batch::default();
        self.batches().for_each(|rows| all.append(rows.clone()));
        let mut mapped = Batch::new(all.len());
        for (column, mut ids) in all.into_columns() {
            ids.iter_mut()
                .filter(|_| column != WEIGHT)
                .try_for_each(|id| translate(*id).map(|new| *id = new))?;
            mapped.set(column, ids);
        }
        Self::new(self.budget, mapped, self.ordered)
    }

    pub(super) fn in_order(&self) -> &[Part] {
        self.sequence.as_ref().map_or(&self.parts, std::slice::from_ref)
    }

    pub(super) fn index<'s>(&self, part: &'s Part, key: &VarSet) -> Result<&'s Index> {
        if let Some(index) = part.indexes.get(key) {
            return Ok(index);
        }
        let _alone = part.building.lock();
        part.indexes.get_or_make(key, || {
            let (mut keys, columns) =
                (RowSet::new(key.len()), key.iter().map(|column| part.rows.filled(column)));
            let numbers =
                keys.insert_in_pieces(self.budget, &columns.collect::<Vec<_>>(), part.rows.len())?;
            let groups = (keys.len() < numbers.len()).then(|| Groups::new(&numbers, keys.len()));
            self.memory.grow(keys.bytes() + groups.as_ref().map_or(0, Groups::bytes))?;
            Ok(Index { keys, groups })
        })
    }
}
