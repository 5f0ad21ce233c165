//! What a batch holds, as bytes.
//!
//! A message is a tag, then its content. An event's sender and key are written field by field, since
//! decoding them through serde takes about as long as executing the event.

use serde::{Serialize, de::DeserializeOwned};

use super::damaged;
use crate::{
    Error, LpId, Model,
    base::{Envelope, EventKey, codec},
    model::Recorded,
};

const EVENT: u8 = 0;
const CONTROL: u8 = 1;
const RECORD: u8 = 2;

/// `C` is the protocol's own kind of message.
pub(in crate::engine) enum Message<M: Model, C> {
    Event {
        from: LpId,
        event: Envelope<M::Event>,
    },
    Control(C),
    /// On its way to worker 0 and the commit hook.
    Record {
        worker: u32,
        record: Recorded<M::Record>,
    },
}

impl<M: Model, C: Serialize> Message<M, C> {
    #[inline(always)]
    pub(super) fn encode(&self, batch: &mut Vec<u8>) {
        match self {
            Self::Event { from, event } => {
                batch.push(EVENT);
                batch.extend_from_slice(&from.0.to_le_bytes());
                event.key.write(batch);
                codec::encode(&event.event, batch);
            }
            Self::Control(control) => codec::encode(&(CONTROL, control), batch),
            Self::Record { worker, record } => codec::encode(&(RECORD, worker, record), batch),
        }
    }
}

impl<M: Model, C: DeserializeOwned> Message<M, C> {
    /// Takes one from the front of `batch`.
    #[inline(always)]
    pub(in crate::engine) fn decode(batch: &mut &[u8]) -> Result<Self, Error> {
        match batch.split_off_first() {
            Some(&EVENT) => {
                let from = codec::take(batch).map(u32::from_le_bytes).map(LpId);
                let (Some(from), Some(key)) = (from, EventKey::read(batch)) else {
                    return Err(damaged());
                };
                Ok(Self::Event { from, event: Envelope { key, event: codec::decode(batch)? } })
            }
            Some(&CONTROL) => codec::decode(batch).map(Self::Control),
            Some(&RECORD) => {
                codec::decode(batch).map(|(worker, record)| Self::Record { worker, record })
            }
            _ => Err(damaged()),
        }
    }
}
