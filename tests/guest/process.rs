//! What a guest leaves of its process, and the command line as a guest.

use std::{mem, ptr, sync::OnceLock};

use libc::{SIGABRT, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ, c_int, c_void, sigaction, siginfo_t};

use super::*;

static STOP: OnceLock<StopHandle> = OnceLock::new();

extern "C" fn on_signal(_: c_int, _: *mut siginfo_t, _: *mut c_void) {
    STOP.get().inspect(|stop| stop.stop());
}

/// The C library adds this flag for its own use whenever a handler is set, even to what it was.
const SA_RESTORER: c_int = 0x0400_0000;

/// Each signal's handler and flags, and whether this thread blocks it.
fn signals() -> [(usize, c_int, c_int); 5] {
    // SAFETY: every pointer is null or to a live value, and nothing is changed.
    [SIGINT, SIGTERM, SIGUSR1, SIGXFSZ, SIGABRT].map(|signal| unsafe {
        let (mut action, mut mask) = (mem::zeroed::<sigaction>(), mem::zeroed());
        sigaction(signal, ptr::null(), &mut action);
        libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut mask);
        (action.sa_sigaction, action.sa_flags & !SA_RESTORER, libc::sigismember(&mask, signal))
    })
}

#[test]
fn the_programs_signal_handlers_stay_and_can_stop_a_run() {
    for launch in Launch::alone_and(&[2]) {
        let name = "process::the_programs_signal_handlers_stay_and_can_stop_a_run";
        let ran = passes(name, launch, || {
            let stop = STOP.get_or_init(StopHandle::new);
            // SAFETY: the handler has the signature that its flag asks for, and only sets the handle.
            unsafe {
                let mut action = mem::zeroed::<sigaction>();
                action.sa_sigaction = on_signal as extern "C" fn(_, _, _) as usize;
                action.sa_flags = libc::SA_SIGINFO;
                for signal in [SIGTERM, SIGABRT] {
                    sigaction(signal, &action, ptr::null_mut());
                }
            }
            let before = signals();
            // With several workers, METIS places the ring.
            let run = ring(ENDLESS).set("engine.threads", 2).stop_handle(stop).progress(|_| {
                assert_eq!(signals(), before);
                // SAFETY: the call takes no pointers.
                unsafe { libc::raise(SIGTERM) };
            });
            assert_stopped(run.run());
            let app = App::new().model::<Ring>();
            assert_eq!(app.run_with(["ring", "s.toml", "--set=engine.threads=2"]), 0);
            assert_eq!(signals(), before);
        });
        if ran.is_none() {
            return;
        }
    }
}

#[test]
fn the_command_line_runs_one_command_after_another() {
    for launch in Launch::alone_and(&[2]) {
        let ran =
            passes("process::the_command_line_runs_one_command_after_another", launch, || {
                let (app, stop) = (App::new().model::<Ring>(), StopHandle::new());
                let status = |app: &App, line: &str| app.run_with(line.split(' '));
                assert_eq!(status(&app, "ring check s.toml"), 0);
                assert_eq!(status(&app, "ring absent.toml"), 2);
                assert_eq!(status(&app, "ring s.toml --out run"), 0);
                // What one command has read, the next may replace.
                assert_eq!(status(&app, "ring report run"), 0);
                assert_eq!(status(&app, "ring s.toml --out run --force"), 0);
                let limited = "--set run.end_time=1e12 --set run.wall_limit=50ms";
                let sweep = "ring sweep s.toml --vary engine.gvt=freeze,async --replications 1";
                assert_eq!(status(&app, &format!("{sweep} {limited}")), 75);
                assert_eq!(status(&app, sweep), 0);

                let app = app.stop_handle(&stop);
                stop.stop();
                assert_eq!(status(&app, "ring s.toml --out long --set run.end_time=1e12"), 75);
                stop.reset();
                assert_eq!(status(&app, "ring resume long --set run.end_time=5000"), 0);
            });
        let Some((scratch, ran)) = ran else { return };
        let (run, long) = (summary(scratch.path("run")), summary(scratch.path("long")));
        assert_eq!(run["provenance"]["command"], "ring s.toml --out run --force");
        assert_eq!(
            run["engine"]["ranks"],
            if let Launch::Ranks(ranks) = launch { ranks } else { 1 }
        );
        assert_eq!(long["digest"], format!("{:016x}", expected(5000.0, 1)));
        assert_eq!(ran.stderr.matches("ring resume long\n").count(), 1, "{}", ran.stderr);
    }
}
