//! What goes by the clock, on the virtual cluster: requests are heard soon, and checkpoints undo little.

use std::cell::Cell;

use super::Setup;
use crate::{
    Context, LpId, Model, Output, Time,
    engine::{
        options::{EngineKind, Options},
        snapshot::{Request, SnapshotStore},
    },
    net::{
        Transport,
        cluster::{Cluster, Conditions, Costs},
    },
    sys::{self, Work},
};

const LPS: u32 = 64;
const SLOW_NANOS: u64 = 2_000_000;

thread_local! {
    /// Each worker's link, through which a slow event takes its time.
    static LINKS: Cell<Vec<Box<dyn Transport>>> = Cell::default();
}

/// Tokens on a ring, whose events take 2 ms from a certain time on.
struct Turning {
    slow_from: Time,
    workers: u32,
}

impl Model for Turning {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        (0..16).for_each(|_| self.handle(&mut 0, &(), cx));
        0
    }

    fn handle(&self, events: &mut u64, (): &(), cx: &mut Context<Self>) {
        *events += 1;
        let here = cx.lp().0;
        if cx.now() >= self.slow_from {
            let (links, events) = (LINKS.take(), SLOW_NANOS as f64 / sys::Costs::FIXED.event);
            links[(here * self.workers / LPS) as usize].note(Work::Sequential(events as u64));
            LINKS.set(links);
        }
        let (step, delay) = (u32::from(cx.rng().chance(0.2)), 0.1 + cx.rng().exponential(1.0));
        cx.send(LpId((here + step) % LPS), delay, ());
    }

    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        Some(vec![LpId((lp.0 + 1) % LPS)])
    }

    fn lookahead(&self, _: LpId) -> Time {
        0.1
    }
}

/// Makes its request once worker 0's clock has come to `due`, and again a `period` after each snapshot.
struct Alarm {
    link: Box<dyn Transport>,
    request: Request,
    due: u64,
    period: u64,
    /// How long each snapshot has begun after it was due.
    delays: Vec<u64>,
}

impl SnapshotStore for Alarm {
    fn request(&mut self) -> Request {
        if self.link.clock() >= self.due { self.request } else { Request::None }
    }

    fn begin(&mut self, _: Time, _: bool, _: &mut Output) {
        self.delays.push(self.link.clock() - self.due);
    }

    fn block(&mut self, _: &[u8]) {}

    fn end(&mut self, _: bool) {
        self.due = self.link.clock() + self.period;
    }
}

fn blocks(options: &Options, workers: u32) -> (Setup, Cluster) {
    let parts = (0..LPS).map(|lp| lp * workers / LPS).collect();
    let cluster = Cluster::new(workers as usize, &Conditions::new(20e-6, 1e-6, Costs::Fixed));
    LINKS.set((0..workers as usize).map(|worker| cluster.link(worker)).collect());
    (Setup { parts, ..Setup::round_robin(options, 0, workers as usize) }, cluster)
}

#[test]
fn a_stop_waits_for_at_most_a_burst_when_events_have_turned_slow() {
    use EngineKind::{Conservative, TimeWarp};
    for (kind, workers) in [(TimeWarp, 1), (TimeWarp, 4), (Conservative, 4)] {
        for due in [100_000_000, 350_000_000, 2_000_000_000] {
            let options = Options { kind, end_time: 1e6, ..Options::default() };
            let (setup, cluster) = blocks(&options, workers);
            let (link, request) = (cluster.link(0), Request::Stop);
            let alarm = &mut Alarm { link, request, due, period: 0, delays: Vec::new() };
            let model = Turning { slow_from: 300.0, workers };
            setup.run_on(&cluster, &model, None, Some(alarm)).unwrap();
            let is_prompt =
                matches!(alarm.delays[..], [delay] if delay < 100_000_000 + 64 * SLOW_NANOS);
            assert!(is_prompt, "{kind:?} on {workers}, from {due}: {:?}", alarm.delays);
        }
    }
}

#[test]
fn periodic_checkpoints_undo_next_to_nothing_but_a_stop_retreats() {
    let run = |request| {
        let (setup, cluster) = blocks(&Options { end_time: 1000.0, ..Options::default() }, 4);
        let (link, period) = (cluster.link(0), 2_000_000);
        let alarm = &mut Alarm { link, request, due: period, period, delays: Vec::new() };
        let model = Turning { slow_from: Time::INFINITY, workers: 4 };
        let outcome = setup.run_on(&cluster, &model, None, Some(alarm)).unwrap();
        (alarm.delays.len(), outcome.totals.cancelbacks)
    };
    let ((checkpoints, undone), (stops, retreated)) = (run(Request::Now), run(Request::Stop));
    assert!(checkpoints > 5 && undone == 0, "{checkpoints} checkpoints undid {undone}");
    assert!(stops == 1 && retreated > 0);
}
