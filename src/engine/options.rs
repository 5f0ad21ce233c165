//! What a user can choose about an engine. `docs/scenario.md` describes each option.

use serde::{Deserialize, Serialize};

use crate::{Size, Time, stats::Detail};

/// `None` stands for `auto`.
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) end_time: Time,
    pub(crate) warmup: Time,
    pub(crate) sample_every: Time,
    pub(crate) seed: u64,
    pub(crate) max_zero_delay_chain: u32,
    pub(crate) trace: bool,
    pub(crate) kind: EngineKind,
    pub(crate) cancellation: Cancellation,
    pub(crate) jump_forward: bool,
    pub(crate) presend: Presend,
    pub(crate) gvt: Gvt,
    pub(crate) window: Option<Time>,
    pub(crate) state_interval: Option<u32>,
    /// Whether Time Warp moves LPs to even out the load, and to find the fastest number of workers.
    pub(crate) balance: bool,
    pub(crate) best_workers: bool,
    /// The seed of random moves.
    #[cfg(test)]
    pub(crate) restless: Option<u64>,
    pub(crate) memory_limit: Option<Size>,
    /// Wall seconds without progress after which the watchdog speaks.
    pub(crate) watchdog: f64,
    pub(crate) profile: Detail,
    pub(crate) conservative: Conservative,
    /// The most gates that the speculative engine tries in one cycle.
    pub(crate) max_gates: usize,
}

impl Options {
    /// The first sample time after `time`, or infinity if the run has no more.
    pub(super) fn sample_after(&self, time: Time) -> Time {
        let every = self.sample_every;
        // Three times 0.1 is to be 0.3.
        let at = |number: f64| match number * every {
            whole if every.fract() == 0.0 => whole,
            inexact => format!("{inexact:.14e}").parse().unwrap_or(inexact),
        };
        let mut near = [0.0, 1.0, 2.0].map(|later| at((time / every).floor() + later)).into_iter();
        near.find(|&next| next > time)
            .filter(|&next| next <= self.end_time)
            .unwrap_or(Time::INFINITY)
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            end_time: f64::INFINITY,
            warmup: 0.0,
            sample_every: f64::INFINITY,
            seed: 1,
            max_zero_delay_chain: 100_000,
            trace: false,
            kind: EngineKind::TimeWarp,
            cancellation: Cancellation::Lazy,
            jump_forward: true,
            presend: Presend::Auto,
            gvt: Gvt::Freeze,
            window: None,
            state_interval: None,
            balance: false,
            best_workers: false,
            #[cfg(test)]
            restless: None,
            memory_limit: None,
            watchdog: 30.0,
            profile: Detail::Standard,
            conservative: Conservative::default(),
            max_gates: 10,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EngineKind {
    Sequential,
    #[default]
    TimeWarp,
    Conservative,
    /// The parallel engine of rendezvous models.
    Speculative,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cancellation {
    Aggressive,
    Lazy,
    Adaptive,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Presend {
    Auto,
    On,
    Off,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Gvt {
    Freeze,
    Async,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Deadlock {
    Avoidance,
    Recovery,
}

/// When a worker sends null messages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Nulls {
    /// Whenever it blocks.
    Standard,
    /// Also after every `null_events` events.
    Stimulus,
    /// When it is blocked, and `null_timeout` has passed since the last ones.
    Timeout,
}

#[derive(Clone, Debug)]
pub(crate) struct Conservative {
    pub(crate) deadlock: Deadlock,
    pub(crate) nulls: Nulls,
    pub(crate) null_events: u64,
    /// In wall seconds.
    pub(crate) null_timeout: f64,
    pub(crate) time_acceleration: bool,
    /// The messages and records that a worker may produce ahead of GVT.
    pub(crate) buffer: Size,
}

impl Default for Conservative {
    fn default() -> Self {
        Self {
            deadlock: Deadlock::Avoidance,
            nulls: Nulls::Standard,
            null_events: 100,
            null_timeout: 20e-6,
            time_acceleration: true,
            buffer: Size(4 << 20),
        }
    }
}
