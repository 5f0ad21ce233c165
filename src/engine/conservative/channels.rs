//! A worker's channels: the clocks of its inputs, and what it has told its outputs.
//!
//! Events leave as soon as they are sent, in any order of time, and each batch of them ends with
//! the sender's next-message bound. It is the bound, not the events' times, that moves the channel's
//! clock, and it never falls: that is the output waiting rule. The input waiting rule is that no
//! event runs until every clock has passed it.

use serde::{Deserialize, Serialize};

use super::{send_bound::SendBound, wiring::Wiring};
use crate::{
    LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::post::Outbox,
};

/// No later event from `worker` comes before `key`. Without events in front it is a null message,
/// or, if `key` is past the end time, an end-of-simulation message.
#[derive(Serialize, Deserialize)]
pub(in crate::engine) struct Bound {
    worker: u32,
    key: EventKey,
}

struct InChannel {
    worker: u32,
    advance: Time,
    clock: EventKey,
}

struct OutChannel {
    worker: u32,
    told: EventKey,
}

pub(super) struct Channels {
    inputs: Vec<InChannel>,
    outputs: Vec<OutChannel>,
    /// For each worker, whether events have gone to it since the last bound.
    used: Vec<bool>,
    end_time: Time,
    /// Nothing can arrive before this any more.
    horizon: EventKey,
    pub(super) nulls_sent: u64,
}

impl Channels {
    pub(super) fn new(workers: usize, end_time: Time) -> Self {
        Self {
            used: vec![false; workers],
            inputs: Vec::new(),
            outputs: Vec::new(),
            end_time,
            horizon: EventKey::FIRST,
            nulls_sent: 0,
        }
    }

    pub(super) fn connect(&mut self, wiring: &Wiring) {
        let input = |&(worker, advance)| InChannel { worker, advance, clock: EventKey::FIRST };
        self.inputs = wiring.inputs.iter().map(input).collect();
        let output = |&worker| OutChannel { worker, told: EventKey::first_at(0.0) };
        self.outputs = wiring.outputs.iter().map(output).collect();
    }

    #[inline]
    pub(super) fn send<M: Model>(
        &mut self,
        outbox: &mut Outbox,
        to: u32,
        from: LpId,
        event: Envelope<M::Event>,
    ) {
        self.used[to as usize] = true;
        outbox.send_event::<M>(to, from, event);
    }

    /// Takes in another worker's bound.
    pub(super) fn hear(&mut self, Bound { worker, key: bound }: Bound) {
        if let Ok(index) = self.inputs.binary_search_by_key(&worker, |input| input.worker) {
            self.inputs[index].clock = self.inputs[index].clock.max(bound);
        }
    }

    /// Takes in a bound that holds for every input.
    pub(super) fn jump(&mut self, bound: EventKey) {
        self.inputs.iter_mut().for_each(|input| input.clock = input.clock.max(bound));
    }

    /// The horizon as [`Channels::look`] last found it.
    pub(super) fn horizon(&self) -> EventKey {
        self.horizon
    }

    /// Moves the horizon to the slowest clock. Call it only once the first events, which come on
    /// no channel, are all in.
    pub(super) fn look(&mut self) -> EventKey {
        self.horizon = self.inputs.iter().map(|input| input.clock).min().unwrap_or(EventKey::LAST);
        self.horizon
    }

    /// The worker's next-message bound, given its first pending event.
    pub(super) fn bound(&self, send_bound: &mut SendBound, next: &EventKey) -> EventKey {
        let own = send_bound.of_pending(next);
        let passed_on = |input: &InChannel| send_bound.of_channel(&input.clock, input.advance);
        self.inputs.iter().map(passed_on).fold(own, Ord::min)
    }

    /// Whether `bound` would tell an output anything.
    pub(super) fn is_news(&self, bound: &EventKey) -> bool {
        self.outputs.iter().any(|output| output.learns(bound, self.end_time))
    }

    /// Sends `bound` after each output's events, and by itself if it ends the simulation or if
    /// `nulls` are due. Returns whether a null message went.
    pub(super) fn tell<M: Model>(
        &mut self,
        outbox: &mut Outbox,
        bound: EventKey,
        nulls: bool,
    ) -> bool {
        let (worker, before) = (outbox.link.worker() as u32, self.nulls_sent);
        let ends = bound.time() >= self.end_time;
        for output in &mut self.outputs {
            let used = std::mem::take(&mut self.used[output.worker as usize]);
            if used || (nulls || ends) && output.learns(&bound, self.end_time) {
                self.nulls_sent += u64::from(!used && !ends);
                output.told = output.told.max(bound);
                let message = Bound { worker, key: output.told };
                outbox.send_control::<M>(output.worker, EventKey::LAST, message);
            }
        }
        outbox.flush();
        self.nulls_sent > before
    }
}

impl OutChannel {
    fn learns(&self, bound: &EventKey, end_time: Time) -> bool {
        *bound > self.told && self.told.time() < end_time
    }
}
