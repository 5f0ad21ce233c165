//! Mannix's rules for assigning LPs to workers, in his order: introduce no loops, contain the
//! existing ones, and balance the load.
//!
//! Each loop of LPs becomes one unit, the units are put in an order in which every channel points
//! forward, and the workers take consecutive runs of them.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::digraph::Graph;
use crate::LpId;

/// A loop with more of the LPs than this is the whole model, and to contain it is to run
/// sequentially.
const LARGEST_LOOP: f64 = 0.8;

/// Each LP's worker, or None if a loop has to be divided.
pub(crate) fn assign(
    lps: u32,
    channels: &dyn Fn(LpId) -> Option<Vec<LpId>>,
    workers: usize,
) -> Option<Vec<u32>> {
    let mut edges = Vec::new();
    for lp in 0..lps {
        edges.extend(channels(LpId(lp))?.into_iter().map(|to| (lp, to.0)));
    }
    let graph = Graph::new(lps as usize, edges);
    let (unit, sizes) = graph.components();
    let largest = *sizes.iter().max()?;
    let too_few = sizes.len() < workers.min(lps as usize);
    if largest > 1 && (too_few || f64::from(largest) > LARGEST_LOOP * f64::from(lps)) {
        return None;
    }
    let order = forward_order(&graph, &unit, sizes.len());
    let weights: Vec<u64> = order.iter().map(|&unit| sizes[unit as usize].into()).collect();
    let mut worker_of = vec![0; sizes.len()];
    for (&unit, worker) in order.iter().zip(split(&weights, workers)) {
        worker_of[unit as usize] = worker;
    }
    Some(unit.into_iter().map(|unit| worker_of[unit as usize]).collect())
}

/// Of the units that may come next, the one with the lowest LP does, because a model tends to give
/// close numbers to LPs that talk.
fn forward_order(lps: &Graph, unit: &[u32], units: usize) -> Vec<u32> {
    let (mut first_lp, mut edges) = (vec![0; units], Vec::new());
    for lp in (0..lps.nodes()).rev() {
        let from = unit[lp as usize];
        first_lp[from as usize] = lp;
        let targets = lps.successors(lp).iter().map(|&to| (from, unit[to as usize]));
        edges.extend(targets.filter(|(from, to)| from != to));
    }
    let graph = Graph::new(units, edges);
    let mut waits_for = vec![0u32; units];
    for &to in (0..graph.nodes()).flat_map(|from| graph.successors(from)) {
        waits_for[to as usize] += 1;
    }
    let free = (0..units).filter(|&unit| waits_for[unit] == 0);
    let mut ready: BinaryHeap<_> = free.map(|unit| Reverse(first_lp[unit])).collect();
    let mut order = Vec::with_capacity(units);
    while let Some(Reverse(lp)) = ready.pop() {
        order.push(unit[lp as usize]);
        for &to in graph.successors(unit[lp as usize]) {
            waits_for[to as usize] -= 1;
            if waits_for[to as usize] == 0 {
                ready.push(Reverse(first_lp[to as usize]));
            }
        }
    }
    order
}

/// Each weight's worker, in consecutive runs whose heaviest is as light as it can be. No worker is
/// left empty while another has two weights.
fn split(weights: &[u64], workers: usize) -> Vec<u32> {
    let fill = |capacity: u64| {
        let (mut worker, mut load) = (0, 0);
        weights.iter().enumerate().map(move |(index, &weight)| {
            let needed_further_on = weights.len() - index + worker < workers;
            if load > 0 && (load + weight > capacity || needed_further_on) {
                (worker, load) = (worker + 1, 0);
            }
            load += weight;
            worker as u32
        })
    };
    let (mut low, mut high) = (weights.iter().copied().max().unwrap_or(0), weights.iter().sum());
    while low < high {
        let middle = low.midpoint(high);
        if fill(middle).all(|worker| (worker as usize) < workers) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    fill(low).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A chain in which each LP also has these extra channels.
    fn tandem(lps: u32, extra: &[(u32, u32)], workers: usize) -> Option<Vec<u32>> {
        let channels = |LpId(lp)| {
            let extra = extra.iter().filter(|(from, _)| *from == lp).map(|&(_, to)| to);
            Some(extra.chain([lp + 1]).filter(|&to| to < lps).map(LpId).collect())
        };
        assign(lps, &channels, workers)
    }

    #[test]
    fn no_loop_is_introduced_however_the_lps_are_numbered() {
        let path = [3, 0, 5, 1, 4, 2];
        let next = |LpId(lp)| path.iter().skip_while(move |&&other| other != lp).skip(1).take(1);
        let parts = assign(6, &|lp| Some(next(lp).copied().map(LpId).collect()), 3).unwrap();
        assert_eq!(path.map(|lp| parts[lp as usize]), [0, 0, 1, 1, 2, 2]);
    }

    #[test]
    fn a_loop_is_contained_at_the_cost_of_balance() {
        let parts = tandem(32, &[(27, 3)], 8).unwrap();
        assert_eq!(parts[3..=27], [parts[3]; 25]);
        assert!(parts.is_sorted());
        assert!((0..8).all(|worker| parts.contains(&worker)));
    }

    #[test]
    fn the_load_is_balanced_round_the_loops() {
        assert_eq!(tandem(9, &[(4, 2)], 3).unwrap(), [0, 0, 1, 1, 1, 1, 2, 2, 2]);
        assert_eq!(tandem(2, &[], 5).unwrap(), [0, 1]);
    }

    #[test]
    fn a_model_that_is_one_loop_is_left_to_its_layout() {
        assert_eq!(tandem(32, &[(30, 1)], 2), None);
        assert_eq!(tandem(8, &[(3, 0), (7, 4)], 4), None);
        assert_eq!(assign(8, &|_| None, 2), None);
    }
}
