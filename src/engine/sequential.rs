//! The reference engine: one pending set, and every event commits as it runs.

use std::time::{Duration, Instant};

use super::{
    Ending, Plan, Progress, Sink, guard,
    runtime::{Process, Runtime},
};
use crate::{
    Error, LpId, Model,
    model::{Effects, Envelope},
    profile::{Harvest, Recorder, Tick},
    queue::PendingSet,
};

/// About how often the run looks up from its events, at progress and memory.
const TICK: Duration = Duration::from_millis(2);

pub(super) fn run<M: Model>(runtime: &Runtime<M>, plan: &Plan, sink: Sink) -> Ending {
    match guard::shield(|| Sequential::start(runtime, plan, sink)?.finish()) {
        Ok(harvest) => Ending::Finished(Box::new(harvest)),
        Err(error) => Ending::Failed(error),
    }
}

struct Sequential<'a, 's, M: Model> {
    runtime: &'a Runtime<'a, M>,
    plan: &'a Plan<'a>,
    sink: Sink<'s>,
    processes: Vec<Process<M::State>>,
    pending: PendingSet<Envelope<M::Event>>,
    effects: Effects<M>,
    recorder: Recorder,
}

impl<'a, 's, M: Model> Sequential<'a, 's, M> {
    fn start(
        runtime: &'a Runtime<'a, M>,
        plan: &'a Plan<'a>,
        sink: Sink<'s>,
    ) -> Result<Self, Error> {
        let (mut pending, mut effects) = (PendingSet::new(), Effects::default());
        let lps: Vec<LpId> = plan.placement.lps_of(0);
        let mut processes = Vec::with_capacity(lps.len());
        let mut recorder = Recorder::new(lps.clone(), plan.settings);
        for &lp in &lps {
            processes.push(runtime.init(lp, &mut effects)?);
            for send in effects.sends.drain(..) {
                recorder.traffic(lp, &send.key, 1);
                pending.push(send);
            }
        }
        effects.records.sort_by_key(|recorded| recorded.key);
        sink.output.commit(runtime.model, effects.records.drain(..))?;
        Ok(Self { runtime, plan, sink, processes, pending, effects, recorder })
    }

    fn finish(mut self) -> Result<Harvest, Error> {
        let end_time = self.plan.settings.end_time;
        let (mut stride, mut processed, began) = (1, 0, Instant::now());
        while let Some(next) = self.pending.peek().map(|next| next.key)
            && next.time() < end_time
        {
            self.runtime.pulse.advance(&next);
            self.plan.memory.check(&next)?;
            (self.sink.progress)(Progress { gvt: next.time(), processed, rolled_back: 0 });
            let start = Instant::now();
            let executing_nanos = (start - began).as_nanos() as u64;
            self.recorder.tick(&Tick {
                gvt: next.time(),
                processed,
                executing_nanos,
                ..Tick::default()
            });
            processed += self.execute(stride)?;
            stride = if start.elapsed() < TICK { stride * 2 } else { stride.div_ceil(2) };
        }
        let remaining = || self.pending.pop_until(f64::INFINITY).map(|e| (e.key.lp.index(), e));
        let processes = self.processes.iter_mut().collect();
        Ok(self.runtime.harvest(processes, remaining, self.recorder, end_time))
    }

    /// Executes up to `most` events, and returns how many.
    #[inline(never)]
    fn execute(&mut self, most: u64) -> Result<u64, Error> {
        let limit = self.plan.settings.end_time.next_down();
        for executed in 0..most {
            let Some(event) = self.pending.pop_until(limit) else { return Ok(executed) };
            let process = &mut self.processes[event.key.lp.index()];
            self.runtime.handle(&mut process.state, &event, &mut self.effects).map_err(|e| *e)?;
            process.extend_digest(&event);
            process.processed += 1;
            while let Some(send) = self.effects.sends.pop() {
                self.recorder.traffic(event.key.lp, &send.key, 1);
                self.pending.push(send);
            }
            if !self.effects.records.is_empty() {
                self.sink.output.commit(self.runtime.model, self.effects.records.drain(..))?;
            }
        }
        Ok(most)
    }
}
