//! This process as a rank, from its first job to its end. MPI starts only once in a process, so it
//! outlives each job, and whoever has started it shuts it down.

use std::{
    mem, process,
    sync::{
        Arc, Mutex, MutexGuard, TryLockError,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
    thread,
    time::Duration,
};

use mpi::environment::{self, Universe};

use super::{Alarm, MpiJob, channel::Channel, exclusive, greeting, host, library, threading};
use crate::{
    Error,
    net::{Fatal, Job, abort, job::count_ranks, ranks_on_this_host},
};

/// How long MPI may take to shut down.
const FINALIZE_LIMIT: Duration = Duration::from_secs(10);

pub(super) struct Membership {
    /// MPI, if this library has started it.
    universe: Option<Universe>,
    /// The last job's channel, or why the ranks were refused. None before the first job.
    joined: Option<Result<Channel, Error>>,
}

/// A job holds it for as long as it lasts.
static MEMBERSHIP: Mutex<Membership> = Mutex::new(Membership { universe: None, joined: None });

/// The process that has started MPI. A forked child inherits its exit handlers.
static STARTER: AtomicU32 = AtomicU32::new(0);

fn unless_in_a_job() -> Option<MutexGuard<'static, Membership>> {
    match MEMBERSHIP.try_lock() {
        Ok(membership) => Some(membership),
        Err(TryLockError::Poisoned(membership)) => Some(membership.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Waits for every rank to begin a job. `admit` judges the number of ranks that MPI has found.
pub(in crate::net) fn begin_job(
    stop: &Arc<AtomicBool>,
    admit: impl FnOnce(usize) -> Result<(), Error>,
) -> Result<MpiJob, Error> {
    let refuse = |cause: &str| Error::Run(format!("cannot run on the job's ranks: {cause}"));
    let mut membership =
        unless_in_a_job().ok_or_else(|| refuse("another run of this process is using them"))?;
    if environment::is_finalized() {
        return Err(refuse("MPI has been finalized, and cannot start again"));
    }
    if !environment::is_initialized() {
        membership.universe = Some(threading::initialize()?);
        STARTER.store(process::id(), Relaxed);
        // SAFETY: the handler is a plain function, and does not unwind.
        unsafe { libc::atexit(at_exit) };
    }
    threading::admit_this_thread().map_err(refuse)?;
    let is_first = membership.joined.is_none();
    let last = match membership.joined.clone() {
        None => membership.joined.insert(meet(admit, STARTER.load(Relaxed) != 0)).clone()?,
        Some(joined) => joined?,
    };
    if !is_first && let Some(rank) = roll_call(true)?.iter().position(|goes_on| !goes_on) {
        return Err(refuse(&format!("the program has ended on rank {rank}")));
    }
    membership.joined = Some(Ok(last.next()));
    let job = MpiJob::holding(membership, last.next(), stop);
    if is_first {
        count_ranks(&job, &host())?;
    }
    Ok(job)
}

/// The ranks' first meeting. If they have `just_started` MPI, they are known to be here together.
fn meet(
    admit: impl FnOnce(usize) -> Result<(), Error>,
    just_started: bool,
) -> Result<Channel, Error> {
    let job = MpiJob::on(if just_started { Channel::world() } else { Channel::private() });
    admit(job.ranks())?;
    let _alarm = greeting::time_limit(&job);
    greeting::exchange(&job)?;
    threading::agree(&job).map(|()| Channel::private())
}

/// Whether each rank goes on to another job. This waits without a limit, since the program may do
/// anything between two jobs.
fn roll_call(goes_on: bool) -> Result<Vec<bool>, Error> {
    let job: &dyn Job = &MpiJob::on(Channel::private());
    let answers = job.gather(goes_on);
    job.broadcast(|| answers)
}

/// A rank that leaves in the middle of a job does not shut MPI down, so the launcher ends the rest.
extern "C" fn at_exit() {
    let own = unless_in_a_job().filter(|_| STARTER.load(Relaxed) == process::id());
    let Some(mut membership) = own.filter(|_| !environment::is_finalized()) else { return };
    // A rank that begins another job hears that this one has ended, and so does not wait for ever.
    if let Some(Ok(_)) = membership.joined {
        while roll_call(false).is_ok_and(|answers| answers.contains(&true)) {}
    }
    membership.finalize(1);
}

/// Shuts MPI down now if this library has started it. All ranks must have just ended a job. If MPI
/// hangs, they are ended with `status`.
pub(in crate::net) fn leave(status: u8) {
    unless_in_a_job().iter_mut().for_each(|membership| membership.finalize(status));
}

impl Membership {
    fn finalize(&mut self, status: u8) {
        let Some(universe) = self.universe.take() else { return };
        if environment::is_finalized() {
            return mem::forget(universe);
        }
        let world = MpiJob::on(Channel::world());
        // Over TCP, MPICH 4.0 deadlocks if one rank finalizes while another still polls: the first
        // has its connections closed, and then no longer answers the second's request to close.
        if ranks_on_this_host() < world.ranks() && library().starts_with("MPICH") {
            thread::sleep(Duration::from_millis(250));
        }
        let limit = if world.rank() == 0 { FINALIZE_LIMIT } else { 2 * FINALIZE_LIMIT };
        let _alarm = Alarm::set(limit, move || abort(Fatal::Shutdown { limit, status }));
        let _mpi = exclusive();
        drop(universe);
    }
}

/// Whether MPI is running with several ranks, whatever has launched them.
pub(in crate::net) fn has_peers() -> bool {
    let is_running = environment::is_initialized() && !environment::is_finalized();
    is_running && MpiJob::on(Channel::world()).ranks() > 1
}
