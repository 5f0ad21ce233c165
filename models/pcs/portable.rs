//! A portable, and the events that carry it.

use std::{fmt, num::NonZeroU64};

use serde::{Deserialize, Serialize};
use timewarp::Time;

/// `busy_until` between calls. It is not infinity, which is the end of a call that never ends.
pub const NOT_BUSY: Time = -1.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Portable {
    pub call_at: Time,
    pub move_at: Time,
    pub busy_until: Time,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    CallArrival,
    CallCompletion,
    PortableMoveOut,
    PortableMoveIn,
}

/// The number of a portable that commutes.
#[derive(Clone, Copy, Debug)]
pub struct Commuter(pub u32);

impl Commuter {
    /// How many numbers there are.
    pub const COUNT: u32 = (1 << 30) - 1;
}

/// A step, and above it one more than the commuter's number, if there is one. It is stored in 32
/// bits, which for any other portable are those of the step alone. In memory it is a whole word, so
/// that an event is copied in whole words.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(from = "u32", into = "u32")]
pub struct Tag(NonZeroU64);

impl Tag {
    pub fn new(commuter: Option<Commuter>) -> Self {
        commuter.map_or(0, |commuter| (commuter.0 + 1) << 2).into()
    }

    #[inline(always)]
    pub fn step(self) -> Step {
        match self.0.get() & 3 {
            0 => Step::CallArrival,
            1 => Step::CallCompletion,
            2 => Step::PortableMoveOut,
            _ => Step::PortableMoveIn,
        }
    }

    #[inline(always)]
    pub fn commuter(self) -> Option<Commuter> {
        (u32::from(self) >> 2).checked_sub(1).map(Commuter)
    }

    /// The same portable's tag for another step.
    #[inline(always)]
    pub fn with(self, step: Step) -> Self {
        (u32::from(self) & !3 | step as u32).into()
    }
}

impl From<u32> for Tag {
    #[inline(always)]
    fn from(bits: u32) -> Self {
        Self(const { NonZeroU64::new(1 << 32).unwrap() } | u64::from(bits))
    }
}

impl From<Tag> for u32 {
    #[inline(always)]
    fn from(tag: Tag) -> Self {
        tag.0.get() as u32
    }
}

impl fmt::Debug for Tag {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.step().fmt(out)?;
        self.commuter().map_or(Ok(()), |commuter| write!(out, " of {commuter:?}"))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PortableEvent<N> {
    pub step: Tag,
    pub portable: Portable,
    /// The policy's.
    pub note: N,
}

impl<N: fmt::Debug> fmt::Debug for PortableEvent<N> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut event = out.debug_struct("PortableEvent");
        event.field("step", &self.step).field("portable", &self.portable);
        if size_of::<N>() > 0 { event.field("note", &self.note) } else { &mut event }.finish()
    }
}

impl Portable {
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.busy_until != NOT_BUSY
    }

    /// What happens to the portable next. Ties go as in the paper: arrival, completion, move. A
    /// call's `deadline` comes as an early completion.
    #[inline]
    pub fn next_step(&self, deadline: Option<Time>) -> (Time, Step) {
        let earlier = |a: (Time, Step), b: (Time, Step)| if b.0 < a.0 { b } else { a };
        let completion = if self.is_busy() { self.busy_until } else { Time::INFINITY };
        let completion = deadline.map_or(completion, |deadline| completion.min(deadline));
        let call = earlier((self.call_at, Step::CallArrival), (completion, Step::CallCompletion));
        earlier(call, (self.move_at, Step::PortableMoveOut))
    }
}
