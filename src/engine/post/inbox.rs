//! Packets that have arrived before the worker has a use for them.

use std::collections::VecDeque;

use super::{COLOURS, LETTER, STOP, damaged};
use crate::{Error, net::Transport};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Mail {
    None,
    Letter,
    Batch,
}

#[derive(Default)]
pub(in crate::engine) struct Inbox {
    /// Each after its sender.
    letters: VecDeque<(usize, Vec<u8>)>,
    /// Batches from workers that have begun the next leg. They count as still in transit.
    pub(in crate::engine) early: VecDeque<Vec<u8>>,
    /// An idle worker has passed on a request to stop.
    pub(in crate::engine) is_stopping: bool,
}

impl Inbox {
    /// Takes the link's next packet. A batch is left in `packet`.
    pub(in crate::engine) fn receive(
        &mut self,
        link: &mut dyn Transport,
        packet: &mut Vec<u8>,
    ) -> Result<Mail, Error> {
        if !link.receive(packet) {
            return Ok(Mail::None);
        }
        match packet[..] {
            [.., colour] if colour < COLOURS => return Ok(Mail::Batch),
            [ref letter @ .., a, b, c, d, LETTER] => {
                self.letters
                    .push_back((u32::from_le_bytes([a, b, c, d]) as usize, letter.to_vec()));
            }
            [STOP] => self.is_stopping = true,
            _ => return Err(damaged()),
        }
        Ok(Mail::Letter)
    }

    pub(in crate::engine) fn take_letter(&mut self, from: usize) -> Option<Vec<u8>> {
        let place = self.letters.iter().position(|(sender, _)| *sender == from)?;
        self.letters.remove(place).map(|(_, letter)| letter)
    }
}
