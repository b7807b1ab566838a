//! Terms and their keys.

mod view;

pub(crate) use view::{TermKind, TermView, is_plain};
