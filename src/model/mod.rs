//! What a model's author writes against. Nothing here knows an engine.

mod cancel;
mod context;
mod distribution;
mod histogram;
mod kinds;
pub(crate) mod mark;
mod memo;
mod output;
pub(crate) mod parts;
mod random;
pub(crate) mod rendezvous;
mod results;
mod rounding;
pub(crate) mod series;
mod stream;
mod trace;

use std::{fmt::Debug, io};

use serde::{Serialize, de::DeserializeOwned};

pub use cancel::{Cancelled, Ticket};
#[cfg(test)]
pub(crate) use context::Committable;
pub use context::Context;
pub(crate) use context::{Effects, Fault, Recorded, Rules};
pub use distribution::Distribution;
pub(crate) use distribution::Family;
pub use histogram::Histogram;
pub(crate) use kinds::NamedKind;
pub use kinds::{Kind, Kinds};
pub use output::Output;
pub(crate) use output::Written;
pub use random::Rng;
pub(crate) use results::Value;
pub use results::{Results, Row, Table};
pub use series::Interval;
pub(crate) use trace::FILE as TRACE;

use crate::{LpId, Time};

/// A simulation: logical processes (LPs) that each own a state and exchange timed events.
///
/// The model itself is read-only during a run, and each rank builds its own. An engine may run a
/// handler early, undo it and run it again, so a handler must depend only on the model, the state,
/// the event and its [`Context`], and change only the state.
pub trait Model: Sync + Sized {
    /// All that one LP remembers. Every field must take part in serialization.
    type State: Clone + Serialize + DeserializeOwned;

    /// What LPs send each other and themselves. Every field must take part in serialization.
    type Event: Clone + Debug + Serialize + DeserializeOwned;

    /// What [`Context::record`] passes to [`Model::commit`]; `()` if the model writes no files.
    type Record: Serialize + DeserializeOwned;

    /// The length of a tick, such as `Some(1e-9)`, for a model whose times are whole numbers.
    ///
    /// Every [`Time`] that the model gives or gets is then in ticks, and each delay is rounded to a
    /// whole one. They are exact up to 2^53, which is 104 days at 1 ns, and a run cannot go further.
    /// Scenarios stay in seconds: [`Keys::duration`](crate::Keys::duration) converts them.
    const TICK_SECONDS: Option<f64> = None;

    /// Whether a handler may call [`Context::stop_run`]. The conservative engine refuses such a
    /// model, since it could not undo what other workers had executed after the stop.
    const MAY_STOP_RUN: bool = false;

    /// Whether one process can use the model on only one thread at a time, as under an interpreter's
    /// lock. Its workers are then ranks, and a sweep has one run at a time in each.
    const IS_SINGLE_THREADED: bool = false;

    /// The number of LPs. They are numbered from 0.
    fn lps(&self) -> u32;

    /// Returns an LP's state at time 0, and sends its first events.
    fn init(&self, cx: &mut Context<Self>) -> Self::State;

    /// Executes one event.
    ///
    /// It may panic on a state that should be impossible. Speculation can reach such states, so
    /// the panic ends the run only if the sequential run would meet it too. If the panic's payload is
    /// an [`Error`](crate::Error), its text alone is reported as the cause.
    fn handle(&self, state: &mut Self::State, event: &Self::Event, cx: &mut Context<Self>);

    /// Where a state keeps its withdrawn events. Only a model that calls [`Context::cancel`] needs it.
    #[inline(always)]
    fn cancelled(state: &mut Self::State) -> Option<&mut Cancelled> {
        let _ = state;
        None
    }

    /// The commit hook: the place for effects that cannot be undone.
    ///
    /// It runs once for each record of an event that can no longer be rolled back, on rank 0, in
    /// the sequential run's order.
    fn commit(&self, record: Self::Record, output: &mut Output) -> io::Result<()> {
        let _ = (record, output);
        Ok(())
    }

    /// Looks at the events left over at the end, to count things that live in events.
    ///
    /// What it writes into states reaches [`Model::report`] and nothing else.
    fn census(&self, remaining: Remaining<Self>) {
        let _ = remaining;
    }

    /// Writes an LP's own columns of `lps.csv` from its final state. Counters, tallies and levels
    /// in the state [need no such hook](Row::statistics).
    fn report(&self, state: &Self::State, row: &mut Row) {
        let _ = (state, row);
    }

    /// Derives the run's results from every LP's row. By default they are [`Table::sums`].
    fn results(&self, table: &Table) -> Results {
        table.sums()
    }

    /// The results of one interval of `run.sample_every` by itself, from the cumulative ones at its
    /// two ends. They join `series.csv`, and the report plots them.
    fn interval_results(&self, interval: &Interval) -> Results {
        let _ = interval;
        Results::default()
    }

    /// A hash of what defines the model besides the program and its scenario, such as a script that
    /// each rank has loaded. Ranks whose hashes differ refuse to run.
    fn identity_hash(&self) -> u64 {
        0
    }

    /// The kinds of LP, if there are several. The profile groups its figures by them.
    fn lp_kinds(&self) -> Option<&Kinds> {
        None
    }

    /// An LP's name in the profile and in errors. By default it is its kind, if any, and its number.
    fn name(&self, lp: LpId) -> String {
        self.lp_kinds().map_or_else(|| lp.to_string(), |kinds| kinds.name(lp))
    }

    /// The name under which the profile counts an event that has come late. By default it is the
    /// name of the event's variant, or `event` if the type is no enum.
    #[inline]
    fn kind_of_event(&self, event: &Self::Event) -> Option<&str> {
        let _ = event;
        None
    }

    /// Where the LPs lie, so that the `auto` mapping keeps neighbours together.
    fn layout(&self) -> Layout {
        Layout::Unknown
    }

    /// The metres in one unit of [`Layout::Points`], if those are real places. Maps then get a scale bar.
    fn metres_per_unit(&self) -> Option<f64> {
        None
    }

    /// The pairs of LPs that talk to each other, in either direction. If there are any, the `auto`
    /// mapping cuts as few as it can. They are only a hint: any LP may still send to any other.
    fn links(&self) -> Vec<(LpId, LpId)> {
        Vec::new()
    }

    /// The other LPs that `lp` may send to, or `None` for any.
    ///
    /// This and the next three hooks are promises to the conservative engine, which fails the event
    /// that breaks one. They never change a result, and do not bind [`Model::init`].
    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        let _ = lp;
        None
    }

    /// The least time that `lp` takes to pass something on: an event that reaches it from another
    /// LP at time `t` causes no event at another LP before `t + lookahead`.
    ///
    /// It is a gate's delay or a server's minimum service time. A model whose every send to another
    /// LP has at least this delay needs no other hook.
    #[inline]
    fn lookahead(&self, lp: LpId) -> Time {
        let _ = lp;
        0.0
    }

    /// The earliest time of an event at another LP that `event`, pending at `lp` for `time`, can
    /// cause, itself or through the events that it schedules for `lp`.
    ///
    /// Override it for the events that an LP schedules for itself. The end of a service hands its
    /// customer over at once, and so returns `time`; an event that leads to no send may return
    /// infinity. No event may promise less than the event of the same LP that scheduled it, or, if
    /// it comes from another LP, less than the default.
    ///
    /// Time Warp takes an override as leave to try events ahead of their LP's earlier ones, and to send
    /// early what they send. There a wrong time costs only speed.
    #[inline]
    fn departure(&self, lp: LpId, time: Time, event: &Self::Event) -> Time {
        let _ = event;
        time + self.lookahead(lp)
    }

    /// A lookahead that holds from `state` on, for an LP that draws its service times in advance.
    ///
    /// If no event from another LP runs here before time `t`, then the LP causes no event at
    /// another LP before `t` plus this, or before the [`Model::departure`] of an event that it has
    /// already scheduled for itself, whichever is earlier. An LP returns `Some` in all of its states
    /// or in none.
    #[inline]
    fn presampled_lookahead(&self, lp: LpId, state: &Self::State) -> Option<Time> {
        let _ = (lp, state);
        None
    }

    /// How many entities wait in `state`, such as a node's customers, for the memory that
    /// `analyze` reports. `None` means that the model has no such thing.
    #[inline]
    fn queued(&self, state: &Self::State) -> Option<u64> {
        let _ = state;
        None
    }
}

/// The geometry of a model whose LPs talk mostly to those near them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Layout {
    /// No geometry: LPs with close numbers are taken to be close.
    Unknown,
    /// Rows of squares: LP `row * width + column`.
    Squares {
        /// LPs per row.
        width: u32,
    },
    /// Rows of hexagons in axial coordinates: LP `r * width + q`.
    Hexagons {
        /// LPs per row.
        width: u32,
    },
    /// A point `[x, y]` for each LP, with the same unit on both axes and `y` growing northwards.
    Points(Vec<[f64; 2]>),
}

pub(crate) type Visitor<'a, M> = dyn FnMut(&mut <M as Model>::State, &<M as Model>::Event) + 'a;

/// The events that were still pending when the run ended. See [`Model::census`].
pub struct Remaining<'a, M: Model>(pub(crate) &'a mut dyn FnMut(&mut Visitor<M>));

impl<M: Model> Remaining<'_, M> {
    /// Visits each event with its LP's final state, in the order in which they would have run.
    pub fn for_each(self, mut visit: impl FnMut(&mut M::State, &M::Event)) {
        (self.0)(&mut visit);
    }
}
