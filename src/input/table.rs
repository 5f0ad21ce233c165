//! CSV as people and spreadsheets save it.

use std::iter;

use csv::{ReaderBuilder, StringRecord};

use super::source::error_at;
use crate::{Error, InputFile};

/// A row's line number and its fields.
pub(crate) type Numbered = (usize, Vec<String>);

/// A header and the rows below it, if there is a header.
pub(crate) type Headed<R> = Option<(Numbered, R)>;

/// A tie goes to the earlier one, since commas also occur within numbers and names.
const DELIMITERS: [u8; 4] = *b"\t;|,";

/// The header is among this many rows, and they decide the delimiter.
const LEADING_ROWS: usize = 100;

pub(super) const MAX_ROW_BYTES: usize = 1 << 20;

impl InputFile {
    /// The rows of a CSV file that are not blank, each with its line number and trimmed fields.
    ///
    /// The delimiter may be a comma, semicolon, tab or `|`. An error ends the rows.
    pub fn rows(&self) -> impl Iterator<Item = Result<Numbered, Error>> {
        self.split(self.delimiter(), 1)
    }

    pub(super) fn delimiter(&self) -> u8 {
        // Titles can hold any delimiter, but only the real one splits the header and all below it.
        let longest_run = |&delimiter: &u8| {
            let rows = self.split(delimiter, 1).take(LEADING_ROWS).map_while(Result::ok);
            let runs =
                rows.filter(|(_, fields)| !is_comment(fields)).scan(0, |run, (_, fields)| {
                    *run = if fields.len() > 1 { *run + 1 } else { 0 };
                    Some(*run)
                });
            runs.max()
        };
        DELIMITERS.into_iter().rev().max_by_key(longest_run).unwrap_or(b',')
    }

    /// The header of a CSV file and the [rows](Self::rows) below it, or `None` if `is_header`
    /// accepts none of the first 100 rows.
    ///
    /// Titles above the header, repeats of it and `# comments` are skipped. Every row has as many
    /// fields as the header: a short one is filled with empty fields, and a long one is an error.
    pub fn table(
        &self,
        is_header: impl Fn(&[String]) -> bool,
    ) -> Result<Headed<impl Iterator<Item = Result<Numbered, Error>>>, Error> {
        below_header(self.name().to_owned(), self.rows(), is_header)
    }

    pub(super) fn split(
        &self,
        delimiter: u8,
        first_line: usize,
    ) -> impl Iterator<Item = Result<Numbered, Error>> {
        let (mut rest, mut next_line) = (self.text(), first_line);
        let mut parser = ReaderBuilder::new();
        parser.delimiter(delimiter).has_headers(false).flexible(true);
        let (mut reader, mut record) = (parser.from_reader(rest.as_bytes()), StringRecord::new());
        let rows = iter::from_fn(move || {
            // The parser skips empty lines, so its own line numbers point above the row.
            let row = rest.trim_start_matches('\n');
            let line = next_line + rest.len() - row.len();
            rest = "";
            let too_long =
                || Some(Err(self.error(line, "the row is longer than the limit of 1 MiB")));
            if row.lines().next()?.len() > MAX_ROW_BYTES {
                return too_long();
            }
            if let Err(cause) = reader.read_record(&mut record) {
                return Some(Err(self.error(line, cause)));
            }
            let below = self.text().get(reader.position().byte() as usize..)?;
            let row = row.get(..row.len().checked_sub(below.len())?)?;
            // The parser lets an open quote swallow the rows below it.
            if row.trim_end().contains('\n') && row.matches('"').count() % 2 == 1 {
                return Some(Err(self.error(line, "a quote (\") is opened and never closed")));
            }
            if row.len() > MAX_ROW_BYTES + 1 {
                return too_long();
            }
            (rest, next_line) = (below, line + row.matches('\n').count());
            Some(Ok((line, record.iter().map(|field| field.trim().to_owned()).collect())))
        });
        rows.filter(|row: &Result<Numbered, Error>| {
            !row.as_ref().is_ok_and(|(_, fields)| fields.iter().all(String::is_empty))
        })
    }
}

/// Finds the header among the `rows` of the file `name`. See [`InputFile::table`].
pub(super) fn below_header(
    name: String,
    rows: impl Iterator<Item = Result<Numbered, Error>>,
    is_header: impl Fn(&[String]) -> bool,
) -> Result<Headed<impl Iterator<Item = Result<Numbered, Error>>>, Error> {
    let mut rows = rows.peekable();
    let stops = |row: &Result<Numbered, Error>| row.as_ref().map_or(true, |r| is_header(&r.1));
    let Some(mut header) = rows.by_ref().take(LEADING_ROWS).find(stops).transpose()? else {
        return Ok(None);
    };
    // A title can mention the columns, and then passes for the header that follows it.
    while let Some(row) = rows.next_if(stops) {
        header = row?;
    }
    let names = header.1.clone();
    let width = names.len();
    let rows =
        rows.filter(move |row| !row.as_ref().is_ok_and(|r| r.1 == names || is_comment(&r.1)));
    let fitted = rows.map(move |row| {
        let (line, mut fields) = row?;
        if fields.iter().skip(width).any(|field| !field.is_empty()) {
            let (found, advice) =
                (fields.len(), "put quotes round a field with the delimiter in it");
            let cause = format!("{found} fields, but the header has {width}; {advice}");
            return Err(error_at(&name, line, cause));
        }
        fields.resize(width, String::new());
        Ok((line, fields))
    });
    Ok(Some((header, fitted)))
}

/// `#12` can be a name, so a comment has a space after the sign, or nothing else in its row.
fn is_comment(fields: &[String]) -> bool {
    let [first, others @ ..] = fields else { return false };
    let prose = first.strip_prefix("# ").is_some_and(|text| text.starts_with(char::is_alphabetic));
    prose || first.starts_with('#') && others.iter().all(String::is_empty)
}
