//! One digest and one set of results, on real threads and real MPI ranks.

mod common;

use common::{Launch, SMALL_PCS, Scratch};

/// Compares every launch under both cancellations with the sequential run, and returns how many
/// events they rolled back in all.
fn assert_exact(scenario: &str, overrides: &[&str]) -> u64 {
    let scratch = Scratch::with(scenario);
    let model_columns = || -> Vec<String> {
        let lps = scratch.read("out/lps.csv");
        let place = |name| lps.split(',').position(|column| column == name).unwrap();
        let (own, end) = (place("suspensions") + 1, place("migrations"));
        lps.lines()
            .map(|line| Vec::from_iter(line.split(',').take(end).skip(own)).join(","))
            .collect()
    };
    let expected =
        scratch.summary(Launch::Alone, &[overrides, &["engine.kind=sequential"]].concat());
    let expected_columns = model_columns();
    assert!(expected["engine"]["committed"].as_u64() > Some(1000));
    let mut rolled_back = 0;
    for launch in Launch::alone_and(&[1, 2, 3, 8]) {
        for cancellation in ["engine.cancellation=aggressive", "engine.cancellation=lazy"] {
            let threads = if matches!(launch, Launch::Alone) {
                "engine.threads=3"
            } else {
                "engine.threads=1"
            };
            let actual = scratch.summary(launch, &[overrides, &[cancellation, threads]].concat());
            for field in ["/digest", "/results", "/engine/committed"] {
                assert_eq!(
                    actual.pointer(field),
                    expected.pointer(field),
                    "{launch:?}, {cancellation}"
                );
            }
            assert_eq!(model_columns(), expected_columns);
            rolled_back += actual["engine"]["rolled_back"].as_u64().unwrap();
        }
    }
    rolled_back
}

#[test]
fn pcs() {
    assert!(assert_exact(SMALL_PCS, &[]) > 0);
}

#[test]
fn pcs_with_heavy_blocking_and_no_window() {
    let busy = ["model.channels=1", "model.call_gap=200", "model.residence_time=60"];
    assert!(
        assert_exact(SMALL_PCS, &[&busy[..], &["run.end_time=400", "engine.window=inf"]].concat())
            > 0
    );
}

#[test]
fn all_timestamps_tied() {
    let constant = |key| format!("model.{key}={{ dist = 'constant', mean = 500 }}");
    let tied = ["call_gap", "holding_time", "residence_time"].map(constant);
    assert!(assert_exact(SMALL_PCS, &[&tied[0], &tied[1], &tied[2]]) > 0);
}

#[test]
fn more_ranks_than_lps() {
    assert_exact("[run]\nend_time = 100\n[model]\nkind = 'phold'\nlps = 2\nremote = 0.9\n", &[]);
}

#[test]
fn every_other_engine_setting() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.write("parts.txt", "1\n0\n0\n".repeat(10));
    let expected = scratch.summary(Launch::Alone, &["engine.threads=1"]);
    assert_eq!(expected["engine"]["kind"], "sequential");
    for launch in Launch::alone_and(&[3]) {
        for settings in [
            ["engine.gvt=async", "engine.mapping=round-robin"],
            ["engine.cancellation=adaptive", "engine.mapping=block"],
            ["engine.state_interval=7", "engine.window=5 min"],
            ["engine.jump_forward=false", "engine.mapping=parts.txt"],
            ["engine.presend=on", "engine.mapping=round-robin"],
            ["engine.presend=off", "engine.mapping=block"],
            ["engine.kind=sequential", "engine.memory_limit=1 GiB"],
        ] {
            let actual = scratch.summary(launch, &[&settings[..], &["engine.threads=2"]].concat());
            assert_eq!(actual["digest"], expected["digest"], "{launch:?}, {settings:?}");
        }
    }
    assert_ne!(scratch.summary(Launch::Alone, &["run.seed=2"])["digest"], expected["digest"]);
}
