//! `timewarp speedup`, measured and predicted.

mod common;

use common::{Launch, Ran, SMALL_PCS, Scratch};
use serde_json::{Value, json};

fn speedup(scratch: &Scratch, launch: Launch, line: &str) -> Ran {
    let words = ["speedup", "s.toml", "--out", "out", "--force"].into_iter().chain(line.split(' '));
    scratch.run(launch, &Vec::from_iter(words))
}

fn summary_of(scratch: &Scratch, point: &Value) -> Value {
    let path = format!("{}/summary.json", point["folder"].as_str().unwrap());
    serde_json::from_str(&scratch.read(&path)).unwrap()
}

#[test]
fn each_point_is_a_run_on_that_many_ranks_or_threads() {
    let scratch = Scratch::with(SMALL_PCS);
    let digest = scratch.summary(Launch::Alone, &["engine.kind=sequential"])["digest"].clone();
    for launch in Launch::alone_and(&[3]) {
        let found = speedup(&scratch, launch, "--workers 3,2,1 --replications 2 --json").json();
        assert_eq!(found["virtual"], false);
        for (point, workers) in found["points"].as_array().unwrap().iter().zip([1, 2, 3]) {
            let engine = &summary_of(&scratch, point)["engine"];
            let spread = if matches!(launch, Launch::Alone) { "threads" } else { "ranks" };
            assert_eq!([&point["workers"], &engine[spread]], [workers; 2]);
            assert_eq!((&point["digest"], engine.get("virtual")), (&digest, None));
            let [alone, together, speedup] =
                ["sequential_seconds", "seconds", "speedup"].map(|it| point[it].as_f64().unwrap());
            assert_eq!(speedup, alone / together);
        }
        assert_eq!(scratch.csv("out/speedup.csv").len(), 3);
    }
}

#[test]
fn a_prediction_at_fixed_costs_repeats_and_is_labelled_everywhere() {
    let scratch = Scratch::with(SMALL_PCS);
    let line = "--workers 2,16 --vary model.channels=4,8 --virtual --costs fixed --latency 50us";
    let text = speedup(&scratch, Launch::Alone, line).succeeded().stdout;
    assert!(text.starts_with("Predicted on a virtual cluster with 50 us of latency"), "{text}");
    let found: Value = serde_json::from_str(&scratch.read("out/speedup.json")).unwrap();
    for launch in Launch::alone_and(&[2]) {
        assert_eq!(speedup(&scratch, launch, &format!("{line} --json")).json(), found);
    }

    let often = format!("{line} --json --set run.checkpoint_every=1us");
    assert_eq!(speedup(&scratch, Launch::Alone, &often).json(), found);

    let (last, rows) = (&found["points"][3], scratch.csv("out/speedup.csv"));
    assert_eq!((&found["virtual"], &last["set"]), (&json!(true), &json!({ "model.channels": 8 })));
    assert_eq!((rows.len(), &*rows[3]["virtual"], &*rows[3]["workers"]), (4, "true", "16"));
    assert!(scratch.read("out/speedup.html").contains("<title>Predicted speedup of s.toml"));
    let (summary, folder) = (summary_of(&scratch, last), last["folder"].as_str().unwrap());
    assert_eq!(summary["engine"]["virtual"]["latency"], 50e-6);
    assert_eq!(summary["engine"]["wall_seconds"], last["seconds"]);
    let lps = scratch.csv(&format!("{folder}/lps.csv"));
    assert!(
        lps.iter().any(|lp| lp["rank"] == "15") && lps.iter().any(|lp| lp["rolled_back"] != "0")
    );
    scratch.run(Launch::Alone, &["report", folder]).succeeded();
    let page = scratch.read(&format!("{folder}/report.html"));
    assert!(page.contains("<title>s.toml: Time Warp on 16 virtual ranks (a prediction)"));
    assert_eq!(last["digest"], scratch.summary(Launch::Alone, &["engine.threads=1"])["digest"]);
}

#[test]
fn the_conservative_engine_runs_on_virtual_ranks_too() {
    let scratch = Scratch::with("[run]\nend_time = 20\n[model]\nkind = 'phold'\nlookahead = 0.5\n");
    let line = "--workers 4 --virtual --set engine.kind=conservative --json";
    let summary = summary_of(&scratch, &speedup(&scratch, Launch::Alone, line).json()["points"][0]);
    assert_eq!(
        (&summary["engine"]["kind"], &summary["engine"]["ranks"]),
        (&json!("conservative"), &json!(4))
    );
}

#[test]
fn mistakes_are_refused_before_anything_runs() {
    let scratch = Scratch::with(SMALL_PCS);
    for (line, cause) in [
        ("--workers 0", "0 is not in 1..=4096"),
        ("--workers 2000", "add --virtual"),
        ("--workers 2 --latency 5us", "required arguments"),
        ("--workers 2 --virtual --latency 50", "give it a unit"),
        ("--workers 2 --vary model.chanels=4,5", "--vary model.chanels: unknown key"),
        ("--workers 2 --set engine.kind=sequential", "several workers need `timewarp`"),
        ("--workers 2 --set engine.kind=conservative", "needs lookahead"),
    ] {
        speedup(&scratch, Launch::Alone, line).failed(2, &[cause]);
    }
    #[cfg(feature = "mpi")]
    speedup(&scratch, Launch::Ranks(2), "--workers 2,4").failed(2, &["launch more ranks"]);
    assert!(!scratch.path("out").exists());
}

#[test]
fn the_wall_limit_stops_the_study() {
    let line = "--workers 2 --virtual --set run.end_time=1e12 --set run.wall_limit=200ms";
    let stopped = speedup(&Scratch::with(SMALL_PCS), Launch::Alone, line);
    assert_eq!(stopped.status, Some(75), "{}", stopped.stderr);
}
