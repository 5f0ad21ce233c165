//! Calling a model's `init` and handler: with a context, under the watchdog's eye, and with a panic
//! turned into an error.

use std::fmt::Debug;

use super::Lp;
use crate::{
    Context, Error, LpId, Model, Row, Table,
    base::{Digest, Envelope, EventKey},
    engine::{Memory, Plan, guard, options::Options, status::WorkerStatus, watchdog},
    model::{Effects, Rules},
};

/// A worker's way into the model.
pub(crate) struct Runtime<'a, M> {
    pub(crate) model: &'a M,
    pub(in crate::engine) status: &'a WorkerStatus,
    rules: Rules,
    /// Hears of each handler that has run.
    pub(in crate::engine) listener: Option<&'a dyn Fn(LpId)>,
}

impl<M> Clone for Runtime<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Runtime<'_, M> {}

/// Gives `work` a runtime for one thread, under the watchdog.
pub(crate) fn with_runtime<M: Model, T>(
    model: &M,
    plan: &Plan,
    work: impl FnOnce(Runtime<M>) -> Result<T, Error>,
) -> Result<T, Error> {
    watchdog::watch(1, plan, true, |statuses| {
        work(Runtime::new(model, plan.options, plan.memory, &statuses[0]))
    })
}

/// Whether an LP starts with statistics that obey the warm-up, as far as a sample of them shows.
pub(crate) fn has_statistics<M: Model>(model: &M, options: &Options, memory: Memory) -> bool {
    let (status, mut rows) = (WorkerStatus::default(), Table::new(1));
    let runtime = Runtime::new(model, options, memory, &status);
    let sample = (0..model.lps()).rev().step_by((model.lps() as usize).div_ceil(1024).max(1));
    sample.chain([0]).map(LpId).any(|lp| {
        let Ok(state) = runtime.init(lp, &mut Effects::default()) else { return false };
        let _ = guard::catch(|| runtime.report(&state, &mut rows.row(0, lp, [0.0; 2])));
        rows.has_statistics()
    })
}

impl<'a, M: Model> Runtime<'a, M> {
    pub(in crate::engine) fn new(
        model: &'a M,
        options: &Options,
        memory: Memory,
        status: &'a WorkerStatus,
    ) -> Self {
        let rules = Rules {
            lps: model.lps(),
            seed: options.seed,
            warmup: options.warmup,
            max_depth: options.max_zero_delay_chain,
            // A send is held twice: in the handler's list and in the pending set.
            max_sends: memory.limit() / 2 / size_of::<Envelope<M::Event>>(),
            trace: options.trace,
        };
        Self { model, status, rules, listener: None }
    }

    pub(crate) fn init(&self, lp: LpId, effects: &mut Effects<M>) -> Result<M::State, Error> {
        let key = EventKey::origin(self.rules.seed, lp);
        self.status.enter(&key);
        let init = || {
            let mut cx = Context::new(key, key.hash(), &self.rules, effects);
            let mut state = self.model.init(&mut cx);
            cx.finish(&mut state);
            assert!(effects.stop().is_none(), "only an event can stop the run");
            state
        };
        guard::catch(init).map_err(|cause| failure(&key, &format_args!("init"), cause))
    }

    /// Writes an LP's row: the statistics that lie in its state, and then the model's own figures.
    pub(crate) fn report(&self, state: &M::State, row: &mut Row) {
        row.statistics("", state);
        self.model.report(state, row);
    }

    /// Runs the handler, and appends to `effects`. A failure leaves both half changed.
    #[inline(never)]
    pub(crate) fn handle(
        &self,
        state: &mut M::State,
        event: &Envelope<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<(), Box<Error>> {
        self.handle_inline::<Self>(state, event, event.key.hash(), effects)
    }

    /// Runs the handler in an engine's inner loop, and counts the event in the LP's totals.
    #[inline(always)]
    pub(crate) fn execute<Caller>(
        &self,
        lp: &mut Lp<M::State, impl Sized>,
        event: &Envelope<M::Event>,
        effects: &mut Effects<M>,
    ) -> Result<(), Box<Error>> {
        // The compiler cannot be trusted to hash the key only once for the context and the digest.
        let hash = event.key.hash();
        self.handle_inline::<Caller>(&mut lp.state, event, hash, effects)?;
        lp.digest.add(Digest::entry_for(hash, &event.event));
        lp.processed += 1;
        Ok(())
    }

    /// The compiler inlines the handler into `catch_unwind` only if that has a single caller. The
    /// unused parameter makes a separate copy of this function for each `Caller`, which must
    /// therefore name all of the calling loop's own parameters. A shared copy costs PCS 8% of its speed.
    #[inline(always)]
    #[expect(clippy::extra_unused_type_parameters)]
    fn handle_inline<Caller>(
        &self,
        state: &mut M::State,
        event: &Envelope<M::Event>,
        hash: u64,
        effects: &mut Effects<M>,
    ) -> Result<(), Box<Error>> {
        let key = event.key;
        self.status.enter(&key);
        guard::catch(|| {
            let mut cx = Context::new(key, hash, &self.rules, effects);
            if !is_cancelled::<M>(state, &key) {
                self.model.handle(state, &event.event, &mut cx);
            }
            cx.trace();
            cx.finish(state);
            self.listener.inspect(|listen| listen(key.lp));
        })
        .map_err(|cause| Box::new(failure(&event.key, &event.event, cause)))
    }
}

#[inline(always)]
pub(super) fn is_cancelled<M: Model>(state: &mut M::State, key: &EventKey) -> bool {
    M::cancelled(state).is_some_and(|cancelled| cancelled.skips(key))
}

#[cold]
pub(crate) fn failure(key: &EventKey, event: &dyn Debug, cause: String) -> Error {
    Error::Model {
        lp: key.lp,
        name: String::new(),
        time: key.time(),
        event: event_text(event),
        cause,
    }
}

/// An event as `Debug` prints it, shortened for a message.
pub(crate) fn event_text(event: &dyn Debug) -> String {
    const LONGEST: usize = 400;
    let mut text = format!("{event:?}");
    if let Some((end, _)) = text.char_indices().nth(LONGEST) {
        text.replace_range(end.., "...");
    }
    text
}
