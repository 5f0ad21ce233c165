//! This host's name, and its cores.

use std::{ffi::CStr, num::NonZero, thread};

/// The cores that this process may use.
pub(crate) fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// The cores that this process and the others of its container may use at once, if that is limited.
pub(crate) fn core_quota() -> Option<usize> {
    super::cgroup::Groups::of_this_process().cores()
}

/// The numbers of the cores that this process may run on. A quota may allow it fewer at once.
pub(crate) fn core_numbers() -> Vec<usize> {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: an empty set is all zeros, and the calls stay within the size that they are given.
        unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            if libc::sched_getaffinity(0, size_of_val(&set), &raw mut set) == 0 {
                let all = 0..libc::CPU_SETSIZE as usize;
                return all.filter(|&core| libc::CPU_ISSET(core, &set)).collect();
            }
        }
    }
    (0..cores()).collect()
}

pub(crate) fn host_name() -> String {
    let mut name = [0u8; 256];
    // SAFETY: the call writes no more than it is told, which leaves the last byte zero.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
    CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy().into_owned()
}
