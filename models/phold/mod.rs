//! PHOLD, from Fujimoto's "Performance of Time Warp under Synthetic Workloads".

use std::hint::black_box;

use serde::{Deserialize, Serialize};
use timewarp::{Configure, Context, Error, Keys, LpId, Model, Rng, Row, Seconds, Size, Time};

const MAX_STATE: Size = Size(1 << 30);

pub struct Phold {
    lps: u32,
    events_per_lp: u32,
    remote: f64,
    mean: Time,
    lookahead: Time,
    work: u64,
    ballast_words: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Node {
    hops: u64,
    ballast: Option<Box<[u64]>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hop;

impl Phold {
    #[inline]
    fn delay(&self, rng: &mut Rng) -> Time {
        self.lookahead + rng.exponential(self.mean - self.lookahead)
    }
}

impl Model for Phold {
    type State = Node;
    type Event = Hop;
    type Record = ();

    fn lps(&self) -> u32 {
        self.lps
    }

    fn init(&self, cx: &mut Context<Self>) -> Node {
        for _ in 0..self.events_per_lp {
            let delay = self.delay(cx.rng());
            cx.schedule(delay, Hop);
        }
        Node {
            hops: 0,
            ballast: (self.ballast_words > 0).then(|| vec![0; self.ballast_words].into()),
        }
    }

    #[inline(always)]
    fn handle(&self, node: &mut Node, _: &Hop, cx: &mut Context<Self>) {
        node.hops += 1;
        if let Some(ballast) = &mut node.ballast {
            ballast[node.hops as usize % ballast.len()] ^= cx.now().to_bits();
        }
        spin(self.work);
        let (here, rng) = (cx.lp(), cx.rng());
        let (leaves, anywhere) = (rng.chance(self.remote), LpId(rng.below(self.lps)));
        let delay = self.delay(rng);
        cx.send(if leaves { anywhere } else { here }, delay, Hop);
    }

    fn report(&self, node: &Node, row: &mut Row) {
        row.count("hops", node.hops);
    }

    fn channels(&self, _: LpId) -> Option<Vec<LpId>> {
        (self.remote == 0.0).then(Vec::new)
    }

    #[inline]
    fn lookahead(&self, _: LpId) -> Time {
        self.lookahead
    }
}

/// The key `work`: the iterations that each event should [`spin`].
pub fn read_work(keys: &mut Keys) -> Result<u64, Error> {
    keys.number("work", 0, 0..=1_000_000_000_000)
}

/// Takes time in proportion to `iterations`: each needs the result of the one before.
#[inline]
pub fn spin(iterations: u64) {
    let mut x = iterations;
    for _ in 0..iterations {
        x = black_box((x ^ x >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    }
}

impl Configure for Phold {
    const KIND: &str = "phold";
    const TEMPLATE: &str = include_str!("../phold.toml");

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let lps = keys.number("lps", 1024, 1..=u32::MAX)?;
        let events_per_lp = keys.number("events_per_lp", 16, 0..=u32::MAX)?;
        let remote = keys.number("remote", 0.25, 0.0..=1.0)?;
        let Seconds(mean) = keys.get_or("mean", Seconds(1.0))?;
        if mean == 0.0 || mean.is_infinite() {
            return Err(
                keys.error("mean", "must be finite and above 0, or time would never advance")
            );
        }
        let Seconds(lookahead) = keys.get_or("lookahead", Seconds(0.0))?;
        if lookahead > mean {
            return Err(keys.error("lookahead", format!("must be at most model.mean ({mean} s)")));
        }
        let work = read_work(keys)?;
        let state = keys.get_or("state_bytes", Size(0))?;
        if state > MAX_STATE {
            return Err(keys.error("state_bytes", format!("must be at most {MAX_STATE}")));
        }
        let ballast_words = state.0.div_ceil(8) as usize;
        Ok(Self { lps, events_per_lp, remote, mean, lookahead, work, ballast_words })
    }
}
