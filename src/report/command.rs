//! Commands for the user to copy, with the run's own program, paths and overrides.

use std::{borrow::Cow, path::Path};

use crate::store::Provenance;

/// Words for a shell, behind a launcher if there are several `ranks`.
pub(crate) fn line<'a>(ranks: usize, words: impl IntoIterator<Item = &'a str>) -> String {
    let launcher = if ranks > 1 { format!("mpirun -n {ranks} ") } else { String::new() };
    launcher + &Vec::from_iter(words.into_iter().map(quoted)).join(" ")
}

/// A `KEY=VALUE` reads better bare, and is safe so anywhere but as a command's first word.
fn quoted(word: &str) -> Cow<'_, str> {
    match word.split_once('=') {
        Some((key, value)) if key.starts_with(['r', 'e', 'm']) && key.contains('.') => {
            format!("{}={}", quoted(key), quoted(value)).into()
        }
        _ => shlex::try_quote(word).unwrap_or("?".into()),
    }
}

/// A path that no command takes for a flag.
pub(crate) fn path(path: &Path) -> String {
    let path = path.to_string_lossy();
    if path.starts_with('-') { format!("./{path}") } else { path.into_owned() }
}

#[derive(Default)]
pub(super) struct Commands {
    program: String,
    scenario: String,
    overrides: Vec<String>,
    ranks: usize,
    folder: String,
}

impl Commands {
    /// A folder from a version that kept no provenance gets a word in place of its scenario.
    pub(super) fn new(provenance: &Provenance, ranks: usize, folder: &Path) -> Self {
        let or =
            |known: &str, word: &str| path(if known.is_empty() { word } else { known }.as_ref());
        Self {
            program: or(&provenance.program, "timewarp"),
            scenario: or(&provenance.scenario_file, "SCENARIO"),
            overrides: provenance.overrides.clone(),
            ranks,
            folder: path(folder),
        }
    }

    /// Adds to the overrides of every command.
    pub(super) fn set(&mut self, set: String) {
        self.overrides.push(set);
    }

    /// The same run with another setting.
    pub(super) fn run_with(&self, set: &str) -> String {
        self.run_on(self.ranks, &[set])
    }

    /// Of several overrides of one key, it has the last.
    pub(super) fn run_on(&self, ranks: usize, sets: &[&str]) -> String {
        let all =
            Vec::from_iter(self.overrides.iter().map(String::as_str).chain(sets.iter().copied()));
        let key = |at: usize| all[at].split('=').next().map(str::trim);
        let last =
            (0..all.len()).filter(|&at| (at + 1..all.len()).all(|later| key(later) != key(at)));
        let sets = last.flat_map(|at| ["--set", all[at]]);
        line(ranks, [&*self.program, &self.scenario].into_iter().chain(sets))
    }

    /// The same run on a placement by its measured load and traffic.
    pub(super) fn partition(&self) -> String {
        let file = path(&Path::new(&self.folder).join("parts.txt"));
        let partition = line(1, [&*self.program, "partition", &self.folder, "-o", &file]);
        format!("{partition} && {}", self.run_with(&format!("engine.mapping={file}")))
    }

    pub(super) fn resume(&self) -> String {
        line(self.ranks, [&*self.program, "resume", &self.folder])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_gives_back_the_users_words() {
        let overrides = ["engine.window=5 min", "model.sites=$(x) `y`;'z'.csv", "m.a;b=1"];
        let provenance = Provenance {
            scenario_file: "-my run.toml".to_owned(),
            overrides: overrides.map(str::to_owned).to_vec(),
            ..Provenance::default()
        };
        let command = Commands::new(&provenance, 2, "out".as_ref()).run_with("engine.window=auto");
        assert!(command.ends_with(" --set engine.window=auto") && !command.contains("a;b="));
        let words = shlex::split(&command).unwrap().join("|");
        let expected = "mpirun|-n|2|timewarp|./-my run.toml|--set|model.sites=$(x) `y`;'z'.csv|--set|\
                        m.a;b=1|--set|engine.window=auto";
        assert_eq!(words, expected);
    }
}
