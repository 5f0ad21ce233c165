//! The attribution files, the report, and placement by measured load.

mod common;

use common::{Launch, SMALL_PCS, Scratch, figure};
use serde_json::Value;

/// Settings under which rollbacks are many, and cascade.
const TURBULENT: [&str; 4] = [
    "engine.threads=2",
    "engine.window=10 min",
    "engine.mapping=round-robin",
    "engine.cancellation=aggressive",
];

fn sum(scratch: &Scratch, file: &str, column: &str) -> f64 {
    scratch.sum(&format!("out/{file}"), column)
}

fn total(summary: &Value, field: &str) -> f64 {
    summary["engine"][field].as_f64().unwrap()
}

#[test]
fn every_undone_event_is_attributed_once() {
    let scratch = Scratch::with(SMALL_PCS);
    let full = ["engine.profile=full", "run.end_time=3000"];
    scratch.summary(Launch::Alone, &[&full[..], &["engine.kind=sequential"]].concat());
    let sequential_traffic = scratch.read("out/traffic.csv");
    for launch in Launch::alone_and(&[2]) {
        let summary = scratch.summary(launch, &[&full[..], &TURBULENT].concat());
        assert!(scratch.csv("out/generations.csv").len() > 1, "no rollback cascaded");
        for file in ["lp_pairs", "worker_pairs", "depths", "generations", "cascades", "event_kinds"]
        {
            for column in ["rollbacks", "rolled_back"] {
                let found = sum(&scratch, &format!("{file}.csv"), column);
                assert_eq!(found, total(&summary, column), "{column} in {file}");
            }
        }
        assert_eq!(sum(&scratch, "lps.csv", "originated"), total(&summary, "rolled_back"));
        let cascades = scratch.csv("out/cascades.csv").len() as f64;
        assert_eq!(cascades, sum(&scratch, "lps.csv", "primary_rollbacks"));

        assert_eq!(scratch.read("out/traffic.csv"), sequential_traffic);
        let pairs = scratch.csv("out/worker_pairs.csv");
        let crossing = pairs.iter().filter(|pair| pair["from_worker"] != pair["to_worker"]);
        let remote: f64 = crossing.map(|pair| figure(pair, "events")).sum();
        assert_eq!(remote, total(&summary, "remote_events"));

        let timeline = scratch.csv("out/timeline.csv");
        let workers: Vec<_> = timeline.chunk_by(|a, b| a["worker"] == b["worker"]).collect();
        assert_eq!(workers.len() as f64, 2.0 * total(&summary, "ranks"));
        for column in ["wall_seconds", "gvt", "processed", "rolled_back"] {
            assert!(workers.iter().all(|rows| rows.is_sorted_by_key(|row| figure(row, column))));
        }
    }
}

#[test]
fn the_reference_names_every_file_column_and_field() {
    let scratch = Scratch::with("[run]\nend_time = 600\n[model]\nkind = \"pcs\"\ncity_sites = 9\n");
    let summary =
        scratch.summary(Launch::Alone, &[&TURBULENT[..], &["engine.profile=full"]].concat());
    let about: Value = serde_json::from_str(&scratch.read("out/profile.json")).unwrap();
    let objects = [
        &summary,
        &summary["engine"],
        &about,
        &about["attribution"],
        &summary["provenance"],
        &summary["attempts"][0],
    ];
    let mut names: Vec<String> =
        objects.iter().flat_map(|object| object.as_object().unwrap().keys().cloned()).collect();
    for entry in std::fs::read_dir(scratch.path("out")).unwrap() {
        let file = entry.unwrap().file_name().into_string().unwrap();
        if file.ends_with(".csv") {
            let text = scratch.read(&format!("out/{file}"));
            let columns = text.lines().next().unwrap().split(',');
            // The model's own columns lie between these two.
            names.extend(columns.clone().take_while(|&name| name != "channels").map(str::to_owned));
            names.extend(columns.skip_while(|&name| name != "migrations").map(str::to_owned));
        }
        names.extend(
            [".csv", ".json", ".html"].iter().any(|end| file.ends_with(end)).then_some(file),
        );
    }
    let has = |name: &str| include_str!("../docs/output.md").contains(&format!("`{name}`"));
    names.retain(|name| !has(name.strip_prefix("total_").unwrap_or(name)));
    assert_eq!(names, [""; 0]);
}

#[test]
fn the_report_is_made_again_from_files_that_a_spreadsheet_has_saved() {
    let scratch = Scratch::with(SMALL_PCS);
    let report = || scratch.run(Launch::Alone, &["report", "out"]);
    for profile in ["engine.profile=counters", "engine.profile=standard"] {
        scratch.summary(Launch::Alone, &[&TURBULENT[..], &[profile]].concat());
        let first = scratch.read("out/report.html");
        let mut saved = csv::WriterBuilder::new().delimiter(b';').from_writer(Vec::new());
        let mut lps = csv::Reader::from_path(scratch.path("out/lps.csv")).unwrap();
        saved.write_record(lps.headers().unwrap()).unwrap();
        for row in lps.records().map(Result::unwrap).collect::<Vec<_>>().iter().rev() {
            saved.write_record(row.iter().map(|field| field.replace('.', ","))).unwrap();
        }
        scratch.write("out/lps.csv", saved.into_inner().unwrap());
        scratch.write("out/report.html", "");
        report().succeeded();
        assert!(scratch.read("out/report.html") == first, "{profile}");
    }

    let kinds = scratch.read("out/event_kinds.csv");
    scratch.write("out/event_kinds.csv", format!("{kinds}Total,0,0,1,1\n"));
    report().failed(2, &["event_kinds.csv", "row of totals"]);
    scratch.write("out/event_kinds.csv", kinds);
    scratch.write("out/lp_pairs.csv", "from_lp,to_lp,rollbacks,rolled_back\n0,30,1,1\n");
    report().failed(2, &["lp_pairs.csv", "to_lp is 30", "30 LPs"]);
    scratch.write("out/lps.csv", "lp,rank\n");
    report().failed(2, &["lps.csv:1", "`committed` is missing"]);
    scratch.run(Launch::Alone, &["report", "nowhere"]).failed(2, &["nowhere", "summary.json"]);
}

#[test]
fn an_engines_own_figures_reach_both_summaries_and_the_report() {
    let model = "[model]\nkind = \"phold\"\nlps = 16\nlookahead = 0.5\n";
    let scratch = Scratch::with(&format!("[run]\nend_time = 9\n{model}"));
    let sets = ["--set", "engine.kind=conservative", "--set", "engine.threads=2"];
    let ran = scratch.run(Launch::Alone, &[&["s.toml", "--out", "out"], &sets[..]].concat());
    let (text, page) = (ran.succeeded().stdout, scratch.read("out/report.html"));
    let summary: Value = serde_json::from_str(&scratch.read("out/summary.json")).unwrap();
    for name in ["null_messages", "null_ratio", "deadlocks", "blocked_seconds"] {
        let words = name.replace('_', " ");
        assert!(summary["engine"][name].is_number() && text.contains(&words), "{name} in {text}");
        assert!(page.contains(&format!("[\"{words}\",")), "{name}");
    }
    assert!(page.contains("workers were blocked for") && !text.contains("rolled back"));
}

#[test]
fn the_full_profile_logs_each_rollback_with_its_cause() {
    let scratch = Scratch::with(SMALL_PCS);
    let sets = ["engine.profile=full", "run.end_time=3000", "engine.presend=off"];
    let summary = scratch.summary(Launch::Alone, &[&sets[..], &TURBULENT].concat());
    let (log, kinds) = (scratch.csv("out/rollbacks.csv"), scratch.csv("out/event_kinds.csv"));
    let weight = log.iter().map(|row| figure(row, "weight")).fold(0.0, f64::max);
    let stand_for: f64 = log.iter().map(|row| figure(row, "weight")).sum();
    assert!((stand_for - total(&summary, "rollbacks")).abs() < 2.0 * weight);
    for kind in kinds.iter().filter(|_| weight == 1.0) {
        let own = log.iter().filter(|row| row["kind"] == kind["kind"]);
        assert_eq!(own.map(|row| figure(row, "depth")).sum::<f64>(), figure(kind, "rolled_back"));
    }
    let late =
        |name: &str| kinds.iter().any(|it| it["kind"] == name && figure(it, "rollbacks") > 0.0);
    assert!(late("PortableMoveIn (in a call)") && late("antimessage"), "{kinds:?}");
    assert_eq!(sum(&scratch, "event_kinds.csv", "jumps"), total(&summary, "jumps"));
    assert_eq!(
        sum(&scratch, "leads.csv", "rollbacks"),
        sum(&scratch, "lps.csv", "primary_rollbacks")
    );
    for row in &log {
        let leads = ["sender_lead", "victim_lead", "window"].map(|name| figure(row, name));
        assert!(leads[0] >= 0.0 && leads.is_sorted() && leads[2] <= 600.001, "{row:?}");
    }
    let timeline = scratch.csv("out/timeline.csv");
    assert!(timeline.iter().all(|row| figure(row, "lead") <= figure(row, "window")));
    assert!(timeline.iter().any(|row| figure(row, "lead") > 100.0));

    let trace: Value = serde_json::from_str(&scratch.read("out/perfetto.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    assert_eq!(events.iter().filter(|it| it["ph"] == "i").count(), log.len());
    assert_eq!(events.iter().filter(|it| it["name"] == "thread_name").count(), 2);

    scratch.summary(Launch::Alone, &TURBULENT);
    assert!(
        !scratch.path("out/rollbacks.csv").exists() && !scratch.path("out/perfetto.json").exists()
    );
}

#[test]
fn a_late_event_is_counted_under_the_name_of_its_variant() {
    let scratch = Scratch::with(include_str!("../models/queueing-nicol-torus.toml"));
    let line =
        "speedup s.toml --virtual --costs fixed --workers 4 --set run.end_time=300 --out out";
    scratch.run_line(Launch::Alone, line).succeeded();
    assert_eq!(scratch.csv("out/workers-4/event_kinds.csv")[0]["kind"], "Arrival");
}

#[test]
fn what_checkpoints_undo_is_no_conflict() {
    // Nobody moves, so nothing comes late. Under async GVT the workers are ahead of it at a stop.
    let scratch = Scratch::with(SMALL_PCS);
    let line = "s.toml --out out --force --json --set model.residence_time=inf --set run.end_time=1e12 \
                --set run.wall_limit=0.2 --set engine.threads=2 --set engine.gvt=async";
    let undoing = (0..20).find_map(|_| {
        let summary: Value =
            serde_json::from_str(&scratch.run_line(Launch::Alone, line).stdout).unwrap();
        (total(&summary, "rolled_back") > 0.0).then_some(summary)
    });
    let summary = undoing.expect("no stop undid anything");
    assert_eq!(total(&summary, "cancelled_back"), total(&summary, "rolled_back"));
    assert_eq!(
        sum(&scratch, "rollback_periods.csv", "cancelled_back"),
        total(&summary, "rolled_back")
    );
    assert!(sum(&scratch, "lps.csv", "rollback_rate") > 0.0);
    assert_eq!(
        [total(&summary, "conflict_rate"), sum(&scratch, "lps.csv", "conflict_rate")],
        [0.0; 2]
    );
}

#[test]
fn a_lattice_has_points_and_an_input_keeps_its_name() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.write("out/placements.csv", "0\n1\n".repeat(15));
    scratch.summary(Launch::Alone, &["engine.threads=2", "engine.mapping=out/placements.csv"]);
    assert_eq!(scratch.read("out/placements.csv"), "0\n1\n".repeat(15));
    assert_eq!(scratch.read("out/engine_placements.csv"), "lp,worker,from_time\n");
    scratch.run(Launch::Alone, &["report", "out"]).succeeded();

    let points = scratch.csv("out/points.csv");
    let gap = |a: usize, b: usize| {
        let [x, y] = ["x", "y"].map(|axis| figure(&points[a], axis) - figure(&points[b], axis));
        x.hypot(y)
    };
    assert!(
        points.len() == 30
            && [8, 13, 12, 6, 1, 2].iter().all(|&it| (gap(7, it) - 1.0).abs() < 1e-9)
    );
}

#[test]
fn an_uneven_load_is_named_on_many_ranks_too() {
    let scratch = Scratch::with(include_str!("../models/pcs-hotspot.toml"));
    let line = "speedup s.toml --virtual --costs fixed --workers 32,64 --set engine.balance=off \
                --set run.end_time=1500";
    let text = scratch.run_line(Launch::Alone, line).succeeded().stdout;
    assert_eq!(text.matches("--set engine.balance=on").count(), 2, "{text}");
    assert_eq!(text.matches("times the mean load").count(), 2, "{text}");
}

#[cfg(feature = "metis")]
mod partition {
    use super::{
        common::{finish, tools::has_optional},
        *,
    };

    const TORUS: &str =
        "[run]\nend_time = 1500\n[model]\nkind = \"pcs\"\nwidth = 32\nheight = 32\n";

    /// Runs on four ranks, or four threads without MPI. Returns the summary, and how far the most
    /// uneven worker's load is from the mean.
    fn run_on_four(scratch: &Scratch, mapping: &str) -> (Value, f64) {
        let (launch, threads) = match cfg!(feature = "mpi") {
            true => (Launch::Ranks(4), "engine.threads=1"),
            false => (Launch::Alone, "engine.threads=4"),
        };
        let mapping = format!("engine.mapping={mapping}");
        let summary = scratch.summary(launch, &[threads, &mapping, "engine.balance=off"]);
        let mut loads = [0.0; 4];
        for lp in scratch.csv("out/lps.csv") {
            loads[figure(&lp, "worker") as usize] += figure(&lp, "committed");
        }
        let mean = total(&summary, "committed") / 4.0;
        (summary, loads.iter().map(|load| (load / mean - 1.0).abs()).fold(0.0, f64::max))
    }

    fn partition(scratch: &Scratch, args: &[&str]) -> common::Ran {
        scratch.run(Launch::Alone, &[&["partition", "out"], args].concat())
    }

    #[test]
    fn it_cuts_the_remote_events_of_round_robin_fourfold_as_gpmetis_does() {
        let scratch = Scratch::with(TORUS);
        let (before, _) = run_on_four(&scratch, "round-robin");
        let promised = partition(&scratch, &["--parts", "4", "-o", "parts.txt", "--json"]).json();
        let improves = |file| {
            let (after, uneven) = run_on_four(&scratch, file);
            assert_eq!(after["digest"], before["digest"]);
            let (was, is) = (total(&before, "remote_events"), total(&after, "remote_events"));
            assert!(4.0 * is <= was && uneven < 0.1, "{file}: {was} to {is}, uneven by {uneven}");
            is
        };
        let error = promised["after"]["remote_events"].as_f64().unwrap() / improves("parts.txt");
        assert!((0.9..1.1).contains(&error), "{error}");

        if has_optional("gpmetis") {
            let steps = [(1, 0), (0, 1), (31, 1), (31, 0), (0, 31), (1, 31)];
            let line = |lp: usize| {
                let near =
                    steps.map(|(q, r)| ((lp / 32 + r) % 32 * 32 + (lp + q) % 32 + 1).to_string());
                near.join(" ") + "\n"
            };
            scratch.write(
                "torus",
                "1024 3072\n".to_owned() + &(0..1024).map(line).collect::<String>(),
            );
            finish(scratch.command(Launch::Alone, "gpmetis").args(["torus", "4"])).succeeded();
            improves("torus.part.4");
        }
    }

    #[test]
    fn it_evens_out_the_hot_spot() {
        let scenario = include_str!("../models/pcs-hotspot.toml");
        let scratch = Scratch::with(&scenario.replace("\"24h\"", "600"));
        assert!(run_on_four(&scratch, "auto").1 > 1.0);
        assert!(scratch.read("out/report.html").contains("times the mean load"));
        partition(&scratch, &["-o", "parts.txt"]).succeeded();
        assert!(run_on_four(&scratch, "parts.txt").1 < 0.1);
        assert!(scratch.read("out/report.html").contains("The load is even"));
    }

    #[test]
    fn it_says_what_it_lacks_and_overwrites_only_a_partition() {
        let scratch = Scratch::with(SMALL_PCS);
        scratch.summary(Launch::Alone, &["engine.threads=1", "engine.profile=counters"]);
        partition(&scratch, &["--parts", "2", "-o", "p"]).failed(2, &["engine.profile=standard"]);
        scratch.summary(Launch::Alone, &["engine.threads=1"]);
        partition(&scratch, &["-o", "p"]).failed(2, &["--parts"]);
        partition(&scratch, &["--parts", "2", "-o", "s.toml"]).failed(2, &["s.toml", "--force"]);
        assert_eq!(scratch.read("s.toml"), SMALL_PCS);
        partition(&scratch, &["--parts", "2", "-o", "p"]).succeeded();
        let many = partition(&scratch, &["--parts", "40", "-o", "p"]).succeeded();
        assert!(many.stderr.contains("only 30 LPs"), "{}", many.stderr);
        assert_eq!(scratch.read("p").lines().count(), 30);
        scratch.write("out/traffic.csv", "from_lp,to_lp,events\n0,1,5\n");
        partition(&scratch, &["--parts", "2", "-o", "p"]).failed(2, &["traffic.csv", "wrote 180"]);
    }
}
