//! The hypertrie's basic operations on synthetic triples, at two sizes a factor of ten apart.
#![allow(missing_docs, reason = "criterion's macros make undocumented functions")]

use std::hint::black_box;

use criterion::{BatchSize, BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use fastrand::Rng;
use ternion_hypertrie::{Hypertrie, Key, intersect, seek};

/// Eight triples for each subject, one of them with the same predicate and object, as `rdf:type` has.
fn triples(count: u32) -> Vec<[Key; 3]> {
    let mut random = Rng::with_seed(1);
    let triple = |index: u32| match index % 8 {
        0 => [2 * (index / 8), 0, 1],
        _ => [2 * (index / 8), random.u32(1..30), random.u32(..count / 4)],
    };
    (0..count).map(triple).collect()
}

fn keys(count: usize, span: Key, random: &mut Rng) -> Vec<Key> {
    let mut keys: Vec<Key> = (0..count).map(|_| random.u32(..span)).collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}

fn tensors(criterion: &mut Criterion) {
    let mut random = Rng::with_seed(2);
    for count in [1_000_000, 10_000_000] {
        let tensor = Hypertrie::from_tuples(triples(count)).expect("there is memory");
        criterion.bench_function(&format!("slice/{count}"), |bencher| {
            bencher.iter(|| {
                tensor.root().slice(&[Some(2 * random.u32(..count / 8)), Some(random.u32(..30)), None]).len()
            });
        });
        // A new subject joins the largest node. Each insert starts from the same snapshot.
        criterion.bench_function(&format!("insert/{count}"), |bencher| {
            let setup = || (tensor.clone(), 2 * random.u32(..count / 8) + 1);
            bencher.iter_batched(
                setup,
                |(mut tensor, subject)| tensor.insert([subject, 0, 1]),
                BatchSize::SmallInput,
            );
        });
    }
}

fn kernels(criterion: &mut Criterion) {
    let mut random = Rng::with_seed(3);
    let long = keys(1 << 20, 1 << 22, &mut random);
    for distance in [4, 256, 65_536] {
        criterion.bench_function(&format!("seek/{distance}"), |bencher| {
            bencher.iter(|| {
                let from = random.usize(..long.len() - distance);
                seek(&long[from..], long[from + distance])
            });
        });
    }
    let mut group = criterion.benchmark_group("intersect");
    for ratio in [1, 16, 1024] {
        let (short, mut out) = (keys((1 << 20) / ratio, 1 << 22, &mut random), Vec::new());
        group.throughput(Throughput::Elements(short.len() as u64));
        group.bench_function(BenchmarkId::from_parameter(format!("1 to {ratio}")), |bencher| {
            bencher.iter(|| {
                out.clear();
                intersect(black_box(&short), &long, &mut out);
            });
        });
    }
}

criterion_group!(benches, tensors, kernels);
criterion_main!(benches);
