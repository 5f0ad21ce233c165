//! The one way in which any input file becomes text.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

use super::{
    archive::{self, ZIP},
    code_page::{self, CodePage},
    protected,
};
use crate::{Error, Size};

pub(super) const MAX_FILE: Size = Size(512 << 20);

/// A file's kind is judged from this much, so that the wrong file is refused without reading it.
const HEAD_BYTES: u64 = 4096;

pub(super) const GZIP: &[u8] = b"\x1f\x8b";

pub(super) const BAD_UTF16: &str = "its UTF-16 is damaged or cut short";

/// How the files start that people take for text.
const OTHER_KINDS: [(&[u8], &str); 9] = [
    (ZIP, "a zip archive or an office document; unpack it, or save it as CSV or text"),
    (b"\xd0\xcf\x11\xe0", "an office document; save it as CSV or text"),
    (b"{\\rtf", "rich text; save it as plain text"),
    (b"%PDF-", "a PDF document, not text"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"),
    (b"BZh91AY", "compressed with bzip2; unpack it, or use gzip"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
];

/// Reads a text file in any common encoding, packed or not, with `\n` ending each line.
pub(crate) fn read(path: &Path) -> Result<String, Error> {
    read_within(path, MAX_FILE, None)
}

/// Like [`read`], for a file that may hold only `limit` bytes, packed and unpacked.
pub(super) fn read_within(path: &Path, limit: Size, code_page: CodePage) -> Result<String, Error> {
    let eight_bit = |bytes| eight_bit(bytes, code_page, |bytes| code_page::doubt(path, bytes));
    let text = open(path).and_then(|file| match file.metadata()? {
        about if about.len() > limit.0 => Err(too_large(limit)),
        _ => unpack(file, limit, eight_bit),
    });
    text.map_err(|cause| Error::reading(path, &cause))
}

pub(super) fn open(path: &Path) -> io::Result<File> {
    let file = File::open(path)?;
    let about = file.metadata()?;
    if about.is_dir() {
        return Err(io::Error::other("it is a folder, not a file"));
    }
    protected::protect(&about);
    Ok(file)
}

pub(super) fn too_large(limit: Size) -> io::Error {
    io::Error::other(format!("it is larger than the limit of {limit}"))
}

fn unpack(
    file: impl Read,
    limit: Size,
    eight_bit: impl FnOnce(Vec<u8>) -> String,
) -> io::Result<String> {
    // A pipe or a device has no length to check beforehand.
    let mut file = file.take(limit.0 + 1);
    let start = head(&mut file)?;
    let mut stream = start.as_slice().chain(file);
    if start.starts_with(ZIP) {
        let mut bytes = Vec::new();
        if stream.read_to_end(&mut bytes)? as u64 > limit.0 {
            return Err(too_large(limit));
        }
        let content = archive::unpack(&bytes, limit)?;
        return decode(&content[..], limit, eight_bit).map_err(archive::after_unpacking);
    }
    if !start.starts_with(GZIP) {
        return decode(stream, limit, eight_bit);
    }
    decode(MultiGzDecoder::new(stream), limit, eight_bit).map_err(after_gunzip)
}

pub(super) fn after_gunzip(cause: io::Error) -> io::Error {
    match cause.kind() {
        io::ErrorKind::Other => io::Error::other(format!("after gunzip, {cause}")),
        _ => io::Error::other(format!("its gzip data is damaged or cut short ({cause})")),
    }
}

pub(super) fn head(stream: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(HEAD_BYTES).read_to_end(&mut bytes).map(|_| bytes)
}

fn decode(
    stream: impl Read,
    limit: Size,
    eight_bit: impl FnOnce(Vec<u8>) -> String,
) -> io::Result<String> {
    let mut stream = stream.take(limit.0 + 1);
    let mut bytes = head(&mut stream)?;
    let utf16 = sniff(&bytes)?;
    stream.read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit.0 {
        return Err(too_large(limit));
    }
    let text = match utf16.map(|encoding| encoding.decode_without_bom_handling(&bytes)) {
        Some((_, true)) => return Err(io::Error::other(BAD_UTF16)),
        Some((text, false)) => text.into_owned(),
        None => eight_bit(bytes),
    };
    tidy(text, 1)
}

/// Refuses a file whose first `bytes` are not text, and returns their encoding if it is UTF-16.
pub(super) fn sniff(bytes: &[u8]) -> io::Result<Option<&'static Encoding>> {
    if let Some((_, kind)) = OTHER_KINDS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(io::Error::other(format!("it is {kind}")));
    }
    let utf16 = utf16(bytes);
    let control = |byte: &&u8| matches!(byte, 0..=8 | 14..=25 | 27..=31);
    if utf16.is_none() && bytes.iter().filter(control).count() * 20 > bytes.len() {
        return Err(io::Error::other("it is binary, not text"));
    }
    Ok(utf16)
}

/// UTF-16 shows by its mark, or by the zero byte on the same side of every ASCII character.
fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    let units = || head.chunks_exact(2);
    let mostly_ascii = |high: usize| {
        units().filter(|unit| unit[high] == 0 && unit[1 - high] >= b'\t').count() * 2
            > units().len()
    };
    match head {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if mostly_ascii(1) => Some(UTF_16LE),
        _ if mostly_ascii(0) => Some(UTF_16BE),
        _ => None,
    }
}

/// `doubt` gets bytes whose code page is only assumed.
pub(super) fn eight_bit(bytes: Vec<u8>, code_page: CodePage, doubt: impl FnOnce(&[u8])) -> String {
    String::from_utf8(bytes).unwrap_or_else(|mixed| {
        if code_page.is_none() {
            doubt(mixed.as_bytes());
        }
        code_page::decode(mixed.as_bytes(), code_page)
    })
}

/// Removes byte-order marks, of which joined files have several, and the DOS end-of-file mark.
pub(super) fn tidy(mut text: String, first_line: usize) -> io::Result<String> {
    for (from, to) in [("\u{feff}", ""), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(from) {
            text = text.replace(from, to);
        }
    }
    text.truncate(text.trim_end_matches('\x1a').len());
    let Some(at) = text.find('\0') else { return Ok(text) };
    let line = text[..at].matches('\n').count() + first_line;
    Err(io::Error::other(format!("line {line} has a zero byte, so it is binary or damaged")))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use flate2::{Compression, write::GzEncoder};

    use super::*;

    fn unpack(file: impl Read, limit: Size) -> io::Result<String> {
        super::unpack(file, limit, |bytes| eight_bit(bytes, None, |_| {}))
    }

    #[test]
    fn a_stray_byte_does_not_garble_its_line() {
        let bytes = b"T\xc3\xb6lz \x96 Nord\nCaf\xe9 \xab\xc9\xbb\n";
        assert_eq!(unpack(&bytes[..], MAX_FILE).unwrap(), "Tölz – Nord\nCafé «É»\n");
    }

    #[test]
    fn the_limit_holds_for_streams_and_after_gunzip() {
        let limit = Size(10_000);
        let cause = |stream: &mut dyn Read| unpack(stream, limit).unwrap_err().to_string();
        assert_eq!(unpack(io::repeat(b'a').take(limit.0), limit).unwrap().len(), 10_000);
        assert!(cause(&mut io::repeat(b'a')).contains("larger than the limit"));

        let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
        gzip.write_all(&[b'a'; 10_001]).unwrap();
        assert!(cause(&mut &gzip.finish().unwrap()[..]).contains("after gunzip, it is larger"));
    }
}
