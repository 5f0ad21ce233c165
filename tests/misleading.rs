//! Scenarios whose results would mislead get a warning, or no figure at all.

mod common;

use common::{Launch::Alone, SMALL_PCS, Scratch};
use serde_json::Value;

/// The results and the warnings of a run with these keys of `[model]`.
#[track_caller]
fn run(model: &str, sets: &str) -> (Value, String) {
    let scratch = Scratch::with(&format!("[run]\nend_time = 20000\n[model]\n{model}"));
    let ran =
        scratch.run_line(Alone, &format!("s.toml --json --quiet --set engine.threads=1 {sets}"));
    let warnings = ran.stderr.clone();
    (ran.json()["results"].clone(), warnings)
}

#[test]
fn routes_that_add_up_to_nearly_1_get_a_warning_and_fractions_are_exact() {
    let network = |chance: &str| {
        let routes = format!("routes = {{ 0 = {chance}, 1 = {chance}, 2 = {chance} }}");
        let node = |name| format!("{{ name = '{name}', customers = '2', {routes} }}");
        run(
            &format!(
                "kind = 'queueing'\ntopology = 'custom'\nnodes = [{}]",
                [0, 1, 2].map(node).join(",")
            ),
            "",
        )
    };
    assert!(network("0.333").1.contains("add up to 0.999"));
    let (results, warnings) = network("'1/3'");
    assert!((results["utilization"].as_f64().unwrap() - 0.75).abs() < 0.01 && warnings.is_empty());
}

#[test]
fn an_overloaded_queue_gets_a_warning_and_one_that_nobody_has_left_no_sojourn() {
    let queue = |keys: &str| run(&format!("kind = 'queueing'\narrival_gap = 1\n{keys}"), "");
    assert!(queue("nodes = 1\nservice = 1.5").1.contains("node 0 is 1.500"));
    assert!(queue("nodes = 3\ntopology = 'feedback'\nservice = 0.95").1.contains("node 1 is 1.05"));
    assert_eq!(queue("nodes = 3\ntopology = 'feedback'\nservice = 0.85").1, "");
    assert_eq!(queue("nodes = 1\nservice = inf").0["mean_sojourn"], Value::Null);
}

#[test]
fn a_warm_up_that_the_model_ignores_gets_a_warning() {
    for (model, warns) in
        [("kind = 'phold'\nlps = 2", true), ("kind = 'queueing'\nnodes = 2", false)]
    {
        assert_eq!(run(model, "--set run.warmup=50").1.contains("run.warmup"), warns);
    }
}

#[test]
fn a_sample_has_no_count_of_portables() {
    let scratch = Scratch::with(SMALL_PCS);
    assert_eq!(scratch.summary(Alone, &["run.sample_every=1000"])["results"]["portables"], 1500);
    let series = scratch.csv("out/series.csv");
    assert!(series.len() >= 5 && series.iter().all(|row| row["portables"].is_empty()));
}

#[test]
fn too_many_samples_are_refused_before_they_are_taken() {
    let scratch =
        Scratch::with("[run]\nsample_every = '1 ns'\n[model]\nkind = 'logic'\ncircuit = 'adder'\n");
    for threads in [1, 2] {
        let line = format!("s.toml --out out --force --set engine.threads={threads}");
        scratch.run_line(Alone, &line).failed(1, &["run.sample_every is too short"]);
        assert!(!scratch.path("out/series.csv").exists());
    }
}

#[test]
fn no_escape_code_reaches_the_terminal() {
    let scratch = Scratch::with(&format!("{SMALL_PCS}\"\\u001b[2J\\u009b\" = 1\n"));
    scratch.run_line(Alone, "s.toml").failed(2, &["\\u001b[2J\\u009b"]);
    scratch.write("s.toml", SMALL_PCS);
    let shown = scratch.run(Alone, &["s.toml", "--out", "a\x1b[2J"]).succeeded().stdout;
    assert!(shown.contains("a\\u001b[2J") && !shown.contains('\x1b'), "{shown}");
}
