//! Models like users' own, with maps and vectors in their states: two threads beside the
//! sequential engine, on default settings.
//!
//! `cargo bench --bench models -- [MODEL...] [KEY=VALUE...]`

mod epidemic;
mod network;
mod shapes;

use std::{env, time::Instant};

use timewarp::{Configure, Error, simulate};

const ROUNDS: usize = 3;

fn main() -> Result<(), Error> {
    if !env::args().any(|argument| argument == "--bench") {
        eprintln!("models: measures only under `cargo bench`");
        return Ok(());
    }
    println!(
        "| Model | Million events | Sequential | Speedup on 2 threads |\n|---|---:|---:|---:|"
    );
    row::<epidemic::Epidemic>()?;
    row::<network::Network>()?;
    row::<shapes::LargeStates>()?;
    row::<shapes::Chain>()?;
    row::<shapes::Star>()
}

/// The two engines take turns, and the row is that of the median ratio.
fn row<M: Configure>() -> Result<(), Error> {
    let words = env::args().skip(1).filter(|word| !word.starts_with('-'));
    let (keys, models): (Vec<String>, Vec<String>) = words.partition(|word| word.contains('='));
    if !models.is_empty() && !models.iter().any(|model| model == M::KIND) {
        return Ok(());
    }
    let timed = |threads: &str| {
        let overrides: Vec<&str> = keys.iter().map(String::as_str).chain([threads]).collect();
        let start = Instant::now();
        simulate::<M>(M::TEMPLATE, &overrides)
            .map(|outcome| (start.elapsed().as_secs_f64(), outcome))
    };
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let ((alone, expected), (together, actual)) =
            (timed("engine.threads=1")?, timed("engine.threads=2")?);
        assert_eq!(actual.digest(), expected.digest(), "{}", M::KIND);
        rounds.push((alone / together, alone, expected.committed() as f64 / 1e6));
    }
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (speedup, seconds, events) = rounds[ROUNDS / 2];
    println!("| `{}` | {events:.1} | {seconds:.2} s | {speedup:.2} |", M::KIND);
    Ok(())
}
