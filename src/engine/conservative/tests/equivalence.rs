//! The property: whatever the model, placement, network and variant, the results are sequential.

use std::mem;

use super::{figure, options, relay::Relay};
use crate::{
    Model, Outcome, Output, Rng, Size, Time,
    engine::{
        conservative::Promises,
        options::{Conservative, Deadlock, EngineKind, Nulls, Options},
        snapshot::{Request, SnapshotStore},
        tests::{
            Setup,
            equivalence::{pick, random_setup, seeds},
            witness::Resumption,
        },
    },
    placement::Placement,
};

fn sample_every(seed: u64) -> Time {
    [Time::INFINITY, Time::INFINITY, 0.7, 2.0][seed as usize % 4]
}

fn random_variant(rng: &mut Rng, model: &Relay, seed: u64, end_time: Time) -> Setup {
    let variant = Conservative {
        deadlock: pick(rng, &[Deadlock::Avoidance, Deadlock::Avoidance, Deadlock::Recovery]),
        nulls: pick(rng, &[Nulls::Standard, Nulls::Stimulus, Nulls::Timeout]),
        null_events: pick(rng, &[1, 7]),
        null_timeout: pick(rng, &[0.0, 10e-6]),
        time_acceleration: rng.chance(0.5),
        buffer: Size(pick(rng, &[0, 500, 1 << 20, 1 << 20])),
    };
    let options = Options { seed, sample_every: sample_every(seed), ..options(variant, end_time) };
    let mut setup = random_setup(rng, &options, model.lps());
    if let Some(auto) = model.place(&options, setup.workers).filter(|_| rng.chance(0.5)) {
        setup.parts = auto.parts();
    }
    if !is_admitted(model, &setup) {
        setup.options.conservative.deadlock = Deadlock::Recovery;
    }
    setup
}

fn is_admitted(model: &Relay, setup: &Setup) -> bool {
    let placement = Placement::from_parts(setup.parts.clone(), setup.workers);
    Promises::admit(model, &setup.options, &placement).is_ok()
}

fn sequential(model: &Relay, seed: u64, end_time: Time) -> Setup {
    Setup::round_robin(
        &Options { seed, end_time, sample_every: sample_every(seed), ..Options::default() },
        model.lps(),
        1,
    )
}

fn take_records(model: &Relay) -> Vec<u64> {
    mem::take(&mut model.committed.lock().unwrap())
}

/// Runs one seed's model both ways, and returns the parallel outcome unless the model was to fail.
fn compare(seed: u64) -> Option<Outcome> {
    let rng = &mut Rng::new(seed);
    let mut model = Relay::new(rng);
    let end_time = pick(rng, &[4.0, 15.0, Time::INFINITY]);
    let reference = sequential(&model, seed, end_time);
    let (mut expected, mut records) = (reference.run(&model), take_records(&model));
    if let Some(events @ [_, ..]) = records.get(model.stations.len()..)
        && rng.chance(0.15)
    {
        model.fatal = Some(pick(rng, events));
        model.witness.take();
        (expected, records) = (reference.run(&model), take_records(&model));
        assert!(expected.is_err());
    }

    let (setup, seen) = (random_variant(rng, &model, seed, end_time), model.witness.take());
    let (actual, context) = (setup.run(&model), format!("seed {seed}: {setup:?}"));
    assert_eq!(actual.as_ref().err(), expected.as_ref().err(), "{context}");
    assert!(take_records(&model) == records, "other records, {context}");
    assert_eq!(model.witness.take(), seen, "{context}");
    assert!(
        end_time.is_infinite()
            || sample_every(seed).is_infinite()
            || expected.is_err()
            || seen.samples.len() > 1
    );
    let (actual, expected) = (actual.ok()?, expected.ok()?);
    assert_eq!(
        (actual.digest(), actual.table()),
        (expected.digest(), expected.table()),
        "{context}"
    );
    assert_eq!(actual.totals.processed, expected.committed(), "{context}");
    // A presampled lookahead may turn out to be zero.
    let idle = match setup.options.conservative.deadlock {
        Deadlock::Recovery => "null_messages",
        Deadlock::Avoidance if model.stations.iter().any(|s| s.presamples) => return Some(actual),
        Deadlock::Avoidance => "deadlocks",
    };
    assert_eq!(figure(&actual, idle), 0.0, "{idle}, {context}");
    Some(actual)
}

/// `TIMEWARP_SEEDS` sets the number of cases.
#[test]
fn random_models_over_a_slow_network_equal_the_sequential_run() {
    let outcomes: Vec<_> = (0..seeds(200)).map(compare).collect();
    assert!(outcomes.iter().any(Option::is_none), "no run failed");
    for name in ["null_messages", "deadlocks", "blocked_seconds"] {
        let runs = outcomes.iter().flatten().filter(|run| figure(run, name) > 0.0).count();
        assert!(runs > outcomes.len() / 10, "only {runs} runs had {name}");
    }
}

/// Asks for a snapshot at every so many votes, and keeps the last, with the records up to it.
struct Periodic<'a> {
    model: &'a Relay,
    requests: &'a mut dyn Iterator<Item = Request>,
    blocks: Vec<Vec<u8>>,
    records: Vec<u64>,
    stopped: bool,
    resumption: Resumption,
}

impl<'a> Periodic<'a> {
    fn new(
        model: &'a Relay,
        requests: &'a mut dyn Iterator<Item = Request>,
        records: Vec<u64>,
    ) -> Self {
        let (blocks, resumption) = Default::default();
        Self { model, requests, blocks, records, stopped: false, resumption }
    }
}

impl SnapshotStore for Periodic<'_> {
    fn request(&mut self) -> Request {
        self.requests.next().unwrap_or(Request::AtEnd)
    }

    fn begin(&mut self, time: Time, stopping: bool, output: &mut Output) {
        self.resumption = Resumption::new(time, output, &self.model.witness);
        self.records.extend(take_records(self.model));
        (self.blocks, self.stopped) = (Vec::new(), stopping);
    }

    fn block(&mut self, entries: &[u8]) {
        self.blocks.push(entries.to_vec());
    }

    /// The last profile is that of the last snapshot.
    fn profile(&mut self, _: Time, counts: Outcome) {
        self.resumption.last_event_time = counts.last_event_time;
    }

    fn end(&mut self, whole: bool) {
        assert!(whole);
    }
}

/// Stops and resumes one seed's model until it has finished, and returns how often it stopped.
fn stop_and_resume(seed: u64) -> u64 {
    let rng = &mut Rng::new(seed);
    let (model, end_time) = (Relay::new(rng), pick(rng, &[15.0, Time::INFINITY]));
    let expected = sequential(&model, seed, end_time).run(&model).unwrap();
    let (expected_records, seen, mut resumption) =
        (take_records(&model), model.witness.take(), Resumption::default());
    let (mut saved, mut records, mut stops) = (None::<Vec<Vec<u8>>>, Vec::new(), 0);
    // A run that ends at 3 takes samples after its last event, and one without an end does not.
    let first_end =
        if sample_every(seed).is_finite() && end_time.is_infinite() { end_time } else { 3.0 };
    loop {
        let reach = if saved.is_none() { pick(rng, &[first_end, end_time]) } else { end_time };
        let mut setup = random_variant(rng, &model, seed, reach);
        setup.resumption = resumption;
        if rng.chance(0.2) {
            setup.options.kind = EngineKind::TimeWarp;
        }
        let context = format!("seed {seed}, after {stops} stops: {setup:?}");
        let request = |_| match rng.below(30) {
            0 => Request::Stop,
            1..4 => Request::Now,
            4..7 => Request::Profile { at_end: true },
            _ => Request::AtEnd,
        };
        let requests = &mut (0..100).map(request);
        let mut store = Periodic::new(&model, requests, records);
        let actual = setup.run_from(&model, saved.as_deref(), Some(&mut store)).expect(&context);
        assert!(take_records(&model).is_empty(), "records after the last snapshot, {context}");
        assert!(expected_records.starts_with(&store.records), "other records, {context}");
        if !store.stopped && reach == end_time {
            assert_eq!(store.records.len(), expected_records.len(), "{context}");
            assert_eq!(actual.digest(), expected.digest(), "{context}");
            assert_eq!(actual.table(), expected.table(), "{context}");
            assert_eq!(actual.committed(), expected.committed(), "{context}");
            assert_eq!(model.witness.take(), seen, "{context}");
            return stops;
        }
        resumption = store.resumption;
        (saved, records, stops) = (Some(store.blocks), store.records, stops + 1);
    }
}

#[test]
fn a_run_continues_from_its_checkpoints_on_any_workers() {
    let seeds = seeds(60);
    assert!((0..seeds).map(stop_and_resume).sum::<u64>() > seeds);
}

#[test]
fn a_failure_ahead_of_a_stop_is_met_then_or_after_resuming() {
    for seed in 0..seeds(200) {
        let rng = &mut Rng::new(seed);
        let mut model = Relay::new(rng);
        let reference = sequential(&model, seed, 15.0);
        reference.run(&model).unwrap();
        let records = take_records(&model);
        let Some(events @ [_, ..]) = records.get(model.stations.len()..) else { continue };
        model.fatal = Some(pick(rng, &events[..events.len().min(40)]));
        let expected = reference.run(&model).err();

        let (mut saved, mut resumption) = (None::<Vec<Vec<u8>>>, Resumption::default());
        let actual = loop {
            let requests = &mut [Request::None; 8]
                .into_iter()
                .take(1 + rng.below(8) as usize)
                .chain([Request::Stop; 4]);
            let mut store = Periodic::new(&model, requests, Vec::new());
            let mut setup = random_variant(rng, &model, seed, 15.0);
            setup.resumption = resumption;
            match setup.run_from(&model, saved.as_deref(), Some(&mut store)) {
                Ok(_) if store.stopped => {
                    (saved, resumption) = (Some(store.blocks), store.resumption)
                }
                ended => break ended.err(),
            }
        };
        assert_eq!(actual, expected, "seed {seed}");
    }
}
