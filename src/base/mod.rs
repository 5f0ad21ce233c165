//! What every layer speaks of: times, LPs, event keys, errors, hashes and the codec.

mod cells;
pub(crate) mod codec;
mod error;
mod hash;
mod key;
mod units;

pub(crate) use cells::Cells;
pub use error::Error;
pub(crate) use hash::{Digest, fingerprint, mix, quick_hash};
pub use key::LpId;
pub(crate) use key::{Envelope, EventKey, MAX_DEPTH};
pub use units::{Seconds, Size, Time};
