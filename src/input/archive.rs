//! The one table or text in a zip archive or an Excel workbook.

use std::io::{self, Cursor, Read};

use calamine::{Data, Reader, Xlsx};
use zip::ZipArchive;

use super::text::too_large;
use crate::Size;

pub(super) const ZIP: &[u8] = b"PK\x03\x04";

/// Beside a file with one of these endings, the others are taken for its notes and pictures.
const DATA: [&str; 7] = [".csv", ".tsv", ".geojson", ".json", ".kml", ".osm", ".bench"];

/// The bytes of an archive's one file, or a workbook's largest sheet as CSV. Neither they nor all that
/// must be unpacked for them may exceed the `limit`.
pub(super) fn unpack(bytes: &[u8], limit: Size) -> io::Result<Vec<u8>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = (0..archive.len()).filter_map(|at| Some((at, archive.name_for_index(at)?.ok()?)));
    let names: Vec<(usize, String)> = names.map(|(at, name)| (at, name.into_owned())).collect();
    let has = |wanted: &str| names.iter().any(|(_, name)| name == wanted);
    if has("xl/workbook.xml") {
        // The sizes that an archive states may be false.
        (0..archive.len()).try_fold(limit.0, |left, at| {
            let mut file = archive.by_index(at).map_err(unreadable)?.take(left + 1);
            let size = io::copy(&mut file, &mut io::sink()).map_err(unreadable)?;
            left.checked_sub(size).ok_or_else(|| after_unpacking(too_large(limit)))
        })?;
        return largest_sheet(bytes, limit);
    }
    if has("[Content_Types].xml") || has("mimetype") {
        return Err(io::Error::other("it is an office document; save it as CSV, xlsx or text"));
    }
    let mut content = Vec::new();
    let file = archive.by_index(the_one(names)?).map_err(unreadable)?;
    file.take(limit.0 + 1).read_to_end(&mut content).map_err(unreadable).map(|_| content)
}

pub(super) fn after_unpacking(cause: io::Error) -> io::Error {
    io::Error::other(format!("after unpacking, {cause}"))
}

fn unreadable(cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!(
        "it is a zip archive or a workbook that cannot be read ({cause}); unpack it, or save it as \
         CSV or text"
    ))
}

fn the_one(mut names: Vec<(usize, String)>) -> io::Result<usize> {
    let is_hidden = |part: &str| part.is_empty() || part.starts_with('.') && part != ".";
    names.retain(|(_, name)| !name.split('/').any(is_hidden));
    let is_data = |name: &str| DATA.iter().any(|ending| name.to_lowercase().ends_with(ending));
    if names.iter().any(|(_, name)| is_data(name)) {
        names.retain(|(_, name)| is_data(name));
    }
    match names[..] {
        [(index, _)] => Ok(index),
        [] => Err(io::Error::other("it is a zip archive without a file")),
        _ => {
            let some =
                Vec::from_iter(names.iter().take(5).map(|(_, name)| format!("`{name:.60}`")));
            Err(io::Error::other(format!(
                "it is a zip archive of {} files, among them {}; unpack the one that you want",
                names.len(),
                some.join(", ")
            )))
        }
    }
}

/// The others are likely to be notes.
fn largest_sheet(bytes: &[u8], limit: Size) -> io::Result<Vec<u8>> {
    let mut book: Xlsx<_> = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut sheets, mut left) = (Vec::new(), limit.0);
    for name in book.sheet_names() {
        // A sheet may hold only a chart.
        let Ok(mut cells) = book.worksheet_cells_reader(&name) else { continue };
        let mut sheet = Sheet::default();
        while let Some(cell) = cells.next_cell().map_err(unreadable)? {
            let (place, field) = (cell.get_position(), Data::from(cell.get_value().clone()));
            let (gap, field) = (sheet.gap_to(place)?, field.to_string());
            let size = field.len() as u64 + u64::from(gap[0]) + u64::from(gap[1]);
            if !field.is_empty() {
                left = left.checked_sub(size).ok_or_else(|| after_unpacking(too_large(limit)))?;
                sheet.add(place, gap, &field);
            }
        }
        sheets.extend(Some((name, sheet.text)).filter(|(_, text)| !text.is_empty()));
    }
    let count = sheets.len();
    let (name, text) = sheets.into_iter().max_by_key(|(_, text)| text.len()).unwrap_or_default();
    if count > 1 {
        log::warn!("of a workbook's {count} sheets, only the largest is read, which is `{name}`");
    }
    Ok(text)
}

/// A line for each row, with tabs between the fields. The cells are taken one by one, since two in far
/// corners would make a huge grid.
#[derive(Default)]
struct Sheet {
    text: Vec<u8>,
    /// The row and column of the last cell.
    last: (u32, u32),
}

impl Sheet {
    /// The lines and the tabs that lead to a cell.
    fn gap_to(&self, (row, column): (u32, u32)) -> io::Result<[u32; 2]> {
        if (row, column) <= self.last && !self.text.is_empty() {
            return Err(unreadable("its cells are out of order"));
        }
        Ok([row - self.last.0, if row > self.last.0 { column } else { column - self.last.1 }])
    }

    fn add(&mut self, place: (u32, u32), [lines, tabs]: [u32; 2], field: &str) {
        self.text.resize(self.text.len() + lines as usize, b'\n');
        self.text.resize(self.text.len() + tabs as usize, b'\t');
        let mut field = field.replace(char::is_control, " ");
        if field.contains(['"', ',', ';', '|']) {
            field = format!("\"{}\"", field.replace('"', "\"\""));
        }
        self.text.extend(field.bytes());
        self.last = place;
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use zip::{ZipWriter, write::SimpleFileOptions};

    use super::*;

    #[test]
    fn a_workbook_may_not_unpack_to_more_than_the_limit() {
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        for name in ["xl/workbook.xml", "xl/sharedStrings.xml"] {
            archive.start_file(name, SimpleFileOptions::default()).unwrap();
            archive.write_all(&[b' '; 6000]).unwrap();
        }
        let cause = unpack(archive.finish().unwrap().get_ref(), Size(10_000)).unwrap_err();
        assert!(cause.to_string().starts_with("after unpacking, it is larger"), "{cause}");
    }
}
