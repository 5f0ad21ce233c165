//! Command lines as people type them: those that are clear are put in order, and the others get a
//! pointer to what was meant.

use std::{ffi::OsString, path::Path};

use clap::{
    CommandFactory,
    error::{ContextKind, ErrorKind},
};

use super::CommandLine;
use crate::{Error, input::nearest, scenario};

/// The flags that may come before a command, and whose value is the next word.
const WITH_VALUE: [&str; 2] = ["--set", "--out"];

/// Moves a command in front of any flags, and spells `run` and `help` as the parser knows them.
pub(super) fn in_order(mut words: Vec<OsString>) -> Result<Vec<OsString>, Error> {
    let is_free = |at: &usize| {
        !words[*at].as_encoded_bytes().starts_with(b"-")
            && !WITH_VALUE.iter().any(|flag| words[at - 1] == *flag)
    };
    let mut free = (1..words.len()).take_while(|&at| words[at] != "--").filter(is_free);
    let (Some(first), second) = (free.next(), free.next()) else { return Ok(words) };
    let word = words[first].to_string_lossy().into_owned();
    let parser = CommandLine::command();
    let commands = || parser.get_subcommands().map(clap::Command::get_name).chain(["run", "help"]);
    // A scenario may have any name.
    let is_file = Path::new(&word).is_file();
    match word.as_str() {
        _ if is_file && second.is_none() => {}
        "run" => _ = words.remove(first),
        "help" => {
            let topic = second.map(|at| words[at].clone()).filter(|topic| topic != "run");
            if let Some(topic) = &topic
                && parser.find_subcommand(topic).is_none()
            {
                return Err(unknown(&topic.to_string_lossy(), commands()));
            }
            words.truncate(1);
            words.extend(topic.into_iter().chain(["--help".into()]));
        }
        _ if parser.find_subcommand(&word).is_some() => words[1..=first].rotate_right(1),
        _ if Path::new(&word).exists() || word.contains(['.', '/']) => {}
        _ if second.is_some() || nearest(&word, commands()).is_some() => {
            return Err(unknown(&word, commands()));
        }
        _ => {}
    }
    Ok(words)
}

fn unknown<'a>(word: &str, commands: impl Iterator<Item = &'a str>) -> Error {
    Error::Input(format!("unknown command `{word}`; {}", crate::input::suggest(word, commands)))
}

/// What was meant by an argument that the parser does not know, if that is clear.
pub(super) fn advice(usage: &clap::Error, words: &[OsString]) -> Option<Error> {
    let unknown = usage.get(ContextKind::InvalidArg).or(usage.get(ContextKind::InvalidSubcommand));
    let is_unknown =
        matches!(usage.kind(), ErrorKind::UnknownArgument | ErrorKind::ArgumentConflict);
    let unknown = unknown.filter(|_| is_unknown)?.to_string();
    let mut words = words.iter().map(|word| word.to_string_lossy());
    let value = match words.find(|word| word.starts_with(&unknown))?.split_once('=') {
        Some((_, value)) => value.to_owned(),
        None => {
            words.next().filter(|word| !word.starts_with("--")).unwrap_or("VALUE".into()).into()
        }
    };
    let name = unknown.split('=').next()?.trim_start_matches('-').replace('-', "_");
    let advice = match name.as_str() {
        "n" | "np" | "ranks" if unknown.starts_with('-') => {
            format!("ranks come from the launcher, as in `mpirun -n {value} timewarp ...`")
        }
        _ => {
            let has_section = ["run.", "engine.", "model."].iter().any(|it| name.starts_with(it));
            let key = if has_section { name } else { scenario::setting_named(&name)? };
            format!("a key is given with --set, as in `--set {key}={value}`")
        }
    };
    Some(Error::Input(format!("unknown argument `{unknown}`; {advice}")))
}
