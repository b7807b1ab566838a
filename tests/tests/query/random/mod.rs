//! Seeded random queries against the naive evaluator, under every variable order and with one and two threads.
//!
//! `TERNION_CASES` sets how many cases run, and `TERNION_SEED` the first seed. A failure is shrunk and printed.

mod generate;
mod naive;
mod syntax;
mod terms;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use ternion::{Order, Query, QueryOptions, ResultFormat, ShexSchema, Store};
use ternion_tests::seeds;

use self::generate::Generator;
use self::naive::{Evaluator, Graph, Solution};
use self::syntax::{Element, Expression, Group, Select, Term, spaced};

/// Each variable order, with one thread and with two.
const SETTINGS: usize = 2 * Order::ALL.len();

/// A triple and the name of its graph.
type Quad = (Option<Term>, [Term; 3]);

/// What many cases query.
struct World {
    quads: Vec<Quad>,
    /// How many of them were loaded. The others were written since, beside some that were deleted again.
    loaded: usize,
    store: Store,
    shex: ShexSchema,
}

fn block(quads: &[Quad]) -> String {
    let quad = |(name, triple): &Quad| match name {
        Some(name) => format!("GRAPH {name} {{ {} }}", spaced(triple, " ")),
        None => format!("{} .", spaced(triple, " ")),
    };
    spaced(quads.iter().map(quad), " ")
}

impl World {
    fn draw(generator: &mut Generator) -> Self {
        let mut quads = Vec::new();
        for (name, size) in [(None, 36), (Some(Term::Iri(0)), 16), (Some(Term::Iri(1)), 10)] {
            quads.extend(generator.graph(size).into_iter().map(|triple| (name, triple)));
        }
        generator.random.shuffle(&mut quads);
        let loaded = generator.random.usize(..2 * quads.len());
        Self::new(quads, loaded, ShexSchema::parse(&generator.schema()).unwrap())
    }

    fn new(quads: Vec<Quad>, loaded: usize, shex: ShexSchema) -> Self {
        let (early, late) = quads.split_at(loaded.min(quads.len()));
        let moved = |&(name, [subject, predicate, _]): &Quad| (name, [subject, predicate, Term::Iri(7)]);
        let passing: Vec<_> = late.iter().step_by(3).map(moved).collect();
        let (first, second) = passing.split_at(passing.len() / 2);
        let store = crate::store_of(&block(&[early, first].concat()));
        if !late.is_empty() {
            store.update(&format!("INSERT DATA {{ {} }}", block(&[late, second].concat()))).unwrap();
            store.update(&format!("DELETE DATA {{ {} }}", block(&passing))).unwrap();
        }
        Self { quads, loaded, store, shex }
    }
}

#[derive(Clone)]
struct Case {
    world: Rc<World>,
    /// The FROM and FROM NAMED graphs.
    dataset: Option<[Vec<Term>; 2]>,
    union_default: bool,
    select: Select,
    /// Which of the [`SETTINGS`] it runs under.
    settings: Range<usize>,
}

impl Case {
    fn new(world: Rc<World>, mut generator: Generator, settings: Range<usize>) -> Self {
        let depth = generator.random.u8(1..4);
        let select = generator.select(depth, true);
        let random = &mut generator.random;
        let graphs =
            [(); 2].map(|()| (0..2).map(Term::Iri).filter(|_| random.u8(..4) > 0).collect::<Vec<_>>());
        let dataset = (random.u8(..10) == 0 && !graphs.concat().is_empty()).then_some(graphs);
        Self { world, dataset, union_default: random.u8(..10) == 0, select, settings }
    }

    fn query(&self) -> String {
        let graphs = self.dataset.iter().flat_map(|graphs| graphs.iter().zip([" FROM ", " FROM NAMED "]));
        let clauses =
            graphs.flat_map(|(names, clause)| names.iter().map(move |name| format!("{clause}{name}")));
        self.select.text(&clauses.collect::<String>())
    }

    /// The rows before any slice, as TSV, unless the case is dropped.
    fn expected(&self) -> Option<Vec<String>> {
        let (mut active, mut named) = (Graph::new(), BTreeMap::<Term, Graph>::new());
        for &(name, triple) in &self.world.quads {
            let [is_default, is_named] = match &self.dataset {
                Some(graphs) => graphs.each_ref().map(|names| name.is_some_and(|name| names.contains(&name))),
                None => [name.is_none() || self.union_default, true],
            };
            active.extend(is_default.then_some(triple));
            if let Some(name) = name.filter(|_| is_named) {
                named.entry(name).or_default().insert(triple);
            }
        }
        // Whether FROM NAMED of a missing graph makes an empty one is left to the store.
        if self.dataset.iter().flat_map(|graphs| &graphs[1]).any(|name| !named.contains_key(name)) {
            return None;
        }
        let dropped = Cell::new(false);
        let evaluator = Evaluator {
            active: &active,
            named: &named,
            substituted: &Solution::new(),
            most_rows: if self.settings.len() == 1 { 200 } else { 1500 },
            dropped: &dropped,
        };
        let columns = self.select.columns();
        let line = |row: &Solution| spaced(columns.iter().map(|var| spaced(row.get(var), "")), "\t");
        let rows = evaluator.unsliced(&self.select).iter().map(line).collect();
        (!dropped.get()).then_some(rows)
    }

    /// Whether the case had answers, unless it was dropped, or else how the engine went wrong.
    fn check(&self) -> Result<Option<bool>, String> {
        let Some(expected) = self.expected() else { return Ok(None) };
        let query = Query::parse(&self.query()).map_err(|error| error.to_string())?;
        for setting in self.settings.clone() {
            let (order, threads) = (Order::ALL[setting / 2], 1 + setting % 2);
            let batch_size = [[1024, 2], [1, 3]][setting % 2][(setting / 2 + expected.len()) % 2];
            let options = QueryOptions::new().order(order).threads(threads).batch_size(batch_size);
            let mut options = options.union_default_graph(self.union_default);
            if threads == 2 || order == Order::Shex {
                options = options.shex(self.world.shex.clone());
            }
            catch_unwind(AssertUnwindSafe(|| self.compare(&self.world.store, &query, &options, &expected)))
                .unwrap_or_else(|_| Err("panicked".into()))
                .map_err(|fault| {
                    format!("{}, {threads} threads, batches of {batch_size}: {fault}", order.name())
                })?;
        }
        Ok(Some(!expected.is_empty()))
    }

    fn compare(
        &self,
        store: &Store,
        query: &Query,
        options: &QueryOptions,
        all: &[String],
    ) -> Result<(), String> {
        let text =
            crate::written(store, query, options, ResultFormat::Tsv).map_err(|error| error.to_string())?;
        let mut found: Vec<_> = text.lines().skip(1).collect();
        let mut expected = naive::slice(all.iter().map(String::as_str).collect(), self.select.slice);
        let right = if self.select.order.is_empty() {
            let mut unused: Vec<_> = all.iter().collect();
            [&mut found, &mut expected].into_iter().for_each(|rows| rows.sort_unstable());
            let mut take =
                |row| unused.iter().position(|other| other == row).map(|at| unused.swap_remove(at));
            found == expected || found.len() == expected.len() && found.iter().all(|row| take(row).is_some())
        } else {
            found == expected
        };
        let count = store.snapshot().count(query, options).map_err(|error| error.to_string())?;
        if right && count == expected.len() as u64 {
            return Ok(());
        }
        let show = |rows: &[&str]| format!("{} rows: {}", rows.len(), spaced(rows.iter().take(12), " | "));
        Err(format!("\n  expected {}\n  found {}\n  counted {count}", show(&expected), show(&found)))
    }

    /// The cases that lack one part of this one.
    fn smaller(&self) -> impl Iterator<Item = Self> {
        let changed = |change: &dyn Fn(&mut Self)| {
            let mut case = self.clone();
            change(&mut case);
            case
        };
        let elements = (0..).map_while(|mut skip| {
            let mut case = self.clone();
            remove_element(&mut case.select.pattern, &mut skip).then_some(case)
        });
        let quads = (0..self.world.quads.len()).map(move |at| {
            let World { quads, loaded, shex, .. } = &*self.world;
            let fewer = [&quads[..at], &quads[at + 1..]].concat();
            Self { world: Rc::new(World::new(fewer, *loaded, shex.clone())), ..self.clone() }
        });
        let modifiers = [
            self.select.slice.map(|_| changed(&|case| case.select.slice = None)),
            self.select.order.first().map(|_| changed(&|case| case.select.order.clear())),
            self.select.distinct.then(|| changed(&|case| case.select.distinct = false)),
        ];
        modifiers.into_iter().flatten().chain(elements).chain(quads)
    }
}

/// Removes the element that comes after `skip` others, if there is one.
fn remove_element(group: &mut Group, skip: &mut usize) -> bool {
    fn within(expression: &mut Expression, skip: &mut usize) -> bool {
        match expression {
            Expression::Exists(group) => remove_element(group, skip),
            Expression::Infix(left, _, right) => within(left, skip) || within(right, skip),
            Expression::Call(_, arguments) => arguments.iter_mut().any(|argument| within(argument, skip)),
            _ => false,
        }
    }
    if *skip < group.0.len() {
        group.0.remove(*skip);
        return true;
    }
    *skip -= group.0.len();
    group.0.iter_mut().any(|element| match element {
        Element::Optional(inner) | Element::Minus(inner) | Element::Graph(_, inner) => {
            remove_element(inner, skip)
        }
        Element::Select(select) => remove_element(&mut select.pattern, skip),
        Element::Union(branches) => branches.iter_mut().any(|branch| remove_element(branch, skip)),
        Element::Filter(expression) | Element::Bind(expression, _) => within(expression, skip),
        _ => false,
    })
}

/// Runs cases until `seeds.len()` were compared, in runs that share a world. A dropped one is drawn again.
fn run(seeds: Range<u64>, per_world: u64, settings: impl Fn(u64) -> Range<usize>) {
    let (mut failures, mut answered, mut shared) = (Vec::new(), 0, None);
    for seed in seeds.clone() {
        let (generator, world) =
            &*shared.insert(shared.clone().filter(|_| seed % per_world > 0).unwrap_or_else(|| {
                let mut generator = Generator::new(!(seed / per_world));
                let world = Rc::new(World::draw(&mut generator));
                (Rc::new(generator), world)
            }));
        let draws = (0..).map(|draw: u64| {
            Case::new(Rc::clone(world), generator.reseeded(seed | draw << 48), settings(seed))
        });
        match draws.into_iter().find_map(|case| Some((case.check().transpose()?, case))).unwrap() {
            (Ok(has_answers), _) => answered += usize::from(has_answers),
            (Err(mut fault), mut case) => {
                let failing = |case: &Case| case.smaller().find_map(|case| Some((case.check().err()?, case)));
                while let Some(smaller) = failing(&case) {
                    (fault, case) = smaller;
                }
                let union = if case.union_default { " (union default graph)" } else { "" };
                let data = block(&case.world.quads);
                failures.push(format!("seed {seed}{union}: {}\n  on {data}\n  {fault}", case.query()));
            }
        }
        if failures.len() == 8 {
            break;
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(answered >= seeds.count() / 4, "only {answered} cases have answers");
}

#[test]
fn random_queries_have_the_standard_answers() {
    run(seeds(3000), 4, |_| 0..SETTINGS);
}

/// In this case, the planner estimates that no rows reach a choice between operands.
#[test]
fn planning_ends_on_an_estimate_of_no_rows() {
    run(3_416_965..3_416_966, 64, |_| 0..SETTINGS);
}

/// Each case runs under one setting, and they take turns.
#[test]
#[ignore = "a million cases take minutes"]
fn a_million_random_queries_have_the_standard_answers() {
    run(seeds(1_000_000), 64, |seed| seed as usize % SETTINGS..seed as usize % SETTINGS + 1);
}
