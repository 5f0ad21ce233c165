//! The one way in which any input file becomes text.

use std::{fs::File, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::Error;

const MAX_FILE_BYTES: u64 = 512 << 20;

/// Reads a text file in any common encoding, with `\n` ending each line.
pub(crate) fn read(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::reading(path, &cause))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Error::Input(format!("{}: it is larger than 512 MiB", path.display())));
    }
    Ok(decode(&bytes))
}

fn decode(bytes: &[u8]) -> String {
    let unmarked: &Encoding = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    // A byte-order mark overrides the guess.
    unmarked.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}
