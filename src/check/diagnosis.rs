//! Telling the causes of a divergence apart, by how it behaves when tried again.

use std::fmt;

use serde::{Serialize, de::DeserializeOwned};

use super::{
    finding::{Flaw, LikelyCause},
    reference::{HandlerResult, Imprint},
};
use crate::{
    Model,
    base::{codec, fingerprint},
};

/// Enough that a map of two entries all but surely shows both of its orders.
const REPEATS: usize = 32;

const LONGEST_CYCLE: usize = 8;

/// A state above this size is decoded without the limit on messages.
const LARGE_STATE_BYTES: usize = 16 << 20;

fn encoded(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    codec::encode(value, &mut bytes);
    bytes
}

fn sorted(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.sort_unstable();
    bytes
}

/// The types of a model that are serialized.
#[derive(Clone, Copy)]
pub(super) enum Part {
    State,
    Event,
    Record,
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::State => "state",
            Self::Event => "event",
            Self::Record => "record",
        })
    }
}

/// `value` as another rank would get it.
pub(super) fn round_trip<T: Serialize + DeserializeOwned>(
    what: Part,
    value: &T,
) -> Result<T, Flaw> {
    let bytes = encoded(value);
    let decoded = match what {
        Part::State if bytes.len() > LARGE_STATE_BYTES => codec::decode_bulk(&bytes),
        _ => codec::decode(&mut &bytes[..]),
    };
    let undecodable =
        |_| Flaw(LikelyCause::Undecodable, format!("the {what} cannot be deserialized"));
    let copy: T = decoded.map_err(undecodable)?;
    let again = encoded(&copy);
    if again == bytes {
        return Ok(copy);
    }
    let (cause, change) = match again.len() == bytes.len() {
        true if sorted(again) == sorted(bytes) => (LikelyCause::HashOrder, "in another order"),
        true => (LikelyCause::SkippedField, "with other values"),
        false => (LikelyCause::Undecodable, "with another size"),
    };
    Err(Flaw(cause, format!("the {what} comes back from serialization {change}")))
}

/// Why an execution has differed from the first. If `repeat` shows nothing, it is `otherwise`.
pub(super) fn blame<M: Model>(
    repeat: impl Fn() -> HandlerResult<M>,
    otherwise: LikelyCause,
) -> LikelyCause {
    let (mut imprints, mut contents) = (Vec::new(), Vec::new());
    for _ in 0..REPEATS {
        let Ok((state, effects)) = repeat() else { return otherwise };
        let reordered =
            |flaw: Option<Flaw>| flaw.is_some_and(|flaw| flaw.0 == LikelyCause::HashOrder);
        if reordered(round_trip(Part::State, &state).err()) {
            return LikelyCause::HashOrder;
        }
        imprints.push(Imprint::of(&state, &effects));
        // Without the ids, which number the sends in their order.
        let sends: Vec<_> =
            effects.sends.iter().map(|send| (send.key.lp, send.key.time(), &send.event)).collect();
        contents.push(fingerprint(0, &sorted(encoded(&(state, sends, &effects.records)))));
    }
    let cycles = |length: usize| imprints[length..] == imprints[..REPEATS - length];
    if cycles(1) {
        return otherwise;
    }
    let permuted = contents.iter().all(|content| *content == contents[0]);
    // Hidden state such as a counter never repeats a result, or repeats in a cycle. Results that
    // recur irregularly point to chance.
    let returns = (2..REPEATS)
        .any(|at| imprints[at] != imprints[at - 1] && imprints[..at - 1].contains(&imprints[at]));
    let random = returns && !(2..=LONGEST_CYCLE).any(cycles);
    if permuted || random { LikelyCause::HashOrder } else { LikelyCause::HiddenState }
}
