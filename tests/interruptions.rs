//! A request to stop is heeded at any moment: during set-up, inside METIS, and under a stuck handler.
#![cfg(target_os = "linux")]

mod common;

use std::{
    fs::{self, File},
    io::Write,
    thread,
    time::Duration,
};

use common::{Launch, SMALL_PCS, Scratch, finish, job::Job};
use libc::{SIGTERM, SIGUSR1};

/// The first event takes some twenty minutes.
const STUCK: &str = "[run]\nend_time = 9\n[engine]\nwatchdog = 1\n\
    [model]\nkind = 'phold'\nlps = 2\nevents_per_lp = 1\nwork = 1e12\n";

#[test]
fn a_signal_during_set_up_stops_the_run_so_that_it_can_be_resumed() {
    let expected = Scratch::with(SMALL_PCS).summary(Launch::Alone, &[]);
    for launch in Launch::alone_and(&[2]) {
        // Reading a pipe holds the program in its set-up for as long as the test likes.
        let scratch = Scratch::with("");
        finish(scratch.command(Launch::Alone, "mkfifo").arg("pipe.toml")).succeeded();
        let args = ["pipe.toml", "--out", "run", "--set", "run.end_time=1e12"];
        let job = Job::start(&scratch, launch, &args);
        let mut pipe = File::options().write(true).open(scratch.path("pipe.toml")).unwrap();
        job.rank(0).signal(SIGUSR1);
        pipe.write_all(SMALL_PCS.as_bytes()).unwrap();
        drop(pipe);
        let stopped = job.finish();
        assert!(stopped.stderr.contains("with a checkpoint"), "{launch:?}: {}", stopped.stderr);
        let args = ["resume", "run", "--json", "--set", "run.end_time=6000"];
        assert_eq!(scratch.run(Launch::Alone, &args).json()["digest"], expected["digest"]);
    }
}

/// METIS installs a handler of its own for SIGTERM, which crashes the process on any other thread.
#[test]
#[cfg(feature = "metis")]
fn only_one_thread_takes_the_signals() {
    let scratch = Scratch::with(SMALL_PCS);
    let args = ["s.toml", "--out=run", "--set=run.end_time=1e12", "--set=engine.threads=3"];
    let mut job = Job::start(&scratch, Launch::Alone, &args);
    job.runs_until("the run has begun", || scratch.path("run/checkpoints").exists());
    thread::sleep(Duration::from_millis(200));
    let tasks = fs::read_dir(format!("/proc/{}/task", scratch.read("pid0").trim())).unwrap();
    let takes_sigterm = |task: fs::DirEntry| {
        let status = fs::read_to_string(task.path().join("status")).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigBlk:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap() & 1 << (SIGTERM - 1) == 0
    };
    let takers = Vec::from_iter(tasks.flatten().map(takes_sigterm));
    // The kernel shows the signals as unblocked in the one thread that waits for them.
    assert!(takers.len() > 3 && takers.iter().filter(|&&it| it).count() <= 1, "{takers:?}");
    job.rank(0).signal(SIGTERM);
    assert_eq!(job.finish().status, Some(75));
}

#[test]
fn the_wall_limit_ends_a_run_whose_handler_never_returns() {
    let scratch = Scratch::with(STUCK);
    let args = ["s.toml", "--out=run", "--set=run.wall_limit=1", "--set=engine.threads=1"];
    let parts = ["has been executing at time", "cannot stop", "000000.ckpt, at time 0"];
    let ran = scratch.run(Launch::Alone, &args).failed(1, &parts);
    let named = |line: &str| Some(line.split_once("LP ")?.1.split(' ').next()?.to_owned());
    let mut lps = Vec::from_iter(ran.stderr.lines().filter_map(named));
    assert!(lps.len() > 1, "the watchdog said nothing: {}", ran.stderr);
    lps.dedup();
    assert_eq!(lps.len(), 1, "{}", ran.stderr);
}

#[test]
fn a_signal_to_another_rank_ends_a_run_whose_handler_never_returns() {
    for launch in Launch::alone_and(&[2]) {
        // Only rank 0 has an LP.
        let scratch = Scratch::with(&STUCK.replace("lps = 2", "lps = 1"));
        let mut job = Job::start(&scratch, launch, &["s.toml", "--out", "run"]);
        job.runs_until("the run has begun", || scratch.path("run/checkpoints").exists());
        thread::sleep(Duration::from_millis(500));
        job.rank(usize::from(matches!(launch, Launch::Ranks(_)))).signal(SIGTERM);
        job.finish().failed(1, &["LP 0 has been executing", "run/checkpoints"]);
    }
}

#[test]
fn check_and_a_sweep_give_up_on_a_handler_that_never_returns() {
    let scratch = Scratch::with(STUCK);
    thread::scope(|scope| {
        scope.spawn(|| {
            let ran = scratch.run(Launch::Alone, &["check", "s.toml"]);
            ran.failed(1, &["has been executing", "engine.watchdog"]);
        });
        let sweep = ["sweep", "s.toml", "--vary=run.seed=1", "--set=run.wall_limit=1"];
        scratch.run(Launch::Alone, &sweep).failed(1, &["has been executing", "runs are kept"]);
    });
}
