//! What `timewarp analyze` costs, and how its predictions compare with runs on two ranks.
//!
//! `cargo bench --bench analysis -- cost` or `-- predictions`; without either, both.

#[path = "../tests/common/mod.rs"]
mod common;

use std::{
    env,
    process::{Command, ExitCode},
    time::Instant,
};

use serde_json::Value;

use common::{Launch, Scratch};

const PAPER: &str = "benches/workloads/pcs-paper.toml";

/// The most sequential runs that an analysis may cost, and how far from linear it may grow.
const MAX_COST: f64 = 10.0;
const MAX_GROWTH: f64 = 1.3;

/// Scenarios and their overrides.
const MODELS: [(&str, &[&str]); 8] = [
    (PAPER, &["run.end_time=20000"]),
    (PAPER, &["run.end_time=20000", "model.residence_time={mean=900,min=6}"]),
    ("benches/workloads/phold-tight.toml", &["run.end_time=5000"]),
    ("models/phold.toml", &["run.end_time=10", "model.lookahead=0.5", "model.work=1000"]),
    ("models/queueing-onggo-pipeline.toml", &["run.end_time=20000"]),
    ("models/queueing-onggo-torus.toml", &["run.end_time=10000"]),
    ("models/queueing-onggo-torus.toml", &["run.end_time=500", "model.work=2000"]),
    ("models/logic-multiplier.toml", &["model.random_vectors=10000"]),
];

fn main() -> ExitCode {
    let asked = |part: &str| env::args().any(|argument| argument == part);
    let scratch = Scratch::with("");
    if asked("predictions") || !asked("cost") {
        predictions(&scratch);
    }
    let is_met = asked("predictions") && !asked("cost") || cost(&scratch);
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// The whole process's seconds and its JSON, or None if the program refuses the scenario.
fn run(
    scratch: &Scratch,
    launch: Launch,
    scenario: &str,
    words: &[&str],
    set: &[&str],
) -> Option<(f64, Value)> {
    let path = format!("{}/{scenario}", env!("CARGO_MANIFEST_DIR"));
    let mut arguments = [words, &[&path, "--json", "--quiet", "--out", "out", "--force"]].concat();
    arguments.extend(set.iter().flat_map(|pair| ["--set", pair]));
    let start = Instant::now();
    let ran = match launch {
        // The long analysis can outlast the tests' time limit.
        Launch::Alone => common::finish(
            Command::new(common::PROGRAM).current_dir(scratch.path("")).args(arguments),
        ),
        Launch::Ranks(_) => scratch.run(launch, &arguments),
    };
    (ran.status != Some(2)).then(|| (start.elapsed().as_secs_f64(), ran.json()))
}

fn cost(scratch: &Scratch) -> bool {
    let time = |words: &[&str], set| {
        run(scratch, Launch::Alone, PAPER, words, &[set]).expect("it is valid").0
    };
    let sequential = time(&[], "engine.kind=sequential");
    let [short, long] =
        ["run.end_time=250000", "run.end_time=2500000"].map(|length| time(&["analyze"], length));
    let (cost, growth) = (short / sequential, long / short);
    println!(
        "pcs-paper: {sequential:.2} s to run, {short:.2} s to analyze: {cost:.1} times as long"
    );
    println!("at ten times the length: {long:.1} s to analyze: {growth:.1} times as long");
    cost <= MAX_COST && growth <= 10.0 * MAX_GROWTH
}

fn predictions(scratch: &Scratch) {
    println!("| Scenario | Bound | Time Warp | Predicted | Conservative | Predicted | Verdict |");
    println!("|---|---|---|---|---|---|---|");
    for (scenario, set) in MODELS {
        let words = ["analyze", "--processors", "2"];
        let (_, found) = run(scratch, Launch::Alone, scenario, &words, set).expect("it is valid");
        // The engine's own time, since starting MPI would swamp a short run.
        let seconds = |launch, engine: &str| {
            let set = [set, &[engine]].concat();
            run(scratch, launch, scenario, &[], &set)?.1["engine"]["wall_seconds"].as_f64()
        };
        let sequential = seconds(Launch::Alone, "engine.kind=sequential").expect("it is valid");
        let [optimistic, conservative] =
            ["engine.kind=timewarp", "engine.kind=conservative"].map(|engine| {
                let seconds = seconds(Launch::Ranks(2), engine);
                seconds
                    .map_or("refused".to_owned(), |seconds| format!("{:.2}", sequential / seconds))
            });
        let [bound, first, second] =
            ["/speedup_bound", "/predictions/0/speedup", "/predictions/1/speedup"].map(|pointer| {
                let speedup = found.pointer(pointer).and_then(Value::as_f64);
                speedup.map_or("no gain".to_owned(), |speedup| format!("{speedup:.2}"))
            });
        println!(
            "| `{}` | {bound} | {optimistic} | {first} | {conservative} | {second} | {} |",
            [&[scenario], set].concat().join(" "),
            found["verdict"]["engine"].as_str().unwrap_or_default(),
        );
    }
}
