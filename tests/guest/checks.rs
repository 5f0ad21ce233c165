//! A user's tests check a model on seeded virtual clusters.

use std::{collections::BTreeMap, sync::Mutex};

use super::*;

/// A ring that remembers, outside its states, how many visits came before each event when it first
/// ran. Only an event that is undone can be wrong about that.
#[derive(Default)]
struct Cached(Mutex<BTreeMap<(LpId, u64), u64>>);

impl Model for Cached {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        8
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        cx.schedule(0.0, ());
        0
    }

    fn handle(&self, visits: &mut u64, _: &(), cx: &mut Context<Self>) {
        let event = (cx.lp(), cx.now().to_bits());
        *visits = 1 + *self.0.lock().unwrap().entry(event).or_insert(*visits);
        let (to, delay) = (LpId(cx.rng().below(8)), cx.rng().exponential(1.0));
        cx.send(to, delay, ());
    }
}

#[test]
fn a_sound_model_passes_and_each_seed_is_a_cluster_of_its_own_that_repeats() {
    let check = |seeds| Check::new(|| RING).set("run.end_time", 100).seeds(seeds).run().unwrap();
    let (first, second, both) = (check(0..1), check(1..2), check(0..2));
    assert_eq!(first.events, ring(100.0).run().unwrap().outcome.unwrap().committed());
    assert_eq!((both.runs, both.rollbacks), (2 * first.runs, first.rollbacks + second.rollbacks));
    assert!(first.rollbacks > 0 && first.rollbacks != second.rollbacks, "{first:?}, {second:?}");
}

#[test]
fn a_fault_that_only_speculation_shows_is_found_and_its_seed_named() {
    let check = || Check::new(Cached::default).set("run.end_time", 100).seeds(7..9).run();
    assert_fails(check(), "with seed 7, the model diverges at LP");
    assert_fails(check(), "likely cause: hidden state that outlives an undone event");
    assert_eq!(check(), check());
}

#[test]
fn a_check_that_cannot_be_made_says_why() {
    let check = |fails_at| Check::new(move || Ring { fails_at, ..RING });
    assert_fails(check(5.0).run(), "run.end_time: is missing");
    assert_fails(check(5.0).set("run.end_time", 50).run(), "worn out");
    assert_fails(check(99.0).set("run.end_time", 50).seeds(3..3).run(), "is empty");
    assert_fails(Check::new(|| -> Ring { panic!("no parts") }).run(), "no parts");
}
