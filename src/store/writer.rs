//! Writes CSV that pandas reads and that a spreadsheet does not run.

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

use crate::{Error, model::Value};

const CHUNK: usize = 1 << 16;

/// Numbers need no quoting, so this is several times as fast as a general CSV writer.
pub(crate) struct CsvWriter {
    file: File,
    /// Every field is followed by a comma, until its row ends.
    bytes: Vec<u8>,
}

impl CsvWriter {
    /// Writes the file at `path` with the rows that `fill` gives it.
    pub(crate) fn write(
        path: &Path,
        fill: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), Error> {
        super::files::replace(path, |file| {
            let mut writer = Self { file, bytes: Vec::with_capacity(2 * CHUNK) };
            fill(&mut writer)?;
            writer.file.write_all(&writer.bytes)
        })
    }

    #[inline]
    pub(crate) fn value(&mut self, value: Value) {
        let bytes = &mut self.bytes;
        match value {
            Value::Count(digit @ 0..10) => bytes.push(b'0' + digit as u8),
            Value::Count(count) => bytes.extend(itoa::Buffer::new().format(count).as_bytes()),
            Value::Real(real) => bytes.extend(ryu::Buffer::new().format(real).as_bytes()),
        }
        bytes.push(b',');
    }

    /// Writes trimmed text, with spaces for its control characters, so that a row is one line.
    ///
    /// An apostrophe keeps a spreadsheet from running it as a formula. One that expects semicolons
    /// ignores our quotes, so what follows a semicolon is guarded too.
    pub(crate) fn text(&mut self, text: &str) {
        let quote = text.contains([',', ';', '"']).then_some(b'"');
        self.bytes.extend(quote);
        for piece in text.trim().split_inclusive(';') {
            self.bytes.extend(looks_like_a_formula(piece).then_some(b'\''));
            for &byte in piece.as_bytes() {
                self.bytes.extend((byte == b'"').then_some(byte));
                self.bytes.push(byte.max(b' '));
            }
        }
        self.bytes.extend(quote);
        self.bytes.push(b',');
    }

    /// Ends a row of at least one field.
    #[inline]
    pub(crate) fn end_row(&mut self) -> io::Result<()> {
        self.bytes.pop();
        self.bytes.push(b'\n');
        if self.bytes.len() >= CHUNK {
            self.file.write_all(&self.bytes)?;
            self.bytes.clear();
        }
        Ok(())
    }
}

/// Text that already starts with apostrophes is guarded too, so that [`unguarded`] is exact.
fn looks_like_a_formula(text: &str) -> bool {
    let ignored = |sign: char| sign <= ' ' || sign == '\'' || sign == '"';
    text.trim_start_matches(ignored).starts_with(['=', '+', '-', '@'])
}

/// The text that a field stands for.
pub(super) fn unguarded(field: &str) -> String {
    let pieces = field.split_inclusive(';');
    pieces
        .map(|p| p.strip_prefix('\'').filter(|text| looks_like_a_formula(text)).unwrap_or(p))
        .collect()
}
