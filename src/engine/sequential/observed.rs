//! A sequential run for the analyzers, which see each event with its parent and its cost.

use std::{borrow::Borrow, cmp::Ordering, time::Instant};

use super::Observer;
use crate::{
    Error, LpId, Model, Time,
    base::Envelope,
    engine::{
        Plan, Progress,
        host::{Host, PREFETCH_DISTANCE, with_runtime},
        options::Options,
    },
    model::{Effects, Recorded},
    queue::Timed,
    stats::Detail,
};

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
    /// What the analyzer returned for the event that sent this one.
    pub(crate) parent: Option<u32>,
    pub(crate) sends: u32,
    pub(crate) cost: f64,
    /// How many entities wait in the LP afterwards.
    pub(crate) queued: Option<u64>,
    /// The `parent` of an event that is likely to come soon, for prefetching.
    pub(crate) upcoming: Option<u32>,
}

/// Returns a tag, which comes back with each of the event's children.
pub(crate) type Analyzer<'a> = dyn FnMut(Seen) -> Result<u32, Error> + 'a;

/// A model that can be observed, with its type erased.
pub(crate) trait Observable {
    fn outline(&self, plan: &Plan) -> Result<Outline, Error>;

    /// Runs without writing the model's files. An event costs 1, or if `timed`, the seconds that it
    /// takes in the pending set and the handler.
    fn observe(
        &self,
        plan: &Plan,
        timed: bool,
        analyzer: &mut Analyzer,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Error>;
}

impl<M: Model> Observable for M {
    fn outline(&self, plan: &Plan) -> Result<Outline, Error> {
        with_runtime(self, plan, |runtime| {
            let lps = || (0..self.lps()).map(LpId);
            let (mut initial, mut queued) = (vec![0; lps().len()], Vec::new());
            for lp in lps() {
                let mut effects = Effects::default();
                queued.push(self.queued(&runtime.init(lp, &mut effects)?));
                let due = effects.sends.iter().filter(|send| send.time() < plan.options.end_time);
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
        analyzer: &mut Analyzer,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Error> {
        let options = &Options { profile: Detail::Counters, ..plan.options.clone() };
        let plan = &Plan { options, ..*plan };
        let timer = timed.then(|| (Instant::now(), clock_cost()));
        let observer = &mut Tracker { analyzer, progress, timer, parent: None };
        with_runtime(self, plan, |runtime| {
            super::run(&mut Host::new(runtime, plan, 0), plan, observer)
        })
    }
}

/// Follows each event's parentage, and times it.
struct Tracker<'a, 'b> {
    analyzer: &'a mut Analyzer<'b>,
    progress: &'a mut dyn FnMut(Progress),
    /// When the work for the next event began, and what reading the clock adds to it.
    timer: Option<(Instant, f64)>,
    /// The last event's tag.
    parent: Option<u32>,
}

impl Tracker<'_, '_> {
    fn restart_timer(&mut self) {
        self.timer.iter_mut().for_each(|(start, _)| *start = Instant::now());
    }
}

impl<M: Model> Observer<M> for Tracker<'_, '_> {
    type Queued = Tagged<M::Event>;
    type Stop = Error;

    fn pause(&mut self, progress: Progress) {
        (self.progress)(progress);
        self.restart_timer();
    }

    #[inline]
    fn after(&mut self, done: Self::Queued, host: &Host<M, (), Self::Queued>) -> Result<(), Error> {
        let spent = |(start, overhead): (Instant, f64)| start.elapsed().as_secs_f64() - overhead;
        let (cost, key) = (self.timer.map_or(1.0, spent).max(0.0), done.event.key);
        host.effects.sends.iter().for_each(|send| host.pending.prefetch_push(send.time()));
        self.parent = Some((self.analyzer)(Seen {
            lp: key.lp.0,
            time: key.time(),
            parent: done.parent,
            sends: host.effects.sends.len() as u32,
            cost,
            queued: host.runtime.model.queued(&host.lps[key.lp.index()].state),
            upcoming: host.pending.upcoming(PREFETCH_DISTANCE).and_then(|soon| soon.parent),
        })?);
        self.restart_timer();
        Ok(())
    }

    #[inline]
    fn queue(&self, event: Envelope<M::Event>) -> Self::Queued {
        Tagged { event, parent: self.parent }
    }

    fn commit(&mut self, _: &M, _: impl Iterator<Item = Recorded<M::Record>>) -> Result<(), Error> {
        Ok(())
    }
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

impl<E> From<Envelope<E>> for Tagged<E> {
    fn from(event: Envelope<E>) -> Self {
        Self { event, parent: None }
    }
}

impl<E> Borrow<Envelope<E>> for Tagged<E> {
    #[inline]
    fn borrow(&self) -> &Envelope<E> {
        &self.event
    }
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
