//! A table of numbers, whether a run has just produced it or it was read from a CSV file.

use std::{path::Path, rc::Rc};

use super::CsvWriter;
use crate::{Error, model::Value};

/// A CSV file of a run's folder.
pub(crate) struct Format {
    pub(crate) file: &'static str,
    pub(crate) columns: &'static [&'static str],
    /// Those of the columns that are not whole numbers.
    pub(crate) reals: &'static [&'static str],
    /// A run folder need not have so many of the last columns.
    pub(crate) optional: usize,
    /// The heading and the place of the one column of text, which is not among a sheet's `columns`.
    pub(crate) name: (&'static str, usize),
}

impl Format {
    pub(crate) const PLAIN: Self =
        Self { file: "", columns: &[], reals: &[], optional: 0, name: (NAME, 1) };

    pub(super) fn required(&self) -> &'static [&'static str] {
        &self.columns[..self.columns.len() - self.optional]
    }
}

pub(crate) const NAME: &str = "name";

/// The last column of a table whose run has not ended.
const RUNNING_COLUMN: &str = "running";

/// Its cells are worked out when asked for, so a million LPs are not copied.
#[derive(Clone)]
pub(crate) struct Sheet<'a> {
    pub(crate) columns: Vec<String>,
    pub(crate) rows: usize,
    /// By row and column.
    pub(crate) cell: Rc<dyn Fn(usize, usize) -> Value + 'a>,
    pub(crate) names: Option<Rc<dyn Fn(usize) -> String + 'a>>,
}

impl<'a> Sheet<'a> {
    /// A row for each item.
    pub(crate) fn new<T: 'a, const N: usize>(
        format: &Format,
        items: Vec<T>,
        row: impl Fn(&T) -> [Value; N] + 'a,
    ) -> Self {
        assert_eq!(format.columns.len(), N);
        Self {
            columns: format.columns.iter().map(|&name| name.to_owned()).collect(),
            rows: items.len(),
            cell: Rc::new(move |index, column| row(&items[index])[column]),
            names: None,
        }
    }

    pub(super) fn empty(format: &Format) -> Self {
        let columns = format.columns.iter().map(|&name| name.to_owned()).collect();
        Self { columns, rows: 0, cell: Rc::new(|_, _| Value::Count(0)), names: None }
    }

    pub(super) fn named(self, names: Vec<String>) -> Self {
        Self { names: Some(Rc::new(move |row| names[row].clone())), ..self }
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.columns.iter().any(|known| known == name)
    }

    /// A function from a row to its figure in a column, which the sheet's format must have.
    pub(crate) fn getter(&self, name: &str) -> impl Fn(usize) -> f64 + use<'_, 'a> {
        let column = self.columns.iter().position(|known| known == name);
        let column = column.unwrap_or_else(|| panic!("no column is called {name}"));
        move |row| (self.cell)(row, column).as_f64()
    }

    pub(crate) fn column(&self, name: &str) -> impl Iterator<Item = f64> + use<'_, 'a> {
        (0..self.rows).map(self.getter(name))
    }

    pub(crate) fn name(&self, row: usize) -> String {
        self.names.as_ref().map_or_else(|| row.to_string(), |name| name(row))
    }

    pub(super) fn write_csv(&self, format: &Format, path: &Path) -> Result<(), Error> {
        self.write_csv_marked(format, path, None)
    }

    /// Writes it for a run that is still going on.
    pub(super) fn write_csv_running(&self, format: &Format, path: &Path) -> Result<(), Error> {
        self.write_csv_marked(format, path, Some(RUNNING_COLUMN))
    }

    /// Whether it was read from what [`Sheet::write_csv_running`] wrote.
    pub(super) fn is_running(&self) -> bool {
        self.columns.last().is_some_and(|name| name == RUNNING_COLUMN)
    }

    /// A `mark` is one more column, of ones.
    fn write_csv_marked(
        &self,
        format: &Format,
        path: &Path,
        mark: Option<&str>,
    ) -> Result<(), Error> {
        let (heading, place) = format.name;
        CsvWriter::write(path, |csv| {
            let mut header: Vec<&str> = self.columns.iter().map(String::as_str).collect();
            if self.names.is_some() {
                header.insert(place, heading);
            }
            header.iter().chain(&mark).for_each(|name| csv.text(name));
            csv.end_row()?;
            (0..self.rows).try_for_each(|row| {
                (0..place).for_each(|column| csv.value((self.cell)(row, column)));
                self.names.iter().for_each(|name| csv.text(&name(row)));
                (place..self.columns.len()).for_each(|column| csv.value((self.cell)(row, column)));
                mark.iter().for_each(|_| csv.value(Value::Count(1)));
                csv.end_row()
            })
        })
    }
}
