//! Running SPARQL queries on a snapshot.

mod evaluate;
mod options;
mod results;
mod triples;

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

pub(crate) use self::evaluate::solve;
pub(crate) use self::options::QueryOptions;

use self::evaluate::Evaluation;
use self::results::QueryResults;
use crate::algebra::{self, Form};
use crate::batch::TOO_MANY;
use crate::bitset::VarSet;
use crate::error::{Error, Result};
use crate::explanation::Explanation;
use crate::flow::{Halt, Mode, Out};
use crate::output::{ResultFormat, SolutionWriter, TripleWriter, write_boolean};
use crate::store::{Snapshot, Store};
use crate::syntax;
use crate::terms::Terms;

pub(crate) mod exports {
    pub use super::options::QueryOptions;
    pub use super::results::{QueryResults, Solution, Solutions, Triples};
    pub use super::{Query, QueryForm};
}

/// A parsed query, which can run any number of times, on any store and with any parameters.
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
pub struct Query(Arc<algebra::Query>);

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
        Ok(Self(Arc::new(evaluate::prepare(syntax::parse_query(text, base)?)?)))
    }

    /// What kind of answer the query has.
    pub fn form(&self) -> QueryForm {
        match self.0.form {
            Form::Select => QueryForm::Select,
            Form::Ask => QueryForm::Ask,
            Form::Construct(_) => QueryForm::Construct,
            Form::Describe(_) => QueryForm::Describe,
        }
    }

    fn columns(&self) -> Vec<(algebra::Var, &str)> {
        self.0.select.projection.iter().map(|&var| (var, &*self.0.variables[var.0 as usize])).collect()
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
            QueryForm::Ask => self.evaluate(query, options, ask).map(QueryResults::Boolean),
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
        self.evaluate(query, options, |evaluation| match query.form() {
            QueryForm::Ask => write_boolean(format, ask(evaluation)?, out),
            QueryForm::Select => {
                let writer = SolutionWriter::new(format, evaluation.terms, &query.columns(), out)?;
                evaluation.rows(false, &|batch| writer.write(batch))?;
                writer.finish()
            }
            _ => {
                let writer = TripleWriter::new(format, evaluation.terms, &query.0.prefixes, out)?;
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
        self.evaluate(query, options, |evaluation| count(evaluation, &VarSet::new()))
    }

    /// Runs a query, drops its answer, and tells how it was found.
    ///
    /// # Errors
    /// As for [`query`](Self::query).
    pub fn explain(&self, query: &Query, options: &QueryOptions) -> Result<Explanation> {
        let (began, explanation) = (Instant::now(), Mutex::new(Explanation::default()));
        let rows = self.evaluate(query, options, |evaluation| {
            count(&Evaluation { explanation: Some(&explanation), ..*evaluation }, &evaluation.projected())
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
        work: impl FnOnce(&Evaluation) -> Result<T>,
    ) -> Result<T> {
        self.guard(|| {
            let budget = options.budget();
            let terms = Terms::new(self.dictionary(), &budget);
            work(&Evaluation::new(self, &query.0, options, &terms))
        })
    }
}

fn ask(evaluation: &Evaluation) -> Result<bool> {
    let found = Mutex::new(false);
    let stop = |_| {
        *found.lock() = true;
        Err(Halt::Enough)
    };
    let mut out = Out::new(&stop);
    out.eager = true;
    evaluation.run(&VarSet::new(), Mode::Set, |plan, _| plan.run(out))?;
    Ok(found.into_inner())
}

fn count(evaluation: &Evaluation, wanted: &VarSet) -> Result<u64> {
    let total = Mutex::new(0_u64);
    let add = |count: u64| {
        let mut total = total.lock();
        *total = total.saturating_add(count);
        if *total < TOO_MANY { Ok(()) } else { Err(Error::Limit("the count is 2^63 or more".into())) }
    };
    match evaluation.query.form {
        Form::Ask => add(ask(evaluation)?.into())?,
        Form::Select => evaluation
            .run(wanted, Mode::Bag, |plan, _| plan.run(Out::new(&|batch| Ok(add(batch.total())?))))?,
        _ => evaluation.triples(false, &|triples| add(triples.len() as u64))?,
    }
    Ok(total.into_inner())
}
