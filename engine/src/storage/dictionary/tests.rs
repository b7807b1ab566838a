//! The dictionary against a plain map.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, NamedNode};

use super::*;

fn random_term(rng: &mut fastrand::Rng) -> Term {
    let pieces = ["a", "/", "#", ":", "é", "\"", "\n", "0", "1", "-", "+", "𝄞", " "];
    let text: String = (0..rng.usize(..5)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
    match rng.u8(..6) {
        0 => NamedNode::new_unchecked(text).into(),
        1 => BlankNode::new_unchecked(text).into(),
        2 => Literal::new_simple_literal(text).into(),
        3 => Literal::new_language_tagged_literal_unchecked(text, ["en", "de"][rng.usize(..2)]).into(),
        _ => Literal::new_typed_literal(text, [xsd::INTEGER, xsd::DATE, xsd::INT][rng.usize(..3)]).into(),
    }
}

fn build(terms: &[Term]) -> (Words, Vec<Key>) {
    let mut collector = Collector::default();
    let mut keys = Vec::new();
    for terms in terms.chunks(100) {
        let mut batch = TermBatch::default();
        let local: Vec<Key> = terms.iter().map(|term| batch.push(term.as_ref().into())).collect();
        let provisional = collector.absorb(&batch).unwrap();
        keys.extend(local.iter().map(|&key| translate(&provisional, key)));
    }
    let numbering = collector.numbering();
    (collector.into_table(&numbering), keys.iter().map(|&key| translate(&numbering.keys, key)).collect())
}

#[test]
fn terms_come_back_as_they_went_in_under_one_key_each() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let terms: Vec<Term> = (0..seed * seed * 5).map(|_| random_term(&mut rng)).collect();
        let (table, keys) = build(&terms);
        let mut dictionary = Dictionary::open(Arc::new(table)).unwrap();
        dictionary.check().unwrap();
        let mut model: HashMap<Term, Key> = terms.into_iter().zip(keys).collect();
        let (old, old_model) = (dictionary.clone(), model.clone());
        for _ in 0..500 {
            if rng.u8(..4) == 0 {
                dictionary.clone().insert(random_term(&mut rng).as_ref()).unwrap();
            }
            let term = random_term(&mut rng);
            let key = dictionary.insert(term.as_ref()).unwrap();
            assert_eq!(*model.entry(term).or_insert(key), key);
        }
        for (term, &key) in &model {
            assert_eq!(dictionary.find(term.as_ref()), Some(key));
            assert_eq!(dictionary.term(key), *term);
            if key < INTEGERS {
                let view = dictionary.view(key);
                assert_eq!(old.find(term.as_ref()), old_model.get(term).copied());
                let found = dictionary.find_text(view.tail);
                assert!(found.iter().all(|&other| dictionary.view(other).tail == view.tail));
                assert_eq!(found.contains(&key), term.is_literal());
                assert_eq!(view.plain, TermView::from(term.as_ref()).plain);
                assert_eq!(dictionary.memo(key).is_some(), view.kind == TermKind::Typed);
                assert!(view.kind != TermKind::Typed || dictionary.has_datatype(view.tag));
            }
        }
        assert!(!dictionary.has_datatype(xsd::DOUBLE.as_str()));
    }
}

#[test]
fn a_damaged_table_never_yields_invalid_text() {
    let mut rng = fastrand::Rng::with_seed(1);
    let terms: Vec<Term> = (0..60).map(|_| random_term(&mut rng)).collect();
    let (table, _) = build(&terms);
    let mut refused = 0;
    for at in 0..table.as_ref().len() {
        let mut words = table.0.clone();
        bytemuck::cast_slice_mut::<u64, u8>(&mut words)[at] ^= 0x82;
        let Ok(dictionary) = Dictionary::open(Arc::new(Words(words))) else { continue };
        let read = || (0..dictionary.len() as Key).map(|key| dictionary.view(key)).collect::<Vec<_>>();
        match catch_unwind(AssertUnwindSafe(read)) {
            Ok(views) => {
                let mut pieces = views.iter().flat_map(|view| [view.head, view.tail, view.tag]);
                assert!(pieces.all(|piece| str::from_utf8(std::hint::black_box(piece.as_bytes())).is_ok()));
            }
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 100);
}
