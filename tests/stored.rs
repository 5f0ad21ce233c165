//! What a released version has stored opens in every later one. Never regenerate these folders.

mod common;

use std::{fs, path::Path};

use common::{Launch, Scratch};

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
    assert_eq!(continued.findings(), sweep("afresh").findings());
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
