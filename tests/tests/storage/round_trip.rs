//! Whatever gets into a store, by any way, can be dumped and loaded again.

use fastrand::Rng;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Quad, Term};
use ternion::{DataFormat, LoadOptions, QueryOptions, Store, Update};

use crate::{contents, loaded};

const LANG_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString";
const IRIS: [&str; 9] = [
    "urn:a",
    "http://e.org/é/../x?y=&z#w",
    "a:",
    "http://e.org/%41",
    LANG_STRING,
    "urn:a#b#c",
    "urn:100%",
    "http://[/",
    "urn:a\u{7f}",
];
const TAGS: [&str; 8] = ["en", "de-CH-1996", "x-private", "zh-classical", "abcdefghi", "en-", "en_US", "a b"];
const TEXTS: [&str; 7] = ["", " a\tb ", "\r\n", "'\"\\", "<&]]>", "\u{feff}\u{85}\u{2028}😀", "@id"];

/// Tries to put one statement into the store, and says whether that was by a lenient reading.
fn offer(store: &Store, random: &mut Rng) -> ternion::Result<bool> {
    let (iri, tag) = (random.choice(IRIS).unwrap(), random.choice(TAGS).unwrap());
    let (text, shape) = (random.choice(TEXTS).unwrap(), random.usize(..3));
    let json = serde_json::to_string(text).unwrap();
    let spelled = &[format!("<{iri}>"), format!("{json}@{tag}"), format!("{json}^^<{iri}>")][shape];
    let term: Term = match shape {
        0 if random.bool() => BlankNode::new_unchecked(tag).into(),
        0 => NamedNode::new_unchecked(iri).into(),
        1 => Literal::new_language_tagged_literal_unchecked(text, tag).into(),
        _ => Literal::new_typed_literal(text, NamedNode::new_unchecked(iri)).into(),
    };
    let (lenient, insert) = (random.bool(), "INSERT { <urn:s> <urn:p> ?o } WHERE");
    let load = |text: String, format| {
        store
            .load_reader(text.as_bytes(), &LoadOptions::new().format(format).lenient(lenient))
            .map(|_| lenient)
    };
    let update = match random.u8(..10) {
        0 => {
            return load(
                format!("<urn:s> <urn:p> {spelled} ."),
                random.choice([DataFormat::NQuads, DataFormat::Turtle]).unwrap(),
            );
        }
        1 => {
            let members = [
                format!(r#""@id": "{iri}""#),
                format!(r#""@language": "{tag}""#),
                format!(r#""@type": "{iri}""#),
            ];
            let value = if shape == 0 { String::new() } else { format!(r#", "@value": {json}"#) };
            return load(
                format!(r#"{{"@id": "urn:s", "urn:p": {{{}{value}}}}}"#, members[shape]),
                DataFormat::JsonLd,
            );
        }
        2 => {
            let iri = iri.replace('&', "&amp;");
            let attribute =
                [format!("r:resource='{iri}'"), format!("xml:lang='{tag}'"), format!("r:datatype='{iri}'")];
            let start = format!(
                "<A xmlns='urn:' xmlns:r='{}' r:about='urn:s'>",
                LANG_STRING.replace("langString", "")
            );
            return load(format!("{start}<p {}/></A>", attribute[shape]), DataFormat::RdfXml);
        }
        3 => {
            let (mut transaction, node) = (store.transaction()?, NamedNode::new_unchecked("urn:s"));
            transaction.insert(&Quad::new(node.clone(), node, term, GraphName::DefaultGraph))?;
            return transaction.commit().map(|()| false);
        }
        4 => {
            let update = Update::parse(&format!("{insert} {{}}"))?;
            return store.run_update(&update, &QueryOptions::new().bind("o", term)).map(|()| false);
        }
        5 => format!("INSERT DATA {{ <urn:s> <urn:p> {spelled} }}"),
        6 => format!("{insert} {{ BIND({spelled} AS ?o) }}"),
        7 => format!("{insert} {{ VALUES ?o {{ {spelled} }} }}"),
        8 => format!(
            "{insert} {{ BIND({} AS ?o) }}",
            [format!("IRI('{iri}')"), format!("STRLANG({json}, '{tag}')"), format!("STRDT({json}, <{iri}>)")]
                [shape]
        ),
        _ => format!(
            "INSERT DATA {{ <urn:s> <urn:p> 1 }}; {} <{iri}>",
            random.choice(["COPY DEFAULT TO", "CREATE GRAPH"]).unwrap()
        ),
    };
    store.update(&update).map(|()| false)
}

#[test]
fn what_gets_in_is_dumped_and_loaded_again() {
    let (mut accepted, mut refused) = (0, 0);
    for seed in ternion_tests::seeds(2000) {
        let store = Store::new();
        let Ok(lenient) = offer(&store, &mut Rng::with_seed(seed)) else {
            refused += 1;
            assert_eq!(store.snapshot().len(), 0, "seed {seed}");
            continue;
        };
        accepted += 1;
        let has_graphs = store.snapshot().named_graphs().next().is_some();
        for name in
            ["nq", "trig", "jsonld", "nt", "ttl", "rdf"].into_iter().take(if has_graphs { 3 } else { 6 })
        {
            let (format, mut dump) = (DataFormat::from_name(name).unwrap(), Vec::new());
            store
                .snapshot()
                .dump(format, &mut dump)
                .unwrap_or_else(|error| panic!("seed {seed}, {name}: {error}"));
            let again = loaded(&dump, &LoadOptions::new().format(format).lenient(lenient))
                .map(|store| contents(&store));
            let shown = String::from_utf8_lossy(&dump);
            assert_eq!(
                again.map_err(|error| error.to_string()),
                Ok(contents(&store)),
                "seed {seed}: {shown}"
            );
        }
    }
    assert!(accepted > 500 && refused > 500, "{accepted} accepted, {refused} refused");
}

#[test]
fn terms_of_a_lenient_load_can_be_moved() {
    let store = loaded("<urn:a#b#c> <urn:p> 1 .", &LoadOptions::new().lenient(true)).unwrap();
    store.update("DELETE { ?s ?p ?o } INSERT { ?s <urn:q> <urn:o> } WHERE { ?s ?p ?o }").unwrap();
    assert_eq!(contents(&store), ["<urn:a#b#c> <urn:q> <urn:o>"]);
}
