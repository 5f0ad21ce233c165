//! `sweep`, `calibrate` and `check`, alone and under `mpirun`.

mod common;

use std::{fs, process::Command, thread, time::Duration};

use common::{Launch, PROGRAM, SMALL_PCS, Scratch};
use serde_json::{Value, json};

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_sweep_gives_the_statistics_of_single_runs_on_any_number_of_ranks() {
    let scratch = Scratch::with(SMALL_PCS);
    let single = |seed: u32| {
        let set = ["model.channels=6", "model.call_gap=20min", &format!("run.seed={seed}")];
        scratch.summary(Launch::Alone, &set)
    };
    let singles = [1, 2, 3].map(single);
    let blocking = singles.each_ref().map(|run| number(&run["results"]["blocking_probability"]));
    let mean = blocking.iter().sum::<f64>() / 3.0;
    let variance = blocking.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0;

    let line = "sweep s.toml --vary model.channels=4,6 --vary model.call_gap=20min,1800 \
                --replications 3 --json --out grid --force";
    let mut first = None;
    for launch in Launch::alone_and(&[3]) {
        let sweep = scratch.run(launch, &words(line)).findings();
        let point = &sweep["points"][2];
        assert_eq!(point["set"], json!({ "model.channels": 6, "model.call_gap": "20min" }));
        let found = &point["results"]["blocking_probability"];
        assert!((number(&found["mean"]) - mean).abs() < 1e-12);
        assert!((number(&found["ci95"]) / (variance / 3.0).sqrt() - 4.30265).abs() < 1e-4);

        let (points, runs) = (scratch.csv("grid/sweep.csv"), scratch.csv("grid/runs.csv"));
        assert_eq!((points.len(), runs.len()), (4, 12));
        assert_eq!(points[2]["blocking_probability_ci95"].parse(), Ok(number(&found["ci95"])));
        assert_eq!(singles[1]["digest"], runs[7]["digest"]);
        assert!(scratch.read("grid/sweep.html").contains("\"model.call_gap=20min\""));
        assert_eq!(*first.get_or_insert(sweep.clone()), sweep);
    }
    scratch.run(Launch::Alone, &words(&line.replace(" --force", ""))).failed(2, &["not empty"]);
}

#[test]
fn names_from_users_stay_text_and_a_warning_comes_once() {
    let scratch = Scratch::with("[run]\nend_time = 600\n[model]\nkind = 'pcs'\n");
    scratch.write("=<b>.csv", "x,y\n0,0\n1,1\n");
    scratch.write("one.csv", "x,y,channels\n0,0,1\n0,0,2\n");
    for launch in Launch::alone_and(&[2]) {
        let line = "sweep s.toml --vary model.sites==<b>.csv,one.csv --out out --force";
        let ran = scratch.run(launch, &words(line)).succeeded();
        assert_eq!(ran.stderr.matches("warning:").count(), 1, "{}", ran.stderr);
        let points = scratch.csv("out/sweep.csv");
        assert_eq!([&points[0]["model.sites"], &points[0]["cells"]], ["'=<b>.csv", "2.0"]);
        assert!(!scratch.read("out/sweep.html").contains("<b>"));
    }
}

#[test]
fn finished_runs_survive_a_kill_and_a_signal() {
    let scratch = Scratch::with(SMALL_PCS);
    let sweep =
        |ends: &str| format!("sweep s.toml --vary run.end_time={ends} --replications 2 --json");
    let journal = || fs::read_to_string(scratch.path("out/unfinished.jsonl")).unwrap_or_default();
    for (signal, ends, runs, status) in
        [("-KILL", "100,inf", 2, None), ("-INT", "100,200,inf", 4, Some(75))]
    {
        // The last point never ends. The limit is for a test that fails before it has killed it.
        let mut command = Command::new(PROGRAM);
        command.args(words(&sweep(ends))).args(words("--out out --quiet --set run.wall_limit=200"));
        let mut child = command
            .current_dir(scratch.path(""))
            .stdout(std::process::Stdio::null())
            .spawn()
            .unwrap();
        while journal().matches("\"digest\"").count() < runs || !journal().ends_with('\n') {
            assert_eq!(child.try_wait().unwrap(), None);
            thread::sleep(Duration::from_millis(10));
        }
        Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
        assert_eq!(child.wait().unwrap().code(), status);
        scratch.write("out/unfinished.jsonl", journal() + "{\"order\":{\"set\":[[\"run.e");
    }
    let points = scratch.csv("out/sweep.csv");
    assert_eq!(Vec::from_iter(points.iter().map(|row| &row["replications"])), ["2", "2", "0"]);

    let line = sweep("100,200,300");
    let other = format!("{line} --out out --set model.channels=2");
    scratch.run(Launch::Alone, &words(&other)).failed(2, &["other inputs", "--force"]);
    let continued = scratch.run(Launch::Alone, &words(&format!("{line} --out out")));
    assert_eq!(continued.stderr.matches("finished: ").count(), 2, "{}", continued.stderr);
    assert_eq!(continued.findings(), scratch.run(Launch::Alone, &words(&line)).findings());
    assert_eq!(journal(), "");
}

#[test]
fn the_wall_limit_stops_a_study_on_every_rank() {
    for launch in Launch::alone_and(&[2]) {
        for study in [
            "sweep s.toml --vary model.channels=4,5",
            "calibrate s.toml --vary model.channels=4..9 --target handoffs=5",
        ] {
            let line = format!("{study} --set run.end_time=inf --set run.wall_limit=0.1");
            let ran = Scratch::with(SMALL_PCS).run(launch, &words(&line));
            assert_eq!(ran.status, Some(75), "{}", ran.stderr);
            assert!(ran.stderr.contains("with --out runs/0001"), "{}", ran.stderr);
        }
    }
}

#[test]
fn points_that_share_seeds_get_a_warning_and_keep_them() {
    let scratch = Scratch::with(&SMALL_PCS.replace("6000", "60"));
    let sweep = |seeds: &str| {
        let line =
            format!("sweep s.toml --vary run.seed={seeds} --replications 2 --out out --force");
        scratch.run(Launch::Alone, &words(&line)).succeeded().stderr
    };
    assert!(!sweep("1,3,5").contains("warning"));
    assert!(sweep("1,2,3").contains("2 runs repeat another point's"));
    let seeds = Vec::from_iter(scratch.csv("out/runs.csv").iter().map(|row| row["seed"].clone()));
    assert_eq!(seeds, ["1", "2", "2", "3", "3", "4"]);
}

#[test]
fn a_run_that_fails_leaves_the_others() {
    let scratch = Scratch::with(SMALL_PCS);
    let line = "sweep s.toml --vary model.residence_time=1e-320,900 --replications 2 --out out \
                --set model.portables_per_cell=1 --set run.max_zero_delay_chain=1";
    scratch.run(Launch::Alone, &words(line)).failed(1, &["2 of 4 runs failed", "1e-320, seed 1"]);
    let points = scratch.csv("out/sweep.csv");
    assert_eq!([&points[0]["cells"], &points[1]["cells"]], ["", "30.0"]);
}

/// The call gap at which Engset's formula blocks 1% of calls: 50 sources, 10 channels, 180 s calls.
fn engset_gap() -> f64 {
    let blocking = |gap: f64| {
        let offered = |busy: u32| f64::from(50 - busy) * 180.0 / gap;
        (1..=10).fold(1.0, |b, busy| offered(busy) * b / (f64::from(busy) + offered(busy) * b))
    };
    assert!((blocking(1800.0) - 0.007731).abs() < 5e-7);
    (600..3600).map(f64::from).find(|&gap| blocking(gap) < 0.01).unwrap()
}

#[test]
fn calibration_finds_engsets_call_gap_and_channels() {
    let scratch = Scratch::with(
        "[run]\nend_time = 50000\nwarmup = 1000\n[model]\nkind = 'pcs'\nwidth = 6\nresidence_time = inf\n",
    );
    let calibrate = |launch, range: &str, target: &str| {
        let target = format!("blocking_probability{target}");
        scratch
            .run(launch, &["calibrate", "s.toml", "--json", "--vary", range, "--target", &target])
    };
    let found = calibrate(Launch::Alone, "model.call_gap=10 min..3600", "=0.01").json();
    assert!((number(&found["value"]) / engset_gap() - 1.0).abs() < 0.03, "{found}");
    assert!((number(&found["achieved"]) - 0.01).abs() < 0.002, "{found}");
    assert_eq!(found["runs"].as_array().unwrap().len(), scratch.csv("runs/0001/runs.csv").len());

    let mut first = None;
    for launch in Launch::alone_and(&[2]) {
        let found = calibrate(launch, "model.channels=8..12", "<=1.5%").json();
        assert_eq!(found["value"], 10);
        assert_eq!(*first.get_or_insert(found.clone()), found);
        calibrate(launch, "model.channels=2..4", "=1%").failed(2, &["does not bracket", "above"]);
    }
}

#[test]
fn mistakes_in_a_study_are_named() {
    let scratch = Scratch::with(SMALL_PCS);
    for (line, cause) in [
        ("sweep --vary model.chanels=4,5", "--vary model.chanels: unknown key; did you mean"),
        ("sweep --vary model.channels=4,5,-1", "not -1"),
        ("sweep --vary model.channels=4,,5", "a value is missing"),
        ("sweep --vary model.channels=4,4", "lists 4 twice"),
        ("sweep --vary model.channels=4 --vary model.channels=5", "varied twice"),
        ("sweep --vary model.channels=4,5 --replications 4000000000", "limit of 1000000 runs"),
        (
            "sweep --vary model.width=4,20000 --set model.height=20000 --set engine.memory_limit=4G",
            "memory",
        ),
        ("calibrate --vary model.channels=9..4 --target cells=1", "below HIGH"),
        ("calibrate --vary model.channels=4,9 --target cells=1", "KEY=LOW..HIGH"),
        ("calibrate --vary model.channels=4.5..9 --target cells=1", "whole number"),
        ("calibrate --vary model.call_gap=1..inf --target cells=1", "finite"),
        ("calibrate --vary model.channels=4..9 --target handofs=1 --out out", "mean `handoffs`"),
        ("check --set model.channels=many", "model.channels"),
    ] {
        scratch.run(Launch::Alone, &words(&format!("{line} s.toml"))).failed(2, &[cause]);
        assert!(!scratch.path("runs").exists(), "{line}");
    }
}

#[test]
fn check_passes_the_built_in_models_and_says_what_it_tried() {
    let phold = "[run]\nend_time = 20\n[model]\nkind = 'phold'\nlps = 16\n";
    for scenario in [SMALL_PCS, phold] {
        let line = words("check s.toml --events 3000 --json");
        let verdict = Scratch::with(scenario).run(Launch::Alone, &line).json();
        assert_eq!(verdict["status"], "passed");
        assert_eq!([&verdict["repeated_events"], &verdict["round_trips"]["events"]], [3000, 3000]);
        assert!(number(&verdict["timewarp"]["rollbacks"]) > 0.0, "{verdict}");
    }
}
