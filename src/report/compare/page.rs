//! `compare.html`: the tables, and a map of the change in each LP's rollback rate.

use serde::Serialize;

use super::Comparison;
use crate::{
    Error,
    report::{
        html::{self, Brief},
        map::{self, MOST_LPS, Map},
        profile::label,
    },
    store::{Stored, files::Profile, tables::TOTAL},
};

#[derive(Serialize)]
struct Data<'a> {
    folders: &'a [String],
    agreement: &'static str,
    digests_agree: bool,
    tables: [(&'static str, Vec<Vec<String>>); 4],
    maps: Option<Maps>,
}

/// The first run's tiles.
#[derive(Serialize)]
struct Maps {
    map: Map,
    /// Empty if a tile is a group of LPs.
    names: Vec<String>,
    /// For each run, its tiles' rollback rates and workers; none if it has other LPs, or has failed.
    runs: Vec<Option<Tiles>>,
}

#[derive(Serialize)]
struct Tiles {
    rates: Vec<Brief>,
    hosts: Vec<Brief>,
}

impl Comparison<'_> {
    pub(crate) fn page(&self) -> Result<String, Error> {
        let profile = |run: &Stored| (!run.failed()).then(|| run.profile()).transpose();
        let maps = profile(&self.runs[0])?.map(|first| -> Result<_, Error> {
            let (lps, is_grouped) = (first.lps.rows, first.lps.rows > MOST_LPS);
            let map = Map::new(&first, &[], is_grouped);
            let names = (0..if is_grouped { 0 } else { lps }).map(|lp| label(&first.lps.name(lp)));
            let tiles = |run| {
                Ok(profile(run)?.filter(|it| it.lps.rows == lps).map(|it| Tiles::new(&it, &map)))
            };
            let runs = self.runs.iter().map(tiles).collect::<Result<_, Error>>()?;
            Ok(Maps { names: names.collect(), runs, map })
        });
        let data = Data {
            folders: &self.folders,
            agreement: self.agreement(),
            digests_agree: self.digests_agree,
            tables: self.tables(),
            maps: maps.transpose()?,
        };
        let title = format!("Comparison of {}", self.folders.join(", "));
        Ok(html::scripted(&title, &data, &[&map::SCRIPTS[..], &[include_str!("page.js")]].concat()))
    }
}

impl Tiles {
    fn new(run: &Profile, map: &Map) -> Self {
        let total = format!("{TOTAL}rollback_rate");
        let rate = if run.lps.columns.contains(&total) { &total } else { "rollback_rate" };
        let worker = run.lps.getter("worker");
        Self {
            rates: map.means(run.lps.column(rate)).into_iter().map(Brief).collect(),
            hosts: map.first_lps().into_iter().map(|lp| Brief(worker(lp))).collect(),
        }
    }
}
