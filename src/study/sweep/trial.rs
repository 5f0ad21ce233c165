//! One run of a study: what to run, and what it gave.

use std::{
    collections::BTreeMap,
    fmt,
    path::Path,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Instant,
};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use super::{
    figures::Figures,
    grid::{Set, typed},
};
use crate::{
    Error, Keys,
    base::fingerprint,
    engine::guard,
    input::Source,
    model::Value,
    net::{Job, Solo},
    run::{Kind, Machine, Run},
    scenario::{Scenario, Settings},
    store::{CsvWriter, EngineSummary},
    study::per_lp::LpFigures,
};

pub(super) const RUNS_CSV: &str = "runs.csv";

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(in crate::study) struct Order {
    pub(super) set: Set,
    pub(in crate::study) seed: u64,
}

impl Order {
    /// The seeds count up from the scenario's, and stay within those that a scenario can name.
    pub(in crate::study) fn new(set: Set, first_seed: u64, number: usize) -> Self {
        Self { set, seed: (first_seed + number as u64) & i64::MAX as u64 }
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.set.iter().try_for_each(|(key, value)| write!(f, "{key}={value}, "))?;
        write!(f, "seed {}", self.seed)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::study) struct Trial {
    pub(in crate::study) order: Order,
    digest: String,
    wall_seconds: f64,
    pub(in crate::study) results: Figures,
    /// Empty in a journal from a version that did not keep the engine's figures.
    #[serde(default)]
    pub(super) engine: Figures,
    /// Those behind each result that is a probability.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) trials: BTreeMap<String, u64>,
    /// Its [`LpFigures`], if they were asked for, until they are on disk.
    #[serde(skip)]
    pub(in crate::study) lps: Vec<u8>,
}

impl Trial {
    /// NaN if the run has no number of that name.
    pub(in crate::study) fn result(&self, name: &str) -> f64 {
        self.results.get(name).and_then(|it| it.as_f64()).unwrap_or(f64::NAN)
    }
}

/// A scenario and its files, read once, so that every run sees the same ones on any host.
#[derive(Serialize, Deserialize)]
pub(in crate::study) struct Inputs {
    source: Source,
    /// `run.wall_limit` holds for the whole study. Each rank counts from when it got the inputs.
    wall_limit: f64,
    /// Whether a trial brings the figures of its LPs.
    pub(in crate::study) per_lp: bool,
    #[serde(skip, default = "Instant::now")]
    began: Instant,
}

impl Inputs {
    pub(in crate::study) fn new(source: Source) -> Self {
        Self { source, wall_limit: f64::INFINITY, per_lp: false, began: Instant::now() }
    }

    /// Checks the scenario with these values, and keeps the files that they name.
    pub(in crate::study) fn admit(&mut self, kinds: &[Kind], set: &Set) -> Result<Settings, Error> {
        self.read(kinds, set).map(|scenario| scenario.settings)
    }

    /// The same, with the number of LPs in the model's place.
    pub(in crate::study) fn read(
        &mut self,
        kinds: &[Kind],
        set: &Set,
    ) -> Result<Scenario<u32>, Error> {
        let common = self.source.overrides.len();
        self.source.overrides.extend(assignments(set));
        self.source.varied = set.len();
        let scenario = guard::shield(|| {
            let build =
                |keys: &mut Keys| Kind::build(kinds, keys).map(|m| (m.ends_itself(), m.lps()));
            Scenario::read(&mut self.source, build)
        });
        self.source.overrides.truncate(common);
        self.source.varied = 0;
        scenario.inspect(|scenario| self.wall_limit = scenario.settings.wall_limit)
    }

    /// Checks what depends on the workers too: the memory and the mapping. Returns whether a
    /// process can have several such runs at once.
    pub(super) fn rehearse(
        &self,
        kinds: &[Kind],
        order: &Order,
        threads: usize,
    ) -> Result<bool, Error> {
        let run =
            self.prepare(&Solo, &Machine::OneOfMany, kinds, self.source(order, Some(threads)))?;
        Ok(!run.scenario().model.is_single_threaded())
    }

    /// The same for a run on all of a job's workers. Every rank must call it.
    pub(super) fn rehearse_on(
        &self,
        job: &dyn Job,
        kinds: &[Kind],
        order: &Order,
    ) -> Result<usize, Error> {
        let run = self.prepare(job, &Machine::Job, kinds, self.source(order, None))?;
        Ok(run.workers())
    }

    /// A run whose wall limit is the study's.
    pub(in crate::study) fn prepare(
        &self,
        job: &dyn Job,
        machine: &Machine,
        kinds: &[Kind],
        source: Source,
    ) -> Result<Run<'static>, Error> {
        let mut run = Run::prepare_on(job, machine, kinds, || Ok(source))?;
        run.began = self.began;
        Ok(run)
    }

    /// Runs on every rank of `job`, or with so many `threads` beside the other ranks' runs. Only rank 0 gets the trial, or
    /// [`Error::Stopped`] without a text if the run was cut short.
    pub(in crate::study) fn run(
        &self,
        job: &dyn Job,
        kinds: &[Kind],
        order: &Order,
        threads: Option<usize>,
        stop: &AtomicBool,
    ) -> Result<Option<Trial>, Error> {
        let machine = if threads.is_some() { Machine::OneOfMany } else { Machine::Job };
        let run = self.prepare(job, &machine, kinds, self.source(order, threads))?;
        self.execute(job, &run, order, stop)
    }

    /// The same for a run that has been prepared.
    pub(in crate::study) fn execute(
        &self,
        job: &dyn Job,
        run: &Run,
        order: &Order,
        stop: &AtomicBool,
    ) -> Result<Option<Trial>, Error> {
        let ended = run.execute(job, None, stop, &mut |_| self.watch(stop))?;
        // Without a folder, a run does not report that it stopped early. So every rank is asked
        // whether it has requested a stop.
        let stops = job.gather(stop.load(Relaxed))?;
        let Some(ended) = ended else { return Ok(None) };
        if stops.contains(&true) {
            return Err(Error::Stopped(String::new()));
        }
        let outcome = ended.outcome?;
        let results = outcome.results();
        let results = results.values().filter(|(name, _)| !results.lps.contains_key(*name));
        let lps = self.per_lp.then(|| LpFigures::of(run, &ended.summary, &outcome).encode());
        Ok(Some(Trial {
            order: order.clone(),
            trials: outcome.results().trials.clone(),
            lps: lps.unwrap_or_default(),
            digest: ended.summary.digest.unwrap_or_default(),
            wall_seconds: ended.summary.engine.wall_seconds,
            engine: engine_figures(&ended.summary.engine).into(),
            results: Map::from_iter(results.map(|(name, it)| (name.into(), serde_json::json!(it))))
                .into(),
        }))
    }

    /// Sets `stop` once the study has reached its wall limit.
    pub(in crate::study) fn watch(&self, stop: &AtomicBool) {
        if self.began.elapsed().as_secs_f64() > self.wall_limit {
            stop.store(true, Relaxed);
        }
    }

    pub(in crate::study) fn source_with(&self, set: &Set) -> Source {
        let mut source = self.source.clone();
        source.overrides.extend(assignments(set));
        source
    }

    fn source(&self, order: &Order, threads: Option<usize>) -> Source {
        let mut source = self.source_with(&order.set);
        source.overrides.push(format!("run.seed={}", order.seed));
        source.overrides.extend(threads.map(|threads| format!("engine.threads={threads}")));
        source
    }

    /// Equal for inputs under which an order gives the same results. Unfinished studies store it, so
    /// it must never change, and nor may the serialized form of a [`Source`].
    pub(super) fn fingerprint(&self) -> u64 {
        let mut source = self.source.clone();
        source.name = "0.1.0".to_owned();
        let idle = ["engine.", "run.wall_limit", "run.checkpoint_every", "run.report_every"];
        source.overrides.retain(|set| !idle.iter().any(|key| set.starts_with(key)));
        fingerprint(0, &source)
    }
}

fn assignments(set: &Set) -> impl Iterator<Item = String> {
    set.iter().map(|(key, value)| format!("{key}={value}"))
}

/// Those that are a run's own. Its process's memory also holds other runs.
fn engine_figures(engine: &EngineSummary) -> Map<String, Json> {
    let mut figures = engine.figures();
    let others = ["ranks", "threads", "inherited", "peak_rss_bytes", "estimated_speedup"];
    figures.retain(|name, _| !others.contains(&name.as_str()));
    figures
}

/// Adds a column to a CSV file's header. Its name yields to those before it.
pub(in crate::study) fn add_column(header: &mut Vec<String>, mut name: String) {
    while header.contains(&name) {
        name.insert_str(0, "sweep_");
    }
    header.push(name);
}

/// The names in any of these figures, in the order in which they were written.
pub(super) fn names<'a>(figures: impl Iterator<Item = &'a Figures>) -> Vec<&'a str> {
    let mut seen = hashbrown::HashSet::new();
    let names = figures.flat_map(Figures::names);
    names.filter(|name| seen.insert(*name)).collect()
}

/// Writes a number as a number, text as text, and null as an empty field.
pub(in crate::study) fn write_field(csv: &mut CsvWriter, field: &Json) {
    match (field, field.as_u64(), field.as_f64()) {
        (_, Some(count), _) => csv.value(Value::Count(count)),
        (_, _, Some(real)) => csv.value(Value::Real(real)),
        (Json::String(text), ..) => csv.text(text),
        (Json::Null, ..) => csv.text(""),
        _ => csv.text(&field.to_string()),
    }
}

/// Writes `runs.csv`, with a row for each trial.
pub(in crate::study) fn write_runs(folder: &Path, trials: Vec<&Trial>) -> Result<(), Error> {
    let of_engine = names(trials.iter().map(|trial| &trial.engine));
    let names = names(trials.iter().map(|trial| &trial.results));
    let keys = trials.iter().take(1).flat_map(|trial| &trial.order.set).map(|(key, _)| &**key);
    CsvWriter::write(&folder.join(RUNS_CSV), |csv| {
        let header = keys.chain(["seed", "digest", "wall_seconds"]).chain(names.iter().copied());
        let mut header = header.map(str::to_owned).collect();
        of_engine.iter().for_each(|name| add_column(&mut header, format!("engine_{name}")));
        header.iter().for_each(|name| csv.text(name));
        csv.end_row()?;
        trials.iter().try_for_each(|trial| {
            trial.order.set.iter().for_each(|(_, value)| write_field(csv, &typed(value)));
            csv.value(Value::Count(trial.order.seed));
            csv.text(&trial.digest);
            csv.value(Value::Real(trial.wall_seconds));
            for (names, figures) in [(&names, &trial.results), (&of_engine, &trial.engine)] {
                names
                    .iter()
                    .for_each(|name| write_field(csv, &figures.get(name).unwrap_or_default()));
            }
            csv.end_row()
        })
    })
}
