//! Waiting without holding a core that another rank needs.

use std::{
    hint, thread,
    time::{Duration, Instant, UNIX_EPOCH},
};

/// Polls for this long before the first sleep, so that short waits stay short.
const YIELD_FOR: Duration = Duration::from_millis(5);

/// What a wait that ends while spinning adds to the next one's spin.
const SPIN_STEP: Duration = Duration::from_micros(2);
const LONGEST_SPIN: Duration = Duration::from_micros(200);

/// A yield that lasts this long has given a whole time slice to another program. Ranks that share a core
/// take their turns in it too, so it may last as many times as long as they are, up to the second
/// figure. With seven times, a busy program goes unnoticed, and doubles the time of a run.
const TIME_SLICE: Duration = Duration::from_micros(700);
const MOST_TURNS: usize = 4;

/// After one, there is no yield until the system's clock reaches a multiple of this. A rank that does
/// not yield seems a busy program to the others on its core, so they must all begin again at once.
const ABSTINENCE: Duration = Duration::from_millis(50);

/// So long a gap between two polls means that the process was suspended, as its peers may have been.
const SUSPENSION: Duration = Duration::from_millis(500);

/// Paces a polling loop. MPI's own blocking calls spin, which is ruinous when ranks share cores.
///
/// A wait first spins, for as long as spinning has lately paid. Then it yields, which costs nothing
/// on a core of its own, and lets another worker run on a shared one. But a busy program keeps a
/// yielded core for a whole time slice, whereas a sleeper gets it back on waking. So once that has
/// happened, waits sleep instead.
pub(crate) struct Backoff {
    /// The last poll of the present wait, and how long that had lasted then.
    last: Option<(Instant, Duration)>,
    spin: Duration,
    yielded: bool,
    longest_yield: Duration,
    no_yield_until: Option<Instant>,
}

impl Default for Backoff {
    fn default() -> Self {
        Self::among(1)
    }
}

impl Backoff {
    /// For one of so many `ranks` that share a core.
    pub(crate) fn among(ranks: usize) -> Self {
        let longest_yield = TIME_SLICE * ranks.min(MOST_TURNS) as u32;
        Self { last: None, spin: SPIN_STEP, yielded: false, longest_yield, no_yield_until: None }
    }

    pub(crate) fn reset(&mut self) {
        if self.last.take().is_some() {
            let yielded = std::mem::take(&mut self.yielded);
            self.spin = if yielded {
                (self.spin / 2).max(SPIN_STEP / 4)
            } else {
                (self.spin + SPIN_STEP).min(LONGEST_SPIN)
            };
        }
    }

    /// Yields the core, unless that has lately lost a time slice. Returns whether it has.
    pub(crate) fn give_way(&mut self) -> bool {
        let now = Instant::now();
        let may_yield = self.no_yield_until.is_none_or(|until| now >= until);
        if may_yield {
            thread::yield_now();
            if let Some(rest) = self.abstinence(now.elapsed(), || UNIX_EPOCH.elapsed().ok()) {
                self.no_yield_until = Some(Instant::now() + rest);
            }
        }
        may_yield
    }

    /// For how long there is to be no yield after one that has `lost` so much, by the system's `clock`.
    fn abstinence(
        &self,
        lost: Duration,
        clock: impl FnOnce() -> Option<Duration>,
    ) -> Option<Duration> {
        (lost >= self.longest_yield).then(|| {
            let passed = clock().unwrap_or_default().as_nanos() % ABSTINENCE.as_nanos();
            ABSTINENCE - Duration::from_nanos(passed as u64)
        })
    }

    /// Pauses, and returns how long the wait has lasted while the process was running.
    pub(crate) fn wait(&mut self) -> Duration {
        self.wait_with(thread::sleep)
    }

    /// The same, with a way to sleep that may end early.
    pub(crate) fn wait_with(&mut self, sleep: impl FnOnce(Duration)) -> Duration {
        let now = Instant::now();
        let (last, waited) = self.last.unwrap_or((now, Duration::ZERO));
        let waited = waited + (now - last).min(SUSPENSION);
        self.last = Some((now, waited));
        self.yielded |= waited >= self.spin;
        if !self.yielded {
            hint::spin_loop();
        } else if waited >= YIELD_FOR || !self.give_way() {
            sleep((waited / 128).clamp(Duration::from_micros(1), Duration::from_millis(2)));
        }
        waited
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_turns_of_fellow_ranks_do_not_end_yielding_but_a_busy_program_does() {
        let abstains = |ranks, millis| {
            Backoff::among(ranks).abstinence(Duration::from_millis(millis), || None).is_some()
        };
        assert_eq!([abstains(1, 2), abstains(4, 2), abstains(64, 4)], [true, false, true]);
    }

    #[test]
    fn ranks_that_stop_yielding_at_different_times_begin_again_at_once() {
        let end = |millis| {
            let now = Duration::from_millis(millis);
            now + Backoff::among(4).abstinence(Duration::from_millis(4), || Some(now)).unwrap()
        };
        assert_eq!(
            [1000, 1003, 1049, 1050].map(|at| end(at).as_millis()),
            [1050, 1050, 1050, 1100]
        );
    }

    #[test]
    fn a_suspension_is_no_part_of_a_wait() {
        let last = Some((Instant::now() - 10 * SUSPENSION, YIELD_FOR));
        assert_eq!(Backoff { last, ..Backoff::default() }.wait(), YIELD_FOR + SUSPENSION);
    }
}
