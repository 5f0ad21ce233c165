//! The rows that LPs record, and the tables that they go to.

use std::{collections::BTreeMap, fmt, io};

use pyo3::{exceptions::PyTypeError, prelude::*, types::PyDict};
use serde::{Deserialize, Serialize};
use timewarp::Output;

#[derive(Serialize, Deserialize, FromPyObject, IntoPyObject)]
pub enum Field {
    Truth(bool),
    Whole(i64),
    Real(f64),
    Text(Option<String>),
}

impl fmt::Display for Field {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Truth(truth) => out.write_str(if *truth { "True" } else { "False" }),
            Self::Whole(whole) => write!(out, "{whole}"),
            Self::Real(real) => write!(out, "{real:?}"),
            Self::Text(text) => out.write_str(text.as_deref().unwrap_or_default()),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    table: String,
    fields: Vec<(String, Field)>,
}

/// Each table's columns, for a run without a folder.
pub type Tables = BTreeMap<String, Vec<(String, Vec<Field>)>>;

impl Record {
    pub fn new(table: String, fields: Option<&Bound<PyDict>>) -> PyResult<Self> {
        let field = |(name, value): (Bound<PyAny>, Bound<PyAny>)| {
            let refuse = |cause: &str| PyTypeError::new_err(format!("{table}: `{name}` {cause}"));
            match name.to_string() {
                name if name == "time" || name == "lp" => Err(refuse("is a column of every table")),
                name => Ok((
                    name,
                    value.extract().map_err(|_| refuse("must be a number, text or None"))?,
                )),
            }
        };
        let fields = fields.into_iter().flatten().map(field).collect::<PyResult<_>>()?;
        Ok(Self { table, fields })
    }

    pub fn commit(self, output: &mut Output, kept: Option<&mut Tables>) -> io::Result<()> {
        let Self { table, mut fields } = self;
        let origin =
            [("time", Field::Real(output.time())), ("lp", Field::Whole(output.lp().0.into()))];
        fields.splice(..0, origin.map(|(name, field)| (name.to_owned(), field)));
        let names = || fields.iter().map(|(name, _)| name);
        let headers = output.commit_state::<BTreeMap<String, Vec<String>>>()?;
        let header = headers.entry(table.clone()).or_insert_with(|| names().cloned().collect());
        if !names().eq(&*header) {
            let (first, these) = (&header[2..], Vec::from_iter(names().skip(2)));
            return Err(io::Error::other(format!(
                "`{table}` has the fields {first:?}, not {these:?}"
            )));
        }
        let row = Vec::from_iter(fields.iter().map(|(name, field)| (&**name, field as _)));
        output.csv_row(&format!("{table}.csv"), &row)?;
        if let Some(tables) = kept {
            let empty = || names().map(|name| (name.clone(), Vec::new())).collect();
            let columns = tables.entry(table).or_insert_with(empty);
            columns.iter_mut().zip(fields).for_each(|((_, column), (_, field))| column.push(field));
        }
        Ok(())
    }
}
