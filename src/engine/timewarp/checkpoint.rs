//! Bringing a kernel to the cut at GVT, and starting one from a cut.

use super::kernel::{Kernel, Lp};
use crate::{
    Error, LpId, Model,
    engine::cut::{Cursor, Inheritance},
    model::EventKey,
    placement::Placement,
};

impl<M: Model> Kernel<'_, M> {
    /// Undoes all speculation. Afterwards no arrival can be a straggler, so nothing more is sent.
    pub(super) fn retreat_to(&mut self, gvt: &EventKey) {
        let suspended: Vec<LpId> = self.suspended.keys().copied().collect();
        suspended.into_iter().for_each(|lp| self.wake(lp));
        self.collect_fossils(gvt);
        self.cancel_back(1.0);
        self.cancel_all_held();
    }

    /// Call when every message has arrived.
    pub(super) fn cursor(&self) -> Cursor {
        let mut cursor = Cursor::default();
        self.input.tombstones.each().for_each(|(key, fingerprint)| cursor.skip(key, fingerprint));
        cursor
    }

    pub(super) fn restore(
        &mut self,
        cut: &Inheritance,
        placement: &Placement,
    ) -> Result<(), Error> {
        let pending = |event| self.input.push(event);
        let processes = cut.claim::<M>(self.worker, placement, &mut self.recorder, pending)?;
        self.lps = processes.into_iter().map(Lp::new).collect();
        self.weigh_states();
        Ok(())
    }
}
