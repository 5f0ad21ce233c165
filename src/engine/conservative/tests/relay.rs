//! A random model that keeps its promises, and only just.

use std::{io, sync::Mutex};

use serde::{Deserialize, Serialize};

use crate::{
    Context, LpId, Model, Output, Remaining, Results, Rng, Row, Time,
    base::mix,
    engine::tests::{equivalence::pick, witness::Witness},
    model::{Histogram, Interval},
};

#[derive(Debug)]
pub(super) struct Station {
    pub(super) channels: Option<Vec<LpId>>,
    pub(super) lookahead: Time,
    /// It serves first come, first served, with service times drawn in advance.
    pub(super) presamples: bool,
}

#[derive(Debug)]
pub(super) struct Relay {
    pub(super) stations: Vec<Station>,
    /// Delays are multiples of this, so that times tie or all but tie; with 0 they are real.
    tick: Time,
    zero_delay: f64,
    /// A situation that panics.
    pub(super) fatal: Option<u64>,
    pub(super) witness: Witness,
    /// The committed situations, in the order of the commit hook.
    pub(super) committed: Mutex<Vec<u64>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Desk {
    hash: u64,
    next_service: Time,
    busy_until: Time,
    waits: Histogram,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Parcel {
    /// When it may leave, once its LP has seen it.
    due: Option<Time>,
    /// Bounds the number of descendants.
    fuel: u32,
}

impl Relay {
    pub(super) fn new(rng: &mut Rng) -> Self {
        let lps = pick(rng, &[1, 2, 3, 7, 16, 40]);
        let (open, backwards) = (pick(rng, &[0.0, 0.0, 0.2, 1.0]), pick(rng, &[0.0, 0.1, 0.5]));
        let (instant, presampling) =
            (pick(rng, &[0.0, 0.0, 0.3, 1.0]), pick(rng, &[0.0, 0.3, 1.0]));
        let station = |lp: u32| {
            let count = rng.below(4);
            let near = |_| {
                let step = 1 + rng.below(3);
                LpId(if rng.chance(backwards) { lp.saturating_sub(step) } else { lp + step })
            };
            let channels: Vec<_> = (0..count).map(near).filter(|to| to.0 < lps).collect();
            Station {
                channels: (!rng.chance(open)).then_some(channels),
                lookahead: if rng.chance(instant) { 0.0 } else { pick(rng, &[0.1, 0.3, 1.0]) },
                presamples: rng.chance(presampling),
            }
        };
        Self {
            stations: (0..lps).map(station).collect(),
            tick: pick(rng, &[0.0, 0.0, 0.1, 1.0]),
            zero_delay: pick(rng, &[0.0, 0.3, 0.8, 1.0]),
            fatal: None,
            witness: Witness::default(),
            committed: Mutex::default(),
        }
    }

    fn delay(&self, rng: &mut Rng) -> Time {
        match rng.chance(self.zero_delay) {
            true => 0.0,
            false if self.tick > 0.0 => self.tick * f64::from(rng.below(3)),
            false => rng.exponential(0.5),
        }
    }

    fn admit(&self, desk: &mut Desk, cx: &mut Context<Self>) -> Time {
        let station = &self.stations[cx.lp().index()];
        if !station.presamples {
            return cx.now() + station.lookahead;
        }
        desk.busy_until = desk.busy_until.max(cx.now() + desk.next_service);
        desk.next_service = station.lookahead + self.delay(&mut Rng::new(desk.hash));
        desk.busy_until
    }
}

impl Model for Relay {
    type State = Desk;
    type Event = Parcel;
    type Record = u64;

    fn lps(&self) -> u32 {
        self.stations.len() as u32
    }

    /// The first events go anywhere, and some are ready to leave at once.
    fn init(&self, cx: &mut Context<Self>) -> Desk {
        for _ in 0..cx.rng().below(5) {
            let (to, time) = (LpId(cx.rng().below(self.lps())), self.delay(cx.rng()));
            let parcel = Parcel { due: cx.rng().chance(0.3).then_some(time), fuel: 60 };
            cx.send_at(to, time, parcel);
        }
        let hash = cx.rng().bits();
        cx.record(hash);
        let next_service = self.lookahead(cx.lp()) + self.delay(cx.rng());
        Desk { hash, next_service, busy_until: 0.0, waits: Histogram::default() }
    }

    fn handle(&self, desk: &mut Desk, parcel: &Parcel, cx: &mut Context<Self>) {
        desk.hash = mix(desk.hash ^ cx.rng().bits());
        cx.record(desk.hash);
        let due = parcel.due.unwrap_or_else(|| self.admit(desk, cx));
        desk.waits.add(due - cx.now());
        let rng = &mut Rng::new(desk.hash);
        let children = if rng.chance(0.1) { 2 } else { 1 };
        let fuel = parcel.fuel.saturating_sub(1) / children;
        for _ in (0..children).filter(|_| fuel > 0) {
            let to = match &self.stations[cx.lp().index()].channels {
                Some(channels) => channels.get(rng.below(channels.len() as u32) as usize).copied(),
                None => Some(LpId(rng.below(self.lps()))),
            };
            let delay = self.delay(rng);
            match to.filter(|&to| to != cx.lp() && rng.chance(0.6)) {
                Some(to) if cx.now() >= due => {
                    let priority = rng.below(3) as i8 - 1;
                    cx.send_with_priority(to, delay, priority, Parcel { due: None, fuel });
                }
                Some(to) => cx.send_at(to, due + delay, Parcel { due: None, fuel }),
                None => {
                    let time = pick(rng, &[cx.now(), due.max(cx.now())]) + delay;
                    cx.send_at(cx.lp(), time, Parcel { due: Some(due), fuel });
                }
            }
        }
        assert_ne!(Some(desk.hash), self.fatal);
    }

    fn commit(&self, situation: u64, output: &mut Output) -> io::Result<()> {
        self.committed.lock().unwrap().push(situation);
        self.witness.commit(situation, output)
    }

    fn interval_results(&self, interval: &Interval) -> Results {
        self.witness.sample(interval)
    }

    fn census(&self, remaining: Remaining<Self>) {
        remaining.for_each(|desk, parcel| desk.hash = mix(desk.hash ^ u64::from(parcel.fuel)));
    }

    fn report(&self, desk: &Desk, row: &mut Row) {
        row.count("hash", desk.hash >> 32);
        row.real("real", 1.0 / (desk.hash >> 40) as f64);
        row.real("last", row.last_event_time());
        row.histogram("waits", &desk.waits);
    }

    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        self.stations[lp.index()].channels.clone()
    }

    fn lookahead(&self, lp: LpId) -> Time {
        self.stations[lp.index()].lookahead
    }

    fn departure(&self, lp: LpId, time: Time, parcel: &Parcel) -> Time {
        parcel.due.unwrap_or(time + self.lookahead(lp))
    }

    fn presampled_lookahead(&self, lp: LpId, desk: &Desk) -> Option<Time> {
        self.stations[lp.index()].presamples.then_some(desk.next_service)
    }
}
