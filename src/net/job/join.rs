//! Becoming a rank, or refusing to: copies that run side by side, or ranks that run different
//! code, would give wrong results without a sign.

use std::{
    env,
    sync::{Arc, atomic::AtomicBool},
};

use super::{Job, Solo};
#[cfg(feature = "mpi")]
use crate::net::mpi;
use crate::{
    Error,
    net::launcher::{self, Launch, OVERRIDE},
};

/// Joins the launcher's job, or stands alone without one: MPI starts only under a launcher.
/// It may be running already, for an earlier job or for the program itself.
///
/// The ranks pass on to each other that `stop` is set.
///
/// A refusal comes with the launcher's number for this process, so that only one need report it.
pub(crate) fn join(stop: &Arc<AtomicBool>) -> Result<Box<dyn Job>, (usize, Error)> {
    if env::var_os(OVERRIDE).is_some_and(|value| !["", "on", "off"].iter().any(|it| value == *it)) {
        let error = Error::Input(format!("{OVERRIDE} must be `on` or `off`"));
        return Err((launcher::launched_rank(), error));
    }
    match launcher::detect() {
        Some(launch) => start(&launch, stop).map_err(|error| (launch.rank, error)),
        #[cfg(feature = "mpi")]
        None if env::var_os(OVERRIDE).is_none_or(|value| value != "off") && mpi::has_peers() => {
            mpi::begin_job(stop, |_| Ok(())).map(|job| Box::new(job) as _).map_err(|it| (0, it))
        }
        None => Ok(Box::new(Solo)),
    }
}

/// For a program that ends with `status` straight after a job. Any other leaves when it exits.
pub(crate) fn leave(#[cfg_attr(not(feature = "mpi"), expect(unused_variables))] status: u8) {
    #[cfg(feature = "mpi")]
    mpi::leave(status);
}

fn cannot_connect(launch: &Launch, cause: &str) -> Error {
    let ranks = launch.ranks.map_or(String::new(), |ranks| format!("{ranks} "));
    Error::Input(format!("the launcher started {ranks}ranks that cannot connect: {cause}"))
}

#[cfg(not(feature = "mpi"))]
fn start(launch: &Launch, _: &Arc<AtomicBool>) -> Result<Box<dyn Job>, Error> {
    if launch.ranks == Some(1) {
        return Ok(Box::new(Solo));
    }
    let cause = "this program was built without the `mpi` feature; build it with that feature, \
                 or run it without a launcher, on this machine's cores";
    Err(cannot_connect(launch, cause))
}

#[cfg(feature = "mpi")]
fn start(launch: &Launch, stop: &Arc<AtomicBool>) -> Result<Box<dyn Job>, Error> {
    use launcher::Launcher;

    let library = mpi::library();
    let foreign = || {
        let cause = format!(
            "it does not suit {library}, which this program has loaded; use that library's mpirun; \
             if the program was built with another, put its folder first in LD_LIBRARY_PATH; or \
             build again with MPICC naming the launcher's mpicc"
        );
        cannot_connect(launch, &cause)
    };
    // In these two cases MPI's start may itself end the process, with pages of its own messages.
    match launch.by {
        _ if mpi::has_peers() => {}
        Launcher::BareSrun => {
            let cause = "srun gave them no PMI; add --mpi=pmix for Open MPI or --mpi=pmi2 for \
                         MPICH, or use mpirun inside the allocation; if MPI can connect them in \
                         another way, set TIMEWARP_MPI=on";
            return Err(cannot_connect(launch, cause));
        }
        Launcher::Hydra if library.starts_with("Open MPI") => return Err(foreign()),
        _ => {}
    }
    // A library that does not understand the launcher takes each process for a job of its own.
    let expects_peers = launch.ranks.map_or(launch.rank > 0, |ranks| ranks > 1);
    let admit = |ranks| if ranks == 1 && expects_peers { Err(foreign()) } else { Ok(()) };
    Ok(Box::new(mpi::begin_job(stop, admit)?))
}
