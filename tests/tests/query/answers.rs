//! Answers that are easy to get wrong: long numbers, dates, durations, patterns, and the scopes of subqueries.

use ternion::{Error, QueryOptions, Store};

use crate::{rows, rows_with, store_of};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The one cell of a query, with `xsd:` shortened.
fn cell(query: &str) -> String {
    rows(&Store::new(), &format!("PREFIX xsd: <{XSD}> {query}")).concat().replace(XSD, "xsd:")
}

/// Each line is an expression, then `=>`, then one that must give the same term, or nothing for a type error.
fn check(table: &str) {
    let value = |text: &str| {
        if text.trim().is_empty() { String::new() } else { cell(&format!("SELECT ({text} AS ?v) {{}}")) }
    };
    let lines =
        table.lines().filter(|line| !line.trim().is_empty()).map(|line| line.split_once("=>").unwrap());
    let wrong = lines.filter(|(text, expected)| value(text) != value(expected));
    let wrong: Vec<_> =
        wrong.map(|(text, expected)| format!("{text} is {}, not {expected}", value(text))).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn numbers_are_exact_at_any_length() {
    check(
        "70000000000000000000001 = 70000000000000000000002 => false
        70000000000000000000001 = 070000000000000000000001.0 => true
        -70000000000000000000001 < -70000000000000000000000.5 => true
        9223372036854775807 + 1 => 9223372036854775808
        -9223372036854775807 - 2 + 5 => -9223372036854775804
        4294967296 * 4294967296 => 18446744073709551616
        -(-9223372036854775807 - 1) => 9223372036854775808
        ABS(-9223372036854775807 - 1) => 9223372036854775808
        0.0000000001 * 0.0000000001 => 0.00000000000000000001
        0.000000000000000000000042 > 0 => true
        IF(0.000000000000000000000042, 1, 0) => 1
        1 / 3000000000000000000000 => 0.000000000000000000000333333333333333333
        1000000000000000000000001 / 2 => 500000000000000000000000.5
        1000000000000000000000001 / 0 =>
        FLOOR(-0.0000000000000000000001) => '-1'^^xsd:decimal
        CEIL(1.0000000000000000000001) => '2'^^xsd:decimal
        ROUND(-100000000000000000000000.5) => '-100000000000000000000000'^^xsd:decimal
        100000000000000000000000 + 1e0 => 1.0E23
        isNUMERIC('18446744073709551615'^^xsd:unsignedLong) => true
        isNUMERIC('18446744073709551616'^^xsd:unsignedLong) => false
        SUBSTR('abc', 2, 100000000000000000000000) => 'bc'",
    );
    let all =
        |function, values| cell(&format!("SELECT ({function}(?v) AS ?r) {{ VALUES ?v {{ {values} }} }}"));
    assert_eq!(all("SUM", "9223372036854775807 9223372036854775807 -5"), "18446744073709551609");
    assert_eq!(all("AVG", "30000000000000000000000 30000000000000000000001"), "30000000000000000000000.5");
    assert_eq!(
        all("MAX", "30000000000000000000000 30000000000000000000002 30000000000000000000001"),
        "30000000000000000000002"
    );
    assert_eq!(all("MIN", "0.00000000000000000002 0.00000000000000000001 1"), "0.00000000000000000001");
    let query = format!("SELECT ({0} * {0} AS ?v) {{}}", "9".repeat(6000));
    assert!(matches!(rows_with(&Store::new(), &query, &QueryOptions::new()), Err(Error::Limit(_))));
}

#[test]
fn casts_follow_xpath() {
    check(
        "xsd:decimal('2147483648'^^xsd:float) => '2147483648'^^xsd:decimal
        xsd:decimal(2.5e-25) => 0.00000000000000000000000025
        xsd:integer(1e25) => 10000000000000000905969664
        xsd:integer('-1.9'^^xsd:float) => -1
        xsd:integer('INF'^^xsd:double) =>
        xsd:long(9223372036854775808) =>
        xsd:unsignedLong(9223372036854775808.9) => '9223372036854775808'^^xsd:unsignedLong
        xsd:double(0.000000000000000000000042) => 4.2E-23
        xsd:float(1152921573326323713) => '1.1529216E18'^^xsd:float
        xsd:string(+0100000000000000000000000.0) => '100000000000000000000000'
        xsd:string('0.000001'^^xsd:float) => '0.000001'
        xsd:string('1999-12-31T24:00:00-00:00'^^xsd:dateTime) => '2000-01-01T00:00:00Z'
        xsd:string('08:15:00.500'^^xsd:time) => '08:15:00.5'
        xsd:string('PT36H'^^xsd:duration) => 'P1DT12H'
        xsd:string('P0Y'^^xsd:yearMonthDuration) => 'P0M'
        xsd:gYearMonth('1987-06-05+02:00'^^xsd:date) => '1987-06+02:00'^^xsd:gYearMonth
        xsd:gYear('-0044-03-15T12:00:00'^^xsd:dateTime) => '-0044'^^xsd:gYear
        xsd:gMonthDay('2004-02-29'^^xsd:date) => '--02-29'^^xsd:gMonthDay
        xsd:gMonth(' --06 ') => '--06'^^xsd:gMonth
        xsd:gDay('1987-06-05T23:00:00-05:00'^^xsd:dateTime) => '---05-05:00'^^xsd:gDay
        xsd:date('1987'^^xsd:gYear) =>
        xsd:time('1987-06-05'^^xsd:date) =>
        xsd:dateTimeStamp('1987-06-05T00:00:00') =>
        xsd:dateTimeStamp('1987-06-05Z'^^xsd:date) => '1987-06-05T00:00:00Z'^^xsd:dateTimeStamp
        xsd:dayTimeDuration('-P2Y3DT4H'^^xsd:duration) => '-P3DT4H'^^xsd:dayTimeDuration
        xsd:yearMonthDuration('P3D'^^xsd:dayTimeDuration) => 'P0M'^^xsd:yearMonthDuration
        xsd:duration('P0M'^^xsd:yearMonthDuration) => 'PT0S'^^xsd:duration",
    );
}

#[test]
fn years_compare_and_durations_compute() {
    check(
        "'0999'^^xsd:gYear < '1066'^^xsd:gYear => true
        '1066Z'^^xsd:gYear = '1066+00:00'^^xsd:gYear => true
        '1066Z'^^xsd:gYear = '1066'^^xsd:gYear =>
        '1066-09'^^xsd:gYearMonth >= '1066-10'^^xsd:gYearMonth => false
        '--02-29'^^xsd:gMonthDay < '--12-25'^^xsd:gMonthDay => true
        '1066'^^xsd:gYear < '1067-01'^^xsd:gYearMonth =>
        MONTH('--10-14'^^xsd:gMonthDay) + DAY('---05'^^xsd:gDay) => 15
        'P2Y'^^xsd:yearMonthDuration - 'P24M'^^xsd:yearMonthDuration => 'P0M'^^xsd:yearMonthDuration
        1.5 * 'PT3H'^^xsd:dayTimeDuration => 'PT4H30M'^^xsd:dayTimeDuration
        'P1D'^^xsd:dayTimeDuration / 1e1 => 'PT2H24M'^^xsd:dayTimeDuration
        'P5M'^^xsd:yearMonthDuration / 2 => 'P3M'^^xsd:yearMonthDuration
        'P5M'^^xsd:yearMonthDuration * -0.5 => '-P2M'^^xsd:yearMonthDuration
        'P5M'^^xsd:yearMonthDuration / 'INF'^^xsd:double => 'P0M'^^xsd:yearMonthDuration
        'P1D'^^xsd:dayTimeDuration / 0 =>
        'P1D'^^xsd:dayTimeDuration * 'NaN'^^xsd:double =>
        'PT9H'^^xsd:dayTimeDuration / 'PT2H'^^xsd:dayTimeDuration => 4.5
        'P1Y'^^xsd:yearMonthDuration / 'P8M'^^xsd:yearMonthDuration => 1.5
        'P1Y'^^xsd:yearMonthDuration / 'P8D'^^xsd:dayTimeDuration =>
        'P1M'^^xsd:duration < 'P32D'^^xsd:duration => true
        'P1M'^^xsd:duration < 'P30D'^^xsd:duration =>
        '23:30:00Z'^^xsd:time + 'PT1H'^^xsd:dayTimeDuration => '00:30:00Z'^^xsd:time
        '2024-03-31'^^xsd:date - 'P1MT1H'^^xsd:duration => '2024-02-28'^^xsd:date
        YEAR('2000-01-01'^^xsd:date + 'P12M146097000000000D'^^xsd:duration) => 400000002001",
    );
    let all = |function, values: &[&str], name| {
        let values: Vec<_> = values.iter().map(|value| format!("'{value}'^^xsd:{name}")).collect();
        let found =
            cell(&format!("SELECT ({function}(?v) AS ?r) {{ VALUES ?v {{ {} }} }}", values.join(" ")));
        found.replace(&format!("^^<xsd:{name}>"), "")
    };
    assert_eq!(all("MIN", &["-0044", "-0753", "0476"], "gYear"), "\"-0753\"");
    assert_eq!(all("MAX", &["9999", "10000"], "gYear"), "\"10000\"");
    assert_eq!(all("SUM", &["PT45M", "PT45M", "P1D"], "dayTimeDuration"), "\"P1DT1H30M\"");
    assert_eq!(all("AVG", &["P1Y", "P2Y"], "yearMonthDuration"), "\"P1Y6M\"");
    assert_eq!(cell("SELECT (SUM(?v) AS ?r) { VALUES ?v { 0 'P1D'^^xsd:dayTimeDuration } }"), "");
}

#[test]
fn patterns_mean_what_xpath_says() {
    check(
        r"REGEX('o', '[^a-z-[aeiou]]') || REGEX('b', '[^a-z-[aeiou]]') || REGEX('1', '[^a-z-[0-9]]') => false
        REGEX('2e', '^[^a-z-[1]][a-z-[a-m-[e]]]$') => true
        REGEX('_', '\\w') || REGEX('$+', '\\W') => false
        REGEX('é+1', '^\\w{1,255}$') && !REGEX('a b', '^\\w{1,255}$') && !REGEX('a', '^[\\w.]{2,1000}') => true
        REGEX('λé', '^\\p{IsGreek}\\p{IsLatin-1Supplement}$') && REGEX('ж', '[\\P{IsBasicLatin}]') => true
        REGEX('a', '\\p{IsNoSuchBlock}') =>
        REGEX('q', '\\p{Lu}', 'i') || REGEX('q', '[\\p{Lu}1]', 'i') || REGEX('q', '[^Q]', 'i') => false
        REGEX('q', '[A-Z-[IO]]', 'i') && !REGEX('i', '[A-Z-[IO]]', 'i') && REGEX('q', '\\P{Lu}', 'i') => true
        REGEX('abab', '^(a|ab)\\1$') && !REGEX('abac', '^(a.)\\1$') && REGEX('Mum', '(m)u\\1', 'i') => true
        REGEX('aaab', '^(a)\\1+(b)(c)?\\3$') && REGEX('aa1', '(a)\\11') => true
        REGEX('aa', '(a\\1)') =>
        REGEX('aa', '(a)[\\1]') =>
        REGEX('a b', 'a \\ s b', 'x') && REGEX(' ', '[ ]', 'x') => true
        REGEX('x-1', '^\\i\\c*$') && !REGEX('1', '\\i') => true
        REGEX('a\n', '^$', 'm') || !REGEX('a\n\n', '^$', 'm') => false
        REGEX('An Apple', '(?i)\\b[a]pple') => true
        REPLACE('aabcc', '(.)\\1(b?)', '<$1$2>') => '<ab><c>'
        REPLACE('x/y/z.txt', '[^/]*$', '') => 'x/y/'
        REPLACE('ab', '(.*)', '[$1]') => '[ab]'
        REPLACE('éb', 'x*', '-') => '-é-b-'
        REPLACE('', '^', 'x') => 'x'",
    );
    let options = QueryOptions::new().timeout(std::time::Duration::from_millis(50));
    let query = format!(r"ASK {{ FILTER(REGEX('{}', '(a*)*\\1b')) }}", "a".repeat(100));
    assert!(matches!(rows_with(&Store::new(), &query, &options), Err(Error::Timeout { .. })));
}

const SHELVES: &str =
    ":top :holds 1, 2, 3 . :low :holds 4 . :top a :Shelf . :low a :Shelf . :bare a :Shelf .";

#[test]
fn a_subquery_in_exists_sees_what_it_projects() {
    let store = store_of(SHELVES);
    for (inner, expected) in [
        ("SELECT ?s { ?s :holds ?n } LIMIT 1", "<x:low><x:top>"),
        ("SELECT ?s { ?s :holds ?n } OFFSET 1", "<x:top>"),
        ("{ SELECT ?s ?n { ?s :holds ?n } ORDER BY DESC(?n) LIMIT 1 } FILTER(?n = 3)", "<x:top>"),
        ("SELECT DISTINCT ?s { ?other :holds 4 FILTER(?other = ?s) }", "<x:low>"),
        ("SELECT ?s { ?other :holds ?n FILTER(?other != ?s) } GROUP BY ?s HAVING (COUNT(*) = 1)", "<x:top>"),
        ("SELECT ?n { ?s :holds ?n } OFFSET 3", "<x:bare><x:low><x:top>"),
        ("{ ?s :holds 4 FILTER(RAND() < 2) } UNION { FILTER(?s = :bare) }", "<x:bare><x:low>"),
    ] {
        assert_eq!(
            rows(&store, &format!("SELECT ?s {{ ?s a :Shelf FILTER EXISTS {{ {inner} }} }}")).concat(),
            expected,
            "{inner}"
        );
    }
}

#[test]
fn a_subquery_may_project_what_it_never_binds() {
    let store = store_of(":a :p :b . :b :q :c . :c :p :d .");
    let query = "SELECT ?o ?all { ?s :q ?o { SELECT DISTINCT ?all { ?x :p ?all } } { SELECT DISTINCT ?s { :a :p ?y } } }";
    for &order in ternion::Order::ALL {
        assert_eq!(
            rows_with(&store, query, &QueryOptions::new().order(order)).unwrap(),
            ["<x:c>\t<x:b>", "<x:c>\t<x:d>"]
        );
    }
}

#[test]
fn having_sees_the_columns_and_filter_does_not() {
    let store = store_of(SHELVES);
    for (query, expected) in [
        ("SELECT ?s (COUNT(*) AS ?n) { ?s :holds ?x } GROUP BY ?s HAVING (?n > 1)", "<x:top>\t3"),
        (
            "SELECT (SUM(?x) AS ?t) (?t * 2 AS ?u) ?s { ?s :holds ?x } GROUP BY ?s HAVING (?u < 9) (MIN(?x) > 1)",
            "4\t8\t<x:low>",
        ),
        ("SELECT (?x + 1 AS ?y) { ?s :holds ?x } HAVING (?y > 4)", "5"),
        (
            "SELECT ?y { { SELECT (?x + 1 AS ?y) { ?s :holds ?x FILTER(?y > 4) } } } GROUP BY ?y HAVING (true)",
            "",
        ),
    ] {
        assert_eq!(rows(&store, query).concat(), expected, "{query}");
    }
}

#[test]
fn pasted_spaces_are_spaces_and_references_lose_their_dots() {
    assert_eq!(cell("SELECT\u{a0}(\u{2009}'a\u{a0}b'\u{200b}AS\u{3000}?v)\u{2028}{}"), "\"a\u{a0}b\"");
    for term in ["<//b/x/../y>", "IRI('//b/./y')"] {
        assert_eq!(cell(&format!("BASE <http://a/> SELECT ({term} AS ?v) {{}}")), "<http://b/y>");
    }
}
