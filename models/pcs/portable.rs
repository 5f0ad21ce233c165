//! A portable, and the events that carry it.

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

/// A whole word, so that an event is copied in whole words.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[repr(u64)]
pub enum Step {
    CallArrival,
    CallCompletion,
    PortableMoveOut,
    PortableMoveIn,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PortableEvent {
    pub step: Step,
    pub portable: Portable,
}

impl Portable {
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.busy_until != NOT_BUSY
    }

    /// What happens to the portable next. Ties go as in the paper: arrival, completion, move.
    #[inline]
    pub fn next_step(&self) -> (Time, Step) {
        let earlier = |a: (Time, Step), b: (Time, Step)| if b.0 < a.0 { b } else { a };
        let completion = if self.is_busy() { self.busy_until } else { Time::INFINITY };
        let call = earlier((self.call_at, Step::CallArrival), (completion, Step::CallCompletion));
        earlier(call, (self.move_at, Step::PortableMoveOut))
    }
}
