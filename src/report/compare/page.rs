//! `compare.html`: the tables, and maps of the change in any figure of the LPs.

use std::path::Path;

use serde::Serialize;

use super::{Comparison, FILES};
use crate::{
    Error,
    report::{
        html::{self, Columns, Link},
        map::{self, MOST_LPS, Map},
    },
    store::{Profile, Stored},
};

/// Beyond so many figures a tile is a group of LPs, and beyond twice as many the last columns go.
const MOST_FIGURES: usize = 1_000_000;

#[derive(Serialize)]
struct Data<'a> {
    folders: &'a [String],
    links: Vec<Link>,
    agreement: &'static str,
    digests_agree: bool,
    tables: [(&'static str, Vec<Vec<String>>); 4],
    maps: Option<&'a Maps>,
}

/// The first run's tiles.
#[derive(Serialize)]
pub(crate) struct Maps {
    map: Map,
    /// For each run, its tiles' figures; none if it has another number of LPs, or has failed.
    runs: Vec<Option<Tiles>>,
}

#[derive(Serialize)]
struct Tiles {
    columns: Columns,
    /// Whether its LPs lie elsewhere than the first run's.
    is_elsewhere: bool,
}

impl Comparison<'_> {
    /// None if the first run has failed.
    pub(crate) fn maps(&self) -> Result<Option<Maps>, Error> {
        let profile = |run: &Stored| -> Result<Option<Profile>, Error> {
            (!run.failed()).then(|| Ok(run.profile()?.view(true).profile)).transpose()
        };
        let Some(first) = profile(&self.runs[0])? else { return Ok(None) };
        let (lps, room) = (first.lps.rows, MOST_FIGURES / self.runs.len());
        let is_grouped = lps > MOST_LPS || lps * first.lps.columns.len() > room;
        let map = Map::new(&first.geography, |lp| first.lps.name(lp), is_grouped);
        let most = (2 * room / map.first_lps().len()).max(8);
        let tiles = |run: Profile| {
            let names = run.lps.columns.iter().skip(1).filter(|name| *name != "rank");
            let mut names: Vec<_> = names.filter(|name| first.lps.has(name)).collect();
            names.sort_by_key(|name| *name != "worker");
            let column = |name: &String| (name.clone(), map.figures(&run.lps, name));
            let columns = names.into_iter().take(most).map(column).collect();
            Tiles { columns, is_elsewhere: run.geography != first.geography }
        };
        let runs = self
            .runs
            .iter()
            .map(|run| Ok(profile(run)?.filter(|it| it.lps.rows == lps).map(tiles)));
        let runs = runs.collect::<Result<_, Error>>()?;
        Ok(Some(Maps { runs, map }))
    }

    /// For the `folder` that it will be in.
    pub(crate) fn page(&self, maps: Option<&Maps>, folder: &Path) -> String {
        let link = |run: &String| Link::to_report(folder, FILES[0], run.as_ref());
        let data = Data {
            folders: &self.folders,
            links: self.folders.iter().map(link).collect(),
            agreement: self.agreement(),
            digests_agree: self.digests_agree,
            tables: self.tables(),
            maps,
        };
        let title = format!("Comparison of {}", self.folders.join(", "));
        html::scripted(&title, &data, &[&map::SCRIPTS[..], &[include_str!("page.js")]].concat())
    }
}
