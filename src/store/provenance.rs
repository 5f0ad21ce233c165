//! Where a run's figures come from: the program, its command, the hosts, and each attempt.

use serde::{Deserialize, Serialize};

use crate::{Time, engine::options::EngineKind};

/// The reference of output files defines the fields. A run folder need not have it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Provenance {
    pub(crate) version: String,
    pub(crate) program: String,
    pub(crate) scenario_file: String,
    pub(crate) overrides: Vec<String>,
    pub(crate) command: String,
    pub(crate) started: String,
    pub(crate) hosts: Vec<HostUse>,
}

/// A host, with the cores that its working ranks may use between them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct HostUse {
    pub(crate) name: String,
    pub(crate) cores: usize,
    pub(crate) ranks: usize,
}

impl Provenance {
    /// The host with most workers to a core, if that is more than one.
    pub(crate) fn crowded_host(&self, threads: usize) -> Option<&HostUse> {
        let crowding = |host: &HostUse| host.ranks as f64 * threads as f64 / host.cores as f64;
        let crowded = self.hosts.iter().filter(|host| crowding(host) > 1.0);
        crowded.max_by(|a, b| crowding(a).total_cmp(&crowding(b)))
    }
}

/// One stretch of a run, from its start or a checkpoint to its end or the next attempt's checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub(crate) started: String,
    pub(crate) kind: EngineKind,
    pub(crate) ranks: usize,
    pub(crate) threads: usize,
    pub(crate) from_time: Time,
    /// None if the run has used up its events.
    pub(crate) to_time: Option<Time>,
    pub(crate) wall_seconds: f64,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
    pub(crate) rollbacks: u64,
}
