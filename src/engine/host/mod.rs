//! One worker's LPs and pending set. Every engine starts, restores and ends its LPs here.

mod runtime;
mod tombstones;

use std::{borrow::Borrow, iter};

pub(crate) use runtime::{Runtime, event_text, failure, has_statistics, with_runtime};

use super::Plan;
use crate::{
    Error, LpId, Model, Remaining, Table, Time,
    base::{Digest, Envelope, EventKey},
    model::{Effects, Visitor},
    placement::Directory,
    queue::{PendingSet, Timed},
    stats::{
        Counters, Recorder, WorkerResult,
        periods::{Counts, PeriodCounter, Periods},
    },
    sys::cache,
};
use tombstones::Tombstones;

/// The most events that run before their sends are delivered together. Delivered one by one, each
/// send would wait for its own cache misses; together, the misses overlap.
pub(super) const BURST: u64 = 64;

/// How many events ahead an LP's state is asked for.
pub(super) const PREFETCH_DISTANCE: usize = 6;

/// An LP's state and running totals, and in `sync` what its engine keeps beside them.
pub(crate) struct Lp<S, X = ()> {
    pub(crate) state: S,
    pub(super) digest: Digest,
    /// Executions, undone ones too.
    pub(super) processed: u64,
    pub(super) sync: X,
}

impl<S, X: Default> Lp<S, X> {
    pub(super) fn new(state: S, digest: Digest) -> Self {
        Self { state, digest, processed: 0, sync: X::default() }
    }

    /// The same LP, with what an engine keeps beside it as new.
    pub(super) fn resynced<Y: Default>(self) -> Lp<S, Y> {
        Lp { state: self.state, digest: self.digest, processed: self.processed, sync: Y::default() }
    }
}

/// What a pending set holds: an event, perhaps with an observer's note on it.
pub(crate) trait Queued<E>: Timed + From<Envelope<E>> + Borrow<Envelope<E>> {}

impl<E, Q: Timed + From<Envelope<E>> + Borrow<Envelope<E>>> Queued<E> for Q {}

pub(crate) struct Host<'a, M: Model, X = (), Q = Envelope<<M as Model>::Event>> {
    pub(super) runtime: Runtime<'a, M>,
    pub(super) directory: Directory<'a>,
    pub(super) worker: u32,
    pub(super) end_time: Time,
    /// Nothing from this time on runs until the sample has been taken.
    pub(super) next_sample: Time,
    /// That of the last event that is known to have committed, on any worker.
    pub(super) last_event_time: Time,
    /// By slot.
    pub(crate) lps: Vec<Lp<M::State, X>>,
    pub(super) pending: PendingSet<Q>,
    pub(super) tombstones: Tombstones,
    /// What handlers have produced, and the engine has not yet taken.
    pub(crate) effects: Effects<M>,
    pub(super) recorder: Recorder,
    /// What a state and an event typically own on the heap, where an engine weighs them.
    pub(super) state_heap: usize,
    pub(super) event_heap: usize,
    /// Only where events can be undone.
    pub(super) periods: Option<PeriodCounter>,
}

impl<'a, M: Model, X: Default, Q: Queued<M::Event>> Host<'a, M, X, Q> {
    /// A host that has no LP until it is started.
    pub(crate) fn new(runtime: Runtime<'a, M>, plan: &Plan<'a>, worker: usize) -> Self {
        let (detail, end_time) = (plan.options.profile, plan.options.end_time);
        let lps = plan.placement.lps_of(worker);
        Self {
            runtime,
            directory: Directory::new(plan.placement, &lps),
            worker: worker as u32,
            end_time,
            next_sample: plan.options.sample_after(plan.snapshot.map_or(0.0, |it| it.time)),
            last_event_time: plan.snapshot.map_or(0.0, |it| it.last_event_time),
            lps: Vec::new(),
            pending: PendingSet::new(),
            tombstones: Tombstones::default(),
            effects: Effects::default(),
            recorder: Recorder::new(lps, plan.placement.workers(), detail, end_time),
            state_heap: 0,
            event_heap: 0,
            periods: None,
        }
    }

    /// Starts every LP, from the plan's snapshot or else from `init`, whose records are left in
    /// `effects`, in order. `inspect` sees each `init`, and `remote` is as in [`Host::deliver`].
    pub(super) fn start<E: From<Error>>(
        &mut self,
        plan: &Plan,
        mut inspect: impl FnMut(LpId, Result<&M::State, &Error>, &Effects<M>) -> Result<(), E>,
        mut remote: impl FnMut(u32, LpId, Envelope<M::Event>),
    ) -> Result<(), E> {
        self.reserve(self.recorder.lps().len());
        if let Some(snapshot) = plan.snapshot {
            return Ok(snapshot.restore(self)?);
        }
        let mut effects = Effects::default();
        for slot in 0..self.recorder.lps().len() {
            let lp = self.recorder.lps()[slot];
            let state = self.runtime.init(lp, &mut effects);
            inspect(lp, state.as_ref(), &effects)?;
            self.lps.push(Lp::new(state?, Digest::default()));
            effects.sends.drain(..).for_each(|send| self.deliver(lp, send, &mut remote));
            self.effects.records.append(&mut effects.records);
        }
        self.effects.records.sort_by_key(|record| record.key);
        Ok(())
    }

    pub(super) fn next_key(&mut self) -> EventKey {
        self.pending.peek().map_or(EventKey::LAST, |next| next.borrow().key)
    }

    /// The key just after the earliest event here that has asked to stop the run.
    pub(super) fn stop(&self) -> Option<EventKey> {
        self.effects.stop().map(EventKey::successor)
    }

    /// An estimate of what the LPs and the pending events take.
    pub(super) fn bytes(&self) -> usize {
        let lp = size_of::<Lp<M::State, X>>() + size_of::<Counters>() + self.state_heap;
        self.lps.len() * lp + self.pending.len() * (size_of::<Q>() + self.event_heap)
    }

    /// The first time that may not run for now.
    #[inline]
    pub(super) fn horizon(&self) -> Time {
        self.end_time.min(self.next_sample)
    }

    /// Whether to take a sample, when every event before `time` has committed. A run without an end
    /// takes none after its last event.
    pub(super) fn is_sample_due(&self, time: Time) -> bool {
        self.next_sample <= time.min(self.end_time) && time.min(self.end_time).is_finite()
    }

    /// Each LP's row, as if the run had ended at `time`.
    pub(super) fn rows(&self, time: Time) -> Table {
        let mut table = Table::new(self.lps.len());
        for (slot, (lp, &id)) in self.lps.iter().zip(self.recorder.lps()).enumerate() {
            let row = &mut table.row(slot, id, [time, self.last_event_time]);
            self.runtime.report(&lp.state, row);
        }
        table
    }

    /// Makes room for so many LPs, while it has none.
    pub(super) fn reserve(&mut self, lps: usize) {
        self.lps.reserve_exact(lps);
        cache::ask_for_huge_pages(&mut self.lps);
    }

    #[inline(always)]
    pub(super) fn slot(&self, lp: LpId) -> usize {
        self.directory.slot(lp)
    }

    /// Counts a send that is no straggler, and queues it, or gives it to `remote` after its worker.
    #[inline(always)]
    pub(super) fn deliver(
        &mut self,
        from: LpId,
        event: Envelope<M::Event>,
        remote: impl FnOnce(u32, LpId, Envelope<M::Event>),
    ) {
        match self.route(from, &event.key, 1) {
            None => self.pending.push(event.into()),
            Some(worker) => remote(worker, from, event),
        }
    }

    /// Counts a send (+1) or its cancellation (-1), and returns its worker if that is another.
    #[inline(always)]
    pub(super) fn route(&mut self, from: LpId, to: &EventKey, change: i64) -> Option<u32> {
        self.recorder.traffic(from, to, change);
        (!self.directory.is_here(to.lp)).then(|| {
            self.recorder.crossed(to.time() < self.end_time, change);
            self.directory.worker(to.lp)
        })
    }

    /// Asks for the LPs of the next events. An LP is found through its slot, so that comes first.
    #[inline(always)]
    pub(super) fn prefetch(&self) {
        let lp_at = |distance| Some(self.pending.upcoming(distance)?.borrow().key.lp);
        if let Some(later) = lp_at(2 * PREFETCH_DISTANCE) {
            self.directory.prefetch(later);
        }
        if let Some(soon) = lp_at(PREFETCH_DISTANCE) {
            cache::prefetch_item(&self.lps, self.slot(soon));
        }
    }

    /// Gives `count` each LP's executed and undone events, if they are counted by period.
    pub(super) fn count_periods(
        &mut self,
        count: impl FnOnce(&mut PeriodCounter, &mut dyn Iterator<Item = (LpId, Counts)>),
    ) {
        let lps = self.recorder.lps().iter().zip(&self.lps).enumerate();
        let totals = &mut lps.map(|(slot, (&id, lp))| {
            let Counters { rolled_back, cancelled_back, .. } = *self.recorder.counters_of(slot);
            (id, [lp.processed, rolled_back, cancelled_back])
        });
        if let Some(periods) = &mut self.periods {
            count(periods, totals);
        }
    }

    fn periods_so_far(&mut self) -> Periods {
        self.count_periods(|periods, totals| periods.flush(totals));
        self.periods.as_ref().map(PeriodCounter::so_far).cloned().unwrap_or_default()
    }

    /// The counts of a run that goes on. No state is looked at, since it may be a speculative one.
    pub(super) fn counts_so_far(&mut self) -> WorkerResult {
        let totals = self.lps.iter().map(|lp| (lp.processed, 0));
        let counts = self.recorder.clone().finish(totals, |lp| self.directory.worker(lp));
        WorkerResult {
            periods: self.periods_so_far(),
            last_event_time: self.last_event_time,
            ..counts
        }
    }

    /// Ends a run in which every event before `reached` has committed, and no later one.
    pub(super) fn finish(mut self, reached: Time) -> WorkerResult {
        self.runtime.status.leave();
        let totals = self.lps.iter().map(|lp| (lp.processed, lp.digest.sealed(&lp.state)));
        let totals: Vec<_> = totals.collect();
        let (model, periods) = (self.runtime.model, self.periods_so_far());
        model.census(Remaining(&mut |visit| self.visit_remaining(visit)));
        let (table, stop, last_event_time) =
            (self.rows(reached), self.effects.stop(), self.last_event_time);
        let result = self.recorder.finish(totals.into_iter(), |lp| self.directory.worker(lp));
        WorkerResult { table, periods, stop, last_event_time, ..result }
    }

    /// Empties the pending set, and shows each event that would have run, with its LP's state.
    fn visit_remaining(&mut self, visit: &mut Visitor<M>) {
        let mut burst = Vec::new();
        loop {
            let events = iter::from_fn(|| self.pending.pop_until(Time::INFINITY));
            let live = events.filter(|event| !self.tombstones.bury(event.borrow()));
            burst.extend(live.take(BURST as usize));
            if burst.is_empty() {
                return;
            }
            for event in &burst {
                cache::prefetch_item(&self.lps, self.slot(event.borrow().key.lp));
            }
            for event in burst.drain(..) {
                let Envelope { key, event } = event.borrow();
                let slot = self.slot(key.lp);
                if !runtime::is_cancelled::<M>(&mut self.lps[slot].state, key) {
                    visit(&mut self.lps[slot].state, event);
                }
            }
        }
    }
}
