//! How much load each worker should give to which other, so that all are equally busy.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Load goes through at most this many borders.
const MOST_HOPS: usize = 3;

/// Load that is more than this part of the mean goes straight to its worker, border or not: it makes
/// a region of its own, whose border is short for its size.
const REGION: f64 = 0.3;

/// Every move roughens a border. So a worker keeps an excess below this part of the mean, unless it
/// is among the busiest.
const TOLERANCE: f64 = 0.08;

/// Less than this part of the mean is not worth moving.
const CRUMB: f64 = 0.01;

/// One worker's load, and the workers that it has traffic with, most first.
pub(crate) type Member<'a> = (f64, &'a [u32]);

/// The load to move from one worker to another, for each such pair. All workers work out the same.
pub(crate) fn even_out(workers: &[Member]) -> BTreeMap<(u32, u32), f64> {
    let mean = workers.iter().map(|worker| worker.0).sum::<f64>() / workers.len() as f64;
    let mut excess: Vec<f64> = workers.iter().map(|worker| worker.0 - mean).collect();
    let mut neighbours: Vec<Vec<u32>> = workers.iter().map(|worker| worker.1.to_vec()).collect();
    for (from, (_, others)) in (0..).zip(workers) {
        others.iter().for_each(|&to| neighbours[to as usize].push(from));
    }
    let mut by_load: Vec<u32> = (0..workers.len() as u32).collect();
    by_load.sort_by(|&a, &b| excess[b as usize].total_cmp(&excess[a as usize]));

    let mut flows = BTreeMap::new();
    let mut lightest = by_load.iter().copied().rev().peekable();
    let worst = excess[by_load[0] as usize];
    for &giver in &by_load {
        if excess[giver as usize] < (worst / 2.0).min(TOLERANCE * mean) {
            break;
        }
        while excess[giver as usize] > CRUMB * mean {
            let has_room = |worker: u32| excess[worker as usize] < -CRUMB * mean;
            while lightest.next_if(|&worker| !has_room(worker)).is_some() {}
            let far = || Some(vec![giver, *lightest.peek()?]);
            let Some(mut way) = nearest(giver, &neighbours, has_room).or_else(far) else { break };
            let taker = way[way.len() - 1];
            let amount = excess[giver as usize].min(-excess[taker as usize]);
            if amount > REGION * mean {
                way = vec![giver, taker];
            }
            excess[giver as usize] -= amount;
            excess[taker as usize] += amount;
            for hop in way.windows(2) {
                let net = amount - flows.remove(&(hop[1], hop[0])).unwrap_or(0.0);
                let pair = if net > 0.0 { (hop[0], hop[1]) } else { (hop[1], hop[0]) };
                *flows.entry(pair).or_default() += net.abs();
            }
        }
    }
    flows
}

/// The shortest way from `start` to a worker that is `wanted`, with both ends.
fn nearest(start: u32, neighbours: &[Vec<u32>], wanted: impl Fn(u32) -> bool) -> Option<Vec<u32>> {
    let (mut seen, mut ways) = (BTreeSet::from([start]), VecDeque::from([vec![start]]));
    while let Some(way) = ways.pop_front().filter(|way| way.len() <= MOST_HOPS) {
        for &next in neighbours[way[way.len() - 1] as usize].iter().filter(|&&it| seen.insert(it)) {
            let way = [&way[..], &[next]].concat();
            if wanted(next) {
                return Some(way);
            }
            ways.push_back(way);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn along_a_line(loads: [f64; 4]) -> Vec<((u32, u32), f64)> {
        let neighbours: [&[u32]; 4] = [&[1], &[2], &[3], &[]];
        even_out(&Vec::from_iter(loads.into_iter().zip(neighbours))).into_iter().collect()
    }

    #[test]
    fn a_little_load_is_passed_along_the_borders() {
        let flows = [((1, 0), 1.0), ((2, 1), 1.0), ((3, 2), 1.0)];
        assert_eq!(along_a_line([9.0, 10.0, 10.0, 11.0]), flows);
    }

    #[test]
    fn much_load_goes_straight_to_where_there_is_room() {
        let flows = [((0, 1), 6.0), ((0, 2), 6.0), ((0, 3), 6.0)];
        assert_eq!(along_a_line([28.0, 4.0, 4.0, 4.0]), flows);
        assert_eq!(along_a_line([0.0; 4]), []);
    }
}
