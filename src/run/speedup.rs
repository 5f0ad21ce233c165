//! What a parallel run has gained, without running it again: the sequential engine is timed on the
//! start of the same scenario. That is brief, and the machine's speed may vary, so the workers' own
//! time in events has a say too.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Machine, Run};
use crate::{
    Layout, Outcome, Output,
    engine::{
        Ending, Plan, Progress, Sink,
        options::{EngineKind, Options},
    },
    net::{Job, Solo, cluster::Costs},
    placement::{Mapping, Placement},
    stats::{Detail, Effort},
    sys::thread_time,
};

/// The probe runs events for this share of the run's time, within these seconds.
const SHARE: f64 = 0.01;
const SECONDS: [f64; 2] = [0.012, 0.2];

/// It holds the whole model, so it is left out if that takes longer to start than this.
const LONGEST_START: f64 = 0.05;

/// About the part of a worker's time in events that the sequential engine would spend too.
const SEQUENTIAL_PART: f64 = 0.75;

/// The part is far less where states are dear, so it may raise the probe's figure by this at most.
const MOST_RAISE: f64 = 1.15;

impl Run {
    /// The sequential engine's time for the events of `outcome`, over their `wall_seconds`.
    pub(super) fn estimate_speedup(&self, outcome: &Outcome, wall_seconds: f64) -> Option<f64> {
        let events = (outcome.committed() - outcome.totals.inherited) as f64;
        let Effort { starting, executing, alone } = outcome.effort;
        let budget = (SHARE * wall_seconds).clamp(SECONDS[0], SECONDS[1]);
        let by_workers = starting + alone + SEQUENTIAL_PART * (executing - alone).max(0.0);
        let seconds = match &self.machine {
            Machine::Virtual(_, conditions) if conditions.costs == Costs::Fixed => {
                events * crate::sys::Costs::FIXED.event / 1e9
            }
            _ if starting > budget.min(LONGEST_START) => by_workers,
            _ => {
                let probed = self.probe(events, budget)?;
                log::debug!(
                    "sequentially {probed:.4} s by the probe, {by_workers:.4} by the workers"
                );
                probed * (by_workers / probed).sqrt().min(MOST_RAISE)
            }
        };
        Some(seconds / wall_seconds).filter(|speedup| events > 0.0 && speedup.is_finite())
    }

    /// The processor time that so many `events` would take, judged by those that fit the `budget`.
    fn probe(&self, events: f64, budget: f64) -> Option<f64> {
        let (model, plan) = (&self.scenario.model, self.plan());
        let options = &Options {
            kind: EngineKind::Sequential,
            sample_every: f64::INFINITY,
            // The profile samples most at the start, and next to nothing later.
            profile: Detail::Counters,
            ..plan.options.clone()
        };
        let placement =
            &Placement::new(&Mapping::Block, &Layout::Unknown, &Vec::new, model.lps(), 1).ok()?;
        let (stop, began) = (&AtomicBool::new(false), thread_time());
        let plan = Plan { options, placement, stop, is_probe: true, ..plan };
        let elapsed = || (thread_time() - began).as_secs_f64();

        let mut marks: Vec<(f64, f64)> = Vec::new();
        let mut mark = |progress: Progress| {
            marks.push((elapsed(), progress.processed as f64));
            stop.store(elapsed() > marks[0].0 + budget, Relaxed);
        };
        let output = &mut Output::muted();
        let endings =
            model.run(&plan, Solo.connect(1, 1).ok()?, Some(Sink::new(output, &mut mark)));
        if let [Ending::Finished(result)] = &endings[..] {
            let all: u64 = result.counters.iter().map(|lp| lp.processed).sum();
            return Some(elapsed() * events / all as f64);
        }
        // At first the caches are cold, and the pending set has yet to tune itself.
        let (last, is_cold) =
            (*marks.last()?, |mark: &&(f64, f64)| mark.0 <= marks[0].0 + budget / 4.0);
        let warm = marks.iter().rfind(is_cold)?;
        Some(warm.0 + (events - warm.1) * (last.0 - warm.0) / (last.1 - warm.1))
    }
}
