//! Bad input gets one message that names the file, key and cause, and exit status 2.

mod common;

use common::{Launch, SMALL_PCS, Scratch};

#[test]
fn every_rank_leaves_with_one_message() {
    for launch in Launch::alone_and(&[3]) {
        for (from, to, parts) in [
            ("channels", "chanels", ["s.toml:8:", "model.chanels", "did you mean `channels`"]),
            ("6000", "-1", ["s.toml:2:", "run.end_time", "negative"]),
            ("6000", "nan", ["s.toml:2:", "run.end_time", "NaN"]),
            ("width = 6", "width = 0", ["s.toml:6:", "model.width", "from 1 to"]),
            (
                "[model]",
                "[engine]\nmapping = 'x.txt'\n[model]",
                ["s.toml:5:", "engine.mapping", "x.txt"],
            ),
        ] {
            let scratch = Scratch::with(&SMALL_PCS.replace(from, to));
            scratch.run(launch, &["s.toml"]).failed(2, &parts);
            assert!(!scratch.path("runs").exists());
        }
        let scratch = Scratch::with(SMALL_PCS);
        scratch.run(launch, &["missing.toml"]).failed(2, &["missing.toml", "cannot read"]);
        scratch.run(launch, &["s.toml", "--jason"]).failed(2, &["--jason"]);
        scratch
            .run(launch, &["s.toml", "--out", "s.toml/x"])
            .failed(2, &["s.toml/x", "cannot write"]);
    }
}

#[test]
fn each_kind_of_mistake_is_named() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.write("short.txt", "0\n1\n");
    scratch.write("words.txt", "0\nfirst\n");
    scratch.write("wide.txt", "0\n9\n");
    for (set, cause) in [
        ("engine.cancellation=lazzy", "did you mean `lazy`"),
        ("engine.threads=0", "whole number from 1"),
        ("engine.window=-3", "negative"),
        ("engine.memory_limit=lots", "a size"),
        ("engine.mapping=roundrobin", "did you mean `round-robin`"),
        ("engine.mapping=short.txt", "places 2 LPs, but the model has 30"),
        ("engine.mapping=words.txt", "words.txt:2:"),
        ("engine.mapping=wide.txt", "part 9"),
        ("engin.threads=2", "did you mean `engine`"),
        ("run.warmup=2h", "below run.end_time"),
        ("run.seed=1.5", "whole number"),
        ("model.kind=pks", "unknown value `pks`"),
        ("model.width=4e9", "more than 4294967295 cells"),
        ("model.call_gap=0", "above 0"),
        ("model.call_gap=3 parsecs", "unknown unit"),
        ("model.call_gap={ dist = 'gama', mean = 3 }", "did you mean `gamma`"),
        ("model.call_gap={ dist = 'gamma', mean = 3 }", "needs `shape`"),
        ("model.call_gap={ mean = 3, min = 4 }", "at most `mean`"),
        ("threads", "KEY=VALUE"),
    ] {
        let section = set.split(['.', '=']).next().unwrap();
        let args = ["s.toml", "--set", "engine.threads=2", "--set", set];
        scratch.run(Launch::Alone, &args).failed(2, &[section, cause]);
    }
    for (scenario, cause) in [
        ("", "model.kind: is missing"),
        ("[model]\nkind = 'pcs'\n", "run.end_time: is missing"),
        ("end_time = 3\n", "belongs under [run]"),
        ("[run]\nend_time = 3 min\n", "s.toml:2:"),
    ] {
        Scratch::with(scenario).run(Launch::Alone, &["s.toml"]).failed(2, &["s.toml", cause]);
    }
}

#[test]
fn a_model_too_large_for_memory_is_refused_with_its_size() {
    let size = ["--set", "model.width=20000", "--set", "model.height=20000"];
    let ran = Scratch::with(SMALL_PCS).run(Launch::Alone, &[&["s.toml"], &size[..]].concat());
    ran.failed(2, &["s.toml", "need about 1.1 TiB", "engine.memory_limit"]);
}

#[cfg(feature = "mpi")]
#[test]
fn only_rank_0_needs_the_files() {
    let scratch = Scratch::with(&format!("{SMALL_PCS}[engine]\nmapping = 'parts.txt'\n"));
    scratch.write("parts.txt", "0\n1\n2\n".repeat(10));
    scratch.write("elsewhere/nothing", "");
    let args = ["s.toml", "--json"];
    let mut command = scratch.command(Launch::Ranks(1), common::PROGRAM);
    command.args(args).args([":", "-n", "2", "-wdir"]).arg(scratch.path("elsewhere"));
    let summary = common::finish(command.arg(common::PROGRAM).args(args)).json();
    assert_eq!(summary["engine"]["ranks"], 3);
    assert!(!scratch.path("elsewhere/runs").exists());
}
