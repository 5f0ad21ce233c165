//! What moving LPs gains, on the virtual cluster at fixed costs.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Setup, by_the_table};
use crate::{
    Context, Error, LpId, Model, Outcome, Output, Time,
    engine::{
        options::Options,
        snapshot::{Request, SnapshotStore},
    },
    net::{Transport, cluster::Cluster},
    stats::moves::Reason,
    sys::Work,
};

const LPS: u32 = 256;

/// Tokens on a ring.
struct Ring {
    /// The LPs below this one start with 16 times the tokens.
    crowd: u32,
    /// Until then, a token goes anywhere. Afterwards it stays, but for a step now and then.
    wild_until: Time,
    /// The chance of such a step.
    steps: f64,
}

impl Model for Ring {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        (0..if cx.lp().0 < self.crowd { 64 } else { 4 }).for_each(|_| self.handle(&mut 0, &(), cx));
        0
    }

    fn handle(&self, events: &mut u64, (): &(), cx: &mut Context<Self>) {
        *events += 1;
        let (here, is_wild, rng) = (cx.lp().0, cx.now() < self.wild_until, cx.rng());
        let step = match is_wild {
            true => rng.below(LPS),
            false if rng.chance(self.steps) => [1, LPS - 1][rng.below(2) as usize],
            false => 0,
        };
        let delay = rng.exponential(1.0);
        cx.send(LpId((here + step) % LPS), delay, ());
    }
}

const EVEN: Ring = Ring { crowd: 0, wild_until: 0.0, steps: 0.01 };

fn four_blocks(end_time: Time, latency: f64) -> Setup {
    let options = Options { end_time, balance: true, ..Options::default() };
    let parts = (0..LPS).map(|lp| lp / 64).collect();
    let conditions = by_the_table(latency, latency / 10.0);
    Setup { parts, conditions, ..Setup::round_robin(&options, LPS, 4) }
}

/// The outcome, and the speedup over the sequential engine.
fn timed(setup: &Setup, model: &impl Model) -> (Outcome, f64) {
    let cluster = Cluster::new(setup.workers, &setup.conditions);
    let outcome = setup.run_on(&cluster, model, None, None).unwrap();
    let sequential = outcome.committed() as f64 * crate::sys::Costs::FIXED.event / 1e9;
    (outcome, sequential / cluster.seconds())
}

fn fixed(setup: &Setup) -> Setup {
    let options = Options { balance: false, best_workers: false, ..setup.options.clone() };
    Setup { options, ..setup.clone() }
}

#[test]
fn a_crowd_is_spread_over_the_workers_and_an_even_load_stays() {
    let (setup, crowded) = (four_blocks(1000.0, 2e-6), Ring { crowd: 64, ..EVEN });
    let [(outcome, moving), (_, staying)] = [&setup, &fixed(&setup)].map(|it| timed(it, &crowded));
    assert!(staying < 1.2 && moving > 2.7, "{staying} and {moving}");
    let first = &outcome.moves.list[0];
    assert!(first.reason == Reason::Balance && first.flows.iter().all(|flow| flow.from == 0));
    assert!(first.rate_after.unwrap() > 2.0 * first.rate_before, "{first:?}");

    let [(_, moving), (_, staying)] = [&setup, &fixed(&setup)].map(|it| timed(it, &EVEN));
    assert!(moving > 0.97 * staying, "{staying} and {moving}");
}

#[test]
fn a_slow_host_gets_fewer_lps() {
    let mut setup = four_blocks(4000.0, 2e-6);
    let (_, even) = timed(&setup, &EVEN);
    setup.conditions.slowdowns = vec![1.0, 2.0];
    let (outcome, slowed) = timed(&setup, &EVEN);
    assert!(slowed > 0.85 * even * 3.5 / 4.0, "{even} and {slowed}");
    let hosted = (0..LPS as usize).filter(|&lp| outcome.worker(lp) == 1).count();
    assert!((25..48).contains(&hosted), "{hosted}");
}

#[test]
fn a_run_estimates_its_speedup_from_its_own_times() {
    let wild = Ring { wild_until: Time::INFINITY, ..EVEN };
    for (model, latency) in
        [(&EVEN, 2e-6), (&Ring { crowd: 64, ..EVEN }, 2e-6), (&wild, 2e-6), (&wild, 50e-6)]
    {
        let (outcome, _) = timed(&four_blocks(300.0, latency), model);
        let truth = outcome.committed() as f64 * crate::sys::Costs::FIXED.event / 1e9;
        let ratio = outcome.sequential_seconds / truth;
        assert!((0.9..1.1).contains(&ratio), "{ratio} at a latency of {latency}");
    }
}

/// Its idle workers also outlast their patience many times.
#[test]
fn the_best_number_of_workers_is_one_while_that_is_fastest_and_then_more() {
    let mut setup = four_blocks(30_000.0, 50e-6);
    (setup.options.best_workers, setup.patience) = (true, Duration::from_millis(20));
    let wild = Ring { wild_until: 30_000.0, steps: 0.0, ..EVEN };
    let (outcome, speedup) = timed(&setup, &wild);
    assert!(speedup > 0.9 && outcome.active_workers == 1, "{speedup}: {:?}", outcome.moves);
    let choice = outcome.choice.unwrap().to_string();
    assert!(choice.starts_with("1 of 4 workers, which ran "), "{choice}");

    setup.options.end_time = 40_000.0;
    let (outcome, speedup) = timed(&setup, &Ring { wild_until: 2000.0, ..wild });
    assert!(speedup > 1.3 && outcome.active_workers == 4, "{speedup}: {:?}", outcome.moves);
    assert!(outcome.moves.list.iter().any(|it| it.active_workers == 1), "{:?}", outcome.moves);
}

/// One token that goes from block to block so many times, without delay.
struct Chain(u64);

impl Model for Chain {
    type State = ();
    /// The hops that are left.
    type Event = u64;
    type Record = ();

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, cx: &mut Context<Self>) {
        if cx.lp() == LpId(0) {
            cx.schedule(1.0, self.0);
        }
    }

    fn handle(&self, (): &mut (), &left: &u64, cx: &mut Context<Self>) {
        if left > 0 {
            cx.send(LpId((cx.lp().0 + 64) % LPS), 0.0, left - 1);
        }
    }
}

#[test]
fn a_move_does_not_wait_for_the_rest_of_a_chain_without_delays() {
    let mut setup = four_blocks(2.0, 2e-6);
    setup.options.best_workers = true;
    let cluster = Cluster::new(4, &setup.conditions);
    let outcome = setup.run_on(&cluster, &Chain(100_000), None, None).unwrap();
    assert_eq!((outcome.committed(), outcome.active_workers), (100_001, 1));
    let patience = crate::engine::pacer::PATIENCE_NANOS as f64 / 1e9;
    assert!(cluster.seconds() < patience, "{:?}", outcome.moves);
}

/// Its states cannot be decoded, which needs a format that describes itself.
struct Untagged;

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
enum Count {
    Some(u64),
}

impl Model for Untagged {
    type State = Count;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, cx: &mut Context<Self>) -> Count {
        cx.schedule(0.0, ());
        Count::Some(0)
    }

    fn handle(&self, Count::Some(events): &mut Count, (): &(), cx: &mut Context<Self>) {
        *events += 1;
        let (to, delay) = (cx.rng().below(LPS), cx.rng().exponential(1.0));
        cx.send(LpId(to), delay, ());
    }
}

#[test]
fn lps_that_cannot_be_decoded_stay_where_they_are() {
    let mut setup = four_blocks(400.0, 2e-6);
    let expected = Setup::round_robin(&setup.options, LPS, 1).run(&Untagged).unwrap();
    setup.options.restless = Some(1);
    let (outcome, _) = timed(&setup, &Untagged);
    assert_eq!((outcome.digest(), outcome.totals.migrations), (expected.digest(), 0));
    assert!(super::NOTED.take()["a move that was called off"] > 0);
}

/// Takes five seconds of worker 0's time over each block.
struct SlowDisk(Box<dyn Transport>, u32);

impl SnapshotStore for SlowDisk {
    fn request(&mut self) -> Request {
        Request::AtEnd
    }

    fn begin(&mut self, _: Time, _: bool, _: &mut Output) {}

    fn block(&mut self, _: &[u8]) {
        self.0.note(Work::Events(70_000_000));
        self.1 += 1;
    }

    fn end(&mut self, whole: bool) {
        assert!(whole);
    }
}

#[test]
fn workers_wait_for_a_snapshot_however_long_it_takes() -> Result<(), Error> {
    let setup = four_blocks(5.0, 2e-6);
    let cluster = Cluster::new(4, &setup.conditions);
    let mut disk = SlowDisk(cluster.link(0), 0);
    setup.run_on(&cluster, &EVEN, None, Some(&mut disk))?;
    assert!(disk.1 > 4 && cluster.seconds() > 20.0 * setup.patience.as_secs_f64());
    Ok(())
}
