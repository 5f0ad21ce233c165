//! Time Warp's part of a vote.

use serde::{Deserialize, Serialize};

use super::load::Load;
use crate::{LpId, engine::balance::Refusal, net::Combine, stats::moves::Flow};

#[derive(Default, Serialize, Deserialize)]
pub(in crate::engine) struct Ballot {
    pub(super) load: Load,
    /// The useful nanoseconds of the present epoch: all workers', and the busiest one's.
    pub(super) useful: f32,
    pub(super) most_useful: f32,
    /// From worker 0: a new epoch begins when this round ends.
    pub(super) begins_epoch: bool,
    /// A process is near its memory limit, and is not the run's only one.
    pub(super) is_cramped: bool,
    /// Only in the two rounds of a move.
    pub(super) news: Option<Box<News>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct News {
    /// In the round before the LPs leave. They are in no particular order.
    pub(super) surveys: Vec<Survey>,
    /// In the round after: the LPs that have a new place, and all that have moved.
    pub(super) assigned: Vec<(LpId, u32)>,
    pub(super) flows: Vec<Flow>,
    pub(super) refusal: Option<Refusal>,
}

/// What the others need to know of one worker to plan a move.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Survey {
    pub(super) worker: u32,
    /// Its useful nanoseconds in the last epoch.
    pub(super) useful: f64,
    /// The workers that it has most traffic with, most first.
    pub(super) neighbours: Vec<u32>,
    /// What its LPs and their events take, and what it could take in besides. That is below 0 if it
    /// cannot even rearrange its own.
    pub(super) bytes: f64,
    pub(super) room: f64,
}

impl Combine for Ballot {
    fn combine(&mut self, other: &Self) {
        self.load.combine(&other.load);
        self.useful += other.useful;
        self.most_useful = self.most_useful.max(other.most_useful);
        self.begins_epoch |= other.begins_epoch;
        self.is_cramped |= other.is_cramped;
        if let Some(other) = &other.news {
            let own = self.news.get_or_insert_default();
            own.surveys.extend_from_slice(&other.surveys);
            own.assigned.extend_from_slice(&other.assigned);
            own.flows.extend_from_slice(&other.flows);
            own.refusal = own.refusal.max(other.refusal);
        }
    }
}
