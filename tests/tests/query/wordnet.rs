//! The answers to the WordNet workload, as SPARQL JSON.

use ternion::{Query, QueryOptions, ResultFormat};
use ternion_bench::answer::Fingerprint;
use ternion_tests::shared;

#[test]
fn every_query_has_its_published_answer() {
    let (Some(data), Some(workload)) = (shared("data/wordnet.nt.gz"), shared("workloads/wordnet.rq")) else {
        return;
    };
    let (store, workload) =
        (ternion_bench::open(&data).unwrap(), ternion_bench::workload::read(&workload).unwrap());
    assert_eq!(workload.len(), 33);
    let mut wrong = Vec::new();
    for query in workload {
        let json = crate::written(
            &store,
            &Query::parse(&query.sparql).unwrap(),
            &QueryOptions::new(),
            ResultFormat::Json,
        );
        let found = Fingerprint::of_sparql(json.unwrap().as_bytes()).unwrap();
        if Some(found) != query.expected {
            wrong.push(format!("{}: got {found}", query.name));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
