//! The queueing and logic models, as the program runs them on threads and real MPI ranks.

mod common;

use std::collections::HashMap;

use common::{Launch, Scratch};

const LOGIC: &str = "[model]\nkind = 'logic'\n";
const QUEUEING: &str = "[run]\nend_time = 150\n[model]\nkind = 'queueing'\nnodes = 16\n\
                        service = { mean = 1, min = 0.25 }\n";

/// Compares every engine, on threads and on ranks, with the sequential run.
fn assert_exact(scratch: &Scratch, model: &[&str], files: &[&str]) {
    let run = |launch, engine: &[&str]| {
        let summary = scratch.summary(launch, &[model, engine].concat());
        let files: Vec<_> = files.iter().map(|file| scratch.read(&format!("out/{file}"))).collect();
        assert!(summary["engine"]["committed"].as_u64() > Some(1000), "{model:?}");
        assert!(!engine.contains(&CONSERVATIVE) || summary["engine"]["rolled_back"] == 0);
        ([summary["digest"].clone(), summary["results"].clone()], files)
    };
    let expected = run(Launch::Alone, &["engine.kind=sequential"]);
    for engine in ENGINES {
        for launch in Launch::alone_and(&[3]) {
            let threads =
                format!("engine.threads={}", 1 + u8::from(matches!(launch, Launch::Alone)));
            let actual = run(launch, &[engine, &[&threads[..]][..]].concat());
            assert!(actual == expected, "{model:?} differs under {engine:?}, {launch:?}");
        }
    }
}

const CONSERVATIVE: &str = "engine.kind=conservative";
const SCATTERED: &str = "engine.mapping=round-robin";

const ENGINES: [&[&str]; 7] = [
    &["engine.cancellation=lazy", SCATTERED],
    &["engine.cancellation=aggressive"],
    &[CONSERVATIVE],
    &[CONSERVATIVE, "engine.time_acceleration=false", SCATTERED],
    &[CONSERVATIVE, "engine.nulls=stimulus", "engine.null_events=5", SCATTERED],
    &[CONSERVATIVE, "engine.nulls=timeout", "engine.mapping=block"],
    &[CONSERVATIVE, "engine.deadlock=recovery", SCATTERED],
];

#[test]
fn queueing_is_exact() {
    let scratch = Scratch::with(QUEUEING);
    let tied = ["model.topology=torus", "model.service={ dist = 'geometric', mean = 2, min = 1 }"];
    assert_exact(&scratch, &tied, &[]);
    let staggered = ["model.topology=ring", "model.start_gap=2", "model.unused_channels=[[9, 2]]"];
    assert_exact(&scratch, &staggered, &[]);
    assert_exact(&scratch, &["model.topology=feedback", "model.arrival_gap=1.5"], &[]);
}

#[test]
fn logic_is_exact() {
    let scratch = Scratch::with(LOGIC);
    let files = ["outputs.txt", "inputs.txt", "waves.vcd"];
    let adder = ["model.circuit=adder", "model.bits=40", "model.random_vectors=20"];
    assert_exact(&scratch, &[&adder[..], &["model.vcd=all"]].concat(), &files);
    // Too fast a clock, with times that round: edges and clock edges race.
    let racing = ["model.gate_delay=1 ns", "model.period=4 ns", "model.vcd=ports"];
    let counter = ["model.circuit=counter", "model.bits=6", "model.random_vectors=200"];
    assert_exact(&scratch, &[racing, counter].concat(), &files);
}

#[test]
fn a_loop_between_workers_multiplies_the_null_messages() {
    let scratch = Scratch::with(include_str!("../models/queueing-mannix-loop.toml"));
    let nulls = |set: &[&str]| {
        let common = ["engine.threads=2", "engine.time_acceleration=false", "model.work=0"];
        let set = [&common, set, &[CONSERVATIVE, "run.end_time=20000"]].concat();
        scratch.summary(Launch::Alone, &set)["engine"]["null_messages"].as_u64().unwrap()
    };
    let cut = nulls(&["engine.mapping=block"]);
    assert!(cut > 10 * nulls(&["engine.mapping=block", "model.branch_chance=0"]));
    scratch.write("contained.txt", "0\n".repeat(58) + &"1\n".repeat(6));
    assert!(cut > 10 * nulls(&["engine.mapping=contained.txt"]));
}

#[test]
fn an_unused_channel_multiplies_the_null_messages_and_changes_no_result() {
    let scratch = Scratch::with(include_str!("../models/queueing-mannix-pseudo-feedback.toml"));
    let run = |channels: &str| {
        let channels = format!("model.unused_channels={channels}");
        let set = [&channels, "engine.threads=2", "run.end_time=20000"];
        let summary = scratch.summary(Launch::Alone, &set);
        (summary["engine"]["null_messages"].as_u64().unwrap(), summary["digest"].clone())
    };
    let (looped, plain) = (run("[[63, 0]]"), run("[]"));
    assert!(looped.0 > 10 * plain.0, "{looped:?}, {plain:?}");
    assert_eq!(looped.1, plain.1);
}

#[test]
fn customers_that_start_as_arrivals_take_the_same_memory_in_every_ordering() {
    let scratch = Scratch::with(include_str!("../models/queueing-onggo-phold.toml"));
    let short = "run.end_time=300";
    let found = scratch.run(Launch::Alone, &["analyze", "s.toml", "--json", "--set", short]).json();
    for ordering in ["total", "timestamp", "interval", "partial"] {
        assert_eq!(found["orderings"][ordering]["max_events"], 3000, "{ordering}");
    }
    assert_eq!(scratch.summary(Launch::Alone, &[short])["results"]["customers"], 3000);
}

#[test]
fn a_stopped_circuit_resumes_its_files() {
    let scratch = Scratch::with(&format!("{LOGIC}circuit = 'adder'\nbits = 40\nvcd = 'ports'\n"));
    let files = || ["outputs.txt", "waves.vcd"].map(|file| scratch.read(&format!("out/{file}")));
    let whole = scratch.summary(Launch::Alone, &[]);
    let expected = files();
    scratch.summary(Launch::Alone, &["run.end_time=3000", "run.checkpoint_every=1 ms"]);
    assert!((1..expected[0].len()).contains(&files()[0].len()));
    let resume = ["resume", "out", "--json", "--set", "run.end_time=inf"];
    let resumed = scratch.run(Launch::Alone, &resume).json();
    assert!(resumed["engine"]["inherited"].as_u64() > Some(0));
    assert_eq!(resumed["digest"], whole["digest"]);
    assert!(files() == expected);
}

/// A line's bits as a number, the lowest first.
fn number(bits: &str) -> u128 {
    u128::from_str_radix(&bits.chars().rev().collect::<String>(), 2).unwrap()
}

#[test]
fn the_generated_circuits_compute() {
    let scratch = Scratch::with(LOGIC);
    for circuit in ["adder", "multiplier", "counter"] {
        for bits in [1, 2, 5, 20] {
            let set = [&format!("model.circuit={circuit}")[..], &format!("model.bits={bits}")];
            let summary = scratch.summary(Launch::Alone, &[set[0], set[1], "engine.threads=1"]);
            let (inputs, outputs) =
                (scratch.read("out/inputs.txt"), scratch.read("out/outputs.txt"));
            let mut enabled = 0;
            let expected = inputs.lines().map(|line| match circuit {
                "adder" => number(&line[..bits]) + number(&line[bits..]),
                "multiplier" => number(&line[..bits]) * number(&line[bits..]),
                _ => {
                    enabled += number(line);
                    (enabled - number(line)) % (1 << bits)
                }
            });
            assert!(outputs.lines().map(number).eq(expected), "{set:?}");
            assert!(outputs.lines().any(|line| number(line) > 0));
            assert_eq!(summary["results"]["vectors"], outputs.lines().count());
        }
    }
}

fn with_circuit(bench: &str, vectors: &str) -> Scratch {
    let scratch = Scratch::with(&format!("{LOGIC}netlist = 'c.bench'\nvectors = 'v.txt'\n"));
    scratch.write("c.bench", bench);
    scratch.write("v.txt", vectors);
    scratch
}

/// Each signal's levels in `waves.vcd`, as `time:level`.
fn waves(vcd: &str) -> HashMap<&str, String> {
    let (mut names, mut waves, mut time) = (HashMap::new(), HashMap::<_, String>::new(), -1);
    for line in vcd.lines() {
        if let ["$var", "wire", "1", code, name, "$end"] = line.split(' ').collect::<Vec<_>>()[..] {
            names.insert(code, name);
        } else if let Some(later) = line.strip_prefix('#') {
            assert!(std::mem::replace(&mut time, later.parse().unwrap()) < time);
        } else if !line.starts_with('$') {
            *waves.entry(names[&line[1..]]).or_default() += &format!("{time}:{} ", &line[..1]);
        }
    }
    waves
}

#[test]
fn a_hazard_makes_a_pulse_unless_its_width_is_zero() {
    let scratch = with_circuit(
        "INPUT(a)\nOUTPUT(hazard)\nOUTPUT(even)\nOUTPUT(a)\nOUTPUT(q)\nn = NOT(a)\nb = BUF(a)\n\
         hazard = AND(a, n)\neven = XOR(n, b)\nq = DFF(a)",
        "# a\n1\n\n0\n0\n",
    );
    let summary = scratch.summary(Launch::Alone, &["model.vcd=ports", "model.gate_delay=10 ns"]);
    assert_eq!(scratch.read("out/outputs.txt"), "0110\n0101\n0100\n");
    assert_eq!(summary["results"]["suppressed_pulses"], 2);
    let vcd = scratch.read("out/waves.vcd");
    assert!(vcd.starts_with("$timescale 10 ns $end") && vcd.ends_with("#12\n"), "{vcd}");
    let expected = [
        ("a", "0:0 1:1 5:0 "),
        ("hazard", "0:0 2:1 3:0 "),
        ("even", "0:1 "),
        ("q", "0:0 5:1 9:0 "),
    ];
    assert_eq!(waves(&vcd), expected.map(|(name, wave)| (name, wave.to_owned())).into());
}

#[test]
fn an_edge_on_the_clock_edge_is_too_late() {
    let scratch = with_circuit("INPUT(a)\nOUTPUT(b)\nOUTPUT(q)\nb=BUF(a)\nq=DFF(b)", "1\n1\n1\n");
    for (period, outputs) in [("2.5", "10\n11\n11\n"), ("2", "00\n10\n11\n")] {
        scratch.summary(Launch::Alone, &[&format!("model.period={period}")]);
        assert_eq!(scratch.read("out/outputs.txt"), outputs);
    }
}

#[test]
fn bad_circuits_and_vectors_are_refused_with_their_line() {
    let good = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)\n";
    for (bench, vectors, parts) in [
        (&good.replace("AND", "IFF")[..], "00\n", ["c.bench:4:", "`IFF`"]),
        (good, "00\n\n101\n", ["v.txt:3:", "3 bits, but the circuit has 2 inputs"]),
        (good, "0x\n", ["v.txt:1:", "`x` is neither"]),
        (good, "", ["v.txt:1:", "no vector"]),
    ] {
        with_circuit(bench, vectors).run(Launch::Alone, &["s.toml"]).failed(2, &parts);
    }
    for set in ["model.gate_delay=0", "model.period=inf", "model.period=1e20"] {
        let ran = with_circuit(good, "00\n").run(Launch::Alone, &["s.toml", "--set", set]);
        ran.failed(2, &["model."]);
    }
}

#[test]
fn abcs_flip_flop_is_a_plain_one() {
    let digest = |flip_flop: &str| {
        let scratch = Scratch::with("[model]\nkind = 'logic'\nnetlist = 'n.bench'\n");
        scratch.write("n.bench", format!("INPUT(a)\nOUTPUT(q)\nq = {flip_flop}\nd = XOR(a, q)\n"));
        scratch.summary(Launch::Alone, &[])["digest"].clone()
    };
    assert_eq!(digest("DFFRSE( d, gnd, gnd, gnd, gnd )"), digest("DFF(d)"));
}

#[test]
fn an_end_time_that_cuts_the_vectors_short_gets_a_warning() {
    let scratch = Scratch::with("[model]\nkind = 'logic'\ncircuit = 'adder'\n");
    let run = |end: &str| {
        let args = ["s.toml", "--out=out", "--force", "--set", end];
        scratch.run(Launch::Alone, &args).succeeded().stderr
    };
    assert_eq!(run("run.end_time=inf"), "");
    let warning = run("run.end_time=50");
    let sampled = scratch.read("out/outputs.txt").lines().filter(|it| !it.starts_with('#')).count();
    assert!(warning.contains(&format!("after {sampled} of its 100 vectors")), "{warning}");
}
