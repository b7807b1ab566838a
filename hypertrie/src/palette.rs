//! The children of a long list that has few distinct ones: their number, each once, and then a byte for each edge.

use hashbrown::HashMap;

use crate::layout::{NodeId, SMALL, split};

/// Gathers the distinct children of a list, until they are too many.
#[derive(Default)]
pub(crate) struct Palette {
    ids: Vec<NodeId>,
    codes: HashMap<NodeId, u8>,
    last: Option<(NodeId, u8)>,
    is_full: bool,
}

impl Palette {
    /// The byte of a child, which is added if it is new.
    #[inline]
    pub fn code(&mut self, child: NodeId) -> u8 {
        match self.last {
            _ if self.is_full => 0,
            Some((last, code)) if last == child => code,
            _ => {
                let code = *self.codes.entry(child).or_insert_with(|| {
                    self.ids.push(child);
                    (self.ids.len() - 1) as u8
                });
                (self.last, self.is_full) = (Some((child, code)), self.ids.len() > 256);
                code
            }
        }
    }

    /// The words that so many children take with it, if that is under half of what references would.
    pub fn words(&self, len: usize) -> Option<usize> {
        Some(1 + 2 * self.ids.len() + len.div_ceil(4))
            .filter(|&words| !self.is_full && len > SMALL && words < len / 2)
    }

    pub fn head(&self) -> Vec<u32> {
        [self.ids.len() as u32]
            .into_iter()
            .chain(self.ids.iter().flat_map(|id| split(id.to_bits())))
            .collect()
    }

    /// The word of up to four children.
    pub fn pack(&mut self, children: impl Iterator<Item = NodeId>) -> u32 {
        children.zip(0..).fold(0, |word, (child, place)| word | u32::from(self.code(child)) << (8 * place))
    }
}
