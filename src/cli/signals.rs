//! The signals that ask a run to stop with a checkpoint.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use signal_hook::{
    consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ},
    iterator::Signals,
    low_level,
};

/// One Ctrl-C can arrive twice: from the terminal, and passed on by a launcher.
const ECHO: Duration = Duration::from_secs(1);

pub(super) static STOP: AtomicBool = AtomicBool::new(false);

/// From now on SIGINT, SIGTERM and SIGUSR1 set [`STOP`], and a later SIGINT ends the process.
pub(super) fn listen() {
    let watch = |mut signals: Signals| {
        let mut first = None;
        // With SIGXFSZ caught, a write past the file size limit fails as on a full disk.
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            STOP.store(true, Relaxed);
            if first.get_or_insert_with(Instant::now).elapsed() > ECHO && signal == SIGINT {
                let _ = low_level::emulate_default_handler(signal);
            }
        }
    };
    let started = Signals::new([SIGINT, SIGTERM, SIGUSR1, SIGXFSZ])
        .and_then(|signals| thread::Builder::new().spawn(move || watch(signals)));
    if let Err(cause) = started {
        log::warn!("a signal will not stop this run with a checkpoint: {cause}");
    }
}
