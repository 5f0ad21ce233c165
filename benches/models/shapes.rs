//! Four small models, each of a shape that is hard for Time Warp.

use std::hint::black_box;

use timewarp::{Configure, Context, Error, Keys, LpId, Model};

/// Tokens that hop between 64 LPs. Each LP has a megabyte, of which an event changes one byte.
pub struct LargeStates;

impl Model for LargeStates {
    type State = Vec<u8>;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        64
    }

    fn init(&self, cx: &mut Context<Self>) -> Vec<u8> {
        for _ in 0..16 {
            let delay = cx.rng().exponential(1.0);
            cx.schedule(delay, ());
        }
        vec![1; 1 << 20]
    }

    fn handle(&self, bytes: &mut Vec<u8>, (): &(), cx: &mut Context<Self>) {
        let (here, rng) = (cx.lp(), cx.rng());
        let byte = &mut bytes[rng.below(1 << 20) as usize];
        *byte = byte.wrapping_add(1);
        let to = if rng.chance(0.25) { LpId(rng.below(self.lps())) } else { here };
        let delay = 0.1 + rng.exponential(0.9);
        cx.send(to, delay, ());
    }
}

/// Each second, a token makes 100,000 hops without delay. Every hop crosses the middle of the LPs.
pub struct Chain;

impl Model for Chain {
    type State = u64;
    /// The hops that are left.
    type Event = u32;
    type Record = ();

    fn lps(&self) -> u32 {
        64
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        if cx.lp() == LpId(0) {
            cx.schedule(0.0, 0);
        }
        0
    }

    fn handle(&self, visits: &mut u64, &left: &u32, cx: &mut Context<Self>) {
        *visits += 1;
        let next = LpId((cx.lp().0 / 32 + 1) % 2 * 32 + cx.rng().below(32));
        match left {
            0 => cx.send(next, 1.0, 99_999),
            _ => cx.send(next, 0.0, left - 1),
        }
    }
}

/// A thousand clients that each ask one server, wait for its answer, and think.
pub struct Star;

impl Model for Star {
    type State = u64;
    /// The client.
    type Event = LpId;
    type Record = ();

    fn lps(&self) -> u32 {
        1001
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        if cx.lp() != LpId(0) {
            let thinking = cx.rng().exponential(1.0);
            cx.schedule(thinking, cx.lp());
        }
        0
    }

    fn handle(&self, events: &mut u64, &client: &LpId, cx: &mut Context<Self>) {
        *events += 1;
        let thinking = cx.rng().exponential(1.0);
        match cx.lp() {
            LpId(0) => cx.send(client, 0.01 + thinking, client),
            _ => cx.send(LpId(0), 0.01, client),
        }
    }
}

/// A thousand LPs with equally many events. Those of the first twenty take a hundred times as long.
pub struct DearFew;

impl Model for DearFew {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        1000
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        self.handle(&mut 0, &(), cx);
        0
    }

    fn handle(&self, sum: &mut u64, (): &(), cx: &mut Context<Self>) {
        let work = if cx.lp().0 < 20 { 30_000 } else { 300 };
        *sum = (0..work).fold(*sum, |sum, step| black_box(sum.wrapping_mul(3) ^ step));
        let delay = cx.rng().exponential(1.0);
        cx.schedule(delay, ());
    }
}

impl Configure for DearFew {
    const KIND: &str = "dear-few";
    const TEMPLATE: &str = "[run]\nend_time = 1000\n";

    fn configure(_: &mut Keys) -> Result<Self, Error> {
        Ok(Self)
    }
}

impl Configure for LargeStates {
    const KIND: &str = "large-states";
    const TEMPLATE: &str = "[run]\nend_time = 10000\n";

    fn configure(_: &mut Keys) -> Result<Self, Error> {
        Ok(Self)
    }
}

impl Configure for Chain {
    const KIND: &str = "chain";
    const TEMPLATE: &str = "[run]\nend_time = 5.5\n";

    fn configure(_: &mut Keys) -> Result<Self, Error> {
        Ok(Self)
    }
}

impl Configure for Star {
    const KIND: &str = "star";
    const TEMPLATE: &str = "[run]\nend_time = 4000\n";

    fn configure(_: &mut Keys) -> Result<Self, Error> {
        Ok(Self)
    }
}
