//! Trying each engine on the start of a scenario, on the virtual cluster. Unlike the bounds, this
//! counts what states, messages and rollbacks cost.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, Instant},
};

use serde::Serialize;

use crate::{
    Error, Time,
    engine::{Progress, options::EngineKind},
    input::Source,
    net::{Solo, cluster::Conditions},
    run::{Kind, Machine, Run},
};

/// The sequential run's time that is rehearsed.
const EXCERPT: Duration = Duration::from_millis(300);

/// Twice the processors are tried while the last doubling has gained this much.
pub(super) const GAINING: f64 = 1.3;

/// One engine's predicted speedup on so many processors.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Rehearsed {
    pub(super) engine: EngineKind,
    pub(super) processors: usize,
    /// None if it is refused, fails, or is slower than the sequential engine.
    pub(super) speedup: Option<f64>,
}

pub(super) struct Rehearsal<'a> {
    pub(super) kinds: &'a [Kind],
    pub(super) source: &'a Source,
}

impl Rehearsal<'_> {
    /// Tries each engine on these rising numbers of processors, for as long as it gains by them.
    pub(super) fn run(&self, counts: &[usize]) -> Result<Vec<Rehearsed>, Error> {
        if counts.is_empty() {
            return Ok(Vec::new());
        }
        let end = self.end_of_excerpt()?;
        let mut found = Vec::new();
        for (engine, name) in
            [(EngineKind::TimeWarp, "timewarp"), (EngineKind::Conservative, "conservative")]
        {
            let (mut last, mut conditions) = (0.0, Conditions::fast());
            if let Ok(run) = self.excerpt(name, counts[0], end, &conditions) {
                conditions.tariff = run.measure(&conditions, &AtomicBool::new(false));
            }
            let sequential = self.time("sequential", 1, end, &conditions)?;
            conditions.deadline = sequential;
            for &processors in counts {
                let seconds = self.time(name, processors, end, &conditions).ok();
                let speedup = seconds.map(|seconds| sequential / seconds).filter(|&it| it >= 1.0);
                found.push(Rehearsed { engine, processors, speedup });
                // Two processors may lose where more gain, since those share the messages too.
                let speedup = speedup.unwrap_or(0.0);
                if speedup <= GAINING * last && processors > counts[0] {
                    break;
                }
                last = speedup;
            }
        }
        Ok(found)
    }

    fn prepare(&self, engine: &str, machine: &Machine) -> Result<Run<'static>, Error> {
        let mut source = self.source.clone();
        source.overrides.extend([format!("engine.kind={engine}"), "run.trace=false".to_owned()]);
        Run::prepare_on(&Solo, machine, self.kinds, || Ok(source))
    }

    /// The simulated time that the sequential engine reaches in the excerpt.
    fn end_of_excerpt(&self) -> Result<Time, Error> {
        let run = self.prepare("sequential", &Machine::Job)?;
        let (stop, mut start, mut end) = (AtomicBool::new(false), None, Time::INFINITY);
        let mut watch = |progress: Progress| {
            if start.get_or_insert_with(Instant::now).elapsed() > EXCERPT {
                end = progress.gvt.next_up();
                stop.store(true, Relaxed);
            }
        };
        run.execute(&Solo, None, &stop, &mut watch).map(|_| end)
    }

    /// A run up to `end` on the virtual cluster.
    fn excerpt(
        &self,
        engine: &str,
        processors: usize,
        end: Time,
        conditions: &Conditions,
    ) -> Result<Run<'static>, Error> {
        let mut run = self.prepare(engine, &Machine::Virtual(processors, conditions.clone()))?;
        run.shorten(end);
        Ok(run)
    }

    /// Its predicted seconds. It is an error if they pass the deadline.
    fn time(
        &self,
        engine: &str,
        processors: usize,
        end: Time,
        conditions: &Conditions,
    ) -> Result<f64, Error> {
        let run = self.excerpt(engine, processors, end, conditions)?;
        let ended = run.execute(&Solo, None, &AtomicBool::new(false), &mut |_| {})?;
        let ended = ended.expect("a lone process is rank 0");
        ended.outcome.map(|_| ended.summary.engine.wall_seconds)
    }
}
