//! The worked examples of Lin and Fishwick's section V, one message at a time.

use serde::{Deserialize, Serialize};

use super::kernel::{Kernel, Worker};
use crate::{
    Context, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        Memory, Plan,
        host::Runtime,
        options::{Cancellation, Options},
        status::WorkerStatus,
    },
    net::cluster::{Cluster, Conditions},
    placement::Placement,
    stats::Counters,
};

const A: LpId = LpId(0);
const B: LpId = LpId(1);
const C: LpId = LpId(2);
const D: LpId = LpId(3);

/// Cells whose portables follow a script.
struct Scripted {
    channels: u32,
    /// Whether a cell counts the portables that have moved in, as in the fossil example.
    counts_arrivals: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Cell {
    idle: u32,
    arrivals: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Trip {
    call: Option<(Time, Time)>,
    leave: Option<Time>,
    busy: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Step {
    MoveIn,
    Call,
    Completion,
    MoveOut,
}

impl Model for Scripted {
    type State = Cell;
    type Event = (Step, Trip);
    type Record = ();

    fn lps(&self) -> u32 {
        4
    }

    fn init(&self, _: &mut Context<Self>) -> Cell {
        Cell { idle: self.channels, arrivals: 0 }
    }

    fn handle(&self, cell: &mut Cell, (step, trip): &(Step, Trip), cx: &mut Context<Self>) {
        let mut trip = trip.clone();
        match step {
            Step::MoveIn => cell.arrivals += u32::from(self.counts_arrivals),
            Step::Call if cell.idle == 0 => trip.call = None,
            Step::Call => (cell.idle, trip.busy) = (cell.idle - 1, true),
            Step::Completion => (cell.idle, trip.busy, trip.call) = (cell.idle + 1, false, None),
            Step::MoveOut => {
                cell.idle += u32::from(trip.busy);
                return cx.send(D, 0.0, (Step::MoveIn, Trip { call: None, leave: None, ..trip }));
            }
        }
        let (time, step) = match (trip.call, trip.leave) {
            (Some((start, _)), _) if !trip.busy => (start, Step::Call),
            (Some((_, end)), leave) if leave.is_none_or(|leave| end < leave) => {
                (end, Step::Completion)
            }
            (_, Some(leave)) => (leave, Step::MoveOut),
            (_, None) => return,
        };
        cx.send_at(cx.lp(), time, (step, trip));
    }
}

fn move_in(
    lp: LpId,
    time: Time,
    call: Option<(Time, Time)>,
    leave: Option<Time>,
) -> Envelope<(Step, Trip)> {
    let key = EventKey::new(time, 0, 0, time as u64, lp);
    Envelope { key, event: (Step::MoveIn, Trip { call, leave, busy: false }) }
}

/// Gives `test` a kernel and a worker for each cell.
fn with_kernels(
    model: &Scripted,
    options: &Options,
    test: impl FnOnce(&mut [(Kernel<Scripted>, Worker<Scripted>)]),
) {
    let (placement, status) = (Placement::from_parts(vec![0, 1, 2, 3], 4), WorkerStatus::default());
    let plan = Plan::new(options, &placement, Memory::new(options, 1, 1));
    let (network, runtime) = (
        Cluster::new(4, &Conditions::erratic(0.0, 1)),
        Runtime::new(model, options, plan.memory, &status),
    );
    let mut links = [0, 1, 2, 3].map(|worker| network.link(worker));
    test(&mut links.each_mut().map(|link| {
        let (mut kernel, mut worker) =
            (Kernel::new(options), Worker::new(runtime, &plan, &mut **link, None));
        worker.start().unwrap();
        kernel.weigh(&mut worker);
        (kernel, worker)
    }));
}

/// Cell C has run p1 from 16 to 24 (m1, m2, m3, sending m4) when p2 moves in at 10 (m5).
/// Returns C's counters just after m5 has arrived, and at the end.
fn straggler(channels: u32, p2_calls: bool, options: Options) -> (Counters, Counters) {
    let mut counters = Default::default();
    with_kernels(&Scripted { channels, counts_arrivals: false }, &options, |kernels| {
        let (cell, worker) = &mut kernels[C.index()];
        cell.arrive(worker, A, move_in(C, 16.0, Some((20.0, 30.0)), Some(24.0)));
        assert_eq!(cell.execute_until(worker, 24.0, 99), 3);
        cell.arrive(worker, B, move_in(C, 10.0, p2_calls.then_some((13.0, 21.0)), Some(28.0)));
        cell.handle_arrivals(worker);
        let on_arrival = *worker.host.recorder.counters(0);
        cell.execute_until(worker, 24.0, 99);
        let processed = worker.totals.executed;
        counters = (on_arrival, Counters { processed, ..*worker.host.recorder.counters(0) });
    });
    counters
}

fn under(cancellation: Cancellation) -> Options {
    Options { cancellation, ..Options::default() }
}

/// With the paper's script, p2's arrival is itself harmless. Its call at 13 is what undoes p1.
#[test]
fn aggressive_cancellation_sends_antimessages_for_m2_m3_and_m4() {
    let plain = Options { jump_forward: false, ..under(Cancellation::Aggressive) };
    let (on_arrival, _) = straggler(1, true, plain);
    assert_eq!((on_arrival.primary_rollbacks, on_arrival.rolled_back), (1, 3));
    assert_eq!(on_arrival.antimessages_sent, 3);

    let (_, with_jumps) = straggler(1, true, under(Cancellation::Aggressive));
    assert_eq!((with_jumps.rolled_back, with_jumps.antimessages_sent), (3, 3));
}

#[test]
fn lazy_cancellation_sends_none_if_the_cell_has_two_channels() {
    let (_, end) = straggler(2, true, under(Cancellation::Lazy));
    assert_eq!((end.rolled_back, end.antimessages_sent, end.lazy_hits), (3, 0, 3));
}

#[test]
fn lazy_cancellation_keeps_only_m2_if_the_call_is_blocked() {
    let (on_arrival, end) = straggler(1, true, under(Cancellation::Lazy));
    assert_eq!(on_arrival.antimessages_sent, 0);
    assert_eq!((end.antimessages_sent, end.lazy_hits), (2, 1));
}

#[test]
fn jump_forward_reexecutes_nothing_if_the_portable_makes_no_call() {
    let (_, end) = straggler(1, false, under(Cancellation::Lazy));
    assert_eq!(end, Counters { processed: 4, jumps: 1, ..Counters::default() });
}

#[test]
fn local_minima_60_20_and_8_give_gvt_8_and_the_state_before_it_survives() {
    let model = Scripted { channels: 1, counts_arrivals: true };
    for state_interval in [Some(1), Some(5)] {
        with_kernels(&model, &Options { state_interval, ..Options::default() }, |kernels| {
            // The moves into each cell, of which the last is not yet executed.
            for (lp, times) in
                [(A, &[4.0, 20.0, 60.0][..]), (B, &[1.0, 10.0, 20.0]), (C, &[7.0, 8.0])]
            {
                let (kernel, worker) = &mut kernels[lp.index()];
                for &time in times {
                    kernel.arrive(worker, D, move_in(lp, time, None, None));
                }
                kernel.execute_until(worker, Time::INFINITY, times.len() as u64 - 1);
            }
            let minima = kernels.iter_mut().map(|(kernel, worker)| kernel.local_minimum(worker));
            let gvt = minima.min().unwrap().0;
            assert_eq!((gvt.time(), gvt.lp), (8.0, C));

            let (a, worker) = &mut kernels[A.index()];
            a.compact(worker, &gvt);
            let kept: Vec<Time> = a.history.events_from(0).map(|event| event.key.time()).collect();
            assert_eq!(kept, [20.0]);
            // A rollback to GVT still finds the state as the move at 4 left it.
            a.arrive(worker, C, move_in(A, 8.0, None, None));
            a.handle_arrivals(worker);
            assert_eq!(worker.host.lps[0].state, Cell { idle: 1, arrivals: 1 });
        });
    }
}
