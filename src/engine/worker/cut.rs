//! Why a leg ends.

use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use crate::{
    Model, Time,
    base::EventKey,
    engine::{balance::Order, snapshot::Request},
};

/// All that is due after a leg, in this order. So samples that follow each other closely starve nothing.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) struct Cut {
    pub(super) is_sample: bool,
    pub(in crate::engine) is_checkpoint: bool,
    pub(in crate::engine) then: Then,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Then {
    Continue,
    Move(Order),
    /// The run has come to its end, or to an event that stops it.
    End,
    /// It has been asked to stop early.
    Stop,
    Fail,
}

impl From<Then> for Cut {
    fn from(then: Then) -> Self {
        Self { is_sample: false, is_checkpoint: false, then }
    }
}

impl<M: Model, X: Default> Worker<'_, M, X> {
    /// This worker's request. Only worker 0 has a store.
    pub(super) fn request(&mut self) -> Request {
        if self.plan.stop.load(Relaxed) || self.inbox.is_stopping {
            return Request::Stop;
        }
        let store = self.sink.as_mut().and_then(|sink| sink.store.as_mut());
        store.map_or(Request::None, |store| store.request())
    }

    /// The cut that is due at GVT, if any, by what all workers know alike. `stop` is the key just
    /// after the earliest event that has asked to stop the run.
    pub(super) fn cut_for(
        &self,
        request: Request,
        order: Option<Order>,
        stop: Option<EventKey>,
    ) -> Option<Cut> {
        // No checkpoint may be taken there, since a resumed run would go on.
        if stop == Some(self.gvt) {
            return Some(Then::End.into());
        }
        let is_sample = self.host.is_sample_due(self.gvt.time());
        let is_late = self.gvt.time() >= self.host.end_time;
        let then = match order {
            _ if request == Request::Stop => Then::Stop,
            _ if is_late && !is_sample => Then::End,
            Some(order) if !is_late => Then::Move(order),
            _ => Then::Continue,
        };
        let cut = Cut { is_sample, is_checkpoint: request.saves(then == Then::End), then };
        (cut != Then::Continue.into()).then_some(cut)
    }

    /// The time up to which the results stand. It stays short of a sample that has not been taken.
    pub(super) fn reached(&self) -> Time {
        let (gvt, host) = (self.gvt.time(), &self.host);
        if host.is_sample_due(gvt) { host.next_sample.next_down() } else { gvt.min(host.end_time) }
    }
}
