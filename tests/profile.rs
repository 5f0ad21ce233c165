//! The attribution files, the report, and placement by measured load.

mod common;

use std::collections::{HashMap, HashSet};

use common::{Launch, SMALL_PCS, Scratch, finish, tools::has_optional};
use serde_json::{Value, json};

/// Settings under which rollbacks are many, and cascade.
const TURBULENT: [&str; 4] = [
    "engine.threads=2",
    "engine.window=10 min",
    "engine.mapping=round-robin",
    "engine.cancellation=aggressive",
];

fn figure(row: &HashMap<String, String>, column: &str) -> f64 {
    row[column].parse().unwrap()
}

fn sum(scratch: &Scratch, file: &str, column: &str) -> f64 {
    scratch.csv(&format!("out/{file}")).iter().map(|row| figure(row, column)).sum()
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
        for file in ["lp_pairs", "worker_pairs", "depths", "generations", "cascades"] {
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
    let summary = scratch.summary(Launch::Alone, &TURBULENT);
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
    names.retain(|name| !include_str!("../docs/output.md").contains(&format!("`{name}`")));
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

/// A page once Chromium has run its scripts.
fn rendered(scratch: &Scratch, file: &str) -> String {
    let mut chromium = scratch.command(Launch::Alone, "chromium");
    chromium.env("HOME", scratch.path("home")).args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--user-data-dir=home",
        "--virtual-time-budget=1000",
        "--dump-dom",
    ]);
    let page = finish(chromium.arg(format!("file://{}", scratch.path(file).display())));
    page.succeeded().stdout
}

/// Opens the report in Chromium, and returns what `tests/profile.js` finds by using it.
fn browse(scratch: &Scratch, query: &str) -> Value {
    let probe =
        format!("<script>const query = {};\n{}</script>", json!(query), include_str!("profile.js"));
    scratch.write(
        "page.html",
        scratch.read("out/report.html").replacen("<main>", &(probe + "<main>"), 1),
    );
    let page = rendered(scratch, "page.html");
    let found = page.split_once("id=\"found\">").and_then(|(_, rest)| rest.split_once('<'));
    let found: Value = serde_json::from_str(found.expect("the probe did not finish").0).unwrap();
    assert_eq!((&found["errors"], &found["overflows"]), (&json!([]), &json!(false)));
    let saved = found["saved"].as_array().unwrap();
    assert!(saved.len() > 3 && saved.iter().all(Value::is_string), "{saved:?}");
    assert!(found["colours"].as_u64() > Some(3), "the map is blank");
    found
}

#[test]
fn the_report_works_in_a_browser_and_names_stay_text() {
    let names = [
        "</script><script>throw 1</script>",
        "<img src=x onerror=\"throw 2\"><!--",
        "=1+1",
        "@SUM(A1);-2+3",
        "Zoë's \"mast\", north &amp;",
    ];
    let scratch =
        Scratch::with("[run]\nend_time = 6000\n[model]\nkind = \"pcs\"\nsites = \"<b>.csv\"\n");
    let site = |site: usize| {
        let name = names.get(site).map_or(format!("mast {site}"), |name| name.replace('"', "\"\""));
        format!("\"{name}\",48.{},11.{}\n", 10 + site / 6, 10 + site % 6 * 2)
    };
    scratch.write("<b>.csv", "name,lat,lon\n".to_owned() + &(0..30).map(site).collect::<String>());
    scratch.summary(Launch::Alone, &TURBULENT);
    let lps = scratch.csv("out/lps.csv");
    let written: Vec<&str> = lps[..5].iter().map(|lp| lp["name"].as_str()).collect();
    assert_eq!(written, [names[0], names[1], "'=1+1", "'@SUM(A1);'-2+3", names[4]]);

    if has_optional("chromium") {
        let found = browse(&scratch, "ZOË");
        let sections = ["Map", "Workers", "Timeline", "Rollbacks", "LPs", "Summary"];
        assert_eq!((&found["sections"], &found["foreign"]), (&json!(sections), &json!(0)));
        assert_eq!(found["byNumber"].as_array().unwrap()[..5], names);
        assert!(found["frames"].as_u64() > Some(12) && found["scale"].is_string(), "{found}");
        assert_eq!(found["searched"], json!([names[4]]));
        let busiest = lps.iter().rev().max_by_key(|lp| figure(lp, "committed") as u64).unwrap();
        assert_eq!(found["busiest"], busiest["lp"]);
        let tooltip = found["tooltip"].as_str().unwrap();
        assert!(
            tooltip.starts_with("LP ") && tooltip.contains("Blocking probability"),
            "{tooltip}"
        );
    }
}

#[test]
fn the_report_of_a_million_lps_is_small_and_works() {
    let model = "[model]\nkind = \"phold\"\nlps = 1_000_000\nevents_per_lp = 1\n";
    let scratch = Scratch::with(&format!("[run]\nend_time = 0.5\n{model}"));
    scratch.summary(Launch::Alone, &["engine.threads=2"]);
    assert!(scratch.read("out/report.html").len() < 10_000_000);
    if has_optional("chromium") {
        assert!(browse(&scratch, "")["tooltip"].as_str().unwrap().contains("LPs, from LP"));
    }
}

#[test]
fn a_sweeps_page_draws_every_line_in_a_colour_of_its_own() {
    let scratch = Scratch::with("[run]\nend_time = 1\n[model]\nkind = \"phold\"\nlps = 4\n");
    let line = "sweep s.toml --vary run.end_time=5min,2,30 --vary model.lps=2,3,4,5,6,7,8,9,10 \
                --replications 2 --out out";
    scratch.run(Launch::Alone, &Vec::from_iter(line.split(' '))).succeeded();
    if has_optional("chromium") {
        let page = rendered(&scratch, "out/sweep.html");
        let drawn = page.rsplit_once("</script>").unwrap().1;
        let chart = drawn.split("<figure>").find(|it| it.contains("(log scale)")).expect(drawn);
        let colours = chart.split("style=\"color:").skip(1).map(|it| it.split('"').next());
        assert_eq!(HashSet::<_>::from_iter(colours).len(), 9, "{chart}");
        assert_eq!(chart.matches("<circle").count(), 27);
        assert!(
            ["2", "30", "5min"].map(|tick| chart.rfind(&format!(">{tick}<")).unwrap()).is_sorted()
        );
        assert!(drawn.contains("model.lps=10<"), "{drawn}");
    }
}

#[test]
fn a_comparisons_page_has_a_map_of_the_change() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.summary(Launch::Alone, &TURBULENT);
    scratch.run(Launch::Alone, &["s.toml", "--set=engine.threads=1", "--out=<i>"]).succeeded();
    scratch.run(Launch::Alone, &["compare", "<i>", "out", "--out", "both"]).succeeded();
    if has_optional("chromium") {
        let page = rendered(&scratch, "both/compare.html");
        let drawn = page.rsplit_once("</script>").unwrap().1;
        assert!(drawn.contains("From &lt;i&gt; to out</figcaption>") && drawn.contains("<canvas"));
        assert!(drawn.contains("engine.window<") && !drawn.contains("+0%"), "{drawn}");
    }
}

#[cfg(feature = "metis")]
mod partition {
    use super::*;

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
