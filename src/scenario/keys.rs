//! Typed, checked access to one section of a scenario.

use std::{
    collections::BTreeSet,
    fmt::Display,
    ops::RangeInclusive,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use serde::{Serialize, de::DeserializeOwned};
use toml::Value;

use super::{Configure, Settings, document::Document, lenient::convert, plan::Asked};
use crate::{
    Distribution, Error, InputFile, Model, Seconds, Time,
    base::Clock,
    engine::Memory,
    input::{Source, code_page, nearest, suggest},
};

/// The keys of a scenario's section. Every error names the file, line, key and cause.
///
/// Values are read through serde, so a key can be any type of the model's own, or a
/// [`Seconds`](crate::Seconds) or [`Distribution`](crate::Distribution).
pub struct Keys<'a> {
    document: &'a Document,
    section: &'static str,
    pub(super) source: &'a mut Source,
    pub(super) plan: Asked,
    /// As far as the sections before this one have set them.
    settings: Settings,
    /// Every key that was asked for, with the value in force; null for an absent optional one.
    resolved: serde_json::Map<String, serde_json::Value>,
    /// Those that were only tested for.
    tested: Mutex<Vec<String>>,
    /// That of the model which is being built.
    pub(super) clock: Clock,
    /// What its tick has made of the keys that it has changed.
    rounded: Vec<(String, String)>,
    /// Whether the model has asked for `run.warmup`.
    pub(super) has_warmup: AtomicBool,
}

impl<'a> Keys<'a> {
    pub(super) fn new(
        document: &'a Document,
        section: &'static str,
        source: &'a mut Source,
        settings: &Settings,
    ) -> Self {
        Self {
            document,
            section,
            source,
            plan: Asked::default(),
            settings: settings.clone(),
            resolved: serde_json::Map::new(),
            tested: Mutex::default(),
            clock: Clock::default(),
            rounded: Vec::new(),
            has_warmup: AtomicBool::new(false),
        }
    }

    /// Builds a model, which gets its times in its own unit.
    pub(crate) fn build<M: Configure>(&mut self) -> Result<M, Error> {
        self.count_for::<M>();
        M::configure(self)
    }

    /// Takes a model that the program has built. No key can change it, so none is allowed but the
    /// name that it goes by.
    pub(crate) fn accept<M: Model>(&mut self, model: &M) -> Result<(), Error> {
        self.count_for::<M>();
        self.get::<String>("kind")?;
        if let Some(key) = self.unread().next() {
            return Err(self.error(key, "the model is given as a value, which no key changes"));
        }
        match model.lps() {
            0 => Err(self.document.error("[model]", "it has no LP")),
            _ => Ok(()),
        }
    }

    fn count_for<M: Model>(&mut self) {
        const {
            let tick = if let Some(tick) = M::TICK_SECONDS { tick } else { 1.0 };
            assert!(tick > 0.0 && tick.is_finite(), "Model::TICK_SECONDS must be above 0");
        }
        self.clock = Clock(M::TICK_SECONDS);
    }

    /// `run.warmup`: the time at which the model's statistics should start.
    pub fn warmup(&self) -> Time {
        self.has_warmup.store(true, Relaxed);
        self.clock.time(self.settings.options.warmup)
    }

    /// `run.end_time`, for warnings only. A resumed run may have another, so the model's behaviour
    /// must not depend on it.
    pub fn end_time(&self) -> Time {
        self.clock.time(self.settings.options.end_time)
    }

    /// Refuses `key` unless about `bytes` more fit within `engine.memory_limit`. Call it before
    /// building something large. The engine judges the states and events by itself.
    pub fn afford(&self, key: &str, bytes: u64) -> Result<(), Error> {
        let memory = Memory::new(&self.settings.options, usize::MAX, 1);
        memory.afford(bytes).map_err(|cause| self.error(key, cause))
    }

    /// `run.seed`, for a model that builds itself at random with [`Rng::new`](crate::Rng::new).
    pub fn seed(&self) -> u64 {
        self.settings.options.seed
    }

    /// Whether the scenario sets `key`.
    pub fn has(&self, key: &str) -> bool {
        self.tested.lock().unwrap_or_else(PoisonError::into_inner).push(key.to_owned());
        self.raw(key).is_some()
    }

    /// An optional value.
    pub fn get<T: DeserializeOwned + Serialize>(&mut self, key: &str) -> Result<Option<T>, Error> {
        let value = self
            .raw(key)
            .map(convert)
            .transpose()
            .map_err(|error| self.error(key, error.message()))?;
        self.resolve(key, &value);
        Ok(value)
    }

    /// A value, or `default` if the scenario has none.
    pub fn get_or<T>(&mut self, key: &str, default: T) -> Result<T, Error>
    where
        T: DeserializeOwned + Serialize,
    {
        let value = self.get(key)?.unwrap_or(default);
        self.resolve(key, &value);
        Ok(value)
    }

    /// A value that the scenario must have.
    pub fn require<T: DeserializeOwned + Serialize>(&mut self, key: &str) -> Result<T, Error> {
        self.get(key)?.ok_or_else(|| match nearest(key, self.unread()) {
            Some(typo) => self.error(typo, format!("unknown key; did you mean `{key}`?")),
            None => self.error(key, "is missing"),
        })
    }

    /// A duration in the model's own unit of time: [ticks](crate::Model::TICK_SECONDS), if it has
    /// them. The scenario and the default give it in seconds.
    pub fn duration(&mut self, key: &str, default_seconds: f64) -> Result<Time, Error> {
        let Seconds(seconds) = self.get_or(key, Seconds(default_seconds))?;
        Ok(self.in_ticks(key, seconds))
    }

    /// Warns if the nearest tick is far from so many `seconds`.
    fn in_ticks(&mut self, key: &str, seconds: f64) -> Time {
        if let Some(change) = self.clock.change(seconds) {
            log::warn!("{}", self.document.error(&self.path(key), &change));
            self.rounded.push((key.to_owned(), change));
        }
        self.clock.time(seconds)
    }

    /// The same for a random duration.
    pub fn random_duration(
        &mut self,
        key: &str,
        default: Distribution,
    ) -> Result<Distribution, Error> {
        let given = self.get_or(key, default)?;
        // Rounding a delay that varies over several ticks changes its mean by under 1%.
        let varies = given.min() < given.mean && self.clock.scale(given.mean) >= 2.0;
        self.in_ticks(key, if varies { given.min } else { given.mean });
        let min = self.clock.time(given.min);
        Ok(Distribution { mean: self.clock.scale(given.mean).max(min), min, ..given })
    }

    /// A number within `range`, or `default`.
    pub fn number<T>(&mut self, key: &str, default: T, range: RangeInclusive<T>) -> Result<T, Error>
    where
        T: DeserializeOwned + Serialize + PartialOrd + Display,
    {
        match (self.get_or(key, default), self.raw(key)) {
            (Ok(number), _) if range.contains(&number) => Ok(number),
            (_, raw) => {
                let whole = if Value::Float(0.5).try_into::<T>().is_ok() { "" } else { "whole " };
                let (low, high) = range.into_inner();
                let given = raw.map_or("the default".to_owned(), Value::to_string);
                Err(self.error(
                    key,
                    format!("must be a {whole}number from {low} to {high}, not {given}"),
                ))
            }
        }
    }

    /// The value paired with one of several words, in any letter case. The first is the default.
    pub fn choice<T: Clone>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<T, Error> {
        let words = || choices.iter().map(|(word, _)| *word);
        let word = match self.raw(key) {
            Some(Value::String(word)) => word.trim().to_owned(),
            Some(other) => other.to_string(),
            None => words().next().unwrap_or_default().to_owned(),
        };
        let Some((word, value)) = choices.iter().find(|(w, _)| w.eq_ignore_ascii_case(&word))
        else {
            return Err(
                self.error(key, format!("unknown value `{word}`; {}", suggest(&word, words())))
            );
        };
        self.resolve(key, word);
        Ok(value.clone())
    }

    /// The text file that `key` names, if it is set. The path is relative to the scenario.
    pub fn file(&mut self, key: &str) -> Result<Option<InputFile>, Error> {
        let Some(path) = self.get::<String>(key)? else { return Ok(None) };
        let typed = self.document.is_overridden(&self.path(key));
        self.source.file(&path, typed).map(Some).map_err(|error| self.error(key, error))
    }

    /// Which of several groups of keys that exclude each other is in use: its index, or 0 if none.
    ///
    /// A group that `--set` names replaces those in the file, whose keys are then ignored. Two
    /// groups in the file, or two on the command line, are an error.
    pub fn one_of(&mut self, groups: &[&[&str]]) -> Result<usize, Error> {
        let used = |is_set: &dyn Fn(&str) -> bool| -> Vec<(usize, &str)> {
            let first = |(at, keys): (usize, &&[&'_ str])| {
                Some((at, keys.iter().position(|key| is_set(key))?))
            };
            groups
                .iter()
                .enumerate()
                .filter_map(first)
                .map(|(at, key)| (at, groups[at][key]))
                .collect()
        };
        let typed = used(&|key| self.document.is_overridden(&self.path(key)));
        let chosen = match (if typed.is_empty() { used(&|key| self.has(key)) } else { typed })[..] {
            [] => 0,
            [(group, _)] => group,
            [(group, one), (_, other), ..] => {
                let set: Vec<_> =
                    groups[group].iter().copied().filter(|key| self.has(key)).collect();
                let set = set.join("` and `");
                let cause = format!("cannot be used together with `{one}`; remove it, or `{set}`");
                return Err(self.error(other, cause));
            }
        };
        for (_, keys) in groups.iter().enumerate().filter(|(group, _)| *group != chosen) {
            keys.iter().for_each(|key| self.resolve(key, &()));
        }
        Ok(chosen)
    }

    /// An input error about `key`, for a check of the model's own.
    pub fn error(&self, key: &str, cause: impl Display) -> Error {
        let changes = self.rounded.iter().filter(|(rounded, _)| rounded == key);
        let changes: String = changes.map(|(_, change)| format!(" ({change})")).collect();
        self.document.error(&self.path(key), format!("{cause}{changes}"))
    }

    /// Takes `key` as the code page of the files that later keys name.
    pub(super) fn code_page(&mut self, key: &str) -> Result<(), Error> {
        let known = |name: String| {
            code_page::named(&name).ok_or_else(|| {
                self.error(key, format!("unknown code page `{name}`; give one such as windows-1251, shift_jis or gbk"))
            })
        };
        let name = self.raw(key).map(|raw| raw.as_str().map_or(raw.to_string(), str::to_owned));
        self.source.code_page = name.map(known).transpose()?;
        self.resolve(key, &self.source.code_page.map(|it| it.name()));
        Ok(())
    }

    /// Whether `key` is set to `word`, in any letter case.
    pub(super) fn is(&self, key: &str, word: &str) -> bool {
        self.raw(key)
            .and_then(Value::as_str)
            .is_some_and(|set| set.trim().eq_ignore_ascii_case(word))
    }

    /// What `read` makes of `key`, or None if it is absent or `auto`.
    pub(super) fn unless_auto<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&mut Self, &str) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        if self.has(key) && !self.is(key, "auto") {
            return read(self, key).map(Some);
        }
        self.resolve(key, &"auto");
        Ok(None)
    }

    /// Refuses any key that nobody asked for, and returns the section with its defaults filled in.
    pub(super) fn finish(mut self) -> Result<serde_json::Value, Error> {
        if let Some(key) = self.unread().next() {
            let tested = self.tested.lock().unwrap_or_else(PoisonError::into_inner);
            let is_other = |it: &&String| *it != key && !self.resolved.contains_key(*it);
            let tested = BTreeSet::from_iter(tested.iter().filter(is_other));
            let advice = suggest(key, self.resolved.keys().chain(tested).map(String::as_str));
            return Err(self.error(key, format!("unknown key; {advice}")));
        }
        self.resolved.retain(|_, value| !value.is_null());
        Ok(self.resolved.into())
    }

    fn path(&self, key: &str) -> String {
        format!("{}.{key}", self.section)
    }

    fn raw(&self, key: &str) -> Option<&'a Value> {
        self.document.section(self.section)?.get(key)
    }

    fn unread(&self) -> impl Iterator<Item = &str> {
        let given = self.document.section(self.section).into_iter().flat_map(toml::Table::keys);
        given.map(String::as_str).filter(|key| !self.resolved.contains_key(*key))
    }

    fn resolve(&mut self, key: &str, value: &impl Serialize) {
        self.resolved.insert(key.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }
}
