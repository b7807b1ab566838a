//! Our scanners and cutters against `oxrdfio` reading the same bytes whole, on random and on mangled documents.

use std::collections::HashMap;

use fastrand::Rng;
use oxrdf::{GraphName, Quad, Term};
use oxrdfio::RdfParser;

use super::*;
use crate::base::error::{Error, Result};

const BASE: &str = "http://base.example/dir/file";

/// Seeds per test. Set `TERNION_FUZZ` for a longer run.
fn seeds(quick: u64) -> std::ops::Range<u64> {
    0..std::env::var("TERNION_FUZZ").map_or(quick, |count| count.parse().expect("TERNION_FUZZ is a number"))
}

/// Statements in document order, with blank nodes numbered as they appear.
fn numbered(quads: impl Iterator<Item = [Option<Term>; 4]>) -> Vec<String> {
    let mut blanks = HashMap::new();
    let mut show = |term: Option<Term>| match term {
        Some(Term::BlankNode(node)) => {
            let next = blanks.len();
            format!("_:{}", blanks.entry(node).or_insert(next))
        }
        other => format!("{other:?}"),
    };
    quads.map(|quad| quad.map(&mut show).join(" ")).collect()
}

fn ours(bytes: &[u8], options: &LoadOptions, piece: usize) -> Result<Vec<String>> {
    let mut loader = Loader::new();
    loader.read_in_pieces(Box::new(bytes), options, piece)?;
    Ok(numbered(loader.staged.into_quads().into_iter()))
}

fn theirs(bytes: &[u8], format: DataFormat, lenient: bool) -> Option<Vec<String>> {
    let parser = RdfParser::from_format(format.library()).with_base_iri(BASE).unwrap();
    let parser = if lenient { parser.lenient() } else { parser };
    let quads: Vec<Quad> = parser.for_slice(str::from_utf8(bytes).ok()?).collect::<Result<_, _>>().ok()?;
    Some(numbered(quads.into_iter().map(|quad| {
        let graph = match quad.graph_name {
            GraphName::DefaultGraph => None,
            GraphName::NamedNode(name) => Some(name.into()),
            GraphName::BlankNode(name) => Some(name.into()),
        };
        [Some(quad.subject.into()), Some(quad.predicate.into()), Some(quad.object), graph]
    })))
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn iri(rng: &mut Rng) -> String {
    let namespace =
        ["http://e.org/", "http://", "urn:x:", "http://e.org/a#", "http://e.org/?q=/", "a:/", "http://é/"];
    let name = ["a", "b", "", "a.b", "%41", "\\u0041", "a@b:1", "é", "(x)", "a/", "base", "x'y"];
    format!("<{}{}>", pick(rng, &namespace), pick(rng, &name))
}

fn node(rng: &mut Rng) -> String {
    if rng.u8(..4) == 0 { pick(rng, &["_:a", "_:ab", "_:a.b", "_:1-", "_:é"]).into() } else { iri(rng) }
}

fn object(rng: &mut Rng) -> String {
    let text = [
        "",
        "a",
        "1",
        "-0",
        "01",
        "134217727",
        "a . b",
        "\\\"",
        "\\\\",
        "\\n\\t\\b",
        "\\u00e9\\U0001F600",
        "<#{",
    ];
    let xsd = |name| format!("^^<http://www.w3.org/2001/XMLSchema#{name}>");
    let suffix = ["", "@en", "@EN-us", &xsd("integer"), &xsd("string"), &xsd("int")];
    if rng.bool() { node(rng) } else { format!("\"{}\"{}", pick(rng, &text), pick(rng, &suffix)) }
}

fn lines(rng: &mut Rng, quads: bool) -> String {
    let mut text = String::new();
    for _ in 0..rng.usize(1..8) {
        let graph = if quads && rng.bool() { node(rng) } else { String::new() };
        for term in [node(rng), iri(rng), object(rng), graph] {
            text += &(term + pick(rng, &[" ", " ", " ", " ", "\t", "  ", ""]));
        }
        text += pick(rng, &[".\n", ".\n", ". \r\n", ".\r", ". # note\n\n"]);
    }
    text
}

fn statement(rng: &mut Rng) -> String {
    let terse = [
        "p:a",
        ":a\\.",
        "p:a.b",
        "<rel>",
        "1.5",
        "2",
        "true",
        "[ p:b 1 ]",
        "( 1 'x' )",
        "\"\"\"a . \n\"b\" } \"\"\"",
        "'''\n@prefix p: <x:> . \n'''",
        "''",
        "'a'@base",
        "# } . \n1",
        "p:a\\#",
    ];
    let object = if rng.bool() { object(rng) } else { pick(rng, &terse).into() };
    format!(
        "{} {} {object}{}",
        node(rng),
        pick(rng, &["a", "p:p", "<q>"]),
        pick(rng, &[" .\n", " . ", " ; a :c .\n", " ."])
    )
}

fn turtle(rng: &mut Rng, graphs: bool) -> String {
    let mut text = String::from("\n@prefix p: <http://p.example/> . PREFIX : <http://q.example/>\n");
    for _ in 0..rng.usize(1..12) {
        text += &match rng.u8(..8) {
            0 => {
                pick(rng, &["@prefix p: <late/> .", "prefix p: <urn:l:> ", "BASE <sub/>\n", "@base <../> . "])
                    .into()
            }
            1 | 2 if graphs => {
                let body: String = (0..rng.usize(..5)).map(|_| statement(rng)).collect();
                format!("{} {{ {body} }}", pick(rng, &["", "p:g", "GRAPH <g>", "[]", "_:a"]))
            }
            _ => statement(rng),
        };
    }
    text
}

fn mangle(rng: &mut Rng, text: String) -> Vec<u8> {
    let mut bytes = text.into_bytes();
    for _ in 0..rng.usize(..3) {
        let (at, odd) =
            (rng.usize(4..bytes.len().max(5)).min(bytes.len()), b"<>\"'\\#.:_@^ {}[]/%-\n&;,\xc3\xff\x01");
        match rng.u8(..3) {
            0 => bytes.insert(at, odd[rng.usize(..odd.len())]),
            1 => drop(bytes.drain(at..bytes.len().min(at + rng.usize(1..4)))),
            _ if rng.u8(..4) == 0 => bytes.truncate(at),
            _ => {}
        }
    }
    bytes
}

#[test]
fn cutting_and_scanning_change_neither_statements_nor_errors() {
    use DataFormat::{NQuads, NTriples, TriG, Turtle};
    let (mut accepted, mut refused) = (0, 0);
    for seed in seeds(3000) {
        let rng = &mut Rng::with_seed(seed);
        let format = [NTriples, NQuads, Turtle, TriG][rng.usize(..4)];
        let is_lines = matches!(format, NTriples | NQuads);
        let text = if is_lines { lines(rng, format == NQuads) } else { turtle(rng, format == TriG) };
        let bytes = mangle(rng, text);
        // Read whole, the lenient parser lets a term of a line format run over the end of its line.
        let lenient = !is_lines && rng.u8(..4) == 0;
        let options = LoadOptions::new().format(format).base(BASE).lenient(lenient);
        let (whole, cut) = (ours(&bytes, &options, 1 << 20), ours(&bytes, &options, rng.usize(1..80)));
        let shown = String::from_utf8_lossy(&bytes);
        assert_eq!(
            whole.as_ref().ok(),
            theirs(&bytes, format, lenient).as_ref(),
            "seed {seed}: {whole:?}\n{shown}"
        );
        match (whole, cut) {
            (Ok(whole), Ok(cut)) => {
                assert_eq!(whole, cut, "seed {seed}:\n{shown}");
                accepted += 1;
            }
            (Err(Error::Syntax(whole)), Err(Error::Syntax(cut))) => {
                // Bad bytes are found before any parsing of their piece. The library does not count the line breaks
                // that it lets into an IRI, and reads past a closing quote for the digits of an escape.
                let is_exact =
                    !lenient && str::from_utf8(&bytes).is_ok() && !whole.message.contains("escape");
                if is_lines || is_exact {
                    assert_eq!(
                        (whole.line, whole.column),
                        (cut.line, cut.column),
                        "seed {seed}: {whole}, {cut}\n{shown}"
                    );
                }
                refused += 1;
            }
            other => panic!("seed {seed}: {other:?}\n{shown}"),
        }
    }
    assert!(accepted > 500 && refused > 500, "{accepted} accepted, {refused} refused");
}

#[test]
fn mangled_documents_of_unknown_format_never_panic() {
    let xml = r#"<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE r [<!ENTITY e "http://e.org/">]>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="&e;"><!-- < -->
        <e:A rdf:about="&e;a"><e:p xml:lang="en">x<![CDATA[<]]></e:p><e:q rdf:nodeID="n"/></e:A></rdf:RDF>"#;
    let json = r#"{"@context": {"e": "http://e.org/"}, "@id": "e:a", "e:p": [{"@value": "x\"", "@language": "en"}, 1]}"#;
    let mut accepted = [0; 4];
    for seed in seeds(3000) {
        let rng = &mut Rng::with_seed(seed);
        let kind = rng.usize(..4);
        let text = [xml.into(), json.into(), lines(rng, true), turtle(rng, true)][kind].clone();
        let mut bytes = mangle(rng, text);
        if rng.u8(..4) == 0 {
            bytes = bytes.iter().flat_map(|&byte| [byte, 0]).skip(rng.usize(..2)).collect();
        }
        let options = LoadOptions::new().base(BASE).lenient(rng.bool()).skip_invalid(rng.bool());
        accepted[kind] +=
            usize::from(ours(&bytes, &options, rng.usize(1..200)).is_ok_and(|quads| !quads.is_empty()));
        let _ = decode_text(&bytes);
    }
    assert!(accepted.iter().all(|&count| count > 100), "{accepted:?}");
}

/// A node, or several, with arrays of every meaning in it and its members in any order.
fn json_nodes(rng: &mut Rng, depth: usize, next: &mut usize) -> String {
    *next += 1;
    let mut members = vec![format!(r#""p": "a,]}}\"{next}""#)];
    members.extend(rng.bool().then(|| format!(r#""{}": "urn:n{next}""#, pick(rng, &["@id", "id"]))));
    members.extend((rng.u8(..4) == 0).then(|| format!(r#""@context": {{"p": "urn:p{next}"}}"#)));
    if depth > 0 {
        let key = pick(rng, &["@graph", "@graph", "graph", "@included", "q", "list", "back", "each", "json"]);
        let items: Vec<_> = (0..rng.usize(..5)).map(|_| json_nodes(rng, depth - 1, next)).collect();
        members.push(format!(r#""{key}": [{}]"#, items.join(",\n")));
        members.drain(..usize::from(rng.bool()));
    }
    rng.shuffle(&mut members);
    format!("{{{}}}", members.join(", "))
}

#[test]
fn json_ld_means_the_same_in_pieces() {
    let context = r#""@context": {"@vocab": "urn:v:", "id": "@id", "graph": "@graph", "back": {"@reverse": "urn:b"},
        "list": {"@container": "@list"}, "each": {"@container": "@graph"}, "json": {"@type": "@json"}}"#;
    let canonical = |quads: Vec<Quad>| {
        let mut dataset: oxrdf::Dataset = quads.iter().collect();
        dataset.canonicalize(oxrdf::dataset::CanonicalizationAlgorithm::Unstable);
        dataset
    };
    for seed in seeds(300) {
        let rng = &mut Rng::with_seed(seed);
        let nodes = json_nodes(rng, 2, &mut 0);
        let text = match rng.u8(..3) {
            0 => format!(r#"{{"@graph": [{nodes}], {context}}}"#),
            1 => format!(r#"{{{context}, "@graph": [{nodes}], "id": "urn:g"}}"#),
            _ => format!(r#"[{{{context}, "p": 1}}, {{{context}, "@graph": [{nodes}]}}]"#),
        };
        let expected: Vec<_> = RdfParser::from_format(DataFormat::JsonLd.library())
            .for_slice(&text)
            .map(Result::unwrap)
            .collect();
        let mut loader = Loader::new();
        let report = loader.read_in_pieces(Box::new(text.as_bytes()), &LoadOptions::new(), rng.usize(1..200));
        assert_eq!(report.unwrap().statements, expected.len() as u64, "seed {seed}: {text}");
        let store = crate::Store::new();
        store.load(loader).unwrap();
        let found = store.snapshot().quads().map(Result::unwrap).collect();
        assert_eq!(canonical(found), canonical(expected), "seed {seed}: {text}");
    }
}
