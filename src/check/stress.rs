//! The sequential run again, with every event undone and repeated: on a saved copy of its state, on
//! a state that was serialized, and as an event that was serialized.

use std::slice;

use serde::Serialize;

use super::{
    Assessment,
    diagnosis::{Part, blame, round_trip},
    files::Files,
    finding::{EarlyEnd, Flaw, LikelyCause},
    reference::{HandlerResult, Imprint, Reference, with_host},
};
use crate::{
    Error, LpId, Model, Rng, Table, Time,
    base::{Envelope, EventKey, codec::encoded_len, fingerprint},
    engine::{
        guard,
        host::{Host, Lp, Runtime},
        options::Options,
        sequential::{self, Observer},
    },
    model::{Effects, Recorded},
};

/// A forced rollback undoes up to `2^DEEPEST_POWER` events, or fewer if their saved states would
/// take more than `MOST_SAVED_BYTES`.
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
    runtime: Runtime<'a, M>,
    assessment: &'a mut Assessment,
    reference: &'a Reference,
    /// The reference's steps and written records that are still to be compared.
    steps: slice::Iter<'a, (EventKey, Imprint)>,
    written: slice::Iter<'a, u64>,
    files: Files,
    rng: Rng,
    /// The state before the running event, that state's fingerprint, and what must come of it.
    running: Option<(M::State, u64, Imprint)>,
    /// The events that the next rollback repeats, and the events and bytes that may still join them.
    window: Vec<Saved<M>>,
    room: (usize, usize),
}

pub(super) fn run<M: Model>(
    model: &M,
    options: &Options,
    reference: &Reference,
    assessment: &mut Assessment,
) -> Result<(), EarlyEnd> {
    if model.lps() as usize != reference.inits.len() {
        let symptom =
            format!("a second build has {} LPs, not {}", model.lps(), reference.inits.len());
        return Err(Flaw(LikelyCause::Unrepeatable, symptom).at(LpId(0), 0.0, "init"));
    }
    // The saved states are the check's own, and do not count against the scenario's limit.
    let options = &Options { memory_limit: None, ..options.clone() };
    with_host(model, options, |runtime, host, plan| {
        let mut stress = Stress {
            runtime,
            assessment,
            reference,
            steps: reference.steps.iter(),
            written: reference.written.iter(),
            files: Files::default(),
            rng: Rng::new(options.seed),
            running: None,
            window: Vec::new(),
            room: (0, 0),
        };
        match sequential::run(host, plan, &mut stress) {
            Ok(_) | Err(EarlyEnd::Enough) => stress.roll_back()?,
            // A shallow clone has also spoiled the saved states of earlier events, so repeating
            // those would blame the wrong one.
            Err(EarlyEnd::Diverged(found)) if found.cause == LikelyCause::ShallowClone => {
                return Err(EarlyEnd::Diverged(found));
            }
            // The events in the window came earlier, so a divergence among them is reported first.
            Err(stop) => return stress.roll_back().and(Err(stop)),
        }
        check_rows(&mut stress, &host.lps, options)
    })?
}

fn check_rows<M: Model>(
    stress: &mut Stress<M>,
    lps: &[Lp<M::State>],
    options: &Options,
) -> Result<(), EarlyEnd> {
    let (reference, states) = (stress.reference, lps.iter().map(|lp| &lp.state));
    let stride = states.len().div_ceil(IDLE_SAMPLE);
    let mut chosen: Vec<bool> = (0..states.len()).map(|lp| lp % stride == 0).collect();
    reference.steps.iter().for_each(|(key, _)| chosen[key.lp.index()] = true);
    let end = reference.next.as_ref().map_or(options.end_time, |(key, _)| key.time());
    let last = reference.steps.last().map_or(0.0, |(key, _)| key.time());
    for (lp, state) in (0..).map(LpId).zip(states).filter(|(lp, _)| chosen[lp.index()]) {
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
    Err(Flaw(LikelyCause::ShallowClone, symptom.to_owned()))
}

impl<M: Model> Observer<M> for Stress<'_, M> {
    type Queued = Envelope<M::Event>;
    type Stop = EarlyEnd;

    fn started(
        &mut self,
        lp: LpId,
        state: Result<&M::State, &Error>,
        effects: &Effects<M>,
    ) -> Result<(), EarlyEnd> {
        let actual = state.map(|state| Imprint::of(state, effects));
        let Some(difference) = self.reference.inits[lp.index()].difference_from(actual) else {
            return Ok(());
        };
        let init = || -> HandlerResult<M> {
            let mut effects = Effects::default();
            Ok((self.runtime.init(lp, &mut effects)?, effects))
        };
        let symptom = format!("in a second sequential run it {difference}");
        Err(Flaw(blame(init, LikelyCause::Unrepeatable), symptom).at(lp, 0.0, "init"))
    }

    fn before(&mut self, _: &Self::Queued, state: &M::State) -> Result<(), EarlyEnd> {
        let &(_, expected) = self.steps.next().ok_or(EarlyEnd::Enough)?;
        if self.room.0 == 0 || self.room.1 == 0 {
            self.roll_back()?;
            self.room = (1 << self.rng.below(DEEPEST_POWER + 1), MOST_SAVED_BYTES);
        }
        self.room = (self.room.0 - 1, self.room.1.saturating_sub(encoded_len(state)));
        self.running = Some((state.clone(), fingerprint(0, state), expected));
        Ok(())
    }

    fn after(&mut self, event: Self::Queued, host: &Host<M>) -> Result<(), EarlyEnd> {
        let actual = Imprint::of(&host.lps[event.key.lp.index()].state, &host.effects);
        self.compare(event, Ok(actual))
    }

    fn failed(&mut self, event: Self::Queued, error: Error) -> EarlyEnd {
        self.compare(event, Err(&error)).err().unwrap_or(EarlyEnd::Failed(error))
    }

    fn commit(
        &mut self,
        _: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), EarlyEnd> {
        for recorded in records {
            let lp = recorded.key.lp;
            self.commit_copy(recorded)?.map_err(|flaw| match self.window.pop() {
                Some(last) => flaw.in_event(&last.event),
                None => flaw.at(lp, 0.0, "init"),
            })?;
        }
        Ok(())
    }
}

impl<M: Model> Stress<'_, M> {
    fn execute(&self, mut state: M::State, event: &Envelope<M::Event>) -> HandlerResult<M> {
        let mut effects = Effects::default();
        self.runtime.handle(&mut state, event, &mut effects).map_err(|error| *error)?;
        Ok((state, effects))
    }

    /// Compares the event that has just run with the reference, and keeps it for a rollback.
    fn compare(
        &mut self,
        event: Envelope<M::Event>,
        actual: Result<Imprint, &Error>,
    ) -> Result<(), EarlyEnd> {
        let (before, original, expected) = self.running.take().expect("`before` has seen it");
        if let Some(difference) = expected.difference_from(actual) {
            let cause = blame(|| self.execute(before.clone(), &event), LikelyCause::Unrepeatable);
            let symptom = format!("in a second sequential run the handler {difference}");
            return Err(Flaw(cause, symptom).in_event(&event));
        }
        intact(&before, original).map_err(|flaw| flaw.in_event(&event))?;
        self.window.push(Saved { event, before, original, expected });
        Ok(())
    }

    /// Commits a record as it would arrive from another worker.
    fn commit_copy(&mut self, recorded: Recorded<M::Record>) -> Result<Result<(), Flaw>, EarlyEnd> {
        self.assessment.round_trips.records += 1;
        let record = match round_trip(Part::Record, &recorded.record) {
            Ok(record) => record,
            Err(flaw) => return Ok(Err(flaw)),
        };
        let written = self.files.commit(self.runtime.model, Recorded { record, ..recorded })?;
        if written.as_ref() == self.written.next() {
            return Ok(Ok(()));
        }
        let symptom = "once its record has been serialized, `commit` writes something else";
        Ok(Err(Flaw(LikelyCause::SkippedField, symptom.to_owned())))
    }

    /// Repeats the events newest first, so that each meets whatever the later ones have left
    /// outside the states. Of several that diverge, the earliest is reported.
    fn roll_back(&mut self) -> Result<(), EarlyEnd> {
        let window = std::mem::take(&mut self.window);
        self.assessment.forced_rollbacks += u64::from(!window.is_empty());
        let mut earliest = Ok(());
        for saved in window.iter().rev() {
            earliest = self.repeat(saved).map_err(|flaw| flaw.in_event(&saved.event)).and(earliest);
        }
        earliest
    }

    fn repeat(&mut self, saved: &Saved<M>) -> Result<(), Flaw> {
        let Saved { event, before, original, expected } = saved;
        self.assessment.repeated_events += 1;
        intact(before, *original)?;
        // Made first, since a handler could change `before` through a shallow copy.
        let state = round_trip(Part::State, before)?;
        self.assessment.round_trips.states += 1;
        let received = Envelope { key: event.key, event: round_trip(Part::Event, &event.event)? };
        self.assessment.round_trips.events += 1;

        let plain = || self.execute(before.clone(), event);
        if let Some(difference) = expected.difference(&plain()) {
            let symptom = format!("after a rollback the handler {difference}");
            return Err(Flaw(blame(plain, LikelyCause::HiddenState), symptom));
        }
        let copy = event.clone();
        for (what, state, event, cause) in [
            ("state has been serialized", state, event, LikelyCause::SkippedField),
            ("event has been serialized", before.clone(), &received, LikelyCause::SkippedField),
            ("event has been cloned", before.clone(), &copy, LikelyCause::ShallowClone),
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
            // The hook gets no census of pending events here, and may panic for that reason. It
            // must then panic on the state and its copy alike.
            let last = self.reference.steps.last().map_or(0.0, |(key, _)| key.time());
            guard::catch(|| self.runtime.report(state, &mut table.row(0, lp, [end, last]))).ok()?;
            Some(table)
        };
        let (expected, received) = (row(state), round_trip(Part::State, state)?);
        self.assessment.round_trips.states += 1;
        let (cause, when) = if row(state) != expected {
            (LikelyCause::HiddenState, "called again")
        } else if row(&state.clone()) != expected {
            (LikelyCause::ShallowClone, "once the state has been cloned")
        } else if row(&received) != expected {
            (LikelyCause::SkippedField, "once the state has been serialized")
        } else {
            return Ok(());
        };
        Err(Flaw(cause, format!("{when}, it writes other figures")))
    }
}
