//! Runs one row once, under a timeout, and reads what it reports.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use serde_json::Value;
use tempfile::TempDir;

use crate::Result;
use crate::suites::{Row, Table, Workers};

/// Lets Open MPI run as root and on too few cores, and keeps it on shared memory and loopback.
/// These are variables rather than flags so that other MPI libraries ignore them.
const OPEN_MPI: [(&str, &str); 7] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
];

/// The exit status with which `timeout` reports that the time ran out.
const TIMED_OUT: i32 = 124;

/// One run. A peer reports nothing, and the yardstick only its events.
#[derive(Default)]
pub struct Sample {
    pub seconds: f64,
    /// Without starting the program, and the speedup that the run has estimated for itself.
    pub engine_seconds: Option<f64>,
    pub estimate: Option<f64>,
    pub committed: Option<f64>,
    pub processed: Option<f64>,
    pub peak_bytes: Option<f64>,
    pub nulls: Option<f64>,
    pub deadlocks: Option<f64>,
    pub digest: Option<String>,
}

pub struct Launcher {
    scratch: TempDir,
    timeout: u32,
    set: Vec<String>,
}

impl Launcher {
    /// Builds the yardstick. `set` applies to every timewarp run, below the run's own overrides.
    pub fn new(timeout: u32, set: &[String]) -> Result<Self> {
        let launcher = Self { scratch: TempDir::new()?, timeout, set: set.to_vec() };
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/yardstick.rs");
        let mut rustc = launcher.command();
        rustc.args(["rustc", "-O", "--edition=2024", source, "--out-dir"]);
        launcher.time(rustc.arg(launcher.scratch.path()))?;
        Ok(launcher)
    }

    pub fn sample(&self, table: &Table, row: &Row) -> Result<Sample> {
        match row {
            Row::Yardstick => self.yardstick(table),
            Row::Timewarp(workers, set) => self.timewarp(table, *workers, set),
            Row::Peer(peer) => {
                let (seconds, _) =
                    self.time(self.command().args(peer.command.split_whitespace()))?;
                Ok(Sample { seconds, ..Sample::default() })
            }
        }
    }

    fn yardstick(&self, table: &Table) -> Result<Sample> {
        let mut command = self.command();
        command.arg(self.scratch.path().join("yardstick"));
        command.args(table.workload.yardstick_arguments().split(' '));
        let (seconds, output) = self.time(&mut command)?;
        let committed = Some(number(&serde_json::from_slice(&output)?, "/events")?);
        Ok(Sample { seconds, committed, ..Sample::default() })
    }

    fn timewarp(&self, table: &Table, workers: Workers, set: &[String]) -> Result<Sample> {
        let mut command = self.command();
        match workers {
            Workers::Ranks(n) => _ = command.args(["mpirun", "-n", &n.to_string()]),
            Workers::Distant(micros) | Workers::Tcp(micros) => {
                if matches!(workers, Workers::Tcp(_)) {
                    command.envs([
                        ("OMPI_MCA_btl", "self,tcp"),
                        ("OMPI_MCA_btl_tcp_if_include", "lo"),
                    ]);
                }
                command.args(["mpirun", "-n", "2", "env", &format!("LATENCY_US={micros}")]);
                command.arg(format!("LD_PRELOAD={}", self.latency_library()?.display()));
            }
            Workers::Sequential | Workers::Best | Workers::Threads(_) => {}
        }
        let out = TempDir::new_in(&self.scratch)?;
        command.args([env!("CARGO_BIN_EXE_timewarp"), &table.workload.scenario()]);
        command.args(["--quiet", "--out"]).arg(out.path());
        let engine = match workers {
            Workers::Sequential => Some("engine.kind=sequential".to_owned()),
            Workers::Threads(n) => Some(format!("engine.threads={n}")),
            Workers::Best | Workers::Ranks(_) | Workers::Distant(_) | Workers::Tcp(_) => None,
        };
        for pair in self.set.iter().chain(&table.set).chain(set).chain(&engine) {
            command.args(["--set", pair]);
        }
        let (seconds, _) = self.time(&mut command)?;
        let summary = fs::read(out.path().join("summary.json"))
            .map_err(|error| format!("summary.json: {error}"))?;
        let summary: Value = serde_json::from_slice(&summary)?;
        Ok(Sample {
            seconds,
            engine_seconds: Some(number(&summary, "/engine/wall_seconds")?),
            estimate: number(&summary, "/engine/estimated_speedup").ok(),
            committed: Some(number(&summary, "/engine/committed")?),
            processed: Some(number(&summary, "/engine/processed")?),
            peak_bytes: Some(number(&summary, "/engine/peak_rss_bytes")?),
            nulls: number(&summary, "/engine/null_messages").ok(),
            deadlocks: number(&summary, "/engine/deadlocks").ok(),
            digest: Some(summary["digest"].as_str().ok_or("no digest")?.into()),
        })
    }

    /// The library that delays MPI's messages, which is built at its first use.
    fn latency_library(&self) -> Result<PathBuf> {
        let library = self.scratch.path().join("latency.so");
        if !library.exists() {
            let source = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/latency.c");
            let mut mpicc = self.command();
            self.time(
                mpicc.args(["mpicc", "-O2", "-shared", "-fPIC", source, "-o"]).arg(&library),
            )?;
        }
        Ok(library)
    }

    /// `timeout` sends SIGTERM before SIGKILL, which gives `mpirun` the time to end its ranks.
    /// It stays in the foreground so that Ctrl-C reaches them too.
    fn command(&self) -> Command {
        let mut command = Command::new("timeout");
        command.args(["--foreground", "--kill-after=10", &self.timeout.to_string()]);
        command.envs(OPEN_MPI).stdin(Stdio::null());
        command
    }

    /// Gives the whole process's wall time, and its standard output.
    fn time(&self, command: &mut Command) -> Result<(f64, Vec<u8>)> {
        // A pipe could be held open past the timeout by a process that the child left behind.
        let stdout = self.scratch.path().join("stdout");
        command.stdout(File::create(&stdout)?);
        let start = Instant::now();
        let status =
            command.status().map_err(|error| format!("cannot start `timeout`: {error}"))?;
        let seconds = start.elapsed().as_secs_f64();
        match status.code() {
            Some(0) => Ok((seconds, fs::read(stdout)?)),
            Some(TIMED_OUT) => Err(format!("not finished after {} s", self.timeout).into()),
            _ => Err(format!("failed with {status}").into()),
        }
    }
}

fn number(json: &Value, pointer: &str) -> Result<f64> {
    let number = json.pointer(pointer).and_then(Value::as_f64);
    Ok(number.ok_or_else(|| format!("no number at {pointer}"))?)
}
