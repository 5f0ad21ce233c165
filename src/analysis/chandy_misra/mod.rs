//! Wong, Hwang and Lin's "A Parallelism Analyzer for Conservative Parallel Simulation".
//!
//! It replays a sequential run under Chandy and Misra's two rules. An event waits until every input
//! channel has shown that nothing earlier will come. A message waits until its LP has started an
//! event whose promise reaches the message's time, so that channels carry rising times.
//!
//! In the paper only sources schedule events for themselves. Here any LP may: such an event needs
//! no channel, waits for the input channels as any other does, and what it sends at once caps the
//! promises that its LP made before.

mod avoidance;
mod channels;
mod recovery;

use std::collections::VecDeque;

use clap::ValueEnum;
use serde::Serialize;

use super::{
    event::{Cost, Event},
    topology::{Machine, Topology},
};
use crate::Time;
use avoidance::Avoidance;
use recovery::Recovery;

/// When an LP sends null messages.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Nulls {
    /// Never: deadlocks are detected and broken
    None,
    /// After every event, and whenever an idle LP's last promise runs out
    EveryEvent,
}

impl Nulls {
    /// The policy `asked` for, or else null messages if there is lookahead. The error is an LP
    /// that they cannot get past.
    pub(super) fn choose(asked: Option<Self>, topology: &Topology) -> Result<Self, u32> {
        let has_lookahead =
            |lp| topology.input_count(lp) > 0 && topology.lookahead[lp as usize] > 0.0;
        match (asked, topology.cycle_without_lookahead()) {
            (Some(Self::EveryEvent), Some(lp)) => Err(lp),
            (Some(policy), _) => Ok(policy),
            (None, None) if (0..topology.lps() as u32).any(has_lookahead) => Ok(Self::EveryEvent),
            (None, _) => Ok(Self::None),
        }
    }
}

/// What the protocol runs on.
pub(super) struct Setting<'a> {
    pub(super) topology: &'a Topology,
    pub(super) machine: Machine,
    /// The delay of a null or end-of-simulation message between processors.
    pub(super) signal_delay: Cost,
    pub(super) deadlock_cost: Cost,
}

impl Setting<'_> {
    #[inline]
    fn signal(&self, from: u32, to: u32) -> Cost {
        self.machine.between(from, to, self.signal_delay)
    }
}

#[derive(Default)]
pub(super) struct Prediction {
    pub(super) time: Cost,
    pub(super) null_messages: u64,
    /// How often an LP had to renew its promise without an event.
    pub(super) idle_rounds: f64,
    pub(super) deadlocks: u64,
    pub(super) all_to_all: bool,
}

pub(super) trait Protocol {
    fn read(&mut self, events: &[Event]);
    fn finish(&mut self) -> Prediction;
}

pub(super) fn protocol<'a>(nulls: Nulls, setting: Setting<'a>) -> Box<dyn Protocol + 'a> {
    match nulls {
        Nulls::None => Box::new(Recovery::new(setting)),
        Nulls::EveryEvent => Box::new(Avoidance::new(setting)),
    }
}

/// An LP's rising promises, each with when it was made. Questions must come in time order.
#[derive(Clone, Default)]
struct Promises<T>(VecDeque<(Time, T)>);

impl<T: Copy> Promises<T> {
    #[inline]
    fn latest(&self) -> Time {
        self.0.back().map_or(f64::NEG_INFINITY, |promise| promise.0)
    }

    #[inline]
    fn make(&mut self, time: Time, when: T) {
        if time > self.latest() {
            self.0.push_back((time, when));
        }
    }

    /// When `time` was first promised. Earlier promises are forgotten.
    #[inline]
    fn reaching(&mut self, time: Time) -> Option<T> {
        while self.0.front()?.0 < time {
            self.0.pop_front();
        }
        self.0.front().map(|promise| promise.1)
    }
}
