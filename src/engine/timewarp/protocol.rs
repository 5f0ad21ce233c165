//! Time Warp's hooks for the driver: how far to run ahead, and what to do with a new GVT.

use super::{
    budget::Budget,
    cancellation::Antimessage,
    kernel::{Kernel, LocalMessage, LpSync},
    load::{Lap, Load},
    throttle::Throttle,
};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        Plan,
        driver::{Activity, Outbox, Phase, Protocol, Totals, WorkerState},
        host::Host,
        occurs,
        options::Gvt,
    },
    stats::WorkerResult,
};

pub(in crate::engine) struct TimeWarp<'a, M: Model> {
    kernel: Kernel<'a, M>,
    throttle: Throttle,
    budget: Budget,
    lap: Lap,
    /// What this worker did before it joined the present round, and how long it had waited by then.
    load: Load,
    waited: u64,
    /// The nanoseconds that it was idle in the last round, and when that began and ended.
    round_nanos: u64,
    round_began: u64,
    round_ended: u64,
    /// Events taken since a round last ended, or froze this worker.
    taken: u64,
    /// Only a new GVT or a message can bring more to execute.
    blocked: bool,
    /// While it is frozen, the latest time that it may execute again.
    frozen_at: Option<Time>,
}

impl<'a, M: Model> Protocol<'a, M> for TimeWarp<'a, M> {
    type Sync = LpSync;
    type Control = Antimessage;
    type Ballot = Load;
    const OVERLAPS_ROUNDS: bool = true;

    fn new(host: Host<'a, M, LpSync>, outbox: Outbox<'a>, plan: &Plan<'a>) -> Self {
        Self {
            throttle: Throttle::new(plan.options.window, outbox.link.workers()),
            kernel: Kernel::new(host, outbox, plan.options),
            budget: Budget::new(plan.memory),
            lap: Lap::default(),
            load: Load::default(),
            waited: 0,
            round_nanos: 0,
            round_began: 0,
            round_ended: 0,
            taken: 0,
            blocked: false,
            frozen_at: None,
        }
    }

    fn parts(&mut self) -> (&mut Host<'a, M, LpSync>, &mut Outbox<'a>) {
        (&mut self.kernel.host, &mut self.kernel.outbox)
    }

    fn totals(&self) -> Totals {
        let Kernel { executed, undone, rollback_nanos, .. } = self.kernel;
        let history_bytes = self.kernel.history_bytes() as u64;
        Totals { executed, undone, rollback_nanos, history_bytes }
    }

    fn wire(&mut self, _: &Plan) {
        self.kernel.weigh(0);
    }

    #[inline]
    fn receive(&mut self, from: LpId, event: Envelope<M::Event>) -> Result<(), Error> {
        self.kernel.arrive(from, event);
        Ok(())
    }

    fn receive_control(&mut self, antimessage: Antimessage) {
        self.kernel.arrivals.push(LocalMessage::Annihilate(antimessage));
    }

    fn end_receiving(&mut self, state: &mut WorkerState<M>) {
        if !self.kernel.arrivals.is_empty() {
            state.stopwatch.switch(Activity::Receiving, &*self.kernel.outbox.link);
            self.kernel.handle_arrivals();
            state.stopwatch.restart(Activity::Receiving, &*self.kernel.outbox.link);
        }
    }

    fn execute(&mut self, state: &mut WorkerState<M>) -> Result<bool, Error> {
        let (kernel, stopwatch) = (&mut self.kernel, &mut state.stopwatch);
        let end = kernel.options.end_time.next_down();
        let limit = self.frozen_at.unwrap_or(self.throttle.limit()).min(end);
        // A waiting worker comes here all the time, so it is spared the rest.
        let is_idle =
            self.blocked && kernel.host.pending.peek().is_none_or(|next| next.key.time() > limit);
        let mut taken = 0;
        if !is_idle {
            let allowed = self.throttle.round_events().saturating_sub(self.taken);
            let most = self.throttle.batch_events().min(allowed).min(self.budget.room(kernel));
            if most > 0 && kernel.outbox.link.congested() {
                kernel.outbox.flush();
                self.blocked = false;
                return Ok(false);
            }
            stopwatch.switch(Activity::Executing, &*kernel.outbox.link);
            taken = kernel.execute_until(limit, most);
            self.blocked = taken < most || most == 0;
            let nanos = stopwatch.restart(Activity::Sending, &*kernel.outbox.link);
            if taken > 0 {
                kernel.prices.time_batch(taken, nanos);
                occurs("a redo while frozen", self.frozen_at.is_some());
            }
        }
        self.taken += taken;
        let sent = kernel.outbox.bytes_sent();
        match self.blocked {
            true => kernel.outbox.flush(),
            false => kernel.outbox.flush_due(taken, self.throttle.flush_events()),
        }
        let next = if self.blocked { Activity::Waiting } else { Activity::Receiving };
        match kernel.outbox.bytes_sent() > sent {
            true => stopwatch.switch(next, &*kernel.outbox.link),
            false => stopwatch.relabel(next),
        }
        Ok(taken > 0)
    }

    fn wants_round(&mut self, _: &WorkerState<M>) -> bool {
        if !self.blocked {
            return self.kernel.options.gvt == Gvt::Async
                && self.taken >= self.throttle.quota() / 2;
        }
        let patience = self.throttle.patience();
        patience == 0
            || self.taken >= self.throttle.quota() / 2
            || self.kernel.outbox.link.clock() - self.round_ended >= patience
    }

    /// A frozen worker goes no further, but it does redo what the round's messages undo.
    fn join(&mut self, state: &mut WorkerState<M>) {
        self.load = Load {
            round: self.round_nanos as f32,
            span: self.round_ended.saturating_sub(self.round_began) as f32,
            lacked_memory: std::mem::take(&mut self.budget.was_spent),
            ..self.lap.next(self.totals(), &state.stopwatch)
        };
        self.round_began = state.stopwatch.now();
        self.waited = state.stopwatch.nanos(Activity::Waiting);
        if self.kernel.options.gvt == Gvt::Freeze && state.phase == Phase::Running {
            let next =
                self.kernel.host.pending.peek().map_or(Time::INFINITY, |next| next.key.time());
            (self.frozen_at, self.taken) = (Some(self.throttle.limit().min(next.next_down())), 0);
        }
    }

    fn vote(&mut self, _: &WorkerState<M>) -> (EventKey, Option<Error>, Load) {
        let (key, failed) = self.kernel.local_minimum();
        let failure = failed.then(|| self.kernel.failure_of(key.lp)).flatten();
        (key, failure, Load { front: key.time(), ..self.load })
    }

    /// Whatever has run beyond GVT can be undone.
    fn quiesce(&mut self, _: &EventKey, _: &Load) -> bool {
        true
    }

    fn end_round(&mut self, load: &Load, state: &mut WorkerState<M>) -> Result<(), Error> {
        let (kernel, gvt) = (&mut self.kernel, state.gvt);
        state.stopwatch.restart(Activity::Receiving, &*kernel.outbox.link);
        let now = state.stopwatch.now();
        (self.taken, self.frozen_at, self.round_ended) = (0, None, now);
        self.round_nanos = state.stopwatch.nanos(Activity::Waiting) - self.waited;
        let records = kernel.records.release(&mut kernel.host.effects.records, &gvt);
        state.commits.release(records, &mut kernel.outbox);
        if !matches!(state.phase, Phase::Closing { .. }) && gvt.time() < kernel.options.end_time {
            self.throttle.adapt(gvt.time(), load);
            self.budget.reclaim(kernel, &gvt, now)?;
            kernel.history.generations.length = kernel.generation_length(self.throttle.quota());
        }
        if let Phase::Draining(_) = state.phase {
            kernel.retreat_to(&gvt);
        }
        Ok(())
    }

    fn finish(self, reached: Time, _: &WorkerState<M>) -> WorkerResult {
        let mut result = self.kernel.host.finish(reached);
        result.extras.count("state_copies", self.kernel.prices.copies);
        result.extras.count("full_records", self.kernel.full_records);
        result
    }
}
