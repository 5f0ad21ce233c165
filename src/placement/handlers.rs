//! Keeping the program's signal handlers from METIS. It takes SIGABRT and SIGTERM while it works,
//! and then puts the handlers back without their flags and masks.

use std::{mem, ptr};

use libc::{SIGABRT, SIGTERM, c_int, sigaction, sigset_t};

/// Holds SIGTERM back from this thread, and restores both handlers whole when it is dropped.
pub(super) struct KeptHandlers {
    actions: [(c_int, sigaction); 2],
    mask: sigset_t,
}

impl KeptHandlers {
    pub(super) fn new() -> Self {
        // SAFETY: all zeros is a value of these types, and every pointer is null or to a live one.
        unsafe {
            let (mut held, mut mask) = (mem::zeroed(), mem::zeroed());
            libc::sigemptyset(&raw mut held);
            libc::sigaddset(&raw mut held, SIGTERM);
            libc::pthread_sigmask(libc::SIG_BLOCK, &raw const held, &raw mut mask);
            let actions = [SIGABRT, SIGTERM].map(|signal| {
                let mut action = mem::zeroed();
                sigaction(signal, ptr::null(), &raw mut action);
                (signal, action)
            });
            Self { actions, mask }
        }
    }
}

impl Drop for KeptHandlers {
    fn drop(&mut self) {
        // SAFETY: these are the values that the system gave out.
        unsafe {
            for (signal, action) in &self.actions {
                sigaction(*signal, action, ptr::null_mut());
            }
            libc::pthread_sigmask(libc::SIG_SETMASK, &raw const self.mask, ptr::null_mut());
        }
    }
}
