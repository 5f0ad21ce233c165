//! Any snapshot of any run continues, anywhere, to the results of the unbroken sequential run.

use std::mem;

use proptest::prelude::*;

use super::{
    Coverage, Setup,
    equivalence::{assert_sums, pick, random_clocked_setup, seeds, with_extras},
    tangle::Tangle,
    witness::Resumption,
};
use crate::{
    Error, Model, Outcome, Output, Rng, Time,
    engine::{
        occurs,
        options::Options,
        snapshot::{Request, SnapshotStore},
    },
};

struct Saved {
    /// How many records had reached the commit hook.
    records: usize,
    stopping: bool,
    resumption: Resumption,
    blocks: Vec<Vec<u8>>,
}

/// Asks at random, and keeps every snapshot.
struct Collector<'a> {
    model: &'a Tangle,
    rng: Rng,
    chance: f64,
    snapshots: Vec<Saved>,
    is_saving: bool,
    /// The executed and the undone events in each profile.
    profiles: Vec<[u64; 2]>,
}

impl<'a> Collector<'a> {
    fn new(model: &'a Tangle, seed: u64, chance: f64) -> Self {
        Self {
            model,
            rng: Rng::new(seed),
            chance,
            snapshots: Vec::new(),
            is_saving: false,
            profiles: Vec::new(),
        }
    }
}

impl SnapshotStore for Collector<'_> {
    fn request(&mut self) -> Request {
        match self.rng.chance(self.chance) {
            true if self.rng.chance(0.1) => Request::Stop,
            true => Request::Now,
            false if self.rng.chance(self.chance) => Request::Profile { at_end: true },
            false => Request::AtEnd,
        }
    }

    fn begin(&mut self, time: Time, stopping: bool, output: &mut Output) {
        let resumption = Resumption::new(time, output, &self.model.witness);
        self.is_saving = true;
        let records = self.model.committed.lock().unwrap().len();
        self.snapshots.push(Saved { records, stopping, resumption, blocks: Vec::new() });
    }

    fn block(&mut self, entries: &[u8]) {
        self.snapshots.last_mut().unwrap().blocks.push(entries.to_vec());
    }

    fn profile(&mut self, _: Time, counts: Outcome) {
        if mem::take(&mut self.is_saving) {
            self.snapshots.last_mut().unwrap().resumption.last_event_time = counts.last_event_time;
        }
        self.profiles.push([counts.totals.processed, counts.totals.rolled_back]);
    }

    fn end(&mut self, whole: bool) {
        assert!(whole);
    }
}

/// Goes from snapshot to snapshot, each leg on another set-up.
fn relay(seed: u64) {
    let rng = &mut Rng::new(seed);
    let mut model = Tangle::new(rng);
    let end_time = pick(rng, &[6.0, 15.0, f64::INFINITY]);
    let (options, lps) = (Options { seed, end_time, ..with_extras(&mut model, seed) }, model.lps());
    let expected = Setup::round_robin(&options, lps, 1).run(&model).unwrap();
    let records = mem::take(model.committed.get_mut().unwrap());
    let seen = model.witness.take();
    model.reachable = rng.chance(0.7).then(|| records.iter().copied().collect());

    let mut saved = None::<Saved>;
    // A run that ends at 3 takes samples after its last event, and one without an end does not.
    let first_end =
        if options.sample_every.is_finite() && end_time.is_infinite() { end_time } else { 3.0 };
    for leg in 0.. {
        let options = Options {
            end_time: if leg == 0 { pick(rng, &[first_end, end_time]) } else { end_time },
            ..options.clone()
        };
        let mut setup = match rng.chance(0.25) {
            true => Setup::round_robin(&options, lps, 1).slowed(pick(rng, &[1.0, 300.0])),
            false => random_clocked_setup(rng, &options, lps),
        };
        setup.signal_at = rng.chance(0.95).then(|| rng.below(80));
        // A signal must often find some workers idle.
        if setup.signal_at.is_some() && !setup.options.best_workers {
            setup.options.restless = Some(rng.bits());
        }
        setup.resumption = saved.as_ref().map(|it| it.resumption.clone()).unwrap_or_default();
        setup.resumption.rewind(&model.witness);
        let context = format!("seed {seed}, leg {leg}: {setup:?}");
        let chance = pick(rng, &[0.0, 0.02, 0.02, 0.3, 0.3, 1.0]);
        let mut store = Collector::new(&model, rng.bits(), chance);
        let blocks = saved.as_ref().map(|saved| &saved.blocks[..]);
        let actual = setup.run_from(&model, blocks, Some(&mut store)).expect(&context);
        occurs("undone events", actual.totals.rolled_back > 0);
        occurs("migrations", actual.totals.migrations > 0);
        occurs("a profile without a snapshot", store.profiles.len() > store.snapshots.len());
        occurs("a signal", chance == 0.0 && store.snapshots.iter().any(|it| it.stopping));
        assert!(store.profiles.is_sorted(), "{context}");
        let totals = [actual.totals.processed, actual.totals.rolled_back];
        assert!(actual.stop.is_some() || store.profiles.last() == Some(&totals), "{context}");
        assert_sums(&actual, &context);
        let mut committed = model.committed.lock().unwrap();
        assert!(records.starts_with(&committed), "other records, {context}");
        let has_ended =
            || !store.snapshots.last().expect(&context).stopping && options.end_time == end_time;
        if actual.stop.is_some() || has_ended() {
            assert_eq!(
                (model.witness.take(), actual.stop),
                (seen.clone(), expected.stop),
                "{context}"
            );
            assert_eq!(committed.len(), records.len(), "{context}");
            assert_eq!(actual.digest(), expected.digest(), "{context}");
            assert_eq!(actual.table(), expected.table(), "{context}");
            assert_eq!(actual.committed(), expected.committed(), "{context}");
            if leg >= 2 || store.snapshots.is_empty() {
                break;
            }
        }
        let next = store.snapshots.swap_remove(rng.below(store.snapshots.len() as u32) as usize);
        committed.truncate(next.records);
        saved = Some(next);
    }
}

#[test]
fn a_run_continues_from_any_snapshot_on_any_workers() {
    let (seeds, mut coverage) = (seeds(300), Coverage::default());
    for seed in 0..seeds {
        relay(seed);
        coverage.end_seed();
    }
    let usual = ["undone events", "migrations", "a profile without a snapshot"];
    let common = [
        "a signal",
        "an early send that stood",
        "a recall before a cut",
        "a stop that an idle worker passed on",
        "a checkpoint at a sample",
        "a checkpoint after levelling",
        "workers that did not draw level in time",
    ];
    coverage.assert(seeds, &[(3, &usual), (10, &common)]);
}

fn a_snapshot() -> (Tangle, Options, Vec<Vec<u8>>) {
    let model = (0..).map(|seed| Tangle::new(&mut Rng::new(seed))).find(|m| m.lps() == 3).unwrap();
    let options = Options { end_time: 0.0, ..Options::default() };
    let mut store = Collector::new(&model, 1, 0.0);
    Setup::round_robin(&options, 3, 1).run_from(&model, None, Some(&mut store)).unwrap();
    let blocks = store.snapshots.remove(0).blocks;
    (model, options, blocks)
}

#[test]
fn a_snapshot_with_a_state_missing_or_twice_is_refused() {
    let (model, options, blocks) = a_snapshot();
    let twice = [blocks.clone(), blocks].concat();
    for (saved, cause) in [(&[][..], "no state for LP 0"), (&twice[..], "an entry of LP 0")] {
        let error =
            Setup::round_robin(&options, 3, 1).run_from(&model, Some(saved), None).unwrap_err();
        assert!(matches!(&error, Error::Input(text) if text.contains(cause)), "{error}");
    }
}

proptest! {
    #[test]
    fn damaged_entries_are_refused_or_read_and_never_panic(
        changes in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..6),
        extra in prop::collection::vec(any::<u8>(), 0..40),
    ) {
        let (model, options, blocks) = a_snapshot();
        let mut bytes = blocks.concat();
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        for saved in [vec![bytes], [blocks, vec![extra]].concat()] {
            let result = Setup::round_robin(&options, 3, 1).run_from(&model, Some(&saved), None);
            prop_assert!(matches!(result, Ok(_) | Err(Error::Input(_))), "{result:?}");
        }
    }
}
