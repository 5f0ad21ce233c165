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
    println!("| Model | Million events | Sequential | Speedup on 2 threads | With no keys |");
    println!("|---|---:|---:|---:|---:|");
    row::<epidemic::Epidemic>()?;
    row::<network::Network>()?;
    row::<shapes::LargeStates>()?;
    row::<shapes::DearFew>()?;
    row::<shapes::Chain>()?;
    row::<shapes::Star>()
}

/// The runs take turns, and each figure is a median.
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
    let (mut figures, mut events) = ([[0.0; ROUNDS]; 3], 0.0);
    for round in 0..ROUNDS {
        let (alone, expected) = timed("engine.threads=1")?;
        (figures[0][round], events) = (alone, expected.committed() as f64 / 1e6);
        for (speedups, threads) in
            figures[1..].iter_mut().zip(["engine.threads=2", "engine.threads=auto"])
        {
            let (together, actual) = timed(threads)?;
            assert_eq!(actual.digest(), expected.digest(), "{}", M::KIND);
            speedups[round] = alone / together;
        }
    }
    let [seconds, both, best] = figures.map(|mut figures| {
        figures.sort_by(f64::total_cmp);
        figures[ROUNDS / 2]
    });
    println!("| `{}` | {events:.1} | {seconds:.2} s | {both:.2} | {best:.2} |", M::KIND);
    Ok(())
}
