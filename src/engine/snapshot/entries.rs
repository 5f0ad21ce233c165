//! A snapshot as bytes. Each entry names its LP and length, so it can be routed without being decoded.

use serde::Serialize;

use crate::{Error, LpId, Model, base::codec, engine::host::Host};

/// A block ends with the entry that takes it past this.
const BLOCK_BYTES: usize = if cfg!(test) { 500 } else { 1 << 20 };

const HEAD_BYTES: usize = 9;

/// The kinds of entry: the digest, the committed events and the state; and a pending event.
pub(super) const STATE: u8 = 0;
pub(super) const EVENT: u8 = 1;

pub(crate) struct Entry<'a> {
    pub(crate) lp: LpId,
    /// Head and body.
    pub(crate) bytes: &'a [u8],
}

impl Entry<'_> {
    pub(super) fn kind(&self) -> u8 {
        self.bytes[HEAD_BYTES - 1]
    }

    pub(super) fn body(&self) -> &[u8] {
        &self.bytes[HEAD_BYTES..]
    }
}

/// A block's entries, whose LPs must be below `lps`. Nothing follows an error.
pub(crate) fn entries(
    mut block: &[u8],
    lps: usize,
) -> impl Iterator<Item = Result<Entry<'_>, Error>> {
    std::iter::from_fn(move || {
        let whole = Some(std::mem::take(&mut block)).filter(|whole| !whole.is_empty())?;
        let word = |at: usize| Some(u32::from_le_bytes(*whole.get(at..)?.first_chunk()?));
        let split = word(4).and_then(|len| whole.split_at_checked(HEAD_BYTES + len as usize));
        Some(match (word(0), split) {
            (Some(lp), Some((bytes, rest))) if (lp as usize) < lps => {
                block = rest;
                Ok(Entry { lp: LpId(lp), bytes })
            }
            (Some(lp), Some(_)) => Err(misfit(format!("it has an LP {lp}, and the model has not"))),
            _ => Err(misfit("an entry is cut short".to_owned())),
        })
    })
}

pub(super) fn misfit(cause: String) -> Error {
    Error::Input(format!(
        "the checkpoint does not fit this program's model: {cause}; resume it with the program \
         that wrote it"
    ))
}

pub(super) fn append(block: &mut Vec<u8>, lp: LpId, kind: u8, body: &impl Serialize) {
    let len = u32::try_from(codec::encoded_len(body)).expect("a state or event is under 4 GiB");
    block.extend(lp.0.to_le_bytes().into_iter().chain(len.to_le_bytes()).chain([kind]));
    codec::encode(body, block);
}

/// How far one worker has come in writing its part: first the states, then the events.
#[derive(Default)]
pub(in crate::engine) struct Cursor {
    slot: usize,
    place: usize,
}

impl Cursor {
    /// It is empty once there are no more entries. The host must have no tombstones.
    pub(in crate::engine) fn next_block<M: Model, X>(&mut self, host: &Host<M, X>) -> Vec<u8> {
        let mut block = Vec::new();
        while block.len() < BLOCK_BYTES
            && let Some(&id) = host.recorder.lps().get(self.slot)
        {
            let (lp, counters) = (&host.lps[self.slot], host.recorder.counters_of(self.slot));
            let committed = counters.inherited + lp.processed - counters.rolled_back;
            append(&mut block, id, STATE, &(lp.digest, committed, &lp.state));
            self.slot += 1;
        }
        while block.len() < BLOCK_BYTES && self.place < host.pending.places() {
            if let Some(event) = host.pending.at(self.place) {
                append(&mut block, event.key.lp, EVENT, event);
            }
            self.place += 1;
        }
        block
    }
}
