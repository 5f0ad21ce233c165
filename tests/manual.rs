//! The manual's scenarios run as printed, and so do the tutorial's commands. `lib.rs` has its Rust
//! compiled.
//!
//! A block that holds a file gives its name after the language, as in `csv sites.csv`.

mod common;

use std::{env, fs, path::Path};

use common::{Launch, PROGRAM, Scratch, finish};

struct Block {
    language: String,
    file: Option<String>,
    text: String,
}

fn blocks(page: &str) -> Vec<Block> {
    let block = |fenced: &str| {
        let (info, text) = fenced.split_once('\n').unwrap();
        let mut words = info.split(' ').map(str::to_owned);
        Block { language: words.next().unwrap(), file: words.next(), text: text.to_owned() + "\n" }
    };
    page.split("\n```").skip(1).step_by(2).map(block).collect()
}

/// Each page's path and text.
fn pages() -> Vec<(String, String)> {
    let paths = fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.chain(["README.md".into()]).filter(|it| it.extension().unwrap() == "md");
    paths.map(|path| (path.display().to_string(), fs::read_to_string(path).unwrap())).collect()
}

/// A folder like the project's own, with the files that a page prints.
fn folder_of(blocks: &[Block]) -> Scratch {
    let scratch = Scratch::with("");
    std::os::unix::fs::symlink(fs::canonicalize("models").unwrap(), scratch.path("models"))
        .unwrap();
    for Block { file, text, .. } in blocks {
        file.iter().for_each(|file| scratch.write(file, text));
    }
    scratch
}

#[test]
fn every_scenario_runs_as_printed() {
    let mut ran = 0;
    for (path, page) in pages() {
        let blocks = blocks(&page);
        let scratch = folder_of(&blocks);
        assert!(
            blocks.iter().all(|block| !block.language.is_empty()),
            "{path}: name each language"
        );
        // Python's tests run that page's.
        let is_scenario = |it: &&Block| {
            it.language == "toml" && !it.text.contains("[dependencies]") && path != "docs/python.md"
        };
        for Block { text, .. } in blocks.iter().filter(is_scenario) {
            println!("{path}:\n{text}");
            scratch.write("s.toml", text);
            let shorter = ["run.end_time=60", "run.warmup=0"];
            let sets = if text.contains("end_time") { &shorter[..] } else { &[] };
            assert!(scratch.summary(Launch::Alone, sets)["engine"]["committed"].as_u64() > Some(0));
            ran += 1;
        }
    }
    assert!(ran >= 5, "only {ran} scenarios were found");
}

#[test]
fn every_page_with_rust_is_compiled_and_every_link_leads_somewhere() {
    for (path, page) in pages() {
        let has_rust = blocks(&page).iter().any(|block| block.language.starts_with("rust"));
        assert!(!has_rust || include_str!("../src/lib.rs").contains(&path), "{path}");
        let links = page.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone().into()
            } else {
                Path::new(&path).with_file_name(file)
            };
            assert!(target.exists(), "{path}: {link}");
            let slug = |line: &str| {
                let title = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
                title.replace(|sign: char| !sign.is_alphanumeric() && !"-_".contains(sign), "")
            };
            let has_anchor = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|it| it.starts_with('#') && slug(it) == anchor)
            };
            assert!(anchor.is_empty() || has_anchor(), "{path}: {link}");
        }
    }
}

/// Runs a page's commands one after another, in a folder with its files.
fn follow(page: &str) -> Scratch {
    let blocks = blocks(page);
    let scratch = folder_of(&blocks);
    let folder = Path::new(PROGRAM).parent().unwrap().display();
    let path = format!("{folder}:{}", env::var("PATH").unwrap());
    let is_ours = |text: &str| ["timewarp ", "for "].iter().any(|word| text.starts_with(word));
    for Block { text, .. } in blocks.iter().filter(|it| it.language == "sh" && is_ours(&it.text)) {
        let mut shell = scratch.command(Launch::Alone, "sh");
        finish(shell.env("PATH", &path).args(["-ec", text])).succeeded();
    }
    scratch
}

#[test]
#[cfg(feature = "metis")]
fn the_tutorials_commands_work_one_after_another() {
    let scratch = follow(include_str!("../docs/tutorial.md"));
    assert!(scratch.read("change/compare.json").contains("\"digests_agree\": true"));
}

/// Its runs are a tenth as long as printed.
#[test]
fn the_planning_study_ranks_the_schemes_as_printed() {
    let page = include_str!("../docs/planning.md");
    let scratch = follow(&page.replace("end_time = \"20 d\"", "end_time = \"2 d\""));
    let channels = |scheme: &str| scratch.sum(&format!("{scheme}/plan.csv"), "channels");
    for scheme in ["guard_channels=1", "handoff_wait=30", "sub_rating=true"] {
        assert!(channels(scheme) < channels("guard_channels=0"), "{scheme}");
    }
    assert_eq!(scratch.sum("planned/lps.csv", "channels"), channels("sub_rating=true"));
}
