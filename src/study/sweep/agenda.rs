//! A sweep's runs, each point of which has been checked.

use serde::{Deserialize, Serialize};

use super::{Axis, Design, Inputs, Order, Study, grid};
use crate::{Error, input::Source};

/// What every rank knows of a sweep.
#[derive(Serialize, Deserialize)]
pub(super) struct Agenda {
    pub(super) inputs: Inputs,
    /// Each point's replications in turn.
    pub(super) orders: Vec<Order>,
    /// Each point's `engine.threads`.
    pub(super) threads: Vec<usize>,
    pub(super) network_timeout: f64,
    /// Whether a process can have several runs at once.
    pub(super) may_overlap: bool,
}

impl Agenda {
    /// Checks every point, so that a mistake in the last does not wait for the others' runs.
    pub(super) fn new(study: &Study, design: &Design) -> Result<Self, Error> {
        let Design { axes, replications, all_workers, .. } = *design;
        let mut source = Source::from_file(study.scenario, study.overrides)?;
        if all_workers {
            source.overrides.insert(0, "engine.workers=all".to_owned());
        }
        let mut inputs = Inputs::new(source);
        inputs.per_lp = design.per_lp;
        let (mut orders, mut threads, mut network_timeout) = (Vec::new(), Vec::new(), 0.0);
        let mut may_overlap = true;
        for set in grid::points(axes, replications)? {
            let settings = inputs.admit(study.kinds, &set)?;
            let width = settings.threads.unwrap_or(1);
            if !all_workers {
                let first = Order::new(set.clone(), settings.options.seed, 0);
                may_overlap &= inputs.rehearse(study.kinds, &first, width)?;
            }
            threads.push(width);
            network_timeout = settings.network_timeout.max(network_timeout);
            orders.extend(
                (0..replications).map(|n| Order::new(set.clone(), settings.options.seed, n)),
            );
        }
        warn_of_shared_seeds(&orders, replications);
        let of_engine =
            axes.iter().find(|it| it.key.starts_with("engine.") && it.key != "engine.max_gates");
        let is_sequential = !all_workers && threads.iter().all(|&it| it == 1);
        if let Some(Axis { key, .. }) = of_engine.filter(|_| is_sequential) {
            log::warn!(
                "--vary {key}: each run has one worker, and so is sequential; add --all-workers, or \
                 --set engine.threads=2"
            );
        }
        Ok(Self { inputs, orders, threads, network_timeout, may_overlap })
    }
}

/// Points that differ only in `run.seed` may count up to each other's seeds, and so repeat runs.
fn warn_of_shared_seeds(orders: &[Order], replications: usize) {
    let mut seen = hashbrown::HashSet::new();
    let is_repeat = |order: &&Order| {
        let others: Vec<_> =
            order.set.iter().filter(|(key, _)| key != "run.seed").cloned().collect();
        !seen.insert((others, order.seed))
    };
    if let repeats @ 1.. = orders.iter().filter(is_repeat).count() {
        log::warn!(
            "--vary run.seed: each point's {replications} replications count up from its seed, so \
             {repeats} runs repeat another point's, and the points are not independent; add \
             --replications 1, or space the seeds {replications} apart"
        );
    }
}
