//! Who answers for each rollback: the LP whose message caused it, and the straggler at the root.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::{Detail, traffic::pair_capacity};
use crate::{LpId, base::mix};

const GENERATION_BITS: u32 = 16;
const LAST_GENERATION: u64 = (1 << GENERATION_BITS) - 1;

/// Marks a cascade that the engine has begun for its own sake. The cascade's id lies above it.
const HOUSEKEEPING: u64 = 1 << GENERATION_BITS;
const ID_SHIFT: u32 = GENERATION_BITS + 1;

/// With charges against more LPs than this, a worker passes them on.
const MOST_CHARGES: usize = if cfg!(test) { 8 } else { 4096 };

/// Who answers for an antimessage. It travels with it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Blame {
    sender: LpId,
    /// The sender of the straggler that began the cascade.
    origin: LpId,
    /// The cascade's id, a hash, above the generation of the rollback that this would cause.
    trail: u64,
}

impl Blame {
    /// For a cascade that begins with a message of `sender`, and is known by `id`.
    pub(crate) fn root(sender: LpId, id: u64) -> Self {
        Self { sender, origin: sender, trail: mix(id) << ID_SHIFT }
    }

    /// The same, where nothing has come late.
    pub(crate) fn for_housekeeping(self) -> Self {
        Self { trail: self.trail | HOUSEKEEPING, ..self }
    }

    pub(super) fn is_housekeeping(self) -> bool {
        self.trail & HOUSEKEEPING != 0
    }

    pub(super) fn sender(self) -> LpId {
        self.sender
    }

    /// Whether no rollback has led to its antimessage, which then recalls an early send.
    pub(super) fn is_root(self) -> bool {
        self.trail & LAST_GENERATION == 0
    }
}

/// Why an LP rolls back.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    /// An event arrived late.
    Straggler {
        sender: LpId,
        id: u64,
        /// From [`Causes::straggler`](super::causes::Causes::straggler).
        kind: usize,
    },
    Antimessage(Blame),
    /// The worker needs the memory, or must retreat for a checkpoint or a move.
    Cancelback,
    /// A step of a rendezvous model was computed in vain.
    Discard,
}

/// Some rollbacks, and the events that they undid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) rollbacks: u64,
    pub(crate) undone: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, other: Tally) {
        self.rollbacks += other.rollbacks;
        self.undone += other.undone;
    }
}

/// What one LP, on any worker, has done to this worker.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Charge {
    pub(crate) caused: Tally,
    /// Events undone in cascades that its stragglers began.
    pub(crate) originated: u64,
}

/// A cascade, or one worker's part of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cascade {
    pub(crate) origin: LpId,
    /// The LP that the straggler hit. Only that LP's worker knows it.
    pub(crate) first: Option<LpId>,
    pub(crate) tally: Tally,
    pub(crate) generations: u64,
}

impl Cascade {
    pub(crate) fn add(&mut self, part: &Cascade) {
        (self.origin, self.first) = (part.origin, self.first.or(part.first));
        self.tally.add(part.tally);
        self.generations = self.generations.max(part.generations);
    }
}

/// One worker's rollbacks. A histogram's bin `i` has the values that take `i` bits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Rollbacks {
    /// Those that have not been passed on.
    pub(crate) charges: Vec<(LpId, Charge)>,
    /// By the worker of the culprit.
    pub(crate) by_worker: BTreeMap<u32, Tally>,
    /// By culprit and victim.
    pub(crate) pairs: Vec<((LpId, LpId), Tally)>,
    /// Light pairs were dropped to make room.
    pub(crate) pruned: bool,
    pub(crate) depths: Vec<Tally>,
    pub(crate) generations: Vec<Tally>,
    /// Every cascade whose id has no bit of the mask. Workers thus keep parts of the same ones.
    pub(crate) cascades: Vec<(u64, Cascade)>,
    pub(crate) cascade_mask: u64,
}

#[derive(Clone)]
pub(super) struct Ledger {
    detail: Detail,
    pair_capacity: usize,
    charges: HashMap<LpId, Charge>,
    pub(super) pairs: HashMap<(LpId, LpId), Tally>,
    cascades: HashMap<u64, Cascade>,
    rollbacks: Rollbacks,
}

impl Ledger {
    pub(super) fn new(detail: Detail, lps: usize) -> Self {
        let bins = || vec![Tally::default(); u64::BITS as usize + 1];
        Self {
            detail,
            pair_capacity: pair_capacity(detail, lps),
            charges: HashMap::new(),
            pairs: HashMap::new(),
            cascades: HashMap::new(),
            rollbacks: Rollbacks { depths: bins(), generations: bins(), ..Rollbacks::default() },
        }
    }

    /// Enters the victim's rollback number `serial`, and returns the blame for its antimessages.
    pub(super) fn enter(&mut self, victim: LpId, serial: u64, cause: Cause, depth: u64) -> Blame {
        // The serial tells apart the cascades of one straggler that is cancelled and sent again.
        let root = |sender, id: u64| Blame::root(sender, id ^ mix(serial));
        let Blame { sender, origin, trail } = match cause {
            Cause::Straggler { sender, id, .. } => root(sender, id),
            Cause::Antimessage(blame) => blame,
            Cause::Cancelback => root(victim, victim.0.into()).for_housekeeping(),
            Cause::Discard => root(victim, victim.0.into()),
        };
        let (tally, generation) = (Tally { rollbacks: 1, undone: depth }, trail & LAST_GENERATION);
        let charge = self.charges.entry(sender).or_default();
        charge.caused.add(tally);
        let charge =
            if origin == sender { charge } else { self.charges.entry(origin).or_default() };
        charge.originated += depth;

        if self.detail != Detail::Counters {
            self.rollbacks.depths[bin(depth)].add(tally);
            self.rollbacks.generations[bin(generation)].add(tally);
            self.pairs.entry((sender, victim)).or_default().add(tally);
            if self.pairs.len() > self.pair_capacity {
                self.prune_pairs();
            }
            let first = (generation == 0).then_some(victim);
            let part = Cascade { origin, first, tally, generations: generation + 1 };
            self.extend_cascade(trail >> ID_SHIFT, &part);
        }
        Blame { sender: victim, origin, trail: trail + u64::from(generation < LAST_GENERATION) }
    }

    /// Drops the lighter half, or more where they tie.
    #[cold]
    fn prune_pairs(&mut self) {
        let mut weights: Vec<u64> = self.pairs.values().map(|tally| tally.undone).collect();
        let median = *weights.select_nth_unstable(self.pairs.len() / 2).1;
        self.pairs.retain(|_, tally| tally.undone > median);
        self.rollbacks.pruned = true;
    }

    fn extend_cascade(&mut self, id: u64, part: &Cascade) {
        let mask = &mut self.rollbacks.cascade_mask;
        if id & *mask == 0 {
            self.cascades.entry(id).or_default().add(part);
            if self.cascades.len() > if self.detail == Detail::Full { 1 << 20 } else { 1 << 12 } {
                *mask = *mask << 1 | 1;
                self.cascades.retain(|id, _| id & *mask == 0);
            }
        }
    }

    /// The worker has so many LPs now.
    pub(super) fn resize(&mut self, lps: usize) {
        self.pair_capacity = pair_capacity(self.detail, lps).max(self.pairs.len());
    }

    pub(super) fn has_many_charges(&self) -> bool {
        self.charges.len() > MOST_CHARGES
    }

    /// Gives up the charges, in LP order, and keeps only their sum for each culprit's `host`.
    pub(super) fn take_charges(&mut self, host: impl Fn(LpId) -> u32) -> Vec<(LpId, Charge)> {
        let mut charges: Vec<_> = self.charges.drain().collect();
        charges.sort_unstable_by_key(|(lp, _)| *lp);
        for (lp, charge) in charges.iter().filter(|(_, charge)| charge.caused.rollbacks > 0) {
            self.rollbacks.by_worker.entry(host(*lp)).or_default().add(charge.caused);
        }
        charges
    }

    pub(super) fn finish(mut self, host: impl Fn(LpId) -> u32) -> Rollbacks {
        Rollbacks {
            charges: self.take_charges(host),
            pairs: self.pairs.into_iter().collect(),
            cascades: self.cascades.into_iter().collect(),
            ..self.rollbacks
        }
    }
}

pub(crate) fn bin(value: u64) -> usize {
    (u64::BITS - value.leading_zeros()) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cascade_is_traced_across_workers_to_its_straggler() {
        let [mut here, mut there] = [(); 2].map(|()| Ledger::new(Detail::Standard, 2));
        let first =
            here.enter(LpId(1), 1, Cause::Straggler { sender: LpId(7), id: 99, kind: 2 }, 5);
        let second = there.enter(LpId(2), 1, Cause::Antimessage(first), 3);
        there.enter(LpId(3), 1, Cause::Antimessage(second), 1);

        let charge = |lp| there.charges[&LpId(lp)];
        let charges = [7, 1, 2].map(|lp| (charge(lp).caused.undone, charge(lp).originated));
        assert_eq!(charges, [(0, 4), (3, 0), (1, 0)]);
        assert_eq!(there.pairs[&(LpId(1), LpId(2))], Tally { rollbacks: 1, undone: 3 });
        let (id, mut whole) = here.finish(|_| 0).cascades[0];
        whole.add(&there.cascades[&id]);
        let tally = Tally { rollbacks: 3, undone: 9 };
        assert_eq!(whole, Cascade { origin: LpId(7), first: Some(LpId(1)), tally, generations: 3 });
    }

    #[test]
    fn only_what_follows_from_a_cancelback_is_housekeeping() {
        let mut ledger = Ledger::new(Detail::Counters, 2);
        let late = Cause::Straggler { sender: LpId(7), id: 99, kind: 2 };
        let found = [Cause::Cancelback, late, Cause::Discard].map(|cause| {
            let first = ledger.enter(LpId(1), 1, cause, 5);
            ledger.enter(LpId(2), 1, Cause::Antimessage(first), 3).is_housekeeping()
        });
        assert_eq!(found, [true, false, false]);
    }

    #[test]
    fn endless_rollbacks_keep_the_tables_bounded_and_the_heavy_pair_in_them() {
        let mut ledger = Ledger::new(Detail::Standard, 1000);
        for id in 0..400_000 {
            let [sender, victim] = [id, !id].map(|seed| LpId((mix(seed) % 1000) as u32));
            ledger.enter(victim, id, Cause::Straggler { sender, id, kind: 2 }, 1);
            ledger.enter(
                LpId(1001),
                id,
                Cause::Straggler { sender: LpId(1000), id: !id, kind: 2 },
                2,
            );
        }
        let kept = ledger.finish(|_| 0);
        assert!(kept.pruned && kept.pairs.len() <= 1 << 14 && kept.cascades.len() <= 1 << 12);
        let heavy = ((LpId(1000), LpId(1001)), Tally { rollbacks: 400_000, undone: 800_000 });
        assert!(kept.pairs.contains(&heavy));
        let cascades = kept.cascades.len() as f64 * (kept.cascade_mask + 1) as f64;
        assert!((cascades / 8e5 - 1.0).abs() < 0.1, "{cascades}");
    }
}
