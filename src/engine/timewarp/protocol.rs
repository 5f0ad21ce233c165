//! Time Warp's hooks for the driver: how far to run ahead, and what to do with a new GVT.

use super::{
    budget::Budget,
    cancellation::Antimessage,
    kernel::{Kernel, LocalMessage, LpSync},
    throttle::Throttle,
};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        Plan,
        driver::{Activity, Load, Outbox, Phase, Protocol, Totals, WorkerState},
        host::Host,
        options::Gvt,
    },
    model::Recorded,
    stats::WorkerResult,
};

pub(in crate::engine) struct TimeWarp<'a, M: Model> {
    kernel: Kernel<'a, M>,
    throttle: Throttle,
    budget: Budget,
    /// What this worker did before it joined the present round.
    load: Load,
    /// Events taken since the last round ended.
    taken: u64,
    /// Only a new GVT or a message can bring more to execute.
    blocked: bool,
    /// Kept so that releasing records allocates nothing.
    ripe: Vec<Recorded<M::Record>>,
}

impl<'a, M: Model> Protocol<'a, M> for TimeWarp<'a, M> {
    type Sync = LpSync;
    type Control = Antimessage;
    type Ballot = Load;

    fn new(host: Host<'a, M, LpSync>, outbox: Outbox<'a>, plan: &Plan<'a>) -> Self {
        Self {
            throttle: Throttle::new(plan.options.window, outbox.link.workers()),
            kernel: Kernel::new(host, outbox, plan.options),
            budget: Budget::new(plan.memory),
            load: Load::default(),
            taken: 0,
            blocked: false,
            ripe: Vec::new(),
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
        self.kernel.weigh_states();
    }

    #[inline]
    fn receive(&mut self, from: LpId, event: Envelope<M::Event>) -> Result<(), Error> {
        self.kernel.arrive(from, event);
        Ok(())
    }

    fn receive_control(&mut self, antimessage: Antimessage) {
        self.kernel.pass_on(LocalMessage::Annihilate(antimessage));
    }

    fn execute(&mut self, state: &mut WorkerState<M>) -> Result<bool, Error> {
        let (kernel, stopwatch) = (&mut self.kernel, &mut state.stopwatch);
        if state.in_round && kernel.options.gvt == Gvt::Freeze {
            kernel.outbox.flush();
            stopwatch.switch(Activity::Waiting, &*kernel.outbox.link);
            return Ok(false);
        }
        let allowed = self.throttle.round_events().saturating_sub(self.taken);
        let most = self.throttle.batch_events().min(allowed).min(self.budget.room(kernel));
        if most > 0 && kernel.outbox.link.congested() {
            kernel.outbox.flush();
            self.blocked = false;
            return Ok(false);
        }
        let end = kernel.options.end_time.next_down();
        stopwatch.switch(Activity::Executing, &*kernel.outbox.link);
        let taken =
            kernel.execute_until((state.gvt.time() + self.throttle.window()).min(end), most);
        (self.taken, self.blocked) = (self.taken + taken, taken == 0);
        if self.blocked {
            kernel.outbox.flush();
            stopwatch.switch(Activity::Waiting, &*kernel.outbox.link);
        } else {
            stopwatch.switch(Activity::Sending, &*kernel.outbox.link);
            kernel.outbox.flush();
            stopwatch.switch(Activity::Receiving, &*kernel.outbox.link);
        }
        Ok(taken > 0)
    }

    fn wants_round(&mut self, _: &WorkerState<M>) -> bool {
        self.blocked
            || self.kernel.options.gvt == Gvt::Async && self.taken >= self.throttle.stride_events()
    }

    fn join(&mut self, state: &mut WorkerState<M>) {
        self.load = state.stopwatch.lap(self.totals());
    }

    fn vote(&mut self, _: &WorkerState<M>) -> (EventKey, Option<Error>, Load) {
        let (key, failed) = self.kernel.local_minimum();
        (key, failed.then(|| self.kernel.failure_of(key.lp)).flatten(), self.load)
    }

    /// Whatever has run beyond GVT can be undone.
    fn quiesce(&mut self, _: &EventKey, _: &Load) -> bool {
        true
    }

    fn end_round(&mut self, load: &Load, state: &mut WorkerState<M>) -> Result<(), Error> {
        let (kernel, gvt) = (&mut self.kernel, state.gvt);
        self.taken = 0;
        self.ripe.extend(kernel.history.effects.records.extract_if(.., |made| made.key < gvt));
        // Stable, so one event's records keep their order.
        self.ripe.sort_by_key(|record| record.key);
        state.commits.release(self.ripe.drain(..), &mut kernel.outbox);
        if !matches!(state.phase, Phase::Closing { .. }) && gvt.time() < kernel.options.end_time {
            self.throttle.adapt(gvt.time(), *load);
            kernel.saving.price::<M::State>(self.throttle.event_nanos());
            state.stopwatch.switch(Activity::Executing, &*kernel.outbox.link);
            self.budget.reclaim(kernel, &gvt, state.stopwatch.now())?;
        }
        if let Phase::Draining(_) = state.phase {
            kernel.retreat_to(&gvt);
        }
        Ok(())
    }

    fn finish(self, reached: Time, _: &WorkerState<M>) -> WorkerResult {
        self.kernel.host.finish(reached)
    }
}
