//! Which engine to try, on how many processors, and why.

use serde::Serialize;

use super::{
    Nulls,
    chandy_misra::Prediction,
    rehearsal::{GAINING, Rehearsed},
    report::Point,
    topology::Machine,
};
use crate::{
    engine::options::EngineKind, net::cluster::Conditions, report::text::conditions, store,
};

/// A bound below this leaves nothing once an engine has taken its share.
const WORTHWHILE: f64 = 1.3;

/// More processors are advised while each is busy for this share of the time.
const BUSY: f64 = 0.7;

/// Conservative synchronization is advised if it takes at most this many critical paths, with at
/// most this many deadlocks and idle rounds of null messages for each event.
const SLOWDOWN: f64 = 2.0;
const DEADLOCKS: f64 = 0.001;
const IDLE_ROUNDS: f64 = 1.0;

/// Above this share of remote events, messages cost more than light events gain.
const CHATTY: f64 = 0.05;

/// A predicted speedup below this is not worth a second core.
const NOTICEABLE: f64 = 1.1;

const SEQUENTIAL: &str = "Run it sequentially";

#[derive(Serialize)]
pub(super) struct Verdict {
    pub(super) engine: EngineKind,
    pub(super) processors: usize,
    pub(super) headline: String,
    pub(super) reasons: Vec<String>,
}

impl Verdict {
    /// Lets what the engines gained on the virtual cluster, if they were tried, overrule the bounds.
    pub(super) fn revise(&mut self, predictions: &[Rehearsed]) {
        if predictions.is_empty() {
            return;
        }
        let gains =
            || predictions.iter().filter_map(|it| Some((it.engine, it.processors, it.speedup?)));
        let most = gains().map(|(.., speedup)| speedup).fold(0.0, f64::max);
        // The fewest processors that come near the best, and on those the faster engine.
        let near = gains().filter(|&(.., speedup)| speedup >= (most / GAINING).max(NOTICEABLE));
        let best = near.min_by(|a, b| a.1.cmp(&b.1).then(b.2.total_cmp(&a.2)));
        let describe = |engine| {
            let own = gains().filter(|it| it.0 == engine);
            let own: Vec<_> = own.map(|(_, on, speedup)| format!("{speedup:.2} on {on}")).collect();
            let gain = if own.is_empty() {
                "no gain".to_owned()
            } else {
                format!("a speedup of {}", own.join(", "))
            };
            format!("For {}, the virtual cluster predicts {gain}.", name(engine))
        };
        self.reasons = [EngineKind::TimeWarp, EngineKind::Conservative].map(describe).into();
        self.reasons.push(format!(
            "That is for the start of the run, with {}. `timewarp speedup --virtual` predicts the \
             whole run, on any network.",
            conditions(&store::Prediction::of(&Conditions::fast()))
        ));
        (self.engine, self.processors) =
            best.map_or((EngineKind::Sequential, 1), |it| (it.0, it.1));
        self.headline = match best {
            Some(_) => format!("Try {} on {}", name(self.engine), count(self.processors)),
            None => SEQUENTIAL.to_owned(),
        };
    }
}

fn name(engine: EngineKind) -> &'static str {
    if engine == EngineKind::Conservative { "the conservative engine" } else { "Time Warp" }
}

/// The verdict from the bounds alone. `protocol` ran on `machine`, which is on the `curve`.
pub(super) fn judge(
    curve: &[Point],
    machine: &Machine,
    protocol: &Prediction,
    nulls: Nulls,
    events: u64,
) -> Verdict {
    let analyzed = curve.iter().find(|point| point.processors == machine.processors);
    let analyzed = analyzed.unwrap_or(&curve[0]);
    let gaining = || curve.iter().filter(|point| point.speedup_bound >= WORTHWHILE);
    let busy = gaining().rfind(|point| point.speedup_bound >= BUSY * point.processors as f64);
    let point =
        if machine.is_shared { analyzed } else { busy.or(gaining().next()).unwrap_or(analyzed) };
    let Point { processors, speedup_bound, remote_share, .. } = *point;
    let mut reasons = vec![format!(
        "On {} the critical path allows a speedup of {speedup_bound:.2} at most.",
        count(processors)
    )];
    if speedup_bound < WORTHWHILE {
        reasons.push("That leaves nothing to pay for messages and synchronization.".to_owned());
        let headline = SEQUENTIAL.to_owned();
        return Verdict { engine: EngineKind::Sequential, processors: 1, headline, reasons };
    }

    let (is_fine, reason) = assess(protocol, nulls, protocol.time / analyzed.critical_path, events);
    reasons.push(reason);
    if remote_share > CHATTY {
        reasons.push(format!(
            "{:.1}% of the events cross processors, so expect a gain only if an event takes \
             longer than sending one does.",
            100.0 * remote_share
        ));
    }
    let engine = if is_fine { EngineKind::Conservative } else { EngineKind::TimeWarp };
    let limit = if machine.is_shared { "" } else { "up to " };
    let headline = format!("Try {} on {limit}{}", name(engine), count(processors));
    Verdict { engine, processors, headline, reasons }
}

/// Whether Chandy and Misra's protocol does well, and a sentence that says why.
fn assess(protocol: &Prediction, nulls: Nulls, slowdown: f64, events: u64) -> (bool, String) {
    let per_event = |count: f64| count / events as f64;
    let (deadlocks, idle) = (protocol.deadlocks as f64, per_event(protocol.idle_rounds));
    let with = if nulls == Nulls::None { "Without" } else { "With" };
    let (is_fine, finding) = if per_event(deadlocks) > DEADLOCKS {
        (false, format!("deadlocks once in {:.1} events", events as f64 / deadlocks))
    } else if idle > IDLE_ROUNDS {
        (
            false,
            format!("spends {idle:.1} idle rounds of them on each event: the lookahead is short"),
        )
    } else if slowdown > SLOWDOWN {
        (false, format!("takes {slowdown:.2} times the critical path, waiting on its channels"))
    } else {
        (true, format!("takes only {slowdown:.2} times the critical path, and undoes nothing"))
    };
    (is_fine, format!("{with} null messages a conservative run {finding}."))
}

pub(super) fn count(processors: usize) -> String {
    format!("{processors} processor{}", if processors == 1 { "" } else { "s" })
}
