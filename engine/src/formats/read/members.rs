//! Reads the RDF documents among the files of an archive, each with its own base and blank nodes.

use oxiri::Iri;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::archive::Archive;
use super::compression::{Input, decompress, peek};
use super::format::{DataFormat, HEAD, detect, shows_rdf};
use super::json_ld::Shelf;
use super::loader::{Load, text_of};
use super::messages::{printable, read_error, with_name};
use super::options::LoadOptions;
use crate::base::error::{Error, Result};

/// Enough for an archive of archives.
const DEPTH_LIMIT: usize = 2;
const NOT_IN_A_PATH: &AsciiSet = &{
    let (mut set, mut rest) = (CONTROLS.add(b' '), b"\"#%<>?[\\]^`{|}".as_slice());
    while let [byte, tail @ ..] = rest {
        (set, rest) = (set.add(*byte), tail);
    }
    set
};

/// `depth` counts the archives around this one.
pub(super) fn read(
    load: &mut Load<'_>,
    archive: Archive,
    input: Input<'_>,
    options: &LoadOptions,
    depth: usize,
) -> Result<()> {
    if depth == DEPTH_LIMIT {
        return Err(Error::Limit(format!("archives are nested more than {DEPTH_LIMIT} deep")));
    }
    // JSON-LD is read last, because its context may be a later file.
    let (mut shelf, mut shelved) = (Shelf::new(), Vec::new());
    let (mut others, mut first_other, mut found) = (0, None, false);
    archive.visit(input, &mut |path, input| {
        let path = path.trim_start_matches("./");
        // macOS adds a file of attributes for each real one.
        if path.rsplit('/').next().is_some_and(|name| name.starts_with("._")) {
            return Ok(());
        }
        let read_member = || {
            let member = member_options(options, path, load.report.bytes + shelf.len());
            let (archive, input) = decompress(input, &member).map_err(read_error)?;
            if let Some(archive) = archive {
                return read(load, archive, input, &member, depth + 1).map(|()| true);
            }
            let (raw, input) = peek(input, HEAD).map_err(read_error)?;
            if !DataFormat::is_certain(path) && !shows_rdf(&raw, &member) {
                return Ok(false);
            }
            let (head, input) = text_of(input, &member).map_err(read_error)?;
            if detect(&head, &member) == DataFormat::JsonLd {
                shelved.push((path.to_owned(), shelf.add(address(options, &member, path), input)?));
            } else {
                load.document(&head, input, &member, None)?;
            }
            Ok(true)
        };
        if { read_member }().map_err(|error| with_name(error, Some(&printable(path))))? {
            found = true;
        } else {
            others += 1;
            first_other.get_or_insert_with(|| printable(path));
        }
        Ok(())
    })?;
    for (path, range) in shelved {
        let member = member_options(options, &path, 0).format(DataFormat::JsonLd);
        load.document(&[], Box::new(shelf.reader(range)), &member, Some(&shelf))
            .map_err(|error| with_name(error, Some(&printable(&path))))?;
    }
    if !found && depth == 0 {
        return Err(Error::Invalid("the archive holds no RDF document".into()));
    }
    if let Some(first) = first_other {
        let more = if others > 1 { format!(" and {} more", others - 1) } else { String::new() };
        load.report.warn(options, &format!("left out what is not RDF: {first}{more}"));
    }
    Ok(())
}

/// The IRI by which the archive's other files refer to this one.
fn address(archive: &LoadOptions, member: &LoadOptions, path: &str) -> Option<String> {
    let base = member.base.as_deref()?;
    let beside = || {
        Iri::parse_unchecked(base).resolve_unchecked(&utf8_percent_encode(path, NOT_IN_A_PATH).to_string())
    };
    Some(if archive.has_own_base() { base.into() } else { beside().into_inner() })
}

/// A file is named as if the archive were a folder. `spent` bytes of the load's limit are used up.
fn member_options(archive: &LoadOptions, path: &str, spent: u64) -> LoadOptions {
    let inside = |base: &str| {
        let folder = base.split(['?', '#']).next().unwrap_or(base).trim_end_matches('/');
        format!("{folder}/{}", utf8_percent_encode(path, NOT_IN_A_PATH))
    };
    let shown = printable(path);
    let mut member = archive.clone();
    member.name = Some(archive.name.as_ref().map_or(shown.clone(), |name| format!("{name}: {shown}")));
    member.likely_format = DataFormat::from_path(path);
    member.size_limit = archive.size_limit.map(|limit| limit.saturating_sub(spent));
    // A base that the user chose holds for every file.
    if archive.has_own_base() {
        member.base = archive.base.as_deref().map(inside).filter(|base| Iri::parse(base.as_str()).is_ok());
    }
    member
}
