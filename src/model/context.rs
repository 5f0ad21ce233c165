//! A handler's view of the engine: the clock, random numbers and checked sends.

use std::panic;

use serde::{Deserialize, Serialize};

use super::{Distribution, Model, Rng, Ticket, rounding};
use crate::{
    LpId, Time,
    base::{Envelope, EventKey, LAST_TICK, mix},
};

/// What every send is checked against.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) lps: u32,
    pub(crate) seed: u64,
    pub(crate) warmup: Time,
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
    /// For the warning that the clock is too coarse for it.
    Distorted { delay: Time },
}

/// Where handlers append what they produce.
pub(crate) struct Effects<M: Model> {
    pub(crate) sends: Vec<Envelope<M::Event>>,
    pub(crate) records: Vec<Recorded<M::Record>>,
    /// The events that have asked to stop the run, and have not been undone.
    pub(crate) stops: Vec<EventKey>,
    /// What the last handler that cancelled anything has withdrawn.
    cancels: Vec<EventKey>,
}

impl<M: Model> Default for Effects<M> {
    fn default() -> Self {
        Self { sends: Vec::new(), records: Vec::new(), stops: Vec::new(), cancels: Vec::new() }
    }
}

impl<M: Model> Effects<M> {
    #[inline]
    pub(crate) fn clear(&mut self) {
        self.sends.clear();
        self.records.clear();
        if M::MAY_STOP_RUN {
            self.stops.clear();
        }
    }

    /// The earliest event that has asked to stop the run.
    #[inline(always)]
    pub(crate) fn stop(&self) -> Option<EventKey> {
        if M::MAY_STOP_RUN { self.stops.iter().min().copied() } else { None }
    }

    /// An event has been undone, and so has not asked to stop.
    #[inline(always)]
    pub(crate) fn undo_stop(&mut self, event: &EventKey) {
        if M::MAY_STOP_RUN {
            self.stops.retain(|stop| stop != event);
        }
    }

    /// Looks at a delay that may be negative, or too short for the clock.
    #[cold]
    #[inline(never)]
    fn doubt(&mut self, key: EventKey, delay: Time, max_depth: u32) {
        if delay < 0.0 {
            fail(Misuse::Delay(delay));
        }
        if rounding::is_distorted::<M>(key.time(), delay) {
            if key.depth() >= max_depth {
                fail(Misuse::Unresolved(delay));
            }
            self.records.push(Recorded { key, record: Committable::Distorted { delay } });
        }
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
    /// `hash` is the key's.
    #[inline(always)]
    pub(crate) fn new(
        key: EventKey,
        hash: u64,
        rules: &'a Rules,
        effects: &'a mut Effects<M>,
    ) -> Self {
        if M::TICK_SECONDS.is_some() && key.time() > LAST_TICK {
            fail(Misuse::PastLastTick);
        }
        Self {
            key,
            next_id: hash,
            sends_left: rules.max_sends,
            rng: Rng::new(key.id()),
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

    /// The event's time: in seconds, or in [ticks](Model::TICK_SECONDS), as all times and delays here are.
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

    /// Sends an event to this LP, `delay` from now.
    #[inline(always)]
    pub fn schedule(&mut self, delay: Time, event: M::Event) {
        self.send(self.lp(), delay, event);
    }

    /// Like [`Context::schedule`], with a delay that is drawn from a distribution.
    #[inline(always)]
    pub fn schedule_random(&mut self, delay: &Distribution, event: M::Event) {
        let delay = delay.sample(&mut self.rng);
        self.schedule(delay, event);
    }

    /// Like [`Context::schedule`], and returns a ticket with which this LP can withdraw the event.
    pub fn schedule_with_ticket(&mut self, delay: Time, event: M::Event) -> Ticket {
        self.schedule(delay, event);
        Ticket(self.effects.sends[self.effects.sends.len() - 1].key)
    }

    /// Like [`Context::schedule_with_ticket`], for an exact `time`.
    pub fn schedule_at_with_ticket(&mut self, time: Time, event: M::Event) -> Ticket {
        self.send_at(self.lp(), time, event);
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

    /// Whether the time of a ticket's event is still to come, even if the event has been withdrawn.
    pub fn is_ahead(&self, Ticket(key): Ticket) -> bool {
        key > self.key
    }

    /// Whether it is the ticket of the event that is running.
    pub(super) fn is_for(&self, Ticket(key): Ticket) -> bool {
        key == self.key
    }

    /// The time at which statistics start.
    #[inline]
    pub(super) fn warmup(&self) -> Time {
        self.rules.warmup
    }

    /// Sends an event to any LP, `delay` from now. The delay may be zero or infinite.
    #[inline(always)]
    pub fn send(&mut self, to: LpId, delay: Time, event: M::Event) {
        self.send_with_priority(to, delay, 0, event);
    }

    /// Like [`Context::send`]. Of simultaneous events the lower `priority` runs first; others have 0.
    #[inline(always)]
    pub fn send_with_priority(&mut self, to: LpId, delay: Time, priority: i8, event: M::Event) {
        // Checked apart from the sum, in which a tiny negative delay could round away.
        if delay < rounding::doubtful_below::<M>(self.now()) && delay != 0.0 {
            self.effects.doubt(self.key, delay, self.rules.max_depth);
        }
        self.push(to, self.now() + whole::<M>(delay), priority, event);
    }

    /// Sends an event to any LP for an exact `time`, which adding a delay might miss by rounding.
    #[inline(always)]
    pub fn send_at(&mut self, to: LpId, time: Time, event: M::Event) {
        self.send_at_with_priority(to, time, 0, event);
    }

    /// Like [`Context::send_at`], with a priority as in [`Context::send_with_priority`].
    #[inline(always)]
    pub fn send_at_with_priority(&mut self, to: LpId, time: Time, priority: i8, event: M::Event) {
        self.push(to, whole::<M>(time), priority, event);
    }

    /// Ends the run just after this event, in the order of events, on every engine alike. The model
    /// must set [`Model::MAY_STOP_RUN`], and cannot call this in `init`.
    pub fn stop_run(&mut self) {
        if !M::MAY_STOP_RUN {
            fail(Misuse::UndeclaredStop);
        }
        self.effects.stops.push(self.key);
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
            fail(Misuse::Chain(self.rules.max_depth, M::TICK_SECONDS))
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

/// To the nearest tick, if the model has them.
#[inline(always)]
fn whole<M: Model>(time: Time) -> Time {
    if M::TICK_SECONDS.is_some() { time.round() } else { time }
}

enum Misuse {
    Unresolved(Time),
    PastLastTick,
    UndeclaredStop,
    Delay(Time),
    Time(Time),
    Chain(u32, Option<f64>),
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
        Misuse::Chain(limit, tick) => format!(
            "an endless zero-delay loop: {limit} events in a row have not advanced the time \
             (if the chain does end, raise run.max_zero_delay_chain){}",
            tick.map_or(String::new(), |it| format!("; under half a tick of {it:e} s is no delay"))
        ),
        Misuse::Unresolved(delay) => format!(
            "the clock cannot resolve a delay of {delay:e} at this time, so the time no longer \
             advances; shorten run.end_time or lengthen the delay, or see Model::TICK_SECONDS"
        ),
        Misuse::PastLastTick => {
            "ticks are exact only up to 2^53; set run.end_time, or use a longer tick".to_owned()
        }
        Misuse::UndeclaredStop => {
            "it asked to stop the run, but the model has not set Model::MAY_STOP_RUN".to_owned()
        }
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
