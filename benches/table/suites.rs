//! What is compared with what.

use std::fmt;

use clap::ValueEnum;

use crate::peer::Peer;
use crate::workloads::Workload::{
    self, LogicMultiplier, PcsHighway, PcsPaper, PholdLarge, PholdSmall, PholdTight,
    QueueingTandem, QueueingTorus,
};
use Workers::{Best, Distant, Ranks, Sequential, Tcp, Threads};

#[derive(Clone, Copy, ValueEnum)]
pub enum Suite {
    /// Sequential, threads and ranks against the yardstick
    Speed,
    /// Two workers against sequential: also over a slow network, on a hot spot, and beside a busy process
    Gain,
    /// Two ranks against sequential, when each event does some work
    Grain,
    /// Hand-set windows and state intervals against the defaults
    Tuning,
    /// Each cancellation and GVT algorithm, and the least profile, against the defaults
    Modes,
    /// A memory limit, a long run and a large model
    Memory,
    /// Sequential, conservative and Time Warp on each model
    Protocols,
    /// Each source of lookahead in PCS, on a highway
    Lookahead,
}

/// Runs of one workload that take turns. Ratios are to the first row.
pub struct Table {
    pub workload: Workload,
    /// Overrides for every row.
    pub set: Vec<String>,
    pub rows: Vec<Row>,
    /// Whether something else keeps a core busy meanwhile.
    pub is_crowded: bool,
}

pub enum Row {
    Yardstick,
    Timewarp(Workers, Vec<String>),
    Peer(Peer),
}

#[derive(Clone, Copy)]
pub enum Workers {
    Sequential,
    /// With no launcher and no keys.
    Best,
    Threads(u32),
    Ranks(u32),
    /// Two ranks whose messages take this many microseconds.
    Distant(u32),
    /// The same over TCP on loopback, where each packet also costs system calls.
    Tcp(u32),
}

const LARGE_STATES: &str = "model.state_bytes=4096";
const HOT_SPOT: &[&str] = &["model.city_sites=1024", "model.movement=steady", "run.end_time=48h"];
const AVOIDANCE: &[&str] = &["engine.kind=conservative"];
const RECOVERY: &[&str] = &["engine.kind=conservative", "engine.deadlock=recovery"];

impl Suite {
    pub fn tables(self, work: u64) -> Vec<Table> {
        let workloads = Workload::STANDARD.into_iter();
        match self {
            Self::Speed => workloads.map(speed).collect(),
            Self::Gain => gain(),
            Self::Grain => vec![grain(work)],
            Self::Tuning => workloads
                .map(|workload| tuning(workload, &[]))
                .chain([tuning(PholdSmall, &[LARGE_STATES])])
                .collect(),
            Self::Modes => workloads.map(modes).collect(),
            Self::Memory => vec![memory_limit(), memory_growth()],
            Self::Protocols => protocols(),
            Self::Lookahead => lookahead(),
        }
    }
}

fn speed(workload: Workload) -> Table {
    let mut rows = vec![Row::Yardstick];
    rows.extend([Sequential, Threads(2), Ranks(2), Ranks(8)].map(defaults));
    table(workload, &[], rows)
}

fn gain() -> Vec<Table> {
    let networks =
        [Sequential, Best, Threads(2), Ranks(2), Distant(50), Tcp(50), Distant(500)].map(defaults);
    let crowded = |workload, set: &[&str]| Table {
        is_crowded: true,
        ..table(workload, set, [Sequential, Best, Threads(2)].map(defaults))
    };
    vec![
        table(PcsPaper, &["run.end_time=500000"], networks),
        table(
            PcsPaper,
            HOT_SPOT,
            [defaults(Sequential), two_ranks(&[]), two_ranks(&["engine.balance=off"])],
        ),
        table(PholdTight, &["run.end_time=90000"], [Sequential, Best, Threads(2)].map(defaults)),
        crowded(PcsPaper, &[]),
        Table {
            is_crowded: true,
            ..table(PcsPaper, &["run.end_time=100000"], [Sequential, Ranks(4)].map(defaults))
        },
        crowded(PholdTight, &["run.end_time=60000"]),
    ]
}

fn grain(work: u64) -> Table {
    let set = [&format!("model.work={work}"), "run.end_time=200"];
    table(PholdSmall, &set, [Sequential, Ranks(2)].map(defaults))
}

fn tuning(workload: Workload, set: &[&str]) -> Table {
    let mut rows = vec![two_ranks(&[])];
    rows.extend(vary("engine.window", workload.windows()));
    rows.extend(vary("engine.state_interval", &[1, 2, 4, 8, 16, 32]));
    table(workload, set, rows)
}

fn modes(workload: Workload) -> Table {
    let mut rows = vec![two_ranks(&[])];
    rows.extend(vary("engine.cancellation", &["aggressive", "lazy", "adaptive"]));
    rows.extend(vary("engine.gvt", &["freeze", "async"]));
    rows.extend(vary("engine.profile", &["counters"]));
    table(workload, &[], rows)
}

/// With no window and a large copy per event, the limit alone holds the history down.
fn memory_limit() -> Table {
    let limited =
        two_ranks(&["engine.window=inf", "engine.state_interval=1", "engine.memory_limit=96 MiB"]);
    table(PholdSmall, &[LARGE_STATES], [two_ranks(&[]), limited])
}

fn memory_growth() -> Table {
    let ten_times_as_long = two_ranks(&["run.end_time=2500000"]);
    // About three events per portable, which makes roughly as many as the workload itself has.
    let million_cells = two_ranks(&[
        "model.width=1000",
        "model.height=1000",
        "model.portables_per_cell=16",
        "run.end_time=1000",
    ]);
    table(PcsPaper, &[], [two_ranks(&[]), ten_times_as_long, million_cells])
}

fn protocols() -> Vec<Table> {
    vec![
        engines(PholdSmall, &[], AVOIDANCE),
        engines(PholdLarge, &[], AVOIDANCE),
        engines(PholdTight, &["run.end_time=3000"], RECOVERY),
        engines(PcsPaper, &["run.end_time=5000"], RECOVERY),
        engines(
            PcsPaper,
            &["run.end_time=50000", "model.residence_time={mean=900,min=60}"],
            AVOIDANCE,
        ),
        engines(QueueingTandem, &[], AVOIDANCE),
        engines(QueueingTorus, &[], AVOIDANCE),
        engines(LogicMultiplier, &[], AVOIDANCE),
    ]
}

/// Each option is another model, and so has a sequential run of its own.
fn lookahead() -> Vec<Table> {
    let options = [
        "model.residence_time={dist='gamma',mean=60,shape=8,min=20}",
        "model.presampling=fifo",
        "model.presampling=crossing-gap",
        "model.presampling=minimum",
    ];
    let with = options.map(|option| engines(PcsHighway, &[option], AVOIDANCE));
    [engines(PcsHighway, &["run.end_time=1000"], RECOVERY)].into_iter().chain(with).collect()
}

fn engines(workload: Workload, set: &[&str], conservative: &[&str]) -> Table {
    table(workload, set, [defaults(Sequential), two_ranks(conservative), two_ranks(&[])])
}

fn table(workload: Workload, set: &[&str], rows: impl Into<Vec<Row>>) -> Table {
    Table { workload, set: owned(set), rows: rows.into(), is_crowded: false }
}

fn defaults(workers: Workers) -> Row {
    Row::Timewarp(workers, Vec::new())
}

fn two_ranks(set: &[&str]) -> Row {
    Row::Timewarp(Ranks(2), owned(set))
}

fn vary(key: &str, values: &[impl fmt::Display]) -> impl Iterator<Item = Row> {
    values.iter().map(move |value| two_ranks(&[&format!("{key}={value}")]))
}

fn owned(set: &[&str]) -> Vec<String> {
    set.iter().map(ToString::to_string).collect()
}

impl Table {
    pub fn has_yardstick(&self) -> bool {
        matches!(self.rows[0], Row::Yardstick)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.workload)?;
        if self.is_crowded {
            f.write_str(" beside a busy process")?;
        }
        write_overrides(f, &self.set)
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Yardstick => f.write_str("yardstick"),
            Self::Peer(peer) => f.write_str(&peer.name),
            Self::Timewarp(workers, set) => {
                match workers {
                    Sequential => f.write_str("sequential")?,
                    Best => f.write_str("default")?,
                    Threads(n) => write!(f, "{n} threads")?,
                    Ranks(n) => write!(f, "{n} ranks")?,
                    Distant(micros) => write!(f, "2 ranks, {micros} us apart")?,
                    Tcp(micros) => write!(f, "2 ranks over TCP, {micros} us apart")?,
                }
                write_overrides(f, set)
            }
        }
    }
}

fn write_overrides(f: &mut fmt::Formatter<'_>, set: &[String]) -> fmt::Result {
    set.iter().try_for_each(|pair| write!(f, ", `{pair}`"))
}
