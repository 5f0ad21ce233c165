//! Telling the profile why an LP rolls back.

use std::mem::{Discriminant, discriminant};

use super::kernel::{Kernel, Worker};
use crate::{
    Model, Time,
    base::EventKey,
    stats::{Cause, causes::Scene},
};

pub(super) struct Witness<E> {
    /// The latest time that the window lets run.
    pub(super) limit: Time,
    /// The name of each variant that has come late.
    variants: Vec<(Discriminant<E>, &'static str)>,
}

impl<E> Witness<E> {
    pub(super) fn new() -> Self {
        Self { limit: 0.0, variants: Vec::new() }
    }
}

impl<M: Model> Kernel<M> {
    pub(super) fn kind_of<'m>(&mut self, model: &'m M, event: &M::Event) -> &'m str {
        model.kind_of_event(event).unwrap_or_else(|| {
            let (variants, variant) = (&mut self.witness.variants, discriminant(event));
            variants.iter().find(|it| it.0 == variant).map(|it| it.1).unwrap_or_else(|| {
                let name = serde_variant::to_variant_name(event).unwrap_or("event");
                variants.push((variant, name));
                name
            })
        })
    }

    /// Notes the rollback of the executions that were reached, which goes back to `late`.
    pub(super) fn testify(&self, worker: &mut Worker<M>, cause: Cause, late: &EventKey) {
        let Some(causes) = &mut worker.host.recorder.causes else { return };
        let (reached, gvt) = (&self.scratch.reached, worker.gvt.time().max(0.0));
        let latest = self.history.event(reached[0]).map_or(late.time(), |it| it.key.time());
        let scene = Scene {
            wall_nanos: worker.stopwatch.elapsed(),
            gvt,
            time: late.time(),
            latest,
            limit: self.witness.limit.max(latest),
        };
        causes.enter(late.lp, cause, reached.len() as u64, scene, self.high_water);
    }

    /// Notes for the timeline how far past GVT this worker may run, and has.
    pub(super) fn note_lead(&self, worker: &mut Worker<M>) {
        let ahead = |time: Time| (time - worker.gvt.time().max(0.0)).max(0.0);
        (worker.totals.window, worker.totals.lead) =
            (ahead(self.witness.limit), ahead(self.high_water.min(self.witness.limit)));
    }
}
