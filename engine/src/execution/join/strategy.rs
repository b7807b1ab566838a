//! The strategies for the variable order, and their names.

use std::fmt;
use std::str::FromStr;

use crate::base::error::Error;

/// How the join chooses its next variable. Every order gives the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Ranks variables by cardinality and reduction factor, then tries the promising ones on a sample. A path
    /// is checked backwards from its candidates until that has cost as much as expanding it once.
    #[default]
    Default,
    /// The variable that is sure to shrink its operands most; FRF in Karalis et al. (2024).
    ReductionFactor,
    /// The variable with the fewest candidates; FMC.
    MinimumCardinality,
    /// Paths only once the triple patterns have bound their variables; JP.
    JoinsFirst,
    /// Paths as soon as one end is known, searched anew for each row; RP.
    PathsFirst,
    /// Like [`PathsFirst`](Self::PathsFirst), but a path from a constant is searched once; RPC.
    PathsFirstMaterialised,
    /// The order that the ranks of a ShEx schema give, without a look at the data. With no schema, it is that
    /// of the triple patterns as they are written.
    Shex,
    /// The order that a seeded shuffle of the triple patterns gives: a baseline for benchmarks.
    Random(u64),
}

impl Order {
    /// Every strategy, with one seed for the random one.
    pub const ALL: &'static [Self] = &[
        Self::Default,
        Self::ReductionFactor,
        Self::MinimumCardinality,
        Self::JoinsFirst,
        Self::PathsFirst,
        Self::PathsFirstMaterialised,
        Self::Shex,
        Self::Random(0),
    ];

    /// The name that [`FromStr`] reads. For a seed other than 0, `random` is followed by `:SEED`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::ReductionFactor => "reduction-factor",
            Self::MinimumCardinality => "minimum-cardinality",
            Self::JoinsFirst => "jp",
            Self::PathsFirst => "rp",
            Self::PathsFirstMaterialised => "rpc",
            Self::Shex => "shex",
            Self::Random(_) => "random",
        }
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Random(seed @ 1..) => write!(f, "random:{seed}"),
            _ => f.write_str(self.name()),
        }
    }
}

impl FromStr for Order {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let known = match text.to_ascii_lowercase().as_str() {
            "frf" => Some(Self::ReductionFactor),
            "fmc" => Some(Self::MinimumCardinality),
            name => match name.strip_prefix("random:") {
                Some(seed) => seed.parse().ok().map(Self::Random),
                None => Self::ALL.iter().copied().find(|order| order.name() == name),
            },
        };
        known.ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|order| order.name()).collect();
            Error::Invalid(format!("unknown order {text:?}: choose from {}", names.join(", ")))
        })
    }
}
