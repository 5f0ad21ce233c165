//! Rendezvous models: the built-in systems as the program runs them, and the library's interface.

#[path = "../common/mod.rs"]
mod common;
mod interface;
mod random_tables;

use common::{Launch, Scratch};
use serde_json::Value;

const EXAMPLE: &str = include_str!("../../models/rendezvous.toml");
const QUEUEING: &str = include_str!("../../models/rendezvous-queueing.toml");

const SEQUENTIAL: [&str; 1] = ["engine.kind=sequential"];
const SPECULATIVE: [&str; 2] = ["engine.kind=speculative", "engine.threads=2"];

/// The speculative run's summary, once it has been compared with the sequential one.
#[track_caller]
fn exact(scratch: &Scratch, model: &[&str], files: &[&str]) -> Value {
    let run = |engine: &[&str]| {
        let summary = scratch.summary(Launch::Alone, &[model, engine].concat());
        (summary, files.iter().map(|file| scratch.read(file)).collect::<Vec<_>>())
    };
    let ((expected, expected_files), (actual, actual_files)) =
        (run(&SEQUENTIAL), run(&SPECULATIVE));
    for field in ["/digest", "/results", "/engine/committed", "/engine/gate_activations"] {
        assert_eq!(actual.pointer(field).unwrap(), expected.pointer(field).unwrap(), "{model:?}");
    }
    assert!(actual_files == expected_files, "{model:?}");
    let count = |name: &str| actual["engine"][name].as_u64().unwrap();
    assert_eq!(count("processed"), count("committed") + count("rolled_back"));
    actual
}

#[track_caller]
fn assert_near(actual: &Value, expected: f64, tolerance: f64) {
    assert!((actual.as_f64().unwrap() - expected).abs() <= tolerance, "{actual}, not {expected}");
}

#[test]
fn the_three_processes_meet_at_g_and_then_at_h() {
    let scratch = Scratch::with(EXAMPLE);
    exact(&scratch, &[], &["out/events.csv"]);
    assert!(scratch.read("out/events.csv").starts_with("time,gate,value\n1,g,1\n3,h,2\n"));
    exact(&scratch, &["model.gates=['h', 'g']"], &["out/events.csv"]);
    assert!(scratch.read("out/events.csv").starts_with("time,gate,value\n1,h,1\n4,g,2\n"));
}

#[test]
fn a_deadlock_is_reported_with_every_offer_unless_all_may_rest() {
    let stubborn = EXAMPLE.replace("delay = 1, next = \"c0\"", "value = 7, next = \"c0\"");
    let scratch = Scratch::with(&stubborn);
    let ran = scratch.run(Launch::Alone, &["s.toml", "--out", "out"]);
    let ran = ran.failed(1, &["deadlock at time 1"]);
    let offers = [
        "A offers g with any value from time 2",
        "B offers h with 2 from time 3",
        "C offers h with 7 from time 0",
    ];
    assert!(offers.iter().all(|offer| ran.stderr.contains(offer)), "{}", ran.stderr);
    assert!(scratch.read("out/deadlock.txt").lines().eq(offers));

    let resting = stubborn.replace("offers = [", "final = ['a0', 'b1', 'c0']\noffers = [");
    assert_eq!(exact(&Scratch::with(&resting), &[], &[])["engine"]["gate_activations"], 1);
}

#[test]
fn bad_tables_and_settings_are_refused() {
    for (from, to, cause) in [
        ("next = \"b2\"", "next = \"b3\"", "process `B`: state `b3` has no offers"),
        ("gate = \"h\", value = 1", "gate = \"g\", value = 1", "offers gate `g` twice"),
        ("[\"g\", \"h\"]", "[\"g\"]", "gate `h` is not listed"),
        ("[\"g\", \"h\"]", "[\"g\", \"h\", \"g\"]", "listed twice"),
        ("[\"g\", \"h\"]", "[\"g\", \"h\", \"=1\"]", "must be letters"),
        ("name = \"C\"", "name = \"A\"", "the same name"),
        ("delay = 3", "delay = -3", "negative"),
        ("delay = 3", "dealy = 3", "dealy"),
        ("delay = 3", "next_if = { x = 'b0' }", "not a whole number"),
        ("kind = \"sequential\"", "kind = \"conservative\"", "a rendezvous model runs"),
        ("end_time = 100", "end_time = 100\nwall_limit = 5", "remove run.wall_limit"),
    ] {
        let scratch = Scratch::with(&EXAMPLE.replace(from, to));
        scratch.run(Launch::Alone, &["s.toml"]).failed(2, &[cause]);
    }
}

#[test]
fn the_torus_tries_ten_gates_or_twenty_four_and_commits_five() {
    let scratch = Scratch::with(QUEUEING);
    for (mean, end) in [(10, 5000), (100, 50_000)] {
        let service = format!("model.service={{ dist = 'geometric', mean = {mean}, min = 1 }}");
        for (limit, tried) in [("10", 10.0), ("inf", 24.0)] {
            let set = [format!("engine.max_gates={limit}"), format!("run.end_time={end}")];
            let engine = &exact(&scratch, &[&service, &set[0], &set[1]], &[])["engine"];
            assert_near(&engine["mean_optimistic_gates"], tried, 0.5);
            assert_near(&engine["mean_committed_gates"], 5.0, 0.5);
            assert_near(&engine["mean_optimistic_processes"], 2.0 * tried, 1.0);
            assert_near(&engine["parallelism_efficiency"], 5.0 / tried, 0.05);
            // Drafts that a cycle does not reach serve a later one, or threads could not gain.
            assert!(engine["rolled_back"].as_u64() < engine["committed"].as_u64().map(|n| n / 2));
        }
    }
}

#[test]
fn queueing_nodes_have_the_product_form_answers() {
    let scratch = Scratch::with(QUEUEING);
    let run = |set: &[&str]| {
        let common = ["engine.kind=sequential", "model.service=1", "run.warmup=500"];
        scratch.summary(Launch::Alone, &[&common, set].concat())["results"].clone()
    };
    let closed = run(&["run.end_time=5000"]);
    assert_near(&closed["utilization"], 256.0 / 319.0, 0.012);
    assert_eq!(closed["customers"], 256);
    let tandem = ["model.topology=tandem", "model.nodes=4", "model.arrival_gap=1.6666667"];
    assert_near(&run(&[&tandem[..], &["run.end_time=2e5"]].concat())["mean_in_node"], 1.5, 0.04);
    // Half of these nodes' routes lead back to themselves.
    let narrow = run(&["model.nodes=3", "model.customers=2", "run.end_time=5e4"]);
    assert_near(&narrow["utilization"], 0.5, 0.01);
    assert_eq!(narrow["customers"], 2);
}

/// Each line of a file of bits as a number, the lowest bit first.
fn numbers(scratch: &Scratch, file: &str) -> Vec<u32> {
    let number = |line: &str| line.bytes().rfold(0, |n, bit| 2 * n + u32::from(bit == b'1'));
    scratch.read(file).lines().map(number).collect()
}

#[test]
fn the_adder_adds_all_256_pairs() {
    let scratch = Scratch::with(include_str!("../../models/rendezvous-adder.toml"));
    exact(&scratch, &[], &["out/outputs.txt"]);
    assert_eq!(numbers(&scratch, "out/inputs.txt"), Vec::from_iter(0..256));
    let sums = (0..256).map(|pair| pair % 16 + pair / 16);
    assert_eq!(numbers(&scratch, "out/outputs.txt"), Vec::from_iter(sums));
}

#[test]
fn the_counter_counts_through_its_16_states() {
    let scratch = Scratch::with(include_str!("../../models/rendezvous-counter.toml"));
    exact(&scratch, &[], &["out/outputs.txt"]);
    assert_eq!(numbers(&scratch, "out/outputs.txt"), Vec::from_iter(0..16));
    scratch.write("v.txt", "1\n".repeat(18));
    exact(&scratch, &["model.vectors=v.txt"], &[]);
    assert_eq!(numbers(&scratch, "out/outputs.txt")[15..], [15, 0, 1]);
}

#[test]
fn logic_gates_switch_as_in_the_event_model_even_with_too_fast_a_clock() {
    let counter = include_str!("../../models/circuits/counter.bench");
    let odd = "OUTPUT(z)\nheld = DFF(held)\nz = XOR(held, q1, q1, d3)\n";
    for bench in [include_str!("../../models/circuits/multiplier.bench"), &[counter, odd].concat()]
    {
        let scratch = Scratch::with("[model]\nnetlist = 'c.bench'\n");
        scratch.write("c.bench", bench);
        for period in ["model.period=100", "model.period=3"] {
            let events =
                scratch.summary(Launch::Alone, &["model.kind=logic", period, SEQUENTIAL[0]]);
            let expected = scratch.read("out/outputs.txt");
            let gates =
                exact(&scratch, &["model.kind=rendezvous", "model.system=logic", period], &[]);
            assert_eq!(scratch.read("out/outputs.txt"), expected);
            assert_eq!(gates["results"]["transitions"], events["results"]["transitions"]);
        }
    }
}

#[cfg(feature = "mpi")]
#[test]
fn under_several_ranks_it_says_that_it_runs_in_one_process() {
    let scratch = Scratch::with(EXAMPLE);
    let args = ["s.toml", "--json", "--set", "engine.kind=speculative"];
    let ran = scratch.run(Launch::Ranks(2), &args);
    assert_eq!(ran.stderr.matches("runs in one process").count(), 1, "{}", ran.stderr);
    assert_eq!(ran.json()["digest"], scratch.summary(Launch::Alone, &[])["digest"]);
}
