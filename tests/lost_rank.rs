//! A rank that dies or falls silent in mid-run ends the whole job. `ci/cluster` cuts a real link.
#![cfg(all(feature = "mpi", target_os = "linux"))]

mod common;

use std::{
    fs,
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use common::{Launch, PROGRAM, Ran, SMALL_PCS, Scratch, finish};

const RANKS: usize = 3;

#[track_caller]
fn wait_until(what: &str, holds: impl Fn() -> bool) {
    for _ in 0..3000 {
        if holds() {
            return;
        }
        thread::sleep(Duration::from_millis(20));
    }
    panic!("gave up waiting until {what}");
}

fn is_alive(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

/// Starts an endless run, sends `signal` to one rank, and sees every rank end.
fn lose(rank: usize, signal: &str, setting: &str) -> Ran {
    let scratch = Scratch::with(SMALL_PCS);
    let script = r#"echo $$ > "pid${OMPI_COMM_WORLD_RANK:-$PMI_RANK}"; exec "$0" "$@""#;
    let mut command = scratch.command(Launch::Ranks(RANKS), "sh");
    command.args(["-c", script, PROGRAM, "s.toml", "--out", "out", "--quiet"]);
    command.args(["--set", "run.end_time=1e12", "--set", setting]).stdout(Stdio::null());
    let ran = thread::scope(|scope| {
        let job = scope.spawn(|| finish(&mut command));
        wait_until("the run starts", || scratch.path("out").exists() || job.is_finished());
        thread::sleep(Duration::from_millis(500));
        let pid = scratch.read(&format!("pid{rank}"));
        finish(Command::new("sh").args(["-c", r#"kill -s "$0" "$1""#, signal, pid.trim()]));
        job.join().unwrap()
    });
    // 124 is the status of the time limit around the launcher.
    assert!(!matches!(ran.status, None | Some(0 | 124)), "{:?}: {}", ran.status, ran.stderr);
    for rank in 0..RANKS {
        let pid = scratch.read(&format!("pid{rank}"));
        wait_until("every rank has ended", || !is_alive(pid.trim()));
    }
    ran
}

#[test]
fn a_killed_rank_ends_the_others_without_any_timeout() {
    for rank in [0, RANKS - 1] {
        lose(rank, "KILL", "engine.network_timeout=inf");
    }
}

#[test]
fn a_silent_rank_ends_the_job_with_one_message() {
    for rank in [0, RANKS - 1] {
        let parts = [&format!("rank {rank} on host"), "engine.network_timeout"];
        lose(rank, "STOP", "engine.network_timeout=2").failed(1, &parts);
    }
}
