use timewarp::{Configure, LpId, Outcome, Rng, simulate};

use super::{Pcs, residence::gap_lookahead};

fn run(overrides: &[&str]) -> Outcome {
    simulate::<Pcs>(<Pcs>::TEMPLATE, &[&["engine.threads=2"], overrides].concat()).unwrap()
}

#[track_caller]
pub(super) fn assert_near(outcome: &Outcome, name: &str, expected: f64, tolerance: f64) {
    let actual = outcome.results().get(name).unwrap();
    assert!((actual / expected - 1.0).abs() < tolerance, "{name} is {actual}, not {expected}");
}

/// Engset's call congestion, and the mean number of busy channels.
fn engset(sources: u32, channels: u32, load: f64) -> (f64, f64) {
    let weights = |sources: u32| {
        let next = move |weight: &mut f64, busy: u32| {
            Some(std::mem::replace(
                weight,
                *weight * load * f64::from(sources - busy) / f64::from(busy + 1),
            ))
        };
        (0..=channels).scan(1.0, next).collect::<Vec<f64>>()
    };
    let (others, all) = (weights(sources - 1), weights(sources));
    let busy = (0..).zip(&all).map(|(busy, weight)| f64::from(busy) * weight).sum::<f64>();
    (others[channels as usize] / others.iter().sum::<f64>(), busy / all.iter().sum::<f64>())
}

#[test]
fn with_nobody_moving_blocking_is_engsets_whatever_the_holding_time() {
    let (congestion, busy) = engset(50, 10, 0.1);
    assert!((congestion - 0.007731).abs() < 5e-7);
    for dist in [
        "'exponential'",
        "'constant'",
        "'uniform'",
        "'gamma', shape = 0.5",
        "'lognormal', shape = 1",
        "'geometric'",
    ] {
        let holding = format!("model.holding_time={{ mean = '3 min', dist = {dist} }}");
        let outcome =
            run(&["model.residence_time=inf", &holding, "run.end_time=70000", "run.warmup=5000"]);
        assert_near(&outcome, "blocking_probability", congestion, 0.04);
        assert_near(&outcome, "channel_utilization", busy / 10.0, 0.005);
        assert_eq!(outcome.results().get("handoffs"), Some(0.0));
    }
}

/// The figures are those of the independent simulator in `benches/yardstick.rs`.
#[test]
fn the_papers_experiment_blocks_one_call_in_ninety() {
    let outcome = run(&[]);
    assert!((outcome.committed() as f64 / 41.95e6 - 1.0).abs() < 0.002);
    assert_near(&outcome, "call_attempts", 6.47e6, 0.003);
    assert_near(&outcome, "busy_lines", 0.64e6, 0.01);
    assert_near(&outcome, "handoffs", 1.275e6, 0.005);
    assert_near(&outcome, "blocking_probability", 0.0110, 0.025);
    assert_near(&outcome, "handoff_failure_probability", 0.0110, 0.04);
}

#[test]
fn portables_are_conserved_and_busy_channels_equal_busy_portables() {
    let endless = "model.holding_time=inf";
    for (width, height, extra) in
        [(1, 1, "run.seed=2"), (5, 3, "model.channels=2"), (2, 7, endless)]
    {
        let size = [format!("model.width={width}"), format!("model.height={height}")];
        let outcome = run(&[&size[0], &size[1], extra, "run.end_time=20000"]);
        assert_eq!(outcome.results().get("portables"), Some(f64::from(50 * width * height)));
        let column = |name| outcome.table().column(name).collect::<Vec<_>>();
        assert_eq!(column("busy_channels"), column("busy_portables"));
        assert!(column("busy_channels").iter().sum::<f64>() > 0.0);
    }
}

#[test]
fn statistics_start_at_the_warm_up() {
    let count = |overrides: &[&str], name| {
        run(&[&["model.width=4"], overrides].concat()).results().get(name).unwrap()
    };
    for name in ["call_attempts", "busy_lines", "blocked_calls", "handoffs", "forced_terminations"]
    {
        let late = count(&["run.end_time=9000", "run.warmup=3000"], name);
        assert_eq!(late, count(&["run.end_time=9000"], name) - count(&["run.end_time=3000"], name));
    }
}

#[test]
fn a_cell_has_six_neighbors_that_have_it_too() {
    let torus = super::torus::Torus { width: 5, height: 4, highway: false };
    let neighbors = |cell: LpId| -> std::collections::BTreeSet<LpId> {
        (0..200).map(|seed| torus.random_neighbor(cell, &mut Rng::new(seed))).collect()
    };
    assert_eq!(Vec::from_iter(neighbors(LpId(0))), [1, 4, 5, 9, 15, 16].map(LpId));
    for cell in (0..20).map(LpId) {
        assert!(neighbors(cell).iter().all(|&other| neighbors(other).contains(&cell)));
        let mut declared = neighbors(cell);
        torus.for_each_neighbor(cell, |next| assert!(declared.remove(&next)));
        assert!(declared.is_empty());
    }
}

/// Section IV-C, method 2.
#[test]
fn a_crossing_gap_of_3_gives_lookahead_7_from_three_samples() {
    let mut stays = [9.0, 4.0, 1.0, 5.0].into_iter();
    assert_eq!(gap_lookahead(3.0, &mut stays), 7.0);
    assert_eq!(stays.next(), Some(5.0));
    assert_eq!(gap_lookahead(3.0, std::iter::repeat(f64::INFINITY)), 3.0 * 256.0);
}

const HIGHWAY: &str = include_str!("../pcs-highway.toml");

/// The engine fails a run in which a cell's lookahead turns out to be false.
#[test]
fn every_lookahead_holds_and_keeps_the_portables() {
    for layout in ["model.layout=highway", "model.layout=torus"] {
        for lookahead in [
            "model.residence_time={ mean = 60, min = 6 }",
            "model.presampling=fifo",
            "model.presampling=crossing-gap",
            "model.presampling=minimum",
        ] {
            let run = |engine| {
                let small = ["model.width=3", "model.height=2", "model.portables_per_cell=3"];
                let rest =
                    ["model.presampling=none", layout, lookahead, "engine.threads=3", engine];
                let plain = ["run.end_time=4000", "model.residence_time=60"];
                simulate::<Pcs>(HIGHWAY, &[&small[..], &plain, &rest].concat()).unwrap()
            };
            let (expected, actual) =
                (run("engine.kind=sequential"), run("engine.kind=conservative"));
            assert_eq!(actual.digest(), expected.digest(), "{layout}, {lookahead}");
            assert_eq!(actual.results().get("portables"), Some(18.0));
            assert!(actual.results().get("handoffs") > Some(20.0));
        }
    }
}

#[test]
fn presampling_the_minimum_leaves_the_statistics_alone() {
    let small = ["model.width=8", "model.height=8", "run.end_time=100000", "engine.threads=1"];
    let (plain, presampled) =
        (run(&small), run(&[&small[..], &["model.presampling=minimum"]].concat()));
    assert_ne!(plain.digest(), presampled.digest());
    assert_near(&presampled, "handoffs", plain.results().get("handoffs").unwrap(), 0.03);
}

#[test]
fn a_queue_or_a_gap_at_the_entrance_holds_the_traffic_back() {
    // Every portable is always in a call, so every move is a handoff.
    let moves = |method: &str| {
        let talking = ["model.call_gap=10", "model.holding_time=inf", "model.channels=1000"];
        let road = ["model.width=4", "run.end_time=5000", "model.crossing_gap=20", method];
        let outcome =
            simulate::<Pcs>(HIGHWAY, &[&talking[..], &road, &["engine.kind=sequential"]].concat())
                .unwrap();
        outcome.results().get("handoffs").unwrap()
    };
    let free = moves("model.presampling=none");
    assert!((free / (40.0 * 5000.0 / 60.0) - 1.0).abs() < 0.03, "{free}");
    assert!(moves("model.presampling=fifo") < 0.8 * free);
    let spaced = moves("model.presampling=crossing-gap");
    assert!((spaced / (4.0 * 5000.0 / 20.0) - 1.0).abs() < 0.05, "{spaced}");
}

#[test]
fn calls_follow_the_profile_and_keep_their_daily_mean() {
    let keys = [
        "model.call_profile=[1, 0, 5]",
        "model.holding_time=0",
        "model.width=16",
        "model.height=16",
    ];
    for (from, to, times_the_mean) in [(1, 8, 0.5), (17, 24, 2.5), (24, 72, 1.0)] {
        let span = [format!("run.warmup={from}h"), format!("run.end_time={to}h")];
        let outcome = run(&[&keys[..], &[&span[0], &span[1], "model.residence_time=inf"]].concat());
        let calls = 256.0 * 50.0 * 2.0 * f64::from(to - from) * times_the_mean;
        assert_near(&outcome, "call_attempts", calls, 0.015);
    }
    let quiet = run(&[&keys[..], &["run.warmup=8.001h", "run.end_time=15.999h"]].concat());
    assert_eq!(quiet.results().get("call_attempts"), Some(0.0));
}

#[test]
fn commuters_fill_the_centre_by_day_and_are_all_home_at_night() {
    let commute = "[model]\ncommuters = 1\ncommute_x = 0.25\nportables_per_cell = 10\n";
    for area in ["model.width=16", "model.city_sites=256"] {
        let portables = |end_time| -> Vec<f64> {
            let keys = [area, end_time, "model.call_gap=inf"];
            simulate::<Pcs>(commute, &keys).unwrap().table().column("portables").collect()
        };
        let (morning, noon) = (portables("run.end_time=6h"), portables("run.end_time=36h"));
        // Both areas have 16 rows of 16. This block reaches two deviations from the centre each way.
        let is_central =
            |cell: &usize| (1..8).contains(&(cell % 16)) && (4..12).contains(&(cell / 16));
        let share = |all: &[f64]| {
            (0..256).filter(is_central).map(|it| all[it]).sum::<f64>() / all.iter().sum::<f64>()
        };
        assert!(share(&noon) > 0.9 && share(&morning) < 0.7, "{area}: {}", share(&noon));
        assert_eq!(portables("run.end_time=47h"), morning, "{area}");
    }
}
