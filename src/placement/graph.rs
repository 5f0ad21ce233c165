//! Parts of even load with little traffic between them, by recursive bisection with METIS.
//!
//! METIS only ever gets a graph of several vertices to cut in two. Asked for
//! more parts, it prints to standard output whenever a part comes out empty.

use std::{
    cmp::Reverse,
    sync::{Mutex, PoisonError},
};

use libc::{SIGABRT, SIGTERM};
use metis::{Idx, option};

use crate::{Error, sys::KeptHandlers};

/// How far above the mean load a part may be for the sake of a smaller cut.
const SLACK: f64 = 0.03;

/// METIS adds weights in 32 bits, so each kind is scaled to about this sum.
const WEIGHT_SUM: f64 = (1 << 28) as f64;

/// METIS keeps its random generator and its signal handlers in globals.
static METIS: Mutex<()> = Mutex::new(());

/// Returns a part below `parts` for each of `loads`. An edge is two indices of `loads`, and the
/// traffic between them; it may be given more than once, in either direction.
pub(crate) fn partition(
    loads: &[u64],
    edges: &[(u32, u32, u64)],
    parts: usize,
) -> Result<Vec<u32>, Error> {
    if loads.len().max(edges.len()) as f64 > WEIGHT_SUM {
        return Err(Error::Input(format!("METIS takes at most {WEIGHT_SUM} LPs or links")));
    }
    let graph = Graph::new(loads, edges);
    let mut assigned = vec![0; loads.len()];

    // An LP with a part's worth of load gets a part to itself, and the rest share the others.
    let mut rest: Vec<u32> = (0..loads.len() as u32).collect();
    rest.sort_by_key(|&lp| graph.loads[lp as usize]);
    let (mut shared, mut load) = (parts.min(loads.len()), graph.load(&rest));
    while let Some(lp) = rest.pop_if(|lp| shared > 1 && graph.load(&[*lp]) * shared as i64 >= load)
    {
        (shared, load) = (shared - 1, load - graph.load(&[lp]));
        assigned[lp as usize] = shared as u32;
    }
    rest.sort_unstable();

    let slack = SLACK / f64::from(shared.max(2).next_power_of_two().ilog2());
    let (mut regions, mut index) = (vec![(rest, 0, shared)], vec![-1; loads.len()]);
    while let Some((region, first, parts)) = regions.pop() {
        if parts == 1 || region.len() <= parts {
            let part = |place: usize| (first + place % parts) as u32;
            region.iter().enumerate().for_each(|(place, &lp)| assigned[lp as usize] = part(place));
            continue;
        }
        let half = parts / 2;
        let [left, right] = graph.bisect(&region, half as f32 / parts as f32, slack, &mut index)?;
        regions.extend([(left, first, half), (right, first + half, parts - half)]);
    }
    graph.even_out(&mut assigned, shared);
    Ok(assigned)
}

/// Undirected, with weights above zero, and without loops or repeated edges.
struct Graph {
    loads: Vec<Idx>,
    /// Each vertex's neighbours and the weights of the edges to them.
    neighbours: Vec<Vec<(u32, Idx)>>,
}

impl Graph {
    fn new(loads: &[u64], edges: &[(u32, u32, u64)]) -> Self {
        let scaler = |sum: f64| move |weight: u64| (weight as f64 / sum * WEIGHT_SUM) as Idx + 1;
        let load = scaler(loads.iter().map(|&load| load as f64).sum::<f64>().max(1.0));
        let edges = || edges.iter().filter(|(a, b, weight)| a != b && *weight > 0);
        let weight = scaler(2.0 * edges().map(|edge| edge.2 as f64).sum::<f64>());
        let mut neighbours = vec![Vec::new(); loads.len()];
        for &(a, b, traffic) in edges() {
            neighbours[a as usize].push((b, weight(traffic)));
            neighbours[b as usize].push((a, weight(traffic)));
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup_by(|next, kept| {
                kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
                next.0 == kept.0
            });
        }
        Self { loads: loads.iter().copied().map(load).collect(), neighbours }
    }

    fn load(&self, lps: &[u32]) -> i64 {
        lps.iter().map(|&lp| i64::from(self.loads[lp as usize])).sum()
    }

    /// Cuts `region` so that the first side has `share` of its load. `index` is all -1 between calls.
    fn bisect(
        &self,
        region: &[u32],
        share: f32,
        slack: f64,
        index: &mut [Idx],
    ) -> Result<[Vec<u32>; 2], Error> {
        (0..).zip(region).for_each(|(place, &lp)| index[lp as usize] = place);
        let (mut starts, mut ends, mut weights) = (vec![0], Vec::new(), Vec::new());
        for &lp in region {
            for &(other, weight) in &self.neighbours[lp as usize] {
                if index[other as usize] >= 0 {
                    ends.push(index[other as usize]);
                    weights.push(weight);
                }
            }
            starts.push(ends.len() as Idx);
        }
        region.iter().for_each(|&lp| index[lp as usize] = -1);
        let loads: Vec<Idx> = region.iter().map(|&lp| self.loads[lp as usize]).collect();

        // The best of several tries, where they take no time to speak of.
        let tries = (32_768 / self.loads.len()).clamp(1, 8) as Idx;
        let (shares, mut sides) = ([share, 1.0 - share], vec![0; region.len()]);
        let _alone = METIS.lock().unwrap_or_else(PoisonError::into_inner);
        // METIS takes these while it works, and puts their handlers back without flags and masks.
        let _handlers = KeptHandlers::new(&[SIGABRT, SIGTERM], &[SIGTERM]);
        metis::Graph::new(1, 2, &starts, &ends)
            .map_err(metis::Error::from)
            .and_then(|graph| {
                let graph = graph.set_vwgt(&loads).set_adjwgt(&weights).set_tpwgts(&shares);
                let graph = graph.set_option(option::UFactor(((slack * 1e3) as Idx).max(1)));
                graph.set_option(option::NCuts(tries)).part_recursive(&mut sides)
            })
            .map_err(|cause| Error::Run(format!("METIS cannot partition the LPs: {cause}")))?;
        let on = |side| region.iter().zip(&sides).filter(move |(_, s)| **s == side);
        Ok([0, 1].map(|side| on(side).map(|(&lp, _)| lp).collect()))
    }

    /// Bisection can leave few, heavy LPs unevenly spread. This moves LPs from the heaviest of the
    /// first `parts` parts to the lightest, those that add least to the cut first.
    fn even_out(&self, assigned: &mut [u32], parts: usize) {
        let mut members = vec![Vec::new(); parts];
        let shared = (0..).zip(&*assigned).filter(|(_, part)| (**part as usize) < parts);
        shared.for_each(|(lp, &part)| members[part as usize].push(lp));
        let mut loads: Vec<i64> = members.iter().map(|lps| self.load(lps)).collect();
        let limit = (loads.iter().sum::<i64>() as f64 / parts as f64 * (1.0 + 1.5 * SLACK)) as i64;
        for _ in 0..4 * parts {
            let heavy = (0..parts).max_by_key(|&part| loads[part]).unwrap_or(0);
            let light = (0..parts).min_by_key(|&part| loads[part]).unwrap_or(0);
            let before = loads[heavy];
            let mut staying = std::mem::take(&mut members[heavy]);
            staying.sort_by_cached_key(|&lp| {
                let pull = |&(other, weight): &(u32, Idx)| match assigned[other as usize] as usize {
                    part if part == light => i64::from(weight),
                    part if part == heavy => -i64::from(weight),
                    _ => 0,
                };
                Reverse(self.neighbours[lp as usize].iter().map(pull).sum::<i64>())
            });
            staying.retain(|&lp| {
                let load = self.load(&[lp]);
                let moves = loads[heavy] > limit && loads[light] + load < loads[heavy];
                if moves {
                    (loads[heavy], loads[light]) = (loads[heavy] - load, loads[light] + load);
                    assigned[lp as usize] = light as u32;
                    members[light].push(lp);
                }
                !moves
            });
            members[heavy] = staying;
            if loads[heavy] == before {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*};

    use super::*;

    #[test]
    fn clusters_stay_whole_whatever_their_numbering_and_weights() {
        // Four rings of 25, dealt out like cards, and one light edge from each to the next.
        let rings = (0..100).map(|lp| (lp, (lp + 4) % 100, u64::MAX));
        let edges: Vec<_> = rings.chain((0..3).map(|lp| (lp, lp + 1, 1))).collect();
        let parts = partition(&[u64::MAX; 100], &edges, 4).unwrap();
        assert!((0..100).all(|lp| parts[lp] == parts[lp % 4]), "{parts:?}");
        assert!((0..4).all(|part| parts[..4].contains(&part)), "{parts:?}");
    }

    proptest! {
        #[test]
        fn any_graph_gets_parts_that_are_even_to_within_one_lp(
            loads in vec(prop_oneof![Just(0), 1..10u64, 1..100_000u64], 1..60),
            edges in vec((0..60u32, 0..60u32, prop_oneof![0..9u64, any::<u64>()]), 0..200),
            parts in 1..70usize,
        ) {
            let lps = loads.len() as u32;
            let edges: Vec<_> = edges.iter().map(|(a, b, w)| (a % lps, b % lps, *w)).collect();
            let mut sums = vec![0; parts];
            for (part, load) in partition(&loads, &edges, parts).unwrap().iter().zip(&loads) {
                sums[*part as usize] += load;
            }
            let mean = loads.iter().sum::<u64>() as f64 / parts as f64;
            let bound = 1.1 * mean + *loads.iter().max().unwrap() as f64;
            prop_assert!(sums.iter().all(|&sum| sum as f64 <= bound), "{sums:?}");
        }
    }
}
