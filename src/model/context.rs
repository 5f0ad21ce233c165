//! A handler's view of the engine: the clock, random numbers and checked sends.

use std::panic;

use serde::{Deserialize, Serialize};

use super::{Model, Rng, Ticket};
use crate::{
    LpId, Time,
    base::{Envelope, EventKey, mix},
};

/// What every send is checked against.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) lps: u32,
    pub(crate) seed: u64,
    pub(crate) max_depth: u32,
    /// More sends than this from one handler cannot fit in memory.
    pub(crate) max_sends: usize,
    /// Every event leaves an [`Committable::Executed`].
    pub(crate) trace: bool,
}

/// A record that waits for its event to commit.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Recorded<R> {
    pub(crate) key: EventKey,
    pub(crate) record: Committable<R>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Committable<R> {
    /// For the commit hook.
    Model(R),
    /// For the trace.
    Executed { sends: u32 },
}

/// Where handlers append what they produce.
pub(crate) struct Effects<M: Model> {
    pub(crate) sends: Vec<Envelope<M::Event>>,
    pub(crate) records: Vec<Recorded<M::Record>>,
    /// What the last handler that cancelled anything has withdrawn.
    cancels: Vec<EventKey>,
}

impl<M: Model> Default for Effects<M> {
    fn default() -> Self {
        Self { sends: Vec::new(), records: Vec::new(), cancels: Vec::new() }
    }
}

impl<M: Model> Effects<M> {
    #[inline]
    pub(crate) fn clear(&mut self) {
        self.sends.clear();
        self.records.clear();
    }
}

/// A broken rule. It unwinds out of the handler as a panic does, and is caught in the same place.
pub(crate) struct Fault(pub(crate) String);

/// What a handler may know and do while it executes one event.
///
/// A send to an LP that does not exist or into the past fails the event, as a panic would. Events
/// for one time run in order of their zero-delay depth, then priority, then an order that is
/// arbitrary but the same in every run. One handler's sends keep their order among themselves.
pub struct Context<'a, M: Model> {
    key: EventKey,
    next_id: u64,
    sends_left: usize,
    rng: Rng,
    rules: &'a Rules,
    effects: &'a mut Effects<M>,
    has_cancelled: bool,
}

impl<'a, M: Model> Context<'a, M> {
    #[inline(always)]
    pub(crate) fn new(key: EventKey, rules: &'a Rules, effects: &'a mut Effects<M>) -> Self {
        let (next_id, rng) = (key.hash(), Rng::new(key.id()));
        Self {
            key,
            next_id,
            sends_left: rules.max_sends,
            rng,
            rules,
            effects,
            has_cancelled: false,
        }
    }

    /// Ends a handler's run, and leaves what it has withdrawn in the LP's state.
    #[inline(always)]
    pub(crate) fn finish(self, state: &mut M::State) {
        if self.has_cancelled {
            let cancelled = M::cancelled(state).unwrap_or_else(|| fail(Misuse::NoHook));
            cancelled.extend(&self.effects.cancels);
        }
    }

    /// Notes the event for the trace, with the sends so far.
    #[inline(always)]
    pub(crate) fn trace(&mut self) {
        if self.rules.trace {
            let record =
                Committable::Executed { sends: (self.rules.max_sends - self.sends_left) as u32 };
            self.effects.records.push(Recorded { key: self.key, record });
        }
    }

    /// The event's time.
    #[inline]
    pub fn now(&self) -> Time {
        self.key.time()
    }

    /// The LP that executes the event.
    #[inline]
    pub fn lp(&self) -> LpId {
        self.key.lp
    }

    /// This event's own random numbers. A re-execution draws the same ones.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.rng
    }

    /// This LP's stream `number`, from its start: the same whichever event asks, for presampling.
    pub fn stream(&self, number: u64) -> Rng {
        Rng::new(mix(!EventKey::origin(self.rules.seed, self.lp()).id()).wrapping_add(number))
    }

    /// Sends an event to this LP, `delay` seconds from now.
    #[inline(always)]
    pub fn schedule(&mut self, delay: Time, event: M::Event) {
        self.send(self.lp(), delay, event);
    }

    /// Like [`Context::schedule`], and returns a ticket with which this LP can withdraw the event.
    pub fn schedule_with_ticket(&mut self, delay: Time, event: M::Event) -> Ticket {
        self.schedule(delay, event);
        Ticket(self.effects.sends[self.effects.sends.len() - 1].key)
    }

    /// Withdraws an event of this LP's, unless it has already run. It reaches neither the handler
    /// nor the census. The model must implement [`Model::cancelled`].
    pub fn cancel(&mut self, Ticket(key): Ticket) {
        if key.lp != self.lp() {
            fail(Misuse::Ticket(key.lp));
        }
        if key > self.key {
            if !std::mem::replace(&mut self.has_cancelled, true) {
                self.effects.cancels.clear();
            }
            self.effects.cancels.push(key);
        }
    }

    /// Sends an event to any LP, `delay` seconds from now. The delay may be zero or infinite.
    #[inline(always)]
    pub fn send(&mut self, to: LpId, delay: Time, event: M::Event) {
        self.send_with_priority(to, delay, 0, event);
    }

    /// Like [`Context::send`]. Of simultaneous events the lower `priority` runs first; others have 0.
    #[inline(always)]
    pub fn send_with_priority(&mut self, to: LpId, delay: Time, priority: i8, event: M::Event) {
        // Checked apart from the sum, in which a tiny negative delay could round away.
        if delay < 0.0 {
            fail(Misuse::Delay(delay));
        }
        self.push(to, self.now() + delay, priority, event);
    }

    /// Sends an event to any LP for an exact `time`, which adding a delay might miss by rounding.
    #[inline(always)]
    pub fn send_at(&mut self, to: LpId, time: Time, event: M::Event) {
        self.push(to, time, 0, event);
    }

    /// Keeps `record` for [`Model::commit`], or forgets it if this event is rolled back.
    pub fn record(&mut self, record: M::Record) {
        self.effects.records.push(Recorded { key: self.key, record: Committable::Model(record) });
    }

    #[inline(always)]
    fn push(&mut self, to: LpId, time: Time, priority: i8, event: M::Event) {
        // The times decide, not the delay: a tiny delay can round away.
        let depth = if time > self.now() {
            0
        } else if time != self.now() {
            fail(Misuse::Time(time))
        } else if self.key.depth() >= self.rules.max_depth {
            fail(Misuse::Chain(self.rules.max_depth))
        } else {
            self.key.depth() + 1
        };
        if to.0 >= self.rules.lps {
            fail(Misuse::Destination(to, self.rules.lps));
        }
        let Some(left) = self.sends_left.checked_sub(1) else {
            fail(Misuse::Flood(self.rules.max_sends))
        };
        self.sends_left = left;
        let key = EventKey::new(time, depth, priority, self.next_id, to);
        self.next_id = self.next_id.wrapping_add(1);
        self.effects.sends.push(Envelope { key, event });
    }
}

enum Misuse {
    Delay(Time),
    Time(Time),
    Chain(u32),
    Destination(LpId, u32),
    Flood(usize),
    Ticket(LpId),
    NoHook,
}

#[cold]
#[inline(never)]
fn fail(misuse: Misuse) -> ! {
    let cause = match misuse {
        Misuse::Delay(delay) => format!("it sent an event into the past, with delay {delay}"),
        Misuse::Time(time) if time.is_nan() => "it sent an event whose time is NaN".to_owned(),
        Misuse::Time(time) => format!("it sent an event into the past, to time {time}"),
        Misuse::Chain(limit) => format!(
            "an endless zero-delay loop: {limit} events in a row have not advanced the time \
             (if the chain does end, raise run.max_zero_delay_chain)"
        ),
        Misuse::Destination(to, lps) => {
            format!("it sent an event to the unknown LP {to}; the LPs are 0 to {}", lps - 1)
        }
        Misuse::Ticket(owner) => {
            format!("it cancelled an event of LP {owner}; an LP can withdraw only its own")
        }
        Misuse::NoHook => "it cancelled an event, but its state has no place to remember that; \
                           implement Model::cancelled"
            .to_owned(),
        Misuse::Flood(limit) => {
            format!("it sent over {limit} events at once, more than engine.memory_limit can hold")
        }
    };
    panic::resume_unwind(Box::new(Fault(cause)))
}
