//! Records with named fields as a table, which is how JSON and XML give their sites.

use std::collections::HashMap;

/// Fields beyond so many are ignored, so that the table stays in proportion to the file.
const MOST_COLUMNS: usize = 200;

/// Names and values. Of two with one name, the first holds.
pub type Fields = Vec<(String, String)>;

pub struct Records {
    /// What a message says before a record's number.
    pub row_name: &'static str,
    /// Whether each record has a shape beside its fields, which becomes the last column.
    pub has_geometry: bool,
    header: Vec<String>,
    columns: HashMap<String, usize>,
    rows: Vec<(Vec<(usize, String)>, String)>,
}

impl Records {
    pub fn new(row_name: &'static str, has_geometry: bool) -> Self {
        let (header, columns, rows) = Default::default();
        Self { row_name, has_geometry, header, columns, rows }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The `geometry` is in WKT, or empty.
    pub fn add(&mut self, fields: Fields, geometry: String) {
        let mut row = Vec::new();
        for (name, value) in fields {
            if self.header.len() < MOST_COLUMNS && !self.columns.contains_key(&name) {
                self.columns.insert(name.clone(), self.header.len());
                self.header.push(name.clone());
            }
            row.extend(self.columns.get(&name).map(|&column| (column, value.trim().to_owned())));
        }
        self.rows.push((row, geometry));
    }

    /// The header, and a row for each record.
    pub fn into_table(self) -> (Vec<String>, impl Iterator<Item = Vec<String>>) {
        let Self { mut header, has_geometry, rows, .. } = self;
        let width = header.len();
        header.extend(has_geometry.then(|| "geometry".to_owned()));
        let rows = rows.into_iter().map(move |(values, geometry)| {
            let mut fields = vec![String::new(); width];
            values.into_iter().rev().for_each(|(column, value)| fields[column] = value);
            fields.extend(has_geometry.then_some(geometry));
            fields
        });
        (header, rows)
    }
}
