//! The sequential run again, with every event undone and repeated: on a saved copy of its state, on
//! a state that was serialized, and as an event that was serialized.

use serde::Serialize;

use super::{
    Verdict,
    diagnosis::{blame, round_trip},
    files::Files,
    finding::{Cause, Flaw, Stop},
    trace::{Execution, Imprint, Trace},
};
use crate::{
    LpId, Model, Rng, Table, Time,
    engine::{guard, runtime::Runtime},
    model::{Effects, Envelope, Recorded},
    net::codec::{encoded_len, fingerprint},
    queue::PendingSet,
    scenario::Settings,
};

/// A rollback undoes up to 2 to this power of events, whose saved states take at most so much.
const DEEPEST_POWER: u32 = 9;
const MOST_SAVED_BYTES: usize = 64 << 20;

/// Of the LPs that executed no event, about this many have their rows tested.
const IDLE_SAMPLE: usize = 1024;

/// An executed event, with what it takes to repeat it.
struct Saved<M: Model> {
    event: Envelope<M::Event>,
    before: M::State,
    /// The fingerprint of the state that `before` is a copy of.
    original: u64,
    expected: Imprint,
}

struct Stress<'a, M: Model> {
    runtime: &'a Runtime<'a, M>,
    tally: &'a mut Verdict,
    pending: PendingSet<Envelope<M::Event>>,
    files: Files,
    written: std::slice::Iter<'a, u64>,
}

pub(super) fn run<M: Model>(
    runtime: &Runtime<M>,
    settings: &Settings,
    trace: &Trace,
    tally: &mut Verdict,
) -> Result<(), Stop> {
    let (pending, files, written) = (PendingSet::new(), Files::default(), trace.written.iter());
    let mut stress = Stress { runtime, tally, pending, files, written };
    let mut states = stress.init(&trace.inits)?;
    let (mut rng, mut steps) = (Rng::new(settings.seed), trace.steps.iter().peekable());
    while steps.peek().is_some() {
        let depth = 1 << rng.below(DEEPEST_POWER + 1);
        let (mut window, mut bytes, mut forward) = (Vec::new(), 0, Ok(()));
        while forward.is_ok()
            && window.len() < depth
            && bytes < MOST_SAVED_BYTES
            && let Some(&(key, expected)) = steps.next()
        {
            let state = &mut states[key.lp.index()];
            bytes += encoded_len(state);
            forward = stress.advance(state, expected).map(|saved| window.push(saved));
        }
        if matches!(&forward, Err(Stop::Diverged(found)) if found.cause == Cause::ShallowClone) {
            // It has spoiled the copies of earlier events too, which are not to blame.
            return forward;
        }
        // The window's events come before the one that may have failed just now.
        stress.roll_back(window).and(forward)?;
    }

    let stride = states.len().div_ceil(IDLE_SAMPLE);
    let mut chosen: Vec<bool> = (0..states.len()).map(|lp| lp % stride == 0).collect();
    trace.steps.iter().for_each(|(key, _)| chosen[key.lp.index()] = true);
    let end = trace.next.as_ref().map_or(settings.end_time, |(key, _)| key.time());
    let last = trace.steps.last().map_or(0.0, |(key, _)| key.time());
    for (lp, state) in (0..).map(LpId).zip(&states).filter(|(lp, _)| chosen[lp.index()]) {
        stress.report(lp, state, end).map_err(|flaw| flaw.at(lp, last, "report"))?;
    }
    Ok(())
}

/// Whether a saved state still has the fingerprint of the `original`.
fn intact(saved: &impl Serialize, original: u64) -> Result<(), Flaw> {
    if fingerprint(0, saved) == original {
        return Ok(());
    }
    let symptom = "the copy of the state that was saved for a rollback differs from it";
    Err(Flaw(Cause::ShallowClone, symptom.to_owned()))
}

impl<M: Model> Stress<'_, M> {
    fn init(&mut self, expected: &[Imprint]) -> Result<Vec<M::State>, Stop> {
        let (runtime, lps) = (self.runtime, self.runtime.model.lps());
        if lps as usize != expected.len() {
            let symptom = format!("a second build has {lps} LPs, not {}", expected.len());
            return Err(Flaw(Cause::Unrepeatable, symptom).at(LpId(0), 0.0, "init"));
        }
        let (mut states, mut records) = (Vec::with_capacity(expected.len()), Vec::new());
        for (lp, expected) in (0..).map(LpId).zip(expected) {
            let init = || -> Execution<M> {
                let mut effects = Effects::default();
                Ok((runtime.init(lp, &mut effects)?.state, effects))
            };
            let execution = init();
            if let Some(difference) = expected.difference(&execution) {
                let symptom = format!("in a second sequential run it {difference}");
                return Err(Flaw(blame(init, Cause::Unrepeatable), symptom).at(lp, 0.0, "init"));
            }
            let (state, mut effects) = execution?;
            states.push(state);
            effects.sends.into_iter().for_each(|send| self.pending.push(send));
            records.append(&mut effects.records);
        }
        records.sort_by_key(|recorded| recorded.key);
        for recorded in records {
            let lp = recorded.key.lp;
            self.commit(recorded)?.map_err(|flaw| flaw.at(lp, 0.0, "init"))?;
        }
        Ok(states)
    }

    fn execute(&self, mut state: M::State, event: &Envelope<M::Event>) -> Execution<M> {
        let mut effects = Effects::default();
        self.runtime.handle(&mut state, event, &mut effects).map_err(|error| *error)?;
        Ok((state, effects))
    }

    /// Executes the next event, which is for the LP whose state this is.
    fn advance(&mut self, state: &mut M::State, expected: Imprint) -> Result<Saved<M>, Stop> {
        let event = self.pending.pop_until(f64::INFINITY).expect("the sends so far were the same");
        let (original, before) = (fingerprint(0, state), state.clone());
        let execution = self.execute(std::mem::replace(state, before.clone()), &event);
        if let Some(difference) = expected.difference(&execution) {
            let cause = blame(|| self.execute(before.clone(), &event), Cause::Unrepeatable);
            let symptom = format!("in a second sequential run the handler {difference}");
            return Err(Flaw(cause, symptom).in_event(&event));
        }
        intact(&before, original).map_err(|flaw| flaw.in_event(&event))?;
        let (after, effects) = execution?;
        *state = after;
        effects.sends.into_iter().for_each(|send| self.pending.push(send));
        for recorded in effects.records {
            self.commit(recorded)?.map_err(|flaw| flaw.in_event(&event))?;
        }
        Ok(Saved { event, before, original, expected })
    }

    /// Commits a record as it would arrive from another worker.
    fn commit(&mut self, recorded: Recorded<M::Record>) -> Result<Result<(), Flaw>, Stop> {
        self.tally.round_trips.records += 1;
        let record = match round_trip("record", &recorded.record) {
            Ok(record) => record,
            Err(flaw) => return Ok(Err(flaw)),
        };
        let written = self.files.commit(self.runtime.model, Recorded { record, ..recorded })?;
        if written.as_ref() == self.written.next() {
            return Ok(Ok(()));
        }
        let symptom = "once its record has been serialized, `commit` writes something else";
        Ok(Err(Flaw(Cause::SkippedField, symptom.to_owned())))
    }

    /// Repeats the events newest first, so that each meets whatever the later ones have left
    /// outside the states. Of several that diverge, the earliest is reported.
    fn roll_back(&mut self, window: Vec<Saved<M>>) -> Result<(), Stop> {
        self.tally.forced_rollbacks += u64::from(!window.is_empty());
        let mut earliest = Ok(());
        for saved in window.iter().rev() {
            earliest = self.repeat(saved).map_err(|flaw| flaw.in_event(&saved.event)).and(earliest);
        }
        earliest
    }

    fn repeat(&mut self, saved: &Saved<M>) -> Result<(), Flaw> {
        let Saved { event, before, original, expected } = saved;
        self.tally.repeated_events += 1;
        intact(before, *original)?;
        // Made first, since a handler could change `before` through a shallow copy.
        let state = round_trip("state", before)?;
        self.tally.round_trips.states += 1;
        let received = Envelope { key: event.key, event: round_trip("event", &event.event)? };
        self.tally.round_trips.events += 1;

        let plain = || self.execute(before.clone(), event);
        if let Some(difference) = expected.difference(&plain()) {
            let symptom = format!("after a rollback the handler {difference}");
            return Err(Flaw(blame(plain, Cause::HiddenState), symptom));
        }
        let copy = event.clone();
        for (what, state, event, cause) in [
            ("state has been serialized", state, event, Cause::SkippedField),
            ("event has been serialized", before.clone(), &received, Cause::SkippedField),
            ("event has been cloned", before.clone(), &copy, Cause::ShallowClone),
        ] {
            if let Some(difference) = expected.difference(&self.execute(state, event)) {
                let symptom = format!("once the {what}, the handler {difference}");
                return Err(Flaw(blame(plain, cause), symptom));
            }
        }
        Ok(())
    }

    /// A statistic that serialization loses changes no event, and shows only in the LP's row.
    fn report(&mut self, lp: LpId, state: &M::State, end: Time) -> Result<(), Flaw> {
        let row = |state: &M::State| {
            let mut table = Table::new(1);
            // Without its census the hook may well fail, but then it must fail every time.
            guard::catch(|| self.runtime.model.report(state, &mut table.row(0, lp, end))).ok()?;
            Some(table)
        };
        let (expected, received) = (row(state), round_trip("state", state)?);
        self.tally.round_trips.states += 1;
        let (cause, when) = if row(state) != expected {
            (Cause::HiddenState, "called again")
        } else if row(&state.clone()) != expected {
            (Cause::ShallowClone, "once the state has been cloned")
        } else if row(&received) != expected {
            (Cause::SkippedField, "once the state has been serialized")
        } else {
            return Ok(());
        };
        Err(Flaw(cause, format!("{when}, it writes other figures")))
    }
}
