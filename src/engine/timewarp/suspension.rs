//! An LP whose handler fails may only have speculated its way into an impossible state. It waits
//! for something earlier to happen to it, and its failure counts only if GVT gets there first.

use super::{history::Mark, kernel::Kernel};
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

impl<M: Model> Kernel<'_, M> {
    /// Undoes what a failed handler has done since `mark`, and suspends its LP.
    #[cold]
    pub(super) fn suspend(&mut self, event: Envelope<M::Event>, mark: &Mark, error: &Error) {
        log::debug!("suspending an LP, as {error}");
        let (key, slot) = (event.key, self.host.slot(event.key.lp));
        self.history.discard_effects(mark);
        let index = self.history.executions.len();
        self.history.append(&mut self.host.lps[slot], event.clone(), mark);
        self.history.executions[index].undone = true;
        self.rewind(slot, index);

        self.host.lps[slot].sync.suspended = true;
        self.suspended.insert(key.lp, Suspension { error: error.clone(), parked: vec![event] });
        self.host.recorder.counters(slot).suspensions += 1;
        self.cancel_held(&key);
        self.drain_local();
    }

    /// Sets aside an event that has come up for a suspended LP, or wakes the LP if the event
    /// precedes the failed one.
    #[cold]
    pub(super) fn park(&mut self, event: Envelope<M::Event>) {
        let Some(suspension) = self.suspended.get_mut(&event.key.lp) else { return };
        let (lp, earlier) = (event.key.lp, event.key < suspension.key());
        suspension.parked.push(event);
        if earlier {
            self.wake(lp);
        }
    }

    pub(super) fn wake(&mut self, lp: LpId) {
        if let Some(suspension) = self.suspended.remove(&lp) {
            let slot = self.host.slot(lp);
            self.host.lps[slot].sync.suspended = false;
            suspension.parked.into_iter().for_each(|event| self.host.pending.push(event));
        }
    }

    /// Why an LP is suspended, if it is.
    pub(super) fn failure_of(&self, lp: LpId) -> Option<Error> {
        self.suspended.get(&lp).map(|suspension| suspension.error.clone())
    }
}
