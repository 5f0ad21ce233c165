//! `Context::cancel`: a timeout that is withdrawn when the answer comes in time.

use serde::{Deserialize, Serialize};

use super::Setup;
use crate::{
    Cancelled, Context, LpId, Model, Remaining, Row, Ticket,
    engine::options::{Deadlock, EngineKind, Options},
};

/// LP 0 asks every 10 s, and allows 4.5 s. LP 1 takes as many seconds as the question's number.
struct Timeouts;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Asker {
    timeouts: u64,
    waiting: u64,
    cancelled: Cancelled,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Step {
    Ask(u32),
    Question(u32, Ticket),
    Answer(Ticket),
    Timeout,
}

impl Model for Timeouts {
    type State = Asker;
    type Event = Step;
    type Record = ();

    fn lps(&self) -> u32 {
        2
    }

    fn init(&self, cx: &mut Context<Self>) -> Asker {
        if cx.lp() == LpId(0) {
            cx.schedule(0.0, Step::Ask(0));
            let never = cx.schedule_with_ticket(1.0, Step::Timeout);
            cx.cancel(never);
        }
        Asker::default()
    }

    fn handle(&self, asker: &mut Asker, step: &Step, cx: &mut Context<Self>) {
        match *step {
            Step::Ask(number) => {
                let ticket = cx.schedule_with_ticket(4.5, Step::Timeout);
                cx.send(LpId(1), 0.0, Step::Question(number % 8, ticket));
                cx.schedule(10.0, Step::Ask(number + 1));
            }
            Step::Question(number, ticket) => cx.send(LpId(0), number.into(), Step::Answer(ticket)),
            Step::Answer(ticket) => cx.cancel(ticket),
            Step::Timeout => asker.timeouts += 1,
        }
    }

    fn cancelled(asker: &mut Asker) -> Option<&mut Cancelled> {
        Some(&mut asker.cancelled)
    }

    fn census(&self, remaining: Remaining<Self>) {
        remaining.for_each(|asker, step| asker.waiting += u64::from(matches!(step, Step::Timeout)));
    }

    fn report(&self, asker: &Asker, row: &mut Row) {
        assert_eq!(asker.cancelled, Cancelled::default(), "nothing is remembered for ever");
        row.count("timeouts", asker.timeouts);
        row.count("waiting", asker.waiting);
    }
}

#[test]
fn a_withdrawn_event_reaches_neither_the_handler_nor_the_census() {
    // Of each 8 questions, those that take 5, 6 and 7 s time out. The last is answered at 800.
    let options = Options { end_time: 801.0, window: Some(f64::INFINITY), ..Options::default() };
    let mut conservative = Options { kind: EngineKind::Conservative, ..options.clone() };
    conservative.conservative.deadlock = Deadlock::Recovery;
    for (options, workers) in [(&options, 1), (&options, 2), (&conservative, 2)] {
        let outcome = Setup::round_robin(options, 2, workers).run(&Timeouts).unwrap();
        assert_eq!(outcome.results().get("timeouts"), Some(30.0));
        assert_eq!(outcome.results().get("waiting"), Some(0.0));
        assert_eq!(
            outcome.totals.rolled_back > 0,
            workers > 1 && options.kind == EngineKind::TimeWarp
        );
    }
}
