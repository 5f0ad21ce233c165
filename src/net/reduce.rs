//! The steps of an all-reduce by recursive doubling, for any transport.
//!
//! Each worker exchanges about log2(workers) messages. Workers beyond the largest power of two
//! hand their value to a partner first, and get the result from it last. One implementation
//! serves ranks, threads, threads within ranks and the virtual cluster.

/// A value that reduces. The operation must be exactly commutative and associative.
pub(crate) trait Combine {
    fn combine(&mut self, other: Self);
}

impl Combine for () {
    fn combine(&mut self, (): ()) {}
}

/// The items end in no particular order.
impl<T> Combine for Vec<T> {
    fn combine(&mut self, other: Self) {
        self.extend(other);
    }
}

/// What a worker does with its partial result and another worker.
#[derive(Clone, Copy)]
pub(crate) enum Exchange {
    Send(usize),
    Add(usize),
    Adopt(usize),
}

/// One worker's steps among the first `workers`.
pub(crate) fn exchanges(worker: usize, workers: usize) -> Vec<Exchange> {
    use Exchange::{Add, Adopt, Send};
    let core = 1 << workers.ilog2();
    if worker >= core {
        return vec![Send(worker - core), Adopt(worker - core)];
    }
    let mut steps = Vec::with_capacity(2 * workers.ilog2() as usize + 2);
    let extra = Some(worker + core).filter(|&extra| extra < workers);
    steps.extend(extra.map(Add));
    for partner in (0..workers.ilog2()).map(|bit| worker ^ 1 << bit) {
        steps.extend([Send(partner), Add(partner)]);
    }
    steps.extend(extra.map(Send));
    steps
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn every_worker_gets_the_sum_for_a_logarithmic_number_of_messages() {
        for workers in (1..40).chain([1000]) {
            let mut left: Vec<_> = (0..workers).map(|it| exchanges(it, workers)).collect();
            let (mut sums, mut sent) = (Vec::from_iter(1..=workers), vec![0; workers]);
            let mut letters = HashMap::new();
            for worker in (0..workers).cycle().take(60 * workers) {
                let Some(&step) = left[worker].first() else { continue };
                match step {
                    Exchange::Send(to) => {
                        assert!(letters.insert((worker, to), sums[worker]).is_none());
                        sent[worker] += 1;
                    }
                    Exchange::Add(from) | Exchange::Adopt(from) => {
                        let Some(value) = letters.remove(&(from, worker)) else { continue };
                        let is_added = matches!(step, Exchange::Add(_));
                        sums[worker] = value + if is_added { sums[worker] } else { 0 };
                    }
                }
                left[worker].remove(0);
            }
            assert!(letters.is_empty() && left.iter().all(Vec::is_empty));
            assert_eq!(sums, vec![(1..=workers).sum::<usize>(); workers]);
            assert!(sent.iter().all(|&messages| messages <= workers.ilog2() + 1));
        }
    }
}
