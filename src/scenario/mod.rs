//! Scenario files: reading them once, checking every key, and naming what is wrong.

mod conservative;
mod distribution;
mod document;
mod keys;
mod lenient;
mod plan;
mod retype;
mod settings;

use serde_json::json;

pub use keys::Keys;
pub(crate) use plan::impose;
pub(crate) use settings::Settings;

use crate::{Error, Model, engine::options::Options, input::Source};
use document::Document;

/// A model that a scenario file can set up.
pub trait Configure: Model + 'static {
    /// The model's name: the value of `[model] kind`.
    const KIND: &str;

    /// A commented scenario to start from, which the `init` command writes. In a program of
    /// several models, it must name its own with `[model] kind`.
    const TEMPLATE: &str;

    /// Builds the model from its `[model]` keys. A key that is never asked for is an error.
    fn configure(keys: &mut Keys) -> Result<Self, Error>;

    /// Whether the model runs out of events by itself, so that `run.end_time` may be left out.
    fn ends_itself(&self) -> bool {
        false
    }

    /// Whether these keys call for another type of model, such as one with larger states.
    ///
    /// An [`App`](crate::App) may offer several models of one `KIND`, and runs the first that does not
    /// decline. A rare option then costs the usual case nothing.
    fn declines_scenario(&self) -> bool {
        false
    }
}

/// A checked scenario, with the model that it describes.
pub(crate) struct Scenario<T> {
    pub(crate) settings: Settings,
    pub(crate) model: T,
    /// The scenario with every default filled in.
    pub(crate) resolved: serde_json::Value,
    /// The keys that the model takes for each LP.
    pub(crate) per_lp: Vec<String>,
    /// The warning for a model that has not asked for `run.warmup`, unless its statistics obey it.
    pub(crate) unread_warmup: Option<Error>,
}

impl<T> Scenario<T> {
    /// Reads `source`, which collects the files that its keys name. `build` returns whether the
    /// model ends itself, and the model.
    pub(crate) fn read(
        source: &mut Source,
        build: impl FnOnce(&mut Keys) -> Result<(bool, T), Error>,
    ) -> Result<Self, Error> {
        let document = Document::parse(source)?;
        let mut settings = Settings::default();

        let mut keys = Keys::new(&document, "run", source, &settings);
        let has_end = keys.has("end_time");
        settings.read_run(&mut keys)?;
        let run = keys.finish()?;

        let mut keys = Keys::new(&document, "engine", source, &settings);
        settings.read_engine(&mut keys)?;
        let engine = keys.finish()?;

        let mut keys = Keys::new(&document, "model", source, &settings);
        let (ends_itself, model) = build(&mut keys)?;
        let warn = |key, cause: &str| log::warn!("{}", document.error(key, cause));
        let Options { end_time, warmup, sample_every, .. } = settings.options;
        let cause = "the model does not use it, so its results count from time 0";
        let unread_warmup = (warmup > 0.0 && !*keys.has_warmup.get_mut())
            .then(|| document.error("run.warmup", cause));
        let times = [end_time, warmup, sample_every].map(|it| keys.clock.change(it));
        for (key, change) in
            ["run.end_time", "run.warmup", "run.sample_every"].into_iter().zip(times)
        {
            change.inspect(|change| warn(key, change));
        }
        settings.count_in(keys.clock).map_err(|(key, cause)| document.error(key, cause))?;
        let per_lp = keys.finish_plan()?;
        let resolved = json!({ "run": run, "engine": engine, "model": keys.finish()? });
        if !has_end && !ends_itself {
            return Err(document.error("run.end_time", "is missing: this model never ends itself"));
        }
        Ok(Self { settings, model, resolved, per_lp, unread_warmup })
    }
}

/// The whole key of `[run]` or `[engine]` that has this name, such as `engine.threads`.
pub(crate) fn setting_named(name: &str) -> Option<String> {
    let defaults = Scenario::read(&mut Source::from_text("", &[""; 0]), |_| Ok((true, ()))).ok()?;
    let section =
        ["run", "engine"].into_iter().find(|it| defaults.resolved[it].get(name).is_some());
    Some(format!("{}.{name}", section?))
}
