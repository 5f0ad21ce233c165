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
fn a_slow_rank_lowers_the_speedup_and_leaves_the_sequential_time() {
    let scratch = Scratch::with(SMALL_PCS);
    let [even, slow] = ["1", "2"].map(|first| {
        let line = format!("--workers 1,2 --virtual --costs fixed --json --slowdowns {first}");
        speedup(&scratch, Launch::Alone, &line).json()["points"].clone()
    });
    assert_eq!(slow[1]["sequential_seconds"], even[1]["sequential_seconds"]);
    let gain = |point: &Value| point["speedup"].as_f64().unwrap();
    assert!((gain(&slow[0]) - 0.5).abs() < 0.001, "{slow}");
    assert!(gain(&slow[1]) < gain(&even[1]), "{slow} {even}");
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
        ("--workers 2 --hosts 2", "required arguments"),
        ("--workers 2,4096 --virtual --set engine.memory_limit=256MiB", "4096 virtual ranks need"),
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

#[test]
fn a_stopped_curve_goes_on_without_repeating_a_run() {
    let scratch = Scratch::with(SMALL_PCS);
    let run = |rest: &str| {
        let line = format!("speedup s.toml --out out --virtual --json --workers 2,4 {rest}");
        scratch.run(Launch::Alone, &Vec::from_iter(line.split(' ')))
    };
    let stopped = run("--vary run.end_time=500,1e12 --set run.wall_limit=5s");
    assert_eq!(stopped.status, Some(75), "{}", stopped.stderr);
    assert!(stopped.stderr.contains("stopped with 3 runs finished"), "{}", stopped.stderr);
    let first: Value = serde_json::from_str(&stopped.stdout).unwrap();
    for other in ["--latency 9us", "--set engine.gvt=async"] {
        run(&format!("--vary run.end_time=500 {other}")).failed(2, &["of other inputs"]);
    }

    let continued = run("--vary run.end_time=500,600").succeeded();
    assert!(continued.stderr.contains("continuing from the 3 finished runs"));
    assert!(!continued.stderr.contains("run.end_time=500: "), "{}", continued.stderr);
    let points = continued.json()["points"].as_array().unwrap().clone();
    assert_eq!((points.len(), &points[..2]), (4, &first["points"].as_array().unwrap()[..]));
    assert!(!scratch.path("out/unfinished.jsonl").exists());
}

#[test]
fn only_packets_between_hosts_are_slow() {
    let scratch = Scratch::with(SMALL_PCS);
    let predict = |network: &str| {
        let line = format!("--workers 4 --virtual --costs fixed --json {network}");
        let found = speedup(&scratch, Launch::Alone, &line).json();
        (found["points"][0]["speedup"].as_f64().unwrap(), found["cluster"]["hosts"].clone())
    };
    let slow = "--latency 200us --overhead 5us";
    let [one, two, four] = [1, 2, 4].map(|hosts| predict(&format!("{slow} --hosts {hosts}")));
    let shared_memory = "--latency 0.3us --overhead 0.1us";
    assert_eq!((one.0, four.0), (predict(shared_memory).0, predict(slow).0));
    assert!(one.0 > two.0 && two.1 == 2, "{one:?} and {two:?}");
}

#[test]
fn measured_costs_count_what_the_models_events_take() {
    let scratch = Scratch::with("[run]\nend_time = 4\n[model]\nkind = 'phold'\nlps = 64\n");
    let line = "--workers 2 --virtual --vary model.work=0,20000 --json";
    let found = speedup(&scratch, Launch::Alone, line).json();
    let [cheap, dear] =
        [0, 1].map(|at| found["points"][at]["sequential_seconds"].as_f64().unwrap());
    assert!(dear > 3.0 * cheap, "{cheap} and {dear}");
}

/// The speedup of a workload at fixed costs.
fn predicted(scenario: &str, workers: usize, end: u32) -> f64 {
    let line =
        format!("--workers {workers} --virtual --costs fixed --set run.end_time={end} --json");
    let found = speedup(&Scratch::with(scenario), Launch::Alone, &line).json();
    found["points"][0]["speedup"].as_f64().unwrap()
}

/// Real ranks reach about 1.2 on the machine that the fixed costs come from.
#[test]
fn fixed_costs_do_not_flatter_two_ranks_on_the_papers_network() {
    let predicted = predicted(include_str!("../benches/workloads/pcs-paper.toml"), 2, 20_000);
    assert!((1.1..1.35).contains(&predicted), "{predicted}");
}

/// Votes are much of its traffic. Taken for packets that rarer flushes could spare, they gave 0.44.
#[test]
fn a_tight_model_does_not_delay_its_events_for_the_cost_of_votes() {
    let predicted = predicted(include_str!("../benches/workloads/phold-tight.toml"), 8, 5000);
    assert!(predicted > 0.52, "{predicted}");
}

/// Early sends that have missed must be recalled soon. Sought only at votes, they gave 12.6.
#[test]
fn sixty_four_ranks_keep_their_gain_on_the_papers_network() {
    let predicted = predicted(include_str!("../benches/workloads/pcs-paper.toml"), 64, 15_000);
    assert!(predicted > 16.0, "{predicted}");
}
