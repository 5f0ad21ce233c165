//! What a run prints and writes.

mod common;

use common::{Launch, SMALL_PCS, Scratch};

#[test]
fn the_profile_adds_up_to_the_summary() {
    let scratch = Scratch::with(SMALL_PCS);
    for launch in Launch::alone_and(&[3]) {
        let summary = scratch.summary(launch, &["engine.threads=2", "engine.window=10 min"]);
        assert_eq!(
            summary,
            serde_json::from_str::<serde_json::Value>(&scratch.read("out/summary.json")).unwrap()
        );
        assert_eq!((&summary["format"], &summary["status"]), (&1.into(), &"finished".into()));
        assert_eq!(summary["scenario"]["model"]["holding_time"]["mean"], 180.0);
        assert_eq!(summary["scenario"]["engine"]["gvt"], "freeze");

        assert!(scratch.read("out/lps.csv").starts_with(
            "lp,name,rank,committed,processed,rolled_back,rollback_rate,primary_rollbacks,\
             secondary_rollbacks,max_rollback_depth,antimessages_sent,antimessages_received,\
             lazy_hits,caused,"
        ));
        let lps = scratch.csv("out/lps.csv");
        let sum =
            |column: &str| lps.iter().map(|lp| lp[column].parse::<u64>().unwrap()).sum::<u64>();
        let total = |field: &str| summary["engine"][field].as_u64().unwrap();
        assert_eq!(lps.len(), 30);
        assert!(total("rolled_back") > 0 && total("gvt_rounds") > 0 && total("peak_rss_bytes") > 0);
        assert_eq!(total("processed"), total("committed") + total("rolled_back"));
        assert_eq!(total("rollbacks"), sum("primary_rollbacks") + sum("secondary_rollbacks"));
        for (field, column) in [
            ("committed", "committed"),
            ("rolled_back", "rolled_back"),
            ("rolled_back", "caused"),
            ("antimessages", "antimessages_sent"),
            ("antimessages", "antimessages_received"),
            ("lazy_hits", "lazy_hits"),
        ] {
            assert_eq!(total(field), sum(column), "{column}");
        }
        assert_eq!(summary["results"]["handoffs"], sum("handoffs"));
    }
}

#[test]
fn remote_events_counts_only_what_commits() {
    let scratch = Scratch::with(SMALL_PCS);
    let remote = |window| {
        let settings = ["engine.threads=2", "engine.balance=off", window];
        scratch.summary(Launch::Alone, &settings)["engine"]["remote_events"].as_u64()
    };
    assert!(remote("engine.window=1") > Some(0));
    assert_eq!(remote("engine.window=1"), remote("engine.window=20 min"));
}

#[test]
fn the_readable_summary_comes_once_and_names_the_worst_lps() {
    let scratch = Scratch::with(SMALL_PCS);
    for launch in Launch::alone_and(&[2]) {
        let args = ["s.toml", "--set", "engine.threads=2", "--set", "engine.window=10 min"];
        let text = scratch.run(launch, &args).succeeded().stdout;
        for part in
            ["blocking_probability", "efficiency", "event rate", "roll back most", "cause most"]
        {
            assert_eq!(text.matches(part).count(), 1, "{part} in {text}");
        }
    }
}

#[test]
fn an_earlier_run_is_never_overwritten_unasked() {
    let scratch = Scratch::with(SMALL_PCS);
    let run = |args: &[&str]| scratch.run(Launch::Alone, &[&["s.toml"], args].concat());
    run(&[]).succeeded();
    run(&["--set", "run.seed=2"]).succeeded();
    let first = scratch.read("runs/0001/summary.json");
    assert_ne!(first, scratch.read("runs/0002/summary.json"));

    scratch.write("runs/0001/notes.txt", "mine");
    run(&["--out", "runs/0001"]).failed(2, &["runs/0001", "--force"]);
    run(&["--out", "runs/0001", "--force", "--set", "run.sed=3"]).failed(2, &["run.sed"]);
    assert_eq!(scratch.read("runs/0001/summary.json"), first);
    run(&["--out", "runs/0001", "--force", "--set", "run.seed=3"]).succeeded();
    assert_ne!(scratch.read("runs/0001/summary.json"), first);
    assert_eq!(scratch.read("runs/0001/notes.txt"), "mine");
}

#[test]
fn init_writes_a_scenario_that_runs() {
    let scratch = Scratch::with("");
    for model in ["pcs", "phold"] {
        scratch.run(Launch::Alone, &["init", model]).succeeded();
        let file = format!("{model}.toml");
        scratch.run(Launch::Alone, &["init", model]).failed(2, &[&file, "--force"]);
        let summary =
            scratch.run(Launch::Alone, &[&file, "--json", "--set", "run.end_time=9"]).json();
        assert_eq!(summary["scenario"]["model"]["kind"], model);
    }
    assert_eq!(scratch.read("pcs.toml"), include_str!("../models/pcs.toml"));
    scratch.run(Launch::Alone, &["init", "pc"]).failed(2, &["did you mean `pcs`"]);
}

#[test]
fn force_removes_what_the_earlier_model_wrote_and_nothing_else() {
    let scratch = Scratch::with(SMALL_PCS);
    let traced = scratch.summary(Launch::Alone, &["run.end_time=50", "run.trace=true"]);
    assert_eq!(traced["files"][0], "trace.csv");
    scratch.write("out/notes.txt", "mine");
    scratch.summary(Launch::Alone, &["run.end_time=50"]);
    assert!(!scratch.path("out/trace.csv").exists());
    assert_eq!(scratch.read("out/notes.txt"), "mine");
}
