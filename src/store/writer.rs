//! Writes CSV that pandas reads and that a spreadsheet does not run.

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

use crate::{Error, base::field::push_text, model::Value};

const CHUNK: usize = 1 << 16;

/// Numbers need no quoting, so this is several times as fast as a general CSV writer.
pub(crate) struct CsvWriter<'a> {
    file: &'a File,
    /// Every field is followed by a comma, until its row ends.
    bytes: Vec<u8>,
}

impl CsvWriter<'_> {
    /// Writes the file at `path` with the rows that `fill` gives it.
    pub(crate) fn write(
        path: &Path,
        fill: impl FnOnce(&mut CsvWriter) -> io::Result<()>,
    ) -> Result<(), Error> {
        super::files::replace(path, |file| {
            let mut writer = CsvWriter { file, bytes: Vec::with_capacity(2 * CHUNK) };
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

    pub(crate) fn text(&mut self, text: &str) {
        push_text(&mut self.bytes, text);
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
