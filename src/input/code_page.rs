//! Text that is neither UTF-8 nor UTF-16.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

/// A guess is made from this many bytes of the lines that need one.
const SAMPLE_BYTES: usize = 1 << 16;

/// The code page that the user has named, if any.
pub(crate) type CodePage = Option<&'static Encoding>;

/// The code page of this name, such as `windows-1251` or `shift_jis`, or as Windows and Python call it.
pub(crate) fn named(name: &str) -> CodePage {
    let name = name.trim().to_lowercase();
    let plain = name.replace(['-', '_', ' '], "");
    let number = ["cp", "ms", "windows", ""].iter().find_map(|start| plain.strip_prefix(start));
    let other = match number.unwrap_or_default() {
        "932" => "shift_jis".to_owned(),
        "936" => "gbk".to_owned(),
        "950" => "big5".to_owned(),
        "macroman" => "macintosh".to_owned(),
        // UTF-16 is recognised whatever is named.
        "65001" | "utf8sig" | "utf8bom" | "utf16" | "utf16le" | "utf16be" => "utf-8".to_owned(),
        number => format!("windows-{number}"),
    };
    let labels = [name.replace('_', "-"), name, plain, other].into_iter();
    let mut found = labels.filter_map(|it| Encoding::for_label_no_replacement(it.as_bytes()));
    found.find(|it| it.is_ascii_compatible())
}

/// Lines that are not UTF-8 are in `code_page`, or else in Windows-1252. A file that two programs
/// have written has both.
pub(super) fn decode(bytes: &[u8], code_page: CodePage) -> String {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let legacy = |bytes| code_page.unwrap_or(WINDOWS_1252).decode_without_bom_handling(bytes).0;
    if code_page.is_some_and(|it| !it.is_single_byte()) {
        // A short line of these can be valid UTF-8 by chance.
        return legacy(bytes).into_owned();
    }
    let mut text = String::with_capacity(bytes.len());
    for line in lines(bytes) {
        if is_mostly_utf8(line) {
            line.utf8_chunks().for_each(|c| text.extend([c.valid(), &legacy(c.invalid())]));
        } else {
            text += &legacy(line);
        }
    }
    text
}

/// Warns if the file at `path`, which is read as Windows-1252, seems to be in another code page.
pub(super) fn doubt(path: &Path, bytes: &[u8]) {
    if let Some(guess) = suspect(bytes) {
        log::warn!(
            "{}: it is read as Windows-1252 but looks like {name}, so its names may be garbled; save \
             it as UTF-8, or for a file that a scenario names, set run.encoding = \"{name}\"",
            path.display(),
            name = guess.name()
        );
    }
}

/// The code page that `bytes` seem to be in, if it reads them otherwise than Windows-1252 does. It is
/// only a guess, and on a few short names a poor one, so it never decides how they are read.
fn suspect(bytes: &[u8]) -> CodePage {
    let legacy = lines(bytes).filter(|line| !is_mostly_utf8(line));
    let sample: Vec<u8> = legacy.flatten().copied().take(SAMPLE_BYTES).collect();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, false);
    let read = |encoding: &'static Encoding| encoding.decode_without_bom_handling(&sample).0;
    Some(detector.guess(None, Utf8Detection::Deny))
        .filter(|&guess| read(guess) != read(WINDOWS_1252))
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n')
}

/// A code page is seldom valid UTF-8 by chance, so such a line is UTF-8 with a few stray bytes.
fn is_mostly_utf8(line: &[u8]) -> bool {
    let accents = line.utf8_chunks().flat_map(|c| c.valid().chars()).filter(|c| !c.is_ascii());
    accents.count() >= line.utf8_chunks().map(|chunk| chunk.invalid().len()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_page_goes_by_its_names_in_windows_and_python() {
        for (name, meant) in [
            ("cp932", Some("Shift_JIS")),
            ("CP936", Some("GBK")),
            ("cp949", Some("EUC-KR")),
            ("euc_jp", Some("EUC-JP")),
            ("1251", Some("windows-1251")),
            ("latin-1", Some("windows-1252")),
            ("utf-8-sig", Some("UTF-8")),
            ("cp437", None),
        ] {
            assert_eq!(named(name).map(Encoding::name), meant, "{name}");
        }
    }
}
