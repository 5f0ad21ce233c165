//! The `[run]` and `[engine]` sections.

use serde::{Deserialize, Serialize};

use super::{InputFile, Keys, Seconds, Size, conservative::Conservative, suggest};
use crate::{Error, Time, model::MAX_DEPTH};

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

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Mapping {
    Auto,
    Block,
    RoundRobin,
    File(InputFile),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cancellation {
    Aggressive,
    Lazy,
    Adaptive,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Gvt {
    Freeze,
    Async,
}

/// How much the profile records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Detail {
    /// Only what `lps.csv` needs.
    Counters,
    Standard,
    /// Also what costs more than a few percent.
    Full,
}

/// How to run a model. `None` stands for `auto`.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) end_time: Time,
    pub(crate) warmup: Time,
    pub(crate) seed: u64,
    pub(crate) max_zero_delay_chain: u32,
    pub(crate) trace: bool,
    /// Wall seconds.
    pub(crate) checkpoint_every: f64,
    pub(crate) wall_limit: f64,

    pub(crate) kind: EngineKind,
    pub(crate) threads: Option<usize>,
    pub(crate) mapping: Mapping,
    pub(crate) cancellation: Cancellation,
    pub(crate) jump_forward: bool,
    pub(crate) gvt: Gvt,
    pub(crate) window: Option<Time>,
    pub(crate) state_interval: Option<u32>,
    pub(crate) memory_limit: Option<Size>,
    /// Wall seconds without progress after which the watchdog speaks.
    pub(crate) watchdog: f64,
    /// Wall seconds without a word from another rank after which the job ends.
    pub(crate) network_timeout: f64,
    pub(crate) profile: Detail,
    pub(crate) conservative: Conservative,
    /// The most gates that the speculative engine tries in one cycle.
    pub(crate) max_gates: usize,
}

const KINDS: [(&str, EngineKind); 4] = [
    ("timewarp", EngineKind::TimeWarp),
    ("sequential", EngineKind::Sequential),
    ("conservative", EngineKind::Conservative),
    ("speculative", EngineKind::Speculative),
];
const MAPPINGS: [(&str, Mapping); 3] =
    [("auto", Mapping::Auto), ("block", Mapping::Block), ("round-robin", Mapping::RoundRobin)];
const CANCELLATIONS: [(&str, Cancellation); 3] = [
    ("lazy", Cancellation::Lazy),
    ("aggressive", Cancellation::Aggressive),
    ("adaptive", Cancellation::Adaptive),
];
const GVTS: [(&str, Gvt); 2] = [("freeze", Gvt::Freeze), ("async", Gvt::Async)];

const DETAILS: [(&str, Detail); 3] =
    [("standard", Detail::Standard), ("counters", Detail::Counters), ("full", Detail::Full)];

const MAX_THREADS: usize = 1024;

impl Default for Settings {
    fn default() -> Self {
        Self {
            end_time: f64::INFINITY,
            warmup: 0.0,
            seed: 1,
            max_zero_delay_chain: 100_000,
            trace: false,
            checkpoint_every: 600.0,
            wall_limit: f64::INFINITY,
            kind: KINDS[0].1,
            threads: None,
            mapping: Mapping::Auto,
            cancellation: CANCELLATIONS[0].1,
            jump_forward: true,
            gvt: GVTS[0].1,
            window: None,
            state_interval: None,
            memory_limit: None,
            watchdog: 30.0,
            network_timeout: 600.0,
            profile: DETAILS[0].1,
            conservative: Conservative::default(),
            max_gates: 10,
        }
    }
}

impl Settings {
    pub(super) fn read_run(&mut self, keys: &mut Keys) -> Result<(), Error> {
        self.end_time = keys.get_or("end_time", Seconds(self.end_time))?.0;
        self.warmup = keys.get_or("warmup", Seconds(self.warmup))?.0;
        if self.warmup > 0.0 && self.warmup >= self.end_time {
            let cause = format!("must be below run.end_time ({} s)", self.end_time);
            return Err(keys.error("warmup", cause));
        }
        self.seed = keys.number("seed", self.seed, 0..=i64::MAX as u64)?;
        self.max_zero_delay_chain =
            keys.number("max_zero_delay_chain", self.max_zero_delay_chain, 1..=MAX_DEPTH)?;
        self.trace = keys.get_or("trace", self.trace)?;
        self.checkpoint_every = wall_time(keys, "checkpoint_every", self.checkpoint_every)?;
        self.wall_limit = wall_time(keys, "wall_limit", self.wall_limit)?;
        Ok(())
    }

    pub(super) fn read_engine(&mut self, keys: &mut Keys) -> Result<(), Error> {
        self.kind = keys.choice("kind", &KINDS)?;
        self.threads = keys.unless_auto("threads", |k, key| k.number(key, 1, 1..=MAX_THREADS))?;
        self.mapping = read_mapping(keys)?;
        self.cancellation = keys.choice("cancellation", &CANCELLATIONS)?;
        self.jump_forward = keys.get_or("jump_forward", self.jump_forward)?;
        self.gvt = keys.choice("gvt", &GVTS)?;
        self.window = keys.unless_auto("window", Keys::require)?.map(|Seconds(window)| window);
        self.state_interval =
            keys.unless_auto("state_interval", |k, key| k.number(key, 1, 1..=1_000_000))?;
        self.memory_limit = keys.unless_auto("memory_limit", Keys::require)?;
        self.watchdog = wall_time(keys, "watchdog", self.watchdog)?;
        self.network_timeout = wall_time(keys, "network_timeout", self.network_timeout)?;
        self.profile = keys.choice("profile", &DETAILS)?;
        self.conservative = Conservative::read(keys)?;
        self.max_gates = match keys.get_or("max_gates", Seconds(self.max_gates as f64)) {
            Ok(Seconds(f64::INFINITY)) => usize::MAX,
            _ => keys.number("max_gates", self.max_gates, 1..=u32::MAX as usize)?,
        };
        Ok(())
    }
}

pub(super) fn wall_time(keys: &mut Keys, key: &str, default: f64) -> Result<f64, Error> {
    match keys.get_or(key, Seconds(default))? {
        Seconds(0.0) => Err(keys.error(key, "must be above 0; inf turns it off")),
        Seconds(seconds) => Ok(seconds),
    }
}

fn read_mapping(keys: &mut Keys) -> Result<Mapping, Error> {
    if !keys.has("mapping") || MAPPINGS.iter().any(|(word, _)| keys.is("mapping", word)) {
        return keys.choice("mapping", &MAPPINGS);
    }
    let word: String = keys.require("mapping")?;
    match keys.file("mapping") {
        Ok(file) => Ok(file.map_or(Mapping::Auto, Mapping::File)),
        Err(error) if word.contains(['.', '/']) => Err(error),
        Err(error) => {
            let advice = suggest(&word, MAPPINGS.map(|(word, _)| word));
            Err(Error::Input(format!("{error}; if it is not meant as a file, {advice}")))
        }
    }
}
