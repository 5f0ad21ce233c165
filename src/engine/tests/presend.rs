//! Sending early: that it pays, that it stops where it does not, and each way in which a try can miss.

use super::Setup;
use crate::{
    Cancelled, Context, LpId, Model, Outcome, Ticket, Time,
    engine::options::{Options, Presend},
    net::cluster::{Cluster, Conditions, Costs},
};

const LPS: u32 = 16;

/// What else happens while a guest stays.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Twist {
    None,
    /// An arrival withdraws the last guest's departure, and sends that guest on at once.
    Ticket,
    /// A guest takes the number of the LP's arrivals along.
    Cargo,
    /// By that number, it leaves or stays on.
    Whim,
    /// Its departure panics unless it has been called first.
    Panic,
}

/// Guests on a ring. Each stays for a while, and then goes next door without delay.
struct Inns {
    twist: Twist,
    has_hints: bool,
}

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
struct Inn {
    arrivals: u32,
    called: u32,
    last: Option<(Ticket, Time)>,
    cancelled: Cancelled,
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
enum Guest {
    Arrives(u32),
    Called,
    Leaves,
}

impl Model for Inns {
    type State = Inn;
    type Event = Guest;
    type Record = ();

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, cx: &mut Context<Self>) -> Inn {
        (0..400).for_each(|_| cx.schedule(0.0, Guest::Arrives(0)));
        Inn::default()
    }

    fn handle(&self, inn: &mut Inn, guest: &Guest, cx: &mut Context<Self>) {
        let (next, stay) = (LpId((cx.lp().0 + 1) % LPS), cx.rng().exponential(1.0));
        match (guest, self.twist) {
            (Guest::Arrives(_), twist) => {
                inn.arrivals += 1;
                if twist == Twist::Panic {
                    cx.schedule(stay / 2.0, Guest::Called);
                }
                let ticket = cx.schedule_with_ticket(stay, Guest::Leaves);
                if let Some((ticket, time)) = inn.last.replace((ticket, cx.now() + stay))
                    && twist == Twist::Ticket
                    && time > cx.now()
                    && cx.rng().chance(0.2)
                {
                    cx.cancel(ticket);
                    cx.send(next, 0.0, Guest::Arrives(0));
                }
            }
            (Guest::Called, _) => inn.called += 1,
            (Guest::Leaves, Twist::Cargo) => cx.send(next, 0.0, Guest::Arrives(inn.arrivals)),
            (Guest::Leaves, Twist::Whim) if inn.arrivals.is_multiple_of(2) => {
                inn.arrivals += 1;
                cx.schedule(stay, Guest::Leaves);
            }
            (Guest::Leaves, twist) => {
                if twist == Twist::Panic {
                    assert!(inn.called > 0, "not called");
                    inn.called -= 1;
                }
                cx.send(next, 0.0, Guest::Arrives(0));
            }
        }
    }

    fn cancelled(inn: &mut Inn) -> Option<&mut Cancelled> {
        Some(&mut inn.cancelled)
    }

    fn departure(&self, _: LpId, time: Time, guest: &Guest) -> Time {
        if self.has_hints && matches!(guest, Guest::Arrives(_)) { time.next_up() } else { time }
    }
}

struct Ran {
    seconds: f64,
    undone: u64,
    sent: u64,
    recalled: u64,
}

/// On four ranks over Ethernet. The results must be the sequential ones.
fn run(twist: Twist, has_hints: bool, presend: Presend) -> Ran {
    let (model, options) =
        (Inns { twist, has_hints }, Options { end_time: 20.0, presend, ..Options::default() });
    let setup = Setup {
        parts: (0..LPS).map(|lp| lp / 4).collect(),
        conditions: Conditions::new(20e-6, 1e-6, Costs::Fixed),
        ..Setup::round_robin(&options, LPS, 4)
    };
    let cluster = Cluster::new(4, &setup.conditions);
    let outcome = setup.run_on(&cluster, &model, None, None).unwrap();
    assert_eq!(
        outcome.digest(),
        Setup::round_robin(&options, LPS, 1).run(&model).unwrap().digest()
    );
    let Outcome { totals, extras, .. } = outcome;
    assert_eq!(totals.antimessages_sent, totals.antimessages_received);
    let count = |name: &str| extras.to_json()[name].as_u64().unwrap();
    Ran {
        seconds: cluster.seconds(),
        undone: totals.rolled_back,
        sent: count("presends"),
        recalled: count("presends_recalled"),
    }
}

#[test]
fn it_spares_undone_work_and_time() {
    let [off, auto] = [Presend::Off, Presend::Auto].map(|it| run(Twist::None, true, it));
    assert!(off.sent == 0 && auto.sent > 10_000 && auto.recalled < auto.sent / 100);
    assert!(auto.undone < off.undone, "{} and {}", auto.undone, off.undone);
    assert!(auto.seconds < 0.95 * off.seconds, "{} and {}", auto.seconds, off.seconds);
}

#[test]
fn a_model_without_a_departure_of_its_own_is_tried_only_on_request() {
    assert_eq!(run(Twist::None, false, Presend::Auto).sent, 0);
    assert!(run(Twist::None, false, Presend::On).sent > 10_000);
}

#[test]
fn a_send_is_recalled_however_its_try_has_missed() {
    for twist in [Twist::Ticket, Twist::Cargo, Twist::Whim] {
        let recalled = run(twist, true, Presend::On).recalled;
        assert!(recalled > 100, "{twist:?}: {recalled}");
    }
}

#[test]
fn tries_that_miss_or_panic_cost_little() {
    for twist in [Twist::Cargo, Twist::Whim, Twist::Panic] {
        let [off, auto] = [Presend::Off, Presend::Auto].map(|it| run(twist, true, it).seconds);
        assert!(auto < 1.15 * off, "{twist:?}: {auto} and {off}");
    }
}
