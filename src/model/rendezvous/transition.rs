//! What a process sees in an activation, and the offers that it makes.

use std::panic;

use super::GateId;
use crate::{LpId, Rng, Time, model::Fault};

/// What a process may know as one of its gates is activated.
pub struct Activation<'a, A> {
    pub(crate) step: &'a Step<A>,
    pub(crate) rng: Rng,
}

impl<A> Activation<'_, A> {
    /// The process whose state changes.
    pub fn process(&self) -> LpId {
        self.step.process
    }

    /// The gate's place among the process's [ports](super::System::ports).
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
pub(crate) struct Offer<A> {
    pub(crate) time: Time,
    pub(crate) attribute: Option<A>,
}

/// A process's offers, at most one on each port: a later one replaces an earlier one.
///
/// An offer in the past or on an unknown port fails the activation, as a panic would.
pub struct Offers<'a, A> {
    pub(crate) process: LpId,
    pub(crate) now: Time,
    pub(crate) by_port: &'a mut [Offer<A>],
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
pub(crate) struct Step<A> {
    pub(crate) process: LpId,
    pub(crate) gate: GateId,
    pub(crate) port: usize,
    pub(crate) time: Time,
    pub(crate) attribute: A,
    pub(crate) seed: u64,
}
