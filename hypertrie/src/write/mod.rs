//! Making nodes: all at once into an image, or change by change into a space's tail.

mod bulk;
mod encode;
mod image;
mod long;
mod segment;
mod splice;
mod table;
mod tall;
mod unique;
mod update;

#[cfg(test)]
pub(crate) use image::{Growing, Writer};
pub use image::{Image, ImageBuilder, ImageWriter};
pub(crate) use table::NodeTable;
pub(crate) use update::{Change, update};

use crate::{Key, Tuple};

pub(crate) fn pad<const D: usize>(tuple: &[Key; D]) -> Tuple {
    const { assert!(1 <= D && D <= 3, "the depth of a hypertrie is 1, 2 or 3") };
    std::array::from_fn(|position| tuple.get(position).copied().unwrap_or(0))
}

/// The tuples with `position` moved to the front, sorted.
fn led_by(position: usize, tuples: &[Tuple]) -> Vec<Tuple> {
    let mut led = tuples.to_vec();
    led.iter_mut().for_each(|tuple| tuple[..=position].rotate_right(1));
    led.sort_unstable();
    led
}
