//! Text that stays text: as a field of a CSV file, which pandas reads and a spreadsheet does not run,
//! and on a terminal.

/// Spells out the codes that a terminal would obey, in a way that keeps JSON valid and equal.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for sign in text.chars() {
        match sign.is_control() && !matches!(sign, '\n' | '\t') {
            true => shown += &format!("\\u{:04x}", u32::from(sign)),
            false => shown.push(sign),
        }
    }
    shown
}

/// Appends trimmed text, with spaces for its control characters, so that a row is one line.
///
/// An apostrophe keeps a spreadsheet from running it as a formula. One that expects semicolons
/// ignores our quotes, so what follows a semicolon is guarded too.
pub(crate) fn push_text(bytes: &mut Vec<u8>, text: &str) {
    let quote = text.contains([',', ';', '"']).then_some(b'"');
    bytes.extend(quote);
    for piece in text.trim().split_inclusive(';') {
        bytes.extend(looks_like_a_formula(piece).then_some(b'\''));
        for &byte in piece.as_bytes() {
            bytes.extend((byte == b'"').then_some(byte));
            bytes.push(byte.max(b' '));
        }
    }
    bytes.extend(quote);
}

/// Text that already starts with apostrophes is guarded too, so that [`unguarded`] is exact.
fn looks_like_a_formula(text: &str) -> bool {
    let ignored = |sign: char| sign <= ' ' || sign == '\'' || sign == '"';
    text.trim_start_matches(ignored).starts_with(['=', '+', '-', '@'])
}

/// The text that a field stands for.
pub(crate) fn unguarded(field: &str) -> String {
    let pieces = field.split_inclusive(';');
    pieces
        .map(|p| p.strip_prefix('\'').filter(|text| looks_like_a_formula(text)).unwrap_or(p))
        .collect()
}
