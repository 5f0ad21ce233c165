//! Reads a run's CSV files back, also after a spreadsheet has sorted and saved them.

use std::{path::Path, rc::Rc};

use super::sheet::{Format, Sheet};
use crate::{
    Error, InputFile,
    base::field::unguarded,
    input::decimal::{self, Grouping},
    model::Value,
};

struct ParsedColumn {
    name: String,
    field: usize,
    /// None once a column that the format lacks has shown something other than a number.
    cells: Option<Vec<f64>>,
}

/// The format's columns come first and in its order, then any others that hold only numbers.
pub(super) fn read(path: &Path, format: &Format) -> Result<Sheet<'static>, Error> {
    let file = InputFile::read(path)?;
    let known = |field: &&String| format.columns.iter().any(|name| is_called(field, name));
    // Every row is tested, so one that starts with a number is ruled out first.
    let is_header = |row: &[String]| {
        count(&row[0]).is_none() && row.iter().filter(known).count() >= format.columns.len().min(2)
    };
    let Some(((line, header), body)) = file.table(is_header)? else {
        return Err(
            file.error(1, format!("there is no header like `{}`", format.columns.join(",")))
        );
    };
    let commas = file.text().lines().nth(line - 1).is_some_and(|header| header.contains(','));
    let name_field = header.iter().position(|field| is_called(field, format.name.0));
    let mut columns =
        columns(&header, format, name_field).map_err(|cause| file.error(line, cause))?;

    let (mut names, mut rows) = (Vec::new(), 0);
    for row in body {
        let (line, fields) = row?;
        for (index, ParsedColumn { name, field, cells }) in columns.iter_mut().enumerate() {
            let (field, own) = (&fields[*field], index < format.required().len());
            let whole = own && !format.reals.contains(&name.as_str());
            // A model's figure may be NaN or infinite.
            let other = || field.parse().ok().filter(|_| !own);
            match if whole { count(field) } else { real(field, commas).or_else(other) } {
                Some(value) => cells.iter_mut().for_each(|cells| cells.push(value)),
                None if own => {
                    let kind = if whole { "a whole number" } else { "a number" };
                    let cause =
                        format!("{name}: `{field:.40}` is not {kind}, without grouped digits");
                    return Err(file.error(line, cause));
                }
                None => *cells = None,
            }
        }
        names.extend(name_field.map(|field| unguarded(&fields[field])));
        rows += 1;
    }

    let (columns, cells): (Vec<String>, Vec<Vec<f64>>) =
        columns.into_iter().filter_map(|column| Some((column.name, column.cells?))).unzip();
    Ok(Sheet {
        columns,
        rows,
        cell: Rc::new(move |row, column| Value::Real(cells[column][row])),
        names: name_field.map(|_| Rc::new(move |row: usize| names[row].clone()) as _),
    })
}

pub(super) fn is_called(field: &str, name: &str) -> bool {
    field.replace([' ', '-'], "_").eq_ignore_ascii_case(name)
}

fn columns(
    header: &[String],
    format: &Format,
    name_field: Option<usize>,
) -> Result<Vec<ParsedColumn>, String> {
    let column = |name, field| ParsedColumn { name, field, cells: Some(Vec::new()) };
    let mut columns = Vec::new();
    for &name in format.required() {
        let exact = header.iter().position(|field| field == name);
        let field = exact.or_else(|| header.iter().position(|field| is_called(field, name)));
        let field = field.ok_or_else(|| format!("the column `{name}` is missing"))?;
        columns.push(column(name.to_owned(), field));
    }
    let required = columns.len();
    for (field, name) in header.iter().enumerate() {
        let taken = name_field == Some(field)
            || columns[..required].iter().any(|known| known.field == field);
        if !taken && !name.is_empty() {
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
    let value = decimal::parse(field)?;
    let fits = (0.0..=u64::MAX as f64).contains(&value) && value.fract() == 0.0;
    (fits && !Grouping::AnyThree.may_explain(field)).then_some(value)
}

/// A comma is a decimal comma, except where `commas` also part the fields and it may group digits.
pub(super) fn real(field: &str, commas: bool) -> Option<f64> {
    if let Some(percent) = field.strip_suffix('%') {
        return Some(real(percent.trim_end(), commas)? / 100.0);
    }
    let may_group = commas && field.contains(',') && Grouping::AnyThree.may_explain(field);
    decimal::parse(field).filter(|_| !may_group)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::CsvWriter;

    const FORMAT: Format =
        Format { file: "t.csv", columns: &["lp", "rate"], reals: &["rate"], ..Format::PLAIN };

    fn parse(text: &str) -> Result<Sheet<'static>, Error> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(FORMAT.file), text).unwrap();
        read(&folder.path().join(FORMAT.file), &FORMAT)
    }

    #[test]
    fn a_spreadsheets_spelling_gives_the_same_figures() {
        for text in [
            "lp,name,rate\n1200,'=a,0.25\n",
            "sep=;\nMy run;;\n\nRate; LP ;Name;note\n;;;\n0,25;1,2E+03;'=a;see above\n",
            "\"lp\"\t\"name\"\t\"rate\"\t\n\"1200.00\"\t=a\t25 %\t\n",
        ] {
            let sheet = parse(text).unwrap();
            assert_eq!((sheet.rows, sheet.name(0)), (1, "=a".to_owned()), "{text}");
            assert_eq!(sheet.columns, FORMAT.columns);
            assert_eq!((sheet.getter("lp")(0), sheet.getter("rate")(0)), (1200.0, 0.25));
        }
    }

    #[test]
    fn what_is_ambiguous_or_damaged_is_refused_with_its_line() {
        for row in ["1.000,1", "\"1,200\",1", "1,\"1,200\"", "-1,1", "inf,1", "1", "1,0,5"] {
            let error = parse(&format!("title\nlp,rate\n0,0\n{row}\n")).err().unwrap();
            assert!(error.to_string().contains("t.csv:4: "), "{row}: {error}");
        }
    }

    proptest::proptest! {
        #[test]
        fn any_name_comes_back_and_no_delimiter_bares_a_formula(name in "[a=+@ '\",;|\t\n-]{0,9}") {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join(FORMAT.file);
            let rows = [["lp", "name", "rate"], ["0", &name, "1"]];
            CsvWriter::write(&path, |csv| rows.iter().try_for_each(|row| {
                row.iter().for_each(|field| csv.text(field));
                csv.end_row()
            })).unwrap();
            assert_eq!(read(&folder.path().join(FORMAT.file), &FORMAT).unwrap().name(0).trim(), name.replace(['\t', '\n'], " ").trim());
            let text = std::fs::read_to_string(path).unwrap();
            let bare = |cell: &str| cell.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
            assert!(!text.split([';', '\t', '\n']).any(bare), "{text}");
            let mut csv = csv::Reader::from_reader(text.as_bytes());
            assert!(!bare(&csv.records().next().unwrap().unwrap()[1]), "{text}");
        }
    }
}
