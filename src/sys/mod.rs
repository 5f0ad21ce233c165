//! The machine: its memory, caches, cores and disks, what work costs on it, and how to wait on it.

pub(crate) mod cache;
mod cgroup;
mod costs;
pub(crate) mod disk;
#[cfg(any(feature = "metis", feature = "mpi"))]
mod handlers;
mod host;
pub(crate) mod memory;
mod wait;

use std::{thread, time::Duration};

pub(crate) use costs::{Costs, Work};
#[cfg(any(feature = "metis", feature = "mpi"))]
pub(crate) use handlers::KeptHandlers;
pub(crate) use host::{core_numbers, core_quota, cores, host_name};
pub(crate) use wait::Backoff;

/// For a thread that runs a model's code, which gets as much stack as on the main thread.
pub(crate) fn model_thread() -> thread::Builder {
    thread::Builder::new().stack_size(8 << 20)
}

/// The processor time that this thread has used.
pub(crate) fn thread_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &raw mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
