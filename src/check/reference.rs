//! The reference: a sequential run that executes each event once, and notes what it came to.

use std::time::Instant;

use super::{RunLimit, files::Files, finding::EarlyEnd};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey, fingerprint},
    engine::{
        Memory, Plan,
        host::{Host, Runtime, event_text, with_runtime},
        options::Options,
        sequential::{self, Observer},
    },
    model::{Effects, Recorded},
    placement::Placement,
};

/// The fingerprints of all that one execution leaves behind.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Imprint {
    state: u64,
    sends: u64,
    records: u64,
}

impl Imprint {
    pub(super) fn of<M: Model>(state: &M::State, effects: &Effects<M>) -> Self {
        Self {
            state: fingerprint(0, state),
            sends: fingerprint(0, &effects.sends),
            records: fingerprint(0, &effects.records),
        }
    }

    /// How an execution differs from this one, as the end of a sentence about the handler.
    pub(super) fn difference<M: Model>(&self, other: &HandlerResult<M>) -> Option<String> {
        self.difference_from(other.as_ref().map(|(state, effects)| Self::of(state, effects)))
    }

    pub(super) fn difference_from(&self, other: Result<Self, &Error>) -> Option<String> {
        let other = match other {
            Ok(other) => other,
            Err(Error::Model { cause, .. }) => return Some(format!("fails ({cause})")),
            Err(error) => return Some(format!("fails ({error})")),
        };
        let parts = [
            (self.state != other.state, "leaves another state"),
            (self.sends != other.sends, "sends other events"),
            (self.records != other.records, "makes other records"),
        ];
        let parts: Vec<_> = parts.iter().filter(|part| part.0).map(|part| part.1).collect();
        (!parts.is_empty()).then(|| parts.join(" and "))
    }
}

/// The state after `init` or a handler, and its effects.
pub(super) type HandlerResult<M> = Result<(<M as Model>::State, Effects<M>), Error>;

#[derive(Default)]
pub(super) struct Reference {
    pub(super) inits: Vec<Imprint>,
    pub(super) steps: Vec<(EventKey, Imprint)>,
    /// What the commit hook wrote for each of the first records.
    pub(super) written: Vec<u64>,
    /// The event before which the limit stopped the run.
    pub(super) next: Option<(EventKey, String)>,
}

impl Reference {
    /// The time up to which another run can be compared with it.
    pub(super) fn end_time(&self, options: &Options) -> Time {
        self.next.as_ref().map_or(options.end_time, |(key, _)| key.time())
    }
}

/// Gives `work` a host for all of a model's LPs, and the plan to run it by.
pub(super) fn with_host<M: Model, T>(
    model: &M,
    options: &Options,
    work: impl FnOnce(Runtime<M>, &mut Host<M>, &Plan) -> T,
) -> Result<T, Error> {
    let placement = Placement::from_parts(vec![0; model.lps() as usize], 1);
    let plan = &Plan::new(options, &placement, Memory::new(options, 1, 1));
    with_runtime(model, plan, |runtime| Ok(work(runtime, &mut Host::new(runtime, plan, 0), plan)))
}

pub(super) fn run(
    model: &impl Model,
    options: &Options,
    limit: RunLimit,
) -> Result<Reference, Error> {
    let mut observer = ReferenceRun {
        reference: Reference::default(),
        files: Files::default(),
        limit,
        start: None,
    };
    match with_host(model, options, |_, host, plan| sequential::run(host, plan, &mut observer))? {
        Err(EarlyEnd::Failed(error)) => Err(error),
        _ => Ok(observer.reference),
    }
}

struct ReferenceRun {
    reference: Reference,
    files: Files,
    limit: RunLimit,
    /// When the first event came up.
    start: Option<Instant>,
}

impl<M: Model> Observer<M> for ReferenceRun {
    type Queued = Envelope<M::Event>;
    type Stop = EarlyEnd;

    fn started(
        &mut self,
        _: LpId,
        state: Result<&M::State, &Error>,
        effects: &Effects<M>,
    ) -> Result<(), EarlyEnd> {
        self.reference.inits.extend(state.map(|state| Imprint::of(state, effects)));
        Ok(())
    }

    fn before(&mut self, event: &Self::Queued, _: &M::State) -> Result<(), EarlyEnd> {
        let elapsed = self.start.get_or_insert_with(Instant::now).elapsed();
        if self.reference.steps.len() as u64 >= self.limit.events || elapsed > self.limit.wall {
            self.reference.next = Some((event.key, event_text(&event.event)));
            return Err(EarlyEnd::Enough);
        }
        Ok(())
    }

    fn after(&mut self, event: Self::Queued, host: &Host<M>) -> Result<(), EarlyEnd> {
        let state = &host.lps[event.key.lp.index()].state;
        self.reference.steps.push((event.key, Imprint::of(state, &host.effects)));
        Ok(())
    }

    fn commit(
        &mut self,
        model: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), EarlyEnd> {
        for recorded in records {
            self.reference.written.extend(self.files.commit(model, recorded)?);
        }
        Ok(())
    }
}
