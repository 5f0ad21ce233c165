//! Measured costs: short trials of a model on this machine, from which a virtual cluster's tariff is made.
//!
//! A first trial finds the LPs whose events are dear. Then the sequential engine and two ranks run
//! the same start of the scenario in turns, so that both meet the same noise.

use std::{
    sync::atomic::AtomicBool,
    time::{Duration, Instant},
};

use super::{EventModel, Run};
use crate::{
    Output,
    engine::{Plan, Sink, cluster::Step, options::Options},
    net::cluster::{Books, Cluster, Conditions, Kind, Tariff},
    placement::Placement,
    sys::memory::resident_bytes,
};

/// The first trial's length, and the sequential engine's turns in the second.
const WEIGHING: Duration = Duration::from_millis(100);
const TURN: Duration = Duration::from_millis(10);
const TURNS: usize = 60;

/// A kind of work counts as if it had also run for so many nanoseconds at the sequential factor, so
/// that a rare one is not judged by a few interrupted moments.
const PRIOR: f64 = 200e3;

/// One engine on a cluster that goes by the processor's time.
struct Trial<'a> {
    cluster: &'a Cluster,
    step: Step<'a>,
    spent: Duration,
    has_ended: bool,
}

impl Trial<'_> {
    /// Runs for so long, or until it has executed so many events in all. Returns how many it has.
    fn run(&mut self, length: Duration, enough: u64) -> u64 {
        let (began, events) = (Instant::now(), || self.cluster.books(|books, _| books.events));
        while !self.has_ended && began.elapsed() < length && events() < enough {
            self.has_ended = !(self.step)();
        }
        self.spent += began.elapsed();
        events()
    }
}

/// The model and what all its trials have in common.
struct Bench<'a> {
    model: &'a dyn EventModel,
    plan: Plan<'a>,
    conditions: Conditions,
}

impl Bench<'_> {
    /// Lends out a trial on so many ranks, each of which has a stretch of the plan's workers. A
    /// failure only ends it, since the run itself will report that.
    fn with_trial(&self, ranks: usize, weighs: bool, lend: &mut dyn FnMut(Trial)) {
        let fold = |worker: u32| (worker as usize * ranks / self.plan.placement.workers()) as u32;
        let parts = self.plan.placement.parts().into_iter().map(fold).collect();
        let plan = Plan { placement: &Placement::from_parts(parts, ranks), ..self.plan };
        let cluster = &Cluster::on_trial(ranks, &self.conditions, weighs);
        let (mut output, mut progress) = (Output::new(None), |_| {});
        self.model.run_on(cluster, &plan, Sink::new(&mut output, &mut progress), &mut |step| {
            if ranks > 1 {
                // The LPs start in each rank's first step, which does not count.
                (0..ranks).for_each(|_| _ = step());
                cluster.books(|books, _| books.forget_work());
            }
            lend(Trial { cluster, step, spent: Duration::ZERO, has_ended: false });
        });
    }
}

impl Run<'_> {
    /// What work costs here, for a cluster of these `conditions`. It takes about two seconds.
    pub(crate) fn measure(&self, conditions: &Conditions, stop: &AtomicBool) -> Tariff {
        let Some(model) = self.scenario.model.events() else { return Tariff::default() };
        let options = &Options { best_workers: false, ..self.scenario.settings.options.clone() };
        let conditions = Conditions::new(conditions.latency, conditions.overhead, conditions.costs);
        let mut bench = Bench { model, plan: Plan { options, stop, ..self.plan() }, conditions };
        let (mut tariff, mut fits_twice) = (Tariff::default(), false);
        bench.with_trial(1, true, &mut |mut trial| {
            let totals = |books: &mut Books| [books.real.iter().sum(), books.events as f64];
            // The first step starts the LPs, however long that takes.
            trial.run(Duration::MAX, 1);
            trial.run(WEIGHING, u64::MAX);
            let ((tolls, toll), weighed) = trial.cluster.books(|books, _| {
                books.weighs = false;
                (books.tolls(), totals(books))
            });
            trial.run(2 * TURN, u64::MAX);
            let all = trial.cluster.books(|books, _| totals(books));
            // Tolls must be compared with the moments in which they were found.
            let [nanos, events] = if all[1] > weighed[1] && tolls.is_empty() {
                [0, 1].map(|at| all[at] - weighed[at])
            } else {
                all
            };
            (tariff.costs.event, tariff.tolls) = ((nanos / events.max(1.0) - toll).max(1.0), tolls);
            fits_twice = bench.plan.memory.afford(2 * resident_bytes() as u64).is_ok();
        });
        bench.conditions.tariff = tariff.clone();

        let mut findings = Findings { tariff, books: Books::default(), paces: Vec::new() };
        let ranks = self.placement.workers().min(2);
        if fits_twice {
            bench.with_trial(1, false, &mut |mut alone| {
                bench.with_trial(ranks, false, &mut |mut pair| {
                    for _ in 0..TURNS {
                        // The ranks keep up, unless they are far slower.
                        let events = findings.take_turn(&mut alone, TURN, u64::MAX);
                        findings.take_turn(&mut pair, 3 * TURN, events);
                    }
                });
            });
        } else {
            for ranks in [1, ranks] {
                bench.with_trial(ranks, false, &mut |mut trial| {
                    (0..TURNS).for_each(|_| _ = findings.take_turn(&mut trial, TURN, u64::MAX));
                });
            }
        }
        findings.conclude()
    }
}

struct Findings {
    tariff: Tariff,
    /// The sums of all turns.
    books: Books,
    /// The factor of the sequential engine in each of its turns.
    paces: Vec<f64>,
}

impl Findings {
    /// As [`Trial::run`], but not once slow events have used up the time for all turns.
    fn take_turn(&mut self, trial: &mut Trial, length: Duration, enough: u64) -> u64 {
        let is_late = trial.spent > length * 2 * TURNS as u32;
        let events = trial.run(if is_late { Duration::ZERO } else { length }, enough);
        trial.cluster.books(|books, tariff| self.learn(books, tariff));
        events
    }

    /// Moves a turn's entries here, and gives its cluster the tariff that they lead to.
    fn learn(&mut self, books: &mut Books, theirs: &mut Tariff) {
        let (Self { tariff, books: sums, paces }, first) = (self, Kind::Sequential as usize);
        let (real, priced) = (std::mem::take(&mut books.real), std::mem::take(&mut books.priced));
        let is_alone = priced[Kind::Forward as usize] == 0.0;
        paces.extend(Some(real[first] / priced[first]).filter(|it| is_alone && it.is_normal()));
        for kind in 0..real.len() {
            sums.real[kind] += real[kind];
            sums.priced[kind] += priced[kind];
        }
        let usual =
            if sums.priced[first] > 0.0 { sums.real[first] / sums.priced[first] } else { 1.0 };
        let factor = |kind: usize| (sums.real[kind] + PRIOR * usual) / (sums.priced[kind] + PRIOR);
        tariff.factors = std::array::from_fn(factor);
        sums.copies.append(&mut books.copies);
        tariff.costs.copy = quantile(&mut sums.copies, 0.5).unwrap_or(0.0);
        (theirs.factors, theirs.costs) = (tariff.factors, tariff.costs);
    }

    /// Noise only adds time, so all factors are scaled to the sequential engine's quieter turns.
    fn conclude(mut self) -> Tariff {
        let usual = self.tariff.factors[Kind::Sequential as usize];
        let quiet = quantile(&mut self.paces, 0.25).unwrap_or(usual);
        self.tariff.factors.iter_mut().for_each(|factor| *factor *= quiet / usual);
        let Tariff { costs, tolls, factors } = &self.tariff;
        log::debug!("measured {costs:.0?}, {} tolls and factors of {factors:.2?}", tolls.len());
        self.tariff
    }
}

fn quantile(values: &mut [f64], part: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * part) as usize).copied()
}
