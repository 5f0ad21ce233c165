//! Each LP's means and intervals over a study's replications: its `lps.csv`, and its maps.
//!
//! Every run's figures wait on disk, and are read in the order of the replications. So the memory is
//! that of one point, and the result does not depend on which run has ended first.

mod atlas;
mod figures;
mod moments;

use std::{
    collections::BTreeMap,
    io,
    path::{Path, PathBuf},
};

pub(super) use figures::LpFigures;

use super::sweep::{Estimate, Nature, Set, add_column, label, student, typed, write_field};
use crate::{
    Error,
    model::Value::Count,
    report::{curves::LpMaps, map::Map},
    store::{CsvWriter, Geography, tables::LPS},
};
use atlas::Atlas;
use moments::Moments;

#[derive(Default)]
pub(super) struct Summed {
    pub(super) maps: Option<LpMaps>,
    pub(super) warnings: Vec<String>,
}

/// One column of one point.
#[derive(Clone, Default)]
struct Sums {
    lps: Moments,
    tiles: Moments,
    /// The least and the greatest value, and 0.
    range: [f64; 2],
    has_reals: bool,
    /// By LP, for a probability.
    trials: Vec<f64>,
}

/// One point, over all of its runs.
struct Point {
    /// Those of the first run that has each LP, and the runs that have it.
    names: Vec<String>,
    runs: Vec<usize>,
    columns: Vec<Sums>,
    /// The first run's, and whether another's differs.
    geography: Geography,
    is_mixed: bool,
    map: Map,
}

/// Writes `lps.csv` for the points, each with its runs' files.
pub(super) fn write(folder: &Path, points: &[(Set, Vec<PathBuf>)]) -> Result<Summed, Error> {
    let (mut columns, mut lps) = (Vec::<String>::new(), 0);
    for file in points.iter().flat_map(|(_, files)| files) {
        let (run, _) = LpFigures::read(file)?;
        lps = lps.max(run.names.len());
        let names = run.columns.into_iter().map(|column| column.name);
        let new: Vec<_> = names.filter(|name| !columns.contains(name)).collect();
        columns.extend(new);
    }
    let is_grouped = Atlas::is_grouped(lps, points.len());
    let (mut atlas, mut mixed, mut unread) = (Atlas::new(&columns, points.len()), Vec::new(), None);
    CsvWriter::write(&folder.join(LPS.file), |csv| {
        write_header(csv, &points[0].0, &columns)?;
        points.iter().try_for_each(|(set, files)| {
            let point = Point::read(files, &columns, is_grouped).map_err(|it| unread = Some(it));
            let point = point.map_err(|()| io::Error::other("a run's figures cannot be read"))?;
            mixed.extend(point.as_ref().filter(|point| point.is_mixed).map(|_| set));
            point.iter().try_for_each(|point| point.write(csv, set, &columns))?;
            atlas.add(point, files.len());
            Ok(())
        })
    })
    .map_err(|error| unread.unwrap_or(error))?;
    let warning = |set: &&Set| {
        format!(
            "The LPs are different places in different replications{}, so an LP's mean is not that \
             of one place. The model draws its layout from run.seed; give the layout a seed of its \
             own, as model.city_seed does for a generated city.",
            if set.is_empty() { String::new() } else { format!(" of {}", label(set)) }
        )
    };
    Ok(Summed { maps: Some(atlas.page), warnings: mixed.iter().take(1).map(warning).collect() })
}

fn write_header(csv: &mut CsvWriter, set: &Set, columns: &[String]) -> io::Result<()> {
    let mut header = vec!["lp".to_owned(), "name".to_owned()];
    header.extend(set.iter().map(|(key, _)| key.clone()).chain(["replications".to_owned()]));
    for endings in [["", "_ci95"], ["_low", "_high"]] {
        for name in columns {
            endings.iter().for_each(|ending| add_column(&mut header, format!("{name}{ending}")));
        }
    }
    header.iter().for_each(|name| csv.text(name));
    csv.end_row()
}

impl Point {
    /// None if it has no run.
    fn read(
        files: &[PathBuf],
        columns: &[String],
        is_grouped: bool,
    ) -> Result<Option<Self>, Error> {
        let mut point = None;
        for (count, file) in (1..).zip(files) {
            let (run, geography) = LpFigures::read(file)?;
            let point = point.get_or_insert_with(|| Self {
                names: Vec::new(),
                runs: Vec::new(),
                columns: vec![Sums::default(); columns.len()],
                map: Map::new(&geography, |lp| run.names[lp].clone(), is_grouped),
                geography: geography.clone(),
                is_mixed: false,
            });
            point.is_mixed |= point.geography != geography;
            point.add(&run, columns, count);
        }
        Ok(point)
    }

    /// Adds the run of this `count`.
    fn add(&mut self, run: &LpFigures, columns: &[String], count: usize) {
        self.is_mixed |= self.names.iter().zip(&run.names).any(|(a, b)| a != b);
        self.names.extend(run.names.iter().skip(self.names.len()).cloned());
        self.runs.resize(self.names.len(), 0);
        let runs = &mut self.runs[..run.names.len()];
        runs.iter_mut().for_each(|runs| *runs += 1);
        for (name, sums) in columns.iter().zip(&mut self.columns) {
            let column = run.columns.iter().find(|column| column.name == *name);
            let values = column.map_or(&[][..], |column| &column.values);
            sums.lps.add(values, runs);
            let on_map = values.iter().copied().chain(std::iter::repeat(0.0));
            let tiles = self.map.means(on_map.take(self.geography.lps));
            sums.tiles.add(&tiles, &vec![count; tiles.len()]);
            sums.range = values.iter().fold(sums.range, |[a, b], &it| [a.min(it), b.max(it)]);
            sums.has_reals |= column.is_some_and(|column| !column.is_count);
            if let Some(trials) = column.and_then(|column| column.trials.as_ref()) {
                sums.trials.resize(self.names.len(), 0.0);
                sums.trials.iter_mut().zip(trials.iter()).for_each(|(sum, it)| *sum += it as f64);
            }
        }
    }

    fn write(&self, csv: &mut CsvWriter, set: &Set, columns: &[String]) -> io::Result<()> {
        let values: Vec<_> = set.iter().map(|(_, value)| typed(value)).collect();
        let mut factors = BTreeMap::new();
        self.names.iter().zip(&self.runs).enumerate().try_for_each(|(lp, (name, &runs))| {
            csv.value(Count(lp as u64));
            csv.text(name);
            values.iter().for_each(|value| write_field(csv, value));
            csv.value(Count(runs as u64));
            let factor = *factors.entry(runs).or_insert_with(|| student(runs));
            let estimate = |Sums { lps, .. }: &Sums| Estimate {
                mean: lps.means[lp],
                ci95: factor * lps.standard_error(lp, runs),
            };
            let bounds = |(sums, name): (&Sums, &String)| {
                let trials = (sums.trials.get(lp).copied(), runs);
                estimate(sums).bounds(Nature::of(name, sums.range, !sums.has_reals, trials), runs)
            };
            let figures = self.columns.iter().map(estimate).flat_map(|it| [it.mean, it.ci95]);
            let figures = figures.chain(self.columns.iter().zip(columns).flat_map(bounds));
            figures.for_each(|figure| write_field(csv, &figure.into()));
            csv.end_row()
        })
    }
}
