//! CSV files too large for memory, read block by block and as tolerantly as any other.

use std::{
    io::{self, Cursor, Read},
    iter, mem,
    path::{Path, PathBuf},
};

use encoding_rs::Decoder;
use flate2::read::MultiGzDecoder;

use super::{
    code_page,
    table::{MAX_ROW_BYTES, Numbered, below_header},
    text,
};
use crate::{Error, InputFile};

const BLOCK_BYTES: u64 = 1 << 16;

pub(crate) type Rows = Box<dyn Iterator<Item = Result<Numbered, Error>>>;

/// Like [`InputFile::table`], for a file of any size.
pub(crate) fn table(
    path: &Path,
    is_header: fn(&[String]) -> bool,
) -> Result<Option<(Numbered, Rows)>, Error> {
    let (name, path) = (path.display().to_string(), path.to_owned());
    let blocks = text::open(&path).and_then(|file| Blocks::new(file, &path));
    let mut blocks = blocks.map_err(|cause| Error::reading(&path, &cause))?;
    let (mut line, mut delimiter) = (1, None);
    let rows_by_block = iter::from_fn(move || {
        let block = match blocks.next(line).transpose()? {
            Ok(text) => InputFile::new(path.display().to_string(), text),
            Err(cause) => return Some(vec![Err(Error::reading(&path, &cause))]),
        };
        let rows = block.split(*delimiter.get_or_insert_with(|| block.delimiter()), line).collect();
        line += block.text().matches('\n').count();
        Some(rows)
    });
    let table = below_header(name, rows_by_block.flatten(), is_header)?;
    Ok(table.map(|(header, rows)| (header, Box::new(rows) as Rows)))
}

/// A file's text, in pieces that end where a row ends.
struct Blocks {
    stream: Box<dyn Read>,
    gzipped: bool,
    utf16: Option<Decoder>,
    /// What has been read past the last piece, in an encoding of single bytes.
    rest: Vec<u8>,
    ended: bool,
    /// The file's path, until its code page has been guessed.
    unguessed: Option<PathBuf>,
}

impl Blocks {
    fn new(mut file: impl Read + 'static, path: &Path) -> io::Result<Self> {
        let mut head = text::head(&mut file)?;
        let gzipped = head.starts_with(text::GZIP);
        let mut stream: Box<dyn Read> = Box::new(file);
        if gzipped {
            stream = Box::new(MultiGzDecoder::new(Cursor::new(head).chain(stream)));
            head = text::head(&mut stream).map_err(text::after_gunzip)?;
        }
        let utf16 = text::sniff(&head)?.map(|encoding| encoding.new_decoder_without_bom_handling());
        let stream = Box::new(Cursor::new(head).chain(stream));
        Ok(Self {
            stream,
            gzipped,
            utf16,
            rest: Vec::new(),
            ended: false,
            unguessed: Some(path.to_owned()),
        })
    }

    /// The next piece, which starts at `line`.
    fn next(&mut self, line: usize) -> io::Result<Option<String>> {
        while !self.ended {
            self.read()?;
            // Text without an end of row is handed on too, for the parser to say what is wrong.
            let all =
                (self.ended || self.rest.len() > 2 * MAX_ROW_BYTES).then_some(self.rest.len());
            if let Some(end) = all.or_else(|| end_of_last_row(&self.rest)) {
                let rest = self.rest.split_off(end);
                let piece = text::eight_bit(mem::replace(&mut self.rest, rest), None, |bytes| {
                    self.unguessed.take().iter().for_each(|path| code_page::doubt(path, bytes));
                });
                return text::tidy(piece, line).map(Some);
            }
        }
        Ok(None)
    }

    fn read(&mut self) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(BLOCK_BYTES as usize);
        let read = self.stream.by_ref().take(BLOCK_BYTES).read_to_end(&mut bytes);
        self.ended = !matches!(read, Ok(count) if count as u64 == BLOCK_BYTES);
        read.map_err(|cause| if self.gzipped { text::after_gunzip(cause) } else { cause })?;
        if let Some(decoder) = &mut self.utf16 {
            let mut decoded = String::with_capacity(2 * bytes.len() + 8);
            if let (_, _, true) = decoder.decode_to_string(&bytes, &mut decoded, self.ended) {
                return Err(io::Error::other(text::BAD_UTF16));
            }
            bytes = decoded.into_bytes();
        }
        self.rest.append(&mut bytes);
        Ok(())
    }
}

/// The place after the last line end that is outside quotes and not the first half of a CR LF.
fn end_of_last_row(bytes: &[u8]) -> Option<usize> {
    let mut quoted = bytes.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
    (1..=bytes.len()).rev().find(|&end| {
        quoted ^= bytes[end - 1] == b'"';
        !quoted && matches!(bytes[end - 1..], [b'\n', ..] | [b'\r', _, ..])
    })
}

#[cfg(test)]
mod tests {
    use std::{fs, io::Write};

    use flate2::{Compression, write::GzEncoder};

    use super::*;

    #[test]
    fn a_file_of_many_blocks_reads_as_it_does_whole() {
        let rows = (0..30_000).map(|row| match row % 3 {
            0 => format!("{row};\"two\r\nlines\"\r\n"),
            1 => format!("{row};café\r\n\r\n"),
            _ => format!("{row};1,5\r"),
        });
        let text = format!("A title, with a comma\r\nid;name\r\n{}", rows.collect::<String>());
        let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
        gzip.write_all(text.as_bytes()).unwrap();
        let utf16 = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let latin = text.chars().map(|letter| letter as u8).collect();

        let is_header = |row: &[String]| row[0] == "id";
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.csv");
        for bytes in [text.into_bytes(), gzip.finish().unwrap(), utf16, latin] {
            fs::write(&path, bytes).unwrap();
            let file = InputFile::new(String::new(), text::read(&path).unwrap());
            let whole: Vec<_> = file.table(is_header).unwrap().unwrap().1.collect();
            assert_eq!(whole[29_998], Ok((50_000, vec!["29998".into(), "café".into()])));
            assert!(table(&path, is_header).unwrap().unwrap().1.eq(whole));
        }
    }
}
