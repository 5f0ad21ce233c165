//! Whether a launcher such as `mpirun` started this process, from its environment.

use std::env;

fn first_number(variables: &[&str]) -> Option<usize> {
    variables.iter().find_map(|name| env::var(name).ok()?.parse().ok())
}

/// What the launcher says about this process.
pub(super) struct Launch {
    pub(super) rank: usize,
    /// PMIx alone does not tell.
    pub(super) ranks: Option<usize>,
}

pub(super) fn detect() -> Option<Launch> {
    Some(Launch {
        rank: first_number(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"])?,
        ranks: first_number(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]),
    })
}

/// How many ranks share this host's memory, if the launcher tells.
pub(crate) fn ranks_on_this_host() -> usize {
    first_number(&["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"]).unwrap_or(1).max(1)
}
