//! Everything that a run reads, in one piece that rank 0 can send to the others.

use std::{
    collections::BTreeMap,
    fmt::Display,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{code_page::CodePage, text};
use crate::{Error, Size};

/// Parsed TOML takes many times the room of its text.
const MAX_SCENARIO: Size = Size(16 << 20);

/// A scenario's text, its overrides, and the files that its keys name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    pub(crate) name: String,
    pub(crate) text: String,
    /// `KEY=VALUE`, as given to `--set`.
    pub(crate) overrides: Vec<String>,
    pub(crate) files: BTreeMap<String, InputFile>,
    /// How many of the overrides, the last ones, were given to `--vary` instead.
    #[serde(skip)]
    pub(crate) varied: usize,
    /// Where further files are looked for. A copy that has travelled reads no disk.
    #[serde(skip)]
    folder: Option<PathBuf>,
    /// `run.encoding`, for further files.
    #[serde(skip)]
    pub(crate) code_page: CodePage,
}

impl Source {
    pub(crate) fn from_file(path: &Path, overrides: &[String]) -> Result<Self, Error> {
        let source = Self::from_text(&text::read_within(path, MAX_SCENARIO, None)?, overrides);
        let folder = path.parent().map(Path::to_owned);
        Ok(Self { name: path.display().to_string(), folder, ..source })
    }

    /// A scenario whose paths are relative to the working directory.
    pub(crate) fn from_text(text: &str, overrides: &[impl AsRef<str>]) -> Self {
        Self {
            name: "scenario".to_owned(),
            text: text.to_owned(),
            overrides: overrides.iter().map(|set| set.as_ref().to_owned()).collect(),
            files: BTreeMap::new(),
            varied: 0,
            folder: Some(PathBuf::new()),
            code_page: None,
        }
    }

    /// Adds overrides to a stored scenario. A file that they name is read afresh, from the working
    /// directory.
    pub(crate) fn amend(&mut self, overrides: &[String]) {
        for (_, value) in overrides.iter().filter_map(|set| set.split_once('=')) {
            let path = value.trim().trim_matches(['"', '\'']);
            if Path::new(path).exists() {
                self.files.remove(path);
            }
        }
        self.overrides.extend_from_slice(overrides);
        self.folder = Some(PathBuf::new());
    }

    /// The file at `path`, relative to the scenario. A path that was `typed` on the command line
    /// may also be relative to the working directory.
    pub(crate) fn file(&mut self, path: &str, typed: bool) -> Result<InputFile, Error> {
        if let Some(file) = self.files.get(path) {
            return Ok(file.clone());
        }
        let Some(folder) = &self.folder else {
            return Err(Error::Input(format!("{path}: it is not among the run's stored inputs")));
        };
        // A scenario that was written on Windows separates folders with backslashes.
        let others = [typed.then(|| path.into()), Some(folder.join(path.replace('\\', "/")))];
        let mut places = [folder.join(path)].into_iter().chain(others.into_iter().flatten());
        let full = places.find(|place| place.exists()).unwrap_or_else(|| folder.join(path));
        let text = text::read_within(&full, text::MAX_FILE, self.code_page)?;
        let file = InputFile::new(full.display().to_string(), text);
        self.files.insert(path.to_owned(), file.clone());
        Ok(file)
    }
}

/// A text file that a scenario names. Rank 0 reads it, and every rank gets its text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InputFile {
    name: String,
    text: String,
}

impl InputFile {
    pub(crate) fn new(name: String, text: String) -> Self {
        Self { name, text }
    }

    /// Reads a file that no scenario names.
    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        Ok(Self { name: path.display().to_string(), text: text::read(path)? })
    }

    /// The file's path, for messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text, with `\n` ending each line.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// An input error that names this file and a line of it, counted from 1.
    pub fn error(&self, line: usize, cause: impl Display) -> Error {
        error_at(&self.name, line, cause)
    }
}

/// An input error at a line of the file `name`.
pub(crate) fn error_at(name: &str, line: usize, cause: impl Display) -> Error {
    Error::Input(format!("{name}:{line}: {cause}"))
}
