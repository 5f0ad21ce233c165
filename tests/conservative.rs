//! The conservative engine on real threads and real MPI ranks.

mod common;

use common::{Launch, SMALL_PCS, Scratch};
use serde_json::Value;

const CONSERVATIVE: &str = "engine.kind=conservative";
const RECOVERY: &str = "engine.deadlock=recovery";
const VARIANTS: [&str; 5] = [
    "engine.nulls=standard",
    "engine.nulls=stimulus",
    "engine.nulls=timeout",
    "engine.time_acceleration=false",
    RECOVERY,
];

fn figure(summary: &Value, name: &str) -> f64 {
    summary["engine"][name].as_f64().unwrap_or_else(|| panic!("no {name} in {summary}"))
}

/// Every variant on threads and on ranks, against the sequential run.
fn assert_exact(scenario: &str, model: &[&str], files: &[&str]) {
    let scratch = Scratch::with(scenario);
    let read_files = || files.iter().map(|name| scratch.read(name)).collect::<Vec<_>>();
    let expected = scratch.summary(Launch::Alone, &[model, &["engine.kind=sequential"]].concat());
    let expected_files = read_files();
    assert!(figure(&expected, "committed") > 1000.0);
    for (variant, ranks) in VARIANTS.into_iter().zip([2, 3, 2, 2, 3]) {
        for launch in Launch::alone_and(&[ranks]) {
            let threads = match launch {
                Launch::Alone => "engine.threads=3",
                Launch::Ranks(_) => "engine.threads=1",
            };
            let actual =
                scratch.summary(launch, &[model, &[CONSERVATIVE, variant, threads]].concat());
            let context = format!("{launch:?}, {variant}");
            for field in ["/digest", "/results", "/engine/committed", "/engine/processed"] {
                assert_eq!(actual.pointer(field), expected.pointer(field), "{context}");
            }
            assert!(read_files() == expected_files, "{context}");
            assert_eq!(actual["engine"]["kind"], "conservative");
            assert!(figure(&actual, "remote_events") > 0.0, "{context}");
            let never = if variant == RECOVERY { "null_messages" } else { "deadlocks" };
            for name in [never, "rolled_back"] {
                assert_eq!(figure(&actual, name), 0.0, "{name}, {context}");
            }
        }
    }
}

#[test]
fn pcs() {
    let lookahead = ["model.residence_time={ mean = 900, min = 60 }", "run.end_time=1500"];
    assert_exact(SMALL_PCS, &lookahead, &[]);
}

#[test]
fn phold() {
    assert_exact(include_str!("../models/phold.toml"), &["model.lps=32", "run.end_time=20"], &[]);
}

#[test]
fn queueing() {
    assert_exact(include_str!("../models/queueing-nicol-torus.toml"), &["run.end_time=400"], &[]);
}

#[test]
fn logic() {
    let small = ["model.bits=4", "model.random_vectors=60", "model.vcd=all"];
    let files = ["out/outputs.txt", "out/waves.vcd"];
    assert_exact(include_str!("../models/logic.toml"), &small, &files);
}

#[test]
fn a_cycle_without_lookahead_is_refused_unless_deadlocks_are_recovered_from() {
    let scratch = Scratch::with(SMALL_PCS);
    let short = "run.end_time=1000";
    let expected = scratch.summary(Launch::Alone, &[short, "engine.kind=sequential"]);
    for launch in Launch::alone_and(&[2]) {
        let args = ["s.toml", "--set", CONSERVATIVE, "--set", "engine.threads=2"];
        let told = ["engine.deadlock", "(worker 0) -> LP q", "`min`", "\"recovery\""];
        scratch.run(launch, &args).failed(2, &told);
        let actual = scratch.summary(launch, &[short, CONSERVATIVE, RECOVERY, "engine.threads=2"]);
        assert_eq!(actual["digest"], expected["digest"]);
        assert!(figure(&actual, "deadlocks") > 0.0 && figure(&actual, "blocked_seconds") > 0.0);
        assert!(scratch.read("out/report.html").contains("deadlocks"));
    }
}

/// The direction of Mannix's tables 4.2 and 4.8, under his algorithm, which has no acceleration.
#[test]
fn a_loop_between_workers_multiplies_the_nulls_and_the_auto_mapping_contains_it() {
    let nulls = |scenario, mapping| {
        let plain = [CONSERVATIVE, "engine.time_acceleration=false", "engine.threads=2"];
        let set = [&plain[..], &[mapping, "run.end_time=3e4", "model.work=0"]].concat();
        figure(&Scratch::with(scenario).summary(Launch::Alone, &set), "null_messages")
    };
    let looped = include_str!("../models/queueing-mannix-loop.toml");
    let tandem = include_str!("../models/queueing-mannix-tandem.toml");
    let cut = nulls(looped, "engine.mapping=block");
    assert!(cut > 10.0 * nulls(looped, "engine.mapping=auto"), "{cut}");
    assert!(cut > 10.0 * nulls(tandem, "engine.mapping=block"), "{cut}");
}

#[test]
fn a_run_is_extended_from_its_checkpoint_on_other_workers() {
    let scratch = Scratch::with(include_str!("../models/pcs-highway.toml"));
    let small = "model.width=12";
    let expected =
        scratch.summary(Launch::Alone, &[small, "run.end_time=2000", "engine.threads=1"]);
    for launch in Launch::alone_and(&[3]) {
        let often = "run.checkpoint_every=1ms";
        scratch.summary(launch, &[small, "run.end_time=1000", often, "engine.threads=1"]);
        let args = ["resume", "out", "--json", "--set", "run.end_time=2000"];
        let args = [&args[..], &["--set", "engine.threads=2"]].concat();
        let actual = scratch.run(Launch::Alone, &args).json();
        assert_eq!(actual["digest"], expected["digest"], "{launch:?}");
        assert_eq!(actual["engine"]["kind"], "conservative");
    }
}
