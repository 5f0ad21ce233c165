//! A program of the user's own runs models, any number of times.

mod alone;
mod checks;
#[path = "../common/mod.rs"]
mod common;
mod memory;
mod process;
#[cfg(all(feature = "mpi", target_os = "linux"))]
mod ranks;

use std::{env, io};

use common::{Launch, Ran, Scratch, finish};
use timewarp::{modelling::*, *};

/// Tokens go round a ring of stations, whose mean delays are borrowed.
struct Ring<'a> {
    delays: &'a [f64],
    /// When station 1 fails.
    fails_at: Time,
}

const RING: Ring = Ring { delays: &[1.0, 2.0, 0.5, 1.0, 3.0, 1.0, 0.1, 1.0], fails_at: Time::MAX };

impl Model for Ring<'_> {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        self.delays.len() as u32
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        cx.schedule(0.0, ());
        0
    }

    fn handle(&self, visits: &mut u64, _: &(), cx: &mut Context<Self>) {
        assert!(cx.lp() != LpId(1) || cx.now() < self.fails_at, "worn out");
        *visits += 1;
        if visits.is_multiple_of(20) {
            cx.record(());
        }
        let mean = self.delays[cx.lp().0 as usize];
        let delay = cx.rng().exponential(mean);
        cx.send(LpId((cx.lp().0 + 1) % self.lps()), delay, ());
    }

    fn commit(&self, (): (), output: &mut Output) -> io::Result<()> {
        let time = output.time();
        output.csv_row("laps.csv", &[("time", &time)])
    }

    fn report(&self, visits: &u64, row: &mut Row) {
        row.count("visits", *visits);
    }

    fn links(&self) -> Vec<(LpId, LpId)> {
        (0..self.lps()).map(|lp| (LpId(lp), LpId((lp + 1) % self.lps()))).collect()
    }
}

impl Configure for Ring<'static> {
    const KIND: &str = "ring";
    const TEMPLATE: &str = "[run]\nend_time = 200\n";

    fn configure(_: &mut Keys) -> Result<Self, Error> {
        Ok(RING)
    }
}

const ENDLESS: f64 = 1e12;

fn ring(end_time: f64) -> Simulation<'static> {
    Simulation::new(&RING).set("run.end_time", end_time)
}

/// The sequential run's digest.
fn expected(end_time: f64, seed: u64) -> u64 {
    let sets =
        [&format!("run.end_time={end_time}"), &format!("run.seed={seed}"), "engine.threads=1"];
    simulate::<Ring>("", &sets).unwrap().digest()
}

fn digest(finished: Result<Finished, Error>) -> Option<u64> {
    finished.unwrap().outcome.map(|outcome| outcome.digest())
}

#[track_caller]
fn assert_stopped(finished: Result<Finished, Error>) {
    assert!(matches!(finished, Err(Error::Stopped { .. })), "{finished:?}");
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T, Error>, part: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(part), "no `{part}` in: {error}");
}

fn summary(folder: impl AsRef<std::path::Path>) -> serde_json::Value {
    serde_json::from_slice(&std::fs::read(folder.as_ref().join("summary.json")).unwrap()).unwrap()
}

/// Starts the test of this `name` again, as a program of its own in a scratch folder, where it does
/// what `program` says. Only the first process gets to see how that went.
fn as_program(name: &str, launch: Launch, program: impl FnOnce()) -> Option<(Scratch, Ran)> {
    const INSIDE: &str = "TIMEWARP_TEST_PROGRAM";
    if env::var_os(INSIDE).is_some() {
        program();
        return None;
    }
    let scratch = Scratch::with(Ring::TEMPLATE);
    let mut command = scratch.command(launch, env::current_exe().unwrap());
    command.env(INSIDE, "1").args([name, "--exact", "--nocapture", "--test-threads=1"]);
    let ran = finish(&mut command);
    assert!(ran.stdout.contains("running 1 test"), "{name}: {}", ran.stderr);
    Some((scratch, ran))
}

/// The same, for a program that must succeed.
fn passes(name: &str, launch: Launch, program: impl FnOnce()) -> Option<(Scratch, Ran)> {
    as_program(name, launch, program).map(|(scratch, ran)| (scratch, ran.succeeded()))
}
