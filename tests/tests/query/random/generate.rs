//! Draws graphs and queries from so few terms and variables that most things join with most others.

use fastrand::Rng;

use super::naive::Graph;
use super::syntax::*;
use super::terms::OTHERS;

pub struct Generator {
    pub random: Rng,
    nodes: u8,
    literals: [Term; 3],
    /// How many in ten elements are triples, so that some queries are plain joins and others hardly any.
    plainness: u8,
    /// The variables in use. Those from `private` on are bound by nothing outside the current EXISTS.
    vars: std::ops::Range<u8>,
    private: u8,
}

fn literal(random: &mut Rng) -> Term {
    match random.u8(..12) {
        0 => Term::Float(-random.i32(1..3)),
        1 => Term::Double(random.i32(1..3)),
        2 => Term::Exact(random.i128(0..2) * 1_000_000 + 1),
        3 => Term::integer(i128::from(i64::MAX) + random.i128(0..3)),
        4 => Term::Boolean(random.bool()),
        _ => Term::Other(random.u8(..OTHERS.len() as u8)),
    }
}

impl Generator {
    /// Draws from the same terms, for another query.
    pub fn reseeded(&self, seed: u64) -> Self {
        Self { nodes: self.nodes, literals: self.literals, ..Self::new(seed) }
    }

    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        Self {
            nodes: random.u8(3..7),
            literals: [(); 3].map(|()| literal(&mut random)),
            plainness: random.u8(3..10),
            vars: 0..random.u8(3..7),
            private: 0,
            random,
        }
    }

    fn one_in(&mut self, chances: u8) -> bool {
        self.random.u8(..chances) == 0
    }

    fn several<T>(&mut self, count: std::ops::Range<usize>, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.random.usize(count)).map(|_| make(self)).collect()
    }

    /// Predicates and the names of graphs are nodes too.
    fn predicate(&mut self) -> Term {
        Term::Iri(self.random.u8(..3))
    }

    fn object(&mut self) -> Term {
        match self.random.u8(..20) {
            0..2 => Term::integer(self.random.i128(0..3)),
            2..4 => self.literals[self.random.usize(..self.literals.len())],
            _ => Term::Iri(self.random.u8(..self.nodes)),
        }
    }

    pub fn graph(&mut self, size: usize) -> Graph {
        let triple =
            |this: &mut Self| [Term::Iri(this.random.u8(..this.nodes)), this.predicate(), this.object()];
        self.several(size / 4..size, triple).into_iter().collect()
    }

    /// A ShEx schema over the same predicates, which the graphs have no reason to conform to.
    pub fn schema(&mut self) -> String {
        let constraint = |this: &mut Self| {
            let value = if this.one_in(4) { ".".into() } else { format!("@<S{}>", this.random.u8(..4)) };
            format!("{} {value} {}", this.predicate(), this.random.choice(["", "", "?", "*", "+"]).unwrap())
        };
        let shapes = (0..4).map(|shape| {
            let separator = if self.one_in(4) { " | " } else { " ; " };
            format!("<S{shape}> {{ {} }}", self.several(0..4, constraint).join(separator))
        });
        spaced(shapes, " ")
    }

    /// Now and then a term that no graph holds.
    fn term(&mut self) -> Term {
        if self.one_in(12) { Term::Iri(9) } else { self.object() }
    }

    fn var(&mut self) -> Var {
        Var(self.random.u8(self.vars.clone()))
    }

    fn place(&mut self) -> Place {
        if self.one_in(6) { Place::Term(self.term()) } else { Place::Var(self.var()) }
    }

    fn distinct_vars(&mut self, count: std::ops::Range<usize>) -> Vec<Var> {
        let mut vars: Vec<_> = self.vars.clone().map(Var).collect();
        self.random.shuffle(&mut vars);
        vars.truncate(self.random.usize(count));
        vars
    }

    /// The standard's substitution is ill-defined for a variable that BIND or VALUES
    /// assigns within EXISTS, so those see only the private variables.
    fn privately<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let start = std::mem::replace(&mut self.vars.start, self.private);
        let made = make(self);
        self.vars.start = start;
        made
    }

    fn group(&mut self, depth: u8) -> Group {
        let mut group = Group(Vec::new());
        let most = if self.plainness > 7 { 6 } else { 4 };
        for _ in 0..self.random.u8(u8::from(depth > 1)..most).max(u8::from(!self.one_in(8))) {
            let element = match self.element(depth) {
                // To look for the name in the text is a little stricter than the rule of scope.
                Element::Bind(expression, var) if group.to_string().contains(&var.to_string()) => {
                    Element::Union(vec![Group(vec![Element::Bind(expression, var)])])
                }
                element => element,
            };
            group.0.push(element);
        }
        group
    }

    fn element(&mut self, depth: u8) -> Element {
        if self.random.u8(..10) < self.plainness {
            let predicate =
                if self.one_in(6) { Place::Var(self.var()) } else { Place::Term(self.predicate()) };
            return Element::Triple([self.place(), predicate, self.place()]);
        }
        match self.random.u8(..if depth == 0 { 8 } else { 22 }) {
            0..3 => Element::Path(self.place(), self.path(3), self.place()),
            3..6 => Element::Filter(self.condition(depth, 2)),
            6 => Element::Bind(self.value(depth, 2), self.privately(Self::var)),
            7 => {
                let vars = self.privately(|this| this.distinct_vars(1..3));
                let row =
                    |this: &mut Self| vars.iter().map(|_| (!this.one_in(4)).then(|| this.term())).collect();
                let rows = self.several(0..5, row);
                Element::Values(vars, rows)
            }
            8..12 => Element::Optional(self.group(depth - 1)),
            12..15 => Element::Union(self.several(1..4, |this| this.group(depth - 1))),
            15 => Element::Minus(self.group(depth - 1)),
            16..18 => {
                let name =
                    if self.one_in(3) { Place::Term(self.predicate()) } else { Place::Var(self.var()) };
                Element::Graph(name, self.group(depth - 1))
            }
            _ => Element::Select(self.select(depth - 1, false)),
        }
    }

    fn path(&mut self, depth: u8) -> Path {
        let inner = |this: &mut Self| Box::new(this.path(depth - 1));
        match self.random.u8(if depth == 3 { 5 } else { 0 }..if depth == 0 { 6 } else { 13 }) {
            0..5 => Path::Link(self.predicate()),
            5 => Path::Negated(self.predicate()),
            6 => Path::Inverse(inner(self)),
            7 => Path::Sequence(inner(self), inner(self)),
            8 => Path::Alternative(inner(self), inner(self)),
            _ => Path::Repeat(inner(self), self.random.choice(['?', '*', '+']).unwrap()),
        }
    }

    fn value(&mut self, depth: u8, size: u8) -> Expression {
        match self.random.u8(..if size == 0 { 1 } else { 9 }) {
            0..5 if self.one_in(3) => Expression::Place(Place::Term(self.term())),
            0..5 => Expression::Place(Place::Var(self.var())),
            5 => {
                Expression::Infix(Box::new(self.value(depth, size - 1)), "+", Box::new(self.value(depth, 0)))
            }
            6 => Expression::Call("COALESCE", self.several(1..3, |this| this.value(depth, size - 1))),
            7 => Expression::Call(
                "IF",
                vec![self.condition(depth, size - 1), self.value(depth, 0), self.value(depth, 0)],
            ),
            _ => self.condition(depth, size - 1),
        }
    }

    fn condition(&mut self, depth: u8, size: u8) -> Expression {
        let smaller = size.saturating_sub(1);
        match self.random.u8(..if size == 0 { 9 } else { 14 }) {
            0..3 if depth > 0 => {
                let outer = (self.vars.end, self.private);
                (self.private, self.vars.end) = (self.vars.end, self.vars.end + 2);
                let group = match self.one_in(4) {
                    true => Group(vec![Element::Select(self.select(depth - 1, false))]),
                    false => self.group(depth - 1),
                };
                (self.vars.end, self.private) = outer;
                Expression::Exists(group)
            }
            0..4 => Expression::Bound(self.var()),
            4 => Expression::Call("isIRI", vec![self.value(depth, 0)]),
            5 => Expression::Call("sameTerm", vec![self.value(depth, 0), self.value(depth, 0)]),
            6..9 => {
                let operator = self.random.choice(["=", "!=", "!=", "<"]).unwrap();
                Expression::Infix(
                    Box::new(self.value(depth, smaller)),
                    operator,
                    Box::new(self.value(depth, 0)),
                )
            }
            9..12 => Expression::Call("!", vec![self.condition(depth, smaller)]),
            _ => {
                let operator = self.random.choice(["&&", "||"]).unwrap();
                Expression::Infix(
                    Box::new(self.condition(depth, smaller)),
                    operator,
                    Box::new(self.condition(depth, smaller)),
                )
            }
        }
    }

    /// Only the outermost query may have a slice without an order, since its rows are then not determined.
    pub fn select(&mut self, depth: u8, outermost: bool) -> Select {
        let mut select = Select {
            distinct: self.one_in(3),
            plain: self.distinct_vars(1..8),
            aggregates: Vec::new(),
            pattern: self.group(depth),
            having: None,
            order: Vec::new(),
            slice: None,
        };
        if self.one_in(3) {
            select.plain.truncate(self.random.usize(..3));
            let used = format!("{} {}", select.pattern, spaced(&select.plain, " "));
            let unused = (self.vars.start..26).map(Var).filter(|var| !used.contains(&var.to_string()));
            let names: Vec<_> = unused.filter(|var| self.vars.contains(&var.0) || var.0 > 17).collect();
            for &name in names.iter().take(self.random.usize(1..3)) {
                let function = self.random.choice(["COUNT", "COUNT", "COUNT", "SUM", "MIN", "MAX"]).unwrap();
                let argument = (function != "COUNT" || self.random.bool()).then(|| self.var());
                select.aggregates.push(Aggregate { function, distinct: self.one_in(4), argument, name });
            }
            select.having = select.aggregates.first().map(|first| first.name).filter(|_| self.one_in(4));
            if select.columns().is_empty() {
                select.plain.push(self.var());
            }
        }
        if self.one_in(if outermost { 4 } else { 2 }) {
            select.order = select.columns().into_iter().map(|var| (var, self.random.bool())).collect();
            self.random.shuffle(&mut select.order);
        }
        if if select.order.is_empty() { outermost && self.one_in(10) } else { self.random.bool() } {
            select.slice = Some((self.random.usize(..3), self.random.usize(..6)));
        }
        select
    }
}
