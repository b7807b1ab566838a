//! A small SPARQL, with a tree of its own so that the engine's parser is under test too.

use std::fmt::{self, Display, Formatter};

pub use super::terms::Term;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Var(pub u8);

#[derive(Clone, Copy)]
pub enum Place {
    Var(Var),
    Term(Term),
}

#[derive(Clone)]
pub struct Group(pub Vec<Element>);

#[derive(Clone)]
pub enum Element {
    Triple([Place; 3]),
    Path(Place, Path, Place),
    /// With one branch, a nested group.
    Union(Vec<Group>),
    Optional(Group),
    Minus(Group),
    Graph(Place, Group),
    Filter(Expression),
    Bind(Expression, Var),
    Values(Vec<Var>, Vec<Vec<Option<Term>>>),
    Select(Select),
}

#[derive(Clone)]
pub enum Path {
    Link(Term),
    Negated(Term),
    Inverse(Box<Path>),
    Sequence(Box<Path>, Box<Path>),
    Alternative(Box<Path>, Box<Path>),
    /// With `?`, `*` or `+`.
    Repeat(Box<Path>, char),
}

#[derive(Clone)]
pub enum Expression {
    Place(Place),
    Bound(Var),
    Exists(Group),
    Infix(Box<Expression>, &'static str, Box<Expression>),
    Call(&'static str, Vec<Expression>),
}

#[derive(Clone)]
pub struct Aggregate {
    pub function: &'static str,
    pub distinct: bool,
    pub argument: Option<Var>,
    pub name: Var,
}

#[derive(Clone)]
pub struct Select {
    pub distinct: bool,
    /// With aggregates, these are also the keys of the groups.
    pub plain: Vec<Var>,
    pub aggregates: Vec<Aggregate>,
    pub pattern: Group,
    /// A column that must be greater than 1.
    pub having: Option<Var>,
    /// Empty, or every column with whether it descends, so that only equal rows tie.
    pub order: Vec<(Var, bool)>,
    /// The offset and limit.
    pub slice: Option<(usize, usize)>,
}

impl Select {
    pub fn columns(&self) -> Vec<Var> {
        self.plain.iter().copied().chain(self.aggregates.iter().map(|aggregate| aggregate.name)).collect()
    }
}

pub fn spaced<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Display for Var {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "?{}", char::from(b'a' + self.0))
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Var(var) => var.fmt(f),
            Self::Term(term) => term.fmt(f),
        }
    }
}

impl Display for Group {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{{ {} }}", spaced(&self.0, " "))
    }
}

impl Display for Element {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Triple(places) => write!(f, "{} .", spaced(places, " ")),
            Self::Path(subject, path, object) => write!(f, "{subject} {path} {object} ."),
            Self::Union(branches) => f.write_str(&spaced(branches, " UNION ")),
            Self::Optional(group) => write!(f, "OPTIONAL {group}"),
            Self::Minus(group) => write!(f, "MINUS {group}"),
            Self::Graph(name, group) => write!(f, "GRAPH {name} {group}"),
            Self::Filter(condition) => write!(f, "FILTER({condition})"),
            Self::Bind(value, var) => write!(f, "BIND({value} AS {var})"),
            Self::Values(vars, rows) => {
                let cell = |cell: &Option<Term>| cell.map_or("UNDEF".into(), |term| term.to_string());
                let rows = rows.iter().map(|row| format!("({})", spaced(row.iter().map(cell), " ")));
                write!(f, "VALUES ({}) {{ {} }}", spaced(vars, " "), spaced(rows, " "))
            }
            Self::Select(select) => write!(f, "{{ {select} }}"),
        }
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Link(predicate) => predicate.fmt(f),
            Self::Negated(predicate) => write!(f, "(!{predicate})"),
            Self::Inverse(path) => write!(f, "(^{path})"),
            Self::Sequence(first, second) => write!(f, "({first}/{second})"),
            Self::Alternative(first, second) => write!(f, "({first}|{second})"),
            Self::Repeat(path, times) => write!(f, "({path}{times})"),
        }
    }
}

impl Display for Expression {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Place(place) => place.fmt(f),
            Self::Bound(var) => write!(f, "BOUND({var})"),
            Self::Exists(group) => write!(f, "EXISTS {group}"),
            Self::Infix(left, operator, right) => write!(f, "({left} {operator} {right})"),
            Self::Call(name, arguments) => write!(f, "{name}({})", spaced(arguments, ", ")),
        }
    }
}

impl Select {
    /// The query, with `dataset` before its pattern.
    pub fn text(&self, dataset: &str) -> String {
        let distinct = |distinct| if distinct { "DISTINCT " } else { "" };
        let mut text = format!("SELECT {}{}", distinct(self.distinct), spaced(&self.plain, " "));
        for Aggregate { function, distinct: unique, argument, name } in &self.aggregates {
            let argument = argument.map_or("*".into(), |var| var.to_string());
            text += &format!(" ({function}({}{argument}) AS {name})", distinct(*unique));
        }
        text += &format!("{dataset} {}", self.pattern);
        if !self.aggregates.is_empty() && !self.plain.is_empty() {
            text += &format!(" GROUP BY {}", spaced(&self.plain, " "));
        }
        text.extend(self.having.map(|var| format!(" HAVING (1 < {var})")));
        if !self.order.is_empty() {
            let key = |&(var, descending): &(Var, bool)| {
                if descending { format!("DESC({var})") } else { var.to_string() }
            };
            text += &format!(" ORDER BY {}", spaced(self.order.iter().map(key), " "));
        }
        text + &self
            .slice
            .map(|(offset, limit)| format!(" OFFSET {offset} LIMIT {limit}"))
            .unwrap_or_default()
    }
}

impl Display for Select {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&self.text(""))
    }
}
