//! Which of one worker's LPs to give away: those that leave the least traffic across its borders.

use std::{cmp::Reverse, collections::BinaryHeap};

/// The other end of a link.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Slot(u32),
    Worker(u32),
}

/// The weights of an LP's links: all, those within its worker, and those to the taker of a gift.
struct Ties {
    all: f32,
    here: f32,
    there: f32,
}

impl Ties {
    /// The share of its traffic that would no longer cross a border if it joined the gift.
    fn gain(&self) -> f32 {
        (self.there - self.here) / self.all
    }
}

/// One worker's LPs, by slot.
pub(crate) struct Region {
    worker: u32,
    loads: Vec<f64>,
    /// Slot `i` has the links `links[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    links: Vec<(End, f32)>,
    /// Each LP's worker, once it has moved.
    hosts: Vec<u32>,
}

impl Region {
    /// A link between two slots may be given in either direction, and more than once.
    pub(crate) fn new(worker: u32, loads: Vec<f64>, given: &[(u32, End, f32)]) -> Self {
        let both_ways = || {
            given.iter().flat_map(|&(slot, end, weight)| {
                let back = match end {
                    End::Slot(other) => Some((other, End::Slot(slot), weight)),
                    End::Worker(_) => None,
                };
                [(slot, end, weight)].into_iter().chain(back)
            })
        };
        let mut starts = vec![0; loads.len() + 1];
        both_ways().for_each(|(slot, ..)| starts[slot as usize] += 1);
        (1..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
        let mut links = vec![(End::Slot(0), 0.0); starts[loads.len()]];
        both_ways().for_each(|(slot, end, weight)| {
            starts[slot as usize] -= 1;
            links[starts[slot as usize]] = (end, weight);
        });
        Self { worker, hosts: vec![worker; loads.len()], loads, starts, links }
    }

    /// Gives about `load`, in at most `most` LPs, to another worker. The gift grows inwards from the
    /// border with that worker, or else from the LP that is least attached to this one.
    pub(crate) fn give(&mut self, to: u32, mut load: f64, mut most: usize) {
        // Those that touch the gift come first, then the greatest gain, then the first that came.
        let entry = |ties: &Ties, slot: u32, serial: usize| {
            (ties.there > 0.0, (ties.gain() * 16.0).round() as i32, Reverse(serial), slot)
        };
        let mut ties: Vec<Ties> =
            (0..self.hosts.len() as u32).map(|it| self.ties(it, to)).collect();
        let staying = (0..self.hosts.len()).filter(|&slot| self.hosts[slot] == self.worker);
        let mut candidates: BinaryHeap<_> =
            staying.map(|slot| entry(&ties[slot], slot as u32, slot)).collect();
        let (mut serial, whole) = (self.hosts.len(), load);
        while load > 0.0
            && most > 0
            && let Some((.., slot)) = candidates.pop()
        {
            let slot = slot as usize;
            if self.hosts[slot] != self.worker {
                continue;
            }
            // An LP that would overshoot stays. A small rest is not worth a ragged border.
            match self.loads[slot] > 1.7 * load {
                true if load < whole / 4.0 => break,
                true => continue,
                false => {}
            }
            (self.hosts[slot], load, most) = (to, load - self.loads[slot], most - 1);
            for &(end, weight) in self.links_of(slot as u32) {
                if let End::Slot(other) = end
                    && self.hosts[other as usize] == self.worker
                {
                    let ties = &mut ties[other as usize];
                    (ties.here, ties.there) = (ties.here - weight, ties.there + weight);
                    serial += 1;
                    candidates.push(entry(ties, other, serial));
                }
            }
        }
    }

    /// Each LP's worker, by slot.
    pub(crate) fn into_hosts(self) -> Vec<u32> {
        self.hosts
    }

    fn ties(&self, slot: u32, to: u32) -> Ties {
        let (mut all, mut here, mut there) = (f32::MIN_POSITIVE, 0.0, 0.0);
        for &(end, weight) in self.links_of(slot) {
            let host = match end {
                End::Slot(other) => self.hosts[other as usize],
                End::Worker(worker) => worker,
            };
            all += weight;
            here += if host == self.worker { weight } else { 0.0 };
            there += if host == to { weight } else { 0.0 };
        }
        Ties { all, here, there }
    }

    fn links_of(&self, slot: u32) -> &[(End, f32)] {
        &self.links[self.starts[slot as usize]..self.starts[slot as usize + 1]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Worker 0's chain of LPs, whose last borders on worker 1.
    fn chain(loads: &[f64]) -> Region {
        let last = loads.len() as u32 - 1;
        let inner = (0..last).map(|slot| (slot, End::Slot(slot + 1), 1.0));
        let links: Vec<_> = inner.chain([(last, End::Worker(1), 1.0)]).collect();
        Region::new(0, loads.to_vec(), &links)
    }

    #[test]
    fn a_gift_grows_from_the_border_with_its_taker() {
        let mut region = chain(&[1.0; 6]);
        region.give(1, 2.0, usize::MAX);
        region.give(2, 3.0, 2);
        assert_eq!(region.into_hosts(), [0, 0, 2, 2, 1, 1]);
    }

    #[test]
    fn a_giant_stays_and_the_others_leave_it() {
        let mut region = chain(&[1.0, 1.0, 100.0, 1.0]);
        region.give(1, 50.0, usize::MAX);
        assert_eq!(region.into_hosts(), [1, 1, 0, 1]);
    }
}
