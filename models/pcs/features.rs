//! A GeoJSON file as a table: a column for each property, and last the point as WKT.

use std::collections::HashMap;

use geojson::{Feature, GeoJson, GeometryValue, feature::Id};
use serde_json::{Deserializer, Value};
use timewarp::{Error, InputFile};

/// Properties beyond so many are ignored, so that the table stays in proportion to the file.
const MOST_COLUMNS: usize = 200;

pub fn is_geojson(file: &InputFile) -> bool {
    let text = file.text().trim_start();
    text.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with("\""))
        && text.contains("\"Feature")
}

/// The header, and a row for each feature. The file may also have one feature on each line.
pub fn table(file: &InputFile) -> Result<(Vec<String>, impl Iterator<Item = Vec<String>>), Error> {
    let mut features = Vec::new();
    for object in Deserializer::from_str(file.text()).into_iter() {
        match object.map_err(|cause| Error::Input(format!("{}: GeoJSON: {cause}", file.name())))? {
            GeoJson::FeatureCollection(all) => features.extend(all.features),
            GeoJson::Feature(feature) => features.push(feature),
            GeoJson::Geometry(geometry) => features.push(geometry.into()),
        }
    }
    let (mut header, mut columns) = (Vec::new(), HashMap::new());
    for feature in &mut features {
        if let Some(id) = feature.id.take().filter(|_| !feature.contains_property("id")) {
            match id {
                Id::String(id) => feature.set_property("id", id),
                Id::Number(id) => feature.set_property("id", id),
            }
        }
        for (name, _) in feature.properties_iter() {
            if header.len() < MOST_COLUMNS && !columns.contains_key(name) {
                columns.insert(name.clone(), header.len());
                header.push(name.clone());
            }
        }
    }
    header.push("geometry".to_owned());
    let row = move |feature: Feature| {
        let mut fields = vec![String::new(); columns.len()];
        for (name, value) in feature.properties_iter() {
            columns.get(name).into_iter().for_each(|&column| fields[column] = field(value));
        }
        fields.push(feature.geometry.map_or(String::new(), |geometry| wkt(&geometry.value)));
        fields
    };
    Ok((header, features.into_iter().map(row)))
}

fn field(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.trim().to_owned(),
        other => other.to_string(),
    }
}

/// Any other shape keeps only its name, for the message that refuses it.
fn wkt(shape: &GeometryValue) -> String {
    let position = match shape {
        GeometryValue::Point { coordinates } => coordinates,
        GeometryValue::MultiPoint { coordinates } if coordinates.len() == 1 => &coordinates[0],
        other => return format!("{}(...)", other.type_name()),
    };
    match position.as_slice() {
        [x, y, ..] => format!("POINT({x} {y})"),
        _ => String::new(),
    }
}
