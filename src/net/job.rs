//! The processes that share a run, and what they agree on before and after it.

mod abort;
mod hosts;
mod join;

use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};

use super::{FatalHook, Transport, launcher, threads};
use crate::{Error, base::codec, sys};
pub(crate) use abort::abort;
#[cfg(feature = "mpi")]
pub(super) use hosts::count_ranks;
pub(crate) use hosts::ranks_on_this_host;
pub(crate) use join::{join, leave};

/// This process among the ranks. Every rank must make the same calls in the same order.
pub(crate) trait Job {
    fn rank(&self) -> usize;

    fn ranks(&self) -> usize;

    /// Whether a launcher started this process.
    fn is_launched(&self) -> bool {
        launcher::detect().is_some()
    }

    /// Workers per process when the scenario does not say.
    fn default_threads(&self) -> usize;

    /// None for a lone process, whose threads can be halted without ending it.
    fn fatal_hook(&self) -> Option<FatalHook> {
        None
    }

    /// From now on, a wait in `send` or `receive` that lasts longer than this ends the job.
    fn set_patience(&self, _patience: Duration) {}

    /// From now on, a rank that gives no sign of life for this long ends the job, whatever the
    /// others are doing. A rank that is merely busy still gives them.
    fn set_network_timeout(&self, _seconds: f64) {}

    /// Sends bytes to another rank, outside the workers' traffic, and waits until they are gone.
    fn send(&self, to: usize, bytes: &[u8]);

    /// Waits for what another rank sends next.
    fn receive(&self, from: usize) -> Vec<u8>;

    /// A link for each of this rank's `threads` workers, which work with the first `ranks` ranks.
    fn connect(
        &self,
        ranks: usize,
        threads: usize,
    ) -> Result<Vec<Box<dyn Transport + Send + '_>>, Error>;
}

impl dyn Job + '_ {
    /// Runs `work` on rank 0 alone, and gives its result to every rank, along a binomial tree.
    pub(crate) fn broadcast<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (parent, children) = relatives(self.rank(), self.ranks());
        let pass_on = |bytes: &[u8]| children.iter().for_each(|&child| self.send(child, bytes));
        if let Some(parent) = parent {
            let bytes = self.receive(parent);
            pass_on(&bytes);
            return codec::decode_bulk(&bytes)?;
        }
        let result = work();
        if self.ranks() > 1 {
            let mut bytes = Vec::new();
            codec::encode(&result, &mut bytes);
            pass_on(&bytes);
        }
        result
    }

    /// Gives rank 0 every rank's value, in rank order, and the others nothing.
    pub(crate) fn gather<T: Serialize + DeserializeOwned>(&self, own: T) -> Result<Vec<T>, Error> {
        // Every rank is heard before any error returns, or the rest would wait for ever.
        self.gather_in_turn(own).collect::<Vec<_>>().into_iter().collect()
    }

    /// The same, but each value is received only when rank 0 takes it. It must take them all.
    pub(crate) fn gather_in_turn<T: Serialize + DeserializeOwned>(
        &self,
        own: T,
    ) -> impl Iterator<Item = Result<T, Error>> {
        if self.rank() > 0 {
            let mut bytes = Vec::with_capacity(codec::encoded_len(&own));
            codec::encode(&own, &mut bytes);
            self.send(0, &bytes);
        }
        let others = (1..self.ranks()).map(|rank| codec::decode_bulk(&self.receive(rank)));
        (self.rank() == 0).then(|| [Ok(own)].into_iter().chain(others)).into_iter().flatten()
    }

    /// Fails on every rank, with the lowest rank's error, if `own` is an error on any.
    pub(crate) fn agree<T>(&self, own: Result<T, Error>) -> Result<T, Error> {
        let errors = self.gather(own.as_ref().err().cloned());
        self.broadcast(|| errors?.into_iter().flatten().next().map_or(Ok(()), Err))?;
        own
    }
}

/// A rank's parent in the binomial tree under rank 0, and its children, the one with most below it first.
fn relatives(rank: usize, ranks: usize) -> (Option<usize>, Vec<usize>) {
    let children = (0..rank.trailing_zeros()).rev().map(|bit| rank | 1 << bit);
    ((rank > 0).then(|| rank & (rank - 1)), children.filter(|&child| child < ranks).collect())
}

/// A process on its own, whose workers are threads.
pub(crate) struct Solo;

impl Job for Solo {
    fn rank(&self) -> usize {
        0
    }

    fn ranks(&self) -> usize {
        1
    }

    fn default_threads(&self) -> usize {
        sys::cores()
    }

    fn send(&self, to: usize, _: &[u8]) {
        unreachable!("a lone process has no rank {to}")
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        unreachable!("a lone process has no rank {from}")
    }

    fn connect(&self, _: usize, threads: usize) -> Result<Vec<Box<dyn Transport + Send>>, Error> {
        Ok(threads::connect(threads).into_iter().map(|link| Box::new(link) as _).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_broadcast_reaches_each_rank_once_for_a_logarithmic_number_of_sends() {
        for ranks in (1..40).chain([1000]) {
            let mut senders = vec![None; ranks];
            for rank in 0..ranks {
                let (parent, children) = relatives(rank, ranks);
                assert_eq!(parent, senders[rank], "rank {rank} of {ranks}");
                assert!(children.len() as u32 <= ranks.next_power_of_two().ilog2());
                children.iter().for_each(|&child| assert!(senders[child].replace(rank).is_none()));
            }
        }
    }
}
