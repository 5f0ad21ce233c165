//! The numbers in a site file, and the projection of its degrees onto a plane.

use std::ops::RangeInclusive;

use libm::{atan2, hypot, sincos};
use timewarp::decimal::{self, Marks};

use super::{
    columns::Position,
    notation::{self, EAST_WEST, NORTH_SOUTH, degrees, number},
};

const EARTH_RADIUS_KM: f64 = 6371.0;

const PLANE: RangeInclusive<f64> = -1e12..=1e12;

/// A row's `[longitude, latitude]` or `[x, y]`, or None if it has none. Equal places have equal bits.
pub fn point(
    position: Position,
    marks: &mut Marks,
    line: usize,
    fields: &[String],
) -> Result<Option<[f64; 2]>, String> {
    let (Position::Plane { x, y } | Position::Degrees { longitude: x, latitude: y }) = position;
    let [across, up] = [x, y].map(|column| fields.get(column).map_or("", String::as_str));
    // Such as `#N/A`, `NULL` and `-`. A field with a digit or a shape is a mistake, not a gap.
    let is_gap =
        |text: &&str| *text == "#DIV/0!" || !text.contains(|c: char| c.is_numeric() || c == '(');
    if [across, up].iter().any(is_gap) {
        return Ok(None);
    }
    let whole = (x == y).then(|| notation::point(across)).flatten();
    let ([across, up], values) = match (position, whole) {
        (_, Some(point)) => ([across, up], point.map(Some)),
        (Position::Plane { .. }, _) if x == y => {
            return Err(format!(
                "x and y need a column each, or one of points, not {}",
                quoted(up)
            ));
        }
        (Position::Plane { .. }, _) => {
            // A point in a coordinate is decimal, even in a file with decimal commas.
            for text in [across, up].into_iter().filter(|text| text.contains(',')) {
                marks.note(line, text);
            }
            ([across, up], [across, up].map(number))
        }
        (Position::Degrees { .. }, _) => {
            let (north, east) = if x == y { pair(up)? } else { (up, across) };
            ([east, north], [degrees(east, EAST_WEST), degrees(north, NORTH_SOUTH)])
        }
    };
    if let Position::Plane { .. } = position {
        return Ok(Some([
            within(across, values[0], "x", PLANE)?,
            within(up, values[1], "y", PLANE)?,
        ]));
    }
    let north = within(up, values[1], "latitude", -90.0..=90.0)?;
    let east = within(across, values[0], "longitude", -180.0..=360.0)?;
    Ok(Some([if east >= 180.0 { east - 360.0 } else { east }, north]))
}

pub fn count(text: &str, what: &str) -> Result<u32, String> {
    if let Some(cause) = decimal::ambiguity(text) {
        return Err(cause);
    }
    let whole = |count: &f64| f64::from(*count as u32) == *count;
    number(text).filter(whole).map(|count| count as u32).ok_or_else(|| {
        format!("{what} must be a whole number from 0 to {}, not {}", u32::MAX, quoted(text))
    })
}

fn within(
    text: &str,
    value: Option<f64>,
    what: &str,
    range: RangeInclusive<f64>,
) -> Result<f64, String> {
    match value {
        // The sum turns -0 into 0.
        Some(value) if range.contains(&value) => Ok(value + 0.0),
        _ => {
            let (low, high) = range.into_inner();
            Err(format!("{what} must be a number from {low} to {high}, not {}", quoted(text)))
        }
    }
}

/// The two halves of `48.85, 2.35`, whose commas may also be decimal ones.
fn pair(text: &str) -> Result<(&str, &str), String> {
    let inner = text.trim_matches(['(', ')', '[', ']', '"', ' ']);
    let halves = [";", ", ", " ", ","].into_iter().find_map(|separator| {
        // `48,85` is more likely one number than two.
        let is_clear = separator != "," || inner.contains('.');
        inner.split_once(separator).filter(|(_, rest)| is_clear && !rest.contains(separator))
    });
    halves.ok_or_else(|| {
        format!(
            "expected a point, such as `latitude, longitude` or `POINT(x y)`, not {}",
            quoted(text)
        )
    })
}

pub fn quoted(text: &str) -> String {
    format!("`{:.40}`", text.replace(char::is_control, " "))
}

/// Turns `[longitude, latitude]` into kilometres east and north of the sites' middle.
///
/// The projection is stereographic. It keeps circles, and so the Delaunay triangulation, and it has
/// no seam at the date line.
pub fn project(points: &mut [[f64; 2]]) {
    let mut sum = [0.0; 3];
    for point in &*points {
        let [(sin_lon, cos_lon), (sin_lat, cos_lat)] =
            point.map(|angle| sincos(angle.to_radians()));
        sum = [sum[0] + cos_lat * cos_lon, sum[1] + cos_lat * sin_lon, sum[2] + sin_lat];
    }
    let middle_lon = atan2(sum[1], sum[0]);
    let (sin_middle, cos_middle) = sincos(atan2(sum[2], hypot(sum[0], sum[1])));
    for point in points {
        let (sin_lon, cos_lon) = sincos(point[0].to_radians() - middle_lon);
        let (sin_lat, cos_lat) = sincos(point[1].to_radians());
        // The floor keeps a site on the far side of the Earth from going to infinity.
        let nearness = (1.0 + sin_middle * sin_lat + cos_middle * cos_lat * cos_lon).max(0.01);
        let plane = [cos_lat * sin_lon, cos_middle * sin_lat - sin_middle * cos_lat * cos_lon];
        *point = plane.map(|part| part * 2.0 * EARTH_RADIUS_KM / nearness);
    }
}
