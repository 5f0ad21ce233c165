//! A leg with several workers. Each receives, executes what its [`Protocol`] allows, and takes part
//! in rounds, until their votes call for a cut.

use std::{marker::PhantomData, mem};

use super::{Activity, Cut, Engine, Protocol, Sequential, Then, Worker, letters::Step, vote::Vote};
use crate::{
    Error, Model,
    base::EventKey,
    engine::{
        occurs,
        pacer::PATIENCE_NANOS,
        post::{Mail, Message},
        snapshot::Request,
    },
    net::Fatal,
    stats::Extras,
    sys::Work,
};

/// A protocol, and the sequential engine for the legs in which one worker has every LP.
pub(in crate::engine) struct Parallel<P>(P, Sequential);

impl<M: Model, X: Default, P: Protocol<M, X>> Engine<M, X> for Parallel<P> {
    fn new(worker: &mut Worker<M, X>) -> Self {
        Self(P::new(worker), Engine::new(worker))
    }

    async fn run_to_cut(&mut self, worker: &mut Worker<'_, M, X>) -> Result<Cut, Fatal> {
        if worker.active() == 1 {
            return self.1.run_to_cut(worker).await;
        }
        let mut leg = Leg {
            protocol: &mut self.0,
            ending: None,
            levelling: None,
            previous_gvt: worker.gvt,
            counted: [worker.totals.executed, worker.totals.undone],
            failure: None,
            packet: Vec::new(),
            model: PhantomData,
        };
        let cut = leg.run(worker).await?;
        leg.drain(worker, cut).await
    }

    fn extras(&self, worker: &Worker<M, X>) -> Extras {
        self.0.extras(worker)
    }
}

struct Leg<'p, M, X, P> {
    protocol: &'p mut P,
    /// What comes after the leg, once that is known. No event runs from then on.
    ending: Option<Then>,
    /// When the workers began to draw level.
    levelling: Option<u64>,
    previous_gvt: EventKey,
    /// This worker's executed and undone events that it has voted.
    counted: [u64; 2],
    /// The failed event that it last voted for. It is kept from the vote on, because a later
    /// antimessage can clear it from the protocol before the round ends.
    failure: Option<(EventKey, Error)>,
    packet: Vec<u8>,
    model: PhantomData<(M, X)>,
}

impl<M: Model, X: Default, P: Protocol<M, X>> Leg<'_, M, X, P> {
    /// Runs events until a cut is due, and the workers are level or cannot wait for that.
    async fn run(&mut self, worker: &mut Worker<'_, M, X>) -> Result<Cut, Fatal> {
        worker.ceiling = EventKey::LAST;
        worker.guarded(|worker| self.protocol.begin_leg(worker));
        let mut request = Request::None;
        loop {
            let since = self.levelling.unwrap_or(worker.stopwatch.now());
            while let step = self.work(worker, false)?
                && !(worker.error.is_some() || self.protocol.wants_round(worker))
                && worker.stopwatch.now() - since < PATIENCE_NANOS
            {
                worker.rest(step).await?;
            }
            let all = self.round(worker).await?;
            let Some(ballot) = all.ballot else { return Ok(Then::Fail.into()) };
            worker.advance(all.earliest.0);
            worker.attempt(|worker| self.protocol.end_round(worker, ballot));
            if all.earliest.1 {
                return Ok(Then::Fail.into());
            }
            worker.refresh(all.request).await?;
            request = if self.levelling.is_some() { request.max(all.request) } else { all.request };
            let Some(cut) = worker.cut_for(request, all.order, all.stop) else { continue };

            // Nothing runs beyond a sample, the end or the ceiling, which was the last frontier.
            let is_level = worker.gvt.time() >= worker.host.horizon()
                || self.levelling.is_some() && worker.gvt >= all.frontier;
            // No ceiling divides the events of one time, and a chain of those may be very long.
            let is_tied =
                self.levelling.is_some() && worker.gvt.time().next_up() >= all.frontier.time();
            let hurries = all.is_impatient || is_tied || matches!(cut.then, Then::Stop | Then::End);
            if is_level || P::IS_OPTIMISTIC && hurries {
                occurs(
                    "a checkpoint after levelling",
                    cut.is_checkpoint && self.levelling.is_some(),
                );
                occurs("workers that did not draw level in time", all.is_impatient && !is_level);
                return Ok(cut);
            }
            worker.ceiling = all.frontier;
            self.levelling.get_or_insert(worker.stopwatch.now());
        }
    }

    /// Brings the worker to GVT. One more round then brings in what is still on its way, so that no
    /// output is lost and no packet is left behind.
    async fn drain(&mut self, worker: &mut Worker<'_, M, X>, cut: Cut) -> Result<Cut, Fatal> {
        self.ending = Some(cut.then);
        let failure = self.failure.take().filter(|(key, _)| *key == worker.gvt);
        if cut.then != Then::Fail {
            worker.guarded(|worker| self.protocol.end_leg(worker, cut));
        }
        let all = self.round(worker).await?;
        if cut.then == Then::Fail || all.ballot.is_none() {
            worker.error = worker.error.take().or(failure.map(|(_, error)| error));
            return Ok(Then::Fail.into());
        }
        worker.host.last_event_time = all.last_event_time;
        // An antimessage on its way may have kept GVT finite, in a run whose last event has been.
        let is_spent = worker.host.end_time.min(all.earliest.0.time()).is_infinite();
        occurs("a sample that only cancelled events had called for", cut.is_sample && is_spent);
        Ok(Cut { is_sample: cut.is_sample && !is_spent, ..cut })
    }

    /// Votes in waves until the round ends, and goes on working meanwhile.
    async fn round(&mut self, worker: &mut Worker<'_, M, X>) -> Result<Vote<P::Ballot>, Fatal> {
        worker.outbox.change_colour();
        let totals = [worker.totals.executed, worker.totals.undone];
        let counted = mem::replace(&mut self.counted, totals);
        if self.ending.is_none() {
            worker.guarded(|worker| self.protocol.join(worker));
        }
        let overlaps = P::IS_OPTIMISTIC && self.ending.is_none();
        let mut all = loop {
            let vote = self.vote(worker, [0, 1].map(|kind| totals[kind] - counted[kind]));
            let all = worker.reduce(worker.active(), vote, |it| self.work(it, true)).await?;
            if all.in_transit[1] == 0 && (overlaps || all.in_transit[0] == 0) {
                break all;
            }
        };
        // What a round releases is sent before the next begins, and is in by the end of the third.
        let mut complete = mem::replace(&mut self.previous_gvt, worker.gvt);
        occurs("a round that ended unsettled", all.in_transit[0] != 0);
        if all.in_transit[0] == 0 {
            worker.outbox.forget(1);
            complete = worker.gvt;
        } else {
            all.earliest = all.earliest.min((all.old_earliest, false));
        }
        worker.outbox.forget(2);
        worker.outbox.link.note(Work::Round);
        worker.host.recorder.round();
        worker.commit(&complete);
        worker.progress.processed += all.counts[0];
        worker.progress.rolled_back += all.counts[1];
        Ok(all)
    }

    /// It reflects every batch that has been unpacked.
    fn vote(&mut self, worker: &mut Worker<M, X>, counts: [u64; 2]) -> Vote<P::Ballot> {
        // The protocol may send something first, which the vote must cover.
        let own = worker.guarded(|worker| self.protocol.vote(worker));
        let (outbox, stop) = (&worker.outbox, worker.host.stop());
        let waited = self.levelling.map_or(0, |since| worker.stopwatch.now() - since);
        let mut vote = Vote {
            earliest: (outbox.earliest_in_round().min(stop.unwrap_or(EventKey::LAST)), false),
            stop,
            frontier: EventKey::FIRST,
            is_impatient: waited >= PATIENCE_NANOS,
            order: worker.balancer.order(),
            last_event_time: worker.host.last_event_time,
            counts,
            ballot: None,
            old_earliest: outbox.earliest_before_round(),
            in_transit: [1, 2].map(|age| outbox.in_transit(age)),
            request: if self.ending.is_none() { worker.request() } else { Request::None },
        };
        if let Some(own) = own {
            vote.earliest = vote.earliest.min((own.earliest, own.failure.is_some()));
            (vote.frontier, vote.ballot) = (own.frontier, Some(own.ballot));
            self.failure = own.failure.map(|error| (own.earliest, error));
        }
        vote
    }

    /// Receives what has arrived, and executes a batch. A vote that has come `in_round` goes before
    /// that, since others wait for the answer.
    fn work(&mut self, worker: &mut Worker<M, X>, in_round: bool) -> Result<Step, Fatal> {
        let (mut worked, mut has_unpacked) = (false, false);
        let mail = loop {
            let early = worker.inbox.early.pop_front().map(|batch| self.packet = batch);
            let receive = || worker.inbox.receive(worker.outbox.link, &mut self.packet);
            match early.map_or_else(receive, |()| Ok(Mail::Batch)).map_err(Fatal::Failed)? {
                Mail::Batch => worker.outbox.count_arrival(&mut self.packet),
                other => break other,
            }
            worked |= worker.attempt(|worker| self.unpack(worker)) == Some(true);
            has_unpacked = true;
        };
        if has_unpacked {
            worker.guarded(|worker| self.protocol.end_receiving(worker));
        }
        if !(in_round && mail == Mail::Letter) {
            let executes = self.ending.is_none();
            match executes.then(|| worker.attempt(|it| self.protocol.execute(it))).flatten() {
                Some(has_executed) => worked |= has_executed,
                None => worker.switch(Activity::Waiting),
            }
        }
        Ok(if worked || mail == Mail::Letter { Step::Worked } else { Step::Waiting })
    }

    /// Returns whether the batch had more than control messages. Those do not count as work, since
    /// null messages may go round for ever while a silent host holds up the run.
    fn unpack(&mut self, worker: &mut Worker<M, X>) -> Result<bool, Error> {
        let (mut batch, mut worked) = (&self.packet[..], false);
        while !batch.is_empty() {
            match Message::<M, P::Control>::decode(&mut batch)? {
                Message::Record { worker: from, record } => worker.commits.add(from, record)?,
                // Their rollbacks would send more, which nobody would stay to receive.
                _ if self.ending == Some(Then::Fail) => {}
                Message::Event { from, event } => self.protocol.receive(worker, from, event)?,
                Message::Control(control) => {
                    self.protocol.receive_control(worker, control);
                    continue;
                }
            }
            worked = true;
        }
        Ok(worked)
    }
}
