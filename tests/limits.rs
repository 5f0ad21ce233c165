//! Memory limits, and the warnings of a run that is in trouble.
#![cfg(target_os = "linux")]

mod common;

use common::{Launch, Scratch};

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

#[test]
fn a_model_that_cannot_fit_is_told_what_it_needs() {
    let keys = ["model.lps=100000", "engine.memory_limit=64 MiB"];
    run(&Scratch::with(PHOLD), Launch::Alone, &keys)
        .failed(2, &["need about 1.6 GiB", "is 64.0 MiB"]);
}

#[test]
fn the_watchdog_names_the_lp_that_holds_gvt() {
    let keys = [
        "model.lps=1",
        "model.events_per_lp=1",
        "model.lookahead=1",
        "run.end_time=1.5",
        "model.work=2e8",
        "engine.watchdog=10 ms",
    ];
    let ran = run(&Scratch::with(PHOLD), Launch::Alone, &keys).succeeded();
    assert!(
        ran.stderr.contains("GVT has stayed at time 1 for") && ran.stderr.contains("LP 0 holds it"),
        "{}",
        ran.stderr
    );
}

#[test]
#[cfg(feature = "mpi")]
fn more_threads_in_a_rank_than_it_has_cores_get_one_warning() {
    let threads = std::thread::available_parallelism().unwrap().get() + 1;
    let keys = [&format!("engine.threads={threads}"), "run.end_time=0.1"];
    let ran = run(&Scratch::with(PHOLD), Launch::Ranks(2), &keys).succeeded();
    assert_eq!(ran.stderr.matches("--bind-to none").count(), 1, "{}", ran.stderr);
}
