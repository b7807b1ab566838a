//! Which IRIs and language tags a document may hold, and when to point to `--lenient`.

use oxilangtag::LanguageTag;
use oxiri::Iri;

use super::messages::shortened;
use crate::base::lexical::is_writable_tag;

/// The message for a fault that a lenient reading gets past. No other may name the option.
pub(super) fn pardonable(cause: &str) -> String {
    format!("{}; --lenient accepts this", shortened(cause, 240))
}

#[derive(Clone, Copy)]
pub(super) struct Strictness {
    pub lenient: bool,
}

impl Strictness {
    /// Refuses what is not `valid`, unless the reading is lenient.
    pub fn require(self, valid: bool, cause: impl FnOnce() -> String) -> Result<(), String> {
        if valid || self.lenient { Ok(()) } else { Err(pardonable(&cause())) }
    }

    pub fn iri(self, iri: &str) -> Result<(), String> {
        match (!self.lenient).then(|| Iri::parse(iri)) {
            Some(Err(flaw)) => {
                Err(pardonable(&format!("<{}> is not a valid IRI: {flaw}", shortened(iri, 150))))
            }
            _ => Ok(()),
        }
    }

    /// The tag as it is stored. XML and JSON can hold any text there, and a dump must be able to spell it.
    pub fn language(self, tag: &str) -> Result<String, String> {
        let stored = tag.trim().replace('_', "-").to_ascii_lowercase();
        let cause = || format!("\"{}\" is not a valid language tag", shortened(tag, 150));
        if !is_writable_tag(&stored) {
            return Err(cause());
        }
        self.require(LanguageTag::parse(tag).is_ok(), cause).map(|()| stored)
    }
}
