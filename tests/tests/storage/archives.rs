//! zip and tar archives.

use std::io::Write;

use ternion::{Error, LoadOptions, Store};

use crate::files::compressions;
use crate::{contents, loaded};

fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (path, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, path, *content).unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut bytes);
    for (path, content) in files {
        let file = archive.new_file(*path).compression_method(rawzip::CompressionMethod::DEFLATE);
        let (mut entry, config) = file.start().unwrap();
        let mut writer = config.wrap(flate2::write::DeflateEncoder::new(&mut entry, Default::default()));
        writer.write_all(content).unwrap();
        let (encoder, descriptor) = writer.finish().unwrap();
        encoder.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    archive.finish().unwrap();
    bytes
}

#[test]
fn each_rdf_file_is_a_document_and_the_others_are_reported() {
    let ([packed, ..], long) = (compressions(b"_:a <urn:p> \"packed\" ."), "d/".repeat(80) + "a b.ttl");
    let files: [(&str, &[u8]); 9] = [
        ("README.md", b"# About\nThis is data."),
        ("__MACOSX/._one.ttl", b"\0\x05\x16\x07"),
        ("one.nt.gz", &packed),
        (&long, b"_:a <urn:p> <x> ."),
        ("pom.xml", b"<?xml version='1.0'?><project xmlns='urn:m'/>"),
        ("bare", b"<urn:s> <urn:p> true ."),
        ("j/data.jsonld", br#"{"@context": "terms.json", "@id": "urn:s", "name": "Ada"}"#),
        ("j/terms.json", br#"{"@context": {"name": "urn:name"}}"#),
        ("inner.zip", &zip(&[("two.nt", b"<urn:s> <urn:p> <urn:inner> .")])),
    ];
    let expected = format!(
        "[] <urn:p> 'packed' . [] <urn:p> <file:///all/{}x> . <urn:s> <urn:p> true, <urn:inner>; <urn:name> 'Ada' .",
        "d/".repeat(80)
    );
    for bytes in [zip(&files), tar(&files)].into_iter().chain(compressions(&tar(&files))) {
        let store = Store::new();
        let report = store.load_reader(&bytes[..], &LoadOptions::new().file("/all")).unwrap();
        assert_eq!(contents(&store), contents(&loaded(&expected, &LoadOptions::new()).unwrap()));
        assert_eq!(report.warnings, ["/all: left out what is not RDF: README.md and 1 more"]);
    }
}

#[test]
fn faults_name_their_file_and_damage_is_found() {
    let good: (&str, &[u8]) = ("good.nt", b"<urn:s> <urn:p> <urn:o> .\n");
    let message = |bytes: &[u8]| loaded(bytes, &LoadOptions::new().name("all")).unwrap_err().to_string();
    for pack in [zip, tar] {
        assert!(message(&pack(&[good, ("d/bad.ttl", b"\n<urn:s> ?")])).starts_with("all: d/bad.ttl: line 2"));
        assert!(message(&pack(&[("notes.txt", b"Nothing here.")])).contains("no RDF document"));
        assert!(message(&pack(&[("a.zip", &zip(&[("b.zip", &zip(&[good]))]))])).contains("nested"));
        let [wide, ..] = compressions(&[b'\n'; 400_000]);
        let files = pack(&[("a.nt.gz", &wide), ("b.nt.gz", &wide), ("c.nt.gz", &wide)]);
        assert!(matches!(loaded(files, &LoadOptions::new().size_limit(1 << 20)), Err(Error::Limit(_))));
    }
    let (mut zipped, tarred) = (zip(&[good, good]), tar(&[good, good]));
    for cut in [&zipped[..zipped.len() - 30], &tarred[..520], &tarred[..1024], &tarred[..1100]] {
        assert!(message(cut).contains("damaged or cut short"), "{}", message(cut));
    }
    zipped[45] ^= 1;
    assert!(message(&zipped).contains("damaged or cut short"), "{}", message(&zipped));
}
