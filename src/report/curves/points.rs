//! What a study's page has of each point, so that a reader can set any two side by side.

use serde::Serialize;

use crate::report::{
    html::{Brief, Link},
    map::Map,
};

#[derive(Default, Serialize)]
pub(crate) struct Points {
    pub(crate) labels: Vec<String>,
    pub(crate) replications: Vec<usize>,
    pub(crate) figures: Vec<Figure>,
    /// One for each point, or none.
    pub(crate) runs: Vec<Run>,
    pub(crate) maps: Option<LpMaps>,
}

#[derive(Serialize)]
pub(crate) struct Figure {
    pub(crate) title: String,
    /// At each point: the mean, its standard error, and the ends of its interval.
    pub(crate) estimates: Vec<[f64; 4]>,
}

/// A point's own folder.
#[derive(Serialize)]
pub(crate) struct Run {
    pub(crate) link: Link,
    pub(crate) verdict: String,
}

#[derive(Default, Serialize)]
pub(crate) struct LpMaps {
    /// One for each way in which the points' LPs lie.
    pub(crate) maps: Vec<Map>,
    pub(crate) columns: Vec<String>,
    /// The first points'. One that has no finished run has none.
    pub(crate) points: Vec<Option<PointMap>>,
}

#[derive(Serialize)]
pub(crate) struct PointMap {
    /// A place in [`LpMaps::maps`].
    pub(crate) map: usize,
    /// By column and tile.
    pub(crate) means: Vec<Vec<Brief>>,
    pub(crate) standard_errors: Vec<Vec<Brief>>,
    /// Each tile's worker, if every run has ended with the same ones.
    pub(crate) hosts: Option<Vec<Brief>>,
}
