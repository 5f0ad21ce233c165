//! Finding out where a run is, and warning if its workers lack cores.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::SystemTime,
};

use super::Run;
use crate::{
    Error,
    net::Job,
    store::{HostUse, Provenance},
    sys,
};

/// A rank's host, the cores that it may run on, and its container's quota of cores.
type Seat = (String, Vec<usize>, Option<usize>);

impl Run<'_> {
    /// Every rank must call this, and rank 0 gets the answer. The first `ranks` ranks work.
    pub(super) fn provenance(&self, job: &dyn Job, ranks: usize) -> Result<Provenance, Error> {
        let seats = job.gather((sys::host_name(), sys::core_numbers(), sys::core_quota()))?;
        let Some(source) = &self.source else { return Ok(Provenance::default()) };
        let words = &self.command;
        Ok(Provenance {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            program: words.first().cloned().unwrap_or_default(),
            scenario_file: source.name.clone(),
            overrides: source.overrides.clone(),
            command: shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default(),
            started: humantime::format_rfc3339_seconds(
                SystemTime::now().max(SystemTime::UNIX_EPOCH),
            )
            .to_string(),
            hosts: hosts(&seats[..ranks]),
            study: None,
        })
    }
}

fn hosts(seats: &[Seat]) -> Vec<HostUse> {
    let mut hosts = BTreeMap::<&str, Vec<&Seat>>::new();
    seats.iter().for_each(|seat| hosts.entry(&seat.0).or_default().push(seat));
    let host = |(name, seats): (&str, Vec<&Seat>)| {
        let cores = BTreeSet::from_iter(seats.iter().flat_map(|(_, cores, _)| cores)).len();
        // A quota belongs to a container, which the ranks share.
        let cores = seats.iter().filter_map(|(.., quota)| *quota).fold(cores, usize::min);
        HostUse { name: name.to_owned(), cores, ranks: seats.len() }
    };
    hosts.into_iter().map(host).collect()
}

pub(super) fn warn_if_crowded(job: &dyn Job, provenance: &Provenance, threads: usize) {
    let own = sys::cores();
    // Open MPI binds each rank to one core by default, and the rank's threads then share it.
    if job.rank() == 0 && job.is_launched() && threads > own {
        log::warn!(
            "each rank has {threads} threads but may use only {own} of the host's cores; \
             give mpirun `--bind-to none` or `--map-by slot:PE={threads}`, \
             or srun `--cpus-per-task={threads}`"
        );
    } else if let Some(HostUse { name, cores, ranks }) = provenance.crowded_host(threads) {
        log::warn!(
            "{} workers share {cores} cores on {name}, so the run will be slow, and its rollbacks \
             will not be those of a cluster; use fewer, or predict them with `speedup --virtual`",
            ranks * threads
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_has_the_cores_of_all_its_ranks_within_their_quota() {
        let seat = |name: &str, cores: &[usize], quota| (name.to_owned(), cores.to_vec(), quota);
        let seats = [
            seat("bound", &[0], None),
            seat("bound", &[1], None),
            seat("bound within a quota", &[0], Some(1)),
            seat("bound within a quota", &[1], Some(1)),
            seat("free", &[0, 1], None),
            seat("free", &[0, 1], None),
            seat("free", &[0, 1], None),
            seat("quota", &[0, 1, 2, 3], Some(2)),
        ];
        let provenance = Provenance { hosts: hosts(&seats), ..Provenance::default() };
        let found: Vec<_> = provenance.hosts.iter().map(|it| (it.ranks, it.cores)).collect();
        assert_eq!(found, [(2, 2), (2, 1), (3, 2), (1, 2)]);
        assert_eq!(provenance.crowded_host(1).unwrap().name, "bound within a quota");
    }
}
