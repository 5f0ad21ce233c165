//! Finding a cycle of workers round which null messages would never advance the time.

use std::collections::BTreeMap;

use super::wiring::{self, Passage};
use crate::{
    LpId, Model, Time,
    engine::{Memory, host::Runtime, options::Options, status::WorkerStatus},
    model::Effects,
    placement::{Placement, digraph::Graph},
};

/// A longer cycle is told in part.
const HOPS_SHOWN: usize = 8;

/// A channel between LPs on two workers.
type Hop = (LpId, LpId);

pub(super) fn check<M: Model>(
    model: &M,
    options: &Options,
    placement: &Placement,
) -> Result<(), String> {
    let channels = |lp| wiring::channels(model, lp);
    let fixed = |lp| wiring::lookahead(model, lp);
    if find(&channels, &fixed, placement).is_none() {
        return Ok(());
    }
    // Only a state shows that an LP presamples, so this dearer look comes second.
    let status = WorkerStatus::default();
    let runtime = Runtime::new(model, options, Memory::new(options, 1, 1), &status);
    let presamples = |lp| {
        // The run itself reports a failure.
        let state = runtime.init(lp, &mut Effects::default());
        state.map_or(true, |state| model.presampled_lookahead(lp, &state).is_some())
    };
    let some: Vec<bool> =
        (0..model.lps()).map(LpId).map(|lp| fixed(lp) > 0.0 || presamples(lp)).collect();
    let Some(cycle) = find(&channels, &|lp| Time::from(some[lp.index()]), placement) else {
        return Ok(());
    };

    let name = |lp: LpId| format!("LP {} (worker {})", model.name(lp), placement.worker(lp));
    let hop = |&(from, to): &Hop| format!("{} -> {}", name(from), name(to));
    let mut hops: Vec<String> = cycle.iter().take(HOPS_SHOWN).map(hop).collect();
    if cycle.len() > HOPS_SHOWN {
        hops.push(format!("and {} more", cycle.len() - HOPS_SHOWN));
    }
    Err(format!(
        "`avoidance` needs lookahead on every cycle of workers, and this cycle has none: {}; give \
         the model lookahead (such as a `min` on its service or residence time), map the cycle to \
         one worker, or set engine.deadlock = \"recovery\"",
        hops.join(", ")
    ))
}

/// A cycle of channels, each into an LP from which an event can leave its worker in no time.
fn find(
    channels: wiring::ChannelsOf,
    lookahead: wiring::LookaheadOf,
    placement: &Placement,
) -> Option<Vec<Hop>> {
    let (parts, workers) = (placement.parts(), placement.workers());
    let mut lps = vec![Vec::new(); workers];
    (0..).zip(&parts).for_each(|(lp, &part)| lps[part as usize].push(LpId(lp)));
    let passages: Vec<_> =
        lps.iter().map(|lps| Passage::new(lps, channels, lookahead, placement)).collect();
    let instant = |(passage, lps): (&Passage, &Vec<LpId>)| {
        passage.quickest().filter(|(time, _)| *time == 0.0).map(|(_, slot)| lps[slot])
    };
    let instants: Vec<LpId> = passages.iter().zip(&lps).filter_map(instant).collect();

    let (mut hops, mut sends_anywhere) = (BTreeMap::new(), vec![false; workers]);
    wiring::for_each_crossing(channels, &parts, |from, to| {
        let worker = parts[from.index()];
        let targets = match &to {
            Some(to) => std::slice::from_ref(to),
            None if std::mem::replace(&mut sends_anywhere[worker as usize], true) => &[],
            None => &instants[..],
        };
        for &to in targets {
            let other = parts[to.index()];
            if other != worker && passages[other as usize].through(to) == 0.0 {
                hops.entry((worker, other)).or_insert((from, to));
            }
        }
    });

    let graph = Graph::new(workers, hops.keys().copied().collect());
    let (component, sizes) = graph.components();
    let start = component.iter().position(|&component| sizes[component as usize] > 1)? as u32;
    let (before, mut cycle, mut to) = (graph.paths_from(start), Vec::new(), start);
    while cycle.is_empty() || to != start {
        let from = before[to as usize]?;
        cycle.push(hops[&(from, to)]);
        to = from;
    }
    cycle.reverse();
    Some(cycle)
}
