//! What each part of the protocol is for, on models small enough to reason about.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{figure, options};
use crate::{
    Context, Error, LpId, Model, Outcome, Output, Size, Time,
    engine::{
        conservative::Promises,
        options::{Conservative, Deadlock, Nulls},
        snapshot::{Request, SnapshotStore},
        tests::Setup,
    },
    placement::Placement,
};

/// LPs that pass tokens along fixed channels. Each token rests at an LP, then leaves in no time.
#[derive(Default)]
struct Tokens {
    next: Vec<Option<u32>>,
    rest: Time,
    lookahead: Time,
    presampled: Option<Time>,
    /// Each of these LPs makes a token at time 0, and then at this interval.
    sources: Vec<(u32, Time)>,
    /// It declares no channels, whatever `next` says.
    secretive: bool,
    /// Tokens made and absorbed, and the most that have been under way.
    made: AtomicU64,
    absorbed: AtomicU64,
    backlog: AtomicU64,
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
enum Token {
    Make(Time),
    Arrive,
    Leave,
}

impl Model for Tokens {
    type State = ();
    type Event = Token;
    type Record = ();

    fn lps(&self) -> u32 {
        self.next.len() as u32
    }

    fn init(&self, cx: &mut Context<Self>) {
        let here = cx.lp().0;
        for (_, gap) in self.sources.iter().filter(|(lp, _)| *lp == here) {
            cx.schedule(0.0, Token::Make(*gap));
        }
    }

    fn handle(&self, _: &mut (), token: &Token, cx: &mut Context<Self>) {
        match (token, self.next[cx.lp().index()]) {
            (Token::Make(gap), _) => {
                let under_way = self.made.fetch_add(1, Relaxed) - self.absorbed.load(Relaxed);
                self.backlog.fetch_max(under_way, Relaxed);
                cx.schedule(*gap, token.clone());
                cx.schedule(self.rest, Token::Leave);
            }
            (Token::Arrive, _) => cx.schedule(self.rest, Token::Leave),
            (Token::Leave, Some(next)) => cx.send(LpId(next), 0.0, Token::Arrive),
            (Token::Leave, None) => drop(self.absorbed.fetch_add(1, Relaxed)),
        }
    }

    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        Some(self.next[lp.index()].filter(|_| !self.secretive).map(LpId).into_iter().collect())
    }

    fn lookahead(&self, _: LpId) -> Time {
        self.lookahead
    }

    fn departure(&self, _: LpId, time: Time, token: &Token) -> Time {
        if matches!(token, Token::Leave) { time } else { time + self.lookahead }
    }

    fn presampled_lookahead(&self, _: LpId, _: &()) -> Option<Time> {
        self.presampled
    }
}

/// The three cells of Lin and Fishwick's figure 7, with their one portable.
fn ring(rest: Time, lookahead: Time) -> Tokens {
    let (next, sources) = (vec![Some(1), Some(2), Some(0)], vec![(0, Time::INFINITY)]);
    Tokens { next, rest, lookahead, sources, ..Tokens::default() }
}

/// One LP to a worker, with no window.
fn setup(model: &Tokens, variant: Conservative, end_time: Time) -> Setup {
    let mut setup = Setup::round_robin(&options(variant, end_time), model.lps(), model.next.len());
    setup.options.window = Some(Time::INFINITY);
    setup
}

fn run(model: &Tokens, variant: Conservative, end_time: Time) -> Outcome {
    setup(model, variant, end_time).run(model).unwrap()
}

fn creeping() -> Conservative {
    Conservative { time_acceleration: false, ..Conservative::default() }
}

fn admit(model: &Tokens, parts: &[u32]) -> Result<(), String> {
    let workers = parts.iter().max().unwrap() + 1;
    let placement = Placement::from_parts(parts.to_vec(), workers as usize);
    model.admit(&options(Conservative::default(), 1.0), &placement)
}

#[test]
fn time_acceleration_saves_a_cycle_from_creeping() {
    let model = ring(100.0, 0.1);
    let nulls = |variant| figure(&run(&model, variant, 1000.0), "null_messages");
    let (crept, jumped) = (nulls(creeping()), nulls(Conservative::default()));
    assert!(crept > 1000.0 / 0.1 * 0.9, "{crept}");
    assert!(jumped < crept / 10.0, "{jumped} against {crept}");
}

#[test]
fn a_presampled_lookahead_lengthens_the_stride() {
    let nulls = |model| figure(&run(&model, creeping(), 1000.0), "null_messages");
    let presampling = Tokens { presampled: Some(50.0), ..ring(100.0, 0.1) };
    assert!(nulls(presampling) < nulls(ring(100.0, 0.1)) / 100.0);
}

#[test]
fn recovery_breaks_a_deadlock_for_each_move_and_sends_no_nulls() {
    let outcome =
        run(&ring(8.0, 0.0), Conservative { deadlock: Deadlock::Recovery, ..creeping() }, 81.0);
    assert_eq!(outcome.committed(), 21);
    assert_eq!(figure(&outcome, "null_messages"), 0.0);
    assert!((10.0..=21.0).contains(&figure(&outcome, "deadlocks")));
}

#[test]
fn a_lookahead_that_rounds_away_does_not_hang() {
    let model = ring(1e9, 1e-30);
    let timeout = Conservative { nulls: Nulls::Timeout, ..Conservative::default() };
    for variant in [Conservative::default(), timeout] {
        assert_eq!(run(&model, variant, 5.5e9).committed(), 11);
    }
}

#[test]
fn stimulus_nulls_come_from_a_worker_that_never_blocks() {
    // LP 0 is busy, and has nothing for LP 1 before the end.
    let (next, sources) = (vec![Some(1), Some(2), None], vec![(0, 1.0)]);
    let model = Tokens { next, rest: 1e6, sources, ..Tokens::default() };
    let nulls = |variant| figure(&run(&model, variant, 20_000.0), "null_messages");
    let standard = nulls(creeping());
    assert_eq!(standard, 0.0, "end-of-simulation messages do not count");
    let stimulus = nulls(Conservative { nulls: Nulls::Stimulus, null_events: 10, ..creeping() });
    assert!(stimulus >= 1999.0, "{stimulus}");
}

#[test]
fn a_timeout_spaces_the_nulls_out() {
    let seconds_per_null = |nulls| {
        let variant = Conservative { nulls, null_timeout: 200e-6, ..creeping() };
        let outcome = run(&ring(80.0, 6.0), variant, 500.0);
        figure(&outcome, "blocked_seconds") / figure(&outcome, "null_messages")
    };
    assert!(seconds_per_null(Nulls::Timeout) > 190e-6);
    assert!(seconds_per_null(Nulls::Standard) < 50e-6);
}

#[test]
fn a_source_fills_its_buffer_and_no_more() {
    // A token is two events at the source, and at the next LP two more among a hundred others.
    let backlog = |buffer| {
        let (next, sources) = (vec![Some(1), None], vec![(0, 1.0), (1, 0.02)]);
        let model = Tokens { next, rest: 0.01, sources, ..Tokens::default() };
        run(&model, Conservative { buffer: Size(buffer), ..creeping() }, 5000.0);
        model.backlog.into_inner()
    };
    assert!(backlog(1 << 20) > 4000);
    assert!(backlog(3200) < 400);
}

#[test]
fn a_worker_with_few_events_does_not_put_a_checkpoint_out_of_reach() {
    struct StopSoon(u32);
    impl SnapshotStore for StopSoon {
        fn request(&mut self) -> Request {
            self.0 += 1;
            if self.0 > 8 { Request::Stop } else { Request::None }
        }
        fn begin(&mut self, time: Time, _: bool, _: &mut Output) {
            assert!(time < 1e5, "{time}");
        }
        fn block(&mut self, _: &[u8]) {}
        fn end(&mut self, _: bool) {}
    }
    let sources = vec![(0, 1.0), (1, 1e6)];
    let model = Tokens { next: vec![None; 2], rest: 0.5, sources, ..Tokens::default() };
    let setup = Setup::round_robin(&options(Conservative::default(), 2e6), 2, 2);
    assert!(setup.run_from(&model, None, Some(&mut StopSoon(0))).unwrap().committed() < 200_000);
}

#[test]
fn a_broken_promise_names_the_lp_and_both_times() {
    let error = |model: Tokens| setup(&model, creeping(), 100.0).run(&model).unwrap_err();
    let hasty = error(ring(4.0, 6.0));
    assert!(matches!(hasty, Error::Model { lp: LpId(0), time: 0.0, .. }), "{hasty}");
    assert!(hasty.to_string().contains("before time 6, and scheduled one whose"), "{hasty}");
    assert!(hasty.to_string().ends_with("is 4"), "{hasty}");

    let stray = error(Tokens { secretive: true, ..ring(8.0, 6.0) }).to_string();
    assert!(
        stray.contains("LP 0, time 8") && stray.contains("LP 1, which is not among"),
        "{stray}"
    );

    let boastful = error(Tokens { presampled: Some(30.0), ..ring(8.0, 6.0) }).to_string();
    assert!(boastful.contains("LP 1 broke its presampled lookahead"), "{boastful}");
    assert!(boastful.ends_with("to LP 2 for time 16"), "{boastful}");
}

#[test]
fn a_promise_that_is_off_by_its_last_bit_holds_and_a_larger_gap_does_not() {
    for variant in [creeping(), Conservative::default()] {
        let model = ring(2.74e-7, 2.7400000000000004e-7);
        assert_eq!(run(&model, variant, 1e-3).committed(), 1 + 2 * 3649);
    }
    let model = ring(2.74e-7, 2.7400000001e-7);
    assert!(setup(&model, creeping(), 1e-3).run(&model).is_err());
}

#[test]
fn only_a_cycle_of_workers_without_lookahead_is_refused() {
    let refusal = admit(&ring(8.0, 0.0), &[0, 1, 1]).unwrap_err();
    let cycle = "LP 0 (worker 0) -> LP 1 (worker 1), LP 2 (worker 1) -> LP 0 (worker 0);";
    assert!(refusal.contains(cycle) && refusal.contains("recovery"), "{refusal}");
    assert_eq!(admit(&ring(8.0, 0.0), &[1, 1, 1]), Ok(()));
    assert_eq!(admit(&ring(8.0, 6.0), &[0, 1, 2]), Ok(()));
    assert_eq!(admit(&Tokens { presampled: Some(8.0), ..ring(8.0, 0.0) }, &[0, 1, 2]), Ok(()));

    // Mannix's figure 3.1: the mapping alone can make a cycle.
    let chain = Tokens { next: vec![Some(1), Some(2), Some(3), None], ..Tokens::default() };
    assert_eq!(admit(&chain, &[0, 0, 1, 1]), Ok(()));
    assert!(admit(&chain, &[0, 1, 0, 1]).is_err());
}
