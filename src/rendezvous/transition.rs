//! One process's part in an activation: its behaviour, and then its offers.

use std::panic;

use super::{GateId, System};
use crate::{
    Error, LpId, Rng, Time,
    engine::{guard, watchdog::Pulse},
    model::{EventKey, Fault},
};

/// What a process may know as one of its gates is activated.
pub struct Activation<'a, A> {
    step: &'a Step<A>,
    rng: Rng,
}

impl<A> Activation<'_, A> {
    /// The process whose state changes.
    pub fn process(&self) -> LpId {
        self.step.process
    }

    /// The gate's place among the process's [ports](System::ports).
    pub fn port(&self) -> usize {
        self.step.port
    }

    /// The time of the rendezvous.
    pub fn now(&self) -> Time {
        self.step.time
    }

    /// The value of the bound offers.
    pub fn attribute(&self) -> &A {
        &self.step.attribute
    }

    /// This process's own random numbers for this activation, the same under every engine.
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.rng
    }
}

/// An offer at an infinite time is none.
#[derive(Clone)]
pub(super) struct Offer<A> {
    pub(super) time: Time,
    pub(super) attribute: Option<A>,
}

/// A process's offers, at most one on each port: a later one replaces an earlier one.
///
/// An offer in the past or on an unknown port fails the activation, as a panic would.
pub struct Offers<'a, A> {
    process: LpId,
    now: Time,
    by_port: &'a mut [Offer<A>],
}

impl<A> Offers<'_, A> {
    /// The process that offers.
    pub fn process(&self) -> LpId {
        self.process
    }

    /// The time at which it entered its state.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Offers to meet on `port` from `time` on, with this attribute only.
    #[inline]
    pub fn bound(&mut self, port: usize, time: Time, attribute: A) {
        self.set(port, time, Some(attribute));
    }

    /// Offers to meet on `port` from `time` on, with whatever attribute another process binds.
    #[inline]
    pub fn unbound(&mut self, port: usize, time: Time) {
        self.set(port, time, None);
    }

    #[inline]
    fn set(&mut self, port: usize, time: Time, attribute: Option<A>) {
        match self.by_port.get_mut(port) {
            // Clearing the sign turns -0 into 0, so that times sort as their bits do.
            Some(offer) if time >= self.now => *offer = Offer { time: time.abs(), attribute },
            _ => self.refuse(port, time),
        }
    }

    #[cold]
    fn refuse(&self, port: usize, time: Time) -> ! {
        let cause = match self.by_port.len() {
            ports if port >= ports => format!("it offered port {port}, but has {ports} ports"),
            _ if time.is_nan() => "it made an offer whose time is NaN".to_owned(),
            _ => format!("it made an offer in the past, for time {time}"),
        };
        panic::resume_unwind(Box::new(Fault(cause)))
    }
}

/// All that a transition depends on, besides the state.
#[derive(PartialEq)]
pub(super) struct Step<A> {
    pub(super) process: LpId,
    pub(super) gate: GateId,
    pub(super) port: usize,
    pub(super) time: Time,
    pub(super) attribute: A,
    pub(super) seed: u64,
}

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
    pulse: &Pulse,
) -> Result<(), Error> {
    let (process, now) = (step.process, step.time);
    pulse.enter(&key(process, now));
    let done = guard::shield(|| {
        system.behave(state, &mut Activation { step, rng: Rng::new(step.seed) });
        system.offer(state, &mut Offers { process, now, by_port: offers });
        Ok(())
    });
    pulse.leave();
    done.map_err(|cause| step.failure(system, &cause))
}

impl<A: std::fmt::Debug> Step<A> {
    pub(super) fn failure(&self, system: &impl System, cause: &impl ToString) -> Error {
        let event = format!("gate {} with {:?}", system.gate_name(self.gate), self.attribute);
        failure(self.process, self.time, event, cause)
    }
}

fn failure(lp: LpId, time: Time, event: String, cause: &impl ToString) -> Error {
    Error::Model { lp, time, event, cause: cause.to_string() }
}
