//! What a modeller needs: the clock, stopping, series, histograms and kinds. The examples use them.

mod common;
#[path = "../examples/epidemic.rs"]
#[expect(dead_code, reason = "its `main`")]
mod epidemic;
#[path = "../examples/network.rs"]
#[expect(dead_code, reason = "its `main`")]
mod network;

use std::{io, path::Path};

use common::{Launch, PROGRAM, SMALL_PCS, Scratch, finish, tools::skip_without};
use epidemic::Epidemic;
use network::Network;
use serde_json::Value;
use timewarp::{modelling::simulate_with_output, *};

fn result(outcome: &Outcome, name: &str) -> f64 {
    outcome.results().get(name).unwrap()
}

fn failure<M: Configure>(sets: &[&str]) -> String {
    simulate::<M>(M::TEMPLATE, sets).unwrap_err().to_string()
}

#[test]
fn an_epidemics_size_agrees_with_the_final_size_equation() {
    let sets = ["model.people=100000", "model.beds=100000", "run.sample_every=inf"];
    let outcome = simulate::<Epidemic>(Epidemic::TEMPLATE, &sets).unwrap();
    let size = (0..100).fold(1.0, |size: f64, _| 1.0 - (-2.0 * size).exp());
    assert!((result(&outcome, "cases") / 1e5 - size).abs() < 0.008, "{:?}", outcome.results());
    assert!((40.0..200.0).contains(&result(&outcome, "days")) && outcome.stop_time().is_none());
}

#[test]
fn a_full_hospital_stops_every_engine_at_the_same_event_with_the_same_files() {
    let run = |set| {
        simulate_with_output::<Epidemic>(Epidemic::TEMPLATE, &["model.beds=40", set]).unwrap()
    };
    let ((one, files), (three, others)) = (run("engine.threads=1"), run("engine.threads=3"));
    assert!(one.digest() == three.digest() && one.results() == three.results() && files == others);
    let days = one.stop_time().unwrap() / 86_400.0;
    assert_eq!([result(&one, "days"), result(&one, "beds_taken_max")], [days, 39.0]);

    let text = |name: &str| String::from_utf8(files[name].clone()).unwrap();
    assert!(text("ill.csv").starts_with("day,ill\n0,1\n0,2\n"));
    let series = text("series.csv");
    assert!(series.starts_with("time,cases,days,") && series.lines().count() == 1 + days as usize);
    let field = |line: &str, column| line.split(',').nth(column).unwrap().parse::<f64>().unwrap();
    let new: f64 = series.lines().skip(1).map(|line| field(line, 8)).sum();
    assert_eq!(new, field(series.lines().last().unwrap(), 1));

    assert!(failure::<Epidemic>(&["engine.kind=conservative"]).contains("may stop the run"));
}

#[test]
fn a_switchs_99th_percentile_is_that_of_an_m_m_1_queue() {
    let outcome = simulate::<Network>(Network::TEMPLATE, &["engine.threads=1"]).unwrap();
    // In a nanosecond, a switch can serve 0.001 packets, and gets half as many.
    let expected = 100f64.ln() / (0.001 - 0.0005);
    let found = result(&outcome, "nanoseconds_in_switch_p99");
    assert!((found / expected - 1.0).abs() < 0.02, "{found}, not {expected}");
    // Only the first 200 us, a thousandth of the run, are left out.
    let counted = result(&outcome, "nanoseconds_in_switch_count") / result(&outcome, "sent");
    assert!((counted - 0.999).abs() < 2e-4, "{counted}");
    let names = Vec::from_iter(outcome.results().iter().map(|(name, _)| name));
    assert_eq!(names[..2], Vec::from_iter(outcome.table().column_names()));

    let short = |set| {
        simulate::<Network>(Network::TEMPLATE, &["run.end_time=3 ms", "engine.threads=2", set])
            .unwrap()
    };
    let [optimistic, conservative] =
        ["engine.kind=timewarp", "engine.kind=conservative"].map(short);
    assert!(
        optimistic.table() == conservative.table() && optimistic.digest() == conservative.digest()
    );
}

/// Two LPs pass a ball, with a delay and a lookahead that are no whole number of ticks.
struct Rally;

impl Model for Rally {
    type State = ();
    type Event = ();
    type Record = ();
    const TICK_SECONDS: Option<f64> = Some(1.0);

    fn lps(&self) -> u32 {
        2
    }

    fn init(&self, cx: &mut Context<Self>) {
        cx.schedule(1.0, ());
    }

    fn handle(&self, (): &mut (), (): &(), cx: &mut Context<Self>) {
        cx.send(LpId(1 - cx.lp().0), 2.4, ());
    }

    fn lookahead(&self, _: LpId) -> Time {
        2.4
    }
}

impl Configure for Rally {
    const KIND: &str = "rally";
    const TEMPLATE: &str = "[run]\nend_time = 100\n[model]\n";

    fn configure(_: &mut Keys) -> Result<Self, Error> {
        Ok(Self)
    }
}

#[test]
fn a_lookahead_is_rounded_to_ticks_as_far_as_a_delay_can_be() {
    let digest =
        |kind| simulate::<Rally>(Rally::TEMPLATE, &["engine.threads=2", kind]).unwrap().digest();
    assert_eq!(digest("engine.kind=conservative"), digest("engine.kind=sequential"));
}

/// After a long wait, it takes 100,000 steps of a nanosecond.
struct Steps<const TICKS: bool> {
    start: Time,
    step: Time,
    file: String,
}

impl<const TICKS: bool> Model for Steps<TICKS> {
    type State = u32;
    type Event = ();
    type Record = ();
    const TICK_SECONDS: Option<f64> = if TICKS { Some(1e-9) } else { None };

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, cx: &mut Context<Self>) -> u32 {
        cx.send_at_with_priority(cx.lp(), self.start, -1, ());
        cx.record(());
        0
    }

    fn handle(&self, steps: &mut u32, (): &(), cx: &mut Context<Self>) {
        if *steps < 100_000 {
            *steps += 1;
            cx.schedule(self.step, ());
        }
    }

    fn commit(&self, (): (), output: &mut Output) -> io::Result<()> {
        output.csv_row(&self.file, &[("a,b", &"=1+1"), ("c", &-2.5)])
    }

    fn report(&self, _: &u32, row: &mut Row) {
        row.real("elapsed", row.last_event_time() - self.start);
    }

    fn name(&self, _: LpId) -> String {
        "walker".to_owned()
    }
}

impl<const TICKS: bool> Configure for Steps<TICKS> {
    const KIND: &str = "steps";
    const TEMPLATE: &str = "[model]\nstart = 9e6\n";

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let file = if keys.has("file_name") {
            keys.require("file_name")?
        } else {
            "series.csv".to_owned()
        };
        Ok(Self { start: keys.duration("start", 0.0)?, step: keys.duration("step", 1e-9)?, file })
    }

    fn ends_itself(&self) -> bool {
        true
    }
}

#[test]
fn ticks_are_exact_as_far_as_they_go_and_no_run_goes_further() {
    type Ticking = Steps<true>;
    assert_eq!(result(&simulate::<Ticking>(Ticking::TEMPLATE, &[]).unwrap(), "elapsed"), 100_000.0);
    let refusal = failure::<Ticking>(&["run.end_time=105 d"]);
    assert!(refusal.contains("run.end_time") && refusal.contains("9.007199e6 s"), "{refusal}");
    assert!(failure::<Ticking>(&["model.start=105 d"]).contains("exact only up to 2^53"));

    let stuck = failure::<Steps<false>>(&["model.start=2e7", "run.max_zero_delay_chain=1000"]);
    assert!(
        stuck.contains("LP 0 (walker)") && stuck.contains("cannot resolve a delay of 1e-9"),
        "{stuck}"
    );
}

#[test]
fn the_name_of_the_series_is_taken_only_when_sampling_and_text_stays_text() {
    type Walk = Steps<false>;
    let (_, files) = simulate_with_output::<Walk>(Walk::TEMPLATE, &[]).unwrap();
    assert_eq!(files["series.csv"], b"\"a,b\",c\n'=1+1,-2.5\n");
    assert!(failure::<Walk>(&["run.sample_every=1e6"]).contains("the run itself uses that name"));
    assert!(failure::<Walk>(&["run.sample_every=0"]).contains("run.sample_every"));
    assert!(failure::<Walk>(&["model.filename=x"]).contains("did you mean `file_name`"));
}

#[test]
fn a_clock_that_distorts_many_delays_warns_once_and_an_ordinary_one_never() {
    let queue = "kind = 'queueing'\nnodes = 2\narrival_gap = '1 h'\nservice = { dist = 'constant', mean = '10 ns' }";
    let scratch = Scratch::with(&format!("[run]\nend_time = '3650 d'\n[model]\n{queue}\n"));
    for launch in Launch::alone_and(&[2]) {
        let said = scratch.run(launch, &["s.toml", "--quiet"]).succeeded().stderr;
        assert_eq!(said.matches("the clock cannot resolve").count(), 1, "{said}");
        assert!(said.contains("1.000e-8 s") && said.contains("shorten run.end_time"), "{said}");
    }
    let ordinary =
        scratch.run(Launch::Alone, &["s.toml", "--quiet", "--set", "model.service=1 ms"]);
    assert_eq!(ordinary.succeeded().stderr, "");
}

#[test]
fn a_series_is_the_same_on_every_engine_and_across_a_resume() {
    let scratch =
        Scratch::with(&format!("{SMALL_PCS}residence_time = {{ mean = 900, min = 60 }}\n"));
    let (every, plain) = ("run.sample_every=10 min", scratch.summary(Launch::Alone, &[]));
    assert!(!scratch.path("out/series.csv").exists());
    let early = scratch.summary(Launch::Alone, &["run.end_time=1800"]);
    assert_eq!(
        scratch.summary(Launch::Alone, &[every, "engine.threads=1"])["digest"],
        plain["digest"]
    );
    let (series, rows) = (scratch.read("out/series.csv"), scratch.csv("out/series.csv"));
    assert_eq!((rows.len(), &*rows[2]["time"]), (10, "1800.0"));
    for (name, value) in
        early["results"].as_object().unwrap().iter().filter(|(name, _)| *name != "portables")
    {
        assert_eq!(rows[2][name].parse().ok(), value.as_f64(), "{name}");
    }
    let gain =
        |name: &str| rows[3][name].parse::<f64>().unwrap() - rows[2][name].parse::<f64>().unwrap();
    assert_eq!(
        rows[3]["interval_blocking_probability"].parse(),
        Ok(gain("blocked_calls") / gain("call_attempts"))
    );
    assert!(scratch.read("out/report.html").contains("[\"interval_blocking_probability\",["));

    for launch in Launch::alone_and(&[2]) {
        for (kind, end) in [
            ("engine.kind=timewarp", "run.end_time=2400"),
            ("engine.kind=conservative", "run.end_time=2500"),
        ] {
            scratch.summary(
                launch,
                &[every, kind, end, "engine.threads=2", "run.checkpoint_every=2 ms"],
            );
            let resumed = scratch
                .run(launch, &["resume", "out", "--json", "--set", "run.end_time=6000"])
                .json();
            assert_eq!(
                (&resumed["digest"], scratch.read("out/series.csv")),
                (&plain["digest"], series.clone())
            );
        }
    }
}

#[test]
fn a_rendezvous_model_has_a_series_too() {
    let scratch = Scratch::with(include_str!("../models/rendezvous-queueing.toml"));
    let series = |kind| {
        let summary = scratch.summary(
            Launch::Alone,
            &["run.end_time=40", "run.warmup=0", "run.sample_every=10", "engine.threads=2", kind],
        );
        let rows = scratch.csv("out/series.csv");
        for (name, value) in summary["results"].as_object().unwrap() {
            assert_eq!(rows[3][name].parse().ok(), value.as_f64(), "{name}");
        }
        rows
    };
    assert_eq!(series("engine.kind=sequential"), series("engine.kind=speculative"));
}

/// `cargo test` builds the examples, unless it is asked for single tests.
#[test]
fn the_examples_work_as_programs_through_checks_and_resumes() {
    let example = |name: &str| Path::new(PROGRAM).with_file_name("examples").join(name);
    if !example("epidemic").exists() {
        return skip_without("the examples, which `cargo build --examples` builds");
    }
    let scratch = Scratch::with("");
    let run = |launch, name: &str, line: &str| {
        finish(scratch.command(launch, example(name)).args(line.split(' ')))
    };
    for launch in Launch::alone_and(&[2]) {
        run(Launch::Alone, "epidemic", "init epidemic --force").succeeded();
        let start =
            "epidemic.toml --json --force --set model.beds=60 --set run.checkpoint_every=5ms --out";
        let whole =
            run(Launch::Alone, "epidemic", &format!("{start} whole --set engine.threads=1")).json();
        assert_eq!([&whole["status"], &whole["stopped_by"]["name"]], ["finished", "hospital"]);
        run(launch, "epidemic", &format!("{start} parts --set run.end_time=20d")).succeeded();
        let resumed = run(launch, "epidemic", "resume parts --json --set run.end_time=inf").json();
        assert!(resumed["engine"]["inherited"].as_u64() > Some(0));
        assert_eq!(
            [&resumed["digest"], &resumed["stopped_by"]],
            [&whole["digest"], &whole["stopped_by"]]
        );
        for file in ["ill.csv", "series.csv"] {
            assert!(
                scratch.read(&format!("parts/{file}")) == scratch.read(&format!("whole/{file}")),
                "{file}"
            );
        }
        let again = run(launch, "epidemic", "resume parts --set run.end_time=1e9").succeeded();
        assert!(again.stdout.contains("its model stopped it"), "{}", again.stdout);
    }
    run(
        Launch::Alone,
        "epidemic",
        "check epidemic.toml --set model.beds=5 --set model.people=2000",
    )
    .succeeded();

    run(Launch::Alone, "network", "init network").succeeded();
    let line = "network.toml --out net --set engine.threads=2 --set engine.window=50us --set run.end_time=4ms --set run.sample_every=1ms";
    let text = run(Launch::Alone, "network", line).succeeded().stdout;
    assert!(text.contains("Kinds of LP\n  host (64)") && text.contains("switch (8)"), "{text}");
    let summary: Value = serde_json::from_str(&scratch.read("net/summary.json")).unwrap();
    assert_eq!(
        (&summary["attempts"][0]["to_time"], &*scratch.csv("net/series.csv")[2]["time"]),
        (&0.004.into(), "0.003")
    );
    assert!(
        scratch
            .csv("net/timeline.csv")
            .iter()
            .all(|row| row["gvt"].parse::<f64>().unwrap() <= 0.004)
    );
    run(Launch::Alone, "network", "check network.toml --events 20000").succeeded();
}

#[test]
fn a_duration_that_a_tick_changes_is_named_and_its_run_resumes() {
    let program = Path::new(PROGRAM).with_file_name("examples").join("network");
    if !program.exists() {
        return skip_without("the examples, which `cargo build --examples` builds");
    }
    let scratch = Scratch::with("[run]\nend_time = '1234.4 ns'\n[model]\nkind = 'network'\n");
    let run = |line: &str| {
        finish(scratch.command(Launch::Alone, &program).args(line.split(' '))).succeeded()
    };
    let start = |set: &str| run(&format!("s.toml --out run --force --quiet --set {set}")).stderr;
    for (set, ticks) in [("link=1.43ns", 1), ("link=0.42ns", 0), ("service=1.4ns", 1)] {
        let warning = start(&format!("model.{set}"));
        let change = format!("becomes {ticks} of the model's ticks of 1e-9 s");
        assert!(warning.contains(&set[..4]) && warning.contains(&change), "{warning}");
    }
    assert_eq!(start("model.link=100.4ns"), "");
    assert!(run("resume run --set engine.threads=1").stdout.contains("the run is finished"));
}
