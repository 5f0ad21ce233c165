//! Hands a subject's events to every analyzer, and gathers what they find.

use super::{
    Analysis, Costs,
    chandy_misra::{self, Protocol, Setting},
    critical_path::CriticalPath,
    event::{Cost, Event, Slot, Slots},
    orderings::TimeAndSpace,
    report::{AnalysisReport, ChandyMisra, OnPath, Point},
    scaling::Scaling,
    verdict,
};
use crate::{Error, Time, engine::sequential::observed::Seen};

/// Each analyzer takes this many events at a time, so that its cache misses overlap.
const BATCH: usize = 1024;

/// How many of the LPs on the critical path are named.
const NAMED_LPS: usize = 10;

pub(crate) struct Analyzers<'a> {
    analysis: &'a Analysis<'a>,
    slots: Slots,
    queued: Vec<u64>,
    batch: Vec<Event>,
    events: u64,
    work: Cost,
    path: CriticalPath,
    scaling: Scaling,
    protocol: Box<dyn Protocol + 'a>,
    orderings: TimeAndSpace,
}

impl<'a> Analyzers<'a> {
    pub(super) fn new(analysis: &'a Analysis<'a>) -> Self {
        let Analysis { assumed, topology, machine, .. } = analysis;
        let setting = Setting {
            topology,
            machine: machine.clone(),
            signal_delay: analysis.delay(),
            deadlock_cost: assumed.deadlock_cost,
        };
        let queued = analysis.queued.clone().unwrap_or_else(|| vec![0; topology.lps()]);
        let (pending, waiting) = (topology.initial.iter().sum(), queued.iter().sum());
        Self {
            analysis,
            slots: Slots::default(),
            queued,
            batch: Vec::with_capacity(BATCH),
            events: 0,
            work: 0.0,
            path: CriticalPath::new(machine.clone()),
            scaling: Scaling::new(&analysis.curve, topology.lps()),
            protocol: chandy_misra::protocol(analysis.nulls, setting),
            orderings: TimeAndSpace::new(topology.lps(), assumed.interval, pending, waiting),
        }
    }

    pub(super) fn needs_timing(&self) -> bool {
        self.analysis.assumed.costs == Costs::Measured
    }

    /// Takes the next event, with the `delay` and `lookahead` that a trace gives it.
    #[inline]
    pub(super) fn push(
        &mut self,
        seen: Seen,
        delay: Cost,
        lookahead: Option<Time>,
    ) -> Result<Slot, Error> {
        let Analysis { assumed, topology, .. } = self.analysis;
        let Seen { lp, time, sends, .. } = seen;
        self.slots.prefetch(seen.upcoming.unwrap_or(0));
        let parent = seen.parent.map(|slot| self.slots.parent(slot));
        let sender = parent.filter(|parent| parent.lp != lp);
        if let Some(sender) = sender.filter(|sender| !topology.connects(sender.lp, lp)) {
            return Err(self.broken_promise(sender.lp, sender.time, lp));
        }
        // What an LP has scheduled for itself says nothing of what may still arrive.
        let own = sender.and(lookahead).filter(|_| assumed.lookahead.is_none());
        let replace =
            |now| now as i64 - std::mem::replace(&mut self.queued[lp as usize], now) as i64;
        let mut event = Event {
            number: self.events,
            slot: 0,
            promise: time + own.unwrap_or(topology.lookahead[lp as usize]),
            cost: if let Costs::Each(cost) = assumed.costs { cost } else { seen.cost },
            delay: assumed.delay.map_or(delay, |delay| sender.map_or(0.0, |_| delay)),
            queued: seen.queued.map_or(0, replace),
            lp,
            time,
            sends,
            parent,
        };
        self.slots.assign(&mut event);
        self.events += 1;
        self.work += event.cost;
        self.batch.push(event);
        if self.batch.len() == BATCH {
            self.flush();
        }
        Ok(event.slot)
    }

    #[cold]
    fn broken_promise(&self, from: u32, time: Time, to: u32) -> Error {
        Error::Run(format!(
            "the model failed at LP {from}, time {time}: it sent an event to LP {to}, which is not \
             among its channels"
        ))
    }

    fn flush(&mut self) {
        self.path.read(&self.batch);
        self.scaling.read(&self.batch);
        self.protocol.read(&self.batch);
        self.orderings.read(&self.batch);
        self.batch.clear();
    }

    pub(super) fn finish(mut self) -> AnalysisReport {
        self.flush();
        let Analysis { subject, topology, machine, nulls, queued, .. } = self.analysis;
        let (events, work) = (self.events, self.work);
        let speedup = |time: Cost| if time > 0.0 { work / time } else { 1.0 };

        let (critical_path, by_lp) = self.path.finish();
        let mut ranked: Vec<(u32, Cost)> = (0..).zip(by_lp).filter(|lp| lp.1 > 0.0).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let on_path = |&(lp, work): &(u32, Cost)| OnPath {
            lp,
            name: subject.name(lp),
            work,
            share: work / critical_path,
        };
        let scaling = self.scaling.finish().into_iter().map(|lane| Point {
            processors: lane.processors,
            critical_path: lane.length,
            speedup_bound: speedup(lane.length),
            remote_share: lane.remote_events as f64 / events as f64,
        });
        let scaling: Vec<Point> = scaling.collect();
        let protocol = self.protocol.finish();
        let (orderings, interval) = self.orderings.finish(events, queued.is_some());
        AnalysisReport {
            format: 1,
            subject: subject.title(),
            lps: topology.lps(),
            processors: machine.processors,
            events,
            delay: self.analysis.delay(),
            sequential_time: work,
            critical_path,
            speedup_bound: speedup(critical_path),
            critical_lps: ranked.iter().take(NAMED_LPS).map(on_path).collect(),
            predictions: Vec::new(),
            verdict: verdict::judge(&scaling, machine, &protocol, *nulls, events),
            scaling,
            chandy_misra: ChandyMisra {
                nulls: *nulls,
                time: protocol.time,
                speedup: speedup(protocol.time),
                null_messages: protocol.null_messages,
                deadlocks: protocol.deadlocks,
                all_to_all: protocol.all_to_all,
            },
            interval,
            orderings,
        }
    }
}
