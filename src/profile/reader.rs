//! Reads a run's CSV files back, also after a spreadsheet has sorted and saved them.

use std::{fmt::Display, path::Path};

use super::{
    sheet::{Format, NAME, Sheet},
    writer::unguarded,
};
use crate::{Error, model::Value, scenario::text};

/// How far down the header is looked for, below a title or a `sep=` line.
const HEADER_LINES: usize = 20;

/// The format's columns come first and in its order, then any others that hold only numbers.
pub(super) fn read(folder: &Path, format: &Format) -> Result<Sheet<'static>, Error> {
    let path = folder.join(format.file);
    let text = text::read(&path)?;
    parse(&text, format)
        .map_err(|(line, cause)| Error::Input(format!("{}:{line}: {cause}", path.display())))
}

/// A line, and what is wrong in it.
type Fault = (usize, String);

struct Column {
    name: String,
    field: usize,
    /// None once a column that the format lacks has shown something other than a number.
    cells: Option<Vec<f64>>,
}

fn parse(text: &str, format: &Format) -> Result<Sheet<'static>, Fault> {
    let (skipped, delimiter) = find_header(text, format)?;
    let body = &text[text.split_inclusive('\n').take(skipped).map(str::len).sum()..];
    let mut csv =
        csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).from_reader(body.as_bytes());
    let at = |line: u64, cause: &dyn Display| (skipped + line as usize, cause.to_string());
    let header = csv.headers().map_err(|cause| at(1, &cause))?.clone();
    let name_field = header.iter().position(|field| is_called(field, NAME));
    let mut columns = columns(&header, format, name_field).map_err(|cause| at(1, &cause))?;

    let (mut names, mut rows, mut record) = (Vec::new(), 0, csv::StringRecord::new());
    while csv.read_record(&mut record).map_err(|cause| at(1, &cause))? {
        if record.iter().all(|field| field.trim().is_empty()) {
            continue;
        }
        let line = record.position().map_or(1, csv::Position::line);
        if record.iter().skip(header.len()).any(|field| !field.trim().is_empty()) {
            return Err(at(line, &"it has more fields than the header"));
        }
        for (index, Column { name, field, cells }) in columns.iter_mut().enumerate() {
            let (field, own) =
                (record.get(*field).unwrap_or("").trim(), index < format.columns.len());
            let whole = own && !format.reals.contains(&name.as_str());
            match if whole { count(field) } else { real(field, delimiter) } {
                Some(value) => cells.iter_mut().for_each(|cells| cells.push(value)),
                None if own => {
                    let kind = if whole { "a whole number" } else { "a number" };
                    let cause =
                        format!("{name}: `{field:.40}` is not {kind}, without grouped digits");
                    return Err(at(line, &cause));
                }
                None => *cells = None,
            }
        }
        names.extend(name_field.map(|field| unguarded(record.get(field).unwrap_or("")).to_owned()));
        rows += 1;
    }

    let (columns, cells): (Vec<String>, Vec<Vec<f64>>) =
        columns.into_iter().filter_map(|column| Some((column.name, column.cells?))).unzip();
    Ok(Sheet {
        columns,
        rows,
        cell: Box::new(move |row, column| Value::Real(cells[column][row])),
        names: name_field.map(|_| Box::new(move |row: usize| names[row].clone()) as _),
    })
}

/// The number of lines above the header, and the delimiter.
fn find_header(text: &str, format: &Format) -> Result<(usize, u8), Fault> {
    let lines = text.lines().take(HEADER_LINES).enumerate();
    let candidates = lines.flat_map(|(index, line)| {
        [b',', b';', b'\t', b'|'].map(|delimiter| {
            let known = |field: &&str| format.columns.iter().any(|name| is_called(field, name));
            (line.split(char::from(delimiter)).filter(known).count(), index, delimiter)
        })
    });
    let header = candidates.into_iter().find(|(known, ..)| *known >= 2);
    let missing = || (1, format!("there is no header like `{}`", format.columns.join(",")));
    header.map(|(_, index, delimiter)| (index, delimiter)).ok_or_else(missing)
}

fn is_called(field: &str, name: &str) -> bool {
    field.trim().trim_matches('"').replace([' ', '-'], "_").eq_ignore_ascii_case(name)
}

fn columns(
    header: &csv::StringRecord,
    format: &Format,
    name_field: Option<usize>,
) -> Result<Vec<Column>, String> {
    let column =
        |name: &str, field| Column { name: name.to_owned(), field, cells: Some(Vec::new()) };
    let mut columns = Vec::new();
    for name in format.columns {
        let exact = header.iter().position(|field| field == *name);
        let field = exact.or_else(|| header.iter().position(|field| is_called(field, name)));
        columns.push(column(name, field.ok_or_else(|| format!("the column `{name}` is missing"))?));
    }
    for (field, name) in header.iter().enumerate() {
        let taken = name_field == Some(field) || columns.iter().any(|known| known.field == field);
        if !taken && !name.trim().is_empty() {
            columns.push(column(unguarded(name), field));
        }
    }
    Ok(columns)
}

/// Takes `12`, `12.00` and `1,2E+01`. It refuses `12.000`, which may be twelve thousand.
fn count(field: &str) -> Option<f64> {
    if let Ok(count) = field.parse::<u64>() {
        return Some(count as f64);
    }
    let decimals = field.rsplit_once(['.', ',']).map(|(_, decimals)| decimals.len());
    let value: f64 = field.replace(',', ".").parse().ok()?;
    (decimals != Some(3) && value >= 0.0 && value.fract() == 0.0).then_some(value)
}

/// A comma is a decimal comma, except where commas also part the fields and it may group digits.
fn real(field: &str, delimiter: u8) -> Option<f64> {
    if let Some(percent) = field.strip_suffix('%') {
        return Some(real(percent.trim_end(), delimiter)? / 100.0);
    }
    field.parse().ok().or_else(|| {
        let may_group = delimiter == b',' && field.rsplit(',').next()?.len() == 3;
        field.replace(',', ".").parse().ok().filter(|_| !may_group)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT: Format = Format { file: "", columns: &["lp", "rate"], reals: &["rate"] };

    #[test]
    fn a_spreadsheets_spelling_gives_the_same_figures() {
        for text in [
            "lp,name,rate\n1200,'=a,0.25\n",
            "sep=;\nMy run;;\n\nRate; LP ;Name;note\n;;;\n0,25;1,2E+03;'=a;see above\n",
            "\"lp\"\t\"name\"\t\"rate\"\t\n\"1200.00\"\t=a\t25 %\t\n",
        ] {
            let sheet = parse(text, &FORMAT).unwrap();
            assert_eq!((sheet.rows, sheet.name(0)), (1, "=a".to_owned()), "{text}");
            assert_eq!(sheet.columns, FORMAT.columns);
            assert_eq!((sheet.getter("lp")(0), sheet.getter("rate")(0)), (1200.0, 0.25));
        }
    }

    #[test]
    fn what_is_ambiguous_or_damaged_is_refused_with_its_line() {
        for row in ["1.000,1", "\"1,200\",1", "1,\"1,200\"", "-1,1", "inf,1", "1", "1,0,5"] {
            let fault = parse(&format!("title\nlp,rate\n0,0\n{row}\n"), &FORMAT).err();
            assert_eq!(fault.map(|(line, _)| line), Some(4), "{row}");
        }
    }
}
