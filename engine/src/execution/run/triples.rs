//! The triples of CONSTRUCT and DESCRIBE.

use std::borrow::Cow;

use hashbrown::{HashMap, HashSet};
use oxrdf::{NamedNode, Term};
use parking_lot::Mutex;
use ternion_hypertrie::Key;

use super::Evaluation;
use crate::base::error::Result;
use crate::base::id::Id;
use crate::execution::batch::Batch;
use crate::execution::dataflow::{Flow, Mode, Out, spell_out};
use crate::execution::operators::{Distinct, Scope, Source};
use crate::language::algebra::{Form, Place};
use crate::storage::dictionary::TermKind;

/// How many triples are made of a template at once.
const MOST_TRIPLES: usize = 1 << 15;

type Each<'e> = &'e (dyn Fn(&[[Id; 3]]) -> Result<()> + Sync);

/// Equal solutions make different triples only of blank nodes.
fn mode_of(template: &[[Place; 3]]) -> Mode {
    let has_blanks = template.iter().flatten().any(|place| matches!(place, Place::Term(Term::BlankNode(_))));
    if has_blanks { Mode::Bag } else { Mode::Set }
}

impl Evaluation<'_> {
    /// Passes each triple of the answer to `each`, once.
    pub fn triples(&self, eager: bool, each: Each) -> Result<()> {
        let Form::Construct(template) = &self.query.form else {
            let named = if let Form::Describe(named) = &self.query.form { &named[..] } else { &[] };
            return self
                .run(&self.projected(), Mode::Set, |plan, scope| self.describe(plan, scope, named, each));
        };
        self.run(&self.projected(), mode_of(template), |plan, scope| {
            let distinct = Mutex::new(Distinct::new(scope.context(), 3));
            self.fill(plan, scope, template, eager, &|triples| {
                let columns =
                    [0, 1, 2].map(|position| triples.iter().map(|triple| triple[position]).collect());
                let new = distinct.lock().pass(&columns, triples.len())?;
                each(&new.iter().map(|&row| triples[row as usize]).collect::<Vec<_>>())
            })?;
            distinct.into_inner().finish(&mut |columns, len| {
                Ok(each(&Vec::from_iter(
                    (0..len).map(|row| [0, 1, 2].map(|position| columns[position][row])),
                ))?)
            })
        })
    }

    /// Passes on the valid triples that each solution makes of the template. They may repeat.
    pub fn instantiate(&self, template: &[[Place; 3]], eager: bool, each: Each) -> Result<()> {
        self.run(&self.projected(), mode_of(template), |plan, scope| {
            self.fill(plan, scope, template, eager, each)
        })
    }

    fn fill(
        &self,
        plan: &dyn Source,
        scope: &Scope,
        template: &[[Place; 3]],
        eager: bool,
        each: Each,
    ) -> Flow {
        let (terms, has_blanks) = (self.terms, mode_of(template) == Mode::Bag);
        let fill = |batch: Batch| {
            let mut columns: HashMap<&Place, Cow<[Id]>> = HashMap::new();
            for place in template.iter().flatten() {
                if !columns.contains_key(place) {
                    let ids = match place {
                        Place::Var(var) => batch.filled(*var),
                        Place::Term(Term::BlankNode(_)) => {
                            (0..batch.len()).map(|_| terms.fresh_blank()).collect::<Result<_>>()?
                        }
                        Place::Term(term) => vec![terms.id(term.as_ref())?; batch.len()].into(),
                    };
                    columns.insert(place, ids);
                }
            }
            let mut triples = Vec::with_capacity(batch.len() * template.len());
            for places in template {
                let [subjects, predicates, objects] = places.each_ref().map(|place| &columns[place][..]);
                // Predicates repeat, so the kind of the last one is kept.
                let mut last = (Id::UNBOUND, false);
                let mut is_predicate = |id: Id| {
                    if id != last.0 {
                        last = (id, id.is_bound() && terms.kind(id) == TermKind::Iri);
                    }
                    last.1
                };
                let all = subjects.iter().zip(predicates).zip(objects).map(|((&s, &p), &o)| [s, p, o]);
                triples
                    .extend(all.filter(|&[s, p, o]| o.is_bound() && terms.is_resource(s) && is_predicate(p)));
            }
            if template.len() > 1 {
                // Formats such as Turtle write the triples of one subject together.
                triples.sort_by_key(|triple| triple[0]);
            }
            Ok(each(&triples)?)
        };
        // A long template makes many triples of each row.
        let size = (MOST_TRIPLES / template.len().max(1)).max(1);
        let fill = |batch: Batch| match batch.len() {
            len if len <= size => fill(batch),
            len => scope.context().drive_ranges(len, size, |rows| {
                scope.context().work(rows.len() * template.len())?;
                fill(batch.slice(rows))
            }),
        };
        let spelled = |batch| spell_out(scope.context(), batch, Out::new(&fill));
        plan.run(Out::new(if has_blanks { &spelled } else { &fill }).taking(eager.then_some(u64::MAX)))
    }

    /// A resource's description is its triples in the default graph, and those of the blank nodes they lead to.
    fn describe(&self, plan: &dyn Source, scope: &Scope, named: &[NamedNode], each: Each) -> Flow {
        let described = Mutex::new((HashSet::<Key>::new(), self.terms.budget().reservation()));
        let describe = |mut open: Vec<Id>| {
            let (described, memory) = &mut *described.lock();
            let mut triples = Vec::new();
            while let Some(resource) = open.pop() {
                let Some(subject) = resource.key().filter(|&key| described.insert(key)) else { continue };
                let parts = &scope.graph.parts;
                for (index, part) in parts.iter().enumerate() {
                    let is_new = |&[p, o]: &[Key; 2]| {
                        !parts[..index].iter().any(|earlier| earlier.contains(&[subject, p, o]))
                    };
                    for [predicate, object] in part.child(0, subject).tuples().filter(is_new) {
                        triples.push([subject, predicate, object].map(Id::from));
                        open.extend(
                            (self.terms.kind(object.into()) == TermKind::Blank).then_some(Id::from(object)),
                        );
                        if triples.len() == scope.context().batch_size {
                            scope.context().work(triples.len())?;
                            each(&std::mem::take(&mut triples))?;
                        }
                    }
                }
            }
            memory.resize(described.allocation_size())?;
            Ok(each(&triples)?)
        };
        describe(named.iter().map(|iri| self.terms.id(iri.as_ref().into())).collect::<Result<_>>()?)?;
        let projection = &self.query.select.projection;
        plan.run(Out::new(&|batch| {
            describe(projection.iter().flat_map(|&var| batch.filled(var).into_owned()).collect())
        }))
    }
}
