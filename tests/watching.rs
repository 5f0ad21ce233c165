//! The profile while a run goes on, over its attempts, and beside other runs'.
#![cfg(target_os = "linux")]

mod common;

use std::{collections::HashMap, fs};

use common::{Launch, SMALL_PCS, Scratch, TURBULENT, figure, finish, job::Job};
use serde_json::{Value, json};

fn with_sets<'a>(words: &[&'a str], sets: &[&'a str]) -> Vec<&'a str> {
    words.iter().copied().chain(sets.iter().flat_map(|set| ["--set", set])).collect()
}

fn grouped(count: f64) -> String {
    indicatif::HumanCount(count as u64).to_string()
}

fn column(rows: &[HashMap<String, String>], name: &str) -> Vec<u64> {
    rows.iter().map(|row| row[name].parse().unwrap()).collect()
}

#[test]
fn a_running_run_shows_its_profile_so_far_and_ends_as_any_other() {
    let model = "[run]\nend_time = 1e12\nreport_every = '1 ms'\n[model]\nkind = 'phold'\nlps = 16\nlookahead = 0.1\n";
    let mut cases = vec![
        (Launch::Alone, "engine.kind=sequential"),
        (Launch::Alone, "engine.kind=conservative"),
    ];
    cases.extend(Launch::alone_and(&[2]).into_iter().map(|launch| (launch, "engine.window=5")));
    for (launch, set) in cases {
        let scratch = Scratch::with(model);
        let args = with_sets(&["s.toml", "--out", "run", "--json"], &["engine.threads=2", set]);
        let mut job = Job::start(&scratch, launch, &args);
        job.runs_until("there is a report", || scratch.path("run/report.html").exists());
        let executed = || {
            let lps = scratch.csv("run/lps.csv");
            assert_eq!(column(&lps, "running"), [1; 16], "{set}");
            column(&lps, "processed").iter().sum::<u64>()
        };
        let first = executed();
        job.runs_until("the profile is refreshed", || executed() > first);
        let page = scratch.read("run/report.html");
        assert!(
            page.contains("<title>s.toml: ")
                && page.contains("(running)</title>")
                && page.ends_with("</html>\n")
        );
        scratch.run(Launch::Alone, &["report", "run"]).succeeded();
        let both = scratch.run(Launch::Alone, &["compare", "run", "run", "--json"]).json();
        assert!(both["engine"]["processed"][0].as_u64() >= Some(first), "{both}");

        job.rank(0).signal(libc::SIGUSR1);
        let ran = job.finish();
        assert_eq!(ran.stderr.contains("% undone"), set.contains("window"), "{}", ran.stderr);
        assert!(
            !scratch.read("run/lps.csv").contains("running")
                && !scratch.read("run/report.html").contains("(running)")
        );
        assert!(!scratch.path("run/.so-far").exists());
        let summary: Value = serde_json::from_str(&ran.stdout).unwrap();
        let end = format!("run.end_time={}", summary["stopped_at"]);
        assert_eq!(
            summary["digest"],
            scratch.summary(Launch::Alone, &[&end, "engine.threads=1"])["digest"]
        );
    }
}

#[test]
fn the_totals_and_the_periods_cover_every_attempt() {
    let scratch = Scratch::with(SMALL_PCS);
    // With a longer period, an attempt that ends just after a checkpoint would take no last one.
    let first =
        scratch.summary(Launch::Alone, &[&TURBULENT[..], &["run.checkpoint_every=1 us"]].concat());
    let (mut sums, mut summary) = (HashMap::<&str, Vec<u64>>::new(), first);
    for (attempt, launch) in (1..=3).zip(Launch::alone_and(&[2]).into_iter().cycle()) {
        let lps = scratch.csv("out/lps.csv");
        for name in [
            "processed",
            "rolled_back",
            "primary_rollbacks",
            "caused",
            "originated",
            "cancelled_back",
        ] {
            let sum = sums.entry(name).or_insert(vec![0; 30]);
            sum.iter_mut().zip(column(&lps, name)).for_each(|(sum, count)| *sum += count);
            assert_eq!(column(&lps, &format!("total_{name}")), *sum, "{name} in attempt {attempt}");
        }
        let attempts = summary["attempts"].as_array().unwrap();
        let undone = Vec::from_iter(attempts.iter().map(|it| it["rolled_back"].as_u64().unwrap()));
        assert!(undone.len() == attempt && !undone.contains(&0), "{undone:?}");
        assert_eq!(undone[attempt - 1], summary["engine"]["rolled_back"]);
        assert_eq!(attempts[attempt - 1]["from_time"], 6000.0 * (attempt - 1) as f64);

        let periods = scratch.csv("out/rollback_periods.csv");
        assert_eq!(column(&periods, "rolled_back").iter().sum::<u64>(), undone.iter().sum::<u64>());
        let times = || periods.iter().map(|row| row["to_time"].parse::<f64>().unwrap());
        assert!(
            times().any(|time| time < 1000.0) && times().any(|time| time > 5000.0 * attempt as f64)
        );

        let total = |name: &str| summary["engine"][format!("total_{name}")].as_f64().unwrap();
        for name in ["wall_seconds", "rolled_back", "lazy_hits", "state_copies"] {
            assert_eq!(
                total(name),
                attempts.iter().map(|it| it[name].as_f64().unwrap()).sum::<f64>()
            );
        }
        let prefix = if attempt > 1 { "out/total_" } else { "out/" };
        for file in ["lp_pairs", "worker_pairs", "depths", "generations", "event_kinds"] {
            assert_eq!(
                scratch.sum(&format!("{prefix}{file}.csv"), "rolled_back"),
                total("rolled_back")
            );
        }
        let timeline = scratch.csv(&format!("{prefix}timeline.csv"));
        let own = Vec::from_iter(timeline.iter().filter(|row| row["worker"] == "0"));
        for name in ["wall_seconds", "gvt", "processed"] {
            assert!(own.is_sorted_by_key(|row| figure(row, name)), "{name}");
        }
        assert!(
            figure(own[0], "gvt") < 3000.0
                && figure(own[own.len() - 1], "gvt") > 5000.0 * attempt as f64
        );
        // An attempt on other workers has put LPs elsewhere.
        let stays = scratch.csv("out/placements.csv");
        assert_eq!(
            stays.iter().any(|it| it["from_time"] == "12000.0"),
            attempt == 3 && cfg!(feature = "mpi")
        );

        let page = scratch.read("out/report.html");
        scratch.run(Launch::Alone, &["report", "out"]).succeeded();
        assert!(scratch.read("out/report.html") == page);
        assert!(
            page.contains(&format!("[\"rolled back\",\"{} events", grouped(total("rolled_back"))))
        );
        let text = scratch.run(Launch::Alone, &["compare", "out", "out"]).succeeded().stdout;
        let line = text.lines().find(|line| line.starts_with("  rolled back")).unwrap();
        assert!(line.ends_with(&grouped(total("rolled_back"))), "{line}");

        let end = format!("run.end_time={}", 6000 * (attempt + 1));
        summary = scratch.run(launch, &with_sets(&["resume", "out", "--json"], &[&end])).json();
    }
}

#[test]
fn the_summary_says_where_it_came_from_and_the_verdict_gives_a_command_that_works() {
    let scratch = Scratch::with("");
    scratch.write("my city.toml", SMALL_PCS);
    let cores = std::thread::available_parallelism().unwrap().get();
    let threads = format!("engine.threads={}", cores + 1);
    let args = with_sets(&["my city.toml", "--out", "out"], &[&threads, "model.call_gap=20 min"]);
    let ran = scratch.run(Launch::Alone, &args).succeeded();
    let crowding = format!("{} workers share {cores} cores", cores + 1);
    assert!(ran.stderr.contains(&crowding), "{}", ran.stderr);
    assert!(ran.stdout.contains(&format!("Verdict\n  {crowding}")), "{}", ran.stdout);

    let summary: Value = serde_json::from_str(&scratch.read("out/summary.json")).unwrap();
    let provenance = &summary["provenance"];
    assert_eq!(
        [&provenance["version"], &provenance["scenario_file"]],
        [env!("CARGO_PKG_VERSION"), "my city.toml"]
    );
    assert_eq!(shlex::split(provenance["command"].as_str().unwrap()).unwrap()[1..], args);
    let age = humantime::parse_rfc3339(provenance["started"].as_str().unwrap()).unwrap().elapsed();
    assert!(age.unwrap().as_secs() < 600);
    let name = fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    assert_eq!(provenance["hosts"], json!([{ "name": name.trim(), "cores": cores, "ranks": 1 }]));
    assert!(summary["engine"]["estimated_speedup"].as_f64() > Some(0.0));

    let command = ran.stdout.split("Try: ").nth(1).unwrap().lines().next().unwrap();
    let again =
        finish(scratch.command(Launch::Alone, "sh").args(["-c", &format!("{command} --json")]));
    assert!(!again.stderr.contains("share"), "{}", again.stderr);
    assert_eq!(again.json()["digest"], summary["digest"]);
}

#[test]
fn a_comparison_has_what_differs_and_says_whether_the_digests_agree() {
    let scratch = Scratch::with(SMALL_PCS);
    let run = |out, sets: &[&str]| {
        scratch.run(Launch::Alone, &with_sets(&["s.toml", "--json", "--out", out], sets)).json()
    };
    let lazy = run("lazy", &TURBULENT);
    let eager = run("eager", &[&TURBULENT[..], &["engine.cancellation=aggressive"]].concat());
    run("wide", &["model.width=7"]);

    let found = scratch.run(Launch::Alone, &["compare", "lazy", "eager", "--json"]).json();
    assert_eq!(found["settings"], json!({ "engine.cancellation": ["lazy", "aggressive"] }));
    assert_eq!((&found["digests_agree"], &found["results"]), (&json!(true), &json!({})));
    assert_eq!(
        found["engine"]["antimessages"],
        json!([lazy["engine"]["antimessages"], eager["engine"]["antimessages"]])
    );

    let text = scratch.run(Launch::Alone, &["compare", "lazy", "eager", "wide"]).succeeded().stdout;
    assert!(
        text.starts_with("The digests differ, as the model's settings do")
            && text.contains("model.width")
    );
    assert!(
        text.contains("runs/0002/compare.html") && scratch.path("runs/0002/compare.html").exists()
    );
    scratch.run(Launch::Alone, &["compare", "lazy", "nowhere"]).failed(2, &["nowhere"]);
    scratch
        .run(Launch::Alone, &["compare", "lazy", "eager", "--out", "lazy", "--force"])
        .failed(2, &["input"]);
    assert_eq!(serde_json::from_str::<Value>(&scratch.read("lazy/summary.json")).unwrap(), lazy);
}

#[test]
fn of_runs_with_one_digest_the_faster_has_the_higher_speedup_in_a_comparison() {
    let scratch = Scratch::with(SMALL_PCS);
    let runs = [("slow", 2, 4.0, 0.9), ("fast", 2, 1.0, 0.5), ("alone", 1, 2.0, 1.0)];
    for (out, threads, seconds, estimate) in runs {
        let threads = format!("engine.threads={threads}");
        let args = with_sets(&["s.toml", "--json", "--out", out], &[&threads]);
        let mut summary = scratch.run(Launch::Alone, &args).json();
        summary["engine"]["wall_seconds"] = json!(seconds);
        summary["engine"]["estimated_speedup"] = json!(estimate);
        scratch.write(&format!("{out}/summary.json"), summary.to_string());
    }
    let speedups = |folders: &[&str]| {
        let found = scratch.run(Launch::Alone, &[&["compare", "--json"], folders].concat()).json();
        found["engine"]["estimated_speedup"].clone()
    };
    assert_eq!(speedups(&["slow", "fast"]), json!([0.125, 0.5]));
    assert_eq!(speedups(&["slow", "fast", "alone"]), json!([0.5, 2.0, 1.0]));
}

#[test]
fn a_sweep_keeps_the_engines_figures_and_their_spread() {
    let scratch = Scratch::with(SMALL_PCS);
    let words = [
        "sweep",
        "s.toml",
        "--vary=engine.cancellation=lazy,aggressive",
        "--replications=3",
        "--json",
    ];
    assert!(scratch.run(Launch::Alone, &words).succeeded().stderr.contains("engine.threads=2"));
    let sweep = scratch.run(Launch::Alone, &with_sets(&words, &TURBULENT)).json();
    let hits =
        [0, 1].map(|at| sweep["points"][at]["engine"]["lazy_hits"]["mean"].as_f64().unwrap());
    assert!(hits[0] > 0.0 && hits[1] == 0.0, "{hits:?}");

    let (points, runs) = (scratch.csv("runs/0002/sweep.csv"), scratch.csv("runs/0002/runs.csv"));
    for name in ["handoffs", "engine_rolled_back"] {
        let mut samples = Vec::from_iter(column(&runs[..3], name).into_iter().map(|it| it as f64));
        samples.sort_by(f64::total_cmp);
        let [mean, min, max, sd] = ["", "_min", "_max", "_sd"]
            .map(|end| points[0][&format!("{name}{end}")].parse::<f64>().unwrap());
        assert_eq!([min, max], [samples[0], samples[2]]);
        assert!(
            (samples.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0 / (sd * sd) - 1.0)
                .abs()
                < 1e-9
        );
    }
    assert!(scratch.read("runs/0002/sweep.html").contains("\"engine: antimessages\""));
}

#[test]
fn a_killed_resume_does_not_pass_for_the_attempt_before() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.summary(Launch::Alone, &["run.checkpoint_every=1 h"]);
    let sets = ["run.end_time=1e12", "run.report_every=1 ms"];
    let mut job = Job::start(&scratch, Launch::Alone, &with_sets(&["resume", "out"], &sets));
    job.runs_until("there is a refresh", || scratch.read("out/lps.csv").contains("running"));
    job.rank(0).signal(libc::SIGKILL);
    job.finish();
    scratch.run(Launch::Alone, &["report", "out"]).failed(2, &["killed", "timewarp resume"]);
}
