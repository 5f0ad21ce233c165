//! Sites in JSON: GeoJSON's features, or plain records in an array or keyed by their ids.

use geojson::{Feature, GeoJson, GeometryValue, feature::Id};
use serde_json::{Deserializer, Map, Value};
use timewarp::InputFile;

use super::{
    notation,
    records::{Fields, Records},
};

type Object = Map<String, Value>;

/// A CSV file may start with a bracket too, as in `[lat]`.
pub fn is_json(file: &InputFile) -> bool {
    let mut signs = file.text().chars().filter(|sign| !sign.is_whitespace());
    matches!(
        (signs.next(), signs.next()),
        (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | '[' | ']' | '"'))
    )
}

/// The file may also have one feature or record on each line.
pub fn read(file: &InputFile) -> Result<Records, String> {
    let text = file.text();
    if text.contains("\"Feature") && text.trim_start().starts_with('{') {
        return features(text).map_err(|cause| format!("GeoJSON: {cause}"));
    }
    let values: Result<Vec<Value>, _> = Deserializer::from_str(text).into_iter().collect();
    let all = match values.map_err(|cause| format!("JSON: {cause}"))? {
        mut values if values.len() == 1 => values.remove(0),
        values => Value::Array(values),
    };
    let mut records = Records::new(" record ", false);
    for (id, object) in longest_list(&all) {
        let mut fields = Vec::new();
        flatten(object, &mut fields);
        fields.extend(id.map(|id| ("id".to_owned(), id.clone())));
        records.add(fields, String::new());
    }
    match records.is_empty() {
        true => Err("it is JSON, but neither GeoJSON nor a list of records; save it as CSV".into()),
        false => Ok(records),
    }
}

/// The most objects that one array holds, or that one object holds under their ids, at any depth.
fn longest_list(value: &Value) -> Vec<(Option<&String>, &Object)> {
    let members: Vec<_> = match value {
        Value::Array(items) => items.iter().map(|item| (None, item)).collect(),
        Value::Object(object) => object.iter().map(|(id, item)| (Some(id), item)).collect(),
        _ => return Vec::new(),
    };
    let own: Option<Vec<_>> = members.iter().map(|(id, it)| Some((*id, it.as_object()?))).collect();
    match own.filter(|own| !own.is_empty()) {
        // What lies within a list's records is theirs, but an object of one or two may be a wrapper.
        Some(own) if value.is_array() || own.len() > 2 => own,
        own => {
            let within = members.iter().map(|(_, member)| longest_list(member));
            within.chain(own).max_by_key(Vec::len).unwrap_or_default()
        }
    }
}

/// The fields of an inner object, such as OpenStreetMap's `tags`, are the record's too.
fn flatten(object: &Object, fields: &mut Fields) {
    let is_plain = |value: &Value| !value.is_object() || notation::of_object(value).is_some();
    let (plain, inner): (Vec<_>, Vec<_>) = object.iter().partition(|(_, value)| is_plain(value));
    fields.extend(plain.into_iter().map(|(name, value)| (name.clone(), field(value))));
    inner.into_iter().filter_map(|(_, value)| value.as_object()).for_each(|it| flatten(it, fields));
}

fn features(text: &str) -> Result<Records, serde_json::Error> {
    let objects: Result<Vec<GeoJson>, _> = Deserializer::from_str(text).into_iter().collect();
    // RFC 7946 allows a shape without coordinates, which the parser refuses.
    let objects = objects.or_else(|_| {
        let values = Deserializer::from_str(text).into_iter();
        values.map(|value| serde_json::from_value(without_empty_shapes(value?))).collect()
    })?;
    let mut records = Records::new(" feature ", true);
    let mut add = |feature: Feature| {
        let properties = feature.properties_iter().map(|(name, it)| (name.clone(), field(it)));
        let id = feature.id.as_ref().map(|id| match id {
            Id::String(id) => ("id".to_owned(), id.clone()),
            Id::Number(id) => ("id".to_owned(), id.to_string()),
        });
        let shape = feature.geometry.as_ref().map_or(String::new(), |it| wkt(&it.value));
        records.add(properties.chain(id).collect(), shape);
    };
    for object in objects {
        match object {
            GeoJson::FeatureCollection(all) => all.features.into_iter().for_each(&mut add),
            GeoJson::Feature(feature) => add(feature),
            GeoJson::Geometry(geometry) => add(geometry.into()),
        }
    }
    Ok(records)
}

fn without_empty_shapes(mut value: Value) -> Value {
    let features = match value.get_mut("features") {
        Some(Value::Array(features)) => &mut features[..],
        _ => std::slice::from_mut(&mut value),
    };
    let shapes = features.iter_mut().filter_map(|feature| feature.get_mut("geometry"));
    let is_empty = |shape: &&mut Value| shape["coordinates"].as_array().is_some_and(Vec::is_empty);
    shapes.filter(is_empty).for_each(|shape| *shape = Value::Null);
    value
}

fn field(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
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
