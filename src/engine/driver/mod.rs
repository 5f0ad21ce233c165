//! The one parallel worker. It receives, executes and takes part in global rounds, and leaves to
//! its [`Protocol`] only what is safe to execute.
//!
//! A worker never blocks. It is stepped, so the virtual cluster can run many on one thread.

mod commits;
mod message;
mod moving;
mod outbox;
mod phase;
mod protocol;
mod roster;
mod rounds;
mod stopwatch;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub(super) use commits::CommitQueue;
pub(super) use outbox::Outbox;
pub(super) use phase::{Pause, Phase};
pub(super) use protocol::{Protocol, WorkerState};
pub(super) use stopwatch::{Activity, Stopwatch, Totals};

use super::{
    Ending, Plan, Progress, Sink, guard,
    host::{Host, Runtime},
    occurs,
    snapshot::{self, Cursor, Request, Saver},
};
use crate::{Error, Model, Time, base::EventKey, net::Transport, sys::Work};
use message::Message;
use outbox::Packet;
use phase::Reached;
use roster::Roster;
use rounds::{Landmarks, Rounds, Vote};

/// What a step came to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    Worked,
    Waiting,
    /// Waiting for worker 0, which may take any time. It watches for silence itself.
    Standby,
    Done,
}

/// A worker of any protocol.
pub(super) trait Stepped {
    /// Does a bounded amount of work. An error means that the worker cannot even vote.
    fn step(&mut self) -> Result<Step, Error>;

    /// As [`Transport::sleep`].
    fn sleep(&mut self, limit: Duration);

    /// Call after [`Step::Done`].
    fn finish(self: Box<Self>) -> Ending;
}

pub(super) struct Worker<'a, M: Model, P: Protocol<'a, M>> {
    protocol: P,
    state: WorkerState<M>,
    plan: &'a Plan<'a>,
    rounds: Rounds<P::Ballot>,
    roster: Roster,
    previous_gvt: EventKey,
    /// Of all workers.
    progress: Progress,
    saver: Saver,
    /// This worker's own error. From then on it only votes, and executes nothing.
    error: Option<Error>,
    /// The failed event that this worker last voted for. It is kept from the vote on, because a
    /// later antimessage can clear it from the protocol before the round ends.
    failure: Option<(EventKey, Error)>,
    packet: Vec<u8>,
    starting_nanos: u64,
    /// Worker 0 only.
    sink: Option<Sink<'a>>,
}

impl<'a, M: Model + 'a, P: Protocol<'a, M>> Worker<'a, M, P> {
    pub(super) fn start(
        runtime: Runtime<'a, M>,
        plan: &'a Plan<'a>,
        link: Box<dyn Transport + 'a>,
        sink: Option<Sink<'a>>,
    ) -> Box<Self> {
        let began = link.clock();
        let mut worker = Box::new(Self {
            state: WorkerState {
                phase: Phase::Running,
                gvt: EventKey::FIRST,
                in_round: false,
                stopwatch: Stopwatch::start(0),
                commits: CommitQueue::new(&*link),
            },
            rounds: Rounds::new(&*link),
            protocol: P::new(Host::new(runtime, plan, link.worker()), Outbox::new(link), plan),
            plan,
            roster: Roster::default(),
            previous_gvt: EventKey::FIRST,
            progress: Progress::default(),
            saver: Saver::default(),
            error: None,
            failure: None,
            packet: Vec::new(),
            starting_nanos: 0,
            sink,
        });
        worker.attempt(|Self { protocol, state, .. }| {
            let (host, outbox) = protocol.parts();
            let remote = |to, from, event| outbox.send_event::<M>(to, from, event);
            host.start(plan, |_, _, _| Ok::<_, Error>(()), remote)?;
            state.commits.release(host.effects.records.drain(..), outbox);
            protocol.wire(plan);
            Ok(())
        });
        worker.state.stopwatch = Stopwatch::start(worker.protocol.parts().1.link.clock());
        worker.starting_nanos = worker.state.stopwatch.now() - began;
        worker
    }

    /// Runs work that involves the model, unless this worker has failed. A failure here is kept
    /// for the next vote, so that all workers stop together.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Option<T> {
        if self.error.is_some() {
            return None;
        }
        let result = guard::catch(|| work(self)).unwrap_or_else(|cause| Err(Error::Run(cause)));
        self.protocol.parts().0.runtime.status.leave();
        result.map_err(|error| self.error = Some(error)).ok()
    }

    /// Handles the packets that have arrived, and returns whether the run is any further for them.
    fn receive(&mut self) -> Result<bool, Error> {
        let (mut buffer, mut worked) = (std::mem::take(&mut self.packet), false);
        let mut unpacked = false;
        while let Some(packet) = self.protocol.parts().1.receive(&mut buffer)? {
            match packet {
                Packet::Batch(batch) => {
                    worked |= self.attempt(|it| it.unpack(batch)) == Some(true);
                    unpacked = true;
                }
                Packet::Parcel(block) => {
                    self.attempt(|worker| {
                        worker.protocol.receive_parcel(block);
                        Ok(())
                    });
                    worked = true;
                }
                Packet::Notice(notice) => self.roster.hear(notice),
                Packet::Snapshot(packet) => self.saver.accept(packet),
                Packet::Vote(share) => {
                    self.rounds.accept(share);
                    worked = true;
                    // Others wait for the answer, so it goes before another look at the network.
                    break;
                }
            }
        }
        self.packet = buffer;
        if unpacked {
            self.attempt(|worker| {
                worker.protocol.end_receiving(&mut worker.state);
                Ok(())
            });
        }
        Ok(worked)
    }

    /// Returns whether the batch had more than control messages. Those do not count as work, since
    /// null messages may go round for ever while a silent host holds up the run.
    fn unpack(&mut self, mut batch: &[u8]) -> Result<bool, Error> {
        let (failed, mut worked) = (self.state.phase == Phase::Closing { failed: true }, false);
        while !batch.is_empty() {
            match Message::<M, P::Control>::decode(&mut batch)? {
                Message::Record { worker, record } => self.state.commits.add(worker, record)?,
                // Their rollbacks would send more, which nobody would stay to receive.
                _ if failed => {}
                Message::Event { from, event } => self.protocol.receive(from, event)?,
                Message::Control(control) => {
                    self.protocol.receive_control(control);
                    continue;
                }
            }
            worked = true;
        }
        Ok(worked)
    }

    /// Executes a batch and sends what comes of it. Returns whether there was one.
    fn execute(&mut self) -> bool {
        let execute = |Self { protocol, state, .. }: &mut Self| protocol.execute(state);
        let executed = if self.state.phase.executes() { self.attempt(execute) } else { None };
        if executed.is_none() {
            let outbox = self.protocol.parts().1;
            outbox.flush();
            self.state.stopwatch.switch(Activity::Waiting, &*outbox.link);
        }
        executed == Some(true)
    }

    /// Moves a block of a snapshot, and returns whether there was one to move.
    fn save(&mut self) -> bool {
        let (host, outbox) = self.protocol.parts();
        let fill = |cursor: &mut Cursor, block: &mut Vec<u8>| {
            let filled = self.error.is_none().then(|| guard::catch(|| cursor.fill(block, host)))?;
            filled.map_err(|cause| self.error = Some(Error::Run(cause))).ok()
        };
        let link = Some((&mut *outbox.link, self.rounds.workers()));
        let worked = self.saver.step(link, self.sink.as_mut(), fill);
        if let Some((time, table)) = self.saver.take_sample() {
            let model = host.runtime.model;
            self.attempt(|it| {
                it.sink.iter_mut().try_for_each(|it| it.output.sample(model, time, &table))
            });
        }
        worked
    }

    fn wants_round(&mut self) -> bool {
        !(self.state.in_round || matches!(self.state.phase, Phase::Idle | Phase::Closed { .. }))
            && (self.error.is_some()
                || !self.state.phase.executes()
                || self.protocol.wants_round(&self.state))
    }

    fn join_round(&mut self) {
        self.protocol.parts().1.change_colour();
        self.protocol.join(&mut self.state);
        self.state.in_round = true;
    }

    /// Votes and passes votes on, and ends the round if it can.
    fn advance_round(&mut self) {
        while self.state.in_round {
            if !self.rounds.has_voted() {
                self.vote();
            }
            let overlap = P::OVERLAPS_ROUNDS && self.state.phase == Phase::Running;
            if let Some(result) = self.rounds.advance(self.protocol.parts().1, overlap) {
                return self.end_round(&result);
            }
            if self.rounds.has_voted() {
                break;
            }
        }
    }

    fn vote(&mut self) {
        let (mut earliest, mut has_events) = ((self.state.gvt, false), false);
        let ballot = self.attempt(|worker| {
            let (key, failure, ballot) = worker.protocol.vote(&worker.state);
            has_events = key.time().is_finite();
            if worker.state.phase.executes() {
                earliest = (key, failure.is_some());
                worker.failure = failure.map(|error| (key, error));
            }
            Ok(ballot)
        });
        let request = match self.roster.stop {
            true => Request::Stop,
            false => snapshot::request(self.plan, self.sink.as_mut()),
        };
        let order = self.protocol.order().filter(|_| self.roster.is_complete());
        let totals = self.protocol.totals();
        let is_paused = !self.state.phase.executes();
        let own = if is_paused { self.protocol.last_committed(&self.state.gvt) } else { 0.0 };
        let (host, outbox) = self.protocol.parts();
        let landmarks = Landmarks {
            stop: host.effects.stop().map(EventKey::successor),
            last_event_time: host.last_event_time.max(own),
            has_events,
        };
        self.rounds.vote(outbox, (earliest, landmarks), (request, order), totals, ballot);
    }

    fn end_round(&mut self, result: &Vote<P::Ballot>) {
        self.state.in_round = false;
        self.protocol.parts().0.recorder.round();
        self.protocol.parts().1.link.note(Work::Round);
        // What a round releases is sent before the next begins, and is in by the end of the third.
        let older = std::mem::replace(&mut self.previous_gvt, self.state.gvt);
        let complete = if result.is_settled() { self.state.gvt } else { older };
        occurs("a round that ended unsettled", !result.is_settled());
        self.attempt(|worker| worker.commit(&complete));
        // A round has measured GVT if events may have run, and no worker has halted.
        let ballot = result.ballot.as_ref().filter(|_| self.state.phase.executes());
        if ballot.is_some() {
            self.state.gvt = result.earliest.0;
            self.protocol.parts().0.runtime.status.advance(&self.state.gvt);
        }
        let (gvt, before) = (self.state.gvt, self.state.phase);
        let host = self.protocol.parts().0;
        host.last_event_time = host.last_event_time.max(result.landmarks.last_event_time);
        let is_spent = !(before.executes() || result.landmarks.has_events);
        let reached = match gvt.time() {
            _ if result.landmarks.stop == Some(gvt) => Reached::Stop,
            time if host.is_sample_due(time) && !(is_spent && host.end_time.is_infinite()) => {
                Reached::Sample { at_end: time >= host.end_time }
            }
            time if time >= host.end_time => Reached::End,
            _ => Reached::Nothing,
        };
        let quiesce = |pause| ballot.is_some_and(|all| self.protocol.quiesce(pause, &gvt, all));
        self.state.phase = before.next(result, reached, quiesce);
        self.progress.processed += result.executed;
        self.progress.rolled_back += result.undone;
        if let Some(ballot) = ballot {
            self.attempt(|it| it.protocol.end_round(ballot, &mut it.state));
            if gvt.time() < self.plan.options.end_time {
                self.tick();
            }
        }
        match (before, self.state.phase, &result.ballot) {
            (_, Phase::Saving(request), _) => {
                let (mut time, host) = (self.reached(), self.protocol.parts().0);
                let cursor = Cursor::new(host, request);
                if request == Request::Sample {
                    occurs("a sample", true);
                    time = host.next_sample;
                    host.next_sample = self.plan.options.sample_after(time);
                }
                self.saver.begin(cursor, time, request, self.sink.as_mut());
            }
            (_, Phase::Moving(order), all) => self.begin_move(order, all.as_ref()),
            (Phase::Moving(order), Phase::Running, Some(all)) => self.end_move(order, all),
            (_, Phase::Closed { failed }, _) if self.sink.is_some() => {
                self.roster.dismiss(self.rounds.workers(), failed, self.protocol.parts().1);
            }
            _ => {}
        }
    }

    /// Commits the records from before `complete`, which have all arrived.
    fn commit(&mut self, complete: &EventKey) -> Result<(), Error> {
        let Some(sink) = &mut self.sink else { return Ok(()) };
        let (host, outbox) = self.protocol.parts();
        self.state.commits.commit(complete, host.runtime.model, sink.output, &*outbox.link)
    }

    /// Notes the progress: this worker's for the profile, and all workers' for the sink.
    fn tick(&mut self) {
        let tick = self.state.stopwatch.tick(self.protocol.totals(), self.state.gvt.time());
        self.protocol.parts().0.recorder.tick(&tick);
        if let Some(sink) = &mut self.sink {
            sink.report(Progress { gvt: tick.gvt, ..self.progress });
        }
    }

    /// The time up to which the results stand. It stays short of a sample that has not been taken.
    fn reached(&mut self) -> Time {
        let (gvt, host) = (self.state.gvt.time(), self.protocol.parts().0);
        if host.is_sample_due(gvt) { host.next_sample.next_down() } else { gvt.min(host.end_time) }
    }
}

impl<'a, M: Model + 'a, P: Protocol<'a, M>> Stepped for Worker<'a, M, P> {
    fn step(&mut self) -> Result<Step, Error> {
        if self.state.phase.is_closed() && self.roster.is_complete() {
            return Ok(Step::Done);
        }
        let mut worked = self.receive()?;
        if self.state.phase == Phase::Idle {
            return Ok(self.stay_idle());
        }
        // A wave moves on only when a vote arrives.
        if worked {
            self.advance_round();
        }
        if self.saver.is_busy() {
            worked |= self.save();
        } else {
            worked |= self.execute();
            if self.wants_round() {
                self.join_round();
                self.advance_round();
                worked = true;
            }
        }
        Ok(match self.state.phase {
            _ if worked => Step::Worked,
            Phase::Saving(_) if self.sink.is_none() => Step::Standby,
            _ => Step::Waiting,
        })
    }

    fn sleep(&mut self, limit: Duration) {
        self.protocol.parts().1.link.sleep(limit);
    }

    fn finish(mut self: Box<Self>) -> Ending {
        let (reached, failed) =
            (self.reached(), self.state.phase == Phase::Closed { failed: true });
        let Self { protocol, state, error, failure, starting_nanos, .. } = *self;
        let tick = state.stopwatch.tick(protocol.totals(), reached);
        let kept = 1.0 - tick.rolled_back as f64 / tick.processed.max(1) as f64;
        let (starting, executing) =
            (starting_nanos as f64 / 1e9, tick.executing_nanos as f64 / 1e9);
        let failure = failure.filter(|(key, _)| failed && *key == state.gvt);
        match error.or(failure.map(|(_, error)| error)) {
            Some(error) => Ending::Failed(error),
            None if failed => Ending::Halted,
            None => guard::shield(|| {
                let mut result = protocol.finish(reached, &state);
                (result.effort.starting, result.effort.executing) = (starting, kept * executing);
                Ok(result)
            })
            .into(),
        }
    }
}
