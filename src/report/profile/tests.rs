//! The advice, from figures made up for each case.

use serde_json::json;

use super::{
    advice::{self, Finding, Level},
    figures::{Earlier, Figures, Leader, Worker},
    verdict::verdict,
};
use crate::{
    engine::options::EngineKind,
    report::command::Commands,
    store::{EngineSummary, HostUse, Provenance},
};

/// Four ranks that share the load evenly, undo nothing and seldom wait.
fn healthy() -> Figures {
    let worker =
        Worker { lps: 250, load: 1e6, seconds: [0.9, 0.0, 0.05, 0.05], ..Worker::default() };
    let engine = EngineSummary {
        ranks: 4,
        threads: 1,
        committed: 4_000_000,
        processed: 4_000_000,
        wall_seconds: 1.0,
        estimated_speedup: Some(3.0),
        ..EngineSummary::default()
    };
    let settings = json!({ "window": "auto", "cancellation": "aggressive", "max_gates": 10, "mapping": "auto" });
    let provenance = Provenance { scenario_file: "s.toml".to_owned(), ..Provenance::default() };
    let commands = Commands::new(&provenance, 4, "out".as_ref());
    Figures {
        engine,
        settings,
        commands,
        has_traffic: true,
        lps: 1000,
        workers: vec![worker; 4],
        ..Figures::default()
    }
}

fn of_kind(kind: EngineKind, extras: serde_json::Value) -> Figures {
    let mut run = healthy();
    (run.engine.kind, run.engine.extras) = (kind, serde_json::from_value(extras).unwrap());
    run
}

/// The verdict and the findings, a line each. The command of the run itself is shortened.
fn said(run: &Figures) -> String {
    let line = |Finding { level, title, remedy, .. }| {
        assert_eq!(level <= Level::Warning, remedy.is_some(), "{title}");
        let remedy = remedy.unwrap_or_default().replace("mpirun -n 4 timewarp s.toml ", "");
        format!("{level:?}: {title}. {remedy}\n")
    };
    [verdict(run)].into_iter().chain(advice::findings(run)).map(line).collect()
}

#[track_caller]
fn assert_says(run: &Figures, lines: &[&str]) {
    let said = said(run);
    lines.iter().for_each(|line| assert!(said.contains(line), "no `{line}` in:\n{said}"));
}

#[test]
fn a_healthy_run_gets_no_warning() {
    let expected = "Good: The 4 ranks run at about 3.0 times the sequential speed. \n";
    assert_eq!(said(&healthy()), format!("{expected}Good: The load is even. \n"));
}

#[test]
fn no_engine_is_called_good_for_a_small_gain_however_busy_its_workers_are() {
    for kind in [EngineKind::TimeWarp, EngineKind::Conservative, EngineKind::Speculative] {
        let mut run = of_kind(kind, json!({}));
        let levels = [Some(0.7), Some(1.05), Some(1.25), Some(1.9), None].map(|speedup| {
            run.engine.estimated_speedup = speedup;
            verdict(&run).level
        });
        assert_eq!(levels, [Level::Bad, Level::Bad, Level::Note, Level::Note, Level::Note]);
    }
}

#[test]
fn workers_that_share_cores_are_told_so_first() {
    let mut run = healthy();
    run.crowded = Some(HostUse { name: "node".to_owned(), cores: 2, ranks: 4 });
    assert!(
        said(&run).starts_with("Bad: 4 ranks share 2 cores on node. mpirun -n 2 timewarp s.toml\n")
    );
    (run.engine.ranks, run.engine.threads) = (1, 4);
    run.crowded = Some(HostUse { name: "node".to_owned(), cores: 3, ranks: 1 });
    assert_says(
        &run,
        &["4 workers share 3 cores on node. timewarp s.toml --set engine.threads=3\n"],
    );
}

#[test]
fn a_lagging_rank_is_named_with_its_share_and_the_remedies() {
    let mut run = healthy();
    (run.engine.processed, run.engine.rolled_back) = (8_000_000, 2_000_000);
    (run.engine.antimessages, run.resent) = (500_000, Some(0.9));
    run.workers.iter_mut().for_each(|worker| worker.originated = 2e5);
    (run.workers[3].load, run.workers[3].originated) = (3e6, 14e5);
    (run.settings["balance"], run.workers[3].seconds) = ("off".into(), [0.2, 0.0, 0.1, 0.7]);
    assert_says(&run, &["Note: Rank 3 has 2.0 times the mean load. \n"]);
    run.workers[3].seconds = run.workers[0].seconds;
    assert_says(
        &run,
        &[
            "Rank 3 lags and causes 70% of the undone work",
            "Rank 3 has 2.0 times the mean load. --set engine.balance=on",
        ],
    );

    // The LP limits the gain, but another placement still gains until that LP is nearly alone.
    run.busiest_lp = Leader { label: "LP 7".to_owned(), share: 0.3 };
    assert_says(&run, &["LP 7 has 30% of all events", "mean load. --set engine.balance=on"]);
    run.busiest_lp.share = 0.45;
    assert_says(&run, &["LP 7 has 45% of all events"]);
    assert!(!said(&run).contains("mean load"));
}

#[test]
fn cores_are_blamed_only_if_events_take_longer_and_the_cores_may_differ() {
    let blames_cores =
        |run: &Figures| advice::findings(run).iter().any(|it| it.text.contains("core"));
    let mut run = healthy();
    (run.moves, run.workers[3].load, run.workers[3].seconds[0]) = (3, 2e6, 1.8);
    assert_says(&run, &["Rank 3 ran 1.6 times its share"]);
    assert!(!blames_cores(&run));
    run.workers[3].seconds[0] = 0.9;
    assert!(blames_cores(&run));
    let cluster = json!({ "latency": 1e-6, "overhead": 1e-6, "costs": "fixed" });
    run.engine.prediction = serde_json::from_value(cluster).unwrap();
    assert!(!blames_cores(&run));
}

#[test]
fn the_shares_of_time_add_up_and_housekeeping_is_no_conflict() {
    let mut run = healthy();
    (run.engine.processed, run.engine.rolled_back) = (5_000_000, 1_000_000);
    run.engine.cancelled_back = 750_000;
    for worker in &mut run.workers {
        (worker.rolled_back, worker.seconds) = (250e3, [0.5, 0.2, 0.18, 0.12]);
    }
    let text = verdict(&run).text;
    assert!(text.starts_with("Conflicts undid 5.0% of the executed events, and housekeeping 15%."));
    let shares = ["40% of their time", "30% on the others", "18% communicating", "12% waiting"];
    assert!(shares.iter().all(|share| text.contains(share)), "{text}");
    assert_says(&run, &["75% of the undone events were no conflict"]);
}

#[test]
fn workers_that_mostly_wait_are_told_to_run_sequentially() {
    let mut run = healthy();
    run.workers.iter_mut().for_each(|worker| worker.seconds = [0.2, 0.0, 0.1, 0.7]);
    (run.settings["window"], run.engine.estimated_speedup) = (0.5.into(), Some(0.6));
    assert_says(&run, &["0.6 times the sequential speed. --set engine.window=auto", "too narrow"]);
    run.settings["window"] = "auto".into();
    assert_says(&run, &["speed. --set engine.workers=best"]);

    (run.engine.choice, run.engine.active_workers) = (Some("4 of 4 workers".to_owned()), 4);
    assert_says(&run, &["speed. timewarp s.toml --set engine.kind=sequential"]);
    (run.moves, run.engine.active_workers) = (1, 1);
    assert_eq!(said(&run).trim(), "Note: Fewer than 4 ranks were faster.");
}

#[test]
#[cfg(feature = "metis")]
fn a_partition_is_advised_only_where_lps_have_few_partners() {
    let mut run = healthy();
    run.engine.remote_events = 1_000_000;
    assert_says(&run, &["Note: 25% of the events cross between ranks. \n"]);
    run.partners = Some(6.0);
    let command = "timewarp partition out -o out/parts.txt && --set engine.mapping=out/parts.txt";
    assert_says(&run, &[&format!("Warning: 25% of the events cross between ranks. {command}")]);
}

#[test]
fn a_conservative_run_is_judged_by_its_blocking_nulls_and_deadlocks() {
    let run = |extras| of_kind(EngineKind::Conservative, extras);
    let nulls = run(json!({ "blocked_seconds": 2.0, "null_messages": 900_000, "null_ratio": 0.9 }));
    assert!(verdict(&nulls).text.contains("blocked for 50% of"));
    assert_says(&nulls, &["90% of the messages are null messages"]);
    assert_says(&run(json!({ "deadlocks": 40_000 })), &["deadlocks about every 100 events"]);
}

#[test]
fn a_speculative_run_is_judged_by_its_gates() {
    let run = |tried: f64, committed: f64| {
        let gates = json!({ "mean_optimistic_gates": tried, "mean_committed_gates": committed });
        of_kind(EngineKind::Speculative, gates)
    };
    assert!(verdict(&run(10.0, 9.5)).text.contains("A cycle commits 9.5 of the 10.0"));
    assert_says(&run(10.0, 9.5), &["Note: The run is at its limit of 10 gates"]);
    assert_says(&run(10.0, 2.0), &["80% of the gates tried are thrown away", "max_gates=4"]);
}

#[test]
fn a_part_of_a_run_says_which_part() {
    let mut run = of_kind(EngineKind::Sequential, json!({}));
    assert_eq!(said(&run), "Note: A sequential run, so nothing was rolled back. \n");
    (run.stopped_at, run.earlier) = (Some(12.5), Some(Earlier::default()));
    assert_says(&run, &["at time 12.5. mpirun -n 4 timewarp resume out", "was resumed"]);
    run.engine.processed = 0;
    assert_says(&run, &["No event ran", "was resumed"]);
}
