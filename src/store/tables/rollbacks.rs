//! The tables of who rolled back whom, how far, and why.

use std::collections::BTreeMap;

use crate::{
    Outcome,
    model::Value::{Count, Real},
    stats::{
        blame::{Cascade, Rollbacks, Tally},
        causes::LEAD_BINS,
    },
    store::sheet::{Format, Sheet},
};

pub(crate) const LP_PAIRS: Format = Format {
    file: "lp_pairs.csv",
    columns: &["from_lp", "to_lp", "rollbacks", "rolled_back"],
    ..Format::PLAIN
};

pub(super) fn lp_pairs(outcome: &Outcome) -> Sheet<'static> {
    let mut pairs: Vec<_> = rollbacks(outcome).flat_map(|worker| &worker.pairs).copied().collect();
    pairs.sort_unstable_by_key(|((from, to), _)| u64::from(from.0) << 32 | u64::from(to.0));
    Sheet::new(&LP_PAIRS, pairs, |((from, to), tally)| {
        [from.0.into(), to.0.into(), tally.rollbacks, tally.undone].map(Count)
    })
}

pub(crate) const WORKER_PAIRS: Format = Format {
    file: "worker_pairs.csv",
    columns: &[
        "from_worker",
        "to_worker",
        "from_rank",
        "to_rank",
        "rollbacks",
        "rolled_back",
        "events",
    ],
    ..Format::PLAIN
};

pub(super) fn worker_pairs(outcome: &Outcome, threads: usize) -> Sheet<'static> {
    let mut pairs: BTreeMap<(u64, u64), (Tally, u64)> = BTreeMap::new();
    for (worker, seen) in (0..).zip(&outcome.attribution) {
        for (&culprit, &tally) in &seen.rollbacks.by_worker {
            pairs.entry((culprit.into(), worker)).or_default().0.add(tally);
        }
        for [_, to, events] in seen.traffic.pairs() {
            pairs.entry((worker, outcome.worker(to as usize).into())).or_default().1 += events;
        }
    }
    let rank = move |worker| worker / threads as u64;
    Sheet::new(&WORKER_PAIRS, pairs.into_iter().collect(), move |&((from, to), (tally, events))| {
        [from, to, rank(from), rank(to), tally.rollbacks, tally.undone, events].map(Count)
    })
}

const BINS: &[&str] = &["min", "max", "rollbacks", "rolled_back"];
pub(crate) const DEPTHS: Format = Format { file: "depths.csv", columns: BINS, ..Format::PLAIN };
pub(crate) const GENERATIONS: Format = Format { file: "generations.csv", ..DEPTHS };

/// The rows run from the first bin that has any rollbacks to the last.
pub(super) fn histogram(outcome: &Outcome, bins: fn(&Rollbacks) -> &[Tally]) -> Sheet<'static> {
    let mut sums = [Tally::default(); u64::BITS as usize];
    for worker in rollbacks(outcome) {
        sums.iter_mut().zip(bins(worker)).for_each(|(sum, tally)| sum.add(*tally));
    }
    let end = sums.iter().rposition(|sum| sum.rollbacks > 0).map_or(0, |last| last + 1);
    let rows = (0u32..).zip(sums).take(end).skip_while(|(_, sum)| sum.rollbacks == 0).collect();
    Sheet::new(&DEPTHS, rows, |(bin, tally)| {
        [(1 << bin) / 2, (1 << bin) - 1, tally.rollbacks, tally.undone].map(Count)
    })
}

pub(crate) const CASCADES: Format = Format {
    file: "cascades.csv",
    columns: &["origin_lp", "first_lp", "rollbacks", "rolled_back", "generations", "weight"],
    ..Format::PLAIN
};

pub(super) fn cascades(outcome: &Outcome) -> Sheet<'static> {
    // Workers sample the cascades whose id has no bit of their mask. Only those that pass the
    // widest mask were kept by every worker, and so are whole.
    let mask = rollbacks(outcome).map(|worker| worker.cascade_mask).max().unwrap_or(0);
    let mut wholes: hashbrown::HashMap<u64, Cascade> = hashbrown::HashMap::new();
    let parts = rollbacks(outcome).flat_map(|worker| &worker.cascades);
    for (id, part) in parts.filter(|(id, _)| id & mask == 0) {
        wholes.entry(*id).or_default().add(part);
    }
    let mut wholes: Vec<_> = wholes.into_iter().collect();
    wholes.sort_unstable_by_key(|(id, cascade)| (u64::MAX - cascade.tally.undone, *id));
    Sheet::new(&CASCADES, wholes, move |&(_, Cascade { origin, first, tally, generations })| {
        let [origin, first] = [origin, first.unwrap_or(origin)].map(|lp| lp.0.into());
        [origin, first, tally.rollbacks, tally.undone, generations, mask + 1].map(Count)
    })
}

pub(crate) const EVENT_KINDS: Format = Format {
    file: "event_kinds.csv",
    columns: &["stragglers", "jumps", "rollbacks", "rolled_back"],
    name: ("kind", 0),
    ..Format::PLAIN
};

/// Those that undid most come first.
pub(super) fn event_kinds(outcome: &Outcome) -> Sheet<'static> {
    let mut kinds = BTreeMap::<String, [u64; 4]>::new();
    for (name, kind) in outcome.attribution.iter().flat_map(|worker| worker.causes.kinds()) {
        let counts = [kind.stragglers, kind.jumps, kind.tally.rollbacks, kind.tally.undone];
        kinds.entry(name).or_default().iter_mut().zip(counts).for_each(|(sum, it)| *sum += it);
    }
    let mut kinds = Vec::from_iter(kinds);
    kinds.sort_by_key(|(_, counts)| u64::MAX - counts[3]);
    let (names, counts): (Vec<_>, _) = kinds.into_iter().unzip();
    Sheet::new(&EVENT_KINDS, counts, |counts| counts.map(Count)).named(names)
}

pub(crate) const LEADS: Format = Format {
    file: "leads.csv",
    columns: &["sender_lead", "victim_lead", "rollbacks", "rolled_back"],
    reals: &["sender_lead", "victim_lead"],
    ..Format::PLAIN
};

pub(super) fn leads(outcome: &Outcome) -> Sheet<'static> {
    let mut sums = [Tally::default(); LEAD_BINS * LEAD_BINS];
    for worker in &outcome.attribution {
        sums.iter_mut().zip(&worker.causes.leads).for_each(|(sum, tally)| sum.add(*tally));
    }
    let rows = sums.into_iter().enumerate().filter(|(_, sum)| sum.rollbacks > 0).collect();
    Sheet::new(&LEADS, rows, |(bin, tally)| {
        let [sender, victim] =
            [bin / LEAD_BINS, bin % LEAD_BINS].map(|it| it as f64 / LEAD_BINS as f64);
        [Real(sender), Real(victim), Count(tally.rollbacks), Count(tally.undone)]
    })
}

fn rollbacks(outcome: &Outcome) -> impl Iterator<Item = &Rollbacks> {
    outcome.attribution.iter().map(|worker| &worker.rollbacks)
}
