//! One worker's LPs and its event list.

use super::{
    channels::Channels,
    outlook::{Outlook, Role},
    promise::{self, Permits, Sender},
    wiring::{self, Passage, Wiring},
};
use crate::{
    Error, LpId, Model, Time,
    engine::{
        Plan,
        runtime::{self, BURST, PREFETCH_DISTANCE, Process, Runtime},
    },
    model::{Effects, Envelope, EventKey},
    net::Transport,
    placement::Home,
    profile::{Harvest, Recorder},
    queue::{PendingSet, cache},
};

pub(super) struct Lp<S> {
    pub(super) process: Process<S>,
    /// See [`Role::cover`].
    cover: Time,
}

pub(super) struct Kernel<'a, M: Model> {
    pub(super) runtime: Runtime<'a, M>,
    homes: &'a [Home],
    worker: u32,
    end_time: Time,
    pub(super) lps: Vec<Lp<M::State>>,
    pub(super) pending: PendingSet<Envelope<M::Event>>,
    /// The worker takes the records from here.
    pub(super) effects: Effects<M>,
    /// The LP behind each send that waits for the end of a burst.
    senders: Vec<LpId>,
    permits: Permits,
    pub(super) outlook: Outlook,
    pub(super) channels: Channels<'a>,
    pub(super) recorder: Recorder,
    pub(super) executed: u64,
    pub(super) last_executed: EventKey,
    /// An event that has failed. It stays this worker's next, until GVT reaches it or an earlier
    /// failure ends the run.
    pub(super) failure: Option<(EventKey, Error)>,
}

impl<'a, M: Model> Kernel<'a, M> {
    pub(super) fn new(
        runtime: Runtime<'a, M>,
        plan: &Plan<'a>,
        link: Box<dyn Transport + 'a>,
    ) -> Self {
        Self {
            runtime,
            homes: plan.placement.homes(),
            worker: link.worker() as u32,
            end_time: plan.settings.end_time,
            lps: Vec::new(),
            pending: PendingSet::new(),
            effects: Effects::default(),
            senders: Vec::new(),
            permits: Permits::default(),
            outlook: Outlook::default(),
            recorder: Recorder::new(plan.placement.lps_of(link.worker()), plan.settings),
            channels: Channels::new(link, plan.settings.end_time),
            executed: 0,
            last_executed: EventKey::FIRST,
            failure: None,
        }
    }

    /// Starts every LP, afresh or from a checkpoint, and sends the first events.
    pub(super) fn start(&mut self, plan: &Plan) -> Result<(), Error> {
        let inner = |process| Lp { process, cover: 0.0 };
        if let Some(cut) = plan.inheritance {
            let pending = |event| self.pending.push(event);
            let saved = cut.claim::<M>(self.worker, plan.placement, &mut self.recorder, pending)?;
            self.lps = saved.into_iter().map(inner).collect();
            return Ok(());
        }
        self.lps.reserve_exact(self.recorder.lps().len());
        for slot in 0..self.recorder.lps().len() {
            let lp = self.recorder.lps()[slot];
            self.lps.push(inner(self.runtime.init(lp, &mut self.effects)?));
            self.senders.resize(self.effects.sends.len(), lp);
            self.deliver_burst();
        }
        self.effects.records.sort_by_key(|record| record.key);
        Ok(())
    }

    /// Reads the model's promises, and opens the channels.
    pub(super) fn connect(&mut self, plan: &Plan) -> Wiring {
        let (model, lps) = (self.runtime.model, self.recorder.lps());
        let channels = |lp| wiring::channels(model, lp);
        let lookahead = |lp| wiring::lookahead(model, lp);
        let passage = Passage::new(lps, &channels, &lookahead, plan.placement);
        let role = |(slot, &lp): (usize, &LpId)| {
            if !passage.exits[slot] {
                return Role::Inner;
            }
            let presampled = model.presampled_lookahead(lp, &self.lps[slot].process.state);
            Role::Exit { lookahead: lookahead(lp), presampled }
        };
        let roles: Vec<Role> = lps.iter().enumerate().map(role).collect();
        self.lps.iter_mut().zip(&roles).for_each(|(lp, role)| lp.cover = role.cover());
        self.outlook = Outlook::new(&roles);
        self.permits = Permits::new(lps, &channels);
        let wiring = Wiring::new(self.worker, &passage, &channels, plan.placement);
        self.channels.connect(&wiring);
        wiring
    }

    /// Shows the outlook the first events, whose senders are not known.
    pub(super) fn survey(&mut self) {
        for event in (0..self.pending.places()).filter_map(|place| self.pending.at(place)) {
            let departure = promise::departure(self.runtime.model, event);
            let cover = self.lps[self.homes[event.key.lp.index()].slot as usize].cover;
            if departure < event.key.time() + cover {
                self.outlook.watch(event.key, departure);
            }
        }
    }

    /// The first event that has not run.
    pub(super) fn next(&mut self) -> EventKey {
        let failed = self.failure.as_ref().map(|(key, _)| *key);
        failed.or_else(|| Some(self.pending.peek()?.key)).unwrap_or(EventKey::LAST)
    }

    /// Takes in an event from another worker. A presampled lookahead is the one promise that its
    /// sender cannot check, so this is where a false one shows.
    #[inline]
    pub(super) fn arrive(&mut self, from: LpId, event: Envelope<M::Event>) -> Result<(), Error> {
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
        self.pending.push(event);
        Ok(())
    }

    /// Executes up to `most` of the events before `until`, and returns how many.
    pub(super) fn execute(&mut self, until: &EventKey, most: u64) -> u64 {
        let mut executed = 0;
        while executed < most && self.failure.is_none() {
            let burst = self.execute_burst(until, BURST.min(most - executed));
            if burst == 0 {
                break;
            }
            executed += burst;
            self.deliver_burst();
        }
        self.runtime.pulse.leave();
        self.executed += executed;
        executed
    }

    /// Leaves sends for later times undelivered, and so stops short of the earliest of them.
    #[inline(never)]
    fn execute_burst(&mut self, until: &EventKey, most: u64) -> u64 {
        let (model, mut limit) = (self.runtime.model, until.time());
        let far = cache::overflows(&self.lps);
        for executed in 0..most {
            if far {
                self.prefetch();
            }
            let Some(place) = self.pending.claim_until(limit) else { return executed };
            let Some(event) = place else { return executed };
            let key = event.key;
            if key.time() == until.time() && key >= *until {
                place.take().into_iter().for_each(|event| self.pending.push(event));
                return executed;
            }
            let slot = self.homes[key.lp.index()].slot as usize;
            let (lp, sent) = (&mut self.lps[slot], self.effects.sends.len());
            let sender = Sender { lp: key.lp, slot, departure: promise::departure(model, event) };
            if let Err(error) =
                self.runtime.execute::<Self>(&mut lp.process, event, &mut self.effects)
            {
                *place = None;
                self.fail(key, *error, sent);
                return executed;
            }
            for send in &self.effects.sends[sent..] {
                match sender.check(model, &self.permits, send) {
                    Ok(departure) => {
                        if departure < send.key.time() + lp.cover && send.key.lp == key.lp {
                            self.outlook.watch(send.key, departure);
                        }
                    }
                    Err(cause) => {
                        let error = runtime::failure(&key, &event.event, cause);
                        *place = None;
                        self.fail(key, error, sent);
                        return executed;
                    }
                }
            }
            if lp.cover == Time::INFINITY {
                let presampled = model.presampled_lookahead(key.lp, &lp.process.state);
                let fixed = wiring::lookahead(model, key.lp);
                self.outlook.revise(slot, fixed.max(presampled.unwrap_or(0.0)));
            }
            self.last_executed = key;
            *place = None;
            for index in (sent..self.effects.sends.len()).rev() {
                let send = &self.effects.sends[index].key;
                if send.time() == key.time() {
                    let send = self.effects.sends.swap_remove(index);
                    self.deliver(key.lp, send);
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
    fn fail(&mut self, key: EventKey, error: Error, sent: usize) {
        self.effects.sends.truncate(sent);
        self.failure = Some((key, error));
    }

    #[inline(never)]
    fn deliver_burst(&mut self) {
        let mut sends = std::mem::take(&mut self.effects.sends);
        for send in if self.pending.overflows_cache() { &sends[..] } else { &[] } {
            self.pending.prefetch_push(send.key.time());
            cache::prefetch_item(self.homes, send.key.lp.index());
        }
        for (index, send) in sends.drain(..).enumerate() {
            self.deliver(self.senders[index], send);
        }
        self.senders.clear();
        self.effects.sends = sends;
    }

    #[inline(always)]
    fn deliver(&mut self, from: LpId, event: Envelope<M::Event>) {
        self.recorder.traffic(from, &event.key, 1);
        match self.homes[event.key.lp.index()].worker {
            worker if worker == self.worker => self.pending.push(event),
            worker => self.send_remote(worker, from, event),
        }
    }

    #[inline(never)]
    fn send_remote(&mut self, worker: u32, from: LpId, event: Envelope<M::Event>) {
        self.recorder.crossed(event.key.time() < self.end_time, 1);
        self.channels.send::<M>(worker, from, event);
    }

    /// An LP is found through its home, so that is asked for first.
    #[inline(always)]
    fn prefetch(&self) {
        let lp_at = |distance| Some(self.pending.upcoming(distance)?.key.lp.index());
        if let Some(later) = lp_at(2 * PREFETCH_DISTANCE) {
            cache::prefetch_item(self.homes, later);
        }
        if let Some(soon) = lp_at(PREFETCH_DISTANCE) {
            cache::prefetch_item(&self.lps, self.homes[soon].slot as usize);
        }
    }

    /// Ends a run in which every event before `reached` has run, and no later one.
    pub(super) fn harvest(mut self, reached: Time) -> Harvest {
        let slot = |event: &Envelope<M::Event>| self.homes[event.key.lp.index()].slot as usize;
        let remaining =
            || self.pending.pop_until(Time::INFINITY).map(|event| (slot(&event), event));
        let processes = self.lps.iter_mut().map(|lp| &mut lp.process).collect();
        self.runtime.harvest(processes, remaining, self.recorder, reached)
    }
}
