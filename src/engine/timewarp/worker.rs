//! One worker's cycle: receive, execute, and take part in GVT rounds.

use super::{
    budget::Budget,
    gvt::{Rounds, Vote},
    kernel::{Errand, Kernel},
    message::Message,
    phase::Phase,
    stopwatch::{Activity, Stopwatch},
    throttle::{Load, Throttle},
};
use crate::{
    Error, Model, Time,
    engine::{
        Ending, Plan, Progress, Sink,
        cut::{self, Cursor, Saver},
        guard,
        post::Packet,
        runtime::Runtime,
        stepped::{Step, Stepped},
    },
    model::{EventKey, Recorded},
    net::{Transport, codec},
    scenario::Gvt,
};

pub(in crate::engine) struct Worker<'a, 's, M: Model> {
    pub(super) kernel: Kernel<'a, M>,
    plan: Plan<'a>,
    rounds: Rounds,
    saver: Saver,
    throttle: Throttle,
    pub(super) budget: Budget,
    phase: Phase,
    pub(super) gvt: EventKey,
    /// This worker's own error. From then on it only votes, and leaves the kernel alone.
    error: Option<Error>,
    /// The failure that this worker last voted for. It is kept from the vote on, because a later
    /// antimessage can wake the LP before the round ends.
    failure: Option<(EventKey, Error)>,
    /// Events taken since the last round ended.
    taken: u64,
    stopwatch: Stopwatch,
    packet: Vec<u8>,
    /// Worker 0 only: the sink, and the records that wait there until all earlier ones are in.
    sink: Option<Sink<'s>>,
    committed: Vec<Recorded<M::Record>>,
    progress: Progress,
}

impl<'a, 's, M: Model> Worker<'a, 's, M> {
    pub(in crate::engine) fn new(
        runtime: Runtime<'a, M>,
        plan: &Plan<'a>,
        link: Box<dyn Transport + 'a>,
        sink: Option<Sink<'s>>,
    ) -> Self {
        let throttle = Throttle::new(plan.settings.window, link.workers());
        let kernel = Kernel::new(runtime, plan, link);
        let mut worker = Self {
            rounds: Rounds::new(&kernel.post),
            kernel,
            plan: *plan,
            saver: Saver::default(),
            throttle,
            budget: Budget::new(plan.memory),
            phase: Phase::Running,
            gvt: EventKey::FIRST,
            error: None,
            failure: None,
            taken: 0,
            stopwatch: Stopwatch::start(0),
            packet: Vec::new(),
            sink,
            committed: Vec::new(),
            progress: Progress { gvt: 0.0, processed: 0, rolled_back: 0 },
        };
        worker.attempt(|worker| match plan.inheritance {
            Some(cut) => worker.kernel.restore(cut, plan.placement),
            None => worker.kernel.init(),
        });
        worker.stopwatch = Stopwatch::start(worker.kernel.post.link.clock());
        worker
    }
}

impl<M: Model> Stepped for Worker<'_, '_, M> {
    fn step(&mut self) -> Result<Step, Error> {
        if self.phase.is_closed() {
            return Ok(Step::Done);
        }
        let mut worked = self.receive()?;
        worked |= self.advance_round();
        if self.saver.is_busy() {
            return Ok(if self.save() || worked { Step::Worked } else { Step::Waiting });
        }
        let frozen = self.rounds.is_joined() && self.kernel.settings.gvt == Gvt::Freeze;
        let (taken, blocked) = if frozen { (0, true) } else { self.execute() };
        self.kernel.post.flush();
        if blocked || taken > 0 {
            self.switch_to(if blocked { Activity::Waiting } else { Activity::Receiving });
        }
        let due =
            self.kernel.settings.gvt == Gvt::Async && self.taken >= self.throttle.stride_events();
        if (blocked || due) && !self.rounds.is_joined() && !self.phase.is_closed() {
            let load = self.stopwatch.lap(&self.kernel);
            self.rounds.join(&mut self.kernel.post, load);
            self.advance_round();
            worked = true;
        }
        Ok(if worked || taken > 0 { Step::Worked } else { Step::Waiting })
    }

    fn finish(self) -> Ending {
        let reached = self.reached();
        // A run can also stop at an event whose speculative failure has since been cleared.
        let failed = self.phase != (Phase::Closed { failed: false });
        let fatal =
            self.failure.filter(|(key, _)| failed && *key == self.gvt).map(|(_, error)| error);
        match self.error.or(fatal) {
            Some(error) => Ending::Failed(error),
            None if failed => Ending::Halted,
            None => match guard::shield(|| Ok(self.kernel.harvest(reached))) {
                Ok(harvest) => Ending::Finished(Box::new(harvest)),
                Err(error) => Ending::Failed(error),
            },
        }
    }
}

impl<M: Model> Worker<'_, '_, M> {
    fn switch_to(&mut self, activity: Activity) {
        self.stopwatch.switch(activity, &*self.kernel.post.link);
    }

    /// Runs work that involves the model, unless this worker has failed. A failure here is kept
    /// for the next vote, so that all workers stop together.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Option<T> {
        if self.error.is_some() {
            return None;
        }
        let result = guard::catch(|| work(self)).map_err(Error::Run).and_then(|result| result);
        result.map_err(|error| self.error = Some(error)).ok()
    }

    /// Handles every packet that has arrived, and returns whether there was one.
    fn receive(&mut self) -> Result<bool, Error> {
        let (mut buffer, mut any) = (std::mem::take(&mut self.packet), false);
        while let Some(packet) = self.kernel.post.receive(&mut buffer)? {
            any = true;
            match packet {
                Packet::Batch(batch) => drop(self.attempt(|worker| worker.unpack(batch))),
                Packet::Cut(packet) => self.saver.accept(packet),
                Packet::Vote(share) => {
                    self.rounds.accept(share);
                    // Others wait for the answer, so it goes before another look at the network.
                    break;
                }
            }
        }
        self.packet = buffer;
        Ok(any)
    }

    fn unpack(&mut self, mut batch: &[u8]) -> Result<(), Error> {
        let failed = self.phase == Phase::Closing { failed: true };
        while !batch.is_empty() {
            match codec::decode::<Message<M>>(&mut batch)? {
                Message::Committed(record) => self.committed.push(record),
                // Their rollbacks would send more, which nobody would stay to receive.
                _ if failed => {}
                Message::Event { from, event } => self.kernel.arrive(from, event),
                Message::Anti(antimessage) => {
                    self.kernel.run_errands(Errand::Annihilate(antimessage))
                }
            }
        }
        self.kernel.runtime.pulse.leave();
        Ok(())
    }

    /// Executes a batch. Returns its size, and whether only a new GVT or message can bring more.
    fn execute(&mut self) -> (u64, bool) {
        if self.phase != Phase::Running {
            return (0, true);
        }
        let allowed = self.throttle.round_events().saturating_sub(self.taken);
        let most = self.throttle.batch_events().min(allowed).min(self.budget.room(&self.kernel));
        if most > 0 && self.kernel.post.link.congested() {
            return (0, false);
        }
        let end = self.kernel.settings.end_time.next_down();
        let limit = (self.gvt.time() + self.throttle.window()).min(end);
        self.switch_to(Activity::Executing);
        let taken =
            self.attempt(|worker| Ok(worker.kernel.execute_until(limit, most))).unwrap_or(0);
        self.switch_to(if taken == 0 { Activity::Waiting } else { Activity::Sending });
        self.taken += taken;
        (taken, taken == 0)
    }

    /// Votes and passes votes on, and returns whether a round has ended.
    fn advance_round(&mut self) -> bool {
        loop {
            if self.rounds.wants_vote() {
                let minimum = self.attempt(|worker| Ok(worker.kernel.local_minimum()));
                if let Some((key, true)) = minimum {
                    self.failure = self.kernel.failure_of(key.lp).map(|error| (key, error));
                }
                let halt = minimum.is_none();
                let request = cut::request(&self.plan, self.sink.as_mut());
                let minimum = minimum.unwrap_or((self.gvt, false));
                self.rounds.vote(&self.kernel.post, minimum, halt, request);
            }
            if let Some(result) = self.rounds.advance(&mut self.kernel.post) {
                self.end_round(&result);
                return true;
            }
            if !self.rounds.wants_vote() {
                return false;
            }
        }
    }

    fn end_round(&mut self, result: &Vote) {
        self.kernel.recorder.round();
        self.taken = 0;
        // All that committed at the previous GVT was sent before this round's cuts, so it is here.
        self.attempt(Self::write_committed);
        let measured = self.phase.measures_gvt(result);
        if measured {
            self.gvt = result.minimum.0;
            self.kernel.runtime.pulse.advance(&self.gvt);
            self.attempt(Self::release_committed);
        }
        self.phase = self.phase.next(result, self.gvt.time(), self.plan.settings.end_time);
        match self.phase {
            Phase::Running | Phase::Draining(_) if measured => self.prepare_next_window(result),
            Phase::Saving(request) => {
                self.saver.begin(self.kernel.cursor(), self.reached(), request, self.sink.as_mut());
            }
            _ => {}
        }
        if let Phase::Draining(_) = self.phase {
            self.attempt(|worker| {
                worker.kernel.retreat_to(&worker.gvt);
                Ok(())
            });
        }
    }

    fn prepare_next_window(&mut self, result: &Vote) {
        let gvt = self.gvt;
        if gvt.time() >= self.plan.settings.end_time {
            return;
        }
        self.throttle.adapt(gvt.time(), result.load);
        self.kernel.saving.price::<M::State>(self.throttle.event_nanos());
        self.switch_to(Activity::Executing);
        let now = self.stopwatch.now();
        self.attempt(|worker| worker.budget.reclaim(&mut worker.kernel, &gvt, now));
        self.report_progress(&result.load);
        self.kernel.recorder.tick(&self.stopwatch.tick(&self.kernel, gvt.time()));
    }

    /// The time up to which the results stand.
    fn reached(&self) -> Time {
        self.gvt.time().min(self.plan.settings.end_time)
    }

    /// Moves a block of a checkpoint, and returns whether there was one to move.
    fn save(&mut self) -> bool {
        let Kernel { post, recorder, lps, input, .. } = &mut self.kernel;
        let fill = |cursor: &mut Cursor, block: &mut Vec<u8>| {
            let fill = || cursor.fill(block, recorder, |slot| &lps[slot].process, &input.pending);
            let filled = self.error.is_none().then(|| guard::catch(fill))?;
            filled.map_err(|cause| self.error = Some(Error::Run(cause))).ok()
        };
        self.saver.step(Some(&mut *post.link), self.sink.as_mut(), fill)
    }

    /// Sends the records of events before GVT to worker 0.
    fn release_committed(&mut self) -> Result<(), Error> {
        let Kernel { history, post, .. } = &mut self.kernel;
        for record in history.effects.records.extract_if(.., |record| record.key < self.gvt) {
            match self.sink {
                Some(_) => self.committed.push(record),
                None => post.send(0, EventKey::LAST, &Message::<M>::Committed(record)),
            }
        }
        Ok(())
    }

    fn write_committed(&mut self) -> Result<(), Error> {
        let Some(sink) = &mut self.sink else { return Ok(()) };
        // Stable, so one event's records keep their order.
        self.committed.sort_by_key(|record| record.key);
        let complete = self.committed.partition_point(|record| record.key < self.gvt);
        sink.output.commit(self.kernel.runtime.model, self.committed.drain(..complete))
    }

    fn report_progress(&mut self, load: &Load) {
        if let Some(sink) = &mut self.sink {
            self.progress.gvt = self.gvt.time();
            self.progress.processed += load.executed;
            self.progress.rolled_back += load.undone;
            (sink.progress)(self.progress);
        }
    }
}
