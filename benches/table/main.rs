//! Times timewarp beside a textbook sequential simulator, and prints Markdown tables.
//!
//! `cargo bench --bench table -- --help` lists the options. Times on a shared machine drift, so
//! the rows of a table take turns, and each ratio is formed within one round.

mod launch;
mod measure;
mod peer;
mod report;
mod suites;
mod workloads;

use std::process::ExitCode;

use clap::Parser;

use launch::Launcher;
use peer::Peer;
use suites::{Row, Suite, Table};
use workloads::Workload;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Time timewarp beside the yardstick and any peers, and print Markdown tables.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench table --")]
struct Options {
    /// Measure only these workloads
    #[arg(value_name = "WORKLOAD")]
    workloads: Vec<Workload>,

    /// What to compare
    #[arg(long, value_delimiter = ',', default_value = "speed")]
    suite: Vec<Suite>,

    /// Runs of each row; the table gives their median
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,

    /// Add another simulator to the speed suite; COMMAND is split at spaces, with no shell
    #[arg(long, value_name = "NAME:WORKLOAD=COMMAND")]
    peer: Vec<Peer>,

    /// Override a scenario key in every timewarp run that does not set it itself
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,

    /// The grain suite's model.work: choose it so that an event takes about 2 microseconds
    #[arg(long, value_name = "ITERATIONS", default_value_t = 1000)]
    work: u64,

    /// The longest that one run may take
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,

    /// Passed by `cargo bench`, but not by `cargo test --all-targets`, which must not measure
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    fn tables(&self) -> Vec<Table> {
        let mut tables = Vec::new();
        for suite in &self.suite {
            tables.extend(suite.tables(self.work));
        }
        tables.retain(|t| self.workloads.is_empty() || self.workloads.contains(&t.workload));
        for table in tables.iter_mut().filter(|table| table.has_yardstick()) {
            let peers = self.peer.iter().filter(|p| p.workload == table.workload);
            table.rows.extend(peers.cloned().map(Row::Peer));
        }
        tables
    }
}

fn run(options: &Options) -> Result<()> {
    let tables = options.tables();
    if tables.is_empty() {
        return Err("the chosen suites use none of the chosen workloads".into());
    }
    let launcher = Launcher::new(options.timeout, &options.set)?;
    for table in &tables {
        let rounds = measure::rounds(&launcher, table, options.rounds)?;
        println!("{}", report::markdown(table, &rounds));
    }
    println!("{}", report::legend(options.rounds, &options.set));
    Ok(())
}

fn main() -> ExitCode {
    let options = Options::parse();
    if !options.bench {
        eprintln!("table: measures only under `cargo bench`");
        return ExitCode::SUCCESS;
    }
    match run(&options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("table: {error}");
            ExitCode::FAILURE
        }
    }
}
