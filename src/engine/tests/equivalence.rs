//! The property: whatever the model, placement, network and settings, the results are sequential.

use std::{env, mem};

use super::{Coverage, Setup, erratic, tangle::Tangle};
use crate::{
    Outcome, Rng,
    base::fingerprint,
    engine::{
        occurs,
        options::{Cancellation, Gvt, Options, Presend},
    },
    net::cluster::Conditions,
};

pub(in crate::engine) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.below(choices.len() as u32) as usize]
}

pub(in crate::engine) fn random_setup(rng: &mut Rng, options: &Options, lps: u32) -> Setup {
    use Cancellation::{Adaptive, Aggressive, Lazy};
    let workers = pick(rng, &[2, 2, 3, 4, 7]);
    Setup {
        options: Options {
            cancellation: pick(rng, &[Aggressive, Lazy, Adaptive]),
            jump_forward: rng.chance(0.5),
            presend: pick(rng, &[Presend::Off, Presend::Auto, Presend::On]),
            gvt: pick(rng, &[Gvt::Freeze, Gvt::Async]),
            window: pick(rng, &[None, None, Some(0.0), Some(2.0), Some(f64::INFINITY)]),
            state_interval: pick(rng, &[None, None, None, Some(1), Some(3), Some(50)]),
            balance: rng.chance(0.5),
            restless: rng.chance(0.45).then(|| rng.bits()),
            ..options.clone()
        },
        parts: (0..lps).map(|_| rng.below(workers as u32)).collect(),
        workers,
        conditions: Conditions {
            slowdowns: (0..workers).map(|_| pick(rng, &[1.0, 1.0, 1.0, 5.0])).collect(),
            ..erratic(pick(rng, &[100e-9, 3e-6, 30e-6]), rng.bits())
        },
        history_cap: pick(rng, &[1 << 30, 1 << 30, 20_000, 2_000]),
        ..Setup::round_robin(options, 0, 1)
    }
}

/// Most of these are slow enough for trials of the number of workers, and for impatience.
pub(super) fn random_clocked_setup(rng: &mut Rng, options: &Options, lps: u32) -> Setup {
    let mut setup = random_setup(rng, options, lps).slowed(pick(rng, &[1.0, 1.0, 300.0, 3e3, 3e4]));
    setup.options.best_workers = setup.options.restless.is_none() && rng.chance(0.95);
    setup
}

/// Lets some models stop or keep a histogram, and returns options that sample in some runs.
pub(super) fn with_extras<const TICKS: bool>(model: &mut Tangle<TICKS>, seed: u64) -> Options {
    let rng = &mut Rng::new(!seed);
    model.stop_odds = pick(rng, &[None, None, None, Some(100), Some(300)]);
    model.has_histogram = rng.chance(0.2);
    model.has_hints = rng.chance(0.7);
    Options {
        sample_every: pick(rng, &[f64::INFINITY, f64::INFINITY, 0.7, 2.0]),
        ..Options::default()
    }
}

/// Runs one seed's model both ways, and returns the parallel outcome unless the model was to fail.
fn compare<const TICKS: bool>(seed: u64) -> Option<Outcome> {
    let rng = &mut Rng::new(seed);
    let mut model = Tangle::<TICKS>::random(rng);
    let end_time = pick(rng, &[4.0, 15.0, f64::INFINITY]);
    let options = Options { seed, end_time, ..with_extras(&mut model, seed) };
    let lps = crate::Model::lps(&model);
    let sequential = Setup::round_robin(&options, lps, 1);
    let mut expected = sequential.run(&model);
    let mut records = mem::take(model.committed.get_mut().unwrap());
    model.reachable = rng.chance(0.7).then(|| records.iter().copied().collect());
    if rng.chance(0.15) && records.len() > lps as usize {
        model.fatal = Some(pick(rng, &records[lps as usize..]));
        model.witness.take();
        expected = sequential.run(&model);
        records = mem::take(model.committed.get_mut().unwrap());
        assert!(expected.is_err());
    }

    let (setup, seen) = (random_clocked_setup(rng, &options, lps), model.witness.take());
    let actual = setup.run(&model);
    let context = format!("seed {seed}: {setup:?}");
    assert_eq!(actual.as_ref().err(), expected.as_ref().err(), "{context}");
    assert!(*model.committed.get_mut().unwrap() == records, "other records, {context}");
    assert_eq!(model.witness.take(), seen, "{context}");
    let (actual, expected) = (actual.ok()?, expected.ok()?);
    assert_eq!(actual.stop, expected.stop, "{context}");
    assert_eq!(actual.digest(), expected.digest(), "{context}");
    assert_eq!(actual.table(), expected.table(), "{context}");
    // The quantiles of an empty histogram are NaN.
    assert_eq!(fingerprint(0, actual.results()), fingerprint(0, expected.results()), "{context}");
    for lp in 0..lps as usize {
        assert_eq!(
            actual.counters(lp, false).committed(),
            expected.counters(lp, false).processed,
            "{context}"
        );
    }
    assert_sums(&actual, &context);
    assert_eq!(traffic(&actual), traffic(&expected), "{context}");
    Some(actual)
}

/// What the reference of output files says of the counters.
pub(super) fn assert_sums(run: &Outcome, context: &str) {
    let (totals, workers) = (&run.totals, || run.attribution.iter().map(|it| &it.rollbacks));
    let by_worker = workers().flat_map(|it| it.by_worker.values()).map(|it| it.undone).sum();
    let by_pair = workers().flat_map(|it| &it.pairs).map(|(_, tally)| tally.undone).sum();
    let kinds = || run.attribution.iter().flat_map(|it| it.causes.kinds()).map(|(_, kind)| kind);
    let by_kind = kinds().map(|kind| kind.tally.undone).sum();
    let undone = [totals.caused, totals.originated, by_worker, by_pair, by_kind];
    assert_eq!(undone, [totals.rolled_back; 5], "{context}");
    assert_eq!(kinds().map(|kind| kind.jumps).sum::<u64>(), totals.jumps, "{context}");
    if kinds().all(|kind| kind.stragglers == 0)
        && run.extras.to_json().get("presends") == Some(&0.into())
    {
        assert_eq!(totals.conflicts(), 0, "{context}");
    }
    let stays = run.placements.stays();
    for stays in stays.chunk_by(|a, b| a.0 == b.0) {
        let (lp, last, _) = stays[stays.len() - 1];
        assert_eq!(last, run.worker(lp.index()), "{context}");
        assert_eq!(stays.len() as u64 - 1, run.counters(lp.index(), false).migrations, "{context}");
    }
    if run.periods.width() > 0.0 {
        let periods = run.periods.with_rollbacks(run.lps() as u32);
        for lp in 0..run.lps() {
            let own = periods.iter().filter(|period| period.lps[0] == lp as u32);
            let undone: u64 = own.map(|period| period.counts[1]).sum();
            assert_eq!(undone, run.counters(lp, false).rolled_back, "{context}");
        }
    }
    assert_eq!(totals.antimessages_sent, totals.antimessages_received, "{context}");
    if run.moves.count == run.moves.list.len() as u64 {
        assert_eq!(
            totals.migrations,
            run.moves.list.iter().map(|it| it.lps).sum::<u64>(),
            "{context}"
        );
    }
}

/// Each sender's pairs must be with its last worker.
fn traffic(run: &Outcome) -> Vec<[u64; 3]> {
    let mut pairs = Vec::new();
    for (worker, seen) in (0..).zip(&run.attribution) {
        pairs
            .extend(seen.traffic.pairs().filter(|[from, ..]| run.worker(*from as usize) == worker));
    }
    pairs.sort_unstable();
    pairs
}

/// `TIMEWARP_SEEDS` sets the number of cases.
pub(in crate::engine) fn seeds(default: u64) -> u64 {
    env::var("TIMEWARP_SEEDS").map_or(default, |seeds| seeds.parse().unwrap())
}

#[test]
fn random_models_over_a_slow_network_equal_the_sequential_run() {
    let (seeds, mut coverage) = (seeds(1200), Coverage::default());
    for seed in 0..seeds {
        let has_ticks = seed % 4 == 0;
        let outcome = if has_ticks { compare::<true>(seed) } else { compare::<false>(seed) };
        occurs("a failure", outcome.is_none());
        if let Some(Outcome { totals, choice, .. }) = outcome {
            occurs("stragglers", totals.primary_rollbacks > 0);
            occurs("stragglers among ticks", has_ticks && totals.primary_rollbacks > 0);
            occurs("secondary rollbacks", totals.secondary_rollbacks > 0);
            occurs("antimessages", totals.antimessages_sent > 0);
            occurs("lazy hits", totals.lazy_hits > 0);
            occurs("jumps", totals.jumps > 0);
            occurs("replays", totals.replayed > 0);
            occurs("cancelbacks", totals.cancelbacks > 0);
            occurs("suspensions", totals.suspensions > 0);
            occurs("migrations", totals.migrations > 0);
            occurs(
                "a trial of another number of workers",
                choice.is_some_and(|it| it.beaten.is_some()),
            );
        }
        coverage.end_seed();
    }
    let common = [
        "a failure",
        "stragglers",
        "stragglers among ticks",
        "secondary rollbacks",
        "antimessages",
        "lazy hits",
        "jumps",
        "replays",
        "cancelbacks",
        "suspensions",
        "migrations",
        "a trial of another number of workers",
        "a sample",
        "a move at a sample",
        "a stop with events to undo",
        "a move",
        "a cut with a suspended LP",
        "a cut with held sends",
        "events on the sequential loop",
        "a worker that was called back",
        "a charge that was passed on",
        "a lean rollback",
        "a rollback over lean and full records",
        "a restore from a base",
        "a dropped generation",
        "a compaction that kept something",
        "several arrivals for one LP",
        "a round that ended unsettled",
        "a redo while frozen",
        "a jump that was too dear",
    ];
    // A third of the seeds never send early.
    let early = [
        "an early send that stood",
        "an early send from a later try of a chain",
        "a try that panicked",
        "no room to send early",
        "a recall for a different send",
        "a recall for another try",
        "a recall of an orphan",
        "a recall before a vote",
        "a recall before a cut",
        "an annihilated parent of an early send",
    ];
    coverage.assert(seeds, &[(10, &common), (15, &early)]);
}
