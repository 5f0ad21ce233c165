//! Sites in XML: KML's placemarks, or OpenStreetMap's nodes.

use quick_xml::{
    Reader, XmlVersion,
    escape::unescape,
    events::{BytesStart, Event},
};
use timewarp::InputFile;

use super::records::{Fields, Records};

type Failure = Box<dyn std::error::Error>;

/// None if the file is not XML. A CSV file may start with a header such as `<lat>`, but does not end so.
pub fn read(file: &InputFile) -> Option<Result<Records, String>> {
    let text = file.text().trim();
    let is_xml = text.starts_with('<') && text.ends_with('>');
    let starts_as_xml = ["<?xml", "<kml", "<osm"].iter().any(|start| text.starts_with(start));
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    (is_xml || starts_as_xml).then(|| {
        document(&mut reader).map_err(|cause| {
            let read = &text.as_bytes()[..text.len().min(reader.buffer_position() as usize)];
            format!("XML, line {}: {cause}", read.split(|&byte| byte == b'\n').count())
        })
    })
}

fn document(reader: &mut Reader<&[u8]>) -> Result<Records, Failure> {
    let root = next_within(reader, &mut 0)?.ok_or("it has no element")?;
    match root.local_name().as_ref() {
        "kml" => placemarks(reader),
        "osm" => nodes(reader),
        other => {
            Err(format!("`{other:.40}` is neither KML nor OpenStreetMap; save it as CSV").into())
        }
    }
}

/// The next element at any depth within the present one, or None at that one's end. `depth` counts
/// the elements that are open within it.
fn next_within<'a>(
    reader: &mut Reader<&'a [u8]>,
    depth: &mut usize,
) -> Result<Option<BytesStart<'a>>, Failure> {
    loop {
        match reader.read_event()? {
            Event::Start(element) => {
                *depth += 1;
                return Ok(Some(element));
            }
            Event::End(_) if *depth == 0 => return Ok(None),
            Event::End(_) => *depth -= 1,
            Event::Eof => return Err("the file is cut short".into()),
            _ => {}
        }
    }
}

/// Reads the text of the element that has just begun, and its end.
fn text(reader: &mut Reader<&[u8]>, depth: &mut usize) -> Result<String, Failure> {
    let (mut text, outside) = (String::new(), *depth - 1);
    while *depth > outside {
        match reader.read_event()? {
            Event::Text(piece) => text += &piece.xml10_content(),
            Event::CData(piece) => text += &piece.xml10_content(),
            Event::GeneralRef(name) => text += &unescape(&format!("&{};", name.xml10_content()))?,
            Event::Start(_) => *depth += 1,
            Event::End(_) => *depth -= 1,
            Event::Eof => return Err("the file is cut short".into()),
            _ => {}
        }
    }
    Ok(text)
}

fn attribute(element: &BytesStart, name: &str) -> Result<String, Failure> {
    let Some(found) = element.try_get_attribute(name)? else { return Ok(String::new()) };
    Ok(found.normalized_value(XmlVersion::Implicit1_0)?.into_owned())
}

/// One without a point, such as a path, has no coordinates.
fn placemarks(reader: &mut Reader<&[u8]>) -> Result<Records, Failure> {
    let (mut records, mut depth) = (Records::new(" placemark ", true), 0);
    while let Some(element) = next_within(reader, &mut depth)? {
        if element.local_name().as_ref() == "Placemark" {
            let (fields, point) = placemark(reader)?;
            records.add(fields, point);
            depth -= 1;
        }
    }
    Ok(records)
}

fn placemark(reader: &mut Reader<&[u8]>) -> Result<(Fields, String), Failure> {
    let (mut fields, mut point, mut datum) = (Fields::new(), String::new(), String::new());
    let (depth, mut is_point) = (&mut 0, false);
    while let Some(element) = next_within(reader, depth)? {
        match element.local_name().as_ref() {
            "name" if *depth == 1 => fields.push(("name".to_owned(), text(reader, depth)?)),
            "Data" => datum = attribute(&element, "name")?,
            "value" => fields.push((datum.clone(), text(reader, depth)?)),
            "SimpleData" => fields.push((attribute(&element, "name")?, text(reader, depth)?)),
            "Point" => is_point = point.is_empty(),
            "coordinates" if std::mem::take(&mut is_point) => {
                let text = text(reader, depth)?;
                let parts = Vec::from_iter(text.trim().split(',').take(2).map(str::trim));
                if parts != [""] {
                    point = format!("POINT({})", parts.join(" "));
                }
            }
            _ => {}
        }
    }
    Ok((fields, point))
}

/// Beside nodes with tags, those without any only give ways their shapes.
fn nodes(reader: &mut Reader<&[u8]>) -> Result<Records, Failure> {
    let ([mut tagged, mut bare], mut depth) = ([(); 2].map(|()| Records::new(" node ", true)), 0);
    while let Some(node) = next_within(reader, &mut depth)? {
        if node.local_name().as_ref() != "node" {
            continue;
        }
        let (mut fields, inner) = (Fields::new(), &mut 0);
        while let Some(tag) = next_within(reader, inner)? {
            fields.push((attribute(&tag, "k")?, attribute(&tag, "v")?));
        }
        depth -= 1;
        if !fields.is_empty() || tagged.is_empty() {
            let records = if fields.is_empty() { &mut bare } else { &mut tagged };
            let [id, east, north] = ["id", "lon", "lat"].map(|name| attribute(&node, name));
            fields.insert(0, ("id".to_owned(), id?));
            let point = Some(format!("POINT({} {})", east?, north?)).filter(|it| it != "POINT( )");
            records.add(fields, point.unwrap_or_default());
        }
    }
    Ok(if tagged.is_empty() { bare } else { tagged })
}
