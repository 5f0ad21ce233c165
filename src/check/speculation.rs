//! Real Time Warp workers on an erratic virtual cluster, against the sequential engine.

use std::{ops::Range, time::Duration};

use super::{
    Build, RunLimit, Speculated,
    finding::{EarlyEnd, Flaw, LikelyCause},
    reference::{self, Reference},
};
use crate::{
    Error, LpId, Model, Output, Results, Time,
    base::fingerprint,
    engine::{
        self, Ending, Memory, Plan, Sink, cluster,
        options::{Cancellation, Gvt, Options, Presend},
    },
    net::{
        Job, Solo,
        cluster::{Cluster, Conditions},
    },
    placement::Placement,
};

/// Workers, cancellation, GVT, state interval and whether to send early: between them, every path
/// through the kernel. Early sends hide stragglers, so most variants do without. Those have equally
/// many workers, so that no LP is on the slow one twice.
const VARIANTS: [(usize, Cancellation, Gvt, u32, bool); 4] = [
    (4, Cancellation::Aggressive, Gvt::Freeze, 1, false),
    (4, Cancellation::Lazy, Gvt::Async, 4, false),
    (4, Cancellation::Adaptive, Gvt::Freeze, 16, false),
    (3, Cancellation::Lazy, Gvt::Freeze, 8, true),
];

/// In each variant another worker is this many times slower, so that the others run ahead of it.
const SLOWDOWN: f64 = 20.0;

/// A packet's mean delay in seconds, which is some thirty steps of each worker.
const LATENCY: f64 = 30e-6;

#[derive(Clone)]
struct Setup {
    options: Options,
    workers: usize,
    laggard: usize,
    /// Of the network.
    seed: u64,
}

/// How a run has left each LP: its committed events, its state and its row.
struct Signature {
    lps: Vec<u64>,
    rollbacks: u64,
    rolled_back: u64,
}

impl Setup {
    fn until(&self, end_time: Time) -> Self {
        Self { options: Options { end_time, ..self.options.clone() }, ..*self }
    }

    fn run<M: Model>(&self, model: &M) -> Result<Signature, Error> {
        let Self { options, workers, laggard, seed } = self;
        // Neighbours go to different workers, so that most events can be stragglers.
        let parts = (0..model.lps()).map(|lp| lp % *workers as u32).collect();
        let placement = Placement::from_parts(parts, *workers);
        let plan = Plan::new(options, &placement, Memory::new(options, 1, *workers));
        let (mut output, mut progress) = (Output::new(None), |_| {});
        let sink = Sink::new(&mut output, &mut progress);
        let endings = if *workers == 1 {
            engine::run(model, &plan, Solo.connect(1, 1)?, Some(sink))
        } else {
            let mut conditions = Conditions::erratic(LATENCY, *seed);
            conditions.slowdowns = vec![1.0; *workers];
            conditions.slowdowns[*laggard] = SLOWDOWN;
            let network = Cluster::new(*workers, &conditions);
            cluster::run(model, &plan, &network, sink, &mut cluster::to_the_end)?
        };
        let merger = Ending::collect(endings.into_iter(), model.lps())?;
        let mut lps = merger.digests.clone();
        let outcome = merger.finish(|_| Results::default());
        for (row, hash) in lps.iter_mut().enumerate() {
            *hash = outcome.table().values(row).fold(*hash, |hash, cell| fingerprint(hash, &cell));
        }
        let (rollbacks, rolled_back) = (outcome.totals.rollbacks(), outcome.totals.rolled_back);
        Ok(Signature { lps, rollbacks, rolled_back })
    }
}

pub(super) fn compare(
    build: Build<impl Model>,
    options: &Options,
    reference: &Reference,
    seeds: Range<u64>,
    assessment: &mut Speculated,
) -> Result<(), EarlyEnd> {
    let end = reference.end_time(options);
    let sequential = Setup { options: options.clone(), workers: 1, laggard: 0, seed: 0 };
    let expected = sequential.until(end).run(&build()?)?;
    let window = Some(window(reference));
    let variants = |seed| VARIANTS.into_iter().enumerate().map(move |variant| (seed, variant));
    for (seed, (laggard, variant)) in seeds.flat_map(variants) {
        let (workers, cancellation, gvt, interval, tries) = variant;
        assessment.faulty_seed = Some(seed);
        let state_interval = Some(interval);
        let presend =
            if tries && options.presend != Presend::Off { Presend::On } else { Presend::Off };
        let varied =
            Options { cancellation, presend, gvt, state_interval, window, ..options.clone() };
        let parallel = Setup { options: varied, workers, laggard: laggard % workers, seed };
        let actual = speculate(build, &parallel.until(end))?;
        assessment.runs += 1;
        assessment.rollbacks += actual.rollbacks;
        assessment.rolled_back += actual.rolled_back;
        if actual.lps != expected.lps {
            let differing = differing(&expected, &actual);
            return Err(locate(build, [&sequential, &parallel], reference, differing)?);
        }
    }
    assessment.faulty_seed = None;
    Ok(())
}

/// The time in which each LP has a few events. Left to the throttle, a model of a few LPs would
/// undo each event hundreds of times over so slow a network.
fn window(reference: &Reference) -> Time {
    let (Some(first), Some(last)) = (reference.steps.first(), reference.steps.last()) else {
        return 0.0;
    };
    let events = (16 * reference.inits.len()).clamp(64, 8192);
    (last.0.time() - first.0.time()) * events as f64 / reference.steps.len() as f64
}

/// The sequential run has not failed, so a failure of the model here is a divergence.
fn speculate(build: Build<impl Model>, setup: &Setup) -> Result<Signature, EarlyEnd> {
    setup.run(&build()?).map_err(|error| match error {
        Error::Model { lp, time, event, cause, .. } => {
            let symptom = format!("under Time Warp the handler fails ({cause})");
            Flaw(LikelyCause::Speculation, symptom).at(lp, time, &event)
        }
        error => EarlyEnd::Failed(error),
    })
}

fn differing(expected: &Signature, actual: &Signature) -> Vec<LpId> {
    let pairs = (0..).map(LpId).zip(expected.lps.iter().zip(&actual.lps));
    pairs.filter(|(_, (expected, actual))| expected != actual).map(|(lp, _)| lp).collect()
}

/// Halves the end time down to an instant before which the runs agree, and after which they do not.
/// `lps` are those that differ at the end of the reference.
fn locate(
    build: Build<impl Model>,
    [sequential, parallel]: [&Setup; 2],
    reference: &Reference,
    mut lps: Vec<LpId>,
) -> Result<EarlyEnd, EarlyEnd> {
    let differing_at = |end: Time| -> Result<_, EarlyEnd> {
        let expected = sequential.until(end).run(&build()?)?;
        Ok(differing(&expected, &speculate(build, &parallel.until(end))?))
    };
    let flaw = |symptom: &str| Flaw(LikelyCause::Speculation, format!("under Time Warp {symptom}"));
    let mut times: Vec<Time> = reference.steps.iter().map(|(key, _)| key.time()).collect();
    times.dedup();
    let (mut agrees, mut differs) = (0, times.len());
    while differs - agrees > 1 {
        let middle = agrees.midpoint(differs);
        match differing_at(times[middle])? {
            found if found.is_empty() => agrees = middle,
            found => (differs, lps) = (middle, found),
        }
    }
    let suspect = reference
        .steps
        .iter()
        .position(|(key, _)| key.time() == times[agrees] && lps.binary_search(&key.lp).is_ok());
    let Some(index) = suspect else {
        let time = times.get(agrees).copied().unwrap_or(0.0);
        return Ok(flaw("the LP ends with other events or figures").at(lps[0], time, "report"));
    };
    // The reference keeps no events, so the run is repeated up to this one.
    let limit = RunLimit { events: index as u64, wall: Duration::MAX };
    let (key, next) =
        (reference.steps[index].0, reference::run(&build()?, &sequential.options, limit)?.next);
    let event = next.map(|(_, text)| text).unwrap_or_default();
    Ok(flaw("the LP differs from here on").at(key.lp, key.time(), &event))
}
