//! Executing a host's events, and holding their sends to the model's promises.

use super::{
    channels::Channels,
    promise::{self, Permits, Sender},
    send_bound::{Role, SendBound},
    wiring::{self, Passage, Wiring},
};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        host::{self, BURST},
        worker,
    },
    sys::cache,
};

#[derive(Default)]
pub(in crate::engine) struct LpSync {
    /// See [`Role::cover`].
    cover: Time,
}

pub(super) type Worker<'a, M> = worker::Worker<'a, M, LpSync>;

pub(super) struct Kernel {
    /// The LP behind each send that waits for the end of a burst.
    senders: Vec<LpId>,
    permits: Permits,
    pub(super) send_bound: SendBound,
    pub(super) channels: Channels,
    pub(super) last_executed: EventKey,
    /// An event that has failed. It stays this worker's next, until GVT reaches it or an earlier
    /// failure ends the run.
    pub(super) failure: Option<(EventKey, Error)>,
}

impl Kernel {
    pub(super) fn new(workers: usize, end_time: Time) -> Self {
        Self {
            channels: Channels::new(workers, end_time),
            senders: Vec::new(),
            permits: Permits::default(),
            send_bound: SendBound::default(),
            last_executed: EventKey::FIRST,
            failure: None,
        }
    }

    /// Reads the model's promises, and opens the channels.
    pub(super) fn connect<M: Model>(&mut self, worker: &mut Worker<M>) -> Wiring {
        let (model, lps) = (worker.host.runtime.model, worker.host.recorder.lps());
        let channels = |lp| wiring::channels(model, lp);
        let lookahead = |lp| wiring::lookahead(model, lp);
        let passage = Passage::new(lps, &channels, &lookahead, worker.plan.placement);
        let role = |(slot, &lp): (usize, &LpId)| {
            if !passage.exits[slot] {
                return Role::Inner;
            }
            let presampled = wiring::presampled(model, lp, &worker.host.lps[slot].state);
            Role::Exit { lookahead: lookahead(lp), presampled }
        };
        let roles: Vec<Role> = lps.iter().enumerate().map(role).collect();
        worker.host.lps.iter_mut().zip(&roles).for_each(|(lp, role)| lp.sync.cover = role.cover());
        self.send_bound = SendBound::new(&roles);
        self.permits = Permits::new(lps, &channels);
        let wiring = Wiring::new(worker.host.worker, &passage, &channels, worker.plan.placement);
        self.channels.connect(&wiring);
        wiring
    }

    /// Shows the send bound the first events, whose senders are not known.
    pub(super) fn survey<M: Model>(&mut self, worker: &mut Worker<M>) {
        for event in
            (0..worker.host.pending.places()).filter_map(|place| worker.host.pending.at(place))
        {
            let departure = promise::departure(worker.host.runtime.model, event);
            let cover = worker.host.lps[worker.host.slot(event.key.lp)].sync.cover;
            if departure < event.key.time() + cover {
                self.send_bound.watch(event.key, departure);
            }
        }
    }

    /// The first event that has not run.
    pub(super) fn next<M: Model>(&mut self, worker: &mut Worker<M>) -> EventKey {
        let failed = self.failure.as_ref().map(|(key, _)| *key);
        failed.unwrap_or_else(|| worker.host.next_key())
    }

    /// Takes in an event from another worker. A presampled lookahead is the one promise that its
    /// sender cannot check, so this is where a false one shows.
    #[inline]
    pub(super) fn arrive<M: Model>(
        &mut self,
        worker: &mut Worker<M>,
        from: LpId,
        event: Envelope<M::Event>,
    ) -> Result<(), Error> {
        let (key, horizon) = (event.key, self.channels.horizon());
        if key < horizon {
            return Err(Error::Run(format!(
                "LP {from} broke its presampled lookahead: it had promised no event before time {}, \
                 and sent one to LP {} for time {}",
                horizon.time(),
                key.lp,
                key.time()
            )));
        }
        worker.host.pending.push(event);
        Ok(())
    }

    /// Executes up to `most` of the events before `until`, and returns how many.
    pub(super) fn execute<M: Model>(
        &mut self,
        worker: &mut Worker<M>,
        until: &EventKey,
        most: u64,
    ) -> u64 {
        let mut executed = 0;
        while executed < most && self.failure.is_none() {
            let burst = self.execute_burst(worker, until, BURST.min(most - executed));
            if burst == 0 {
                break;
            }
            executed += burst;
            self.deliver_burst(worker);
        }
        worker.totals.executed += executed;
        executed
    }

    /// Leaves sends for later times undelivered, and so stops short of the earliest of them.
    #[inline(never)]
    fn execute_burst<M: Model>(
        &mut self,
        worker: &mut Worker<M>,
        until: &EventKey,
        most: u64,
    ) -> u64 {
        let (model, mut limit) = (worker.host.runtime.model, until.time());
        let far = cache::overflows(&worker.host.lps);
        for executed in 0..most {
            if far {
                worker.host.prefetch();
            }
            let Some(place) = worker.host.pending.claim_until(limit) else { return executed };
            let Some(event) = place else { return executed };
            let key = event.key;
            if key.time() == until.time() && key >= *until {
                place.take().into_iter().for_each(|event| worker.host.pending.push(event));
                return executed;
            }
            let slot = worker.host.directory.slot(key.lp);
            let (lp, sent) = (&mut worker.host.lps[slot], worker.host.effects.sends.len());
            let sender = Sender { lp: key.lp, slot, departure: promise::departure(model, event) };
            if let Err(error) =
                worker.host.runtime.execute::<Self>(lp, event, &mut worker.host.effects)
            {
                *place = None;
                self.fail(worker, key, *error, sent);
                return executed;
            }
            for send in &worker.host.effects.sends[sent..] {
                match sender.check(model, &self.permits, send) {
                    Ok(departure) => {
                        if departure < send.key.time() + lp.sync.cover && send.key.lp == key.lp {
                            self.send_bound.watch(send.key, departure);
                        }
                    }
                    Err(cause) => {
                        let error = host::failure(&key, &event.event, cause);
                        *place = None;
                        self.fail(worker, key, error, sent);
                        return executed;
                    }
                }
            }
            if lp.sync.cover == Time::INFINITY {
                let presampled = wiring::presampled(model, key.lp, &lp.state);
                let fixed = wiring::lookahead(model, key.lp);
                self.send_bound.revise(slot, fixed.max(presampled.unwrap_or(0.0)));
            }
            self.last_executed = key;
            *place = None;
            for index in (sent..worker.host.effects.sends.len()).rev() {
                let send = &worker.host.effects.sends[index].key;
                if send.time() == key.time() {
                    let send = worker.host.effects.sends.swap_remove(index);
                    self.deliver(worker, key.lp, send);
                } else {
                    limit = send.limit_before(limit);
                    self.senders.push(key.lp);
                }
            }
        }
        most
    }

    /// The failed event's sends are those from `sent` on. Its records are never behind GVT.
    #[cold]
    fn fail<M: Model>(&mut self, worker: &mut Worker<M>, key: EventKey, error: Error, sent: usize) {
        worker.host.effects.sends.truncate(sent);
        self.failure = Some((key, error));
    }

    #[inline(never)]
    fn deliver_burst<M: Model>(&mut self, worker: &mut Worker<M>) {
        let mut sends = std::mem::take(&mut worker.host.effects.sends);
        for send in if worker.host.pending.overflows_cache() { &sends[..] } else { &[] } {
            worker.host.pending.prefetch_push(send.key.time());
            worker.host.directory.prefetch(send.key.lp);
        }
        for (index, send) in sends.drain(..).enumerate() {
            self.deliver(worker, self.senders[index], send);
        }
        self.senders.clear();
        worker.host.effects.sends = sends;
    }

    #[inline(always)]
    fn deliver<M: Model>(&mut self, worker: &mut Worker<M>, from: LpId, event: Envelope<M::Event>) {
        worker.host.deliver(from, event, |to, from, event| {
            self.channels.send::<M>(&mut worker.outbox, to, from, event)
        });
    }
}
