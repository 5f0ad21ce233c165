//! A run without an end takes no sample after its last event, whatever it has cancelled since.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{NOTED, equivalence::random_setup};
use crate::{Context, LpId, Model, Results, Rng, engine::Options, model::series::Interval};

/// At time 3, LP 1 sets an alarm for time 150, unless LP 0 has told it not to.
struct FalseAlarm {
    to: LpId,
    samples: AtomicU32,
}

impl Model for FalseAlarm {
    type State = bool;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        2
    }

    fn init(&self, cx: &mut Context<Self>) -> bool {
        cx.schedule([1.0, 3.0][cx.lp().0 as usize], ());
        false
    }

    fn handle(&self, is_told: &mut bool, (): &(), cx: &mut Context<Self>) {
        match cx.now() as u32 {
            1 => cx.send(LpId(1), 1.0, ()),
            2 => *is_told = true,
            3 if !*is_told => cx.send(self.to, 147.0, ()),
            _ => {}
        }
    }

    fn interval_results(&self, _: &Interval) -> Results {
        self.samples.fetch_add(1, Relaxed);
        Results::default()
    }
}

#[test]
fn a_cancelled_event_calls_for_no_sample() {
    let options = Options { end_time: f64::INFINITY, sample_every: 100.0, ..Options::default() };
    for seed in 0..400 {
        let model = FalseAlarm { to: LpId(seed as u32 % 2), samples: AtomicU32::new(0) };
        random_setup(&mut Rng::new(seed), &options, 2).run(&model).unwrap();
        assert_eq!(model.samples.into_inner(), 0, "seed {seed}");
    }
    assert!(NOTED.take()["a sample that only cancelled events had called for"] > 0);
}
