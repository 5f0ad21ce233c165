//! One process's part in an activation: its behaviour, and then its offers.

use crate::{
    Error, LpId, Rng, Time,
    base::EventKey,
    engine::{guard, status::WorkerStatus},
    model::rendezvous::{Activation, Offer, Offers, Step, System},
};

/// What the engines' shared parts know an activation by.
#[inline]
pub(super) fn key(process: LpId, time: Time) -> EventKey {
    EventKey::new(time, 0, 0, 0, process)
}

/// A process's first state. `offers` has a place for each port.
pub(super) fn start<S: System>(
    system: &S,
    process: LpId,
    seed: u64,
    offers: &mut [Offer<S::Attribute>],
) -> Result<S::State, Error> {
    let work = || {
        let state = system.init(process, &mut Rng::new(seed));
        system.offer(&state, &mut Offers { process, now: 0.0, by_port: offers });
        Ok(state)
    };
    guard::shield(work).map_err(|cause| failure(process, 0.0, "init".to_owned(), &cause))
}

/// Changes `state`, and fills `offers`, which must be empty ones. A failure leaves both half done.
#[inline]
pub(super) fn apply<S: System>(
    system: &S,
    step: &Step<S::Attribute>,
    state: &mut S::State,
    offers: &mut [Offer<S::Attribute>],
    status: &WorkerStatus,
) -> Result<(), Error> {
    let (process, now) = (step.process, step.time);
    status.enter(&key(process, now));
    let done = guard::shield(|| {
        system.behave(state, &mut Activation { step, rng: Rng::new(step.seed) });
        system.offer(state, &mut Offers { process, now, by_port: offers });
        Ok(())
    });
    status.leave();
    done.map_err(|cause| step.failure(system, &cause))
}

impl<A: std::fmt::Debug> Step<A> {
    pub(super) fn failure(&self, system: &impl System, cause: &impl ToString) -> Error {
        let event = format!("gate {} with {:?}", system.gate_name(self.gate), self.attribute);
        failure(self.process, self.time, event, cause)
    }
}

fn failure(lp: LpId, time: Time, event: String, cause: &impl ToString) -> Error {
    Error::Model { lp, name: String::new(), time, event, cause: cause.to_string() }
}
