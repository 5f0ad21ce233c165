//! A cell's channels and statistics, and the network's results.

use serde::{Deserialize, Serialize};
use timewarp::{LpId, Results, Row, Table, Time, modelling::Interval};

use super::{hours::Hours, policy::Policy, residence::Entrance};

/// The blocking for which networks are usually engineered.
const ENGINEERED: f64 = 0.01;

pub type Cell<P> = CellWith<<P as Policy>::Ledger>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct CellWith<L> {
    channels: u32,
    busy_channels: u32,
    /// Release times less acquisition times: the channel-seconds used, once every call has ended.
    channel_seconds: f64,
    pub call_attempts: u64,
    pub busy_lines: u64,
    pub blocked_calls: u64,
    pub handoffs: u64,
    pub forced_terminations: u64,
    extra: Extra,
    pub ledger: L,
}

/// What only presampling needs, or the census at the end. They share a field to keep the state
/// small.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Extra {
    #[default]
    None,
    /// The fields of an [`Entrance`]. Spelled out, they share their padding with the enum's tag.
    Presampled {
        arrivals: u32,
        mark: Time,
    },
    Census {
        portables: u32,
        busy: u32,
    },
}

impl<L: Default> CellWith<L> {
    pub fn new(channels: u32) -> Self {
        Self { channels, ..Self::default() }
    }

    pub fn channels(&self) -> u32 {
        self.channels
    }

    pub fn idle_channels(&self) -> u32 {
        self.channels - self.busy_channels
    }

    /// The channel-seconds up to `clock`.
    pub fn used_seconds(&self, clock: Time) -> Time {
        self.channel_seconds + f64::from(self.busy_channels) * clock
    }

    /// Takes a channel, if one is idle.
    #[inline]
    pub fn acquire(&mut self, clock: Time) -> bool {
        let idle = self.busy_channels < self.channels;
        if idle {
            self.busy_channels += 1;
            self.channel_seconds -= clock;
        }
        idle
    }

    #[inline]
    pub fn release(&mut self, clock: Time) {
        assert!(self.busy_channels > 0, "a portable released a channel that it did not hold");
        self.busy_channels -= 1;
        self.channel_seconds += clock;
    }

    #[inline]
    pub fn entrance(&self) -> Option<Entrance> {
        let Extra::Presampled { arrivals, mark } = self.extra else { return None };
        Some(Entrance { arrivals, mark })
    }

    pub fn set_entrance(&mut self, Entrance { arrivals, mark }: Entrance) {
        self.extra = Extra::Presampled { arrivals, mark };
    }

    /// The portables counted so far, and the busy ones among them.
    fn census(&self) -> (u32, u32) {
        if let Extra::Census { portables, busy } = self.extra { (portables, busy) } else { (0, 0) }
    }

    pub fn count_portable(&mut self, is_busy: bool) {
        let (portables, busy) = self.census();
        self.extra = Extra::Census { portables: portables + 1, busy: busy + u32::from(is_busy) };
    }

    /// A call lasts `holding_time` on average.
    pub fn report<P: Policy<Ledger = L>>(&self, hours: &Hours, holding_time: Time, row: &mut Row) {
        let (clock, span) = (hours.at(row.end_time()).clock, hours.counted_until(row.end_time()));
        let used = self.used_seconds(clock);
        let (portables, busy_portables) = self.census();
        row.count("channels", self.channels.into());
        row.count("portables", portables.into());
        row.count("busy_portables", busy_portables.into());
        row.count("busy_channels", self.busy_channels.into());
        row.count("call_attempts", self.call_attempts);
        row.count("busy_lines", self.busy_lines);
        row.count("blocked_calls", self.blocked_calls);
        row.count("handoffs", self.handoffs);
        row.count("forced_terminations", self.forced_terminations);
        row.probability_of("blocking_probability", self.blocked_calls, self.call_attempts);
        row.real("channel_utilization", ratio(used, f64::from(self.channels) * span));
        row.probability_of("handoff_failure_probability", self.forced_terminations, self.handoffs);
        // The lost calls would have stayed as long as those that were carried.
        let arrivals = (self.call_attempts + self.handoffs) as f64;
        let carried = arrivals - (self.blocked_calls + self.forced_terminations) as f64;
        let seconds = used + P::extra_seconds(&self.ledger, clock);
        let offered = match arrivals {
            0.0 => seconds,
            _ => arrivals * if carried > 0.0 { seconds / carried } else { holding_time.min(span) },
        };
        row.real("offered_load", ratio(offered, span));
        P::report(self, clock, row);
    }
}

pub fn results(table: &Table, cells: u32) -> Results {
    let sum = |column: &str| table.column(column).sum::<f64>();
    let mut results = Results::default();
    results.count("cells", cells.into());
    for count in [
        "portables",
        "call_attempts",
        "busy_lines",
        "blocked_calls",
        "handoffs",
        "forced_terminations",
    ] {
        results.count(count, sum(count) as u64);
    }
    let [attempts, blocked, handoffs, forced] =
        ["call_attempts", "blocked_calls", "handoffs", "forced_terminations"]
            .map(|it| sum(it) as u64);
    results.probability_of("blocking_probability", blocked, attempts);
    results.probability_of("handoff_failure_probability", forced, handoffs);
    results.probability_of(
        "forced_termination_probability",
        forced,
        attempts.saturating_sub(blocked),
    );
    let in_use =
        table.column("channel_utilization").zip(table.column("channels")).map(|(u, n)| u * n);
    results.real("channel_utilization", ratio(in_use.sum(), sum("channels")));
    results
}

/// Adds the results that compare the cells.
pub fn rank(table: &Table, results: &mut Results) {
    let blocking = || table.column("blocking_probability");
    let worse = |worst: (u32, f64), cell: (u32, f64)| if cell.1 > worst.1 { cell } else { worst };
    let (cell, worst) = (0..).zip(blocking()).fold((0, 0.0), worse);
    results.count("channels", table.column("channels").sum::<f64>() as u64);
    results.lp("worst_cell", LpId(cell));
    results.real("worst_cell_blocking_probability", worst);
    results.count("cells_over_1_percent", blocking().filter(|&it| it > ENGINEERED).count() as u64);
}

pub fn interval_results(interval: &Interval, hours: &Hours) -> Results {
    let [attempts, blocked, handoffs, forced] =
        ["call_attempts", "blocked_calls", "handoffs", "forced_terminations"]
            .map(|it| interval.change(it));
    let [start, end] = [interval.start(), interval.end()].map(|time| hours.counted_until(time));
    let used = interval.after("channel_utilization") * end
        - interval.before("channel_utilization") * start;
    let mut results = Results::default();
    results.real("blocking_probability", ratio(blocked, attempts));
    results.real("handoff_failure_probability", ratio(forced, handoffs));
    results.real("channel_utilization", ratio(used, end - start));
    results.count("call_attempts", attempts as u64);
    results
}

/// Zero when there was nothing to count.
pub fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 && whole.is_finite() { part / whole } else { 0.0 }
}
