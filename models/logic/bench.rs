//! The syntax of ISCAS `.bench` files.

use super::function::Function;

/// A line's number, and what is wrong there.
pub type Fault = (usize, String);

pub enum Statement<'a> {
    Inputs(Vec<&'a str>),
    Outputs(Vec<&'a str>),
    FlipFlop { name: &'a str, data: &'a str },
    Gate { name: &'a str, function: Function, inputs: Vec<&'a str> },
}

/// Each statement with the number of its line.
pub fn statements(text: &str) -> impl Iterator<Item = Result<(usize, Statement<'_>), Fault>> {
    content(text).map(|(line, code)| match statement(code.trim_end_matches(';').trim_end()) {
        Ok(statement) => Ok((line, statement)),
        Err(cause) => Err((line, cause)),
    })
}

/// The numbered lines that have more than a `#` comment, without it.
pub fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().map(|line| line.split_once('#').map_or(line, |(code, _)| code).trim());
    (1..).zip(lines).filter(|(_, code)| !code.is_empty())
}

/// The start of a piece of the user's text, for a message.
pub fn excerpt(text: &str) -> String {
    let shown: String = text.chars().take(60).collect();
    if shown.len() < text.len() { shown + "..." } else { shown }
}

fn statement(code: &str) -> Result<Statement<'_>, String> {
    let (name, call) = code.split_once('=').map_or((None, code), |(name, call)| (Some(name), call));
    let (kind, list) = call.split_once('(').unwrap_or((call, ")"));
    let kind = kind.split_whitespace().collect::<String>().to_uppercase();
    let arguments = || -> Result<Vec<&str>, String> {
        match list.strip_suffix(')').map(str::trim) {
            Some("") => Ok(Vec::new()),
            Some(list) => list.strip_suffix(',').unwrap_or(list).split(',').map(signal).collect(),
            None => Err("the line must end with the `)` that closes its list".to_owned()),
        }
    };
    match (name.map(signal).transpose()?, kind.as_str()) {
        (None, "INPUT" | "OUTPUT") if arguments()?.is_empty() => {
            Err(format!("{kind} needs a signal, as in {kind}(a)"))
        }
        (None, "INPUT") => arguments().map(Statement::Inputs),
        (None, "OUTPUT") => arguments().map(Statement::Outputs),
        (None, _) => {
            Err(format!("expected INPUT(a), OUTPUT(a) or a = GATE(b, c), not `{}`", excerpt(code)))
        }
        (Some(name), "DFF") => match arguments()?[..] {
            [data] => Ok(Statement::FlipFlop { name, data }),
            _ => Err("DFF needs 1 input, its data; the clock is implied".to_owned()),
        },
        // ABC's flip-flop has a reset, a set, a clock and an enable, and ties what it does not use.
        (Some(name), "DFFRSE") => match arguments()?[..] {
            [data, "gnd", "gnd", "gnd", "gnd"] => Ok(Statement::FlipFlop { name, data }),
            _ => {
                Err("DFFRSE is read only as DFFRSE(d, gnd, gnd, gnd, gnd), a plain DFF".to_owned())
            }
        },
        (Some(name), _) => {
            let inputs = arguments()?;
            Ok(Statement::Gate { name, function: Function::parse(&kind, inputs.len())?, inputs })
        }
    }
}

fn signal(name: &str) -> Result<&str, String> {
    let name = name.trim();
    let balanced = name.matches('(').count() == name.matches(')').count();
    if name.is_empty() {
        Err("a signal's name is missing".to_owned())
    } else if !balanced || name.contains(|c: char| c.is_whitespace() || c == '=' || c == ',') {
        Err(format!("`{}` is not one signal's name", excerpt(name)))
    } else {
        Ok(name)
    }
}
