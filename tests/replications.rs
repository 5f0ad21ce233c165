//! Intervals from replications: for each LP, to a precision, and on all of a job's workers.
#![cfg(target_os = "linux")]

mod common;

use std::fs;

use common::{Launch, Row, SMALL_PCS, Scratch, figure, job::Job};
use serde_json::{Value, json};

const CITY: &str = "[run]\nend_time = 600\n[model]\nkind = \"pcs\"\ncity_sites = 9\n";

#[test]
fn each_lps_mean_and_interval_are_those_of_the_single_runs_on_any_workers() {
    let scratch = Scratch::with(SMALL_PCS);
    let runs = [1, 2, 3].map(|seed| {
        scratch.summary(Launch::Alone, &[&format!("run.seed={seed}")]);
        scratch.csv("out/lps.csv")
    });
    for launch in Launch::alone_and(&[3]) {
        for mode in ["", "--all-workers --set engine.threads=2"] {
            let line =
                format!("sweep s.toml --per-lp --replications 3 --out all --force --json {mode}");
            let engine = scratch.run_line(launch, &line).json()["points"][0]["engine"].take();
            let workers = match launch {
                _ if mode.is_empty() => 1,
                Launch::Alone => 2,
                Launch::Ranks(ranks) => 2 * ranks,
            };
            assert_eq!(engine["active_workers"]["mean"], workers as f64);
            let lps = scratch.csv("all/lps.csv");
            assert!(lps.len() == 30 && !scratch.path("all/unfinished-lps").exists());
            for (lp, row) in lps.iter().enumerate() {
                for name in ["committed", "handoffs", "blocking_probability"] {
                    let samples = runs.each_ref().map(|run| figure(&run[lp], name));
                    let mean = samples.iter().sum::<f64>() / 3.0;
                    let squares: f64 = samples.iter().map(|it| (it - mean).powi(2)).sum();
                    let half = 4.302_653 * (squares / 6.0).sqrt();
                    let [a, b, low] =
                        ["", "_ci95", "_low"].map(|end| figure(row, &format!("{name}{end}")));
                    assert!((a - mean).abs() < 1e-9 && (b - half).abs() <= 1e-6 * half, "{row:?}");
                    assert_eq!(low, (a - b).max(0.0));
                }
            }
        }
    }
}

#[test]
fn a_probability_without_an_event_gets_an_upper_bound() {
    let scratch = Scratch::with(SMALL_PCS);
    let line = "sweep s.toml --set model.channels=50 --per-lp --out out --json";
    let results = scratch.run_line(Launch::Alone, line).json()["points"][0]["results"].take();
    let is_the_bound =
        |high: f64, attempts: f64| ((1.0 - high).powf(5.0 * attempts) - 0.025).abs() < 1e-6;
    let blocking = &results["blocking_probability"];
    assert_eq!([&blocking["mean"], &blocking["ci95"], &blocking["low"]], [0.0; 3]);
    let [high, attempts] =
        [&blocking["high"], &results["call_attempts"]["mean"]].map(Value::as_f64);
    assert!(is_the_bound(high.unwrap(), attempts.unwrap()));
    let is_bounded = |row: &Row| {
        is_the_bound(figure(row, "blocking_probability_high"), figure(row, "call_attempts"))
    };
    assert!(scratch.csv("out/lps.csv").iter().chain(&scratch.csv("out/sweep.csv")).all(is_bounded));
}

#[test]
fn a_point_stops_at_the_first_replication_that_is_precise_enough() {
    let scratch = Scratch::with(SMALL_PCS);
    let sweep = |launch, more: &str| {
        let line =
            format!("sweep s.toml --set run.end_time=1500 --vary model.channels=3,8 --json {more}");
        scratch.run_line(launch, &line)
    };
    let goal = "--precision blocking_probability=10%";
    let found = sweep(Launch::Alone, goal).findings();
    let counts = [0, 1].map(|at| found["points"][at]["replications"].as_u64().unwrap());
    assert!(counts[0] == 5 && (7..100).contains(&counts[1]), "{counts:?}");
    let width = |sweep: &Value| {
        let blocking = &sweep["points"][1]["results"]["blocking_probability"];
        blocking["ci95"].as_f64().unwrap() / blocking["mean"].as_f64().unwrap()
    };
    assert!(width(&found) <= 0.1);
    for launch in Launch::alone_and(&[3]) {
        assert_eq!(sweep(launch, goal).findings(), found);
    }

    let short = sweep(Launch::Alone, &format!("{goal} --replications {}", counts[1] - 1));
    assert!(short.stderr.contains("did not reach it at model.channels=8;"), "{}", short.stderr);
    let short = short.json();
    assert!(width(&short) > 0.1);
    assert_eq!([0, 1].map(|at| &short["points"][at]["precise"]), [&json!(true), &json!(false)]);
    sweep(Launch::Alone, "--precision blocking=5%")
        .failed(2, &["did you mean `blocking_probability`"]);
}

#[test]
fn a_city_keeps_its_sites_under_its_own_seed_and_a_sweep_says_if_it_does_not() {
    let scratch = Scratch::with(CITY);
    let sites = |sets: &[&str]| {
        scratch.summary(Launch::Alone, sets);
        scratch.read("out/points.csv")
    };
    assert_eq!(sites(&["run.seed=2"]), sites(&["run.seed=3", "model.city_seed=2"]));
    for (set, warns) in [("run.seed=1", true), ("model.city_seed=1", false)] {
        let ran =
            scratch.run_line(Launch::Alone, &format!("sweep s.toml --per-lp --json --set {set}"));
        assert_eq!(ran.stderr.contains("different places"), warns, "{}", ran.stderr);
        assert_eq!(ran.json()["warnings"].is_array(), warns);
    }
}

#[test]
fn an_unfinished_sweep_keeps_its_lps_figures() {
    let scratch = Scratch::with(CITY);
    let line =
        "sweep s.toml --per-lp --set model.city_seed=1 --replications 3 --vary run.end_time=600";
    scratch.run_line(Launch::Alone, &format!("{line} --out whole")).succeeded();
    let endless = format!("{line},1e12 --out out");
    let mut job = Job::start(&scratch, Launch::Alone, &Vec::from_iter(endless.split(' ')));
    let journal = || fs::read_to_string(scratch.path("out/unfinished.jsonl")).unwrap_or_default();
    job.runs_until("three runs have finished", || journal().lines().count() == 4);
    job.rank(0).signal(libc::SIGKILL);
    job.finish();

    let mut kept = fs::read_dir(scratch.path("out/unfinished-lps")).unwrap();
    fs::remove_file(kept.next().unwrap().unwrap().path()).unwrap();
    let ran = scratch.run_line(Launch::Alone, &format!("{line} --out out")).succeeded();
    assert_eq!(ran.stderr.matches("finished: ").count(), 1, "{}", ran.stderr);
    assert_eq!(scratch.read("out/lps.csv"), scratch.read("whole/lps.csv"));
}

#[test]
#[cfg(feature = "mpi")]
fn the_manuals_study_leads_to_a_figure_with_intervals() {
    let page = include_str!("../docs/profiling.md");
    let command =
        page.split("```sh\nmpirun -n 8 timewarp ").nth(1).unwrap().split("```").next().unwrap();
    let scratch = Scratch::with("");
    scratch.write("models/pcs-overload.toml", include_str!("../models/pcs-overload.toml"));
    // Fewer and shorter runs suit a test build.
    let line = command.replace('\\', "").replace("--replications 10", "--replications 5");
    let sweep =
        scratch.run_line(Launch::Ranks(8), &(line + " --json --set run.end_time=300")).json();
    let [lazy, aggressive] = [0, 1].map(|at| &sweep["points"][at]);
    assert_eq!(lazy["results"], aggressive["results"]);
    let sent =
        |point: &Value, field: &str| point["engine"]["antimessages"][field].as_f64().unwrap();
    assert!(sent(lazy, "mean") > 100.0 && sent(lazy, "mean") < sent(aggressive, "mean"), "{sweep}");
    let lps = scratch.csv("cancellation/lps.csv");
    assert!(lps.len() == 512 && lps.iter().any(|lp| figure(lp, "conflict_rate_ci95") > 0.0));

    let Some(mut page) = common::browser::Browser::start(&scratch) else { return };
    page.open(&scratch, "cancellation/sweep.html");
    let saved = page.text("savedTexts().find((it) => it.startsWith('engine: conflict_rate'))");
    assert!(saved.contains("aggressive") && saved.contains("confidence interval"), "{saved}");
    assert!(page.text("savedTexts()[2]").contains("The difference is real for"));
}
