//! Holding a model to its promises. Each send is checked against its own parent alone, so the
//! same event fails wherever the LPs are.

use super::wiring;
use crate::{LpId, Model, Time, base::Envelope, placement::digraph::Graph};

/// A model adds up its delays in another order than its promise, so the last bits differ. A promise
/// therefore counts as this much less, as a share of its time. The check itself is exact.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;

#[inline(always)]
fn rounded_down(promised: Time) -> Time {
    promised * (1.0 - ROUNDING)
}

/// The earliest event at another LP that `event` may cause.
#[inline(always)]
pub(super) fn departure<M: Model>(model: &M, event: &Envelope<M::Event>) -> Time {
    let (lp, time) = (event.key.lp, event.key.time());
    wiring::whole::<M>(model.departure(lp, time, &event.event)).max(time)
}

/// The channels of one worker's LPs.
#[derive(Default)]
pub(super) struct Permits {
    /// From slots to LPs.
    channels: Graph,
    /// By slot, whether the LP keeps to its channels. Empty if none does.
    bound: Vec<bool>,
}

impl Permits {
    pub(super) fn new(lps: &[LpId], channels: wiring::ChannelsOf) -> Self {
        let (mut edges, mut bound) = (Vec::new(), Vec::new());
        for (slot, &lp) in (0..).zip(lps) {
            let channels = channels(lp);
            bound.push(channels.is_some());
            edges.extend(channels.into_iter().flatten().map(|to| (slot, to.0)));
        }
        if !bound.contains(&true) {
            return Self::default();
        }
        Self { channels: Graph::new(lps.len(), edges), bound }
    }

    #[inline(always)]
    fn allow(&self, sender: &Sender, to: LpId) -> bool {
        self.bound.get(sender.slot) != Some(&true)
            || to == sender.lp
            || self.channels.successors(sender.slot as u32).binary_search(&to.0).is_ok()
    }
}

/// The event whose sends are checked.
pub(super) struct Sender {
    pub(super) lp: LpId,
    pub(super) slot: usize,
    pub(super) departure: Time,
}

impl Sender {
    /// Returns the send's own departure, or what is wrong with it.
    #[inline(always)]
    pub(super) fn check<M: Model>(
        &self,
        model: &M,
        permits: &Permits,
        send: &Envelope<M::Event>,
    ) -> Result<Time, String> {
        let (to, time, onward) = (send.key.lp, send.key.time(), departure(model, send));
        // Without short cuts, since whether a send stays at its LP is as good as random.
        let promised = rounded_down(self.departure);
        let in_time =
            (time >= promised) & (onward >= rounded_down(time + wiring::lookahead(model, to)));
        if (onward >= promised) & ((to == self.lp) | in_time) && permits.allow(self, to) {
            return Ok(onward);
        }
        Err(self.explain(model, permits, send))
    }

    #[cold]
    fn explain<M: Model>(&self, model: &M, permits: &Permits, send: &Envelope<M::Event>) -> String {
        let (to, time, onward) = (send.key.lp, send.key.time(), departure(model, send));
        let promised = self.departure;
        if !permits.allow(self, to) {
            format!("it sent an event to LP {to}, which is not among its Model::channels")
        } else if to == self.lp {
            format!(
                "it broke its lookahead: it had promised no event at another LP before time \
                 {promised}, and scheduled one whose Model::departure is {onward}"
            )
        } else if time < rounded_down(promised) {
            format!(
                "it broke its lookahead: it had promised no event at another LP before time \
                 {promised}, and sent one to LP {to} for time {time}"
            )
        } else {
            format!(
                "it sent LP {to} an event whose Model::departure is {onward}, but that LP's \
                 lookahead promises nothing before time {}",
                time + wiring::lookahead(model, to)
            )
        }
    }
}
