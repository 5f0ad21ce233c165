//! The longest path through the event precedence graph, and the LPs along it.
//!
//! An event follows its parent and the previous event of its processor. The longest path to each
//! live event is kept as a list of stretches of work, and the lists share their beginnings.

use std::mem;

use super::{
    event::{BySlot, Cost, Event, with_upcoming},
    topology::Machine,
};

/// The index of an empty stretch at the start of every path.
const ORIGIN: usize = 0;

/// Work on one LP, and the stretch that comes before it on the path.
#[derive(Clone, Copy, Default)]
struct Stretch {
    before: u32,
    lp: u32,
    work: Cost,
}

/// The longest path that ends with some event.
#[derive(Clone, Copy, Default)]
struct Path {
    length: Cost,
    last: Stretch,
}

pub(super) struct CriticalPath {
    machine: Machine,
    by_processor: Vec<Path>,
    by_slot: BySlot<Path>,
    /// A stretch's `before` is always an earlier index.
    stretches: Vec<Stretch>,
    compact_at: usize,
}

impl CriticalPath {
    pub(super) fn new(machine: Machine) -> Self {
        Self {
            by_processor: vec![Path::default(); machine.processors],
            machine,
            by_slot: BySlot::default(),
            stretches: vec![Stretch::default()],
            compact_at: 0,
        }
    }

    pub(super) fn read(&mut self, events: &[Event]) {
        for (event, upcoming) in with_upcoming(events) {
            self.by_slot.prefetch(upcoming);
            let host = self.machine.host(event.lp);
            let mut path = self.by_processor[host];
            if let Some(parent) = event.awaited() {
                let mut sent = self.by_slot[parent.slot];
                sent.length += self.machine.travel(event, parent.lp);
                if sent.length > path.length {
                    path = sent;
                }
            }
            if path.last.lp != event.lp {
                self.stretches.push(path.last);
                let before = self.stretches.len() as u32 - 1;
                path.last = Stretch { before, lp: event.lp, work: 0.0 };
            }
            path.length += event.cost;
            path.last.work += event.cost;
            (self.by_processor[host], self.by_slot[event.slot]) = (path, path);
        }
        if self.stretches.len() >= self.compact_at {
            self.compact();
        }
    }

    /// Drops the stretches that no live path uses, and leaves one for each LP between two forks.
    fn compact(&mut self) {
        const FORK: u8 = 2;
        let old = mem::replace(&mut self.stretches, vec![Stretch::default()]);
        let mut users = vec![0u8; old.len()];
        users[ORIGIN] = FORK;
        for path in self.by_processor.iter().chain(&self.by_slot.0) {
            users[path.last.before as usize] = FORK;
        }
        for (index, stretch) in old.iter().enumerate().rev() {
            if users[index] > 0 {
                users[stretch.before as usize] = FORK.min(users[stretch.before as usize] + 1);
            }
        }

        let mut moved = vec![ORIGIN as u32; old.len()];
        let mut place_of_lp = vec![ORIGIN; self.machine.hosts.len()];
        for fork in (1..old.len()).filter(|&index| users[index] == FORK) {
            let (first, mut index) = (self.stretches.len(), fork);
            while index == fork || users[index] < FORK {
                let Stretch { before, lp, work } = old[index];
                let place = &mut place_of_lp[lp as usize];
                if *place < first {
                    *place = self.stretches.len();
                    self.stretches.push(Stretch { before: *place as u32 - 1, lp, work: 0.0 });
                }
                self.stretches[*place].work += work;
                index = before as usize;
            }
            self.stretches[first].before = moved[index];
            moved[fork] = self.stretches.len() as u32 - 1;
        }
        for path in self.by_processor.iter_mut().chain(&mut self.by_slot.0) {
            path.last.before = moved[path.last.before as usize];
        }
        self.compact_at = 2 * (self.stretches.len() + self.by_slot.0.len() + place_of_lp.len());
    }

    /// The path's length, and each LP's work on it. The difference is time in transit.
    pub(super) fn finish(self) -> (Cost, Vec<Cost>) {
        let longest = self.by_processor.iter().max_by(|a, b| a.length.total_cmp(&b.length));
        let Path { length, last: mut stretch } = longest.copied().unwrap_or_default();
        let mut work = vec![0.0; self.machine.hosts.len()];
        loop {
            work[stretch.lp as usize] += stretch.work;
            if stretch.before as usize == ORIGIN {
                return (length, work);
            }
            stretch = self.stretches[stretch.before as usize];
        }
    }
}
