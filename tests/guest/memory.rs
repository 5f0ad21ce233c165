//! The memory limit, for a model that no scenario has.

use timewarp::{Context, LpId, Model, modelling::Simulation};

use super::{Launch, passes};

/// Each event leaves a record of 32 KiB.
struct Verbose;

impl Model for Verbose {
    type State = ();
    type Event = ();
    type Record = String;

    fn lps(&self) -> u32 {
        12
    }

    fn init(&self, cx: &mut Context<Self>) {
        cx.schedule(1.0, ());
    }

    fn handle(&self, (): &mut (), (): &(), cx: &mut Context<Self>) {
        cx.record("x".repeat(32 << 10));
        cx.send(LpId(cx.lp().0 ^ 1), 1.0, ());
    }
}

#[test]
fn records_count_against_the_limit_with_all_that_they_own() {
    const LIMIT_KIB: u64 = 96 << 10;
    for launch in Launch::alone_and(&[3]) {
        passes("memory::records_count_against_the_limit_with_all_that_they_own", launch, || {
            let run = Simulation::new(&Verbose).set("run.end_time", 2000).set("engine.threads", 2);
            let run = run.set("engine.window", "inf").set("engine.memory_limit", LIMIT_KIB << 10);
            run.run().unwrap();
            let status = std::fs::read_to_string("/proc/self/status").unwrap();
            let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
            assert!(peak.parse::<u64>().unwrap() <= LIMIT_KIB, "{peak} KiB");
        });
    }
}
