//! The workloads, each as a scenario for timewarp, and four also as arguments for the yardstick.

use std::fmt;

use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Workload {
    PcsPaper,
    PholdSmall,
    PholdLarge,
    PholdTight,
    PcsHighway,
    QueueingTandem,
    QueueingTorus,
    LogicMultiplier,
}

impl Workload {
    /// Those that have yardstick arguments and windows.
    pub const STANDARD: [Self; 4] =
        [Self::PcsPaper, Self::PholdSmall, Self::PholdLarge, Self::PholdTight];

    pub fn scenario(self) -> String {
        let root = env!("CARGO_MANIFEST_DIR");
        format!("{root}/benches/workloads/{self}.toml")
    }

    /// The scenario's model in the yardstick's terms. Comparing event counts keeps them in step.
    pub fn yardstick_arguments(self) -> &'static str {
        match self {
            Self::PcsPaper => "pcs 32 50 10 1800 180 900 250000",
            Self::PholdSmall => "phold 1024 16 0.25 0.1 1000",
            Self::PholdLarge => "phold 65536 16 0.25 0.1 16",
            Self::PholdTight => "phold 256 1 1 0 30000",
            _ => "",
        }
    }

    /// Values of `engine.window` to try by hand, scaled to the workload's density of events.
    pub fn windows(self) -> &'static [f64] {
        match self {
            Self::PcsPaper => &[3.0, 10.0, 30.0, 100.0, 300.0, 1000.0],
            Self::PholdSmall => &[0.03, 0.1, 0.2, 0.5, 1.0, 3.0],
            Self::PholdLarge => &[0.003, 0.01, 0.03, 0.1, 0.3, 1.0],
            Self::PholdTight => &[0.1, 0.25, 0.5, 1.0, 2.0, 4.0],
            _ => &[],
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().ok_or(fmt::Error)?;
        f.write_str(value.get_name())
    }
}
