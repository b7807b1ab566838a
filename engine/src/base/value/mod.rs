//! The values of literals, apart from any store or query.

pub(crate) mod number;

pub(crate) use self::number::{Number, Operator, write_floating};

pub(crate) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
