//! Every shipped scenario runs, and gives the digest that it gave when it was first released.
//!
//! A digest that changes means that a user's seeded run has other results. Record a new one only
//! for a new or edited scenario, or if the old results were wrong. `--json` prints it.

mod common;

use std::{fs, path::Path};

use common::{Launch, Scratch};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const MODELS: &str = "models";
const WORKLOADS: &str = "benches/workloads";

/// Each scenario's digest at its full length.
const FULL: &[(&str, &str)] = &[
    ("models/logic-adder.toml", "baa847b0adce7dbf"),
    ("models/logic-counter.toml", "048b001de442d279"),
    ("models/logic-multiplier.toml", "06a6fc9cfdf33c9f"),
    ("models/logic.toml", "636fefd4ec72be0a"),
    ("models/pcs-commute.toml", "25f81f89aa3d666a"),
    ("models/pcs-highway.toml", "6e00e0063f523666"),
    ("models/pcs-hotspot.toml", "1d37233074a8bd66"),
    ("models/pcs-overload.toml", "aec39f5e9efb089c"),
    ("models/pcs.toml", "1d57e5a4811783d6"),
    ("models/phold.toml", "74aeae001a84398c"),
    ("models/queueing-custom.toml", "457a7a165bd23d6d"),
    ("models/queueing-mannix-balanced.toml", "1aeaeefe2907f7d9"),
    ("models/queueing-mannix-loop.toml", "a80a41e7be907e29"),
    ("models/queueing-mannix-pseudo-feedback.toml", "de97f3474637f899"),
    ("models/queueing-mannix-tandem.toml", "9109d84db97a6e5f"),
    ("models/queueing-mannix-unbalanced.toml", "cb8ca29d59f86bac"),
    ("models/queueing-nicol-hypercube.toml", "c0e8b6a1716433c9"),
    ("models/queueing-nicol-multistage.toml", "fd0d7b3c22f20222"),
    ("models/queueing-nicol-ring.toml", "249be1ed63b45f5f"),
    ("models/queueing-nicol-torus.toml", "9528acef07726692"),
    ("models/queueing-onggo-feedback.toml", "eeb85871449e9948"),
    ("models/queueing-onggo-phold.toml", "1e5ab15bc2f8b2e6"),
    ("models/queueing-onggo-pipeline.toml", "af6b7770d1a92990"),
    ("models/queueing-onggo-ring.toml", "781bfb3663a9f237"),
    ("models/queueing-onggo-torus.toml", "6f2d7c1877497ec5"),
    ("models/queueing.toml", "374db2bf26b1511b"),
    ("models/rendezvous-adder.toml", "4f82059adb7de1de"),
    ("models/rendezvous-counter.toml", "b88d9b737735048f"),
    ("models/rendezvous-logic.toml", "7e1d24054dd8ad48"),
    ("models/rendezvous-queueing.toml", "577855809b5eb9dd"),
    ("models/rendezvous.toml", "a8e70846125f9c0b"),
    ("benches/workloads/logic-multiplier.toml", "86328d5b6c1786b5"),
    ("benches/workloads/pcs-highway.toml", "d9f6e4c3122f6642"),
    ("benches/workloads/pcs-paper.toml", "1d57e5a4811783d6"),
    ("benches/workloads/phold-large.toml", "476c52a5c44b443a"),
    ("benches/workloads/phold-small.toml", "74aeae001a84398c"),
    ("benches/workloads/phold-tight.toml", "5ae151cef63a8f72"),
    ("benches/workloads/queueing-tandem.toml", "64708cc53c4ce8f3"),
    ("benches/workloads/queueing-torus.toml", "f35da991fe299665"),
];

/// For those that take more than about 3 s in a test build: a `run.end_time`, and the digest there.
const SHORTENED: &[(&str, u32, &str)] = &[
    ("models/pcs-commute.toml", 28_000, "51e94a6f900cc915"),
    ("models/pcs-hotspot.toml", 4_000, "71e502bdbb5c5a51"),
    ("models/pcs.toml", 10_000, "1cab9ae7be3f1426"),
    ("models/queueing-mannix-balanced.toml", 200_000, "24fe5e221234a718"),
    ("models/queueing-mannix-loop.toml", 200_000, "b59949ea5aa5291d"),
    ("models/queueing-mannix-tandem.toml", 200_000, "3f3ffcd10d489a22"),
    ("models/queueing-mannix-unbalanced.toml", 200_000, "d322069e3d3ce6b8"),
    ("benches/workloads/pcs-paper.toml", 10_000, "1cab9ae7be3f1426"),
    ("benches/workloads/queueing-tandem.toml", 4_000, "24650569a9be0759"),
];

fn scenarios_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(Result::unwrap);
    let paths = entries.map(|entry| format!("{folder}/{}", entry.file_name().display()));
    let mut scenarios = Vec::from_iter(paths.filter(|path| path.ends_with(".toml")));
    assert!(!scenarios.is_empty(), "{folder} has no scenario");
    scenarios.sort();
    scenarios
}

fn full_digest(scenario: &str) -> &'static str {
    let recorded = FULL.iter().find(|(path, _)| *path == scenario);
    recorded.unwrap_or_else(|| panic!("{scenario} has no recorded digest; add it to `FULL`")).1
}

/// Runs a scenario, and says how it differs from the record if it does.
fn mismatch(scenario: &str, flags: &[&str], recorded: &str) -> Option<String> {
    let path = format!("{ROOT}/{scenario}");
    let ran = Scratch::with("").run(Launch::Alone, &[&[&path, "--json"], flags].concat());
    assert_eq!(ran.status, Some(0), "{scenario}: {}", ran.stderr);
    let summary = ran.json();
    assert!(summary["engine"]["committed"].as_u64() > Some(0), "{scenario} has no events");
    let digest = &summary["digest"];
    (digest != recorded).then(|| format!("{scenario} {flags:?} gives {digest}, not {recorded:?}"))
}

/// The same on one thread, and shortened if it is long.
fn quick_mismatch(scenario: &str) -> Option<String> {
    let (full, alone) = (full_digest(scenario), "--set=engine.threads=1");
    match SHORTENED.iter().find(|(path, ..)| *path == scenario) {
        Some((_, end, digest)) => {
            mismatch(scenario, &[alone, &format!("--set=run.end_time={end}")], digest)
        }
        None => mismatch(scenario, &[alone], full),
    }
}

#[track_caller]
fn assert_as_recorded(folder: &str, mismatch: impl Fn(&str) -> Option<String>) {
    let changed = Vec::from_iter(scenarios_in(folder).iter().filter_map(|path| mismatch(path)));
    assert!(changed.is_empty(), "{}", changed.join("\n"));
}

#[test]
fn every_shipped_scenario_gives_its_recorded_digest() {
    assert_as_recorded(MODELS, quick_mismatch);
}

#[test]
fn every_benchmark_workload_gives_its_recorded_digest() {
    assert_as_recorded(WORKLOADS, quick_mismatch);
}

#[test]
fn every_recorded_scenario_is_still_shipped() {
    let shipped = [MODELS, WORKLOADS].map(scenarios_in).concat();
    for recorded in FULL.iter().map(|row| row.0).chain(SHORTENED.iter().map(|row| row.0)) {
        assert!(shipped.iter().any(|path| path == recorded), "{recorded} is gone");
    }
}

#[test]
#[ignore = "slow; run it with: cargo test --test digests -- --ignored"]
fn every_scenario_gives_its_recorded_digest_at_full_length_on_its_own_engine() {
    for folder in [MODELS, WORKLOADS] {
        assert_as_recorded(folder, |scenario| mismatch(scenario, &[], full_digest(scenario)));
    }
}

/// A user's own program resolves these afresh, without this project's Cargo.lock.
#[test]
fn the_crates_that_digests_depend_on_are_pinned() {
    let manifest: toml::Table = include_str!("../Cargo.toml").parse().unwrap();
    for name in ["bincode", "delaunator", "libm", "rand_pcg"] {
        let entry = &manifest["dependencies"][name];
        let version = entry.get("version").unwrap_or(entry).as_str().unwrap();
        assert!(version.starts_with('='), "{name} = {version}");
    }
}
