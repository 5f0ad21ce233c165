//! Memory limits, and the warnings of a run that is in trouble.
#![cfg(target_os = "linux")]

mod common;

use common::{Launch, PROGRAM, Scratch, finish};

const PHOLD: &str =
    "[run]\nend_time = 30\n\n[model]\nkind = \"phold\"\nlps = 256\nstate_bytes = 16384\n";

fn run(scratch: &Scratch, launch: Launch, overrides: &[&str]) -> common::Ran {
    let overrides = overrides.iter().flat_map(|set| ["--set", set]);
    scratch.run(
        launch,
        &["s.toml", "--out", "out", "--force"].into_iter().chain(overrides).collect::<Vec<_>>(),
    )
}

#[test]
fn unbounded_optimism_finishes_within_a_small_limit() {
    const LIMIT: u64 = 64 << 20;
    let scratch = Scratch::with(PHOLD);
    let expected = scratch.summary(Launch::Alone, &["engine.kind=sequential"]);
    for launch in Launch::alone_and(&[2]) {
        let peak_under = |limit: u64| {
            let limit = format!("engine.memory_limit={limit}");
            let keys = ["engine.threads=2", "engine.window=inf", "engine.state_interval=1", &limit];
            let summary = scratch.summary(launch, &keys);
            assert_eq!(summary["digest"], expected["digest"], "{launch:?}, {limit}");
            summary["engine"]["peak_rss_bytes"].as_u64().unwrap()
        };
        let (tight, loose) = (peak_under(LIMIT), peak_under(4 * LIMIT));
        assert!(tight <= LIMIT, "{launch:?}: a peak of {tight} bytes under a limit of {LIMIT}");
        assert!(loose > 3 * LIMIT / 2, "{launch:?}: the run needs no limit, at {loose} bytes");
    }
}

/// Cancelled events pile up beyond the end here, where they never come out of the pending set.
#[test]
fn a_small_model_without_a_window_finishes_within_a_small_limit() {
    let scratch =
        Scratch::with("[run]\nend_time = 20000\n[model]\nkind = 'pcs'\nwidth = 5\nheight = 5\n");
    let alone = scratch.summary(Launch::Alone, &["engine.kind=sequential"]);
    let limit = alone["engine"]["peak_rss_bytes"].as_u64().unwrap() + (12 << 20);
    let keys = ["engine.threads=3", "engine.window=inf", &format!("engine.memory_limit={limit}")];
    assert_eq!(scratch.summary(Launch::Alone, &keys)["digest"], alone["digest"]);
}

#[test]
fn states_that_nearly_fill_the_memory_stay_within_it() {
    let scratch = Scratch::with(&format!("{PHOLD}events_per_lp = 1\n"));
    let model = ["model.lps=6000", "run.end_time=5"];
    let with =
        |keys: &[&str]| scratch.summary(Launch::Alone, &[&model, keys].concat())["engine"].clone();
    let limit = with(&["engine.kind=sequential"])["peak_rss_bytes"].as_u64().unwrap() + (24 << 20);
    for (workers, threads) in [("engine.workers=best", 1), ("engine.workers=all", 2)] {
        let engine = with(&["engine.threads=2", workers, &format!("engine.memory_limit={limit}")]);
        assert!(engine["peak_rss_bytes"].as_u64() <= Some(limit), "{engine}");
        assert_eq!(engine["threads"], threads);
    }
}

#[test]
fn a_model_that_cannot_fit_is_told_what_it_needs() {
    let keys = ["model.lps=100000", "engine.memory_limit=64 MiB"];
    run(&Scratch::with(PHOLD), Launch::Alone, &keys)
        .failed(2, &["need about 1.6 GiB", "is 64.0 MiB"]);
}

#[test]
fn the_watchdog_names_the_lp_that_holds_up_gvt() {
    let keys = [
        "model.lps=1",
        "model.events_per_lp=1",
        "model.lookahead=1",
        "run.end_time=1.5",
        "model.work=2e8",
        "engine.watchdog=10 ms",
    ];
    let ran = run(&Scratch::with(PHOLD), Launch::Alone, &keys).succeeded();
    assert!(ran.stderr.contains("LP 0 has been executing at time 1 for"), "{}", ran.stderr);
}

#[test]
fn a_model_is_refused_before_it_is_built_past_the_limit() {
    for (model, key) in [
        ("kind = 'pcs'\ncity_sites = 5000000", "model.city_sites"),
        ("kind = 'queueing'\nnodes = 1000000", "model.nodes"),
    ] {
        let scratch = Scratch::with(&format!("[run]\nend_time = 1\n[model]\n{model}\n"));
        run(&scratch, Launch::Alone, &["engine.memory_limit=64 MB"])
            .failed(2, &[key, "building it needs about"]);
    }
}

#[test]
fn a_limit_on_address_space_is_a_memory_limit() {
    let scratch = Scratch::with(PHOLD);
    let under_ulimit = |keys: &str| {
        let script = format!(r#"ulimit -v 600000; exec "$0" s.toml --json {keys}"#);
        finish(scratch.command(Launch::Alone, "sh").args(["-c", &script, PROGRAM]))
    };
    under_ulimit("--set model.lps=100000").failed(2, &["need about", "ulimit -v"]);
    let greedy = "--set engine.threads=2 --set engine.window=inf --set engine.state_interval=1";
    let expected = scratch.summary(Launch::Alone, &["engine.kind=sequential"]);
    assert_eq!(under_ulimit(greedy).json()["digest"], expected["digest"]);
}

#[test]
#[cfg(feature = "mpi")]
fn the_ranks_of_a_run_and_of_a_sweep_share_their_hosts_memory() {
    let scratch = Scratch::with(PHOLD);
    let limit = |launch, command: &[&str]| -> f64 {
        let ran = scratch.run(launch, &[command, &["s.toml", "--set=model.lps=4e9"]].concat());
        let message = ran.failed(2, &["need about"]).stderr;
        let size = message.split_once("engine.memory_limit is ").unwrap().1;
        let (number, unit) = size.split_once(' ').unwrap();
        number.parse::<f64>().unwrap() * if unit.starts_with("GiB") { 1024.0 } else { 1.0 }
    };
    let whole = limit(Launch::Alone, &[]);
    for command in [&[][..], &["sweep", "--vary=run.seed=1"]] {
        let share = limit(Launch::Ranks(3), command) / whole;
        assert!((0.3..0.37).contains(&share), "{command:?}: {share}");
    }
}

#[test]
#[cfg(feature = "mpi")]
fn more_threads_in_a_rank_than_it_has_cores_get_one_warning() {
    let threads = std::thread::available_parallelism().unwrap().get() + 1;
    let keys = [&format!("engine.threads={threads}"), "run.end_time=0.1"];
    let ran = run(&Scratch::with(PHOLD), Launch::Ranks(2), &keys).succeeded();
    assert_eq!(ran.stderr.matches("--bind-to none").count(), 1, "{}", ran.stderr);
}
