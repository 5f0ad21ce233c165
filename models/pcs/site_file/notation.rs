//! The ways in which registers and map programs write an angle, or a whole point, in one field.

use serde_json::Value;
use timewarp::decimal;
use wkt::Wkt;

pub const NORTH_SOUTH: [char; 2] = ['N', 'S'];
pub const EAST_WEST: [char; 2] = ['E', 'W'];

/// What stands between degrees, minutes and seconds, besides spaces and a hemisphere's letter.
const MARKS: &str = "°º˚'′’´\"″”:-";

pub fn number(text: &str) -> Option<f64> {
    decimal::parse(&text.replace('_', ""))
}

/// Degrees, with a sign or with the letter of a hemisphere: `-33.87`, `33,87 S` or `33°52'12"S`.
pub fn degrees(text: &str, letters @ [positive, negative]: [char; 2]) -> Option<f64> {
    let text = text.to_uppercase();
    let size = text.trim_matches([positive, negative, '°', ' ']);
    let (value, named) = match number(size) {
        Some(value) => (value, text.replacen(size, "", 1)),
        None => (sexagesimal(&text, letters)?, text),
    };
    match named.matches(letters).count() {
        0 => Some(value),
        1 if value >= 0.0 => Some(if named.contains(negative) { -value } else { value }),
        _ => None,
    }
}

fn sexagesimal(text: &str, letters: [char; 2]) -> Option<f64> {
    let is_mark = |sign: char| MARKS.contains(sign) || letters.contains(&sign);
    let parts = text.split(|sign| is_mark(sign) || sign == ' ').filter(|part| !part.is_empty());
    let parts: Vec<f64> = parts.map(decimal::parse).collect::<Option<_>>()?;
    let (whole, minutes, seconds) = match parts[..] {
        [whole, minutes] if text.contains(is_mark) => (whole, minutes, 0.0),
        [whole, minutes, seconds] if minutes.fract() == 0.0 => (whole, minutes, seconds),
        _ => return None,
    };
    // A rounded 59.999 is written as 60.
    let is_valid = whole.fract() == 0.0 && minutes <= 60.0 && seconds <= 60.0;
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    is_valid.then(|| sign * (whole + minutes / 60.0 + seconds / 3600.0))
}

/// The `[x, y]` of a point that says which is which: `POINT(2.35 48.85)`, `{'lon': 2.35, 'lat':
/// 48.85}`, a GeoJSON point, or `48°51'N 2°21'E`.
pub fn point(text: &str) -> Option<[f64; 2]> {
    match text.starts_with('{') {
        true => of_object(&serde_json::from_str(&text.replace('\'', "\"")).ok()?),
        false => of_wkt(text).or_else(|| of_hemispheres(text)),
    }
}

pub fn of_object(object: &Value) -> Option<[f64; 2]> {
    let first = |names: &[&str]| names.iter().find_map(|name| object[name].as_f64());
    let named = first(&["lon", "lng", "long", "longitude"]).zip(first(&["lat", "latitude"]));
    let listed = |at: usize| object["coordinates"][at].as_f64();
    named.or_else(|| listed(0).zip(listed(1))).map(Into::into)
}

fn of_wkt(text: &str) -> Option<[f64; 2]> {
    // PostGIS puts `SRID=4326;` in front.
    let text = text.rsplit(';').next()?.to_uppercase();
    // Other shapes can nest, and so deep that the parser runs out of stack.
    let is_flat = text.trim_start_matches("MULTI").starts_with("POINT");
    // PostGIS also leaves out the `Z` or `ZM` that announces a height.
    let with = |tag: &str| text.replacen('(', &format!("{tag}("), 1).parse::<Wkt<f64>>().ok();
    let point = match ["", " Z", " ZM"].into_iter().filter(|_| is_flat).find_map(with)? {
        Wkt::Point(point) => point,
        Wkt::MultiPoint(all) if all.points().len() == 1 => all.points()[0].clone(),
        _ => return None,
    };
    point.coord().map(|at| [at.x, at.y])
}

fn of_hemispheres(text: &str) -> Option<[f64; 2]> {
    let letters: Vec<usize> = text.match_indices(['N', 'S', 'E', 'W']).map(|(at, _)| at).collect();
    let (one, other) = match letters[..] {
        // Without either sign it is more likely a code.
        _ if !text.contains(['°', 'º', '.', '\'']) => return None,
        [0, second] => text.split_at(second),
        [first, _] => text.split_at(first + 1),
        _ => return None,
    };
    let (north, east) = if one.contains(NORTH_SOUTH) { (one, other) } else { (other, one) };
    let read = |half: &str, letters| degrees(half.trim_matches([',', ';', ' ']), letters);
    Some([read(east, EAST_WEST)?, read(north, NORTH_SOUTH)?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_angle_is_decimal_or_has_minutes_and_seconds() {
        for (text, value) in [
            ("1.5e1", Some(15.0)),
            ("10,5° w", Some(-10.5)),
            ("1°05", Some(1.0 + 5.0 / 60.0)),
            ("E 10° 07.5′", Some(10.125)),
            ("10E07'30\"", Some(10.125)),
            ("-0:07:30", Some(-0.125)),
            ("10 07 30,0", Some(10.125)),
            ("10-07-30W", Some(-10.125)),
            ("10 07", None),
            ("10°75'", None),
            ("10.5°07'", None),
            ("10°07'30\"N", None),
            ("-10°07'30\"W", None),
        ] {
            assert_eq!(degrees(text, EAST_WEST), value, "{text}");
        }
    }

    #[test]
    fn a_point_says_which_coordinate_is_which() {
        for text in [
            "Point (-10.125 50.5)",
            "SRID=4326;POINT Z (-10.125 50.5 3)",
            "SRID=4326;POINT(-10.125 50.5 3)",
            "POINT(-10.125 50.5 3 4)",
            "MULTIPOINT ((-10.125 50.5))",
            "{'lat': 50.5, 'lon': -10.125}",
            r#"{"coordinates": [-10.125, 50.5], "type": "Point"}"#,
            "50°30'00.00\"N,10°07'30.00\"W",
            "W10.125 N50.5",
        ] {
            assert_eq!(point(text), Some([-10.125, 50.5]), "{text}");
        }
        for text in ["50.5, -10.125", "POINT EMPTY", "LINESTRING(0 0, 1 1)", "1N2E", "NE.", "{}"] {
            assert_eq!(point(text), None, "{text}");
        }
    }
}
