//! The folders of `src` are layers, as `docs/architecture.md` draws them.

use std::{
    collections::{BTreeSet, HashMap},
    fs,
    path::{Path, PathBuf},
    str::FromStr,
};

use proc_macro2::{TokenStream, TokenTree};

/// From the bottom up. `modelling` and `rendezvous` only give public paths to what lies elsewhere.
const LAYERS: [&[&str]; 9] = [
    &["base", "sys"],
    &["model", "queue", "input"],
    &["net", "placement", "stats"],
    &["engine"],
    &["scenario", "store"],
    &["run", "report"],
    &["check", "analysis", "study"],
    &["guest"],
    &["cli", "modelling", "rendezvous"],
];

fn layer(module: &str) -> usize {
    let found = LAYERS.iter().position(|modules| modules.contains(&module));
    found.unwrap_or_else(|| panic!("`{module}` is in no layer"))
}

/// Every path that some code spells, with the braces of `use` multiplied out.
fn paths(code: TokenStream, prefix: &[String], found: &mut Vec<Vec<String>>) {
    let (mut path, mut colons) = (prefix.to_vec(), 0);
    for token in code {
        let continues = colons == 2 || path == prefix;
        match token {
            TokenTree::Punct(sign) if sign.as_char() == ':' => {
                colons += 1;
                continue;
            }
            TokenTree::Ident(name) if continues => path.push(name.to_string()),
            other => {
                let whole = std::mem::replace(&mut path, prefix.to_vec());
                match other {
                    TokenTree::Group(group) if colons == 2 => paths(group.stream(), &whole, found),
                    TokenTree::Group(group) => paths(group.stream(), &[], found),
                    TokenTree::Ident(name) => path.push(name.to_string()),
                    _ => {}
                }
                found.push(whole);
            }
        }
        colons = 0;
    }
    found.push(path);
}

fn paths_in(code: &str) -> Vec<Vec<String>> {
    let mut found = Vec::new();
    paths(TokenStream::from_str(code).unwrap(), &[], &mut found);
    found
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// Each source file but `lib.rs`, with its top-level module and its code.
fn sources() -> Vec<(PathBuf, String, String)> {
    let source = |path: PathBuf| {
        let module = Path::new(path.iter().nth(1).unwrap()).file_stem().unwrap();
        (path.clone(), module.to_str().unwrap().to_owned(), fs::read_to_string(&path).unwrap())
    };
    files("src".as_ref()).into_iter().map(source).filter(|(_, module, _)| module != "lib").collect()
}

/// The top-level modules that a file names, directly or through a re-export of `lib.rs`.
fn imports(file: &Path, code: &str) -> BTreeSet<String> {
    let exported = paths_in(&fs::read_to_string("src/lib.rs").unwrap());
    let homes: HashMap<_, _> = exported.iter().filter_map(|p| Some((p.get(1)?, &p[0]))).collect();
    let depth = file.iter().count() - 1 - usize::from(file.ends_with("mod.rs"));
    // In a test module at a file's end, the first `super` is the file itself.
    let inline = code.find("mod tests {").unwrap_or(code.len());
    let mut modules = BTreeSet::new();
    for (code, depth) in [(&code[..inline], depth), (&code[inline..], depth + 1)] {
        for path in paths_in(code) {
            let is_crate = path.first().is_some_and(|first| first == "crate");
            let ups = path.iter().take_while(|name| *name == "super").count();
            let name = if is_crate { path.get(1) } else { path.get(ups).filter(|_| ups == depth) };
            modules.extend(name.map(|name| homes.get(name).copied().unwrap_or(name).clone()));
        }
    }
    modules
}

#[test]
fn every_way_to_name_a_module_is_seen() {
    let code = "use crate::{Outcome, net::{Job, Solo}}; fn f() { super::super::cli::g(super::h) }";
    assert_eq!(Vec::from_iter(imports("src/engine/a.rs".as_ref(), code)), ["cli", "net", "stats"]);
}

#[test]
fn a_folder_imports_only_from_lower_layers() {
    for (file, module, code) in sources() {
        for other in imports(&file, &code).into_iter().filter(|other| *other != module) {
            assert!(layer(&other) < layer(&module), "{} imports `{other}`", file.display());
        }
    }
}

#[test]
fn only_the_command_line_or_a_broken_job_ends_the_process_and_the_engine_knows_no_file() {
    for (file, module, code) in sources() {
        let banned: &[&str] = match &*module {
            "cli" => &[],
            "net" if file.ends_with("job/abort.rs") => &[],
            "engine" | "stats" => &["signal_hook", "exit", "abort", "fs", "toml", "input"],
            "net" => &["signal_hook", "exit"],
            _ => &["signal_hook", "exit", "abort"],
        };
        for path in paths_in(&code).into_iter().filter(|path| path.len() > 1) {
            let name = path.iter().find(|name| banned.contains(&name.as_str()));
            assert_eq!(name, None, "{} uses {}", file.display(), path.join("::"));
        }
    }
}
