//! What an order means for one worker's LPs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Balancer, Epoch, Order, Refusal};
use crate::{
    LpId, Model,
    engine::{
        Plan,
        host::{Host, Lp},
    },
    net::{Combine, Transport},
    stats::{Counters, moves::Flow},
};

/// During a move, an LP may be held as bytes, decoded and in its new place at once.
const COPIES_IN_TRANSIT: f64 = 3.0;

/// What the others need to know of one worker to plan a move.
#[derive(Serialize, Deserialize)]
pub(in crate::engine) struct Survey {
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

/// What one worker, or all together, are about to move.
#[derive(Default, Serialize, Deserialize)]
pub(in crate::engine) struct Transfer {
    /// The LPs that get a place of their own.
    pub(in crate::engine) assigned: Vec<(LpId, u32)>,
    pub(in crate::engine) flows: Vec<Flow>,
    pub(in crate::engine) refusal: Option<Refusal>,
}

impl Combine for Transfer {
    fn combine(&mut self, other: Self) {
        self.assigned.extend(other.assigned);
        self.flows.extend(other.flows);
        self.refusal = self.refusal.max(other.refusal);
    }
}

impl Balancer {
    pub(in crate::engine) fn survey<M: Model, X: Default>(
        &self,
        order: Order,
        host: &Host<M, X>,
        plan: &Plan,
    ) -> Survey {
        // A move copies the list of LPs, though not what their states own.
        let list = host.lps.len() * (size_of::<Lp<M::State, X>>() + 2 * size_of::<Counters>());
        Survey {
            worker: host.worker,
            useful: self.epoch.useful(),
            neighbours: if order == Order::Balance { Epoch::neighbours(host) } else { Vec::new() },
            bytes: host.bytes() as f64,
            room: (plan.memory.headroom() - plan.memory.reserve() - list as f64)
                / COPIES_IN_TRANSIT,
        }
    }

    /// Each LP's next worker, by slot, given the active workers' `surveys`.
    pub(in crate::engine) fn choose<M: Model, X>(
        &self,
        order: Order,
        mut surveys: Vec<Survey>,
        host: &Host<M, X>,
        link: &dyn Transport,
    ) -> (Vec<u32>, Transfer) {
        surveys.sort_by_key(|survey| survey.worker);
        let (worker, lps, directory) = (host.worker, host.recorder.lps(), &host.directory);
        let (mut hosts, mut refusal) = (vec![worker; lps.len()], None);
        match order {
            Order::Resize(active) if !fits(&surveys, active) => refusal = Some(Refusal::Memory),
            Order::Resize(active) => {
                hosts = lps.iter().map(|&lp| directory.worker_among(active, lp)).collect();
            }
            _ if surveys.iter().any(|survey| survey.room < 0.0) => refusal = Some(Refusal::Memory),
            Order::Balance => hosts = self.epoch.even_out(host, &surveys, link),
            #[cfg(test)]
            Order::Scatter(seed) => {
                let mut rng = crate::Rng::new(seed ^ u64::from(worker));
                for host in &mut hosts {
                    *host = [*host, rng.below(directory.active() as u32)][rng.below(2) as usize];
                }
            }
        }
        let leaving = || lps.iter().copied().zip(hosts.iter().copied()).filter(|it| it.1 != worker);
        let mut counts = BTreeMap::<u32, u64>::new();
        leaving().for_each(|(_, to)| *counts.entry(to).or_default() += 1);
        let flows = counts.into_iter().map(|(to, lps)| Flow { from: worker, to, lps }).collect();
        let assigned = leaving().take_while(|_| order.workers().is_none()).collect();
        (hosts, Transfer { assigned, flows, refusal })
    }
}

/// Whether the first `active` workers have room for the LPs that would come to them. Each takes over
/// a stretch of the present workers, as [`Directory`](crate::placement::Directory) folds them.
fn fits(surveys: &[Survey], active: usize) -> bool {
    let stretch = surveys.len() as f64 / active as f64;
    let has_room = |taker: usize| {
        let (from, to) = (taker as f64 * stretch, (taker + 1) as f64 * stretch);
        let givers =
            (from as usize..(to.ceil() as usize).min(surveys.len())).filter(|&it| it != taker);
        let part = |giver: f64| to.min(giver + 1.0) - from.max(giver);
        givers.map(|it| surveys[it].bytes * part(it as f64)).sum::<f64>() <= surveys[taker].room
    };
    active >= surveys.len() || (0..active).all(has_room)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fewer_workers_must_have_room_for_the_rest() {
        let survey =
            |room| Survey { worker: 0, useful: 0.0, neighbours: Vec::new(), bytes: 10.0, room };
        let fitting = [1, 2, 3, 4].map(|active| fits(&[22.0, 22.0, 7.0, 7.0].map(survey), active));
        assert_eq!(fitting, [false, true, false, true]);
        let large = Survey { bytes: 30.0, ..survey(0.0) };
        assert!(!fits(&[survey(22.0), survey(22.0), survey(7.0), large], 2));
    }
}
