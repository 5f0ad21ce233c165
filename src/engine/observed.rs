//! A sequential run that shows each event to an observer.

use std::{cmp::Ordering, thread, time::Instant};

use super::{
    Plan, Progress, guard,
    runtime::{PREFETCH_DISTANCE, Runtime},
    watchdog::{self, Pulse},
};
use crate::{
    Error, LpId, Model, Time,
    model::{Effects, Envelope},
    queue::{PendingSet, Timed},
};

/// The run looks at the wall clock this often, and at memory and progress if `TICK` has passed.
const EVENTS_PER_GLANCE: u64 = 256;
const TICK_SECONDS: f64 = 0.02;

/// What is known of each LP before the first event.
pub(crate) struct Outline {
    /// The LPs that it may send to. None if some LP may send to any.
    pub(crate) channels: Option<Vec<Vec<u32>>>,
    pub(crate) lookahead: Vec<Time>,
    /// How many of the events that it will execute have no parent.
    pub(crate) initial: Vec<u64>,
    /// How many entities wait in it, if the model counts them.
    pub(crate) queued: Option<Vec<u64>>,
}

/// An executed event.
pub(crate) struct Seen {
    pub(crate) lp: u32,
    pub(crate) time: Time,
    /// What the observer returned for the event that sent this one.
    pub(crate) parent: Option<u32>,
    pub(crate) sends: u32,
    pub(crate) cost: f64,
    /// How many entities wait in the LP afterwards.
    pub(crate) queued: Option<u64>,
    /// The `parent` of an event that is likely to come soon, for prefetching.
    pub(crate) upcoming: Option<u32>,
}

/// Returns a tag, which comes back with each of the event's children.
pub(crate) type Observer<'a> = dyn FnMut(Seen) -> Result<u32, Error> + 'a;

/// A model that can be observed, with its type erased.
pub(crate) trait Observable {
    fn outline(&self, plan: &Plan) -> Result<Outline, Error>;

    /// Runs without writing the model's files. An event costs 1, or if `timed`, the seconds that it
    /// takes in the pending set and the handler.
    fn observe(
        &self,
        plan: &Plan,
        timed: bool,
        observer: &mut Observer,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Error>;
}

impl<M: Model> Observable for M {
    fn outline(&self, plan: &Plan) -> Result<Outline, Error> {
        watched(self, plan, |runtime| {
            let lps = || (0..self.lps()).map(LpId);
            let (mut initial, mut queued) = (vec![0; lps().len()], Vec::new());
            for lp in lps() {
                let mut effects = Effects::default();
                queued.push(self.queued(&runtime.init(lp, &mut effects)?.state));
                let due = effects.sends.iter().filter(|send| send.time() < plan.settings.end_time);
                due.for_each(|send| initial[send.key.lp.index()] += 1);
            }
            let channels = |lp| Some(self.channels(lp)?.iter().map(|to| to.0).collect());
            let is_counted = queued.iter().any(Option::is_some);
            Ok(Outline {
                channels: lps().map(channels).collect(),
                lookahead: lps().map(|lp| self.lookahead(lp).max(0.0)).collect(),
                initial,
                queued: is_counted.then(|| queued.iter().map(|count| count.unwrap_or(0)).collect()),
            })
        })
    }

    fn observe(
        &self,
        plan: &Plan,
        timed: bool,
        observer: &mut Observer,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Error> {
        watched(self, plan, |runtime| {
            let (mut pending, mut effects) = (PendingSet::new(), Effects::default());
            let mut states = Vec::new();
            for lp in (0..self.lps()).map(LpId) {
                states.push(runtime.init(lp, &mut effects)?.state);
            }
            let (mut parent, mut ticked) = (None, Instant::now());
            let clock_cost = timed.then(clock_cost);
            for processed in 0.. {
                let start = timed.then(Instant::now);
                effects.records.clear();
                effects.sends.drain(..).for_each(|event| pending.push(Tagged { event, parent }));
                let Some(next) = pending.pop_until(plan.settings.end_time.next_down()) else {
                    break;
                };
                let (key, state) = (next.event.key, &mut states[next.event.key.lp.index()]);
                runtime.handle(state, &next.event, &mut effects).map_err(|error| *error)?;
                // The first event would be charged for queueing all the initial ones.
                let cost = start.zip(clock_cost).map_or(1.0, |(start, overhead)| match processed {
                    0 => 0.0,
                    _ => (start.elapsed().as_secs_f64() - overhead).max(0.0),
                });
                effects.sends.iter().for_each(|send| pending.prefetch_push(send.time()));
                parent = Some(observer(Seen {
                    lp: key.lp.0,
                    time: key.time(),
                    parent: next.parent,
                    sends: effects.sends.len() as u32,
                    cost,
                    queued: self.queued(state),
                    upcoming: pending.upcoming(PREFETCH_DISTANCE).and_then(|soon| soon.parent),
                })?);
                runtime.pulse.advance(&key);
                if processed % EVENTS_PER_GLANCE == 0
                    && ticked.elapsed().as_secs_f64() > TICK_SECONDS
                {
                    plan.memory.check(&key)?;
                    progress(Progress { gvt: key.time(), processed, rolled_back: 0 });
                    ticked = Instant::now();
                }
            }
            Ok(())
        })
    }
}

/// Does `work` under the watchdog, with the model's panics turned into errors.
fn watched<M: Model, T>(
    model: &M,
    plan: &Plan,
    work: impl FnOnce(&Runtime<M>) -> Result<T, Error>,
) -> Result<T, Error> {
    let pulse = [Pulse::default()];
    thread::scope(|scope| {
        let _watchdog = watchdog::start(scope, &pulse, plan.settings.watchdog, true);
        guard::shield(|| work(&Runtime::new(model, plan.settings, plan.memory, &pulse[0])))
    })
}

/// The seconds that timing nothing at all typically gives.
fn clock_cost() -> f64 {
    let mut samples = [(); 255].map(|()| Instant::now().elapsed());
    samples.sort_unstable();
    samples[samples.len() / 2].as_secs_f64()
}

/// A pending event, and the tag of the event that sent it.
struct Tagged<E> {
    event: Envelope<E>,
    parent: Option<u32>,
}

impl<E> Timed for Tagged<E> {
    #[inline]
    fn time(&self) -> f64 {
        self.event.time()
    }
}

impl<E> Ord for Tagged<E> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.event.cmp(&other.event)
    }
}

impl<E> PartialOrd for Tagged<E> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Tagged<E> {
    fn eq(&self, other: &Self) -> bool {
        self.event == other.event
    }
}

impl<E> Eq for Tagged<E> {}
