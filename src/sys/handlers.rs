//! Keeping the program's signal handlers from a library that takes them.

use std::{mem, ptr};

use libc::{c_int, sigaction, sigset_t};

/// Restores some signals' handlers, with their flags and masks, when it is dropped.
pub(crate) struct KeptHandlers {
    actions: Vec<(c_int, sigaction)>,
    mask: sigset_t,
}

impl KeptHandlers {
    /// Keeps the handlers of `signals`, and meanwhile holds those in `held` back from this thread.
    pub(crate) fn new(signals: &[c_int], held: &[c_int]) -> Self {
        // SAFETY: all zeros is a value of these types, and every pointer is null or to a live one.
        unsafe {
            let (mut blocked, mut mask) = (mem::zeroed(), mem::zeroed());
            libc::sigemptyset(&raw mut blocked);
            held.iter().for_each(|&signal| _ = libc::sigaddset(&raw mut blocked, signal));
            libc::pthread_sigmask(libc::SIG_BLOCK, &raw const blocked, &raw mut mask);
            let actions = signals.iter().map(|&signal| {
                let mut action = mem::zeroed();
                sigaction(signal, ptr::null(), &raw mut action);
                (signal, action)
            });
            Self { actions: actions.collect(), mask }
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
