//! The virtual cluster, and how Time Warp adapts to its size and its network.

use std::time::Duration;

use super::{Setup, by_the_table};
use crate::{
    Context, Error, LpId, Model, Outcome,
    engine::options::Options,
    net::{
        Fatal,
        cluster::{Cluster, Conditions, Costs},
    },
};

/// Each worker has a square tile of this many cells a side.
const TILE: u32 = 8;

/// Tokens on a torus. As in PCS, every third event moves one with no delay.
struct Walk {
    width: u32,
}

impl Model for Walk {
    type State = u64;
    type Event = bool;
    type Record = ();

    fn lps(&self) -> u32 {
        self.width * self.width
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        (0..50).for_each(|_| self.handle(&mut 0, &true, cx));
        0
    }

    fn handle(&self, events: &mut u64, &arrived: &bool, cx: &mut Context<Self>) {
        *events += 1;
        let (lp, rng, width) = (cx.lp().0, cx.rng(), self.width);
        if arrived || rng.chance(0.5) {
            let delay = rng.exponential(1.0);
            return cx.schedule(delay, false);
        }
        let (dx, dy) = [(1, 0), (width - 1, 0), (0, 1), (0, width - 1)][rng.below(4) as usize];
        let neighbour = (lp / width + dy) % width * width + (lp + dx) % width;
        cx.send(LpId(neighbour), 0.0, true);
    }
}

/// Runs `side` by `side` workers, and returns the outcome and the cluster.
fn walk(
    side: u32,
    options: &Options,
    conditions: &Conditions,
) -> (Result<Outcome, Error>, Cluster) {
    let (model, workers) = (Walk { width: side * TILE }, (side * side) as usize);
    let tile = |lp: u32| lp / model.width / TILE * side + lp % model.width / TILE;
    let parts = (0..model.lps()).map(tile).collect();
    let setup = Setup { parts, ..Setup::round_robin(options, 0, workers) };
    let cluster = Cluster::new(workers, conditions);
    (setup.run_on(&cluster, &model, None, None), cluster)
}

fn until(end_time: f64) -> Options {
    Options { end_time, ..Options::default() }
}

fn fixed(latency: f64) -> Conditions {
    Conditions::new(latency, 1e-6, Costs::Fixed)
}

#[test]
fn sixteen_times_the_workers_cost_each_under_four_times_the_packets() {
    let options = Options { window: Some(0.1), ..until(0.5) };
    let [few, many] = [3, 12].map(|side| {
        let (outcome, cluster) = walk(side, &options, &fixed(2e-6));
        cluster.packets_sent() as f64 / f64::from(side * side) / outcome.unwrap().gvt_rounds as f64
    });
    assert!(many < 4.0 * few, "{few} and {many}");
}

#[test]
fn at_fixed_costs_a_run_repeats_exactly_and_takes_longer_on_a_slower_cluster() {
    let figures = |conditions: Conditions| {
        let (outcome, cluster) = walk(2, &until(10.0), &conditions);
        let outcome = outcome.unwrap();
        (cluster.seconds(), outcome.totals.rolled_back, outcome.committed())
    };
    let usual @ (seconds, undone, events) = figures(fixed(2e-6));
    assert_eq!(figures(fixed(2e-6)), usual);
    assert!(undone > 0 && seconds > events as f64 * 70e-9 / 4.0);
    assert!(figures(fixed(200e-6)).0 > 1.5 * seconds);
    assert!(figures(Conditions { slowdowns: vec![1.0, 3.0], ..fixed(2e-6) }).0 > 2.0 * seconds);
}

#[test]
fn a_slower_network_gets_fewer_rounds_and_larger_packets() {
    let [near, far] = [(1e-6, 0.1e-6), (200e-6, 5e-6)].map(|(latency, overhead)| {
        let (outcome, cluster) = walk(2, &until(320.0), &by_the_table(latency, overhead));
        (outcome.unwrap().gvt_rounds, cluster.packets_sent())
    });
    assert!(3 * far.0 < 2 * near.0 && 3 * far.1 < near.1, "{near:?} and {far:?}");
}

#[test]
fn a_cut_link_ends_the_run_with_the_silence_as_its_cause() {
    let cut = Conditions { cut_links: vec![([0, 1], 1e-3)], ..fixed(2e-6) };
    let error = walk(2, &until(1e6), &cut).0.unwrap_err();
    assert_eq!(error, Fatal::Silence(Duration::from_secs(1)).into());
}
