//! Sites from a file: a cell for each distinct coordinate, in order of first appearance.

mod columns;
mod filter;
mod json;
mod merged;
mod notation;
mod numbers;
mod records;
mod split;
mod table;
mod xml;

use std::collections::{BTreeMap, HashMap};

use timewarp::{Error, InputFile, Keys, LpId, decimal::Marks};

pub use columns::KEYS;

use super::{
    area::Capacity,
    rules::OwnRules,
    sites::{BYTES_PER_SITE, MAX_SITES, Origin, Site},
};
use columns::{Position, Wanted};
use filter::Filter;
use merged::MergedRows;
use table::{SiteTable, no_sites};

#[derive(Default)]
pub struct Read {
    /// If they lie on the Earth, their unit is the kilometre.
    pub sites: Vec<Site>,
    pub origins: Vec<Origin>,
    pub rules: BTreeMap<LpId, OwnRules>,
}

pub fn read(keys: &mut Keys, usual: Capacity) -> Result<Read, Error> {
    let wanted = Wanted::configure(keys)?;
    let file = keys.file("sites")?.ok_or_else(|| keys.error("sites", "is missing"))?;
    // JSON and XML are held whole, as a tree and then as records.
    if file.text().trim_start().starts_with(['{', '[', '<']) {
        keys.afford("sites", 4 * file.text().len() as u64)?;
    }
    let SiteTable { columns, rows, row_name } = SiteTable::open(&file, &wanted)?;
    let mut filter = Filter::configure(keys, &columns.header)?;
    let place = |row: usize| format!("{}:{row_name}{row}", file.name());
    let error = |row, cause| Error::Input(format!("{}: {cause}", place(row)));

    let mut marks = Marks::default();
    let (mut cells, mut points, mut merged) = (HashMap::new(), Vec::new(), Vec::new());
    let (mut first_sum, mut first_skipped, mut skipped, mut read) = (None, None, 0, 0);
    for row in rows {
        let (line, mut fields) = row?;
        if !filter.keeps(&fields) {
            continue;
        }
        columns.split.iter().flatten().for_each(|angle| angle.join(&mut fields));
        read += 1;
        let point = numbers::point(columns.position, &mut marks, line, &fields);
        let Some(point) = point.map_err(|cause| error(line, cause))? else {
            (first_skipped, skipped) = (first_skipped.or(Some(line)), skipped + 1);
            continue;
        };
        let cell = *cells.entry(point.map(f64::to_bits)).or_insert(points.len());
        if cell == MAX_SITES as usize {
            return Err(error(line, format!("more than the limit of {MAX_SITES} sites")));
        }
        if cell == points.len() {
            if fields.first().is_some_and(|field| field.eq_ignore_ascii_case("total")) {
                log::warn!("{}: this is read as a site; remove it if it has totals", place(line));
            }
            if cell % 4096 == 0 {
                keys.afford("sites", cell as u64 * BYTES_PER_SITE)?;
            }
            points.push(point);
            merged.push(MergedRows { line, ..MergedRows::default() });
        }
        if merged[cell].add(&columns, &fields).map_err(|cause| error(line, cause))? {
            first_sum.get_or_insert(line);
        }
    }
    marks.check(&file)?;
    first_skipped.map_or(Ok(()), |first| excuse(&place(first), skipped, read))?;
    if points.is_empty() {
        return Err(filter.excuse(keys).unwrap_or_else(|| no_sites(&file)));
    }
    if let Some(line) = first_sum {
        let notice = "rows with the same coordinates are one cell, with the sum of their numbers";
        log::warn!("{}: {notice} of channels and portables", place(line));
    }
    MergedRows::warn_of_idle_keys(&merged, keys);
    let is_on_earth = matches!(columns.position, Position::Degrees { .. });
    let origin = |(&at, rows): (_, &MergedRows)| Origin {
        line: rows.line,
        degrees: is_on_earth.then_some(at),
    };
    let origins = points.iter().zip(&merged).map(origin).collect();
    let rules = (0..).map(LpId).zip(merged.iter().map(|rows| rows.rules));
    let rules = rules.filter(|(_, rules)| *rules != OwnRules::default()).collect();
    match columns.position {
        Position::Degrees { .. } => {
            warn_of_whole_degrees(&file, &points);
            numbers::project(&mut points);
        }
        Position::Plane { .. } if wanted.names_coordinates() => {}
        Position::Plane { .. } => warn_of_degrees(&file, &points),
    }
    let site = |(at, rows): ([f64; 2], MergedRows)| {
        let portables = rows.portables.unwrap_or(usual.portables);
        let channels = rows.channels.unwrap_or(usual.channels);
        Site { name: rows.name, at, capacity: Capacity { portables, channels } }
    };
    Ok(Read { sites: points.into_iter().zip(merged).map(site).collect(), origins, rules })
}

/// Registers have a few rows without coordinates. A file with little else has the wrong columns.
fn excuse(place: &str, skipped: usize, rows: usize) -> Result<(), Error> {
    if skipped * 2 > rows {
        return Err(Error::Input(format!(
            "{place}: {skipped} of the {rows} rows have no coordinates, and this is the first; are \
             those in other columns?"
        )));
    }
    log::warn!(
        "{place}: skipped {skipped} of {rows} rows, from this one on, that have no coordinates"
    );
    Ok(())
}

/// A degree is about 100 km, so such a file has its minutes and seconds elsewhere.
fn warn_of_whole_degrees(file: &InputFile, points: &[[f64; 2]]) {
    if points.as_flattened().iter().all(|angle| angle.fract() == 0.0) {
        log::warn!(
            "{}: every coordinate is a whole degree, so sites up to 100 km apart are one cell; \
             are the minutes and seconds in other columns?",
            file.name()
        );
    }
}

/// Map programs write degrees under `X` and `Y`. Near the equator it makes no difference.
fn warn_of_degrees(file: &InputFile, points: &[[f64; 2]]) {
    if points.iter().all(|[x, y]| x.abs() <= 180.0 && y.abs() <= 90.0)
        && points.iter().any(|[_, y]| y.abs() > 10.0 && y.fract() != 0.0)
    {
        log::warn!(
            "{}: x and y are read as a plane, but look like degrees, which give other neighbours; \
             if they are, set model.latitude_column = \"y\" and model.longitude_column = \"x\", \
             and if not, set model.x_column = \"x\"",
            file.name()
        );
    }
}
