//! The `[run]` and `[engine]` sections.

use super::{Keys, conservative};
use crate::{
    Error, Seconds, Size,
    base::{Clock, LAST_TICK, MAX_DEPTH},
    engine::options::{Cancellation, EngineKind, Gvt, Options, Presend},
    input::suggest,
    model::series::MAX_SAMPLES,
    placement::Mapping,
    stats::Detail,
};

/// The engine's options, and what the run around it needs. `None` stands for `auto`.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) options: Options,
    /// The options' times are in its unit, once the model is known.
    pub(crate) clock: Clock,
    pub(crate) threads: Option<usize>,
    pub(crate) mapping: Mapping,
    /// Whether `engine.workers` is `best`.
    pub(crate) best_workers: Option<bool>,
    /// These four are in wall seconds.
    pub(crate) checkpoint_every: f64,
    pub(crate) report_every: f64,
    pub(crate) wall_limit: f64,
    pub(crate) network_timeout: f64,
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
const BALANCES: [(&str, Option<bool>); 3] =
    [("auto", None), ("on", Some(true)), ("off", Some(false))];
const WORKERS: [(&str, Option<bool>); 3] =
    [("auto", None), ("best", Some(true)), ("all", Some(false))];
const PRESENDS: [(&str, Presend); 3] =
    [("auto", Presend::Auto), ("on", Presend::On), ("off", Presend::Off)];
const GVTS: [(&str, Gvt); 2] = [("freeze", Gvt::Freeze), ("async", Gvt::Async)];

const DETAILS: [(&str, Detail); 3] =
    [("standard", Detail::Standard), ("counters", Detail::Counters), ("full", Detail::Full)];

const MAX_THREADS: usize = 1024;

/// The program alone takes several times this.
const LEAST_MEMORY: u64 = 1 << 20;

impl Default for Settings {
    fn default() -> Self {
        Self {
            options: Options::default(),
            clock: Clock::default(),
            threads: None,
            mapping: Mapping::Auto,
            best_workers: None,
            checkpoint_every: 600.0,
            report_every: 60.0,
            wall_limit: f64::INFINITY,
            network_timeout: 600.0,
        }
    }
}

impl Settings {
    pub(super) fn read_run(&mut self, keys: &mut Keys) -> Result<(), Error> {
        let options = &mut self.options;
        options.end_time = keys.get_or("end_time", Seconds(options.end_time))?.0;
        options.warmup = keys.get_or("warmup", Seconds(options.warmup))?.0;
        if options.warmup > 0.0 && options.warmup >= options.end_time {
            let cause = format!("must be below run.end_time ({} s)", options.end_time);
            return Err(keys.error("warmup", cause));
        }
        options.seed = keys.number("seed", options.seed, 0..=i64::MAX as u64)?;
        options.max_zero_delay_chain =
            keys.number("max_zero_delay_chain", options.max_zero_delay_chain, 1..=MAX_DEPTH)?;
        options.sample_every = keys.get_or("sample_every", Seconds(options.sample_every))?.0;
        options.trace = keys.get_or("trace", options.trace)?;
        self.checkpoint_every = wall_time(keys, "checkpoint_every", self.checkpoint_every)?;
        self.report_every = wall_time(keys, "report_every", self.report_every)?;
        self.wall_limit = wall_time(keys, "wall_limit", self.wall_limit)?;
        keys.code_page("encoding")
    }

    /// Turns the simulated times into the model's unit, or gives the key at fault and the cause.
    pub(super) fn count_in(&mut self, clock: Clock) -> Result<(), (&'static str, String)> {
        let Options { end_time, warmup, sample_every, window, .. } = &mut self.options;
        *warmup = clock.time(*warmup);
        (*end_time, *sample_every) = (clock.time(*end_time), clock.time(*sample_every));
        (*window, self.clock) = (window.map(|window| clock.time(window)), clock);
        if let Some(tick) = clock.0.filter(|_| end_time.is_finite() && *end_time > LAST_TICK) {
            let longest = clock.seconds(LAST_TICK);
            let cause =
                format!("the model's ticks of {tick:e} s are exact only up to {longest:.6e} s");
            return Err(("run.end_time", cause));
        }
        if *sample_every == 0.0 || end_time.is_finite() && *end_time / *sample_every > MAX_SAMPLES {
            let cause = format!(
                "is too short: a run has at most {MAX_SAMPLES} samples; inf turns them off"
            );
            return Err(("run.sample_every", cause));
        }
        Ok(())
    }

    pub(super) fn read_engine(&mut self, keys: &mut Keys) -> Result<(), Error> {
        let options = &mut self.options;
        options.kind = keys.choice("kind", &KINDS)?;
        self.threads = keys.unless_auto("threads", |k, key| k.number(key, 1, 1..=MAX_THREADS))?;
        self.best_workers = keys.choice("workers", &WORKERS)?;
        self.mapping = read_mapping(keys)?;
        options.balance =
            keys.choice("balance", &BALANCES)?.unwrap_or(self.mapping == Mapping::Auto);
        options.cancellation = keys.choice("cancellation", &CANCELLATIONS)?;
        options.jump_forward = keys.get_or("jump_forward", options.jump_forward)?;
        options.presend = keys.choice("presend", &PRESENDS)?;
        options.gvt = keys.choice("gvt", &GVTS)?;
        options.window = keys.unless_auto("window", Keys::require)?.map(|Seconds(window)| window);
        options.state_interval =
            keys.unless_auto("state_interval", |k, key| k.number(key, 1, 1..=1_000_000))?;
        options.memory_limit = keys.unless_auto("memory_limit", Keys::require)?;
        if let Some(Size(bytes @ ..LEAST_MEMORY)) = options.memory_limit {
            let cause = format!(
                "this is {bytes} bytes, too few for any run; give a unit, as in \"512 MiB\""
            );
            return Err(keys.error("memory_limit", cause));
        }
        options.watchdog = wall_time(keys, "watchdog", options.watchdog)?;
        self.network_timeout = wall_time(keys, "network_timeout", self.network_timeout)?;
        options.profile = keys.choice("profile", &DETAILS)?;
        options.conservative = conservative::read(keys)?;
        options.max_gates = match keys.get_or("max_gates", Seconds(options.max_gates as f64)) {
            Ok(Seconds(f64::INFINITY)) => usize::MAX,
            _ => keys.number("max_gates", options.max_gates, 1..=u32::MAX as usize)?,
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
