//! The `ternion` command.

fn main() {}
