//! A thread that says so when GVT stops advancing, even if a handler never returns.

use std::{
    fmt,
    sync::{
        OnceLock,
        atomic::Ordering::Relaxed,
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::{Duration, Instant},
};

use super::{Plan, guard, status::WorkerStatus};
use crate::{Error, LpId, Time};

const TICK: Duration = Duration::from_millis(250);

/// A stop waits for a handler this long, and until it has taken so many times as long as any other.
const STOP_GRACE: Duration = Duration::from_secs(5);
const SLOW_HANDLERS: u32 = 4;

/// A handler that has not returned.
pub(crate) struct Stuck {
    lp: LpId,
    time: Time,
    pub(crate) running: Duration,
    /// Whether that is longer than `engine.watchdog`.
    pub(crate) is_overdue: bool,
    /// Whether it has held up a stop for longer than a slow handler would.
    pub(crate) blocks_a_stop: bool,
    is_try: bool,
}

impl fmt::Display for Stuck {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { lp, time, running, is_try, .. } = self;
        let cause = " (in a try ahead of its earlier events, which engine.presend=off rules out)";
        let cause = if *is_try { cause } else { "" };
        write!(f, "LP {lp} has been executing at time {time} for {running:?}{cause}")
    }
}

/// Hears of stuck handlers. Nothing can interrupt one, so all that this can do is end the process.
pub(crate) static LAST_RESORT: OnceLock<fn(&Stuck)> = OnceLock::new();

/// Does `work` under the watchdog, with a status for each of `workers`, and turns a panic that
/// escapes it into an error. Any rank reports its own stuck handlers, but only the `leader` reports
/// GVT, so that it is said once.
pub(super) fn watch<T>(
    workers: usize,
    plan: &Plan,
    leader: bool,
    work: impl FnOnce(&[WorkerStatus]) -> Result<T, Error>,
) -> Result<T, Error> {
    let statuses: Vec<_> = (0..workers.max(1)).map(|_| WorkerStatus::default()).collect();
    let period = Duration::try_from_secs_f64(plan.options.watchdog).unwrap_or(Duration::MAX);
    let (stop, deadline, mut watchdog) = (plan.stop, plan.deadline, Watchdog::new(period, leader));
    thread::scope(|scope| {
        let ((_watching, ended), statuses) = (mpsc::channel::<()>(), &statuses);
        let watch = move || {
            while ended.recv_timeout(watchdog.tick) == Err(RecvTimeoutError::Timeout) {
                let is_stopping =
                    stop.load(Relaxed) || deadline.is_some_and(|it| it < Instant::now());
                watchdog.glance(statuses, is_stopping);
            }
        };
        if let Err(cause) = thread::Builder::new().spawn_scoped(scope, watch) {
            log::warn!("running without a watchdog: {cause}");
        }
        guard::shield(|| work(statuses))
    })
}

/// A value, and how long it has been so. That is counted in ticks, so a process that was suspended
/// does not find itself stuck.
#[derive(Clone, Default)]
struct Steady<T> {
    value: T,
    age: Duration,
}

impl<T: PartialEq> Steady<T> {
    fn see(&mut self, value: T, tick: Duration) {
        self.age = if value == self.value { self.age + tick } else { Duration::ZERO };
        self.value = value;
    }
}

/// An LP and a time.
type Place = (u32, Time);

struct Watchdog {
    period: Duration,
    tick: Duration,
    leader: bool,
    /// Each worker's handler, and its count of rounds.
    handlers: Vec<Steady<(Option<Place>, u64)>>,
    /// The longest that a handler has taken to return.
    slowest: Duration,
    gvt: Steady<Option<Time>>,
    rounds: Steady<u64>,
    stopping: Steady<bool>,
    /// The age of GVT at which to warn next. It doubles, so that a long stall does not bury the log.
    due: Duration,
}

impl Watchdog {
    fn new(period: Duration, leader: bool) -> Self {
        Self {
            period,
            tick: period.min(TICK),
            leader,
            handlers: Vec::new(),
            slowest: Duration::ZERO,
            gvt: Steady::default(),
            rounds: Steady::default(),
            stopping: Steady::default(),
            due: period,
        }
    }

    fn glance(&mut self, statuses: &[WorkerStatus], is_stopping: bool) {
        self.handlers.resize(statuses.len(), Steady::default());
        for (seen, status) in self.handlers.iter_mut().zip(statuses) {
            let now = (status.executing.get(), status.rounds.load(Relaxed));
            if seen.value.0.is_some() && seen.value != now {
                self.slowest = self.slowest.max(seen.age);
            }
            seen.see(now, self.tick);
        }
        let gvt = statuses[0].gvt.get();
        self.gvt.see(gvt.map(|(_, time)| time), self.tick);
        self.rounds.see(statuses[0].rounds.load(Relaxed), self.tick);
        self.stopping.see(is_stopping, self.tick);

        let stuck = self.stuck(statuses);
        if self.gvt.age.is_zero() {
            self.due = self.period;
        } else if self.gvt.age >= self.due {
            self.due = self.gvt.age.saturating_mul(2);
            self.warn(stuck.as_ref(), gvt);
        }
        if let Some((stuck, last_resort)) = stuck.zip(LAST_RESORT.get()) {
            last_resort(&stuck);
        }
    }

    /// The handler that has been running for longest.
    fn stuck(&self, statuses: &[WorkerStatus]) -> Option<Stuck> {
        let handlers = self.handlers.iter().zip(statuses);
        let running = handlers.filter_map(|(it, status)| Some((it.value.0?, it.age, status)));
        let ((lp, time), running, status) = running.max_by_key(|(_, age, _)| *age)?;
        let waited =
            if self.stopping.value { self.stopping.age.min(running) } else { Duration::ZERO };
        let blocks_a_stop = waited >= STOP_GRACE && running > self.slowest * SLOW_HANDLERS;
        let (is_overdue, is_try) = (running >= self.period, status.is_trying.load(Relaxed));
        Some(Stuck { lp: LpId(lp), time, running, is_overdue, blocks_a_stop, is_try })
    }

    fn warn(&self, stuck: Option<&Stuck>, gvt: Option<(u32, Time)>) {
        let (wall, recently) = (self.gvt.age, self.gvt.age / 2);
        match (stuck.filter(|stuck| stuck.running >= recently), gvt.filter(|_| self.leader)) {
            (Some(stuck), _) => log::warn!("{stuck}, and holds up GVT"),
            // Without rounds, the LP that held GVT in the last one may long have gone on.
            (None, Some((_, time))) if self.rounds.age >= recently => {
                log::warn!("GVT has stayed at time {time} for {wall:?}: a worker is not answering");
            }
            (None, Some((lp, time))) => {
                log::warn!("GVT has stayed at time {time} for {wall:?}: LP {lp} holds it");
            }
            (None, None) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::EventKey;

    #[test]
    fn a_handler_that_hangs_in_a_try_names_the_key() {
        let (statuses, mut watchdog) = ([WorkerStatus::default()], Watchdog::new(TICK, false));
        statuses[0].enter(&EventKey::first_at(3.0));
        for is_try in [true, false] {
            statuses[0].mark_try(is_try);
            watchdog.glance(&statuses, false);
            let text = watchdog.stuck(&statuses).unwrap().to_string();
            assert_eq!(text.contains("engine.presend=off"), is_try, "{text}");
        }
    }
}
