//! The ShEx test suite's documents: the valid ones are read, and the invalid ones refused.

use ternion::{Error, ShexSchema};

/// The name of each document in a folder of the suite, and what reading it gives.
fn read_all(folder: &str) -> Option<Vec<(String, ternion::Result<ShexSchema>)>> {
    let files = std::fs::read_dir(ternion_tests::shared(&format!("suites/shex/{folder}"))?).unwrap();
    let read = |path: std::path::PathBuf| {
        let text = ternion::decode_text(std::fs::read(&path).unwrap());
        (path.file_stem().unwrap().display().to_string(), text.and_then(|text| ShexSchema::parse(&text)))
    };
    Some(files.map(|file| read(file.unwrap().path())).collect())
}

#[test]
fn valid_documents_are_read() {
    /// Well-formed parts of other schemas, which use shapes that only their importers define.
    const PARTS: &[&str] = &["2RefS1", "3circRefS12", "3circRefS23", "3circRefS3"];
    let Some(documents) = read_all("schemas") else { return };
    assert_eq!(documents.len(), 442);
    let refusals = documents.into_iter().filter_map(|(name, read)| Some((name, read.err()?.to_string())));
    let (parts, faults): (Vec<_>, Vec<_>) =
        refusals.partition(|(name, why)| PARTS.contains(&&**name) && why.ends_with("is not defined"));
    assert_eq!((faults, parts.len()), (Vec::new(), PARTS.len()));
}

#[test]
fn invalid_documents_are_refused_for_their_syntax() {
    let Some(documents) = read_all("negativeSyntax") else { return };
    assert_eq!(documents.len(), 100);
    let is_refused = |read: &ternion::Result<_>| matches!(read, Err(Error::Syntax(fault)) if !fault.message.ends_with("is not defined"));
    let accepted: Vec<_> =
        documents.iter().filter(|(_, read)| !is_refused(read)).map(|(name, _)| name).collect();
    assert!(accepted.is_empty(), "{accepted:?}");
}
