//! One model with a choice of faults. Each shows first at one event, which the check must name.

use std::{
    cell::Cell,
    collections::{BTreeSet, HashSet},
    io,
    rc::Rc,
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use serde::{Deserialize, Serialize};

use super::{finding::LikelyCause, *};
use crate::{Context, LpId, Output, Row};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    Counter,
    Blackboard,
    HashOrderOfSends,
    HashOrderOfChoice,
    HashSetInState,
    Build,
    SkippedInState,
    SkippedStatistic,
    SkippedInEvent,
    SkippedInRecord,
    OptionalField,
    SharedCell,
    Cache,
    Panic,
    Boast,
}

const LPS: u32 = 8;

/// Where every fault lies.
const CULPRIT: LpId = LpId(5);
const WHEN: Time = 40.0;

/// Tokens hop at random between LPs, and one LP gets a probe that sets off the fault.
struct Faulty {
    fault: Fault,
    build: u64,
    shared: AtomicU64,
    /// The first count of visits that the probe has seen.
    cache: Mutex<Option<u64>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct State {
    visits: u64,
    noted: u64,
    set: HashSet<u32>,
    #[serde(skip)]
    skipped: u64,
    #[serde(with = "through_rc")]
    cell: Rc<Cell<u64>>,
}

mod through_rc {
    use super::*;

    pub(super) fn serialize<S: serde::Serializer>(
        cell: &Cell<u64>,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        cell.serialize(to)
    }

    pub(super) fn deserialize<'a, D: serde::Deserializer<'a>>(
        from: D,
    ) -> Result<Rc<Cell<u64>>, D::Error> {
        Cell::deserialize(from).map(Rc::new)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Token,
    Probe(Payload),
    Ignored,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Payload {
    #[serde(skip)]
    skipped: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    optional: Option<u8>,
}

impl Model for Faulty {
    type State = State;
    type Event = Event;
    type Record = Payload;

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        (0..4).for_each(|_| cx.schedule(0.0, Event::Token));
        if cx.lp() == CULPRIT {
            let optional = (self.fault != Fault::OptionalField).then_some(1);
            cx.schedule(WHEN, Event::Probe(Payload { skipped: 7, optional }));
        }
        State::default()
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        match event {
            Event::Token => {
                state.visits += 1;
                state.skipped += u64::from(cx.lp() == CULPRIT);
                if self.fault == Fault::Blackboard {
                    self.shared.store(cx.now().to_bits(), Relaxed);
                }
                let (to, delay) = (LpId(cx.rng().below(LPS)), cx.rng().exponential(1.0));
                cx.send(to, delay, Event::Token);
            }
            Event::Probe(payload) => self.probe(state, payload, cx),
            Event::Ignored => {}
        }
    }

    fn lookahead(&self, _: LpId) -> Time {
        if self.fault == Fault::Boast { 0.5 } else { 0.0 }
    }

    fn commit(&self, record: Payload, output: &mut Output) -> io::Result<()> {
        let faulty = self.fault == Fault::SkippedInRecord;
        writeln!(output.file("log.txt")?, "{}", if faulty { record.skipped } else { 0 })
    }

    fn report(&self, state: &State, row: &mut Row) {
        let faulty = self.fault == Fault::SkippedStatistic;
        row.count("visits", if faulty { state.skipped } else { state.visits });
    }
}

impl Faulty {
    fn probe(&self, state: &mut State, payload: &Payload, cx: &mut Context<Self>) {
        cx.record(Payload { skipped: 7, optional: Some(1) });
        let unordered = || (0..64).collect::<HashSet<u32>>().into_iter();
        match self.fault {
            Fault::Counter => state.noted = self.shared.fetch_add(1, Relaxed),
            Fault::Blackboard => state.noted = self.shared.load(Relaxed),
            Fault::HashOrderOfSends => {
                unordered().for_each(|n| cx.send(LpId(n % LPS), n.into(), Event::Ignored));
            }
            Fault::HashOrderOfChoice => {
                // The odds that five executions agree are 1 in 16 million.
                state.noted = unordered().next().unwrap().into();
            }
            Fault::HashSetInState => state.set.extend(0..64),
            Fault::Build => state.noted = self.build,
            Fault::SkippedInState => state.noted = state.skipped,
            Fault::SkippedInEvent => state.noted = payload.skipped,
            Fault::SharedCell => state.cell.set(1),
            Fault::Cache => state.noted = *self.cache.lock().unwrap().get_or_insert(state.visits),
            Fault::Panic => panic!("no such luck"),
            _ => state.noted = unordered().collect::<BTreeSet<_>>().len() as u64,
        }
    }
}

fn check(fault: Fault, events: u64) -> Result<Assessment, Error> {
    check_for(EngineKind::TimeWarp, fault, events)
}

fn check_for(kind: EngineKind, fault: Fault, events: u64) -> Result<Assessment, Error> {
    let builds = Cell::new(0);
    let build = || {
        let (shared, cache) = Default::default();
        Ok(Faulty { fault, build: builds.replace(builds.get() + 1), shared, cache })
    };
    let options = Options { kind, end_time: 60.0, ..Options::default() };
    run(
        &build,
        &options,
        RunLimit { events, wall: Duration::MAX },
        options.seed..options.seed + 1,
        &mut |_| {},
    )
}

#[track_caller]
fn diverges(fault: Fault, causes: &[LikelyCause], symptom: &str) {
    let found = check(fault, u64::MAX).unwrap().divergence.expect("a divergence");
    assert_eq!((found.lp, found.time), (CULPRIT, WHEN), "{found}");
    assert!(found.event.starts_with("Probe("), "{found}");
    assert!(causes.contains(&found.cause) && found.symptom.contains(symptom), "{found}");
}

#[test]
fn a_sound_model_passes_with_every_event_tried() {
    let assessment = check(Fault::None, u64::MAX).unwrap();
    assert!(assessment.divergence.is_none() && assessment.stopped_at.is_none(), "{assessment:?}");
    assert!(assessment.events > 1500 && assessment.timewarp.rollbacks > 10, "{assessment:?}");
    let RoundTrips { states, events, records } = assessment.round_trips;
    assert_eq!(
        (states, events, records),
        (assessment.events + u64::from(LPS), assessment.events, 1)
    );
    assert_eq!(assessment.repeated_events, assessment.events);
}

#[test]
fn a_conservative_scenario_gets_time_warp_too_and_is_held_to_its_lookahead() {
    let sound = check_for(EngineKind::Conservative, Fault::None, u64::MAX).unwrap();
    assert!(sound.divergence.is_none() && sound.timewarp.rollbacks > 10, "{sound:?}");
    let boast = check_for(EngineKind::Conservative, Fault::Boast, u64::MAX).unwrap();
    let found = boast.divergence.expect("a divergence");
    assert!(found.cause == LikelyCause::BrokenPromise && found.symptom.contains("lookahead"));
    assert!(check(Fault::Boast, u64::MAX).unwrap().divergence.is_none());
}

#[test]
fn a_bounded_run_says_where_it_stopped() {
    let assessment = check(Fault::Counter, 500).unwrap();
    assert!(assessment.divergence.is_none() && assessment.events == 500, "{assessment:?}");
    assert!((10.0..20.0).contains(&assessment.stopped_at.unwrap()), "{assessment:?}");
}

#[test]
fn hidden_shared_state_is_caught() {
    diverges(Fault::Counter, &[LikelyCause::HiddenState], "after a rollback");
    diverges(Fault::Blackboard, &[LikelyCause::HiddenState], "leaves another state");
    diverges(Fault::SharedCell, &[LikelyCause::ShallowClone], "saved for a rollback");
    diverges(Fault::Build, &[LikelyCause::Unrepeatable], "second sequential run");
}

#[test]
fn a_cache_that_only_speculation_spoils_is_caught() {
    diverges(Fault::Cache, &[LikelyCause::Speculation], "under Time Warp");
}

#[test]
fn hash_map_order_is_caught() {
    diverges(Fault::HashOrderOfSends, &[LikelyCause::HashOrder], "sends other events");
    diverges(Fault::HashSetInState, &[LikelyCause::HashOrder], "state");
    // Now and then no choice comes up twice, and it looks like a counter.
    diverges(
        Fault::HashOrderOfChoice,
        &[LikelyCause::HashOrder, LikelyCause::HiddenState],
        "another state",
    );
}

#[test]
fn fields_that_serialization_loses_are_caught() {
    diverges(Fault::SkippedInState, &[LikelyCause::SkippedField], "state has been serialized");
    diverges(Fault::SkippedInEvent, &[LikelyCause::SkippedField], "event has been serialized");
    diverges(Fault::SkippedInRecord, &[LikelyCause::SkippedField], "record has been serialized");
    diverges(Fault::OptionalField, &[LikelyCause::Undecodable], "event cannot be deserialized");
    let found = check(Fault::SkippedStatistic, u64::MAX).unwrap().divergence.unwrap();
    assert_eq!(
        (found.lp, &*found.event, found.cause),
        (CULPRIT, "report", LikelyCause::SkippedField)
    );
}

#[test]
fn a_failure_of_the_sequential_run_is_the_models_error() {
    let error = check(Fault::Panic, u64::MAX).unwrap_err();
    assert!(matches!(error, Error::Model { lp: CULPRIT, time: WHEN, .. }), "{error}");
}
