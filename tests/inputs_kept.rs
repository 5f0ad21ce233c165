//! No command replaces or removes a file that it reads, even under `--force`.

mod common;

use std::{fs, os::unix::fs::symlink};

use common::{Launch, SMALL_PCS, Scratch};

const SITES: &str = "x,y\n0,0\n1,1\n2,0\n";

/// Asserts that `line` is refused for the sake of `input`, which stays as it was.
#[track_caller]
fn assert_spared(scratch: &Scratch, launch: Launch, line: &str, input: &str) {
    let before = fs::read(scratch.path(input)).unwrap();
    scratch.run(launch, &Vec::from_iter(line.split(' '))).failed(2, &["it is an input"]);
    assert_eq!(fs::read(scratch.path(input)).unwrap(), before, "{line}");
}

#[test]
fn a_site_file_with_an_outputs_name_is_spared() {
    for launch in Launch::alone_and(&[2]) {
        for (command, name) in [
            ("run", "points.csv"),
            ("run", "lps.csv"),
            ("sweep --vary model.channels=4,5", "runs.csv"),
            ("calibrate --vary model.channels=4..9 --target cells=1", "runs.csv"),
            ("speedup --workers 2", "speedup.csv"),
        ] {
            let scratch = Scratch::with(SMALL_PCS);
            scratch.write(name, SITES);
            let line = format!("{command} s.toml --set model.sites={name} --out . --force");
            assert_spared(&scratch, launch, &line, name);
        }
    }
}

#[test]
fn a_link_does_not_hide_an_input() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.write("out/points.csv", SITES);
    symlink("out/points.csv", scratch.path("sites.csv")).unwrap();
    let line = "s.toml --set model.sites=sites.csv --out out --force";
    assert_spared(&scratch, Launch::Alone, line, "out/points.csv");
}

#[test]
fn a_runs_own_vectors_are_spared() {
    let scratch = Scratch::with("[model]\nkind = 'logic'\ncircuit = 'adder'\n");
    scratch.summary(Launch::Alone, &[]);
    let line = "s.toml --set model.vectors=out/inputs.txt --out out --force";
    assert_spared(&scratch, Launch::Alone, line, "out/inputs.txt");
    assert!(scratch.path("out/summary.json").exists(), "the refusal came too late");
}

#[test]
#[cfg(feature = "metis")]
fn a_partition_spares_the_run_that_it_reads() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.summary(Launch::Alone, &[]);
    let line = "partition out --parts 2 -o out/lps.csv";
    assert_spared(&scratch, Launch::Alone, line, "out/lps.csv");
}
