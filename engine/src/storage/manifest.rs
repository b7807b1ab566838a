//! The small text file that says which files make up the store. Replacing it is what switches generations.

use std::fmt::Write;
use std::path::Path;

use ternion_hypertrie::NodeId;
use xxhash_rust::xxh3::xxh3_64;

use super::base::Part;
use super::snapshot::{Roots, State};
use crate::base::error::{Error, Result};

pub(super) const MANIFEST: &str = "manifest";
/// The version of the format of all files of a store.
pub(super) const FORMAT: u32 = 1;
const SIGNATURE: &str = "ternion store\nformat ";

#[derive(Clone)]
pub(super) struct Manifest {
    pub generation: u64,
    /// Seeds the checksums of the log.
    pub salt: u64,
    /// The length and checksum of each file.
    pub terms: [u64; 2],
    pub triples: [u64; 2],
    pub quads: u64,
    pub roots: Roots,
}

impl Manifest {
    /// Describes a state that was just built into files.
    pub fn new(generation: u64, state: &State) -> Self {
        let describe = |part: &Part| [part.len(), part.file.as_ref().expect("the part is in a file").1];
        Self {
            generation,
            salt: std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), generation),
            terms: describe(&state.base.terms),
            triples: describe(&state.base.triples),
            quads: state.quads,
            roots: state.roots,
        }
    }

    pub fn encode(&self) -> String {
        let Roots { default, names, catalog, holders, union } = self.roots;
        let bits = |ids: &[NodeId]| ids.iter().map(|id| id.to_bits()).collect();
        let fields: [(&str, Vec<u64>); 8] = [
            ("generation", vec![self.generation]),
            ("salt", vec![self.salt]),
            ("terms", self.terms.into()),
            ("triples", self.triples.into()),
            ("quads", vec![self.quads]),
            ("roots", bits(&[default, names, catalog])),
            ("holders", bits(holders.as_slice().as_flattened())),
            ("union", bits(union.as_slice())),
        ];
        let mut text = format!("{SIGNATURE}{FORMAT}\n");
        for (name, numbers) in fields.iter().filter(|(_, numbers)| !numbers.is_empty()) {
            let numbers: Vec<String> = numbers.iter().map(u64::to_string).collect();
            let _ = writeln!(text, "{name} {}", numbers.join(" "));
        }
        format!("{text}checksum {}\n", xxh3_64(text.as_bytes()))
    }

    pub fn decode(bytes: &[u8], directory: &Path) -> Result<Self> {
        let refuse = |reason: String| Error::Open { path: directory.into(), reason };
        let corrupt = |reason: &str| Error::Corrupt { path: directory.join(MANIFEST), reason: reason.into() };
        let text = String::from_utf8_lossy(bytes);
        if !text.starts_with(SIGNATURE) && !SIGNATURE.starts_with(&*text) && !text.contains("\ngeneration ") {
            return Err(refuse("it is not a Ternion store: its manifest belongs to something else".into()));
        }
        // A later format may change anything after this line, the checksum too.
        if let Some([format]) = field(&text, "format").filter(|&[format]| format > FORMAT.into()) {
            return Err(refuse(format!(
                "it has format {format}, and this release reads only up to format {FORMAT}: use a newer Ternion"
            )));
        }
        let summed =
            text.rfind("checksum ").map(|at| &text[..at]).ok_or_else(|| corrupt("it is cut short"))?;
        if field(&text, "checksum") != Some([xxh3_64(summed.as_bytes())]) {
            return Err(corrupt("its checksum is wrong"));
        }
        Self::from_fields(summed).ok_or_else(|| corrupt("it lacks a field"))
    }

    fn from_fields(text: &str) -> Option<Self> {
        let number = |name| field(text, name).map(|[number]| number);
        let nodes = |name| field(text, name).map(|bits: [u64; 3]| bits.map(NodeId::from_bits));
        let [default, names, catalog] = nodes("roots")?;
        let (holders, union) = (nodes("holders"), number("union").map(NodeId::from_bits));
        Some(Self {
            generation: number("generation")?,
            salt: number("salt")?,
            terms: field(text, "terms")?,
            triples: field(text, "triples")?,
            quads: number("quads")?,
            roots: Roots { default, names, catalog, holders, union },
        })
    }
}

/// The numbers on the line that starts with `name`.
fn field<const N: usize>(text: &str, name: &str) -> Option<[u64; N]> {
    let line = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '))?;
    line.split(' ').map(|number| number.parse().ok()).collect::<Option<Vec<_>>>()?.try_into().ok()
}
