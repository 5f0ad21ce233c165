//! An event that can be put off, interrupted and taken up again.

use serde::{Deserialize, Serialize};

use crate::{Context, Model, Ticket, Time};

/// A countdown in an LP's state, such as a machine's work on a part, or a timeout.
///
/// Each start schedules an event, and those of earlier starts still come. So the handler asks the
/// timer whether an event is the one that counts, as in `Step::Done if timer.rings(cx) => ...`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timer(Phase);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    #[default]
    Idle,
    Running(Ticket),
    /// With the time that was left.
    Interrupted(Time),
}

impl Timer {
    /// Makes it ring after `delay`, by `event`. One that was running or interrupted starts afresh.
    pub fn start<M: Model>(&mut self, delay: Time, event: M::Event, cx: &mut Context<M>) {
        self.stop(cx);
        self.0 = Phase::Running(cx.schedule_with_ticket(delay, event));
    }

    /// Whether the running event is this timer's, which is then idle again.
    pub fn rings(&mut self, cx: &Context<impl Model>) -> bool {
        let rings = matches!(self.0, Phase::Running(ticket) if cx.is_for(ticket));
        self.0 = if rings { Phase::Idle } else { self.0 };
        rings
    }

    /// Makes it idle. Returns the time that was left, unless it was idle already.
    pub fn stop(&mut self, cx: &Context<impl Model>) -> Option<Time> {
        let left = self.remaining(cx);
        self.0 = Phase::Idle;
        left
    }

    /// Halts a running timer, which keeps the time that is left.
    pub fn interrupt(&mut self, cx: &Context<impl Model>) {
        self.0 = self.remaining(cx).map_or(Phase::Idle, Phase::Interrupted);
    }

    /// Lets an interrupted timer run for the rest of its time. Any other stays as it is.
    pub fn resume<M: Model>(&mut self, event: M::Event, cx: &mut Context<M>) {
        if let Phase::Interrupted(left) = self.0 {
            self.start(left, event, cx);
        }
    }

    /// The time at which it will ring, if it is running.
    pub fn due(&self) -> Option<Time> {
        if let Phase::Running(ticket) = self.0 { Some(ticket.0.time()) } else { None }
    }

    /// The time that is left, if it is running or interrupted. Like the methods that change a timer, it
    /// panics if the timer's event has come without the handler asking [`Timer::rings`].
    pub fn remaining(&self, cx: &Context<impl Model>) -> Option<Time> {
        match self.0 {
            Phase::Idle => None,
            Phase::Interrupted(left) => Some(left),
            Phase::Running(ticket) => {
                assert!(cx.is_ahead(ticket), "a timer's event has come, but nobody asked `rings`");
                Some(ticket.0.time() - cx.now())
            }
        }
    }
}
