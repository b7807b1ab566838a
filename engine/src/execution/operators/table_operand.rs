//! A table as an operand: scanned if the rows bind none of its variables, and otherwise probed by hash.

use std::sync::OnceLock;

use oxrdf::Term;
use parking_lot::Mutex;

use super::Source;
use crate::base::bitset::VarSet;
use crate::base::error::Result;
use crate::base::id::Id;
use crate::execution::batch::{Batch, Row, WEIGHT, gather, select};
use crate::execution::dataflow::{Context, Flow, Mode, Out, RowSet};
use crate::execution::explanation::{Report, Trace};
use crate::execution::join::{Estimate, Operand, Request};
use crate::language::algebra::Var;

use super::table::{Index, Part, Table};

enum Contents<'a> {
    Owned(Table<'a>),
    Borrowed(&'a Table<'a>),
    Lazy { source: Box<dyn Source + 'a>, ordered: bool, table: OnceLock<Table<'a>>, building: Mutex<()> },
}

pub(crate) struct TableOperand<'a> {
    context: &'a Context<'a>,
    /// The variable of each column.
    vars: Vec<Var>,
    contents: Contents<'a>,
}

/// Tables up to this size are indexed just to estimate a join.
const SMALL: usize = 1 << 12;

impl<'a> TableOperand<'a> {
    pub fn values(context: &'a Context<'a>, vars: &[Var], rows: &[Vec<Option<Term>>]) -> Result<Self> {
        let mut batch = Batch::new(rows.len());
        for column in 0..vars.len() {
            let id = |row: &Vec<Option<Term>>| {
                row[column].as_ref().map_or(Ok(Id::UNBOUND), |term| context.terms.id(term.as_ref()))
            };
            batch.set(Var(column as u32), rows.iter().map(id).collect::<Result<_>>()?);
        }
        Ok(Self::owned(context, vars, Table::new(context.budget, batch, false)?))
    }

    pub fn owned(context: &'a Context<'a>, vars: &[Var], table: Table<'a>) -> Self {
        Self { context, vars: vars.to_vec(), contents: Contents::Owned(table) }
    }

    pub fn borrowed(context: &'a Context<'a>, vars: &[Var], table: &'a Table<'a>) -> Self {
        Self { context, vars: vars.to_vec(), contents: Contents::Borrowed(table) }
    }

    /// The solutions of `source`, which runs when they are first needed.
    pub fn lazy(
        context: &'a Context<'a>,
        vars: Vec<Var>,
        source: Box<dyn Source + 'a>,
        ordered: bool,
    ) -> Self {
        let (table, building) = Default::default();
        Self { context, vars, contents: Contents::Lazy { source, ordered, table, building } }
    }

    fn table(&self) -> Flow<&Table<'a>> {
        match &self.contents {
            Contents::Owned(table) => Ok(table),
            Contents::Borrowed(table) => Ok(table),
            Contents::Lazy { source, ordered, table, building } => {
                let _alone = table.get().is_none().then(|| building.lock());
                if let Some(table) = table.get() {
                    return Ok(table);
                }
                let columns: Vec<_> = self.vars.iter().copied().zip(0..).collect();
                let made = Table::collect(self.context.budget, &columns, *ordered, |out| source.run(out))?;
                Ok(table.get_or_init(|| made))
            }
        }
    }

    fn var(&self, column: Var) -> Var {
        self.vars[column.0 as usize]
    }

    /// The columns of a part whose variables are among `vars`.
    fn columns(&self, part: &Part, vars: &VarSet) -> VarSet {
        part.bound.iter().filter(|&column| vars.contains(self.var(column))).collect()
    }

    /// The index on `key`, and each row's number in it.
    fn look_up<'s>(&'s self, part: &'s Part, key: &VarSet, batch: &Batch) -> Flow<(&'s Index, Vec<Row>)> {
        let index = self.table()?.index(part, key)?;
        let columns: Vec<_> = key.iter().map(|column| batch.filled(self.var(column))).collect();
        Ok((index, index.keys.find(&columns, batch.len())))
    }

    /// For each row, whether some solution agrees with it on `bound` and binds one of `shared`.
    pub fn overlaps(&self, batch: &Batch, bound: &VarSet, shared: &VarSet) -> Flow<Vec<u64>> {
        let mut found = vec![0; batch.len()];
        for part in self.table()?.parts.iter().filter(|part| !self.columns(part, shared).is_empty()) {
            let (_, numbers) = self.look_up(part, &self.columns(part, bound), batch)?;
            found
                .iter_mut()
                .zip(numbers)
                .for_each(|(found, number)| *found |= u64::from(number != RowSet::ABSENT));
        }
        Ok(found)
    }

    /// The rows of `batch` beside the rows of `part`.
    fn zip(&self, batch: &Batch, rows: &[Row], part: &Part, matches: &[Row], request: Request) -> Batch {
        let mut joined = batch.take(rows, request.keep);
        for (column, ids) in part.rows.columns() {
            if column == WEIGHT {
                joined.scale(bytemuck::cast_vec(gather(ids, matches)));
            } else if request.keep.contains(self.var(column)) && !request.bound.contains(self.var(column)) {
                joined.set(self.var(column), gather(ids, matches));
            }
        }
        joined
    }

    fn scan(&self, batch: &Batch, part: &Part, request: Request, out: Out) -> Flow {
        let (len, size) = (part.rows.len(), self.context.batch_size);
        let piece = |pairs: std::ops::Range<usize>| {
            let (rows, matches): (Vec<Row>, Vec<Row>) = match batch.len() {
                1 => (vec![0; pairs.len()], (pairs.start as Row..pairs.end as Row).collect()),
                _ => pairs.map(|pair| ((pair / len) as Row, (pair % len) as Row)).unzip(),
            };
            out.send(self.zip(batch, &rows, part, &matches, request))
        };
        let pairs = batch.len() * len;
        if !self.table()?.ordered {
            return self.context.drive_ranges(pairs, size, piece);
        }
        (0..pairs).step_by(size).try_for_each(|start| {
            self.context.work(size)?;
            piece(start..pairs.min(start + size))
        })
    }

    fn probe(&self, batch: &Batch, part: &Part, key: &VarSet, request: Request, out: Out) -> Flow {
        let (index, numbers) = self.look_up(part, key, batch)?;
        if index.groups.is_none()
            || request.mode == Mode::Set && self.columns(part, request.keep).is_subset(key)
        {
            let rows = select(&numbers, |&number| number != RowSet::ABSENT);
            let matches: Vec<Row> = rows.iter().map(|&row| index.rows(&numbers[row as usize])[0]).collect();
            return out.send(self.zip(batch, &rows, part, &matches, request));
        }
        let (mut row, mut taken) = (0, 0);
        let next = || {
            let (mut rows, mut matches) = (Vec::new(), Vec::new());
            while row < numbers.len() && rows.len() < self.context.batch_size {
                let rest = &index.rows(&numbers[row])[taken..];
                matches.extend_from_slice(&rest[..rest.len().min(self.context.batch_size)]);
                rows.resize(matches.len(), row as Row);
                (row, taken) = if rest.len() > self.context.batch_size {
                    (row, taken + self.context.batch_size)
                } else {
                    (row + 1, 0)
                };
            }
            self.context.work(rows.len())?;
            Ok((!rows.is_empty()).then_some((rows, matches)))
        };
        self.context.drive(next, |(rows, matches)| out.send(self.zip(batch, &rows, part, &matches, request)))
    }
}

impl Operand for TableOperand<'_> {
    fn run(&self, batch: Batch, request: Request, out: Out) -> Flow {
        let table = self.table()?;
        let parts = if request.bound.is_empty() { table.in_order() } else { &table.parts };
        parts.iter().try_for_each(|part| match self.columns(part, request.bound) {
            key if key.is_empty() => {
                table.scans.add(batch.len());
                self.scan(&batch, part, request, out)
            }
            key => self.probe(&batch, part, &key, request, out),
        })
    }

    fn estimate(&self, input: Estimate, request: Request, _enough: f64) -> Flow<Estimate> {
        let (table, sample) = (self.table()?, &input.sample);
        let Some(part) = table.parts.iter().max_by_key(|part| part.rows.len()).filter(|_| !sample.is_empty())
        else {
            return Ok(Estimate { sample: Batch::default(), rows: 0.0, ..input });
        };
        let (key, len) = (self.columns(part, request.bound), part.rows.len());
        let (mut rows, mut matches, mut cost) = (Vec::new(), Vec::new(), 0.0);
        let total = if !key.is_empty() && (len <= SMALL || part.indexes.get(&key).is_some()) {
            let (index, numbers) = self.look_up(part, &key, sample)?;
            let lists: Vec<_> = numbers.iter().map(|number| index.rows(number)).collect();
            let total: usize = lists.iter().map(|list| list.len()).sum();
            (rows, matches) = Estimate::spread_over(lists.iter().map(|list| list.len()), input.size)
                .map(|(row, rank)| (row as Row, lists[row][rank]))
                .unzip();
            total as f64
        } else {
            for (index, row) in Estimate::spread(len as u64, input.size).enumerate() {
                rows.push((index % sample.len()) as Row);
                matches.push(row as Row);
            }
            if key.is_empty() {
                (len * sample.len()) as f64
            } else {
                // An index is worth more for a table that is used again and again.
                cost = 4.0 * len as f64 / (1 + table.scans.get()).pow(2) as f64 / input.scale();
                (len as f64 / input.rows).clamp(1.0, 4.0) * sample.len() as f64
            }
        };
        let total = total * table.len() as f64 / len as f64;
        cost += total * 2.0 + if key.is_empty() { 0.0 } else { 4.0 * sample.len() as f64 };
        Ok(input.then(self.zip(sample, &rows, part, &matches, request), total, cost))
    }

    fn describe(&self, report: &Report) -> (&'static str, String) {
        let kind = if matches!(self.contents, Contents::Lazy { .. }) { "subquery" } else { "table" };
        (kind, format!("({})", report.vars(&self.vars.iter().copied().collect())))
    }

    fn trace(&self, report: &mut Report) -> Vec<Trace> {
        if let Contents::Lazy { source, .. } = &self.contents { source.trace(report) } else { Vec::new() }
    }
}
