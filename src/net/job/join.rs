//! Becoming a rank, or refusing to: copies that run side by side, or ranks that run different
//! code, would give wrong results without a sign.

use std::{env, sync::atomic::AtomicBool};

use super::{Job, Solo};
use crate::{
    Error,
    net::{
        FatalHook,
        launcher::{self, Launch, OVERRIDE},
    },
};

/// Joins the launcher's job, or stands alone without one: MPI starts only under a launcher.
///
/// The ranks pass on to each other that `stop` is set.
///
/// A refusal comes with the launcher's number for this process, so that only one need report it.
pub(crate) fn join(
    on_fatal: FatalHook,
    stop: &'static AtomicBool,
) -> Result<Box<dyn Job>, (usize, Error)> {
    if env::var_os(OVERRIDE).is_some_and(|value| !["", "on", "off"].iter().any(|it| value == *it)) {
        let error = Error::Input(format!("{OVERRIDE} must be `on` or `off`"));
        return Err((launcher::launched_rank(), error));
    }
    let Some(launch) = launcher::detect() else { return Ok(Box::new(Solo)) };
    start(&launch, on_fatal, stop).map_err(|error| (launch.rank, error))
}

fn cannot_connect(launch: &Launch, cause: &str) -> Error {
    let ranks = launch.ranks.map_or(String::new(), |ranks| format!("{ranks} "));
    Error::Input(format!("the launcher started {ranks}ranks that cannot connect: {cause}"))
}

#[cfg(not(feature = "mpi"))]
fn start(launch: &Launch, _: FatalHook, _: &AtomicBool) -> Result<Box<dyn Job>, Error> {
    if launch.ranks == Some(1) {
        return Ok(Box::new(Solo));
    }
    let cause = "this program was built without the `mpi` feature; build it with that feature, \
                 or run it without a launcher, on this machine's cores";
    Err(cannot_connect(launch, cause))
}

#[cfg(feature = "mpi")]
fn start(
    launch: &Launch,
    on_fatal: FatalHook,
    stop: &'static AtomicBool,
) -> Result<Box<dyn Job>, Error> {
    use launcher::Launcher;

    let library = crate::net::mpi::library();
    let foreign = || {
        let cause = format!(
            "it does not suit {library}, which this program was built with; use that library's \
             mpirun, or build again with MPICC naming the launcher's mpicc"
        );
        cannot_connect(launch, &cause)
    };
    // In these two cases MPI's start may itself end the process, with pages of its own messages.
    match launch.by {
        Launcher::BareSrun => {
            let cause = "srun gave them no PMI; add --mpi=pmix for Open MPI or --mpi=pmi2 for \
                         MPICH, or use mpirun inside the allocation; if MPI can connect them in \
                         another way, set TIMEWARP_MPI=on";
            return Err(cannot_connect(launch, cause));
        }
        Launcher::Hydra if library.starts_with("Open MPI") => return Err(foreign()),
        _ => {}
    }
    let mut job = crate::net::mpi::MpiJob::start(on_fatal)?;
    // A library that does not understand the launcher takes each process for a job of its own.
    if job.ranks() == 1 && launch.ranks.map_or(launch.rank > 0, |ranks| ranks > 1) {
        return Err(foreign());
    }
    super::greeting::exchange(&job, on_fatal)?;
    job.start_heartbeat(stop);
    super::hosts::count_ranks(&job, &crate::net::mpi::host())?;
    Ok(Box::new(job))
}
