use timewarp::{Configure, Outcome, simulate};

use super::{Pcs, Schemes, tests::assert_near};

const TWO_CELLS: &str = "[run]\nend_time = 1e8\n[engine]\nthreads = 1\n[model]\nlayout = 'highway'\n\
    width = 2\nportables_per_cell = 3\nchannels = 2\ncall_gap = 400\nresidence_time = 120\n";

const ALL: [&str; 4] = [
    "model.guard_channels=1",
    "model.handoff_wait={ mean = 60, dist = 'uniform' }",
    "model.sub_rating=true",
    "model.redial_probability=0.5",
];

fn run(scenario: &str, overrides: &[&str]) -> Outcome {
    simulate::<Pcs<Schemes>>(scenario, overrides).unwrap()
}

fn column(outcome: &Outcome, name: &str) -> Vec<f64> {
    outcome.table().column(name).collect()
}

/// The figures are from the two cells' Markov chain, solved apart from this code.
#[test]
fn each_scheme_and_their_mixtures_have_the_exact_answers() {
    let names = [
        "blocking_probability",
        "handoff_failure_probability",
        "mean_handoff_wait",
        "half_rate_share",
        "first_attempt_blocking_probability",
    ];
    let mixed = "handoff_wait=60 redial_probability=0.5";
    for (keys, answers) in [
        ("guard_channels=0", [0.14037, 0.095359, 0.0, 0.0, 0.14037]),
        ("guard_channels=1", [0.4705, 0.017261, 0.0, 0.0, 0.4705]),
        ("sub_rating=true", [0.15509, 0.00015398, 0.0, 0.051401, 0.15509]),
        ("handoff_wait=20", [0.14594, 0.058109, 1.1622, 0.0, 0.14594]),
        ("redial_probability=0.7", [0.20576, 0.10991, 0.0, 0.0, 0.14661]),
        (&format!("{mixed} guard_channels=1"), [0.57221, 0.0081899, 0.49139, 0.0, 0.49543]),
        (
            &format!("{mixed} channels=1 sub_rating=true"),
            [0.57221, 0.0081899, 0.49139, 0.24346, 0.49543],
        ),
    ] {
        let sets = Vec::from_iter(keys.split(' ').map(|key| format!("model.{key}")));
        let outcome = run(TWO_CELLS, &Vec::from_iter(sets.iter().map(String::as_str)));
        let handoffs = outcome.results().get("handoffs").unwrap();
        for (name, answer) in names.into_iter().zip(answers) {
            // Failures and waits are rare, and come in bursts.
            let rare =
                if name.contains("handoff") { 4.0 / (answers[1] * handoffs).sqrt() } else { 0.0 };
            match answer {
                0.0 => assert_eq!(outcome.results().get(name), Some(0.0), "{keys}: {name}"),
                _ => assert_near(&outcome, name, answer, 0.012 + rare),
            }
        }
    }
}

#[test]
fn all_schemes_together_are_exact_on_every_engine() {
    let small = ["model.width=4", "model.height=3", "model.channels=3", "run.end_time=20000"];
    let busy = ["model.call_gap=600", "model.residence_time={ mean = 60, min = 5 }"];
    let on = |engine| {
        run(<Pcs>::TEMPLATE, &[&ALL[..], &small, &busy, &["engine.threads=3", engine]].concat())
    };
    let expected = on("engine.kind=sequential");
    for name in ["queued_handoffs", "forced_terminations", "half_rate_share"] {
        assert!(expected.results().get(name) > Some(0.0), "{name}");
    }
    assert_eq!(expected.results().get("portables"), Some(600.0));
    for engine in
        ["engine.presend=on", "engine.cancellation=aggressive", "engine.kind=conservative"]
    {
        let actual = on(engine);
        assert_eq!((actual.digest(), actual.results()), (expected.digest(), expected.results()));
    }
}

#[test]
fn a_handoff_that_waits_for_ever_is_never_dropped() {
    let outcome = run(TWO_CELLS, &["model.handoff_wait=inf", "run.end_time=1e6"]);
    assert_eq!(outcome.results().get("forced_terminations"), Some(0.0));
    assert!(outcome.results().get("mean_handoff_wait") > Some(1.0));
}

#[test]
fn without_a_scheme_the_policies_agree_and_work_changes_nothing() {
    let short = "run.end_time=1e5";
    let plain = simulate::<Pcs>(TWO_CELLS, &[short]).unwrap();
    let other = run(TWO_CELLS, &[short]);
    assert!(plain.results().iter().all(|(name, it)| other.results().get(name) == Some(it)));
    let worked = simulate::<Pcs>(TWO_CELLS, &[short, "model.work=100"]).unwrap();
    assert_eq!(worked.digest(), plain.digest());
    assert!(simulate::<Pcs>(TWO_CELLS, &[short, ALL[0]]).is_err());
}

#[test]
fn busy_hours_gather_the_same_hours_of_every_day() {
    let with = |keys: &[&str]| {
        run(TWO_CELLS, &[&ALL[..], &["model.channels=1", "model.guard_channels=0"], keys].concat())
    };
    for (hours, spans) in [
        ("['11h', '13h']", &[(12, 13), (35, 37)][..]),
        ("['23h', '2h']", &[(23, 26), (47, 48)]),
        ("[0, '24h']", &[(12, 48)]),
    ] {
        let whole =
            with(&[&format!("model.busy_hours={hours}"), "run.warmup=12h", "run.end_time=48h"]);
        let part = |(from, to): &(u32, u32)| {
            with(&[&format!("run.warmup={from}h"), &format!("run.end_time={to}h")])
        };
        let parts = Vec::from_iter(spans.iter().map(part));
        for name in
            ["call_attempts", "blocked_calls", "handoffs", "call_seconds", "waiting_seconds"]
        {
            let sum = |outcome: &Outcome| column(outcome, name).iter().sum::<f64>();
            let (gathered, added) = (sum(&whole), parts.iter().map(sum).sum::<f64>());
            assert!((gathered - added).abs() < 1e-6, "{hours}, {name}: {gathered} and {added}");
        }
        let weighted = parts.iter().zip(spans).map(|(part, (from, to))| {
            f64::from(to - from) * part.results().get("channel_utilization").unwrap()
        });
        let length: u32 = spans.iter().map(|(from, to)| to - from).sum();
        assert_near(&whole, "channel_utilization", weighted.sum::<f64>() / f64::from(length), 1e-9);
    }
    for wrong in ["['11h']", "['11h', '11h']", "['11h', '25h']", "'11h'"] {
        assert!(simulate::<Pcs>(TWO_CELLS, &[&format!("model.busy_hours={wrong}")]).is_err());
    }
}

/// With nobody moving, the offered load is the attempts' rate times a call's length.
#[test]
fn the_offered_load_counts_lost_calls_and_the_worst_cell_is_named() {
    let city = "[run]\nend_time = 1e6\n[model]\ncity_sites = 9\nchannels = 3\nhotspot_peak = 4\n\
                portables_per_cell = 8\nresidence_time = inf\n";
    let outcome = simulate::<Pcs>(city, &[]).unwrap();
    for (load, attempts) in
        column(&outcome, "offered_load").iter().zip(column(&outcome, "call_attempts"))
    {
        assert!((load / (attempts * 180.0 / 1e6) - 1.0).abs() < 0.05, "{load} for {attempts}");
    }
    let (blocking, result) =
        (column(&outcome, "blocking_probability"), |it| outcome.results().get(it).unwrap());
    let (worst, over) = (blocking[result("worst_cell") as usize], result("cells_over_1_percent"));
    assert!(
        blocking.iter().all(|&it| it <= worst)
            && worst == result("worst_cell_blocking_probability")
    );
    assert!(
        over == blocking.iter().filter(|&&it| it > 0.01).count() as f64
            && (1.0..9.0).contains(&over)
    );
}
