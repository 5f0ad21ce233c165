//! How many ranks share this host. The ranks compare their hosts' names, since not every launcher
//! tells.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static RANKS_HERE: AtomicUsize = AtomicUsize::new(1);

pub(crate) fn ranks_on_this_host() -> usize {
    RANKS_HERE.load(Relaxed)
}

/// Every rank must call this, or none.
#[cfg(feature = "mpi")]
pub(in crate::net) fn count_ranks(job: &dyn super::Job, host: &str) -> Result<(), crate::Error> {
    let hosts = job.gather(host.to_owned());
    let counts = job.broadcast(|| {
        let mut counts = std::collections::BTreeMap::<String, usize>::new();
        hosts?.into_iter().for_each(|host| *counts.entry(host).or_default() += 1);
        Ok(counts)
    })?;
    RANKS_HERE.store(counts[host], Relaxed);
    Ok(())
}
