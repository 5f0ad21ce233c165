//! One finished run of a curve, as its journal keeps it.

use serde::{Deserialize, Serialize};

use super::curve::FILES;
use crate::{
    net::cluster::Tariff,
    store::Summary,
    study::sweep::{Entry, Set},
};

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Key {
    pub(super) set: Set,
    pub(super) replication: usize,
    /// None for the sequential run that the others are compared with.
    pub(super) workers: Option<usize>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Timed {
    pub(super) key: Key,
    pub(super) seconds: f64,
    /// The share of the executed events that committed.
    pub(super) efficiency: f64,
    pub(super) digest: String,
    /// What its report says, as indented lines.
    #[serde(default)]
    pub(super) verdict: String,
    /// A predicted sequential run has the one by which the others of its replication are charged.
    pub(super) tariff: Option<Tariff>,
}

impl Timed {
    pub(super) fn new(key: &Key, summary: &Summary, tariff: Option<&Tariff>) -> Self {
        Self {
            key: key.clone(),
            seconds: summary.engine.wall_seconds,
            efficiency: 1.0 - summary.engine.rollback_rate(),
            digest: summary.digest.clone().unwrap_or_default(),
            verdict: String::new(),
            tariff: tariff.filter(|_| key.workers.is_none()).cloned(),
        }
    }
}

impl Entry for Timed {
    type Key = Key;
    const FILES: &[&str] = &FILES;

    fn key(&self) -> &Key {
        &self.key
    }
}
