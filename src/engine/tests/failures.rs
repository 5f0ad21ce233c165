//! A model's mistakes end the run with the LP, time and event, the same under every engine.

use std::io;

use super::Setup;
use crate::{
    Context, Error, LpId, Model, Output, Size,
    engine::{Ending, Memory, Plan, Sink, options::Options, run},
    net::{Job, Solo},
    placement::Placement,
};

type Action = fn(&mut Context<Faulty>);

/// Passes a counter round four LPs, once a second, and does something else at 6, which is at LP 2.
struct Faulty {
    at_init: Action,
    at_six: Action,
}

impl Model for Faulty {
    type State = ();
    type Event = u32;
    type Record = ();

    fn lps(&self) -> u32 {
        4
    }

    fn init(&self, cx: &mut Context<Self>) {
        match cx.lp().0 {
            0 => cx.schedule(0.0, 0),
            _ => (self.at_init)(cx),
        }
    }

    fn handle(&self, (): &mut (), count: &u32, cx: &mut Context<Self>) {
        match count {
            6 => (self.at_six)(cx),
            _ => cx.send(LpId((cx.lp().0 + 1) % 4), 1.0, count + 1),
        }
    }

    fn commit(&self, (): (), _: &mut Output) -> io::Result<()> {
        Err(io::Error::other("the disk is full"))
    }
}

fn error_of(model: &Faulty) -> Error {
    let memory_limit = Some(Size(1 << 40));
    let options = Options { max_zero_delay_chain: 50, memory_limit, ..Options::default() };
    let error = |workers| Setup::round_robin(&options, 4, workers).run(model).unwrap_err();
    for workers in [2, 3, 6] {
        assert_eq!(error(workers), error(1), "{workers} workers");
    }
    error(1)
}

#[test]
fn a_bad_send_or_a_panic_names_the_lp_time_event_and_cause() {
    let cases: [(Action, &str); 8] = [
        (|cx| cx.send(LpId(4), 1.0, 0), "unknown LP 4"),
        (|cx| cx.schedule(-1e-30, 0), "into the past"),
        (|cx| cx.send_at(LpId(0), 5.5, 0), "into the past, to time 5.5"),
        (|cx| cx.schedule(f64::NAN, 0), "NaN"),
        (
            |cx| {
                let ticket = cx.schedule_with_ticket(1.0, 0);
                cx.cancel(ticket)
            },
            "implement Model::cancelled",
        ),
        (|_| panic!("no way"), "no way"),
        (|cx| cx.schedule(0.0, 6), "endless zero-delay loop"),
        (|cx| cx.schedule(1e-30, 6), "the clock cannot resolve a delay of 1e-30"),
    ];
    for (at_six, cause) in cases {
        let message = error_of(&Faulty { at_init: |_| {}, at_six }).to_string();
        assert!(message.contains("LP 2, time 6, in 6: ") && message.contains(cause), "{message}");
    }
}

#[test]
fn a_zero_delay_loop_across_workers_ends_too() {
    let at_six: Action = |cx| cx.send(LpId((cx.lp().0 + 1) % 4), 0.0, 6);
    let message = error_of(&Faulty { at_init: |_| {}, at_six }).to_string();
    assert!(message.contains("time 6") && message.contains("zero-delay loop"), "{message}");
}

#[test]
fn a_failure_in_init_names_the_first_lp() {
    let error = error_of(&Faulty { at_init: |_| panic!("no start"), at_six: |_| {} });
    assert!(error.to_string().contains("LP 1, time 0, in init: panicked"), "{error}");
}

#[test]
fn a_failing_commit_hook_stops_every_worker() {
    let at_six: Action = |cx| {
        cx.record(());
        cx.schedule(1.0, 7);
    };
    let error = error_of(&Faulty { at_init: |_| {}, at_six });
    assert!(error.to_string().contains("LP 2 at time 6: the disk is full"), "{error}");
}

#[test]
fn a_worker_that_cannot_even_vote_halts_the_other_threads() {
    let model = Faulty { at_init: |_| {}, at_six: |cx| cx.schedule(1.0, 6) };
    let (options, placement) = (Options::default(), Placement::from_parts(vec![0, 1, 2, 0], 3));
    let plan = Plan::new(&options, &placement, Memory::new(&options, 1, 3));
    let (output, progress) = (&mut Output::new(None), &mut |_| panic!("worker 0 is broken"));
    let endings =
        run(&model, &plan, Solo.connect(1, 3).unwrap(), Some(Sink::new(output, progress)));
    assert!(matches!(endings[..], [Ending::Failed(Error::Run(_)), Ending::Halted, Ending::Halted]));
}
