//! A snapshot as bytes. Each entry names its LP and length, so it can be routed without being decoded.

use serde::Serialize;

use super::Request;
use crate::{
    Error, LpId, Model, Time,
    base::codec,
    engine::host::{Annihilated, Host},
};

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

/// How far one worker has come in writing its part: first the states, then the events, and last its
/// counts.
#[derive(Default)]
pub(in crate::engine) struct Cursor {
    /// Of the whole model.
    pub(super) lps: u32,
    has_entries: bool,
    /// For a sample at this time, it writes the LPs' rows instead.
    sample: Option<Time>,
    slot: usize,
    place: usize,
    dead: Annihilated,
}

impl Cursor {
    /// The start of a host's part, once every message for it has arrived.
    pub(in crate::engine) fn new<M: Model, X>(host: &Host<M, X>, request: Request) -> Self {
        let (lps, has_entries) = (host.directory.start().lps(), request.is_for_snapshot());
        let sample = (request == Request::Sample).then_some(host.next_sample);
        Self { lps, has_entries, sample, dead: host.tombstones.annihilated(), ..Self::default() }
    }

    /// Appends a block's worth of entries, or else the counts. Returns whether it was those.
    pub(in crate::engine) fn fill<M: Model, X: Default>(
        &mut self,
        block: &mut Vec<u8>,
        host: &mut Host<M, X>,
    ) -> bool {
        if !self.has_entries {
            match self.sample {
                Some(time) => codec::encode(&(host.rows(time), host.recorder.lps()), block),
                None => codec::encode(&host.counts_so_far(), block),
            }
            return true;
        }
        while block.len() < BLOCK_BYTES {
            if let Some(&id) = host.recorder.lps().get(self.slot) {
                let (lp, counters) = (&host.lps[self.slot], host.recorder.counters(self.slot));
                let committed = counters.inherited + lp.processed - counters.rolled_back;
                append(block, id, STATE, &(lp.digest, committed, &lp.state));
                self.slot += 1;
            } else if self.place < host.pending.places() {
                if let Some(event) =
                    host.pending.at(self.place).filter(|event| !self.dead.remove(event))
                {
                    append(block, event.key.lp, EVENT, event);
                }
                self.place += 1;
            } else {
                self.has_entries = false;
                break;
            }
        }
        false
    }
}
