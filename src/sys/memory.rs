//! The memory that this process uses, and how much the system would give it.

use std::fs;

use super::cgroup::Groups;

/// Hands freed memory back to the system. The allocator would keep it, and it would count as used.
pub(crate) fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: they touch only memory that is free, under the allocator's own locks.
    unsafe {
        // Trimming spares the top of each thread's heap, which otherwise keeps up to 64 MiB.
        libc::mallopt(libc::M_TRIM_THRESHOLD, 128 << 10);
        libc::malloc_trim(0);
    }
}

/// A field of a Linux status file, in bytes. Other systems have none, so limits are not enforced.
fn status_field(file: &str, field: &str) -> Option<usize> {
    let status = fs::read_to_string(file).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<usize>().ok()? << 10)
}

pub(crate) fn resident_bytes() -> usize {
    status_field("/proc/self/status", "VmRSS:").unwrap_or(0)
}

pub(crate) fn peak_resident_bytes() -> u64 {
    status_field("/proc/self/status", "VmHWM:").unwrap_or(0) as u64
}

/// The least of the host's memory and the limits of every cgroup around this process.
pub(crate) fn available_bytes() -> usize {
    let limits = Groups::of_this_process().memory().into_iter();
    limits.chain(status_field("/proc/meminfo", "MemTotal:")).min().unwrap_or(8 << 30)
}

/// What `ulimit -v` and `ulimit -d` leave of the address space, if either is set.
pub(crate) fn address_space_left() -> Option<usize> {
    let left = |(resource, field)| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call writes only to `limit`.
        unsafe { libc::getrlimit(resource, &raw mut limit) };
        let limit = Some(limit.rlim_cur).filter(|&it| it != libc::RLIM_INFINITY)? as usize;
        Some(limit.saturating_sub(status_field("/proc/self/status", field)?))
    };
    [(libc::RLIMIT_AS, "VmSize:"), (libc::RLIMIT_DATA, "VmData:")]
        .into_iter()
        .filter_map(left)
        .min()
}
