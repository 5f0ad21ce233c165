//! What workers send each other. A packet's last byte tells its kind.
//!
//! A batch holds [`Message`]s, which are counted for GVT. A letter holds one value, such as a vote,
//! and is read by the line of code that expects it: each sender's letters come in order.

mod inbox;
mod message;
mod outbox;

pub(super) use inbox::{Inbox, Mail};
pub(super) use message::Message;
pub(super) use outbox::Outbox;

use crate::Error;

/// A batch ends with its colour. At most three are in transit at once: see `worker::vote`.
const COLOURS: u8 = 4;

/// A letter ends with its sender and this.
const LETTER: u8 = COLOURS;

/// The whole of a packet from an idle worker, whose rank has been asked to stop.
pub(super) const STOP: u8 = LETTER + 1;

pub(super) fn damaged() -> Error {
    Error::Run("a packet from another worker is damaged".to_owned())
}
