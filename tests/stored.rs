//! What a released version has stored opens in every later one. Never regenerate these folders.

mod common;

use std::{
    fs,
    path::{Path, PathBuf},
};

use common::{Launch, PROGRAM, Scratch, finish, tools::skip_without};
use serde_json::Value;

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        match entry.path() {
            path if path.is_dir() => copy(&path, &target),
            path => drop(fs::copy(path, target).unwrap()),
        }
    }
}

/// A scratch folder with a stored run in `run`, and its scenario in `s.toml`.
fn stored(model: &str) -> Scratch {
    stored_in("format-1", model)
}

fn stored_in(fixtures: &str, name: &str) -> Scratch {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(fixtures).join(name);
    let scratch = Scratch::with(&fs::read_to_string(folder.with_extension("toml")).unwrap());
    copy(&folder, &scratch.path("run"));
    scratch
}

#[test]
fn a_format_1_checkpoint_of_each_model_continues_to_the_unbroken_run() {
    for model in ["pcs", "phold", "queueing", "logic"] {
        let (scratch, end) = (stored(model), "run.end_time=400");
        let resumed = scratch.run(Launch::Alone, &["resume", "run", "--json", "--set", end]).json();
        let unbroken = scratch.summary(Launch::Alone, &[end]);
        let events = |name: &str| resumed["engine"][name].as_u64().unwrap();
        assert!(0 < events("inherited") && events("inherited") < events("committed"), "{model}");
        assert_eq!(resumed["digest"], unbroken["digest"], "{model}");
        assert_eq!(resumed["results"], unbroken["results"], "{model}");
        for file in unbroken["files"].as_array().unwrap().iter().filter_map(|file| file.as_str()) {
            assert_eq!(scratch.read(&format!("run/{file}")), scratch.read(&format!("out/{file}")));
        }
    }
}

/// Release 0.1.0 was stopped in this sweep's third point, which never ends.
#[test]
fn a_format_1_study_goes_on_from_its_finished_runs() {
    let scratch = stored_in("study-1", "sweep");
    let sweep = |out: &str| {
        let vary = "--vary=run.end_time=100,200,300";
        let flags = ["--replications=2", "--set=model.channels=4", "--json", "--out", out];
        scratch.run(Launch::Alone, &[&["sweep", "s.toml", vary], &flags[..]].concat())
    };
    let continued = sweep("run");
    assert!(continued.stderr.contains("from the 4 finished runs"), "{}", continued.stderr);
    let [mut continued, mut afresh] = [continued, sweep("afresh")].map(|ran| ran.findings());
    // The stored runs do not say how many trials they had, so each of a point's two counts as one.
    for at in 0..2 {
        for (name, result) in continued["points"][at]["results"].as_object_mut().unwrap() {
            if name.ends_with("probability") && result["mean"] == 0.0 {
                afresh["points"][at]["results"][name]["high"].take();
                let high = result["high"].take().as_f64().unwrap();
                assert!((high - (1.0 - 0.025_f64.sqrt())).abs() < 1e-9, "{name}: {high}");
            }
        }
    }
    assert_eq!(continued, afresh);
}

#[test]
fn a_format_1_run_folder_gives_a_report_and_a_partition() {
    let scratch = stored("pcs");
    scratch.run(Launch::Alone, &["report", "run"]).succeeded();
    assert!(scratch.read("run/report.html").contains("q2r1"));
    scratch.summary(Launch::Alone, &[]);
    let compared = scratch.run(Launch::Alone, &["compare", "run", "out", "--json"]).json();
    assert_eq!(compared["digests_agree"], true);
    if cfg!(feature = "metis") {
        scratch
            .run(Launch::Alone, &["partition", "run", "--parts", "2", "-o", "parts"])
            .succeeded();
        assert_eq!(scratch.read("parts").lines().count(), 6);
    }
}

/// Release 0.1.0 ran each folder of `attempts-1` in two attempts, on two threads. Its checkpoint ends
/// with their counters, and it has a series. The run goes on to `end`, where it has this `digest`.
fn assert_attempts_continue(model: &str, program: PathBuf, end: &str, digest: &str) {
    for launch in Launch::alone_and(&[2]) {
        let scratch = stored_in("attempts-1", model);
        let run = |launch, words: &[&str]| {
            finish(scratch.command(launch, &program).args(words).args(["--json", "--set", end]))
        };
        let before: Value = serde_json::from_str(&scratch.read("run/summary.json")).unwrap();
        let (lps_before, periods_before) = (scratch.csv("run/lps.csv"), undone_by_period(&scratch));
        let resumed = run(launch, &["resume", "run"]).json();
        let unbroken = run(Launch::Alone, &["s.toml", "--out", "out"]).json();
        assert_eq!([&resumed["digest"], &unbroken["digest"]], [digest; 2]);
        assert_eq!(resumed["results"], unbroken["results"]);
        assert_eq!(resumed["engine"]["inherited"], before["engine"]["committed"]);
        assert_eq!(resumed["files"], before["files"]);
        for file in resumed["files"].as_array().unwrap().iter().filter_map(Value::as_str) {
            // The stored rows of PCS's series have its 6 cells, and 0 for the portables it did not count.
            let continued = scratch.read(&format!("run/{file}")).replace(".0,6,0,", ".0,6,,");
            assert_eq!(continued, scratch.read(&format!("out/{file}")));
        }

        let attempts = resumed["attempts"].as_array().unwrap();
        assert_eq!(attempts.len(), 3);
        for (kept, stored) in attempts.iter().zip(before["attempts"].as_array().unwrap()) {
            for field in
                ["started", "from_time", "to_time", "processed", "rolled_back", "rollbacks"]
            {
                assert_eq!(kept[field], stored[field], "{field}");
            }
        }
        for (now, before) in scratch.csv("run/lps.csv").iter().zip(&lps_before) {
            let totals = before.keys().filter(|name| *name != "total_rollback_rate");
            for (total, own) in totals.filter_map(|it| Some((it, it.strip_prefix("total_")?))) {
                let [total, own, earlier] =
                    [&now[total], &now[own], &before[total]].map(|it| it.parse::<u64>().unwrap());
                assert_eq!(total, earlier + own, "LP {}", now["lp"]);
            }
        }
        let undone = resumed["engine"]["rolled_back"].as_u64().unwrap();
        assert_eq!(undone_by_period(&scratch), periods_before + undone);
    }
}

fn undone_by_period(scratch: &Scratch) -> u64 {
    let rows = scratch.csv("run/rollback_periods.csv");
    rows.iter().map(|row| row["rolled_back"].parse::<u64>().unwrap()).sum()
}

#[test]
fn a_checkpoint_with_counters_and_a_series_continues_with_its_totals() {
    assert_attempts_continue("pcs", PROGRAM.into(), "run.end_time=400", "e0571c550cb87477");
}

/// The example counts the ill in its commit state, and writes each count to a file.
#[test]
fn a_checkpoint_with_commit_state_continues_to_the_unbroken_runs_files() {
    let example = Path::new(PROGRAM).with_file_name("examples").join("epidemic");
    if !example.exists() {
        return skip_without("the examples, which `cargo build --examples` builds");
    }
    assert_attempts_continue("epidemic", example, "run.end_time=30d", "417dc5ff72b322c7");
}

#[test]
fn a_folder_of_several_attempts_gives_a_report_and_a_comparison() {
    let scratch = stored_in("attempts-1", "pcs");
    scratch.summary(Launch::Alone, &[]);
    let compared = scratch.run(Launch::Alone, &["compare", "run", "out", "--json"]).json();
    assert_eq!(compared["digests_agree"], true);
    let epidemic = stored_in("attempts-1", "epidemic");
    for (scratch, shown) in [(scratch, "q2r1"), (epidemic, "interval_cases")] {
        scratch.run(Launch::Alone, &["report", "run"]).succeeded();
        let page = scratch.read("run/report.html");
        assert!(page.contains(shown) && page.contains("2026-12-25T01:33:52Z"), "{shown}");
    }
}
