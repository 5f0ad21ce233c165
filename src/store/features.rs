//! `cells.geojson`: each LP's row as a point on the Earth, for map programs.

use std::{
    io::{self, BufWriter, Write},
    path::Path,
};

use serde_json::{Map, json};

use super::{
    files::replace,
    sheet::{NAME, Sheet},
};
use crate::Error;

pub(super) const FILE: &str = "cells.geojson";

/// The model's columns, in GeoJSON's order, and how far from 0 each may be.
const AXES: [(&str, f64); 2] = [("longitude", 180.0), ("latitude", 90.0)];

/// Whether the model gives every LP a place in degrees.
pub(super) fn has_places(lps: &Sheet) -> bool {
    AXES.iter().all(|&(axis, most)| lps.has(axis) && lps.column(axis).all(|it| it.abs() <= most))
}

pub(super) fn write(lps: &Sheet, path: &Path) -> Result<(), Error> {
    let axes = AXES.map(|(axis, _)| lps.getter(axis));
    replace(path, |file| -> io::Result<()> {
        let mut out = BufWriter::new(file);
        out.write_all(br#"{"type":"FeatureCollection","features":["#)?;
        for row in 0..lps.rows {
            let columns = lps.columns.iter().enumerate();
            let mut properties = Map::from_iter([(NAME.to_owned(), lps.name(row).into())]);
            properties.extend(columns.map(|(at, name)| (name.clone(), json!((lps.cell)(row, at)))));
            let point =
                json!({ "type": "Point", "coordinates": axes.each_ref().map(|it| it(row)) });
            let feature = json!({ "type": "Feature", "geometry": point, "properties": properties });
            write!(out, "{}\n{feature}", if row == 0 { "" } else { "," })?;
        }
        out.write_all(b"\n]}\n").and_then(|()| out.flush())
    })
}
