//! What the workers count during a run, and its merger at the end. Nothing here knows a file.

pub(crate) mod blame;
pub(crate) mod causes;
mod counters;
mod earlier;
mod extras;
pub(crate) mod moves;
mod outcome;
pub(crate) mod periods;
pub(crate) mod placements;
mod recorder;
mod timeline;
pub(crate) mod traffic;

pub(crate) use blame::{Blame, Cause};
pub(crate) use counters::Counters;
pub(crate) use earlier::{CARRIED, Earlier, Rows};
pub(crate) use extras::Extras;
pub(crate) use outcome::Merger;
pub use outcome::Outcome;
pub(crate) use recorder::{PairCount, Recorder, WorkerResult};
pub(crate) use timeline::Tick;

/// How much the profile records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Detail {
    /// Only what `lps.csv` needs.
    Counters,
    Standard,
    /// Also what costs more than a few percent.
    Full,
}
