//! What each worker sends as the cluster grows, and the model with it.

use super::Setup;
use crate::{Context, LpId, Model, engine::options::Options, net::simulated::Network};

/// Each worker has a square tile of this many cells a side.
const TILE: u32 = 8;

/// Tokens on a torus. As in PCS, every third event moves one with no delay.
struct Walk {
    width: u32,
    /// The move goes to any cell, instead of a neighbour.
    anywhere: bool,
}

impl Model for Walk {
    type State = u64;
    type Event = bool;
    type Record = ();

    fn lps(&self) -> u32 {
        self.width * self.width
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        (0..50).for_each(|_| self.handle(&mut 0, &true, cx));
        0
    }

    fn handle(&self, events: &mut u64, &arrived: &bool, cx: &mut Context<Self>) {
        *events += 1;
        let (lp, rng, width) = (cx.lp().0, cx.rng(), self.width);
        if arrived || rng.chance(0.5) {
            let delay = rng.exponential(1.0);
            return cx.schedule(delay, false);
        }
        let (dx, dy) = [(1, 0), (width - 1, 0), (0, 1), (0, width - 1)][rng.below(4) as usize];
        let neighbour = (lp / width + dy) % width * width + (lp + dx) % width;
        let to = if self.anywhere { rng.below(self.lps()) } else { neighbour };
        cx.send(LpId(to), 0.0, true);
    }
}

/// A worker's figures for one GVT round.
struct Round {
    committed: f64,
    remote: f64,
    packets: f64,
    efficiency: f64,
}

fn measure(side: u32, anywhere: bool, end_time: f64) -> Round {
    let (model, workers) = (Walk { width: side * TILE, anywhere }, (side * side) as usize);
    let options = Options { end_time, window: Some(0.1), ..Options::default() };
    let tile = |lp: u32| lp / model.width / TILE * side + lp % model.width / TILE;
    let parts = (0..model.lps()).map(tile).collect();
    let setup = Setup { parts, ..Setup::round_robin(&options, 0, workers) };
    let network = Network::new(workers, 1, 2e3);
    let outcome = setup.run_on(&network, &model, None, None).unwrap();
    let each = |count: u64| count as f64 / workers as f64 / outcome.gvt_rounds as f64;
    Round {
        committed: each(outcome.committed()),
        remote: each(outcome.remote_events),
        packets: each(network.packets_sent()),
        efficiency: outcome.committed() as f64 / outcome.total(|lp| lp.processed) as f64,
    }
}

#[test]
fn sixteen_times_the_workers_cost_each_under_four_times_the_packets() {
    let (few, many) = (measure(3, false, 0.5), measure(12, false, 0.5));
    assert!(many.packets < 4.0 * few.packets, "{} and {}", few.packets, many.packets);
}

#[test]
#[ignore = "prints the table of docs/performance.md"]
fn projection() {
    println!("| Moves | Workers | Committed events | Remote events | Packets | Efficiency, % |");
    for (anywhere, side) in
        [false, true].into_iter().flat_map(|far| [8, 16, 32].map(|side| (far, side)))
    {
        let Round { committed, remote, packets, efficiency } = measure(side, anywhere, 2.0);
        let (moves, workers) = (if anywhere { "anywhere" } else { "to a neighbour" }, side * side);
        assert!(remote > 0.0 && remote < committed);
        println!(
            "| {moves} | {workers} | {committed:.0} | {remote:.0} | {packets:.0} | {:.0} |",
            100.0 * efficiency
        );
    }
}
