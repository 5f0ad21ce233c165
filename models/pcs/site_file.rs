//! Sites from a CSV file: a cell for each distinct coordinate, in order of first appearance.

use std::collections::HashMap;

use timewarp::{Error, InputFile, Keys, decimal::Marks};

use super::{
    area::Capacity,
    columns::{Columns, Position, Wanted},
    numbers,
    sites::{MAX_SITES, Site},
};

type Rows<'a> = Box<dyn Iterator<Item = Result<(usize, Vec<String>), Error>> + 'a>;

/// What the rows at one coordinate say. A number that none of them gives is the scenario's.
#[derive(Default)]
struct MergedRows {
    name: String,
    portables: Option<u32>,
    channels: Option<u32>,
}

pub fn read(keys: &mut Keys, usual: Capacity) -> Result<Vec<Site>, Error> {
    let wanted = Wanted::configure(keys)?;
    let file = keys.file("sites")?.ok_or_else(|| keys.error("sites", "is missing"))?;
    let (columns, rows) = open(&file, &wanted)?;

    let mut marks = Marks::default();
    let (mut cells, mut points, mut merged) = (HashMap::new(), Vec::new(), Vec::new());
    let mut first_sum = None;
    for row in rows {
        let (line, fields) = row?;
        let point = numbers::point(columns.position, &mut marks, line, &fields)
            .map_err(|cause| file.error(line, cause))?;
        let cell = *cells.entry(point.map(f64::to_bits)).or_insert(points.len());
        if cell == MAX_SITES as usize {
            return Err(file.error(line, format!("more than the limit of {MAX_SITES} sites")));
        }
        if cell == points.len() {
            points.push(point);
            merged.push(MergedRows::default());
        }
        if merged[cell].add(&columns, &fields).map_err(|cause| file.error(line, cause))? {
            first_sum.get_or_insert(line);
        }
    }
    marks.check(&file)?;
    if points.is_empty() {
        return Err(no_sites(&file));
    }
    if let Some(line) = first_sum {
        let notice = "rows with the same coordinates are one cell, with the sum of their numbers";
        log::warn!("{}:{line}: {notice} of channels and portables", file.name());
    }
    if let Position::Degrees { .. } = columns.position {
        numbers::project(&mut points);
    }
    let site = |(at, rows): ([f64; 2], MergedRows)| {
        let portables = rows.portables.unwrap_or(usual.portables);
        let channels = rows.channels.unwrap_or(usual.channels);
        Site { name: rows.name, at, capacity: Capacity { portables, channels } }
    };
    Ok(points.into_iter().zip(merged).map(site).collect())
}

fn no_sites(file: &InputFile) -> Error {
    Error::Input(format!("{}: model.sites: the file has no sites", file.name()))
}

/// Finds the columns, and the rows that hold sites.
fn open<'a>(file: &'a InputFile, wanted: &'a Wanted) -> Result<(Columns, Rows<'a>), Error> {
    let columns = |line, header: &[String]| wanted.columns(header).map_err(|e| file.error(line, e));
    let leading: Vec<_> = file.rows().take(100).map_while(Result::ok).collect();
    // Data above anything like a header shows that there is none, and that the look-alike is a typo.
    let mut above = leading.iter().take_while(|(_, row)| !wanted.is_header(row));
    if let Some((first, header)) = above.find_map(|(line, row)| {
        let header = wanted.implied_header(row)?;
        row.iter().any(|field| field.contains(char::is_numeric)).then_some((*line, header))
    }) {
        let rows = file.rows().skip_while(move |row| row.as_ref().is_ok_and(|row| row.0 < first));
        return Ok((columns(first, &header)?, Box::new(rows)));
    }
    if let Some(((line, header), rows)) = file.table(|row| wanted.is_header(row))? {
        return Ok((columns(line, &header)?, Box::new(rows)));
    }
    // The first of the widest rows is the likeliest to be meant as the header.
    let widest = leading.iter().rev().max_by_key(|(_, row)| row.len());
    let (line, header) = widest.ok_or_else(|| no_sites(file))?;
    columns(*line, header)?;
    Err(file.error(*line, "the columns of the coordinates have neither a header nor a number"))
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
