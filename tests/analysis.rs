//! `timewarp analyze`: the papers' answers, independent calculations, and bad traces.

mod common;
#[path = "traces/random.rs"]
mod random;

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};

use common::{Launch, Ran, SMALL_PCS, Scratch};

const WONG: &str = include_str!("traces/wong-figure-1.csv");
const ONGGO: &str = include_str!("traces/onggo-appendix-a.csv");

const ORDERINGS: [&str; 4] = ["total", "timestamp", "interval", "partial"];

fn analyze(scratch: &Scratch, line: &str) -> Ran {
    let fixed = ["analyze", "--json", "--out", "analysis", "--force"];
    scratch
        .run(Launch::Alone, &fixed.into_iter().chain(line.split_whitespace()).collect::<Vec<_>>())
}

fn of_trace(trace: impl AsRef<[u8]>, flags: &str) -> Ran {
    let scratch = Scratch::with("");
    scratch.write("t.csv", trace);
    analyze(&scratch, &format!("--trace t.csv {flags}"))
}

/// A scenario from the folder `models`.
fn of_shipped(name: &str, flags: &str) -> Value {
    let text =
        std::fs::read_to_string(format!("{}/models/{name}.toml", env!("CARGO_MANIFEST_DIR")));
    analyze(&Scratch::with(&text.unwrap()), &format!("s.toml {flags}")).json()
}

#[track_caller]
fn number(found: &Value, pointer: &str) -> f64 {
    found.pointer(pointer).and_then(Value::as_f64).unwrap()
}

fn by_ordering(found: &Value, field: &str) -> [f64; 4] {
    ORDERINGS.map(|ordering| number(found, &format!("/orderings/{ordering}/{field}")))
}

fn protocol(found: &Value) -> [f64; 3] {
    ["time", "null_messages", "deadlocks"]
        .map(|field| number(found, &format!("/chandy_misra/{field}")))
}

#[test]
fn wongs_example_takes_28_in_sequence_17_on_the_critical_path_and_20_under_chandy_misra() {
    let found = of_trace(WONG, "--nulls none").json();
    let figures = ["/events", "/sequential_time", "/critical_path"].map(|at| number(&found, at));
    assert_eq!(figures, [12.0, 28.0, 17.0]);
    assert_eq!(protocol(&found), [20.0, 0.0, 0.0]);
    // The path is e1, e3, e4, e6, e8, e11, e12.
    let on_path = found["critical_lps"].as_array().unwrap().iter();
    let on_path: Vec<_> = on_path.map(|lp| json!([lp["name"], lp["work"]])).collect();
    assert_eq!(json!(on_path), json!([["p3", 9.0], ["p4", 6.0], ["p1", 2.0]]));

    let alone = of_trace(WONG, "--nulls none --processors 1").json();
    assert_eq!((number(&alone, "/critical_path"), protocol(&alone)), (28.0, [28.0, 0.0, 0.0]));
    assert_eq!(alone["verdict"]["engine"], "sequential");
}

#[test]
fn lookahead_brings_null_messages_by_default() {
    // The source sends 2 at first and after each of 4 events. Each server sends one at first and
    // after each event, and renews its promise while idle: p2 at 5, 8 and 11, and p3 at 11.
    assert_eq!(protocol(&of_trace(WONG, "").json()), [20.0, 10.0 + 5.0 + 5.0, 0.0]);
    assert_eq!(protocol(&of_trace(WONG, "--processors 1").json()), [28.0, 0.0, 0.0]);
}

#[test]
fn a_loop_needs_a_recovery_or_rounds_of_null_messages() {
    let trace = "id,lp,time,parent\n1,a,0,\n2,b,10,1\n3,a,20,2\n4,b,30,3\n";
    // Without lookahead no message may leave before its time has come.
    assert_eq!(protocol(&of_trace(trace, "").json()), [4.0, 0.0, 4.0]);
    assert_eq!(protocol(&of_trace(trace, "--deadlock-cost 5").json()), [24.0, 0.0, 4.0]);
    assert_eq!(protocol(&of_trace(trace, "--lookahead 10 --nulls none").json()), [4.0, 0.0, 1.0]);
    let [time, nulls, deadlocks] = protocol(&of_trace(trace, "--lookahead 1 --delay 1").json());
    assert!((30.0..=34.0).contains(&time) && (60.0..=64.0).contains(&nulls), "{time} {nulls}");
    assert_eq!(deadlocks, 0.0);
    of_trace(trace, "--nulls every-event").failed(2, &["cycle", "--nulls none"]);

    let tiny = of_trace(trace, "--lookahead 1e-12").json();
    assert_eq!(tiny["chandy_misra"]["all_to_all"], true);
    assert!((number(&tiny, "/chandy_misra/null_messages") / 6e13 - 1.0).abs() < 1e-3);
}

#[test]
fn onggos_example_takes_25_17_and_14_steps_in_the_same_memory() {
    let found = of_trace(ONGGO, "--interval 0").json();
    assert_eq!(by_ordering(&found, "steps"), [25.0, 17.0, 17.0, 14.0]);
    assert_eq!(by_ordering(&found, "max_events"), [9.0; 4]);
    assert_eq!(by_ordering(&of_trace(ONGGO, "--interval 9").json(), "steps")[2], 14.0);
}

#[test]
fn onggos_networks_have_the_published_parallelism() {
    let parallelism = |name: &str, end_time: u32| {
        let found = of_shipped(
            &format!("queueing-onggo-{name}"),
            &format!("--set run.end_time={end_time}"),
        );
        let [total, timestamp, interval, partial] = by_ordering(&found, "parallelism");
        assert!(total == 1.0 && (timestamp - 2.0).abs() < 0.05 && interval < partial, "{found}");
        (partial, by_ordering(&found, "max_events"), by_ordering(&found, "max_queued"))
    };
    // A closed network needs hardly more memory for it: its 3,000 customers are somewhere.
    for (name, published) in [("ring", 60.0), ("torus", 48.0)] {
        let (partial, pending, queued) = parallelism(name, 2000);
        assert!((partial / published - 1.0).abs() < 0.04, "{name}: {partial}");
        assert!(queued.iter().all(|most| (2900.0..3000.0).contains(most)), "{queued:?}");
        assert!(pending[3] + queued[3] < 1.05 * (pending[0] + queued[0]), "{pending:?}");
    }
    // The pipeline tends to 100. Its first length is 3,000 service times.
    let [(short, pending, _), (long, ..)] =
        [1800, 9000].map(|end_time| parallelism("pipeline", end_time));
    assert!((75.0..85.0).contains(&short) && (88.0..100.0).contains(&long), "{short} {long}");
    assert!(pending[3] > 2.0 * pending[0], "an open network pays in memory: {pending:?}");
}

#[test]
fn a_runs_trace_gives_what_its_scenario_gives() {
    let phold = "[run]\nend_time = 60\n[model]\nkind = \"phold\"\nlps = 9\nlookahead = 0.25\n";
    for (scenario, flags) in [(SMALL_PCS, "--nulls none"), (phold, "--lookahead 0.25 --delay 2")] {
        let scratch = Scratch::with(scenario);
        let summary = scratch.summary(Launch::Alone, &["run.trace=true", "engine.threads=2"]);
        for machine in ["", "--processors 4"] {
            let [direct, traced] = ["s.toml", "--trace out/trace.csv"].map(|subject| {
                let line = format!("{subject} {flags} {machine} --mapping round-robin");
                let mut found = analyze(&scratch, &line).json();
                // Only a scenario can be rehearsed, and the verdict rests on that.
                for field in ["subject", "predictions", "verdict"] {
                    found[field].take();
                }
                found["critical_lps"]
                    .as_array_mut()
                    .unwrap()
                    .iter_mut()
                    .for_each(|lp| _ = lp["name"].take());
                found
            });
            assert_eq!(direct["events"], summary["engine"]["committed"]);
            assert_eq!(direct, traced);
        }
    }
}

#[test]
fn a_mapping_file_places_the_lps_in_natural_order() {
    let scratch = Scratch::with("");
    scratch.write("t.csv", "id,lp,time,parent,cost\n1,n10,1,,5\n2,n9,2,,3\n3,n1,3,,1\n");
    scratch.write("parts", "0\n0\n1\n");
    let found = analyze(&scratch, "--trace t.csv --processors 2 --mapping parts").json();
    assert_eq!(found["critical_path"], 5.0);
    scratch.write("parts", "0\n1\n");
    analyze(&scratch, "--trace t.csv --processors 2 --mapping parts").failed(2, &["2 LPs"]);
}

#[test]
fn measured_costs_and_delays_are_in_seconds() {
    let scratch = Scratch::with(SMALL_PCS);
    let found = analyze(&scratch, "s.toml --cost measured --delay measured").json();
    let [work, events, delay] =
        ["/sequential_time", "/events", "/delay"].map(|at| number(&found, at));
    assert!(0.0 < work && work < events / 100.0 && delay > 0.0, "{found}");
    analyze(&scratch, "s.toml --delay measured").failed(2, &["--cost measured"]);
    of_trace(WONG, "--cost measured").failed(2, &["needs a scenario"]);
    assert_eq!(of_trace(WONG, "--cost 250ms").json()["sequential_time"], 3.0);
}

#[test]
fn the_verdict_and_the_page_name_an_engine_and_keep_names_as_text() {
    let scratch = Scratch::with(SMALL_PCS);
    // An assumed cost leaves the verdict to the bounds, which do not depend on the clock.
    let text =
        scratch.run(Launch::Alone, &["analyze", "s.toml", "--cost", "9us"]).succeeded().stdout;
    assert!(text.contains("Try Time Warp") && text.contains("runs/0001/analysis.html"), "{text}");

    scratch.write("t.csv", WONG.replace("p3", "</script><b>"));
    let printed = analyze(&scratch, "--trace t.csv").succeeded().stdout;
    assert_eq!(scratch.read("analysis/analysis.json"), printed);
    let page = scratch.read("analysis/analysis.html");
    assert!(page.contains("\\u003c/script>\\u003cb>") && !page.contains("</script><b>"));

    scratch.write("analysis/t.csv", WONG);
    analyze(&scratch, "--trace analysis/t.csv").failed(2, &["output folder"]);
}

/// One token gains nothing anywhere. Independent LPs with heavy events gain on any machine.
#[test]
fn the_verdict_on_a_scenario_follows_the_virtual_clusters_predictions() {
    let phold = "[run]\nend_time = 20\n[model]\nkind = 'phold'\nlps = 8\nwork = 20000\n";
    let found = analyze(&Scratch::with(phold), "s.toml --set model.remote=0 --processors 8").json();
    let (verdict, predictions) = (&found["verdict"], found["predictions"].as_array().unwrap());
    let best =
        predictions.iter().max_by(|a, b| number(a, "/speedup").total_cmp(&number(b, "/speedup")));
    assert_eq!((&verdict["engine"], &verdict["processors"]), (&best.unwrap()["engine"], &json!(8)));

    let chatty = "s.toml --set model.work=0 --set model.remote=1 --set model.events_per_lp=1 \
                  --set run.end_time=5000";
    let found = analyze(&Scratch::with(phold), chatty).json();
    assert!(number(&found, "/speedup_bound") > 1.3, "the bound alone would advise a parallel run");
    assert_eq!(found["verdict"]["engine"], "sequential");
}

#[test]
fn a_rendezvous_model_is_refused() {
    let scratch = Scratch::with("[model]\nkind = \"rendezvous\"\nsystem = \"adder\"\n");
    analyze(&scratch, "s.toml --set run.end_time=9")
        .failed(2, &["a rendezvous model has no events"]);
}

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let expected = of_trace(ONGGO, "").json();
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(ONGGO.as_bytes()).unwrap();
    let spreadsheet = ONGGO.replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    let spreadsheet = format!("\u{feff}Run 7\r\n\r\n{}", spreadsheet.replace("time", " Time (s)"));
    let frame = ONGGO.replace('\n', ".0\n").replace(",.0", ",NaN").replace("parent.0", "parent");
    let utf16 = spreadsheet.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [gzip.finish().unwrap(), spreadsheet.into_bytes(), frame.into_bytes(), utf16] {
        assert_eq!(of_trace(saved, "").json(), expected);
    }
}

#[test]
fn a_bad_trace_is_refused_with_its_line() {
    let cases = [
        ("\n1,a,1,\n2,a,2,7\n", "t.csv:3: the parent `7` is not"),
        ("\n1,a,1,1\n", "t.csv:2: the parent `1` is not"),
        ("\n1,a,1,\n\n1,b,2,\n", "t.csv:4: the id `1` is repeated"),
        ("\n1,a,2,\n2,b,1.5,\n", "t.csv:3: time goes backwards"),
        ("\n1,a,NaN,\n", "t.csv:2: `time` must be a finite number"),
        ("\n1,,1,\n", "t.csv:2: `lp` is empty"),
        ("\n1,a,999,\n2,a,\"1,250\",\n", "t.csv:3: `1,250` is ambiguous: it may have thousands"),
        (",cost\n1,a,1,,-1\n", "t.csv:2: `cost` must be"),
        (",sends\n1,a,1,,0\n1,a,2,,0\n", "t.csv:3: the id `1` is repeated"),
        (",sends\n1,a,1,,1\n2,a,2,1,0\n3,a,3,1,0\n", "t.csv:4: the parent `1` has more children"),
        (",time\n", "t.csv:1: there are two columns `time`"),
        ("\n", "t.csv: there are no events"),
    ];
    for (rest, message) in cases {
        of_trace(format!("id,lp,time,parent{rest}"), "").failed(2, &[message]);
    }
    of_trace("id,lp,time\n1,a,1\n", "").failed(2, &["t.csv:1: the column `parent` is missing"]);
    of_trace("1,a,1,\n", "").failed(2, &["there is no header"]);
}
