//! Sites from a file: a cell for each distinct coordinate, in order of first appearance.

mod columns;
mod json;
mod notation;
mod numbers;
mod records;
mod split;
mod table;
mod xml;

use std::collections::HashMap;

use timewarp::{Error, InputFile, Keys, decimal::Marks};

pub use columns::KEYS;

use super::{
    area::Capacity,
    sites::{BYTES_PER_SITE, MAX_SITES, Site},
};
use columns::{Columns, Position, Wanted};
use table::{SiteTable, no_sites};

/// What the rows at one coordinate say. A number that none of them gives is the scenario's.
#[derive(Default)]
struct MergedRows {
    name: String,
    portables: Option<u32>,
    channels: Option<u32>,
}

/// The sites, and whether they lie on the Earth. Their unit is then the kilometre.
pub fn read(keys: &mut Keys, usual: Capacity) -> Result<(Vec<Site>, bool), Error> {
    let wanted = Wanted::configure(keys)?;
    let file = keys.file("sites")?.ok_or_else(|| keys.error("sites", "is missing"))?;
    let SiteTable { columns, rows, row_name } = SiteTable::open(&file, &wanted)?;
    let place = |row: usize| format!("{}:{row_name}{row}", file.name());
    let error = |row, cause| Error::Input(format!("{}: {cause}", place(row)));

    let mut marks = Marks::default();
    let (mut cells, mut points, mut merged) = (HashMap::new(), Vec::new(), Vec::new());
    let (mut first_sum, mut first_skipped, mut skipped, mut read) = (None, None, 0, 0);
    for row in rows {
        let (line, mut fields) = row?;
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
            merged.push(MergedRows::default());
        }
        if merged[cell].add(&columns, &fields).map_err(|cause| error(line, cause))? {
            first_sum.get_or_insert(line);
        }
    }
    marks.check(&file)?;
    first_skipped.map_or(Ok(()), |first| excuse(&place(first), skipped, read))?;
    if points.is_empty() {
        return Err(no_sites(&file));
    }
    if let Some(line) = first_sum {
        let notice = "rows with the same coordinates are one cell, with the sum of their numbers";
        log::warn!("{}: {notice} of channels and portables", place(line));
    }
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
    let is_on_earth = matches!(columns.position, Position::Degrees { .. });
    Ok((points.into_iter().zip(merged).map(site).collect(), is_on_earth))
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

impl MergedRows {
    /// Takes in a row, and returns whether it added to an earlier row's numbers.
    fn add(&mut self, columns: &Columns, fields: &[String]) -> Result<bool, String> {
        let field = |column: Option<usize>| fields.get(column?).filter(|field| !field.is_empty());
        if self.name.is_empty() {
            self.name = field(columns.name).cloned().unwrap_or_default();
        }
        let mut summed = false;
        for (what, column, total) in [
            ("channels", columns.channels, &mut self.channels),
            ("portables", columns.portables, &mut self.portables),
        ] {
            let Some(text) = field(column) else { continue };
            let count = numbers::count(text, what)?;
            summed |= total.is_some();
            let sum = total.unwrap_or(0).checked_add(count);
            *total = Some(sum.ok_or_else(|| format!("the site has over {} {what}", u32::MAX))?);
        }
        Ok(summed)
    }
}
