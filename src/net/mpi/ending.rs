//! Asking the launcher to end every rank, with a given status.
//!
//! Just leaving will not do. Open MPI's launcher then counts a success as a failure, and MPICH's
//! reports 1 or 9 now and then, by the order in which it sees the ranks go.

use std::{
    env,
    ffi::{c_char, c_int, c_void},
    mem, ptr,
    sync::TryLockError,
    time::Duration,
};

use mpi::{environment, topology::SimpleCommunicator, traits::Communicator};

use super::{MPI, allows_threads};
use crate::{
    net::launcher::{self, Launcher},
    sys::Backoff,
};

/// It is for the fatal-error hook alone, and may return before the launcher acts.
pub(in crate::net) fn end_job(status: u8) {
    if !environment::is_initialized() {
        return;
    }
    let mut backoff = Backoff::default();
    while allows_threads() && backoff.wait() < Duration::from_secs(1) {
        let _mpi = match MPI.try_lock() {
            Err(TryLockError::WouldBlock) => continue,
            taken => taken,
        };
        if environment::is_finalized() {
            return;
        }
        SimpleCommunicator::world().abort(status.into());
    }
    // MPI takes no call, since a thread may be stuck in it. The layer below it still does.
    match launcher::detect() {
        Some(launch) if launch.by == Launcher::Hydra => tell_hydra(status),
        _ => tell_pmix(status),
    }
}

/// MPICH hides its PMI functions, so this sends the command of PMI's wire protocol, version 1.
fn tell_hydra(status: u8) {
    let Some(socket) = env::var("PMI_FD").ok().and_then(|text| text.parse().ok()) else { return };
    let command = format!("cmd=abort exitcode={status}\n");
    // SAFETY: the pointer and length are those of a live string. The call writes only to a socket,
    // so no file is harmed that has since been given the same descriptor.
    unsafe { libc::send(socket, command.as_ptr().cast(), command.len(), 0) };
}

fn tell_pmix(status: u8) {
    type Abort = unsafe extern "C" fn(c_int, *const c_char, *mut c_void, usize) -> c_int;
    // SAFETY: the PMIx standard fixes this signature, and lets any thread make the call. Without a
    // list of processes it means all of them.
    unsafe {
        let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"PMIx_Abort".as_ptr());
        if let Some(abort) = mem::transmute::<*mut c_void, Option<Abort>>(symbol) {
            abort(status.into(), c"".as_ptr(), ptr::null_mut(), 0);
        }
    }
}
