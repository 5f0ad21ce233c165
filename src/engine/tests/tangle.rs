//! A random model that is as awkward for an optimistic engine as it can be.

use std::{collections::HashSet, io, sync::Mutex};

use serde::{Deserialize, Serialize};

use super::witness::Witness;
use crate::{
    Cancelled, Context, LpId, Model, Output, Remaining, Results, Rng, Row, Ticket, Time,
    base::mix,
    model::{Histogram, Interval},
};

/// Its clock may count in `TICKS`.
#[derive(Debug)]
pub(in crate::engine) struct Tangle<const TICKS: bool = false> {
    lps: u32,
    /// Delays are whole numbers below this, so that times tie; with 0 they are real.
    ticks: u32,
    zero_delay: f64,
    /// The chances that an event changes the state, and that its sends depend on the state.
    writes: f64,
    reads: f64,
    ballast: usize,
    /// The chance that an event that changes the state also resets its LP's timer.
    timers: f64,
    /// The situations that the sequential run meets. Some of the others panic.
    pub(super) reachable: Option<HashSet<u64>>,
    /// A situation that panics in every run.
    pub(super) fatal: Option<u64>,
    /// One situation in this many asks to stop the run.
    pub(super) stop_odds: Option<u64>,
    /// Whether the states keep a histogram.
    pub(super) has_histogram: bool,
    /// Whether it has a `departure` of its own, and timers that send something.
    pub(super) has_hints: bool,
    pub(super) witness: Witness,
    /// The committed situations, in the order of the commit hook.
    pub(super) committed: Mutex<Vec<u64>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::engine) struct Knot {
    hash: u64,
    ballast: Vec<u64>,
    timer: Option<Ticket>,
    cancelled: Cancelled,
    waits: Histogram,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::engine) struct Thread {
    /// Bounds the number of descendants.
    fuel: u32,
    cargo: Vec<u64>,
}

impl Tangle {
    pub(in crate::engine) fn new(rng: &mut Rng) -> Self {
        Self::random(rng)
    }
}

impl<const TICKS: bool> Tangle<TICKS> {
    pub(super) fn random(rng: &mut Rng) -> Self {
        let mut pick = |choices: &[f64]| choices[rng.below(choices.len() as u32) as usize];
        Self {
            lps: pick(&[1.0, 2.0, 3.0, 7.0, 16.0, 40.0]) as u32,
            ticks: pick(&[0.0, 0.0, 2.0, 5.0]) as u32,
            zero_delay: pick(&[0.0, 0.2, 0.7, 1.0]),
            writes: pick(&[0.1, 0.5, 1.0]),
            reads: pick(&[0.0, 0.1, 0.5, 1.0]),
            ballast: pick(&[0.0, 0.0, 300.0]) as usize,
            timers: pick(&[0.0, 0.0, 0.3]),
            reachable: None,
            fatal: None,
            stop_odds: None,
            has_histogram: false,
            has_hints: false,
            witness: Witness::default(),
            committed: Mutex::default(),
        }
    }

    fn emit(&self, rng: &mut Rng, event: Thread, cx: &mut Context<Self>) {
        let to = if rng.chance(0.3) { cx.lp() } else { LpId(rng.below(self.lps)) };
        let delay = match self.ticks {
            _ if rng.chance(self.zero_delay) => [0.0, 1e-300][rng.below(2) as usize],
            0 => rng.exponential(1.0),
            ticks => rng.below(ticks).into(),
        };
        cx.send_with_priority(to, delay, rng.below(3) as i8 - 1, event);
    }
}

impl<const TICKS: bool> Model for Tangle<TICKS> {
    type State = Knot;
    type Event = Thread;
    type Record = u64;
    const MAY_STOP_RUN: bool = true;
    const TICK_SECONDS: Option<f64> = if TICKS { Some(1e-3) } else { None };

    fn lps(&self) -> u32 {
        self.lps
    }

    fn init(&self, cx: &mut Context<Self>) -> Knot {
        let mut rng = cx.rng().clone();
        for _ in 0..2 {
            self.emit(&mut rng, Thread { fuel: 600 / self.lps, cargo: Vec::new() }, cx);
        }
        cx.record(cx.lp().0.into());
        Knot {
            hash: rng.bits(),
            ballast: vec![0; self.ballast],
            timer: None,
            cancelled: Cancelled::default(),
            waits: Histogram::default(),
        }
    }

    fn handle(&self, knot: &mut Knot, thread: &Thread, cx: &mut Context<Self>) {
        let situation = thread.cargo.iter().fold(knot.hash ^ cx.rng().bits(), |h, &x| mix(h ^ x));
        cx.record(situation);
        let mut rng =
            Rng::new(if cx.rng().chance(self.reads) { situation } else { cx.rng().bits() });
        if cx.rng().chance(self.writes) {
            knot.hash = mix(situation);
            if self.has_histogram {
                knot.waits.add((situation % 1000) as f64);
            }
            if let Some(word) = knot.ballast.get_mut(situation as usize % 300) {
                *word ^= situation;
            }
            if thread.fuel > 0 && rng.chance(self.timers) {
                let timer = cx.schedule_with_ticket(
                    rng.below(3).into(),
                    Thread { fuel: 2 * u32::from(self.has_hints), cargo: Vec::new() },
                );
                knot.timer.replace(timer).into_iter().for_each(|old| cx.cancel(old));
            }
        }
        let mut fuel = thread.fuel.saturating_sub(1);
        let fan_out =
            if fuel > 8 { [1, 1, 1, 1, 1, 2, 3][rng.below(7) as usize] } else { rng.below(4) };
        for left in (1..=fan_out.min(fuel)).rev() {
            let share = fuel / left;
            fuel -= share;
            // At times only the cargo depends on the state, so a replacement has the same key.
            let cargo = if cx.rng().chance(self.reads) { vec![situation % 3] } else { Vec::new() };
            self.emit(&mut rng, Thread { fuel: share, cargo }, cx);
        }
        if self.stop_odds.is_some_and(|odds| mix(!situation).is_multiple_of(odds)) {
            cx.stop_run();
        }
        // Last, so that a panic leaves a changed state, sends and a record to clean up.
        let impossible = self.reachable.as_ref().is_some_and(|set| !set.contains(&situation));
        assert!(!(impossible && situation.is_multiple_of(8)), "an impossible state");
        assert_ne!(Some(situation), self.fatal, "a real fault");
    }

    fn cancelled(knot: &mut Knot) -> Option<&mut Cancelled> {
        Some(&mut knot.cancelled)
    }

    fn departure(&self, _: LpId, time: Time, thread: &Thread) -> Time {
        if self.has_hints && thread.fuel.is_multiple_of(3) { time.next_up() } else { time }
    }

    fn commit(&self, situation: u64, output: &mut Output) -> io::Result<()> {
        self.committed.lock().unwrap().push(situation);
        self.witness.commit(situation, output)
    }

    fn interval_results(&self, interval: &Interval) -> Results {
        self.witness.sample(interval)
    }

    fn census(&self, remaining: Remaining<Self>) {
        remaining.for_each(|knot, thread| knot.hash = mix(knot.hash ^ u64::from(thread.fuel)));
    }

    fn report(&self, knot: &Knot, row: &mut Row) {
        if knot.hash.is_multiple_of(2) {
            row.count("even", knot.hash >> 8);
        }
        row.real("real", 1.0 / (knot.hash >> 40) as f64);
        row.real("last", row.last_event_time() + row.end_time().min(1e3));
        row.histogram("waits", &knot.waits);
    }
}
