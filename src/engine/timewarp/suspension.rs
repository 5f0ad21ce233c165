//! An LP whose handler fails may only have speculated its way into an impossible state. It waits
//! for something earlier to happen to it, and its failure counts only if GVT gets there first.

use super::{
    history::Extras,
    kernel::{Kernel, Worker},
};
use crate::{
    Error, LpId, Model,
    base::{Envelope, EventKey},
};

pub(super) struct Suspension<E> {
    error: Error,
    /// The failed event, then the later ones that have come up since.
    parked: Vec<Envelope<E>>,
}

impl<E> Suspension<E> {
    pub(super) fn key(&self) -> EventKey {
        self.parked[0].key
    }
}

impl<M: Model> Kernel<M> {
    /// Undoes an event that has failed before it was logged, and suspends its LP. Its sends are the
    /// host's from `sent` on.
    #[cold]
    pub(super) fn suspend(
        &mut self,
        worker: &mut Worker<M>,
        slot: usize,
        mut event: Option<Envelope<M::Event>>,
        extras: Extras,
        sent: usize,
        error: &Error,
    ) {
        log::debug!("suspending an LP, as {error}");
        self.history.append(&mut worker.host.lps[slot].sync.last, &mut event, extras);
        let link = worker.host.lps[slot].sync.last;
        self.rewind(worker, slot, link);
        let event = self.history.take_event(link).expect("it has just been logged");
        let key = event.key;
        worker.host.effects.sends.truncate(sent);
        self.records.undo(&key, &worker.host.effects.records);
        worker.host.effects.undo_stop(&key);

        let sync = &mut worker.host.lps[slot].sync;
        (sync.suspended, sync.needs_care) = (true, true);
        self.suspended.insert(key.lp, Suspension { error: error.clone(), parked: vec![event] });
        worker.host.recorder.counters(slot).suspensions += 1;
        self.cancel_held(worker, &key);
        self.drain_local(worker);
    }

    /// Sets aside an event that has come up for a suspended LP, or wakes the LP if the event
    /// precedes the failed one.
    #[cold]
    pub(super) fn park(&mut self, worker: &mut Worker<M>, event: Envelope<M::Event>) {
        let Some(suspension) = self.suspended.get_mut(&event.key.lp) else { return };
        let (lp, earlier) = (event.key.lp, event.key < suspension.key());
        suspension.parked.push(event);
        if earlier {
            self.wake(worker, lp);
        }
    }

    pub(super) fn wake(&mut self, worker: &mut Worker<M>, lp: LpId) {
        if let Some(suspension) = self.suspended.remove(&lp) {
            let slot = worker.host.slot(lp);
            worker.host.lps[slot].sync.suspended = false;
            suspension.parked.into_iter().for_each(|event| worker.host.pending.push(event));
        }
    }

    /// Why an LP is suspended, if it is.
    pub(super) fn failure_of(&self, lp: LpId) -> Option<Error> {
        self.suspended.get(&lp).map(|suspension| suspension.error.clone())
    }
}
