//! What every layer speaks of: times, LPs, event keys, errors, hashes and the codec.

mod cells;
mod clock;
pub(crate) mod codec;
mod error;
pub(crate) mod field;
mod hash;
mod key;
mod units;

pub(crate) use cells::Cells;
pub(crate) use clock::{Clock, LAST_TICK};
pub use error::Error;
pub(crate) use hash::{Digest, checksum_of, fingerprint, mix, quick_hash};
pub use key::LpId;
pub(crate) use key::{Envelope, EventKey, MAX_DEPTH};
pub use units::{Seconds, Size, Time};
