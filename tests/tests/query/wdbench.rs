//! WDBench on a small synthetic graph: every query runs, and the variable orders agree.

use ternion::{LoadOptions, Order, Query, QueryOptions, Store};
use ternion_bench::wdbench;

#[test]
fn every_query_runs_and_most_have_answers() {
    let Some(suite) = ternion_tests::shared("suites/wdbench") else { return };
    let queries = wdbench::queries(&suite, Some(2000)).unwrap();
    assert_eq!(queries.len(), 305 + 2658);
    let (store, mut data) = (Store::new(), Vec::new());
    wdbench::generate(&wdbench::patterns(&queries), 20_000, 1, &mut data).unwrap();
    store.load_reader(&data[..], &LoadOptions::new()).unwrap();
    let mut answered = 0;
    for query in &queries {
        let count = |order| {
            let count = Query::parse(&query.sparql)
                .and_then(|parsed| store.snapshot().count(&parsed, &QueryOptions::new().order(order)));
            count.unwrap_or_else(|error| panic!("{}: {error}", query.name))
        };
        let rows = count(Order::default());
        if query.class() == "c2rpqs-final" {
            answered += usize::from(rows > 0);
            Order::ALL
                .iter()
                .for_each(|&order| assert_eq!(count(order), rows, "{} in order {order:?}", query.name));
        }
    }
    assert!(answered * 10 >= 305 * 7, "only {answered} of the 305 have answers");
}
