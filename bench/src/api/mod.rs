//! Counts the API calls of the three plans, as Table 6.3 of Soto's thesis does.

mod shop;

use anyhow::{Result, ensure};
use fastrand::Rng;
use ternion::{ApiPlan, DataFormat, LoadOptions, Query, QueryOptions, RemoteAccess, ResultFormat, Store};

use self::shop::{FEATURES_PER_TYPE, OFFERS_PER_PRODUCT, PRODUCTS_PER_TYPE, Shop};
use crate::answer::Fingerprint;
use crate::mock::{Mock, Reply};
use crate::workload;

/// For each shape, the calls of the vanilla, the cache-only and the optimal plan, summed over its instances.
///
/// # Errors
/// If the plans disagree on an answer, or the optimal plan makes more calls than the cache-only one.
pub fn count_calls(types: usize, instances: usize, seed: u64) -> Result<Vec<(String, [usize; 3])>> {
    let Shop { turtle, documents } = Shop::generate(types * PRODUCTS_PER_TYPE, seed)?;
    let store = Store::new();
    store.load_reader(turtle.as_bytes(), &LoadOptions::new().format(DataFormat::Turtle))?;
    let mock = Mock::start(move |request| {
        documents.get(&request.target).map_or(Reply::status(404, None), Reply::ok)
    })?;
    let (mut random, mut table) = (Rng::with_seed(seed), Vec::new());
    for shape in workload::parse(include_str!("shapes.rq"))? {
        let mut calls = [0; 3];
        for _ in 0..instances {
            let query =
                Query::parse(&instance(&shape.sparql, types, &mut random).replace("API", &mock.origin()))?;
            let mut runs = Vec::new();
            for plan in [ApiPlan::Vanilla, ApiPlan::CacheOnly, ApiPlan::Optimal] {
                let options =
                    QueryOptions::new().remote(RemoteAccess::none().allow(&mock.origin())?.plan(plan));
                let mut json = Vec::new();
                store.snapshot().write_results(&query, &options, ResultFormat::Json, &mut json)?;
                runs.push((Fingerprint::of_sparql(&json)?, mock.take_requests().len()));
            }
            ensure!(runs.iter().all(|run| run.0 == runs[0].0), "the plans disagree on {}", shape.name);
            ensure!(runs[2].1 <= runs[1].1, "the optimal plan calls more than the cache on {}", shape.name);
            calls.iter_mut().zip(runs).for_each(|(sum, run)| *sum += run.1);
        }
        table.push((shape.name, calls));
    }
    Ok(table)
}

fn instance(shape: &str, types: usize, random: &mut Rng) -> String {
    let product = random.usize(..types * PRODUCTS_PER_TYPE);
    let kind = product / PRODUCTS_PER_TYPE;
    let mut text = (shape.replace("%type%", &format!(":type{kind}")))
        .replace("%product%", &format!(":product{product}"))
        .replace("%offer%", &format!(":offer{}", product * OFFERS_PER_PRODUCT));
    for index in 1..=3 {
        let feature = kind * FEATURES_PER_TYPE + random.usize(..FEATURES_PER_TYPE);
        text = text.replace(&format!("%feature{index}%"), &feature.to_string());
        text = text.replace(&format!("%number{index}%"), &random.u32(1..2000).to_string());
    }
    text
}

/// Prints the table.
pub fn run(instances: usize, seed: u64) -> Result<()> {
    let mut table = count_calls(20, instances, seed)?;
    let total = [0, 1, 2].map(|plan| table.iter().map(|(_, calls)| calls[plan]).sum());
    table.push(("all".into(), total));
    println!("{:10}{:>15}{:>12}{:>10}", "synthetic", "vanilla calls", "cache-only", "optimal");
    for (name, [vanilla, cached, optimal]) in table {
        let share = |calls: usize| 100.0 * calls as f64 / vanilla as f64;
        println!(
            "{name:10}{:15.1}{:11.0}%{:9.0}%",
            vanilla as f64 / instances as f64,
            share(cached),
            share(optimal)
        );
    }
    Ok(())
}
