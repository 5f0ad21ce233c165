//! Planning a network: each cell's own keys, sizing them, and answers in a planner's forms.

mod common;

use common::{Launch, Ran, Scratch, figure};
use serde_json::{Value, json};

const OF_SITES: &str = "[run]\nend_time = 20000\n[model]\nkind = 'pcs'\nsites = 'sites.csv'\n";
const SITES: &str = "name,lat,lon,operator,band\nNorth,50.5,10.25,A,08\nother,50.1,10.9,B,8\n\
                     \"So\"\"uth\",50.125,10.5,a,8\nWest,50.25,10.125,A,21\n";

fn with_sites(sites: &str) -> Scratch {
    let scratch = Scratch::with(OF_SITES);
    scratch.write("sites.csv", sites);
    scratch
}

fn run(scratch: &Scratch, overrides: &[&str]) -> Ran {
    let sets = overrides.iter().flat_map(|set| ["--set", set]);
    scratch.run(
        Launch::Alone,
        &Vec::from_iter(["s.toml", "--out", "out", "--force"].into_iter().chain(sets)),
    )
}

fn column(scratch: &Scratch, file: &str, name: &str) -> Vec<f64> {
    scratch.csv(file).iter().map(|row| figure(row, name)).collect()
}

/// Engset's call congestion at a load of 0.1 for each idle source.
fn engset(sources: u32, channels: u32) -> f64 {
    (1..=channels).fold(1.0, |blocking, busy| {
        let offered = 0.1 * f64::from(sources.saturating_sub(busy)) * blocking;
        offered / (f64::from(busy) + offered)
    })
}

#[test]
fn sizing_agrees_with_engset_cell_by_cell_on_any_number_of_ranks() {
    let portables = [3, 8, 15, 27, 47, 70];
    let rows = (0..).zip(portables).map(|(x, count)| format!("{x},{},{count}\n", x % 2));
    let scratch = with_sites(&format!("x,y,portables\n{}", String::from_iter(rows)));
    let least = portables
        .map(|it| f64::from((1..).find(|&channels| engset(it, channels) <= 0.01).unwrap()));
    let line = "calibrate s.toml --vary model.channels=1..99 --per-lp --target blocking_probability<=1% \
                --set model.residence_time=inf --set run.end_time=3e5 --json --out out --force";
    let mut first = None;
    for launch in Launch::alone_and(&[2]) {
        let found = scratch.run_line(launch, line).json();
        assert_eq!(column(&scratch, "out/plan.csv", "channels"), least);
        assert!(found["confirmed"] == true && found["runs"].as_u64() < Some(60), "{found}");
        assert_eq!(
            (found["total"].as_f64(), &found["too_rare"]),
            (Some(least.iter().sum()), &json!([]))
        );
        for (row, sources) in scratch.csv("out/plan.csv").iter().zip(portables) {
            let exact = engset(sources, figure(row, "channels") as u32);
            let error = (figure(row, "blocking_probability") - exact).abs();
            assert!(error <= 2.0 * figure(row, "blocking_probability_ci95"), "{row:?}");
        }
        assert_eq!(
            *first.get_or_insert(scratch.read("out/plan.csv")),
            scratch.read("out/plan.csv")
        );
    }
    scratch.write("plan.csv", scratch.read("out/plan.csv"));
    scratch.summary(Launch::Alone, &["model.plan=plan.csv"]);
    assert_eq!(column(&scratch, "out/lps.csv", "channels"), least);
}

const BOTH: &str = "calibrate s.toml --vary model.channels=1..40 --per-lp --target blocking_probability<=1% \
                    --target handoff_failure_probability<=0.1% --replications 4 --json";

#[test]
fn a_stopped_sizing_goes_on_to_the_same_plan_and_names_what_is_too_rare() {
    let scratch = with_sites(SITES);
    let whole = scratch.run_line(Launch::Alone, &format!("{BOTH} --out whole")).json();
    for (name, target) in [("blocking_probability", 0.01), ("handoff_failure_probability", 0.001)] {
        let misses =
            column(&scratch, "whole/plan.csv", name).iter().filter(|&&it| it > target).count();
        assert!(misses <= whole["missed"].as_array().unwrap().len(), "{name}");
    }
    let rare = &whole["too_rare"][0];
    assert_eq!(
        (&rare["name"], &rare["column"]),
        (&json!("North"), &json!("handoff_failure_probability"))
    );
    let longer = format!(
        "{BOTH} --out longer --set run.end_time={}",
        2.0 * rare["end_time"].as_f64().unwrap()
    );
    assert_eq!(scratch.run_line(Launch::Alone, &longer).json()["too_rare"], json!([]));

    // Each attempt has time for a few more runs than the last.
    let attempt = |ms: u32| {
        scratch.run_line(Launch::Alone, &format!("{BOTH} --out parts --set run.wall_limit={ms}ms"))
    };
    assert_eq!(attempt(1).status, Some(75));
    let last = (1..).map(|step| attempt(15 * step)).find(|ran| ran.status != Some(75)).unwrap();
    assert_eq!(last.json(), whole);
    assert_eq!(scratch.read("parts/plan.csv"), scratch.read("whole/plan.csv"));
}

#[test]
fn what_cannot_be_sized_is_refused_with_its_cause() {
    let scratch = with_sites(SITES);
    for (from, to, cause) in [
        (
            "model.channels",
            "model.call_gap",
            "it takes only model.channels and model.guard_channels",
        ),
        ("1..40", "1..4.5", "whole numbers"),
        ("y<=1%", "y=1%", "write <= or >="),
        ("blocking_probability", "blocking_probabilty", "did you mean `blocking_probability`"),
        (
            "1..40",
            "1..2",
            "even with model.channels = 2, a target is missed at LP 0 (North) and 3 more",
        ),
        ("--json", "--set model.city_sites=4", "model.city_seed"),
        ("--per-lp", "", "only --per-lp takes several"),
    ] {
        scratch.run_line(Launch::Alone, &BOTH.replace(from, to)).failed(2, &[cause]);
    }
}

#[test]
fn a_plan_goes_before_every_other_source_and_its_mistakes_are_named() {
    let scratch = with_sites("x,y,channels\n0,0,5\n1,0,6\n0,1,\n");
    scratch.write("plan.csv", "Channels;LP\n2;1\n;0\n");
    scratch.summary(Launch::Alone, &["model.plan=plan.csv"]);
    assert_eq!(column(&scratch, "out/lps.csv", "channels"), [5.0, 2.0, 10.0]);
    for (plan, cause) in [
        ("lp,channels\n3,1\n", "plan.csv:2: lp: the model's LPs are 0 to 2"),
        ("lp,channels\n1,1\n1,2\n", "plan.csv:3: lp: LP 1 has an earlier row"),
        ("lp,channels\n1,-4\n", "plan.csv:2: channels:"),
        ("lp,channels\n1,1.250\n", "plan.csv:2: channels:"),
        ("lp,channels,channels\n1,1,2\n", "two columns"),
        ("lp,chanels\n1,1\n", "needs a column `channels` or `guard_channels`"),
        ("cell,channels\n1,1\n", "the column `lp`"),
        ("lp,channels\n", "no rows"),
    ] {
        scratch.write("plan.csv", plan);
        run(&scratch, &["model.plan=plan.csv"]).failed(2, &[cause]);
    }
}

#[test]
fn a_schemes_column_does_for_its_cells_what_the_key_does_for_all() {
    for (key, field, value) in [
        ("guard_channels", "2", "2"),
        ("handoff_wait", "0.5 min", "30"),
        ("sub_rating", "Yes", "true"),
        ("redial_probability", "50%", "0.5"),
    ] {
        let sites = |[a, b]: [&str; 2]| with_sites(&format!("x,y,{key}\n0,0,{a}\n1,0,{b}\n"));
        let digest = |fields, set: &str| {
            sites(fields).summary(Launch::Alone, &["model.channels=4", set])["digest"].clone()
        };
        let (set, nothing) = (&format!("model.{key}={value}"), "run.seed=1");
        let (all, none) = (digest(["", ""], set), digest(["", ""], nothing));
        assert!(digest([field, field], nothing) == all && digest([field, ""], set) == all, "{key}");
        assert!(![&all, &none].contains(&&digest([field, ""], nothing)) && all != none, "{key}");
        assert_eq!(digest([field, field], &format!("model.{key}_column=false")), none);
        run(&sites([field, "maybe"]), &[]).failed(2, &["sites.csv:3:", key]);
    }
}

#[test]
fn a_run_with_schemes_passes_the_check_and_resumes() {
    let scratch = with_sites(SITES);
    let keys =
        "--set model.handoff_wait=60 --set model.redial_probability=0.5 --set model.channels=3";
    let checked = scratch
        .run_line(Launch::Alone, &format!("check s.toml {keys} --events 5000 --json"))
        .json();
    assert!(checked["status"] == "passed" && checked["events"] == 5000, "{checked}");
    let whole = scratch.run_line(Launch::Alone, &format!("s.toml {keys} --json")).json();
    // It covers the stored form of the states and events, which checkpoints depend on.
    assert_eq!(whole["digest"], "f7cec6507f9fdd71");
    scratch
        .run_line(Launch::Alone, &format!("s.toml {keys} --set run.end_time=7000 --out out"))
        .succeeded();
    let launch = Launch::alone_and(&[2]).pop().unwrap();
    let resumed = scratch.run_line(launch, "resume out --set run.end_time=20000 --json").json();
    assert_eq!((&resumed["digest"], &resumed["results"]), (&whole["digest"], &whole["results"]));
}

#[test]
fn one_operators_cells_come_back_with_their_places_and_lines() {
    let scratch = with_sites(SITES);
    let keys = ["model.sites_where={ Operator = 'A', band = [8, 9] }", "model.channels=5"];
    let summary = scratch.summary(Launch::Alone, &keys);
    let lps = scratch.csv("out/lps.csv");
    assert_eq!(column(&scratch, "out/lps.csv", "site_line"), [2.0, 4.0]);
    let map: Value = serde_json::from_str(&scratch.read("out/cells.geojson")).unwrap();
    let south = &map["features"][1];
    assert_eq!(south["geometry"], json!({ "type": "Point", "coordinates": [10.5, 50.125] }));
    assert_eq!(south["properties"]["name"], "So\"uth");
    for name in lps[1].keys().filter(|name| *name != "name") {
        assert_eq!(south["properties"][name].as_f64(), Some(figure(&lps[1], name)), "{name}");
    }
    let worst = summary["results"]["worst_cell"].as_u64().unwrap();
    assert_eq!(summary["result_names"]["worst_cell"], lps[worst as usize]["name"]);
    let text = run(&scratch, &keys).succeeded().stdout;
    assert!(
        text.contains(&format!("LP {worst} ({})", lps[worst as usize]["name"].escape_debug())),
        "{text}"
    );

    run(&scratch, &["model.sites_where.operator=C"]).failed(2, &["no row", "`A`, `B`"]);
    run(&scratch, &["model.sites_where.owner=A"]).failed(2, &["no column `owner`", "4 `operator`"]);
    scratch.summary(Launch::Alone, &["model.width=2"]);
    assert!(!scratch.path("out/cells.geojson").exists());
}

#[test]
fn a_key_without_effect_and_portables_that_would_spread_get_a_warning() {
    let scratch = with_sites("x,y,channels,portables\n0,0,5,1000\n1,0,6,10\n");
    let warnings =
        |keys: &[&str]| run(&scratch, &[keys, &["run.end_time=10"]].concat()).succeeded().stderr;
    assert!(warnings(&[]).contains("model.movement: by default the portables spread out"));
    assert!(warnings(&["model.city_sites=9"]).contains("model.movement"));
    for quiet in ["model.movement=steady", "model.movement=random", "model.residence_time=inf"] {
        assert_eq!(warnings(&[quiet]), "");
    }
    for key in ["model.channels", "model.portables_per_cell"] {
        assert!(warnings(&[&format!("{key}=3")]).contains(&format!("{key}: has no effect")));
    }
    scratch.write("plan.csv", "lp,channels\n0,1\n");
    let planned = ["model.width=1", "model.plan=plan.csv", "model.channels=3"];
    assert!(warnings(&planned).contains("model.plan gives every LP's"));
    assert!(warnings(&["model.busy_hours=['1h', '2h']"]).contains("nothing is counted"));
}
