//! Text as a field of a CSV file, which pandas reads and a spreadsheet does not run.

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
