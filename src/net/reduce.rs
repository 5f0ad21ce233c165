//! A non-blocking all-reduce over any transport, by recursive doubling.
//!
//! Each worker exchanges about log2(workers) messages. Workers beyond the largest power of two
//! hand their value to a partner first, and get the result from it last. One implementation
//! serves ranks, threads, threads within ranks and the virtual cluster.

use serde::{Deserialize, Serialize};

/// A value that reduces. The operation must be exactly commutative and associative.
pub(crate) trait Combine {
    fn combine(&mut self, other: &Self);
}

/// A partial result on its way between two workers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Share<T> {
    wave: u32,
    from: u32,
    value: T,
}

#[derive(Clone, Copy)]
enum Move {
    Send(usize),
    Add(usize),
    Adopt(usize),
}

/// One worker's part in a series of reductions, called waves.
pub(crate) struct AllReduce<T> {
    worker: usize,
    moves: Vec<Move>,
    wave: u32,
    /// The running wave's next move and partial result.
    running: Option<(usize, T)>,
    /// Shares that came before their move, from this wave or the next.
    early: Vec<Share<T>>,
}

impl<T: Combine> AllReduce<T> {
    pub(crate) fn new(worker: usize, workers: usize) -> Self {
        let mut new = Self { worker, moves: Vec::new(), wave: 0, running: None, early: Vec::new() };
        new.resize(workers, 0);
        new
    }

    /// The number of the last wave that has started.
    pub(crate) fn wave(&self) -> u32 {
        self.wave
    }

    /// The waves after this one are among the first `workers`.
    pub(crate) fn resize(&mut self, workers: usize, wave: u32) {
        let (worker, core) = (self.worker, 1 << workers.ilog2());
        self.wave = wave;
        self.moves = if worker >= core {
            vec![Move::Send(worker - core), Move::Adopt(worker - core)]
        } else {
            let extra = Some(worker + core).filter(|&extra| extra < workers);
            let partners = (0..workers.ilog2()).map(|bit| worker ^ 1 << bit);
            let exchanges = partners.flat_map(|partner| [Move::Send(partner), Move::Add(partner)]);
            extra.map(Move::Add).into_iter().chain(exchanges).chain(extra.map(Move::Send)).collect()
        };
    }

    pub(crate) fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub(crate) fn start(&mut self, value: T) {
        self.wave = self.wave.wrapping_add(1);
        self.running = Some((0, value));
    }

    pub(crate) fn accept(&mut self, share: Share<T>) {
        self.early.push(share);
    }

    /// Makes every move that it can, and returns the result once the wave is complete.
    pub(crate) fn advance(&mut self, mut send: impl FnMut(usize, &Share<&T>)) -> Option<T> {
        let (next, value) = self.running.as_mut()?;
        while let Some(&step) = self.moves.get(*next) {
            let mut take = |from: usize| {
                let wanted = |s: &Share<T>| s.wave == self.wave && s.from as usize == from;
                Some(self.early.swap_remove(self.early.iter().position(wanted)?).value)
            };
            match step {
                Move::Send(to) => {
                    let from = self.worker as u32;
                    send(to, &Share { wave: self.wave, from, value });
                }
                Move::Add(from) => value.combine(&take(from)?),
                Move::Adopt(from) => *value = take(from)?,
            }
            *next += 1;
        }
        self.running.take().map(|(_, value)| value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Combine for u64 {
        fn combine(&mut self, other: &u64) {
            *self += other;
        }
    }

    #[test]
    fn every_worker_gets_the_sum_for_a_logarithmic_number_of_messages() {
        for workers in (1..40).chain([1000]) {
            let mut parts: Vec<_> = (0..workers).map(|w| AllReduce::new(w, workers)).collect();
            let (mut sums, mut sent) = (vec![None; workers], vec![0; workers]);
            parts.iter_mut().zip(1u64..).for_each(|(part, value)| part.start(value));
            while sums.contains(&None) {
                for worker in (0..workers).rev() {
                    let mut shares = Vec::new();
                    let sum = parts[worker].advance(|to, &Share { wave, from, value }| {
                        shares.push((to, Share { wave, from, value: *value }))
                    });
                    sums[worker] = sums[worker].or(sum);
                    sent[worker] += shares.len() as u32;
                    shares.into_iter().for_each(|(to, share)| parts[to].accept(share));
                }
            }
            assert_eq!(sums, vec![Some((1..=workers as u64).sum()); workers]);
            assert!(sent.iter().all(|&messages| messages <= workers.ilog2() + 1));
        }
    }
}
