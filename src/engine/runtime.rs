//! What every engine does alike: start an LP, execute an event, and gather the results.

use std::{fmt::Debug, iter, slice};

use super::{Memory, guard, watchdog::Pulse};
use crate::{
    Context, Error, LpId, Model, Remaining, Table, Time,
    model::{Effects, Envelope, EventKey, Rules, Visitor},
    net::codec,
    profile::{Harvest, Recorder},
    queue::cache,
    scenario::Settings,
};

/// The most events that run before their sends are delivered together. Delivered one by one, each
/// send would wait for its own cache misses; together, the misses overlap.
pub(super) const BURST: u64 = 64;

/// How many events ahead an LP's state is asked for.
pub(super) const PREFETCH_DISTANCE: usize = 6;

/// An LP's state and its running totals.
pub(super) struct Process<S> {
    pub(super) state: S,
    /// A hash of the events executed so far, in order.
    pub(super) digest: u64,
    /// Executions, undone ones too.
    pub(super) processed: u64,
}

impl<S> Process<S> {
    #[inline(always)]
    pub(super) fn extend_digest<E: serde::Serialize>(&mut self, event: &Envelope<E>) {
        self.digest = codec::fold(self.digest, codec::fingerprint(event.key.hash(), &event.event));
    }
}

/// A worker's way into the model.
pub(super) struct Runtime<'a, M> {
    pub(super) model: &'a M,
    pub(super) pulse: &'a Pulse,
    rules: Rules,
}

impl<'a, M: Model> Runtime<'a, M> {
    pub(super) fn new(model: &'a M, settings: &Settings, memory: Memory, pulse: &'a Pulse) -> Self {
        let rules = Rules {
            lps: model.lps(),
            seed: settings.seed,
            max_depth: settings.max_zero_delay_chain,
            // A send is held twice: in the handler's list and in the pending set.
            max_sends: memory.limit() / 2 / size_of::<Envelope<M::Event>>(),
            trace: settings.trace,
        };
        Self { model, pulse, rules }
    }

    pub(super) fn init(
        &self,
        lp: LpId,
        effects: &mut Effects<M>,
    ) -> Result<Process<M::State>, Error> {
        let key = EventKey::origin(self.rules.seed, lp);
        self.pulse.enter(&key);
        let init = || {
            let mut cx = Context::new(key, &self.rules, effects);
            let mut state = self.model.init(&mut cx);
            cx.finish(&mut state);
            state
        };
        let state =
            guard::catch(init).map_err(|cause| failure(&key, &format_args!("init"), cause))?;
        Ok(Process { state, digest: 0, processed: 0 })
    }

    /// Runs the handler, and appends to `effects`. A failure leaves both half changed.
    #[inline(never)]
    pub(super) fn handle(
        &self,
        state: &mut M::State,
        event: &Envelope<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<(), Box<Error>> {
        self.handle_inline::<Self>(state, event, effects)
    }

    /// Runs the handler in an engine's inner loop, and counts the event in the LP's totals.
    #[inline(always)]
    pub(super) fn execute<Caller>(
        &self,
        process: &mut Process<M::State>,
        event: &Envelope<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<(), Box<Error>> {
        // Before the handler, the digest shares its hash of the key, and overlaps its cache misses.
        let entry = codec::fingerprint(event.key.hash(), &event.event);
        self.handle_inline::<Caller>(&mut process.state, event, effects)?;
        process.digest = codec::fold(process.digest, entry);
        process.processed += 1;
        Ok(())
    }

    /// Each `Caller` gets a copy of its own, because the
    /// compiler inlines through a caught panic only what has a single caller.
    #[inline(always)]
    #[expect(clippy::extra_unused_type_parameters)]
    fn handle_inline<Caller>(
        &self,
        state: &mut M::State,
        event: &Envelope<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<(), Box<Error>> {
        let key = event.key;
        self.pulse.enter(&key);
        guard::catch(|| {
            let mut cx = Context::new(key, &self.rules, effects);
            if !is_cancelled::<M>(state, &key) {
                self.model.handle(state, &event.event, &mut cx);
            }
            cx.trace();
            cx.finish(state);
        })
        .map_err(|cause| Box::new(failure(&event.key, &event.event, cause)))
    }

    /// Ends a worker's run. `processes` are those of the recorder's LPs, and `next_remaining`
    /// yields the unexecuted events in order, each with its LP's slot.
    pub(super) fn harvest(
        &self,
        mut processes: Vec<&mut Process<M::State>>,
        mut next_remaining: impl FnMut() -> Option<(usize, Envelope<M::Event>)>,
        recorder: Recorder,
        end_time: Time,
    ) -> Harvest {
        self.pulse.leave();
        let totals =
            processes.iter().map(|p| (p.processed, codec::fingerprint(p.digest, &p.state)));
        let mut harvest = recorder.finish(totals);
        self.model.census(Remaining(&mut |visit: &mut Visitor<M>| {
            let mut burst = Vec::new();
            loop {
                burst.extend(iter::from_fn(&mut next_remaining).take(BURST as usize));
                if burst.is_empty() {
                    return;
                }
                for (slot, _) in &burst {
                    cache::prefetch_item(slice::from_ref(&*processes[*slot]), 0);
                }
                for (slot, remaining) in burst.drain(..) {
                    let state = &mut processes[slot].state;
                    if !is_cancelled::<M>(state, &remaining.key) {
                        visit(state, &remaining.event);
                    }
                }
            }
        }));
        harvest.table = Table::new(processes.len());
        for (slot, (process, &lp)) in processes.iter().zip(&harvest.lps).enumerate() {
            self.model.report(&process.state, &mut harvest.table.row(slot, lp, end_time));
        }
        harvest
    }
}

#[inline(always)]
fn is_cancelled<M: Model>(state: &mut M::State, key: &EventKey) -> bool {
    M::cancelled(state).is_some_and(|cancelled| cancelled.skips(key))
}

#[cold]
pub(super) fn failure(key: &EventKey, event: &dyn Debug, cause: String) -> Error {
    const LONGEST: usize = 400;
    let mut event = format!("{event:?}");
    if let Some((cut, _)) = event.char_indices().nth(LONGEST) {
        event.replace_range(cut.., "...");
    }
    Error::Model { lp: key.lp, time: key.time(), event, cause }
}
