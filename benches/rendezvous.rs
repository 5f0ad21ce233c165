//! The speculative engine on two threads against the sequential one, by the work in a transition.
//!
//! `cargo bench --bench rendezvous` fails if the largest grain gains too little.

#[path = "../tests/common/mod.rs"]
mod common;

use std::{env, process::ExitCode};

use common::{Launch, Scratch};

/// Microseconds of work in each transition.
const GRAINS: [f64; 7] = [0.0, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0];
const LEAST_GAIN: f64 = 1.3;

const ROUNDS: usize = 3;
const SECONDS_A_RUN: f64 = 0.4;

/// Of the scenario: 64 nodes, busy 0.8 of the time with services of 10 s, and two for each customer.
const TRANSITIONS_A_SECOND: f64 = 10.0;

const SEQUENTIAL: [&str; 2] = ["engine.kind=sequential", "engine.threads=1"];
const SPECULATIVE: [&str; 2] = ["engine.kind=speculative", "engine.threads=2"];

/// The microseconds that the engine takes for each committed transition.
fn cost(scratch: &Scratch, engine: [&str; 2], work: f64, grain: f64) -> f64 {
    let end_time = SECONDS_A_RUN * 1e6 / (grain + 0.5) / TRANSITIONS_A_SECOND;
    let set = [format!("model.work={}", work.round()), format!("run.end_time={end_time}")];
    let summary = scratch.summary(Launch::Alone, &[engine[0], engine[1], &set[0], &set[1]]);
    let figure = |name: &str| summary["engine"][name].as_f64().unwrap_or(f64::NAN);
    1e6 * figure("wall_seconds") / figure("committed")
}

fn main() -> ExitCode {
    if !env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    let scratch = Scratch::with(include_str!("../models/rendezvous-queueing.toml"));
    let spins_a_microsecond = 50_000.0 / cost(&scratch, SEQUENTIAL, 50_000.0, 100.0);
    println!("| Work (µs) | Sequential (µs a transition) | Two threads | Gain |");
    println!("|---|---|---|---|");
    let gains = GRAINS.map(|grain| {
        let cost = |engine| cost(&scratch, engine, grain * spins_a_microsecond, grain);
        let mut rounds = [(); ROUNDS].map(|()| [SEQUENTIAL, SPECULATIVE].map(cost));
        rounds.sort_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
        let [sequential, speculative] = rounds[ROUNDS / 2];
        let gain = sequential / speculative;
        println!("| {grain} | {sequential:.2} | {speculative:.2} | {gain:.2} |");
        gain
    });
    if gains[GRAINS.len() - 1] >= LEAST_GAIN { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
