//! Work that the planner leaves out, against the same answer found from all solutions.

use std::collections::{BTreeMap, BTreeSet};

use ternion::{Order, QueryOptions};

use crate::{rows, rows_with, store_of};

#[test]
fn distinct_is_left_out_only_where_no_rows_can_repeat() {
    for seed in ternion_tests::seeds(150) {
        let mut random = fastrand::Rng::with_seed(seed);
        let triple = |_| format!(":n{} :n{} :n{} .", random.u8(..5), random.u8(..2), random.u8(..5));
        let store = store_of(&(0..22).map(triple).collect::<String>());
        let mut place = |names: &[&'static str]| *random.choice(names).unwrap();
        let nodes = ["?a", "?a", "?b", "?c", "?d", "?e", ":n0"];
        let body: String = (0..=seed % 3)
            .map(|_| format!("{} {} {} . ", place(&nodes), place(&[":n0", ":n1", "?p", "?b"]), place(&nodes)))
            .collect();
        let body = body
            + place(&[
                "",
                "",
                "FILTER(RAND() < 2)",
                "FILTER(?a != :n1)",
                "FILTER(?c != :n1)",
                "FILTER(?a IN (:n1, :n1, :n2))",
            ]);
        let all = rows(&store, &format!("SELECT ?a ?b {{ {body} }}"));
        let mut groups = BTreeMap::<_, (BTreeSet<_>, usize)>::new();
        for (a, b) in all.iter().filter_map(|row| row.split_once('\t')) {
            let (values, solutions) = groups.entry(a).or_default();
            values.extend(Some(b).filter(|b| !b.is_empty()));
            *solutions += 1;
        }
        let (mut distinct, order) = (all.clone(), Order::ALL[seed as usize / 3 % 3]);
        distinct.dedup();
        let options = QueryOptions::new().order(order).batch_size(1 + seed as usize % 7);
        let found = |query: String| rows_with(&store, &query, &options).unwrap();
        assert_eq!(found(format!("SELECT DISTINCT ?a ?b {{ {body} }}")), distinct, "{body}");
        for (more, with_total) in [("", false), ("(COUNT(*) AS ?m)", true)] {
            let row = |(a, (values, solutions)): (_, &(BTreeSet<_>, _))| match with_total {
                true => format!("{a}\t{}\t{solutions}", values.len()),
                false => format!("{a}\t{}", values.len()),
            };
            let query = format!("SELECT ?a (COUNT(DISTINCT ?b) AS ?n) {more} {{ {body} }} GROUP BY ?a");
            assert_eq!(found(query), groups.iter().map(row).collect::<Vec<_>>(), "{body}");
        }
    }
}
