//! Decides which answers are right, and prints the figures.
//!
//! The measures are those of the IGUANA framework. A failed query counts as taking the timeout. QPS is queries per
//! second, pAvgQPS its mean over the queries, and QMpH how many times an hour all queries are run.

use std::time::Duration;

use super::client::Failure;
use super::engine::Loaded;
use crate::answer::Fingerprint;
use crate::workload::Query;

/// With more queries than this, only those that the first store fails or loses get a line.
const FEW: usize = 60;

#[derive(Clone, Copy)]
pub struct Measured {
    pub seconds: f64,
    pub answer: Fingerprint,
    pub bytes: usize,
    /// As many stores give another answer, and the workload does not state the right one. The time counts towards
    /// the store's throughput, but towards no ratio.
    pub disputed: bool,
}

/// A store, or Ternion with one variable order.
pub struct Entrant {
    pub name: String,
    pub outcomes: Vec<Result<Measured, Failure>>,
    pub throughputs: Vec<Throughput>,
}

impl Entrant {
    fn seconds(&self, query: usize) -> Option<f64> {
        self.outcomes[query].ok().map(|measured| measured.seconds)
    }

    pub fn confirmed(&self, query: usize) -> Option<f64> {
        self.outcomes[query].ok().filter(|measured| !measured.disputed).map(|measured| measured.seconds)
    }
}

pub struct Throughput {
    clients: usize,
    qps: f64,
    pub penalised_qps: f64,
    pub mixes_per_hour: f64,
    pub failed: usize,
}

impl Throughput {
    /// Each run is a query's index and, unless it failed, its seconds. The runs make up whole mixes.
    pub fn new(
        clients: usize,
        runs: &[(usize, Option<f64>)],
        queries: usize,
        elapsed: Duration,
        penalty: Duration,
    ) -> Self {
        let mut means = vec![0.0; queries];
        for (query, seconds) in runs {
            means[*query] += seconds.unwrap_or(penalty.as_secs_f64()) * queries as f64 / runs.len() as f64;
        }
        let failed = runs.iter().filter(|run| run.1.is_none()).count();
        Self {
            clients,
            qps: (runs.len() - failed) as f64 / elapsed.as_secs_f64(),
            penalised_qps: means.iter().map(|seconds| seconds.recip()).sum::<f64>() / queries as f64,
            mixes_per_hour: clients as f64 * 3600.0 / means.iter().sum::<f64>(),
            failed,
        }
    }
}

/// Fails each answer that differs from the workload's or, if that states none, from the most common one.
pub fn judge(queries: &[Query], entrants: &mut [Entrant]) {
    for (at, query) in queries.iter().enumerate() {
        let answers: Vec<_> =
            entrants.iter().filter_map(|entrant| Some(entrant.outcomes[at].ok()?.answer)).collect();
        let votes = |answer| answers.iter().filter(|&&other| query.agree(answer, other)).count();
        for outcome in entrants.iter_mut().map(|entrant| &mut entrant.outcomes[at]) {
            let Ok(measured @ Measured { answer, .. }) = *outcome else { continue };
            let rival =
                answers.iter().filter(|&&other| !query.agree(answer, other)).map(|&other| votes(other)).max();
            match query.expected {
                Some(expected) if query.agree(expected, answer) => {}
                None if rival < Some(votes(answer)) => {}
                None if rival == Some(votes(answer)) => {
                    *outcome = Ok(Measured { disputed: true, ..measured })
                }
                _ => *outcome = Err(Failure::Wrong),
            }
        }
    }
}

pub fn print_load(loaded: &Loaded, triples: u64) {
    println!(
        "{:?}: loaded {triples} triples in {:.2} s{}, {:.2} M triples/s, {:.0} B/triple on disk",
        loaded.engine,
        loaded.seconds,
        if loaded.kept { " (in an earlier run)" } else { "" },
        triples as f64 / loaded.seconds / 1e6,
        loaded.bytes as f64 / triples as f64,
    );
}

pub fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value.ln()));
    f64::exp(sum / count)
}

/// The best peer's time over the first store's.
pub fn ratio(entrants: &[Entrant], query: usize) -> Option<f64> {
    let best = entrants[1..].iter().filter_map(|peer| peer.confirmed(query)).min_by(f64::total_cmp)?;
    Some(best / entrants[0].confirmed(query)?)
}

pub fn print(queries: &[Query], entrants: &[Entrant], timeout: Duration, each: bool) {
    let names: String = entrants.iter().map(|entrant| format!(" {:>12}", entrant.name)).collect();
    println!("\n{:28}{names}    ratio      rows     MB/s", "median ms");
    for (at, query) in queries.iter().enumerate() {
        let (ratio, first) = (ratio(entrants, at), entrants[0].outcomes[at]);
        let notable = entrants[0].confirmed(at).is_none() || ratio.is_some_and(|ratio| ratio < 1.0);
        if each || queries.len() <= FEW || notable {
            let cell = |entrant: &Entrant| match entrant.outcomes[at] {
                Ok(measured) if measured.disputed => format!(" {:11.3}?", measured.seconds * 1e3),
                Ok(measured) => format!(" {:12.3}", measured.seconds * 1e3),
                Err(failure) => format!(" {failure:>12}"),
            };
            let size = first.map(|first| {
                format!("{:9} {:8.0}", first.answer.rows, first.bytes as f64 / first.seconds / 1e6)
            });
            let ratio = ratio.map_or("-".into(), |ratio| format!("{ratio:.2}"));
            let cells: String = entrants.iter().map(cell).collect();
            println!("{:28}{cells} {ratio:>8} {}", query.name, size.unwrap_or_default());
        }
    }
    println!(
        "\n{:16} {:>12} {:>12} {:>10} {:>12} {:>7}",
        "class", "store", "geomean ms", "pAvgQPS", "QMpH", "failed"
    );
    let all: Vec<_> = (0..queries.len()).collect();
    let classes: Vec<_> = all.chunk_by(|&a, &b| queries[a].class() == queries[b].class()).collect();
    for class in classes.iter().filter(|_| classes.len() > 1) {
        print_class(queries[class[0]].class(), class, queries, entrants, timeout);
    }
    print_class("all", &all, queries, entrants, timeout);
    let lost = |&at: &usize| {
        ratio(entrants, at)
            .filter(|ratio| *ratio < 1.0)
            .map(|ratio| format!("{} ({ratio:.2}x)", queries[at].name))
    };
    if let losses @ [_, ..] = &all.iter().filter_map(lost).collect::<Vec<_>>()[..] {
        println!("  slower than a peer on {}", losses.join(", "));
    }
    if !entrants[0].throughputs.is_empty() {
        println!(
            "\n{:16} {:>12} {:>12} {:>10} {:>12} {:>7}",
            "clients", "store", "QPS", "pAvgQPS", "QMpH", "failed"
        );
    }
    for Entrant { name, throughputs, .. } in entrants {
        for Throughput { clients, qps, penalised_qps, mixes_per_hour, failed } in throughputs {
            println!(
                "{clients:<16} {name:>12} {qps:12.1} {penalised_qps:10.1} {mixes_per_hour:12.1} {failed:7}"
            );
        }
    }
}

fn print_class(class: &str, members: &[usize], queries: &[Query], entrants: &[Entrant], timeout: Duration) {
    for entrant in entrants {
        let runs: Vec<_> = members.iter().map(|&at| entrant.seconds(at)).enumerate().collect();
        let Throughput { penalised_qps, mixes_per_hour, failed, .. } =
            Throughput::new(1, &runs, runs.len(), timeout, timeout);
        let mean = 1e3 * geometric_mean(runs.iter().map(|run| run.1.unwrap_or(timeout.as_secs_f64())));
        println!(
            "{class:16} {:>12} {mean:12.3} {penalised_qps:10.1} {mixes_per_hour:12.1} {failed:7}",
            entrant.name
        );
    }
    let answered =
        members.iter().filter(|&&at| entrants[0].outcomes[at].is_ok_and(|first| first.answer.rows > 0));
    print!("  {} of {} answers are not empty", answered.count(), members.len());
    let disputed = members.iter().filter(|&&at| entrants[0].outcomes[at].is_ok_and(|first| first.disputed));
    if let count @ 1.. = disputed.count() {
        print!(", and {count} are disputed (?)");
    }
    let ratios: Vec<_> = members.iter().filter_map(|&at| Some((ratio(entrants, at)?, at))).collect();
    if let Some((worst, at)) = ratios.iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
        let wins = |&&at: &&usize| {
            entrants[0].confirmed(at).is_some() && ratio(entrants, at).is_none_or(|ratio| ratio >= 1.0)
        };
        print!(
            "; {:.2}x the best peer (geometric mean of {}), worst {worst:.2}x on {}, fastest on {}",
            geometric_mean(ratios.iter().map(|ratio| ratio.0)),
            ratios.len(),
            queries[*at].name,
            members.iter().filter(wins).count(),
        );
    }
    println!();
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdicts(sparql: &str, expected: Option<u32>, sums: &[u32]) -> Vec<&'static str> {
        let answer = |sum| Fingerprint { rows: 5, sum };
        let query = Query { sparql: sparql.into(), expected: expected.map(answer), ..Query::default() };
        let entrant = |&sum: &u32| {
            let outcomes =
                vec![Ok(Measured { seconds: 1.0, answer: answer(sum), bytes: 0, disputed: false })];
            Entrant { name: String::new(), outcomes, throughputs: Vec::new() }
        };
        let mut entrants: Vec<_> = sums.iter().map(entrant).collect();
        judge(&[query], &mut entrants);
        let verdict = |entrant: &Entrant| match (entrant.seconds(0), entrant.confirmed(0)) {
            (None, _) => "wrong",
            (_, None) => "disputed",
            _ => "right",
        };
        entrants.iter().map(verdict).collect()
    }

    #[test]
    fn the_first_store_is_judged_like_any_other() {
        let [right, wrong, disputed] = ["right", "wrong", "disputed"];
        assert_eq!(verdicts("{}", Some(2), &[1, 1, 2]), [wrong, wrong, right]);
        assert_eq!(verdicts("{}", None, &[1, 2, 2]), [wrong, right, right]);
        assert_eq!(verdicts("{} LIMIT 6", None, &[1, 2]), [disputed, disputed]);
        assert_eq!(verdicts("{} LIMIT 5", None, &[1, 2]), [right, right]);
        assert_eq!(verdicts("{} ORDER BY ?x LIMIT 5", None, &[1, 2]), [disputed, disputed]);
    }

    #[test]
    fn a_failure_costs_the_timeout() {
        let runs = [(0, Some(0.25)), (1, Some(2.0)), (0, Some(0.75)), (1, None)];
        let figures = Throughput::new(2, &runs, 2, Duration::from_secs(6), Duration::from_secs(6));
        assert_eq!([figures.qps, figures.penalised_qps, figures.mixes_per_hour], [0.5, 1.125, 1600.0]);
    }
}
