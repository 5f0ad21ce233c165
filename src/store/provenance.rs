//! Where a run's figures come from: the program, its command and the hosts.

use serde::{Deserialize, Serialize};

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
    /// The page of the study that the run is a part of, from the run's folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) study: Option<String>,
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

    /// On the most crowded host, rounded up.
    pub(crate) fn ranks_per_core(&self) -> usize {
        self.crowded_host(1).map_or(1, |host| host.ranks.div_ceil(host.cores.max(1)))
    }
}
