//! The columns and numbers of a trace file.

use std::{fmt::Display, mem, path::Path};

use crate::{
    Error, Time,
    analysis::{Cost, MAX_COST},
    input::{
        decimal::{self, Grouping, Marks},
        error_at, quoted,
        stream::{self, Rows},
    },
};

const COLUMNS: [&str; 9] =
    ["id", "lp", "time", "parent", "cost", "lookahead", "delay", "sends", "queued"];
const REQUIRED: usize = 4;

pub(super) struct Row {
    pub(super) line: usize,
    pub(super) id: String,
    pub(super) lp: String,
    pub(super) time: Time,
    pub(super) parent: String,
    pub(super) cost: Cost,
    pub(super) lookahead: Time,
    pub(super) delay: Cost,
    pub(super) sends: Option<u32>,
    pub(super) queued: Option<u64>,
}

pub(super) struct RowReader {
    name: String,
    rows: Rows,
    /// Where each of `COLUMNS` is.
    places: [Option<usize>; COLUMNS.len()],
    /// The line and time of the last row.
    last: (usize, Time),
    marks: Marks,
}

impl RowReader {
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        let is_header = |fields: &[String]| {
            fields.iter().filter(|field| COLUMNS[..REQUIRED].contains(&&*column(field))).count()
                >= 3
        };
        let needs = "a trace needs the columns id, lp, time and parent";
        let Some(((line, header), rows)) = stream::table(path, is_header)? else {
            return Err(Error::Input(format!("{name}: there is no header; {needs}")));
        };
        let header: Vec<String> = header.iter().map(|field| column(field)).collect();
        let places = COLUMNS.map(|wanted| header.iter().position(|found| found == wanted));
        for (index, wanted) in COLUMNS.into_iter().enumerate() {
            let cause = match header.iter().filter(|found| *found == wanted).count() {
                0 if index < REQUIRED => format!("the column `{wanted}` is missing; {needs}"),
                0 | 1 => continue,
                _ => format!("there are two columns `{wanted}`"),
            };
            return Err(error_at(&name, line, cause));
        }
        let marks = Marks::suspecting(Grouping::ZeroPadded);
        Ok(Self { name, rows, places, last: (0, f64::NEG_INFINITY), marks })
    }

    pub(super) fn error(&self, line: usize, cause: impl Display) -> Error {
        error_at(&self.name, line, cause)
    }

    pub(super) fn next(&mut self) -> Result<Option<Row>, Error> {
        let Some((line, mut fields)) = self.rows.next().transpose()? else {
            return self.doubt().map_or(Ok(None), Err);
        };
        let fields = self.places.map(|place| Some(mem::take(&mut fields[place?])));
        let row = self.parse(line, fields).map_err(|cause| self.error(line, cause))?;
        let (last_line, last_time) = mem::replace(&mut self.last, (line, row.time));
        if row.time < last_time {
            let cause = format!(
                "time goes backwards, from {last_time} on line {last_line} to {}; sort the rows by \
                 time, with each parent above its children",
                row.time
            );
            return Err(self.doubt().unwrap_or_else(|| self.error(line, cause)));
        }
        Ok(Some(row))
    }

    fn parse(
        &mut self,
        line: usize,
        fields: [Option<String>; COLUMNS.len()],
    ) -> Result<Row, String> {
        let [id, lp, time, parent, cost, lookahead, delay, sends, queued] = fields;
        let filled = |field: Option<String>| field.filter(|text| !text.is_empty());
        let needed = |field, what| filled(field).ok_or_else(|| format!("`{what}` is empty"));
        let mut number = |text: String, what, rule, is_valid: fn(f64) -> bool| {
            self.marks.note(line, &text);
            let number = decimal::parse(&text).filter(|&number| is_valid(number));
            number.ok_or_else(|| format!("`{what}` must be {rule}, not {}", quoted(&text)))
        };
        let time = number(needed(time, "time")?, "time", "a finite number", f64::is_finite)?;
        let mut amount = |field, what, default| {
            let is_valid = |amount| (0.0..MAX_COST).contains(&amount);
            filled(field).map_or(Ok(default), |text| {
                number(text, what, "a finite number from 0 up", is_valid)
            })
        };
        let (cost, delay) = (amount(cost, "cost", 1.0)?, amount(delay, "delay", 0.0)?);
        let lookahead = filled(lookahead).map_or(Ok(0.0), |text| {
            number(text, "lookahead", "a number from 0 up, or inf", |time| time >= 0.0)
        })?;
        let mut count = |text, what| {
            number(text, what, "a whole number from 0 up", |count| f64::from(count as u32) == count)
        };
        Ok(Row {
            id: needed(id, "id")?,
            lp: needed(lp, "lp")?,
            parent: parent.unwrap_or_default(),
            sends: sends.map(|text| count(text, "sends")).transpose()?.map(|sends| sends as u32),
            queued: filled(queued)
                .map(|text| count(text, "queued"))
                .transpose()?
                .map(|count| count as u64),
            line,
            time,
            cost,
            lookahead,
            delay,
        })
    }

    /// The error for a number that the rest of the file has not explained.
    fn doubt(&self) -> Option<Error> {
        self.marks.doubt().map(|(line, cause)| self.error(line, cause))
    }
}

/// A header's field as one of `COLUMNS`, whatever its case and unit: `Time (s)` is `time`.
fn column(field: &str) -> String {
    let name = field.split(['(', '[']).next().unwrap_or(field);
    name.trim_matches(['#', ' ', '\u{a0}']).to_lowercase()
}
