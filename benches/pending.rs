//! The pending-event set beside a binary heap, in the hold model: pop the least, push a later one.

#![allow(dead_code, unused_imports, reason = "private modules are compiled in whole")]

#[path = "../src/base/mod.rs"]
mod base;
#[path = "../src/queue/mod.rs"]
mod queue;
#[path = "../src/sys/mod.rs"]
mod sys;

use std::{cmp::Reverse, collections::BinaryHeap};

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use queue::{PendingSet, Timed};
use timewarp::Rng;

/// The bits of a time, and a tie-breaker.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Item(u64, u64);

impl Timed for Item {
    fn time(&self) -> f64 {
        f64::from_bits(self.0)
    }
}

type Delay = fn(&mut Rng) -> f64;

const DELAYS: [(&str, Delay); 4] = [
    ("exponential", |rng| rng.exponential(1.0)),
    ("all-equal", |_| 1.0),
    ("bimodal", |rng| if rng.chance(0.9) { rng.exponential(1e-3) } else { 1e3 + rng.uniform() }),
    ("far-future", |rng| if rng.chance(1e-3) { 1e9 * rng.uniform() } else { rng.exponential(1.0) }),
];

fn hold(criterion: &mut Criterion) {
    for (name, delay) in DELAYS {
        let mut group = criterion.benchmark_group(name);
        for size in [1_000, 1_000_000] {
            let mut rng = Rng::new(1);
            let mut after = |time: f64| Item((time + delay(&mut rng)).to_bits(), rng.bits());
            let (mut set, mut heap) = (PendingSet::new(), BinaryHeap::new());
            for _ in 0..size {
                let item = after(0.0);
                set.push(item);
                heap.push(Reverse(item));
            }
            group.bench_function(BenchmarkId::new("buckets", size), |bencher| {
                bencher
                    .iter(|| set.pop_until(f64::INFINITY).map(|item| set.push(after(item.time()))));
            });
            group.bench_function(BenchmarkId::new("heap", size), |bencher| {
                bencher.iter(|| heap.pop().map(|item| heap.push(Reverse(after(item.0.time())))));
            });
        }
        group.finish();
    }
}

criterion_group!(benches, hold);
criterion_main!(benches);
