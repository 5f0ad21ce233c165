//! The signals that ask a run to stop with a checkpoint.
//!
//! Every thread blocks them from the start, and one waits for them. So they never reach the
//! handler that METIS installs for a while, which would crash the process.

use std::{
    mem::MaybeUninit,
    os::unix::thread::JoinHandleExt,
    ptr,
    sync::{
        LazyLock, Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use libc::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ, c_int, sigset_t};
use signal_hook::low_level::emulate_default_handler;

use crate::guest::StopHandle;

/// SIGHUP is among them only if it would end the process, and so not under `nohup`.
static STOPPING: LazyLock<Vec<c_int>> = LazyLock::new(|| {
    // SAFETY: all zeros is a value of the type, and the call only fills it.
    let hangup = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, ptr::null(), &raw mut action);
        (action.sa_sigaction == libc::SIG_DFL).then_some(SIGHUP)
    };
    [SIGINT, SIGTERM, SIGUSR1].into_iter().chain(hangup).collect()
});

/// One Ctrl-C can arrive twice: from the terminal, and passed on by a launcher.
const ECHO: Duration = Duration::from_secs(1);

/// How long set-up may go on after any signal but SIGUSR1. Ending it loses nothing.
const SET_UP_GRACE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// It is not yet known what a signal should do. This one has come meanwhile.
    SettingUp(Option<c_int>),
    Stopping,
    Ending,
}

static LISTENER: AtomicUsize = AtomicUsize::new(0);
static MODE: Mutex<Mode> = Mutex::new(Mode::SettingUp(None));

/// Call before any other thread starts. A signal sets `stop`, and a later SIGINT ends the process.
pub(super) fn take_over(stop: StopHandle) {
    mask(libc::SIG_BLOCK);
    let Ok(listener) = thread::Builder::new().spawn(move || listen(&stop)) else {
        return mask(libc::SIG_UNBLOCK);
    };
    LISTENER.store(listener.as_pthread_t() as usize, Relaxed);
    // SAFETY: `pass_on` makes only calls that a handler may make. With SIGXFSZ ignored, a write past
    // the file size limit fails as on a full disk.
    unsafe {
        libc::signal(SIGXFSZ, libc::SIG_IGN);
        for &signal in &*STOPPING {
            libc::signal(signal, pass_on as extern "C" fn(c_int) as libc::sighandler_t);
        }
    }
}

/// Whether the command line has the process to itself, and so may end it.
pub(super) fn are_taken_over() -> bool {
    LISTENER.load(Relaxed) != 0
}

/// The command is set up, and heeds a request to stop.
pub(super) fn let_them_stop() {
    switch(Mode::Stopping);
}

/// The command has nothing to save, so a signal ends the process at once.
pub(super) fn let_them_end() {
    if let Mode::SettingUp(Some(signal)) = switch(Mode::Ending) {
        end(signal);
    }
}

fn switch(mode: Mode) -> Mode {
    std::mem::replace(&mut MODE.lock().unwrap_or_else(PoisonError::into_inner), mode)
}

fn end(signal: c_int) {
    let _ = emulate_default_handler(signal);
}

fn listen(stop: &StopHandle) {
    let (signals, mut signal, mut first) = (stopping(), 0, None);
    // SAFETY: both pointers are to live values of the right types.
    while unsafe { libc::sigwait(&raw const signals, &raw mut signal) } == 0 {
        stop.stop();
        let is_repeated = first.get_or_insert_with(Instant::now).elapsed() > ECHO;
        match &mut *MODE.lock().unwrap_or_else(PoisonError::into_inner) {
            Mode::Ending => end(signal),
            _ if is_repeated && signal == SIGINT => end(signal),
            Mode::SettingUp(heard) => {
                *heard = Some(signal);
                if signal != SIGUSR1 {
                    let _ = thread::Builder::new().spawn(move || end_slow_set_up(signal));
                }
            }
            Mode::Stopping => {}
        }
    }
}

fn end_slow_set_up(signal: c_int) {
    thread::sleep(SET_UP_GRACE);
    if *MODE.lock().unwrap_or_else(PoisonError::into_inner) != Mode::Stopping {
        end(signal);
    }
}

/// Runs on a thread that the program had started earlier, and so does not block the signal.
extern "C" fn pass_on(signal: c_int) {
    // SAFETY: the listener is set before this handler is, and never ends.
    unsafe { libc::pthread_kill(LISTENER.load(Relaxed) as libc::pthread_t, signal) };
}

fn stopping() -> sigset_t {
    let mut set = MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initializes the set.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        STOPPING.iter().for_each(|&signal| _ = libc::sigaddset(set.as_mut_ptr(), signal));
        set.assume_init()
    }
}

fn mask(how: c_int) {
    // SAFETY: the set is initialized, and the old mask is not asked for.
    unsafe { libc::pthread_sigmask(how, &stopping(), ptr::null_mut()) };
}
