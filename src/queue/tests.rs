use std::{cell::Cell, cmp::Ordering, cmp::Reverse, collections::BinaryHeap};

use proptest::prelude::*;

use super::{PendingSet, Timed};

thread_local! {
    /// Every look at an item: a measure of work that does not depend on the machine.
    static LOOKS: Cell<u64> = const { Cell::new(0) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Item(u64, u32);

impl Ord for Item {
    fn cmp(&self, other: &Self) -> Ordering {
        LOOKS.set(LOOKS.get() + 1);
        (self.0, self.1).cmp(&(other.0, other.1))
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Timed for Item {
    fn time(&self) -> f64 {
        LOOKS.set(LOOKS.get() + 1);
        f64::from_bits(self.0)
    }
}

fn delays() -> impl Strategy<Value = f64> {
    prop_oneof![
        20 => 0.0..1.0,
        5 => Just(0.0),
        5 => Just(1.0),
        3 => -3.0..0.0,
        2 => 1e6..2e6,
        1 => (-300..300).prop_map(|power| 10f64.powi(power)),
        1 => Just(f64::INFINITY),
    ]
}

proptest! {
    #[test]
    fn it_agrees_with_a_binary_heap(
        steps in prop::collection::vec((prop::collection::vec(delays(), 0..4), 0..4), 1..1500),
    ) {
        let (mut set, mut heap) = (PendingSet::new(), BinaryHeap::new());
        let (mut now, mut serial) = (0.0f64, 0u32);
        for (delays, pops) in steps {
            for delay in delays {
                serial = serial.wrapping_mul(747_796_405).wrapping_add(1);
                let item = Item((now + delay).max(0.0).to_bits(), serial);
                set.push(item);
                heap.push(Reverse(item));
            }
            for _ in 0..pops {
                let least = heap.pop().map(|item| item.0);
                if serial.is_multiple_of(3) {
                    prop_assert_eq!(set.peek().copied(), least);
                }
                let time = least.map_or(0.0, |item| item.time());
                prop_assert_eq!(set.pop_until(time.next_down()), None);
                prop_assert_eq!(set.pop_until(time), least);
                now = if time < 1e9 { time } else { now };
            }
            if serial.is_multiple_of(61) {
                let unwanted = |item: &Item| item.1 % 7 <= serial % 7;
                prop_assert!(set.extract(unwanted).iter().all(unwanted));
                heap.retain(|item| !unwanted(&item.0));
            }
            prop_assert_eq!(set.len, heap.len());
        }
    }
}

#[test]
fn no_distribution_of_times_costs_more_than_a_few_logarithms() {
    const ITEMS: u32 = 1 << 15;
    const HOLDS: u32 = 8 * ITEMS;
    type Shape = fn(f64) -> f64;
    let shapes: [(&str, Shape); 6] = [
        ("exponential", |u| -(1.0 - u).ln()),
        ("all equal", |_| 1.0),
        ("no delay", |_| 0.0),
        ("bimodal", |u| if u < 0.9 { u * 1e-6 } else { u * 1e3 }),
        ("far future", |u| if u < 0.99 { u } else { u * 1e15 }),
        ("every scale", |u| 10f64.powf(200.0 * u - 100.0)),
    ];
    for (name, delay) in shapes {
        let mut state = 1u32;
        let mut after = |now: f64| {
            state = state.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
            Item((now + delay(f64::from(state) / 4_294_967_296.0)).to_bits(), state)
        };
        let mut set = PendingSet::new();
        (0..ITEMS).for_each(|_| set.push(after(0.0)));
        LOOKS.set(0);
        for _ in 0..HOLDS {
            let now = set.pop_until(f64::INFINITY).unwrap().time();
            set.push(after(now));
        }
        let looks = LOOKS.get() / u64::from(HOLDS);
        let bound = if name == "exponential" { 10 } else { 3 * ITEMS.ilog2() };
        assert!(looks <= u64::from(bound), "{name}: {looks} looks per item");
    }
}
