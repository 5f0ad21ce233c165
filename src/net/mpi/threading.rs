//! What to ask of MPI, so that heartbeats and workers may call it from several threads in turn.

use std::{
    env, fs,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use libc::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
use mpi::{
    Threading,
    environment::{self, Universe},
    ffi,
};

use super::library;
use crate::{Error, net::Job, sys::KeptHandlers};

const VARIABLE: &str = "TIMEWARP_MPI_THREADS";

static ALLOWS_THREADS: AtomicBool = AtomicBool::new(false);

static ALL_ALLOW_THREADS: AtomicBool = AtomicBool::new(true);

/// Whether threads other than the one that has started MPI may call it, on every rank.
pub(super) fn allows_threads() -> bool {
    ALLOWS_THREADS.load(Relaxed) && ALL_ALLOW_THREADS.load(Relaxed)
}

/// A launcher need not pass the environment on to other hosts, so the ranks may have started MPI in
/// different ways. One that gave no heartbeats would pass for lost, so then none does.
pub(super) fn agree(job: &dyn Job) -> Result<(), Error> {
    let answers = job.gather(allows_threads());
    ALL_ALLOW_THREADS.store(job.broadcast(|| Ok(!answers?.contains(&false)))?, Relaxed);
    Ok(())
}

pub(super) fn initialize() -> Result<Universe, Error> {
    forbid_yielding();
    // MPICH takes SIGUSR1 as it starts. The signals of a crash are left to the library, for its backtrace.
    let _handlers = KeptHandlers::new(&[SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2], &[]);
    let started = mpi::initialize_with_threading(chosen()?.unwrap_or_else(needed_here));
    let raced = || Error::Run("another thread has started MPI at the same moment".to_owned());
    started.map(|(universe, _)| universe).ok_or_else(raced)
}

/// With more ranks than cores, Open MPI yields the core inside each poll that finds nothing. A worker
/// polls between batches of events too, and would lose a time slice each time; its waits back off by
/// themselves. The user's own setting stands.
fn forbid_yielding() {
    const SETTING: &str = "mpi_yield_when_idle";
    let variable = format!("OMPI_MCA_{SETTING}");
    let file = env::home_dir().map(|home| home.join(".openmpi/mca-params.conf"));
    let text = file.and_then(|file| fs::read_to_string(file).ok()).unwrap_or_default();
    let is_in_file = text.lines().any(|line| line.trim_start().starts_with(SETTING));
    if env::var_os(&variable).is_none() && !is_in_file {
        // SAFETY: no other thread may use the environment from C while MPI starts, since that changes it too.
        unsafe { env::set_var(variable, "0") };
    }
}

/// Learns what the running MPI has granted, and says so if that rules out the calling thread.
pub(super) fn admit_this_thread() -> Result<(), &'static str> {
    ALLOWS_THREADS.store(environment::threading_support() >= needed_here(), Relaxed);
    let mut is_main = 0;
    // SAFETY: any thread may make this call, which writes only to `is_main`.
    unsafe { ffi::MPI_Is_thread_main(&raw mut is_main) };
    (is_main != 0 || allows_threads()).then_some(()).ok_or(
        "only the thread that has started MPI may call it; start it with MPI_THREAD_MULTIPLE",
    )
}

fn needed_here() -> Threading {
    needed(&library(), env::var("OMPI_MCA_pml").ok().as_deref())
}

/// The least level at which several threads may take turns with `library`.
///
/// Open MPI before 4.1.7 and 5.0.4 grants `Serialized`, but tells UCX that there is only one thread.
/// UCX then leaves out a flush, which can corrupt messages on InfiniBand.
fn needed(library: &str, pml: Option<&str>) -> Threading {
    let Some(version) = library.strip_prefix("Open MPI v") else { return Threading::Serialized };
    let numbers = version.split(|c: char| !c.is_ascii_digit()).map_while(|part| part.parse().ok());
    // One such as 4.1.7a1 comes before 4.1.7.
    let is_release = version.split(' ').next().is_some_and(|it| !it.contains(char::is_alphabetic));
    let version: Vec<u32> = numbers.take(3).collect();
    let mended: &[u32] = if version.first() == Some(&5) { &[5, 0, 4] } else { &[4, 1, 7] };
    // The list names the layers that may be used, or after `^` those that may not.
    let excludes_ucx = |list: &str| list.contains("ucx") == list.starts_with('^');
    let is_mended = version[..] > *mended || version == mended && is_release;
    match is_mended || pml.filter(|list| !list.is_empty()).is_some_and(excludes_ucx) {
        true => Threading::Serialized,
        false => Threading::Multiple,
    }
}

/// The level that the user has chosen instead.
fn chosen() -> Result<Option<Threading>, Error> {
    match env::var(VARIABLE).unwrap_or_default().as_str() {
        "" => Ok(None),
        "funneled" => Ok(Some(Threading::Funneled)),
        "multiple" => Ok(Some(Threading::Multiple)),
        _ => Err(Error::Input(format!("{VARIABLE} must be `funneled` or `multiple`"))),
    }
}

#[cfg(test)]
mod tests {
    use super::{Threading::*, *};

    #[test]
    fn an_open_mpi_that_misleads_ucx_is_asked_for_full_thread_support() {
        for (library, pml, level) in [
            ("Open MPI v4.1.4", None, Multiple),
            ("Open MPI v3.1.10", Some("ucx,ob1"), Multiple),
            ("Open MPI v5.0.3rc1", Some("^cm"), Multiple),
            ("Open MPI v4.1.4", Some("ob1"), Serialized),
            ("Open MPI v4.1.4", Some("^ucx"), Serialized),
            ("Open MPI v4.1.7a1", None, Multiple),
            ("Open MPI v5.0.4rc2", None, Multiple),
            ("Open MPI v4.1.8a1", None, Serialized),
            ("Open MPI v4.1.7", None, Serialized),
            ("Open MPI v4.1.10", None, Serialized),
            ("Open MPI v5.0.4", Some("ucx"), Serialized),
            ("Open MPI v6.0.0", None, Serialized),
            ("MPICH 4.0.2", None, Serialized),
        ] {
            assert_eq!(needed(library, pml), level, "{library}, {pml:?}");
        }
    }
}
