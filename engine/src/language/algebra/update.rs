//! Update requests.

use oxrdf::{GraphName, NamedNode, Quad};

use crate::language::algebra::{Place, Query};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Update {
    pub operations: Vec<Operation>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    /// Blank nodes carry their labels in the text, and stand for fresh ones.
    InsertData(Vec<Quad>),
    DeleteData(Vec<Quad>),
    /// DELETE and INSERT with a WHERE clause, and DELETE WHERE.
    Modify(Box<Modify>),
    Load {
        silent: bool,
        source: NamedNode,
        into: GraphName,
    },
    Clear {
        silent: bool,
        target: GraphTarget,
    },
    Drop {
        silent: bool,
        target: GraphTarget,
    },
    Create {
        silent: bool,
        graph: NamedNode,
    },
    Transfer {
        kind: Transfer,
        silent: bool,
        from: GraphName,
        to: GraphName,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Modify {
    pub delete: Vec<QuadTemplate>,
    pub insert: Vec<QuadTemplate>,
    /// Selects the templates' variables. It has a dataset exactly when there is a WITH or USING clause.
    pub query: Query,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct QuadTemplate {
    pub triple: [Place; 3],
    /// `None` is the default graph. The graph of a WITH clause is already filled in.
    pub graph: Option<Place>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum GraphTarget {
    Graph(GraphName),
    /// Every named graph.
    Named,
    All,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transfer {
    Add,
    Copy,
    Move,
}
