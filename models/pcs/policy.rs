//! How a cell hands out its channels.

use std::fmt::Debug;

use serde::{Serialize, de::DeserializeOwned};
use timewarp::{Context, Distribution, Model, Results, Row, Table, Time};

use super::{cell::Cell, hours::Moment, rules::Rulebook};

/// What a policy does not override is the paper's.
pub trait Policy: Sync + Sized + 'static {
    /// What a cell remembers besides its channels, and what a portable does.
    type Ledger: Clone + Default + Serialize + DeserializeOwned;
    type Note: Copy + Debug + Default + Serialize + DeserializeOwned;

    /// Returns the policy, and whether it can follow these rules.
    fn new(rules: Rulebook) -> (Self, bool);

    /// Whether a new call gets a channel.
    fn connect(
        &self,
        cell: &mut Cell<Self>,
        _: &mut Self::Note,
        at: Moment,
        _: &mut Context<impl Model>,
    ) -> bool {
        cell.acquire(at.clock)
    }

    /// The time to the next attempt, if the last was blocked and the portable tries again.
    fn redial_gap(&self, _: Self::Note) -> Option<&Distribution> {
        None
    }

    /// Whether a call that enters the cell goes on.
    fn hand_in(
        &self,
        cell: &mut Cell<Self>,
        _: &mut Self::Note,
        at: Moment,
        _: &mut Context<impl Model>,
    ) -> bool {
        cell.acquire(at.clock)
    }

    /// When a call must have a channel.
    fn deadline(_: Self::Note) -> Option<Time> {
        None
    }

    /// At that time: whether the call is still without one, and so ends.
    fn expire(_: &mut Cell<Self>, _: &mut Self::Note, _: Moment) -> bool {
        false
    }

    /// A call ends, or leaves the cell.
    fn release(cell: &mut Cell<Self>, _: &mut Self::Note, at: Moment) {
        cell.release(at.clock);
    }

    /// The seconds of calls up to `clock` that are not a channel's own.
    fn extra_seconds(_: &Self::Ledger, _clock: Time) -> Time {
        0.0
    }

    fn report(_: &Cell<Self>, _clock: Time, _: &mut Row) {}

    fn results(_: &Table, _: &mut Results) {}
}

/// The paper's: a call that finds no idle channel is lost, whether it is new or a handoff.
pub struct NoPriority;

impl Policy for NoPriority {
    type Ledger = ();
    type Note = ();

    fn new(rules: Rulebook) -> (Self, bool) {
        (Self, rules.is_plain())
    }
}
