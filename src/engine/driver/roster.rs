//! Idle workers, which sleep outside the rounds. Only worker 0 speaks to them.

use serde::{Deserialize, Serialize};

use super::Outbox;
use crate::{LpId, Time, base::EventKey, engine::balance::Order};

/// What an idle worker needs to join the round that ends a move.
#[derive(Serialize, Deserialize)]
pub(super) struct Call {
    pub(super) order: Order,
    pub(super) gvt: EventKey,
    pub(super) next_sample: Time,
    pub(super) colour: u8,
    pub(super) wave: u32,
    /// The workers that host LPs until that round ends, and the places of the LPs that have moved.
    pub(super) active: usize,
    pub(super) exceptions: Vec<(LpId, u32)>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Notice {
    /// From worker 0: take part again; or, the run has ended.
    Call(Box<Call>),
    Dismiss {
        failed: bool,
    },
    /// To worker 0: this worker has become idle, or has heard its dismissal.
    Left,
    /// To worker 0: this worker's rank has been asked to stop.
    Stop,
}

#[derive(Default)]
pub(super) struct Roster {
    /// The answers that worker 0 awaits. Until they are in, it calls no worker back, since one might
    /// still be in its last round; nor does it end, which would leave their packets behind.
    awaited: isize,
    /// On worker 0, a request to stop has come. On another, it has been passed on.
    pub(super) stop: bool,
    /// Worker 0's word, which may overtake the last votes.
    pub(super) summons: Option<Notice>,
}

impl Roster {
    pub(super) fn is_complete(&self) -> bool {
        self.awaited == 0
    }

    /// So many workers are about to answer, or have done so.
    pub(super) fn expect(&mut self, workers: usize) {
        self.awaited += workers as isize;
    }

    pub(super) fn hear(&mut self, notice: Notice) {
        match notice {
            Notice::Left => self.awaited -= 1,
            Notice::Stop => self.stop = true,
            summons => self.summons = Some(summons),
        }
    }

    /// Dismisses the workers from number `first` on.
    pub(super) fn dismiss(&mut self, first: usize, failed: bool, outbox: &mut Outbox) {
        let idle = first..outbox.link.workers();
        self.expect(idle.len());
        idle.for_each(|worker| outbox.send_notice(worker, &Notice::Dismiss { failed }));
    }
}
