//! Ranks worked out by hand from the paper's definitions.

use super::ShexSchema;
use crate::language::algebra::{Pattern, Place, Step};

const PREFIXES: &str = "PREFIX : <x:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ";

fn schema(text: &str) -> ShexSchema {
    ShexSchema::parse(&format!("{PREFIXES}{text}")).unwrap()
}

fn shape_ranks(text: &str) -> String {
    let mut ranks: Vec<_> =
        schema(text).0.shapes.shapes.iter().map(|shape| format!("{}{}", shape.name, shape.rank)).collect();
    ranks.sort();
    ranks.join(" ")
}

fn notes(text: &str, pattern: &str) -> Vec<String> {
    let query =
        crate::language::syntax::parse_query(&format!("{PREFIXES} ASK {{ {pattern} }}"), None).unwrap();
    let Pattern::Sequence(steps) = &query.select.pattern else { panic!() };
    let triples: Vec<_> = steps
        .iter()
        .map(|step| if let Step::Join(Pattern::Triple(triple)) = step { triple } else { panic!() })
        .collect();
    schema(text).notes(&triples, &|place| match place {
        Place::Var(var) => format!("?{}", query.variables[var.0 as usize]),
        Place::Term(term) => term.to_string(),
    })
}

#[test]
fn example_1() {
    let well_formed = "<Student> { :name xsd:string , :school @<School> } <School> { :name xsd:string }";
    // δP(:name) is 1/2 in Student and 2/2 in School. The patterns that are joined with the first come before ?c.
    assert_eq!(
        notes(well_formed, "?a :name ?n ; :school ?b . ?b :name ?m . ?c :name ?o"),
        [
            "shapes of ?a: <Student> (rank 1)",
            "shapes of ?b: <School> (rank 2)",
            "shapes of ?c: <Student> (rank 1), <School> (rank 2)",
            "rank 2.000: ?b <x:name> ?m",
            "rank 1.000: ?a <x:school> ?b",
            "rank 0.500: ?a <x:name> ?n",
            "rank 1.250: ?c <x:name> ?o",
        ]
    );
    let ill_formed = "<Student> { :name xsd:string } <School> { :name xsd:string, :student @<Student> + }";
    assert_eq!(shape_ranks(ill_formed), "<School>1 <Student>2");
    assert!(notes(ill_formed, "?a :student ?b ; :name ?n").last().unwrap().ends_with("(cardinality rule)"));
}

#[test]
fn two_patterns_that_lead_to_one_object_are_kept_apart() {
    let schema =
        "<Like> { :by @<Student> ; :of @<Student> } <Student> { :school @<School> } <School> { :name . }";
    let notes = notes(schema, "?a :school ?s . ?b :school ?s . ?s :name ?n . ?l :by ?a ; :of ?b");
    let order = notes.iter().filter_map(|note| Some(note.strip_prefix("rank ")?.split_once(": ")?.1));
    assert_eq!(
        Vec::from_iter(order),
        ["?s <x:name> ?n", "?a <x:school> ?s", "?l <x:by> ?a", "?l <x:of> ?b", "?b <x:school> ?s"]
    );
}

#[test]
fn example_2() {
    let with = |school, company| {
        format!(
            "<Student> {{ :name xsd:string, :school @{school} }} <Researcher> {{ :name xsd:string, :company @{company} }}"
        )
    };
    let well_formed = with("<School>", "<Company>") + "<School> {} <Company> {}";
    assert_eq!(shape_ranks(&well_formed), "<Company>2 <Researcher>1 <School>2 <Student>1");
    assert_eq!(notes(&well_formed, "?a :school ?b ; :name ?n").len(), 3);
    let ill_formed = with("<Establishment>", "<Establishment>") + "<Establishment> {}";
    assert!(
        notes(&ill_formed, "?a :school ?b ; :name ?n").last().unwrap().ends_with("(shape distinction rule)")
    );
    assert!(
        notes(&well_formed, "?a :school ?b ; :company ?c")[0].starts_with("warning: no shape can match ?a")
    );
    assert!(notes(&well_formed, "?a :school ?b ; :nmae ?c")[0].ends_with("none has <x:nmae>"));
}

#[test]
fn cycles_are_cut_where_optional_and_merged_elsewhere() {
    for (b, ranks) in [
        (":p @:A ; :q @:C", ":A2 :B2 :C3 :R1"),
        (":p @:A ? ; :q @:C", ":A2 :B3 :C4 :R1"),
        (":p @:A {0,3} ; :q @:C *", ":A2 :B3 :C4 :R1"),
        (":p @:A | :q @:C", ":A2 :B3 :C4 :R1"),
        (":p @:A | :p @:A ; :q @:C", ":A2 :B2 :C3 :R1"),
        (":p @:A ? ; :p @:A ; :q @:R", ":A1 :B1 :C1 :R1"),
    ] {
        assert_eq!(
            shape_ranks(&format!(":R {{ :p @:A }} :A {{ :p @:B }} :B {{ {b} }} :C {{}}")),
            ranks,
            "{b}"
        );
    }
    assert_eq!(shape_ranks(":A { :p @:B ; :q @:C } :B { :p @:C } :C {}"), ":A1 :B2 :C2");
}

#[test]
fn a_product_of_thousands_of_ranks_neither_overflows_nor_vanishes() {
    let chain: String = (0..5000).map(|at| format!(":S{at} {{ :name . ; :p{at} @:S{} }} ", at + 1)).collect();
    let notes = notes(&(chain + ":S5000 {}"), "?a :p0 ?b ; :name ?n . ?c :p4999 ?d ; :name ?m");
    // 5000! is about 10^16325.6.
    assert_eq!(
        [&notes[3], &notes[5]],
        ["rank 10^-16318.2: ?c <x:name> ?m", "rank 10^-16325.6: ?a <x:name> ?n"]
    );
}

#[test]
fn faults_have_a_place_and_a_cause() {
    for (text, message) in [
        ("<A> {\n <p> @<B> }", "line 2, column 7: <B> is not defined"),
        ("<A> {} <A> {}", "line 1, column 8: <A> is defined twice"),
        ("<A> { <p> . <q> . }", "line 1, column 13: expected `;`, `|` or `}`, found `<q>`"),
        (
            &format!("<A> {}", "(".repeat(20_000)),
            "line 1, column 133: expressions nest deeper than the limit of 128",
        ),
    ] {
        assert_eq!(ShexSchema::parse(text).unwrap_err().to_string(), message);
    }
}
