//! What the author of a rendezvous model writes.

mod transition;

use std::{fmt::Debug, io};

use serde::Serialize;

pub use transition::{Activation, Offers};
pub(crate) use transition::{Offer, Step};

use crate::{Layout, LpId, Output, Results, Rng, Row, Table, Time};

/// The number of a gate, from 0. Of simultaneous gates the lowest is activated first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GateId(pub u32);

impl GateId {
    /// The number, for indexing.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A gate's activation that has taken place. See [`System::commit`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event<A> {
    /// How many came before it.
    pub number: u64,
    /// The latest of the offered times.
    pub time: Time,
    /// Where the processes met.
    pub gate: GateId,
    /// The value of the bound offers.
    pub attribute: A,
}

/// A fixed set of processes, and the gates that join them. A process is an LP in every output.
///
/// The speculative engine runs [`System::behave`] and [`System::offer`] on other threads, also for
/// activations that never happen. They must depend only on their arguments and the system, and
/// change nothing else. A panic in them ends the run only if the activation does happen.
pub trait System: Sync + Sized + 'static {
    /// All that one process remembers. Every field must take part in serialization.
    type State: Clone + Serialize + Send;

    /// What processes agree on at a gate. Every value must equal itself.
    type Attribute: Clone + Debug + PartialEq + Serialize + Send;

    /// The number of processes. They are numbered from 0.
    fn processes(&self) -> u32;

    /// The number of gates.
    fn gates(&self) -> u32;

    /// The gates that a process is attached to, each once. A place in this list is a port.
    fn ports(&self, process: LpId) -> Vec<GateId>;

    /// A process's state at time 0.
    fn init(&self, process: LpId, rng: &mut Rng) -> Self::State;

    /// The behaviour function: changes a process's state when one of its gates is activated.
    fn behave(&self, state: &mut Self::State, cx: &mut Activation<Self::Attribute>);

    /// The offer function: all of a process's offers, at time 0 and after each change of its state.
    fn offer(&self, state: &Self::State, offers: &mut Offers<Self::Attribute>);

    /// Whether a process may wait in this state for ever.
    ///
    /// A run ends when no gate is enabled. That is a deadlock, and an error, unless every process
    /// offers nothing or is in such a state.
    fn may_rest(&self, process: LpId, state: &Self::State) -> bool {
        let _ = (process, state);
        false
    }

    /// Whether the system comes to rest by itself, so that `run.end_time` may be left out.
    fn ends_itself(&self) -> bool {
        false
    }

    /// The place for effects that cannot be undone. It runs once for each event, in order, with
    /// every process's state just after it.
    fn commit(
        &self,
        event: &Event<Self::Attribute>,
        states: &[Self::State],
        output: &mut Output,
    ) -> io::Result<()> {
        let _ = (event, states, output);
        Ok(())
    }

    /// Writes a process's own columns of `lps.csv` from its final state.
    fn report(&self, state: &Self::State, row: &mut Row) {
        let _ = (state, row);
    }

    /// Derives the run's results from every process's row. By default they are each column's sum.
    fn results(&self, table: &Table) -> Results {
        table.sums()
    }

    /// A process's name in the profile and in errors. By default it is the number.
    fn name(&self, process: LpId) -> String {
        process.to_string()
    }

    /// A gate's name in errors. By default it is the number.
    fn gate_name(&self, gate: GateId) -> String {
        gate.0.to_string()
    }

    /// Where the processes lie, for the report's map.
    fn layout(&self) -> Layout {
        Layout::Unknown
    }
}
