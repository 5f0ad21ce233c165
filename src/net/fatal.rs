//! Failures on which the ranks cannot agree in an orderly way.

use std::time::Duration;

use crate::Error;

#[derive(Debug)]
#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only MPI has ranks to lose"))]
pub(crate) enum Fatal {
    /// This rank cannot go on, and cannot tell the others.
    Failed(Error),
    /// A wait has outlasted `engine.network_timeout`, and it is not known for whom.
    Silence(Duration),
    /// A rank's heartbeat has stopped.
    LostRank { rank: i32, host: String, limit: Duration },
    /// The work is done and its `status` known, but MPI has not shut down within the limit.
    Shutdown { limit: Duration, status: u8 },
}

/// Ends every rank of the job. Nothing else can, since a rank may be stuck in a call to MPI.
pub(crate) type FatalHook = fn(Fatal) -> !;

impl From<Fatal> for Error {
    fn from(fatal: Fatal) -> Self {
        Error::Run(match fatal {
            Fatal::Failed(error) => return error,
            Fatal::Silence(limit) => format!(
                "no word from another rank for {limit:?} (engine.network_timeout): a host or link \
                 is down, or a handler has run for that long"
            ),
            Fatal::LostRank { rank, host, limit } => format!(
                "no word from rank {rank} on host {host} for {limit:?} (engine.network_timeout): \
                 that process, its host or the link to it is down"
            ),
            Fatal::Shutdown { limit, .. } => {
                format!("all output is written, but MPI has not shut down in {limit:?}")
            }
        })
    }
}
