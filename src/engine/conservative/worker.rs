//! One worker's cycle: read the channels, execute what is safe, and tell the others its bound.
//!
//! Its part in the global rounds is in `voting`.

use super::{
    channels::Message,
    kernel::Kernel,
    lead::Lead,
    nulls::NullPolicy,
    outlook::first_at,
    pace::{Activity, Pace},
    phase::Phase,
    records::Records,
    rounds::Rounds,
    wiring::Wiring,
};
use crate::{
    Error, Model, Time,
    engine::{
        Ending, Plan, Sink,
        cut::{Cursor, Saver},
        guard,
        post::Packet,
        runtime::Runtime,
        stepped::{Step, Stepped},
    },
    model::EventKey,
    net::{Transport, codec},
    profile::Harvest,
};

pub(in crate::engine) struct Worker<'a, 's, M: Model> {
    pub(super) kernel: Kernel<'a, M>,
    pub(super) plan: Plan<'a>,
    pub(super) wiring: Wiring,
    pub(super) nulls: NullPolicy,
    pub(super) lead: Lead,
    pub(super) pace: Pace,
    pub(super) rounds: Rounds,
    pub(super) saver: Saver,
    pub(super) phase: Phase,
    pub(super) gvt: EventKey,
    pub(super) deadlocks: u64,
    /// This worker's own error. From then on it only votes, and leaves the kernel alone.
    pub(super) error: Option<Error>,
    /// The last step could execute nothing more.
    blocked: bool,
    packet: Vec<u8>,
    /// Worker 0 only.
    pub(super) sink: Option<Sink<'s>>,
    pub(super) records: Records<'a, M::Record>,
}

impl<'a, 's, M: Model> Worker<'a, 's, M> {
    pub(in crate::engine) fn new(
        runtime: Runtime<'a, M>,
        plan: &Plan<'a>,
        link: Box<dyn Transport + 'a>,
        sink: Option<Sink<'s>>,
    ) -> Self {
        let kernel = Kernel::new(runtime, plan, link);
        let mut worker = Self {
            rounds: Rounds::new(&kernel.channels.post),
            kernel,
            plan: *plan,
            wiring: Wiring::default(),
            nulls: NullPolicy::new(&plan.settings.conservative),
            lead: Lead::new(plan),
            pace: Pace::start(0),
            saver: Saver::default(),
            phase: Phase::Starting,
            gvt: EventKey::FIRST,
            deadlocks: 0,
            error: None,
            blocked: true,
            packet: Vec::new(),
            sink,
            records: Records::new(plan.placement.homes()),
        };
        worker.attempt(|worker| {
            worker.kernel.start(plan)?;
            worker.wiring = worker.kernel.connect(plan);
            worker.release_records();
            Ok(())
        });
        worker.pace = Pace::start(worker.clock());
        worker
    }

    fn clock(&self) -> u64 {
        self.kernel.channels.post.link.clock()
    }

    /// Runs work that involves the model, unless this worker has failed. A failure here is kept
    /// for the next vote, so that all workers stop together.
    pub(super) fn attempt<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Option<T> {
        let result = match self.error {
            Some(_) => return None,
            None => guard::catch(|| work(self)).unwrap_or_else(|cause| Err(Error::Run(cause))),
        };
        self.kernel.runtime.pulse.leave();
        result.map_err(|error| self.error = Some(error)).ok()
    }

    fn receive(&mut self) -> Result<(), Error> {
        let mut buffer = std::mem::take(&mut self.packet);
        while let Some(packet) = self.kernel.channels.post.receive(&mut buffer)? {
            match packet {
                Packet::Batch(batch) => drop(self.attempt(|worker| worker.unpack(batch))),
                Packet::Vote(share) => self.rounds.waves.accept(share),
                Packet::Cut(packet) => self.saver.accept(packet),
            }
        }
        self.packet = buffer;
        Ok(())
    }

    fn unpack(&mut self, mut batch: &[u8]) -> Result<(), Error> {
        while !batch.is_empty() {
            match codec::decode::<Message<M>>(&mut batch)? {
                Message::Event { from, event } => self.kernel.arrive(from, event)?,
                Message::Bound { worker, key } => self.kernel.channels.hear(worker, key),
                Message::Record(record) => self.records.add(record),
            }
        }
        Ok(())
    }

    /// The first key that is not safe, or not wanted.
    pub(super) fn safe_until(&mut self) -> EventKey {
        self.kernel.channels.look().min(first_at(self.plan.settings.end_time))
    }

    /// The same, short of what is too far ahead.
    pub(super) fn runnable_until(&mut self) -> EventKey {
        match self.phase.ceiling() {
            Some(ceiling) if self.kernel.failure.is_none() => {
                self.safe_until().min(ceiling).min(first_at(self.lead.limit()))
            }
            _ => EventKey::FIRST,
        }
    }

    /// Executes a batch and sends what comes of it. Returns whether there was anything to execute.
    fn execute(&mut self) -> Result<bool, Error> {
        let (until, mut executed) = (self.runnable_until(), 0);
        let posted = self.kernel.channels.post.bytes_posted();
        let mut next = self.kernel.next();
        if next < until && !self.kernel.channels.post.link.congested() {
            self.charge();
            executed = self.kernel.execute(&until, self.pace.batch().min(self.nulls.room()));
            self.pace.end_batch(executed, self.clock());
            next = self.kernel.next();
        }
        let kept = self.release_records();
        let blocked = next >= until || self.kernel.failure.is_some();
        self.blocked = executed == 0;

        let nulls = self.nulls.are_due(executed, blocked, self.pace.now());
        let Kernel { channels, outlook, .. } = &mut self.kernel;
        if channels.tell::<M>(channels.bound(outlook, &next), nulls) {
            self.nulls.sent(self.pace.now());
        }
        if executed > 0 {
            let produced = kept + channels.post.bytes_posted() - posted;
            self.lead.produce(self.kernel.last_executed, produced);
        }
        if self.pace.take_survey() && next < EventKey::LAST {
            self.plan.memory.check(&next)?;
        }
        Ok(executed > 0)
    }

    fn charge(&mut self) {
        let activity = if self.blocked { Activity::Blocked } else { Activity::Communicating };
        self.pace.charge(activity, self.clock());
    }

    /// Sends the new records to worker 0. There it returns their size, which is in no packet.
    fn release_records(&mut self) -> u64 {
        let mut kept = 0;
        for record in self.kernel.effects.records.drain(..) {
            if self.sink.is_some() {
                kept += codec::encoded_len(&record) as u64;
                self.records.add(record);
            } else {
                self.kernel.channels.post.send(0, EventKey::LAST, &Message::<M>::Record(record));
            }
        }
        kept
    }

    /// Moves a block of a checkpoint, and returns whether there was one to move.
    fn save(&mut self) -> bool {
        let Kernel { channels, recorder, lps, pending, .. } = &mut self.kernel;
        let fill = |cursor: &mut Cursor, block: &mut Vec<u8>| {
            let fill = || cursor.fill(block, recorder, |slot| &lps[slot].process, pending);
            let filled = self.error.is_none().then(|| guard::catch(fill))?;
            filled.map_err(|cause| self.error = Some(Error::Run(cause))).ok()
        };
        self.saver.step(Some(&mut *channels.post.link), self.sink.as_mut(), fill)
    }

    /// The time up to which the results stand.
    pub(super) fn reached(&self) -> Time {
        self.gvt.time().min(self.plan.settings.end_time)
    }

    fn harvest(self) -> Harvest {
        let (reached, channels) = (self.reached(), &self.kernel.channels);
        let (nulls, events) = (channels.nulls_sent, channels.events_sent);
        let mut harvest = self.kernel.harvest(reached);
        harvest.extras.count("null_messages", nulls);
        harvest.extras.ratio("null_ratio", nulls, nulls + events);
        // Every worker has seen every deadlock.
        harvest.extras.count("deadlocks", if self.sink.is_some() { self.deadlocks } else { 0 });
        harvest.extras.real("blocked_seconds", self.pace.blocked_seconds());
        harvest
    }
}

impl<M: Model> Stepped for Worker<'_, '_, M> {
    /// Null messages do not count as work: they may go round for ever while a silent host holds up
    /// the run.
    fn step(&mut self) -> Result<Step, Error> {
        if matches!(self.phase, Phase::Closed { .. }) {
            return Ok(Step::Done);
        }
        self.receive()?;
        let mut worked = self.advance_round();
        self.blocked |= self.phase.ceiling().is_none();
        if self.saver.is_busy() {
            worked |= self.save();
        } else if self.phase.ceiling().is_some() {
            worked |= self.attempt(Self::execute).unwrap_or(false);
        }
        if self.blocked {
            self.charge();
        }
        if !self.rounds.is_joined() && self.wants_round() {
            self.rounds.join(&mut self.kernel.channels.post);
            worked |= self.advance_round();
        }
        Ok(if worked { Step::Worked } else { Step::Waiting })
    }

    fn finish(mut self) -> Ending {
        let fatal = self.kernel.failure.take().filter(|(key, _)| *key == self.gvt);
        if let Some(error) = self.error.take().or(fatal.map(|(_, error)| error)) {
            return Ending::Failed(error);
        }
        if self.phase != (Phase::Closed { failed: false }) {
            return Ending::Halted;
        }
        let harvest = guard::shield(|| Ok(Box::new(self.harvest())));
        harvest.map_or_else(Ending::Failed, Ending::Finished)
    }
}
