//! Files as people really have them.

use std::io::Write;

use oxrdf::{Literal, Term};
use ternion::{DataFormat, Error, LoadOptions, Loader, Store, SyntaxError};

use crate::{contents, loaded};

const LINES: &str =
    "<http://e.org/s> <http://e.org/p> \"café\\nbar\"@fr .\n_:a <http://e.org/p> <http://e.org/s> .\n";
const TURTLE: &str =
    "@prefix : <http://e.org/> .\n# A comment.\n:s :p \"\"\"café\nbar\"\"\"@fr .\n[] :p :s .\n";
const XML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE rdf:RDF [<!ENTITY e "http://e.org/">]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="&e;">
  <rdf:Description><p><rdf:Description rdf:about="&e;s"><p xml:lang="fr">ca<!-- <x> -->f<![CDATA[é]]>
bar</p></rdf:Description></p></rdf:Description>
</rdf:RDF>
"#;
const JSON: &str = r#"{"@context": {"@vocab": "http://e.org/"},
"p": {"@id": "http://e.org/s", "p": {"@value": "café\nbar", "@language": "fr"}}}
"#;

fn plain() -> LoadOptions {
    LoadOptions::new()
}

fn fault(result: ternion::Result<impl std::fmt::Debug>) -> SyntaxError {
    match result {
        Err(Error::Syntax(fault)) => fault,
        other => panic!("{other:?}"),
    }
}

pub fn compressions(bytes: &[u8]) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(bytes).and_then(|()| bzip2.write_all(bytes)).unwrap();
    [gzip.finish(), bzip2.finish(), zstd::encode_all(bytes, 1), liblzma::encode_all(bytes, 1)]
        .map(Result::unwrap)
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).unwrap()).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_triples() {
    let expected = contents(&loaded(LINES, &plain()).unwrap());
    assert!(
        expected.contains(&r#"<http://e.org/s> <http://e.org/p> "café\nbar"@fr"#.into())
            && expected.len() == 2
    );
    for text in [LINES, TURTLE, XML, JSON] {
        let marked = format!("\u{feff}{text}");
        let mut variants: Vec<Vec<u8>> = [
            text,
            &marked,
            &text.replace('\n', "\r\n"),
            &text.replace('\n', "\r"),
            text.trim_end(),
            &format!("\n\n{text}\n\n"),
        ]
        .map(Vec::from)
        .into();
        for text in [text, &marked] {
            variants.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            variants.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        let (first, second) = text.as_bytes().split_at(40);
        variants
            .extend(compressions(first).into_iter().zip(compressions(second)).map(|(a, b)| [a, b].concat()));
        for (number, bytes) in variants.iter().enumerate() {
            for name in ["data", "DATA.TTL", "data.nt.gz", "data.rdf", "data.txt", "data.jsonld"] {
                let store = loaded(bytes, &plain().file(name))
                    .unwrap_or_else(|error| panic!("{number}: {error}\n{text}"));
                assert_eq!(contents(&store), expected, "variant {number} as {name} of\n{text}");
            }
        }
    }
    assert_eq!(contents(&loaded(latin1(&XML.replace("UTF-8", "ISO-8859-1")), &plain()).unwrap()), expected);
}

#[test]
fn a_legacy_code_page_is_named_with_the_option_that_settles_it() {
    for (text, line) in [(LINES, 1), (TURTLE, 3), (XML, 4), (JSON, 2)] {
        let fault = fault(loaded(latin1(text), &plain()));
        assert!(fault.line == line && fault.message.contains("--encoding"), "{fault}");
        let decoded = loaded(latin1(text), &plain().encoding("windows-1252")).unwrap();
        assert_eq!(contents(&decoded), contents(&loaded(LINES, &plain()).unwrap()));
    }
}

#[test]
fn a_document_that_is_cut_short_is_refused() {
    for text in [LINES, TURTLE, XML, JSON] {
        assert!(loaded(&text[..text.len() - 2], &plain()).is_err(), "{text}");
        for bytes in compressions(text.as_bytes()) {
            let error = loaded(&bytes[..bytes.len() - 3], &plain().skip_invalid(true)).unwrap_err();
            assert!(error.to_string().contains("damaged or cut short"), "{error}");
        }
    }
    assert_eq!(fault(loaded(XML.replace("</rdf:RDF>", ""), &plain())).line, 5);
}

#[test]
fn an_error_deep_in_a_file_is_placed_and_changes_nothing() {
    let store = loaded(LINES, &plain()).unwrap();
    let before = contents(&store);
    let good: String =
        (0..40_000).map(|number| format!("<urn:s{number}> <urn:p> \"a long enough value\" .\r\n")).collect();
    for name in ["big.nt", "big.ttl"] {
        let text = format!("{good}<urn:é> <urn:p> ?x .\r\n{good}<urn:s> oops");
        let fault = fault(store.load_reader(text.as_bytes(), &plain().file(name)));
        assert_eq!((fault.file.as_deref(), fault.line, fault.column), (Some(name), 40_001, 17), "{fault}");
        assert!(!fault.message.contains("--lenient") && fault.message.contains("--skip-invalid"), "{fault}");
    }
    assert_eq!(contents(&store), before);
}

#[test]
fn lenient_terms_are_kept_and_dumped_again() {
    let dirty = "<http://e.org/a#b#c> <http://e.org/p> \"x\"@zh-classical .\n\
                 <http://e.org/a b|{\"}> <http://e.org/p> <http://e.org/100%> .\n";
    assert_eq!(fault(loaded(dirty, &plain())).line, 1);
    let store = loaded(dirty, &plain().lenient(true)).unwrap();
    assert_eq!(contents(&store)[0], "<http://e.org/a b|{\"}> <http://e.org/p> <http://e.org/100%>");
    for format in [DataFormat::NQuads, DataFormat::Turtle, DataFormat::TriG] {
        let mut dump = Vec::new();
        store.snapshot().dump(format, &mut dump).unwrap();
        assert_eq!(contents(&loaded(dump, &plain().lenient(true)).unwrap()), contents(&store));
    }
    store.update(r#"DELETE WHERE { <http://e.org/a#b#c> ?p "x"@zh-classical }"#).unwrap();
    assert_eq!(store.snapshot().len(), 1);
}

#[test]
fn lenient_reading_is_suggested_only_where_it_helps() {
    let xml = |old, new| XML.replace(old, new);
    for (text, helps) in [
        ("<urn:a#b#c> <urn:p> 1 .".into(), true),
        ("<urn:a#b#c> <urn:p> \"1\" .".into(), true),
        ("<urn:a#b#c> <urn:p> \"1 .".into(), false),
        ("<urn:s> <urn:p> x:y .".into(), false),
        ("<urn:s> <urn:p> \"x\"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString> .".into(), false),
        (xml("&e;s", "&e;s s"), true),
        (xml("\"fr\"", "\"fr_FR\""), true),
        (xml("\"fr\"", "\"en français\""), false),
        (xml("&e;s", "&f;s"), false),
        (xml("rdf:about", "rdf:resource"), false),
        (JSON.replace("e.org/s", "e.org/s s"), true),
        (JSON.replace("\"fr\"", "\"?\""), false),
        (JSON.replace("}}}", "}}"), false),
    ] {
        let message = loaded(&text, &plain()).unwrap_err().to_string();
        assert_eq!(message.contains("--lenient"), helps, "{message}");
        assert_eq!(loaded(&text, &plain().lenient(true)).is_ok(), helps, "{text}");
    }
}

#[test]
fn languages_that_are_taken_for_rdf_are_named() {
    let owl = "xmlns=\"http://www.w3.org/2002/07/owl#\"";
    for (text, name) in [
        (format!("<Ontology {owl} ontologyIRI=\"urn:o\"/>"), "OWL/XML"),
        (format!("<Ontology {owl}><Declaration><Class IRI=\"#A\"/></Declaration></Ontology>"), "OWL/XML"),
        ("# Made by hand.\nPrefix(:=<urn:o#>)\nOntology(<urn:o>)".into(), "functional syntax"),
        ("Prefix: : <urn:o#>\n\nOntology: <urn:o>\nClass: A".into(), "Manchester syntax"),
        ("format-version: 1.2\n\n[Term]".into(), "OBO"),
        ("<!doctype html>\n<html><p>Not found".into(), "HTML"),
    ] {
        let message = loaded(text, &plain().file("o.owl")).unwrap_err().to_string();
        assert!(message.contains(name) && !message.contains("--lenient"), "{message}");
    }
}

#[test]
fn a_reference_with_an_authority_loses_its_dot_segments() {
    let rdf = "xmlns:r=\"http://www.w3.org/1999/02/22-rdf-syntax-ns#\" xmlns=\"urn:\"";
    for text in [
        "@prefix u: <//u/x/../> . u:s <urn:p> '<//u/../>' .".into(),
        format!("<r:Description {rdf} r:about=\"//u/x/../s\"><p>&lt;//u/../></p></r:Description>"),
        r#"{"@id": "//u/./x/../s", "urn:p": "<//u/../>"}"#.into(),
    ] {
        let store = loaded(&text, &plain().base("http://e.org/a")).unwrap();
        assert_eq!(contents(&store), [r#"<http://u/s> <urn:p> "<//u/../>""#], "{text}");
    }
}

#[test]
fn a_limit_on_size_also_bounds_the_memory_of_decoders() {
    let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
    zstd.window_log(28).and_then(|()| zstd.write_all(LINES.as_bytes())).unwrap();
    // The block header's dictionary size becomes 1 GiB, under a new checksum.
    let mut xz = liblzma::encode_all(LINES.as_bytes(), 0).unwrap();
    xz[16] = 36;
    let mut checksum = flate2::Crc::new();
    checksum.update(&xz[12..20]);
    xz[20..24].copy_from_slice(&checksum.sum().to_le_bytes());
    for bytes in [zstd.finish().unwrap(), xz] {
        let error = loaded(&bytes, &plain().size_limit(1 << 20)).unwrap_err();
        assert!(matches!(&error, Error::Limit(cause) if cause.contains("too much memory")), "{error}");
    }
}

#[test]
fn skipped_lines_are_counted_and_the_first_are_reported() {
    let text = "<> <urn:p> <urn:o> .\n<urn:s> <urn:p> \"open .\n<urn:s> <urn:p> _:o .\n".repeat(20_000);
    for name in ["dump.nt", "dump"] {
        let report =
            Store::new().load_reader(text.as_bytes(), &plain().file(name).skip_invalid(true)).unwrap();
        assert_eq!((report.statements, report.skipped), (20_000, 40_000));
        assert_eq!(
            report.faults.iter().map(|fault| fault.line).collect::<Vec<_>>(),
            [1, 2, 4, 5, 7, 8, 10, 11, 13, 14]
        );
    }
}

#[test]
fn literals_come_back_unchanged_in_every_format() {
    let text = r#"@prefix x: <http://www.w3.org/2001/XMLSchema#> .
        <urn:s> <http://e.org/p> "+01"^^x:int, +1, 01, -0, 1, 134217727999, 1.0, 1e0, "x"^^x:integer, "", " a ",
            "-0044-02-30"^^x:date, "0000-00-00T00:00:00Z"^^x:dateTime, "<&>\"\\\t\n"@en ."#;
    let store = loaded(text, &plain()).unwrap();
    let lines = contents(&store);
    assert_eq!(lines.len(), 14);
    assert!(
        ["\"+01\"", "\"+1\"", "\"01\"", "\"-0\"", "\"-0044-02-30\""]
            .iter()
            .all(|form| lines.concat().contains(form))
    );
    for name in ["nt", "nq", "ttl", "trig", "rdf", "jsonld"] {
        let mut dump = Vec::new();
        store.snapshot().dump(DataFormat::from_name(name).unwrap(), &mut dump).unwrap();
        assert_eq!(contents(&loaded(dump, &plain()).unwrap()), lines, "{name}");
    }
}

#[test]
fn files_have_their_own_base_and_blank_nodes() {
    let mut loader = Loader::new();
    for options in [plain().file("/a b/x.ttl"), plain().file("x.ttl").base("http://e.org/a/b")] {
        loader.read("_:a <../p> _:a .".as_bytes(), &options).unwrap();
    }
    assert!(loader.read("<urn:lost> <urn:p> 1 . oops".as_bytes(), &plain()).is_err());
    let store = Store::new();
    store.load(loader).unwrap();
    let mut quads: Vec<_> = store.snapshot().quads().map(Result::unwrap).collect();
    quads.sort_by(|a, b| a.predicate.cmp(&b.predicate));
    assert_eq!(
        quads.iter().map(|quad| quad.predicate.as_str()).collect::<Vec<_>>(),
        ["file:///p", "http://e.org/p"]
    );
    assert!(quads[0].subject != quads[1].subject && Term::from(quads[0].subject.clone()) == quads[0].object);
}

#[test]
fn a_literal_may_have_32_mib_and_no_more() {
    let value = "x".repeat(32 << 20);
    for text in [LINES, TURTLE, XML, JSON] {
        let with = |value: &str| loaded(text.replace("bar", value), &plain());
        let store = with(&value[6..]).unwrap();
        let longest =
            store.snapshot().quads().filter_map(|quad| Literal::try_from(quad.unwrap().object).ok()).next();
        assert_eq!(longest.unwrap().value().len(), 32 << 20);
        assert!(with(&value[5..]).unwrap_err().to_string().contains("limit of 32 MiB"));
    }
}

#[test]
fn documents_that_would_explode_are_refused() {
    let entities: String =
        (1..30).map(|n| format!("<!ENTITY e{n} \"{}\">", format!("&e{};", n - 1).repeat(9))).collect();
    let laughs = XML.replace("]>\n<rdf", &format!("<!ENTITY e0 \"ha\">{entities}]>\n<rdf"));
    assert!(fault(loaded(laughs, &plain())).message.contains("entities expand"));
    assert!(fault(loaded("{\"urn:p\":".repeat(100_000), &plain())).message.contains("nested"));
    let remote = loaded(r#"{"@context": "http://127.0.0.1:1/context", "p": 1}"#, &plain()).unwrap_err();
    assert!(remote.to_string().contains("not fetched"), "{remote}");
    let [bomb, ..] = compressions(&vec![b'\n'; 4 << 20]);
    assert!(matches!(loaded(bomb, &plain().size_limit(1 << 20)), Err(Error::Limit(_))));
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    let turtle = format!("<urn:s> <urn:p> {}1{} .", "[ <urn:p> ".repeat(20_000), "]".repeat(20_000));
    assert_eq!(loaded(turtle, &plain()).unwrap().snapshot().len(), 20_001);
    let json = format!("{}1{}", "{\"urn:p\":".repeat(200), "}".repeat(200));
    assert_eq!(loaded(json, &plain()).unwrap().snapshot().len(), 200);
    let chain: String = (0..20_000).map(|n| format!("\"t{n}\": \"t{}:/\",", n + 1)).collect();
    let json = format!(r#"{{"@context": {{{chain} "t20000": "urn:"}}, "t19999": 1}}"#);
    assert_eq!(loaded(json.replace(":/\"", "\""), &plain()).unwrap().snapshot().len(), 1);
}
