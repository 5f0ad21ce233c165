//! Resources, timers and statistics, against queueing theory and a script.

mod common;

use std::path::Path;

use common::{Launch, PROGRAM, Scratch, finish, tools::skip_without};
use serde::{Deserialize, Serialize};
use timewarp::{Context, LpId, Model, Outcome, Time, modelling::*};

fn run(model: &impl Model, [warmup, end]: [Time; 2], threads: usize) -> Outcome {
    let run = Simulation::new(model).set("run.warmup", warmup).set("run.end_time", end);
    run.set("engine.threads", threads).local().run().unwrap().outcome.unwrap()
}

#[track_caller]
fn assert_results(outcome: &Outcome, expected: &[(&str, f64)], tolerance: f64) {
    for (name, expected) in expected {
        let actual = outcome.results().get(name).unwrap();
        assert!(
            (actual - expected).abs() <= tolerance * expected,
            "{name} is {actual}, not {expected}"
        );
    }
}

/// Each LP has Poisson arrivals of two classes, and exponential services of mean 1.
#[derive(Clone)]
struct Desks {
    desk: fn() -> Resource<(usize, Time)>,
    rates: [f64; 2],
    patience: Time,
    /// Jobs hold their servers, and the model times them itself.
    holds: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Office {
    desk: Resource<(usize, Time)>,
    urgent: Tally,
    other: Tally,
    knocks: Counter,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Step {
    Arrival(usize),
    Desk,
    Done(Time),
    /// From the next office, to make stragglers.
    Knock,
}

fn desks(desk: fn() -> Resource<(usize, Time)>, rates: [f64; 2]) -> Desks {
    Desks { desk, rates, patience: Time::INFINITY, holds: false }
}

impl Model for Desks {
    type State = Office;
    type Event = Step;
    type Record = ();

    fn lps(&self) -> u32 {
        4
    }

    fn init(&self, cx: &mut Context<Self>) -> Office {
        for (class, rate) in self.rates.into_iter().enumerate() {
            let gap = cx.rng().exponential(rate.recip());
            cx.schedule(gap, Step::Arrival(class));
        }
        Office { desk: (self.desk)(), ..Office::default() }
    }

    fn handle(&self, office: &mut Office, step: &Step, cx: &mut Context<Self>) {
        let (now, service) = (cx.now(), cx.rng().exponential(1.0));
        match *step {
            Step::Arrival(class) => {
                let (job, gap) = ((class, now), cx.rng().exponential(self.rates[class].recip()));
                let request =
                    if self.holds { Request::hold(job) } else { Request::new(job, service) };
                let patience = cx.rng().exponential(self.patience);
                office.desk.request(
                    request.priority(class as i32).patience(patience),
                    Step::Desk,
                    cx,
                );
                cx.schedule(gap, Step::Arrival(class));
                cx.send(LpId((cx.lp().0 + 1) % 4), gap, Step::Knock);
            }
            Step::Desk => match office.desk.poll(Step::Desk, cx) {
                Some(Notice::Served((0, came))) => office.urgent.add(now - came, cx),
                Some(Notice::Served((_, came))) => office.other.add(now - came, cx),
                Some(Notice::Granted((_, came))) => cx.schedule(service, Step::Done(came)),
                _ => {}
            },
            Step::Knock => office.knocks.add(1, cx),
            Step::Done(came) => {
                assert!(office.desk.release(|job| job.1 == came, Step::Desk, cx).is_some())
            }
        }
    }
}

fn long(model: &Desks) -> Outcome {
    run(model, [100.0, 150_100.0], 1)
}

#[test]
fn without_room_it_refuses_erlangs_share() {
    // Erlang B for 3 servers and 2 erlangs is 4/19.
    let expected = [("desk_refused", 1.2e6 * 4.0 / 19.0), ("desk_utilization_mean", 10.0 / 19.0)];
    let outcome = long(&desks(|| Resource::new(3).room(0), [2.0, 0.0]));
    assert_results(&outcome, &expected, 0.01);
    assert_results(&outcome, &[("desk_queue_max", 0.0), ("desk_utilization_max", 1.0)], 0.0);
}

#[test]
fn with_room_the_wait_is_erlangs_whether_it_serves_or_is_held() {
    // Erlang C is 4/9, and the servers have one erlang to spare.
    let expected = [
        ("desk_wait_mean", 4.0 / 9.0),
        ("desk_queue_mean", 8.0 / 9.0),
        ("desk_sojourn_mean", 13.0 / 9.0),
    ];
    for holds in [false, true] {
        assert_results(
            &long(&Desks { holds, ..desks(|| Resource::new(3), [2.0, 0.0]) }),
            &expected,
            0.03,
        );
    }
}

#[test]
fn limited_room_and_patience_have_their_known_losses() {
    // At a load of 1, one server with room for 3 has 0 to 4 jobs equally often.
    let outcome = long(&desks(|| Resource::new(1).room(3), [1.0, 0.0]));
    assert_results(&outcome, &[("desk_refused", 6e5 / 5.0), ("desk_queue_mean", 6.0 / 5.0)], 0.02);
    // Jobs that give up as fast as they are served are Poisson in number, as if all had servers.
    let outcome = long(&Desks { patience: 1.0, ..desks(Resource::default, [1.0, 0.0]) });
    let idle = (-1.0_f64).exp();
    assert_results(&outcome, &[("desk_gave_up", 6e5 * idle), ("desk_queue_mean", idle)], 0.01);
}

#[test]
fn priorities_give_cobhams_waits_and_preemption_hides_the_others_from_the_urgent() {
    let outcome = long(&desks(Resource::default, [0.3, 0.4]));
    assert_results(
        &outcome,
        &[("urgent_mean", 2.0), ("other_mean", 1.0 + 0.7 / (0.7 * 0.3))],
        0.03,
    );
    let outcome = long(&desks(|| Resource::new(1).preemptive(), [0.3, 0.4]));
    let expected = [
        ("urgent_mean", 1.0 / 0.7),
        ("other_mean", 1.0 / (0.7 * 0.3)),
        ("desk_preempted", 6e5 * 0.3 * 0.4),
    ];
    assert_results(&outcome, &expected, 0.03);
    assert_results(&outcome, &[("desk_wait_mean", 0.7 / 0.3)], 0.03);
}

#[test]
fn the_parts_are_safe_to_roll_back_and_pool_alike_on_any_workers() {
    let model =
        || Desks { patience: 2.0, ..desks(|| Resource::new(2).room(3).preemptive(), [1.0, 2.0]) };
    assert!(
        Check::new(model).set("run.end_time", 40).set("run.warmup", 5).run().unwrap().rollbacks > 0
    );
    let [alone, together] = [1, 3].map(|threads| run(&model(), [5.0, 500.0], threads));
    assert_eq!((alone.digest(), alone.results()), (together.digest(), together.results()));
}

/// LP `n` follows a script of one step a second, with its values times `n + 1`. LP 2 has no parts.
struct Script {
    asks: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Parts {
    timer: Timer,
    rang: Tally,
    stock: Level,
    sales: [Counter; 2],
}

impl Model for Script {
    type State = Option<Parts>;
    /// Whether it is the timer's.
    type Event = bool;
    type Record = ();

    fn lps(&self) -> u32 {
        3
    }

    fn init(&self, cx: &mut Context<Self>) -> Option<Parts> {
        (1..10).for_each(|time| cx.schedule(time.into(), false));
        (cx.lp().0 < 2).then(Parts::default)
    }

    fn handle(&self, parts: &mut Option<Parts>, &is_timers: &bool, cx: &mut Context<Self>) {
        let Some(Parts { timer, rang, stock, sales }) = parts else { return };
        let scale = f64::from(cx.lp().0 + 1);
        match cx.now() as u32 {
            _ if is_timers && self.asks && timer.rings(cx) => rang.add(cx.now() * scale, cx),
            _ if is_timers => return,
            1 => timer.start(1.5, true, cx),
            2 => timer.start(2.25, true, cx),
            3 => timer.interrupt(cx),
            4 => assert_eq!((timer.due(), timer.remaining(cx)), (None, Some(1.25))),
            5 => timer.resume(true, cx),
            6 => assert_eq!((timer.due(), timer.remaining(cx)), (Some(6.25), Some(0.25))),
            7 => timer.start(1.0 + scale / 4.0, true, cx),
            8 if scale == 1.0 => assert_eq!(timer.stop(cx), Some(0.25)),
            _ => {}
        }
        if !is_timers {
            stock.set(scale * (10.0 - cx.now()), cx);
            sales.iter_mut().for_each(|counter| counter.add(1, cx));
        }
    }
}

#[test]
fn a_timer_rings_once_for_its_last_start_and_statistics_begin_at_the_warm_up() {
    let outcome = run(&Script { asks: true }, [5.5, 10.0], 1);
    let (stock, rang) = ((2.5 + 4.0 + 3.0 + 2.0 + 1.0) / 4.5, [6.25, 12.5, 17.0]);
    let expected = [
        ("rang_count", 3.0),
        ("rang_mean", rang.iter().sum::<f64>() / 3.0),
        ("rang_max", 17.0),
        ("stock_mean", 1.5 * stock),
        ("stock_max", 10.0),
        ("sales", 16.0),
    ];
    assert_results(&outcome, &expected, 1e-12);
    assert!(outcome.results().iter().map(|(name, _)| name).eq(expected.map(|(name, _)| name)));
    assert!(
        run(&Script { asks: true }, [0.0, 2.0], 1).results().get("rang_mean").unwrap().is_nan()
    );

    let forgetful = Simulation::new(&Script { asks: false }).set("run.end_time", 10).local().run();
    assert!(forgetful.unwrap_err().to_string().contains("nobody asked `rings`"));
}

#[test]
fn the_machine_shop_is_short_and_loses_the_time_that_its_repairs_take() {
    assert!(include_str!("../examples/machine_shop.rs").lines().count() < 70);
    let program = Path::new(PROGRAM).with_file_name("examples").join("machine_shop");
    if !program.exists() {
        return skip_without("the examples, which `cargo build --examples` builds");
    }
    let text = finish(&mut Scratch::with("").command(Launch::Alone, program)).succeeded().stdout;
    let result = |name: &str| -> f64 {
        text.lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(" = "))
            .unwrap()
            .parse()
            .unwrap()
    };
    // Each repair of 1,800 s takes the mechanic, and stands for 18,000 s of work on average.
    let (repairing, chores) =
        (result("parts") * 600.0 / 10.0 / 8.64e7, result("mechanic_preempted"));
    assert!((0.75..0.9).contains(&repairing) && chores > 1000.0, "{text}");
    assert_eq!(result("mechanic_utilization_mean"), 1.0);
}

#[test]
fn statistics_count_as_using_the_warm_up() {
    let program = Path::new(PROGRAM).with_file_name("examples");
    if !program.join("airports").exists() {
        return skip_without("the examples, which `cargo build --examples` builds");
    }
    let scratch = Scratch::with("[run]\nend_time = 9000\nwarmup = 10\n");
    for (example, is_warned) in [("airports", false), ("epidemic", true)] {
        let ran =
            finish(scratch.command(Launch::Alone, program.join(example)).arg("s.toml")).succeeded();
        assert_eq!(
            ran.stderr.contains("run.warmup: the model does not use it"),
            is_warned,
            "{example}"
        );
    }
}
