//! A rank that dies or falls silent in mid-run ends the whole job. `ci/cluster` cuts a real link.
#![cfg(all(feature = "mpi", target_os = "linux"))]

mod common;

use std::{thread, time::Duration};

use common::{
    Launch, PROGRAM, Ran, SMALL_PCS, Scratch, finish,
    job::{Job, wait_until},
};
use libc::{SIGCONT, SIGKILL, SIGSTOP, SIGUSR1, c_int};

const RANKS: usize = 3;

/// Starts an endless run, sends `signal` to one rank, and sees every rank end.
fn lose(rank: usize, signal: c_int, setting: &str) -> Ran {
    let scratch = Scratch::with(SMALL_PCS);
    let args = ["s.toml", "--out", "out", "--quiet", "--set=run.end_time=1e12", "--set", setting];
    let mut job = Job::start(&scratch, Launch::Ranks(RANKS), &args);
    job.runs_until("the run starts", || scratch.path("out").exists());
    thread::sleep(Duration::from_millis(500));
    let ranks = Vec::from_iter((0..RANKS).map(|rank| job.rank(rank)));
    ranks[rank].signal(signal);
    let ran = job.finish();
    // 124 is the status of the time limit around the launcher.
    assert!(!matches!(ran.status, None | Some(0 | 124)), "{:?}: {}", ran.status, ran.stderr);
    wait_until("every rank has ended", || !ranks.iter().any(|rank| rank.is_alive()));
    ran
}

#[test]
fn a_killed_rank_ends_the_others_without_any_timeout() {
    for rank in [0, RANKS - 1] {
        lose(rank, SIGKILL, "engine.network_timeout=inf");
    }
}

#[test]
fn a_silent_rank_ends_the_job_with_one_message() {
    for rank in [0, RANKS - 1] {
        let parts = [&format!("rank {rank} on host"), "engine.network_timeout"];
        lose(rank, SIGSTOP, "engine.network_timeout=2").failed(1, &parts);
    }
}

/// One rank stops first, so that the others are waiting for it when they do.
#[test]
fn a_job_that_is_suspended_as_a_whole_goes_on_when_it_wakes() {
    let scratch = Scratch::with(SMALL_PCS);
    let args = ["s.toml", "--out=out", "--set=run.end_time=1e12", "--set=engine.network_timeout=4"];
    let mut job = Job::start(&scratch, Launch::Ranks(RANKS), &args);
    job.runs_until("the run starts", || scratch.path("out/checkpoints").exists());
    let ranks = Vec::from_iter((0..RANKS).map(|rank| job.rank(rank)));
    for rank in &ranks {
        thread::sleep(Duration::from_millis(200));
        rank.freeze();
    }
    thread::sleep(Duration::from_secs(5));
    for rank in ranks.iter().rev() {
        rank.signal(SIGCONT);
        thread::sleep(Duration::from_millis(200));
    }
    ranks[0].signal(SIGUSR1);
    let ran = job.finish();
    assert!(ran.status == Some(75) && !ran.stderr.contains("error:"), "{}", ran.stderr);
}

/// Stands in front of the MPI library, and stops rank 1 as it begins to shut down. A rank that then
/// leaves loses its line to MPICH's launcher well before its status is known, as on a busy host.
const STOP_AT_THE_END: &str = r#"
    #include <signal.h>
    #include <stdlib.h>
    #include <sys/socket.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    void _exit(int status) {
        if (getenv("PMI_FD") && !shutdown(atoi(getenv("PMI_FD")), SHUT_RDWR)) sleep(1);
        for (;;) syscall(SYS_exit_group, status);
    }
    int PMPI_Finalize(void);
    int MPI_Finalize(void) {
        const char *rank = getenv("OMPI_COMM_WORLD_RANK") ?: getenv("PMI_RANK");
        if (rank[0] == '1') raise(SIGSTOP);
        return PMPI_Finalize();
    }"#;

#[test]
fn a_rank_that_stops_while_mpi_shuts_down_leaves_the_runs_own_status() {
    let case = |setting: &'static str, status: i32| {
        move || {
            let scratch = Scratch::with(SMALL_PCS);
            let preload = scratch.preload(STOP_AT_THE_END);
            let mut command = scratch.command(Launch::Ranks(2), "env");
            let ran = finish(command.args([preload, PROGRAM, "s.toml", setting]));
            assert!(ran.stderr.contains("MPI has not shut down"), "{}", ran.stderr);
            assert_eq!(ran.status, Some(status), "{}", ran.stderr);
        }
    };
    thread::scope(|scope| {
        scope.spawn(case("--set=run.seed=2", 0));
        scope.spawn(case("--set=run.seed=two", 2));
    });
}
