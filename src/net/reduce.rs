//! The steps of an all-reduce, for any transport.
//!
//! In each step, the workers of a group of up to about 8 all send to each other. A packet's latency
//! is far longer than its sending, so that beats exchanging in pairs: on 8 virtual ranks at 500 us, PCS
//! runs an eighth faster. Workers that fit in no group hand their value to a partner first, and get the
//! result from it last. One implementation serves ranks, threads and the virtual cluster.

/// A value that reduces. All workers combine the same parts in the same order, so even reals agree.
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

/// A worker sends its partial result to some, and then combines those of some, in this order. It
/// may be one of the latter itself.
pub(crate) struct Exchange {
    pub(crate) to: Vec<usize>,
    pub(crate) from: Vec<usize>,
}

/// The steps that so many workers take in groups.
pub(crate) fn hops(workers: usize) -> u32 {
    workers.next_power_of_two().ilog2().div_ceil(3)
}

/// One worker's steps among the first `workers`.
pub(crate) fn exchanges(worker: usize, workers: usize) -> Vec<Exchange> {
    let (mut core, mut steps) = (1, Vec::new());
    for left in (1..=hops(workers)).rev() {
        let size = (1..).take_while(|size: &usize| core * size.pow(left) <= workers).count();
        let first = worker - worker / core % size * core;
        let from: Vec<_> = (0..size).map(|place| first + place * core).collect();
        // Each starts with the next, so that nobody is the last to hear from all.
        let to = (1..size).map(|later| from[(worker / core + later) % size]).collect();
        steps.push(Exchange { to, from });
        core *= size;
    }
    if let Some(partner) = worker.checked_sub(core) {
        return vec![Exchange { to: vec![partner], from: vec![partner] }];
    }
    if let extra = worker + core
        && extra < workers
    {
        steps.insert(0, Exchange { to: Vec::new(), from: vec![worker, extra] });
        steps.push(Exchange { to: vec![extra], from: vec![worker] });
    }
    steps
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, VecDeque};

    use super::*;

    #[test]
    fn every_worker_gets_every_value_once_and_in_the_same_order() {
        for workers in (1..=70).chain([100, 511, 513]) {
            let mut steps: Vec<VecDeque<_>> =
                (0..workers).map(|worker| exchanges(worker, workers).into()).collect();
            let mut values: Vec<_> = (0..workers).map(|worker| vec![worker]).collect();
            let mut mail = BTreeMap::new();
            for worker in (0..workers).cycle().take(workers * 2 * (hops(workers) as usize + 3)) {
                let Some(Exchange { to, from }) = steps[worker].front_mut() else { continue };
                assert!(from.len() <= 12, "{workers}");
                for to in to.drain(..) {
                    assert_eq!(mail.insert((worker, to), values[worker].clone()), None);
                }
                if from.iter().all(|&from| from == worker || mail.contains_key(&(from, worker))) {
                    let own = values[worker].clone();
                    let part = |&from: &usize| mail.remove(&(from, worker)).unwrap_or(own.clone());
                    values[worker] = from.iter().flat_map(part).collect();
                    steps[worker].pop_front();
                }
            }
            assert!(mail.is_empty() && values.iter().all(|it| *it == values[0]), "{workers}");
            values[0].sort_unstable();
            assert!(values[0].iter().copied().eq(0..workers), "{workers}");
        }
    }
}
