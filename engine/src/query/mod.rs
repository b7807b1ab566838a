//! Running SPARQL queries on a snapshot.

mod results;

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use crate::evaluation::QueryOptions;

use crate::algebra::{self, Form};
use crate::batch::TOO_MANY;
use crate::bitset::VarSet;
use crate::error::{Error, Result};
use crate::evaluation::Evaluation;
use crate::explanation::Explanation;
use crate::flow::{Mode, Out};
use crate::output::{ResultFormat, SolutionWriter, TripleWriter, write_boolean};
use crate::procedure::{self, Machine, Procedure};
use crate::store::{Snapshot, Store};

pub use self::results::{QueryResults, Solution, Solutions, Triples};

/// A parsed query or procedure, which can run any number of times, on any store and with any parameters.
///
/// ```
/// use ternion::model::Literal;
/// use ternion::{Query, QueryOptions, QueryResults, Store};
///
/// let query = Query::parse("ASK { FILTER(?n > 2) }")?;
/// let options = QueryOptions::new().bind("n", Literal::from(3));
/// assert!(matches!(Store::new().snapshot().query(&query, &options)?, QueryResults::Boolean(true)));
/// # Ok::<(), ternion::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Query(Arc<Procedure>);

/// What kind of answer a query has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryForm {
    /// Solutions.
    Select,
    /// Yes or no.
    Ask,
    /// Triples made from a template.
    Construct,
    /// The triples about some resources.
    Describe,
}

impl Query {
    /// Parses a query.
    ///
    /// # Errors
    /// [`Error::Syntax`] with the place and the cause, or [`Error::Invalid`] for an unknown function.
    pub fn parse(text: &str) -> Result<Self> {
        Self::new(text, None)
    }

    /// Parses a query whose relative IRIs resolve against `base`.
    ///
    /// # Errors
    /// As for [`parse`](Self::parse), and if `base` is no absolute IRI.
    pub fn parse_with_base(text: &str, base: &str) -> Result<Self> {
        Self::new(text, Some(base))
    }

    fn new(text: &str, base: Option<&str>) -> Result<Self> {
        Ok(Self(Arc::new(procedure::parse(text, base)?)))
    }

    /// What kind of answer the query has.
    pub fn form(&self) -> QueryForm {
        match self.0.result.form {
            Form::Select => QueryForm::Select,
            Form::Ask => QueryForm::Ask,
            Form::Construct(_) => QueryForm::Construct,
            Form::Describe(_) => QueryForm::Describe,
        }
    }

    fn columns(&self) -> Vec<(algebra::Var, &str)> {
        self.0
            .result
            .select
            .projection
            .iter()
            .map(|&var| (var, &*self.0.result.variables[var.0 as usize]))
            .collect()
    }
}

impl Store {
    /// Runs a query on the store as it is now, with the default options.
    ///
    /// ```
    /// use ternion::{LoadOptions, QueryResults, Store};
    ///
    /// let store = Store::new();
    /// store.load_reader(&b"<urn:ada> <urn:name> \"Ada\" ."[..], &LoadOptions::new())?;
    /// let QueryResults::Solutions(mut solutions) = store.query("SELECT ?name { ?who <urn:name> ?name }")? else {
    ///     unreachable!("SELECT gives solutions")
    /// };
    /// assert_eq!(solutions.next().unwrap()?.get("name").unwrap().to_string(), "\"Ada\"");
    /// # Ok::<(), ternion::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`Query::parse`] and [`Snapshot::query`].
    pub fn query(&self, text: &str) -> Result<QueryResults> {
        self.snapshot().query(&Query::parse(text)?, &QueryOptions::new())
    }
}

impl Snapshot {
    /// Runs a query. Solutions and triples are computed a little ahead of the iterator that yields them, on
    /// another thread, which stops when the iterator is dropped.
    ///
    /// # Errors
    /// If the budget in `options` runs out, a service fails, or the store is damaged. Once an iterator is
    /// returned, it is the one to report these.
    pub fn query(&self, query: &Query, options: &QueryOptions) -> Result<QueryResults> {
        match query.form() {
            QueryForm::Ask => {
                self.evaluate(query, options, None, |evaluation| evaluation.ask()).map(QueryResults::Boolean)
            }
            QueryForm::Select => results::solutions(self, query, options).map(QueryResults::Solutions),
            _ => results::triples(self, query, options).map(QueryResults::Graph),
        }
    }

    /// Runs a query and writes its answer as it is computed, straight from the store's own text. This is much
    /// faster than iterating. Nothing is written before the first 64 KB are ready or the query has ended.
    ///
    /// # Errors
    /// As for [`query`](Self::query), if `format` does not suit the query's form, or if writing fails.
    pub fn write_results(
        &self,
        query: &Query,
        options: &QueryOptions,
        format: ResultFormat,
        out: impl Write + Send,
    ) -> Result<()> {
        let mut out = out;
        let out: &mut (dyn Write + Send) = &mut out;
        self.evaluate(query, options, None, |evaluation| match query.form() {
            QueryForm::Ask => write_boolean(format, evaluation.ask()?, out),
            QueryForm::Select => {
                let writer = SolutionWriter::new(format, evaluation.terms, &query.columns(), out)?;
                evaluation.rows(false, &|batch| writer.write(batch))?;
                writer.finish()
            }
            _ => {
                let writer = TripleWriter::new(format, evaluation.terms, &query.0.result.prefixes, out)?;
                evaluation.triples(false, &|triples| writer.write(triples))?;
                writer.finish()
            }
        })
    }

    /// The number of solutions, or of triples, without enumerating what can be counted. ASK counts 0 or 1.
    ///
    /// # Errors
    /// As for [`query`](Self::query), or if there are 2^63 or more.
    pub fn count(&self, query: &Query, options: &QueryOptions) -> Result<u64> {
        self.evaluate(query, options, None, |evaluation| count(evaluation, &VarSet::new()))
    }

    /// Runs a query, drops its answer, and tells how it was found.
    ///
    /// # Errors
    /// As for [`query`](Self::query).
    pub fn explain(&self, query: &Query, options: &QueryOptions) -> Result<Explanation> {
        let (began, explanation) = (Instant::now(), Mutex::new(Explanation::default()));
        let rows = self.evaluate(query, options, Some(&explanation), |evaluation| {
            count(evaluation, &evaluation.projected())
        })?;
        let mut explanation = explanation.into_inner();
        (explanation.order, explanation.rows, explanation.time) =
            (options.order.to_string(), rows, began.elapsed());
        Ok(explanation)
    }

    fn evaluate<T>(
        &self,
        query: &Query,
        options: &QueryOptions,
        explanation: Option<&Mutex<Explanation>>,
        work: impl FnOnce(&Evaluation) -> Result<T>,
    ) -> Result<T> {
        self.guard(|| Machine::run(&query.0, self, (options, &options.budget()), explanation, work))
    }
}

fn count(evaluation: &Evaluation, wanted: &VarSet) -> Result<u64> {
    let total = Mutex::new(0_u64);
    let add = |count: u64| {
        let mut total = total.lock();
        *total = total.saturating_add(count);
        if *total < TOO_MANY { Ok(()) } else { Err(Error::Limit("the count is 2^63 or more".into())) }
    };
    match evaluation.query.form {
        Form::Ask => add(evaluation.ask()?.into())?,
        Form::Select => evaluation
            .run(wanted, Mode::Bag, |plan, _| plan.run(Out::new(&|batch| Ok(add(batch.total())?))))?,
        _ => evaluation.triples(false, &|triples| add(triples.len() as u64))?,
    }
    Ok(total.into_inner())
}
