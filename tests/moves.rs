//! LPs that move between real threads and ranks, and workers that fall idle.
#![cfg(target_os = "linux")]

mod common;

use std::{
    fs,
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
    time::Duration,
};

use common::{Launch, Scratch, job::Job};
use libc::{SIGKILL, SIGUSR1};
use serde_json::Value;

/// Nearly all of the load is in one corner.
const HOT_SPOT: &str = "[run]\nend_time = 12000\n\n[model]\nkind = \"pcs\"\ncity_sites = 256\n\
                        hotspot_peak = 100\nmovement = \"steady\"\n";

/// Four events in all, which no second worker can help. Large states make trials dear, and so rare.
const TIGHT: &str = "[run]\nend_time = 1e12\n\n[engine]\nworkers = \"best\"\n\n[model]\nkind = \"phold\"\n\
                     lps = 4\nevents_per_lp = 1\nremote = 1\nstate_bytes = 16000000\n";

/// These runs steer by their own speed, which another test beside them would keep changing.
fn take_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn sequential(scratch: &Scratch, end_time: &Value) -> Value {
    let end_time = format!("run.end_time={end_time}");
    scratch.summary(Launch::Alone, &["engine.kind=sequential", &end_time])["digest"].clone()
}

fn sum(scratch: &Scratch, file: &str, column: &str) -> u64 {
    scratch.csv(file).iter().map(|row| row[column].parse::<u64>().unwrap()).sum()
}

/// The last line in which rank 0 speaks of a move.
fn last_move(scratch: &Scratch) -> String {
    let log = fs::read_to_string(scratch.path("log")).unwrap_or_default();
    log.lines().rfind(|line| line.contains(" LPs")).unwrap_or_default().to_owned()
}

#[test]
fn a_hot_spot_is_spread_and_the_profile_says_how() {
    let _turn = take_turn();
    let scratch = Scratch::with(HOT_SPOT);
    let digest = sequential(&scratch, &12000.into());
    for launch in Launch::alone_and(&[2]) {
        let summary = scratch.summary(launch, &["engine.threads=2"]);
        let engine = &summary["engine"];
        assert_eq!(
            (&summary["digest"], &summary["scenario"]["engine"]["workers"]),
            (&digest, &"all".into())
        );
        assert!(
            engine["migrations"].as_u64() > Some(0) && engine.get("choice").is_none(),
            "{engine}"
        );
        assert_eq!(engine["migrations"], sum(&scratch, "out/lps.csv", "migrations"));
        for (file, column) in
            [("lps", "caused"), ("lps", "originated"), ("worker_pairs", "rolled_back")]
        {
            assert_eq!(engine["rolled_back"], sum(&scratch, &format!("out/{file}.csv"), column));
        }
        let profile: Value = serde_json::from_str(&scratch.read("out/profile.json")).unwrap();
        assert_eq!(profile["moves"]["list"][0]["reason"], "balance");
        assert_eq!(profile["attribution"]["traffic_pairs"], scratch.csv("out/traffic.csv").len());

        let page = scratch.read("out/report.html");
        scratch.run(Launch::Alone, &["report", "out"]).succeeded();
        assert!(page.contains("\"reason\":\"balance\"") && page == scratch.read("out/report.html"));
    }
}

#[test]
fn a_mapping_stays_as_given_unless_balance_is_on() {
    let _turn = take_turn();
    let scratch = Scratch::with(HOT_SPOT);
    for (keys, moves) in [
        (&["engine.mapping=block"][..], false),
        (&["engine.threads=2", "engine.balance=off"], false),
        (&["engine.threads=2", "engine.mapping=block", "engine.balance=on"], true),
    ] {
        let summary = scratch.summary(Launch::Alone, keys);
        assert_eq!(summary["engine"]["migrations"] != 0, moves, "{keys:?}");
        assert_eq!(summary["scenario"]["engine"]["workers"], "all");
    }
    let free = scratch.summary(Launch::Alone, &["run.end_time=1"]);
    assert_eq!(free["scenario"]["engine"]["workers"], "best");
}

#[test]
fn an_idle_rank_outlasts_the_network_timeout_and_passes_on_a_signal() {
    let _turn = take_turn();
    for launch in Launch::alone_and(&[3]) {
        let scratch = Scratch::with(TIGHT);
        let (rank, threads) = if let Launch::Alone = launch {
            (0, "engine.threads=3")
        } else {
            (2, "engine.threads=1")
        };
        let args =
            ["s.toml", "--out", "run", "--set", threads, "--set", "engine.network_timeout=2"];
        let mut job = Job::start_logging(&scratch, launch, &args);
        // Trials become ever rarer, so one worker is soon alone for longer than the timeout.
        let (mut seen, mut since) = (0, std::time::Instant::now());
        job.runs_until("one worker has long been alone", || {
            let lines =
                fs::read_to_string(scratch.path("log")).map_or(0, |log| log.matches("LPs").count());
            if std::mem::replace(&mut seen, lines) != lines {
                since = std::time::Instant::now();
            }
            since.elapsed().as_secs_f64() > 2.5
                && last_move(&scratch).contains("Resize(1) has moved")
        });
        job.rank(rank).signal(SIGUSR1);
        let stopped = job.finish();
        assert_eq!(stopped.status, Some(75), "{}", scratch.read("log"));
        assert!(stopped.stdout.contains("\nIt chose "), "{}", stopped.stdout);
        let summary: Value = serde_json::from_str(&scratch.read("run/summary.json")).unwrap();
        assert!(summary["engine"]["migrations"].as_u64() > Some(0));
    }
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_that_are_killed_in_the_middle_of_a_move_resume_to_the_sequential_results() {
    let _turn = take_turn();
    let scratch = Scratch::with(HOT_SPOT);
    let first = ["--set", "run.end_time=100", "--set", "run.checkpoint_every=1 us"];
    let start = ["s.toml", "--out", "run", "--set", "engine.threads=1"];
    scratch.run(Launch::Alone, &[&start[..], &first].concat()).succeeded();

    // Only an attempt's first move is sure to come, so a kill that misses it is tried anew.
    let endless =
        ["resume", "run", "--set", "run.end_time=1e12", "--set", "run.checkpoint_every=1 h"];
    let kill_hits_a_move = || {
        let mut job = Job::start_logging(&scratch, Launch::Ranks(3), &endless);
        job.runs_until("LPs move", || last_move(&scratch).contains("Balance"));
        job.rank(1).freeze();
        thread::sleep(Duration::from_millis(200));
        let is_moving = last_move(&scratch).contains("is moving");
        job.rank(1).signal(SIGKILL);
        assert!(!matches!(job.finish().status, Some(0 | 124)));
        for file in ["log", "pid0", "pid1", "pid2"] {
            fs::remove_file(scratch.path(file)).unwrap();
        }
        is_moving
    };
    assert!((0..20).any(|_| kill_hits_a_move()), "every kill missed the move");

    let resume = ["resume", "run", "--json", "--quiet", "--set"];
    let stopped = scratch.run(Launch::Ranks(2), &[&resume[..], &["run.wall_limit=1 ms"]].concat());
    let stopped: Value = serde_json::from_str(&stopped.stdout).unwrap();
    assert!(stopped["engine"]["inherited"].as_u64() > Some(0));
    let end_time = Value::from(stopped["stopped_at"].as_f64().unwrap().ceil() + 1000.0);
    let keys = [&format!("run.end_time={end_time}"), "--set", "run.wall_limit=inf"];
    let finished = scratch.run(Launch::Ranks(2), &[&resume[..], &keys].concat()).json();
    assert_eq!(finished["digest"], sequential(&scratch, &end_time));
}
