//! Running the real program, alone or under the real `mpirun`, in a scratch folder.
//!
//! `MPIRUN` names another launcher, for a build with another MPI library.
#![allow(dead_code, reason = "each test file uses its own part of this")]

pub mod browser;
#[cfg(target_os = "linux")]
pub mod job;
pub mod tools;

use std::{
    collections::HashMap,
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use serde_json::Value;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_timewarp");

pub const SMALL_PCS: &str =
    "[run]\nend_time = 6000\n\n[model]\nkind = \"pcs\"\nwidth = 6\nheight = 5\nchannels = 8\n";

/// Settings under which rollbacks are many.
pub const TURBULENT: [&str; 3] =
    ["engine.threads=2", "engine.window=10 min", "engine.mapping=round-robin"];

/// A row of a CSV file, by column name.
pub type Row = HashMap<String, String>;

pub fn figure(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// The launcher of the MPI library that the program was built with.
pub fn launcher() -> String {
    env::var("MPIRUN").unwrap_or_else(|_| "mpirun".to_owned())
}

/// How to start the program.
#[derive(Clone, Copy, Debug)]
pub enum Launch {
    Alone,
    Ranks(usize),
}

impl Launch {
    /// Alone, and under `mpirun` with each of these rank counts if the build has MPI.
    pub fn alone_and(ranks: &[usize]) -> Vec<Launch> {
        let ranks = ranks.iter().filter(|_| cfg!(feature = "mpi")).map(|&n| Launch::Ranks(n));
        [Launch::Alone].into_iter().chain(ranks).collect()
    }
}

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.succeeded().stdout).unwrap()
    }

    /// A sweep's findings, without the engine's figures, which depend on timing.
    #[track_caller]
    pub fn findings(self) -> Value {
        let mut sweep = self.json();
        for point in sweep["points"].as_array_mut().unwrap() {
            point.as_object_mut().unwrap().remove("engine");
        }
        sweep
    }

    /// Asserts the status, and that there is exactly one error message, with all of `parts`.
    #[track_caller]
    pub fn failed(self, status: i32, parts: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        let errors: Vec<_> =
            self.stderr.lines().filter(|line| line.starts_with("error:")).collect();
        assert_eq!(errors.len(), 1, "{}", self.stderr);
        for part in parts {
            assert!(errors[0].contains(part), "no `{part}` in: {}", errors[0]);
        }
        self
    }
}

pub struct Scratch(TempDir);

impl Scratch {
    /// A folder that holds `s.toml`.
    pub fn with(scenario: &str) -> Self {
        let scratch = Self(TempDir::new().unwrap());
        scratch.write("s.toml", scenario);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A CSV file's rows, by column name.
    pub fn csv(&self, name: &str) -> Vec<HashMap<String, String>> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        reader.deserialize().map(Result::unwrap).collect()
    }

    /// The command that starts `program` in this folder, under a time limit.
    pub fn command(&self, launch: Launch, program: impl AsRef<Path>) -> Command {
        self.command_under(&launcher(), launch, program.as_ref())
    }

    /// The same, with any ranks started by `launcher`.
    pub fn command_under(&self, launcher: &str, launch: Launch, program: &Path) -> Command {
        let mut command = Command::new("timeout");
        command.args(["-k", "5", "240"]).current_dir(self.0.path()).stdin(Stdio::null());
        command.env_remove("RUST_LOG");
        if let Launch::Ranks(ranks) = launch {
            // As root, on few cores, and on shared memory and loopback alone. Each launch has its
            // own session folder, because launches that share one race to create and remove it.
            command.args([launcher, "-n", &ranks.to_string()]).env("TMPDIR", self.0.path()).envs([
                ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
                ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
                ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
                ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
                ("OMPI_MCA_pml", "ob1"),
                ("OMPI_MCA_btl", "self,vader"),
                ("OMPI_MCA_oob_tcp_if_include", "lo"),
                ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
                // The same for MPICH, on either of its network layers.
                ("HYDRA_IFACE", "lo"),
                ("HYDRA_LAUNCHER", "fork"),
                ("UCX_TLS", "self,sm"),
                ("FI_TCP_IFACE", "lo"),
                ("FI_SOCKETS_IFACE", "lo"),
            ]);
        }
        command.arg(program);
        command
    }

    /// Builds a library from C, and returns the word with which `env` puts it before all others.
    pub fn preload(&self, source: &str) -> &'static str {
        self.write("preload.c", source);
        let flags = ["-shared", "-fPIC", "-o", "preload.so", "preload.c"];
        finish(self.command(Launch::Alone, "cc").args(flags)).succeeded();
        "LD_PRELOAD=./preload.so"
    }

    pub fn run(&self, launch: Launch, args: &[&str]) -> Ran {
        finish(self.command(launch, PROGRAM).args(args))
    }

    /// Runs a command line whose words hold no space.
    pub fn run_line(&self, launch: Launch, line: &str) -> Ran {
        self.run(launch, &Vec::from_iter(line.split_whitespace()))
    }

    /// A column's sum.
    pub fn sum(&self, file: &str, column: &str) -> f64 {
        self.csv(file).iter().map(|row| figure(row, column)).sum()
    }

    /// Runs `s.toml` with these overrides, and returns its summary. The output is in `out`.
    #[track_caller]
    pub fn summary(&self, launch: Launch, overrides: &[&str]) -> Value {
        let mut args = vec!["s.toml", "--json", "--out", "out", "--force"];
        args.extend(overrides.iter().flat_map(|set| ["--set", set]));
        self.run(launch, &args).json()
    }
}

pub fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}
