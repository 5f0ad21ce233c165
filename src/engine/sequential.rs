//! The reference engine: one pending set, and every event commits as it runs.

use std::time::{Duration, Instant};

use super::{
    Ending, Plan, Progress, Sink,
    cut::{self, Cursor, Request, Saver},
    guard,
    runtime::{BURST, PREFETCH_DISTANCE, Process, Runtime},
};
use crate::{
    Error, LpId, Model, Time,
    model::{Effects, Envelope},
    profile::{Harvest, Recorder, Tick},
    queue::{PendingSet, cache},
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
        let mut recorder = Recorder::new(lps.clone(), plan.settings);
        if let Some(cut) = plan.inheritance {
            let processes =
                cut.claim::<M>(0, plan.placement, &mut recorder, |e| pending.push(e))?;
            return Ok(Self { runtime, plan, sink, processes, pending, effects, recorder });
        }
        let mut processes = Vec::with_capacity(lps.len());
        cache::ask_for_huge_pages(&mut processes);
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
        let mut end_time = self.plan.settings.end_time;
        let (mut stride, mut processed, began) = (1, 0, Instant::now());
        while let Some(next) = self.pending.peek().map(|next| next.key)
            && next.time() < end_time
        {
            self.runtime.pulse.advance(&next);
            self.plan.memory.check(&next)?;
            if self.save_if_due(next.time(), false) == Request::Stop {
                end_time = next.time();
                break;
            }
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
        if end_time == self.plan.settings.end_time {
            self.save_if_due(end_time, true);
        }
        let remaining = || self.pending.pop_until(f64::INFINITY).map(|e| (e.key.lp.index(), e));
        let processes = self.processes.iter_mut().collect();
        Ok(self.runtime.harvest(processes, remaining, self.recorder, end_time))
    }

    fn save_if_due(&mut self, time: Time, finished: bool) -> Request {
        let request = cut::request(self.plan, Some(&mut self.sink));
        if request.is_due(finished) {
            self.runtime.pulse.leave();
            let mut saver = Saver::default();
            saver.begin(Cursor::default(), time, request, Some(&mut self.sink));
            let mut fill = |cursor: &mut Cursor, block: &mut Vec<u8>| {
                Some(cursor.fill(
                    block,
                    &mut self.recorder,
                    |slot| &self.processes[slot],
                    &self.pending,
                ))
            };
            while saver.step(None, Some(&mut self.sink), &mut fill) {}
        }
        request
    }

    /// Executes up to `most` events, and returns how many.
    fn execute(&mut self, most: u64) -> Result<u64, Error> {
        let (limit, mut executed) = (self.plan.settings.end_time.next_down(), 0);
        while executed < most {
            let burst = self.execute_burst(limit, BURST.min(most - executed))?;
            if burst == 0 {
                break;
            }
            executed += burst;
            if self.pending.overflows_cache() {
                self.effects
                    .sends
                    .iter()
                    .for_each(|send| self.pending.prefetch_push(send.key.time()));
            }
            self.effects.sends.drain(..).for_each(|send| self.pending.push(send));
            self.sink.output.commit(self.runtime.model, self.effects.records.drain(..))?;
        }
        Ok(executed)
    }

    /// Leaves the sends in `effects`, and so stops short of the earliest of them.
    #[inline(never)]
    fn execute_burst(&mut self, mut limit: Time, most: u64) -> Result<u64, Error> {
        let far = cache::overflows(&self.processes);
        for executed in 0..most {
            if far && let Some(soon) = self.pending.upcoming(PREFETCH_DISTANCE) {
                cache::prefetch_item(&self.processes, soon.key.lp.index());
            }
            let Some(place) = self.pending.claim_until(limit) else { return Ok(executed) };
            let Some(event) = place else { return Ok(executed) };
            let (lp, now, sent) = (event.key.lp, event.key.time(), self.effects.sends.len());
            let process = &mut self.processes[lp.index()];
            if let Err(error) = self.runtime.execute::<Self>(process, event, &mut self.effects) {
                let key = event.key;
                let earlier = self.effects.records.drain(..).filter(|record| record.key != key);
                self.sink.output.commit(self.runtime.model, earlier)?;
                return Err(*error);
            }
            *place = None;
            for index in (sent..self.effects.sends.len()).rev() {
                let key = &self.effects.sends[index].key;
                self.recorder.traffic(lp, key, 1);
                if key.time() == now {
                    self.pending.push(self.effects.sends.swap_remove(index));
                } else {
                    limit = key.limit_before(limit);
                }
            }
        }
        Ok(most)
    }
}
