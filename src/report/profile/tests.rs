//! The advice, from figures made up for each case.

use serde_json::json;

use super::{
    advice::{self, Finding, Level},
    figures::{Figures, Leader, Worker},
};
use crate::{engine::options::EngineKind, store::EngineSummary};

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
        ..EngineSummary::default()
    };
    let settings = json!({ "window": "auto", "cancellation": "aggressive", "max_gates": 10 });
    Figures { engine, settings, lps: 1000, workers: vec![worker; 4], ..Figures::default() }
}

fn of_kind(kind: EngineKind, extras: serde_json::Value) -> Figures {
    let mut run = healthy();
    (run.engine.kind, run.engine.extras) = (kind, serde_json::from_value(extras).unwrap());
    run
}

/// The verdict and the findings, a line each.
fn said(run: &Figures) -> String {
    let line = |Finding { level, title, remedy, .. }| {
        format!("{level:?}: {title}. {}\n", remedy.unwrap_or_default())
    };
    [advice::verdict(run)].into_iter().chain(advice::findings(run)).map(line).collect()
}

#[track_caller]
fn assert_says(run: &Figures, lines: &[&str]) {
    let said = said(run);
    lines.iter().for_each(|line| assert!(said.contains(line), "no `{line}` in:\n{said}"));
}

#[test]
fn a_healthy_run_gets_no_warning() {
    assert_eq!(said(&healthy()), "Good: The 4 ranks are well used. \nGood: The load is even. \n");
}

#[test]
fn a_lagging_rank_is_named_with_its_share_and_the_remedies() {
    let mut run = healthy();
    (run.engine.processed, run.engine.rolled_back) = (8_000_000, 2_000_000);
    (run.engine.antimessages, run.resent) = (500_000, Some(0.9));
    run.workers.iter_mut().for_each(|worker| worker.originated = 2e5);
    (run.workers[3].load, run.workers[3].originated) = (3e6, 14e5);
    assert_says(
        &run,
        &[
            "Bad: Rollbacks undo 25% of the work",
            "Rank 3 lags and causes 70% of the undone work",
            "Rank 3 has 2.0 times the mean load. timewarp partition DIR --parts 4",
            "would probably have saved most antimessages. --set engine.cancellation=lazy",
        ],
    );

    run.busiest_lp = Leader { label: "LP 7".to_owned(), share: 0.4 };
    run.resent = Some(0.1);
    assert_says(&run, &["LP 7 has 40% of all events"]);
    assert!(!said(&run).contains("partition") && !said(&run).contains("Lazy"));
}

#[test]
fn workers_that_mostly_wait_are_told_to_run_sequentially() {
    let mut run = healthy();
    run.workers.iter_mut().for_each(|worker| worker.seconds = [0.2, 0.0, 0.1, 0.7]);
    run.settings["window"] = 0.5.into();
    assert_says(&run, &["faster sequentially. --set engine.workers=best", "too narrow"]);

    (run.engine.choice, run.engine.active_workers) = (Some("4 of 4 workers".to_owned()), 4);
    assert_says(&run, &["faster sequentially. --set engine.kind=sequential"]);
    (run.moves, run.engine.active_workers) = (1, 1);
    assert_eq!(said(&run).trim(), "Note: Fewer than 4 ranks were faster. --set engine.workers=all");
}

#[test]
fn a_partition_is_advised_only_where_lps_have_few_partners() {
    let mut run = healthy();
    run.engine.remote_events = 1_000_000;
    assert_says(&run, &["Note: 25% of the events cross between ranks. \n"]);
    run.partners = Some(6.0);
    assert_says(&run, &["Warning: 25% of the events cross between ranks. timewarp partition"]);
}

#[test]
fn a_conservative_run_is_judged_by_its_blocking_nulls_and_deadlocks() {
    let run = |extras| of_kind(EngineKind::Conservative, extras);
    assert_says(
        &run(json!({ "blocked_seconds": 2.0, "null_messages": 900_000, "null_ratio": 0.9 })),
        &["Warning: The 4 ranks are blocked for 50% of", "90% of the messages are null messages"],
    );
    assert_says(
        &run(json!({ "blocked_seconds": 3.6, "deadlocks": 40_000 })),
        &["engine.kind=sequential", "deadlocks about every 100 events"],
    );
    assert_eq!(advice::verdict(&run(json!({ "blocked_seconds": 0.4 }))).level, Level::Good);
}

#[test]
fn a_speculative_run_is_judged_by_its_gates() {
    let run = |tried: f64, committed: f64| {
        let gates = json!({ "mean_optimistic_gates": tried, "mean_committed_gates": committed });
        of_kind(EngineKind::Speculative, gates)
    };
    assert_says(&run(10.0, 9.5), &["Good: A cycle commits 9.5 of the 10.0", "max_gates=20"]);
    assert_says(&run(10.0, 2.0), &["80% of the gates tried are thrown away", "max_gates=4"]);
    assert_says(&run(1.2, 1.0), &["engine.kind=sequential"]);
}

#[test]
fn a_part_of_a_run_says_which_part() {
    let mut run = of_kind(EngineKind::Sequential, json!({}));
    assert_eq!(said(&run), "Good: A sequential run, so nothing was rolled back. \n");
    (run.stopped_at, run.engine.inherited) = (Some(12.5), 1000);
    assert_says(&run, &["interrupted at time 12.5. timewarp resume DIR", "was resumed"]);
    run.engine.processed = 0;
    assert_says(&run, &["No event ran", "was resumed"]);
}
