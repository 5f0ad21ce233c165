//! Delays that the clock cannot resolve, and the warning about them.

use super::Model;
use crate::{Time, base::EventKey};

/// A delay above this share of the time is rounded by less than the tolerance.
const SAFE: f64 = 1.0 / (1u64 << 46) as f64;
const TOLERANCE: f64 = 0.01;

/// The share of events with a distorted delay that is worth a warning. Any random delay is now and
/// then below half a tick.
const NOTICEABLE: f64 = 0.001;
const NOTICEABLE_IN_TICKS: f64 = 0.1;

/// Before a run has ended, the warning waits for so many.
const EARLY_EVIDENCE: u64 = 1000;

/// No longer delay is distorted.
#[inline(always)]
pub(super) fn doubtful_below<M: Model>(now: Time) -> Time {
    if M::TICK_SECONDS.is_some() { 0.5 } else { now * SAFE }
}

/// The time that a doubtful delay will take.
fn taken<M: Model>(now: Time, delay: Time) -> Time {
    if M::TICK_SECONDS.is_some() { 0.0 } else { now + delay - now }
}

pub(super) fn is_distorted<M: Model>(now: Time, delay: Time) -> bool {
    (taken::<M>(now, delay) - delay).abs() > TOLERANCE * delay
}

/// The distorted delays of committed events.
#[derive(Default)]
pub(super) struct Distortions {
    count: u64,
    /// What to say of the first, and the share from which to say it, until it has been said.
    warning: Option<(String, f64)>,
}

impl Distortions {
    pub(super) fn add<M: Model>(&mut self, model: &M, key: &EventKey, delay: Time) {
        self.count += 1;
        if self.count > 1 {
            return;
        }
        let (lp, now) = (key.lp.label(&model.name(key.lp)), key.time());
        self.warning = Some(match M::TICK_SECONDS {
            Some(_) => (
                format!(
                    "{lp} asked at time {now} for {delay:.3e} ticks, which is none; give delays in \
                     ticks, or make Model::TICK_SECONDS shorter"
                ),
                NOTICEABLE_IN_TICKS,
            ),
            None => (
                format!(
                    "{lp} asked at time {now} for {delay:.3e} s and got {:.3e} s; shorten \
                     run.end_time or lengthen such delays, or in a model of your own set \
                     Model::TICK_SECONDS",
                    taken::<M>(now, delay)
                ),
                NOTICEABLE,
            ),
        });
    }

    /// Warns once, if they are many among so many committed `events`.
    #[inline]
    pub(super) fn weigh(&mut self, events: u64, has_ended: bool) {
        let (count, is_evident) = (self.count, has_ended || self.count >= EARLY_EVIDENCE);
        let is_due =
            |(_, share): &mut (_, f64)| is_evident && count as f64 >= *share * events as f64;
        if let Some((first, _)) = self.warning.take_if(is_due) {
            log::warn!("the clock cannot resolve {count} delays of {events} events: {first}");
        }
    }
}
