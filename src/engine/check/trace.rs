//! The reference: a sequential run that executes each event once, and notes what it came to.

use std::{thread, time::Instant};

use super::{Bound, files::Files, finding::event_text};
use crate::{
    Error, LpId, Model,
    engine::{
        Memory,
        runtime::Runtime,
        watchdog::{self, Pulse},
    },
    model::{Effects, EventKey},
    net::codec::fingerprint,
    queue::PendingSet,
    scenario::Settings,
};

/// Events between looks at the process's size.
const MEMORY_STRIDE: usize = 1024;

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
    pub(super) fn difference<M: Model>(&self, other: &Execution<M>) -> Option<String> {
        let other = match other {
            Ok((state, effects)) => Self::of(state, effects),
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
pub(super) type Execution<M> = Result<(<M as Model>::State, Effects<M>), Error>;

pub(crate) struct Trace {
    pub(super) inits: Vec<Imprint>,
    pub(super) steps: Vec<(EventKey, Imprint)>,
    /// What the commit hook wrote for each of the first records.
    pub(super) written: Vec<u64>,
    /// The event before which the bound stopped the run.
    pub(super) next: Option<(EventKey, String)>,
}

/// Gives `work` a way into the model, with a watchdog for handlers that never return.
pub(super) fn with_runtime<M: Model, T>(
    model: &M,
    settings: &Settings,
    work: impl FnOnce(&Runtime<M>) -> T,
) -> T {
    let pulses = [Pulse::default()];
    thread::scope(|scope| {
        let _watchdog = watchdog::start(scope, &pulses, settings.watchdog, false);
        work(&Runtime::new(model, settings, Memory::new(settings, 1, 1), &pulses[0]))
    })
}

pub(super) fn record<M: Model>(
    runtime: &Runtime<M>,
    settings: &Settings,
    bound: Bound,
) -> Result<Trace, Error> {
    let (mut pending, mut effects) = (PendingSet::new(), Effects::default());
    let mut trace = Trace { inits: Vec::new(), steps: Vec::new(), written: Vec::new(), next: None };
    let (mut states, mut records, mut files) = (Vec::new(), Vec::new(), Files::default());
    for lp in 0..runtime.model.lps() {
        let state = runtime.init(LpId(lp), &mut effects)?.state;
        trace.inits.push(Imprint::of(&state, &effects));
        states.push(state);
        effects.sends.drain(..).for_each(|send| pending.push(send));
        records.append(&mut effects.records);
    }
    records.sort_by_key(|recorded| recorded.key);
    for recorded in records {
        trace.written.extend(files.commit(runtime.model, recorded)?);
    }

    let (start, memory) = (Instant::now(), Memory::new(settings, 1, 1));
    while let Some(event) = pending.pop_until(settings.end_time.next_down()) {
        if trace.steps.len() as u64 >= bound.events || start.elapsed() > bound.wall {
            trace.next = Some((event.key, event_text(&event.event)));
            break;
        }
        if trace.steps.len().is_multiple_of(MEMORY_STRIDE) {
            memory.check(&event.key)?;
        }
        let state = &mut states[event.key.lp.index()];
        runtime.handle(state, &event, &mut effects).map_err(|error| *error)?;
        trace.steps.push((event.key, Imprint::of(state, &effects)));
        effects.sends.drain(..).for_each(|send| pending.push(send));
        for recorded in effects.records.drain(..) {
            trace.written.extend(files.commit(runtime.model, recorded)?);
        }
    }
    Ok(trace)
}
