//! TOML as word processors and other languages spell it. Only text that is not valid comes here.

const DOUBLE_QUOTES: [char; 4] = ['"', '“', '”', '„'];
const SINGLE_QUOTES: [char; 3] = ['\'', '‘', '’'];

/// Straightens quotes, spaces and minus signs, and lowers `True` and `INF`. Strings and comments
/// keep their contents, and every line its number.
pub(super) fn as_toml(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some(first) = rest.chars().next() {
        let (piece, after) = rest.split_at(piece_len(rest, first));
        let inside = || {
            let mut inside = piece.chars();
            inside.next().and(inside.next_back()).map(|last| (inside.as_str(), last))
        };
        let quotes = quotes_like(first);
        match (first, inside()) {
            (_, Some((inside, last))) if quotes.contains(&last) => {
                plain.extend([quotes[0]].into_iter().chain(inside.chars()).chain([quotes[0]]));
            }
            ('−' | '–', _) => plain.push('-'),
            ('\u{200b}' | '\u{2060}', _) => {}
            ('\u{85}'.., _) if first.is_whitespace() => plain.push(' '),
            _ if after.trim_start_matches(' ').starts_with(['=', '.']) => plain.push_str(piece),
            _ => plain.push_str(keyword(piece).unwrap_or(piece)),
        }
        rest = after;
    }
    plain
}

fn quotes_like(first: char) -> &'static [char] {
    [&DOUBLE_QUOTES[..], &SINGLE_QUOTES].into_iter().find(|q| q.contains(&first)).unwrap_or(&[])
}

/// The length of the comment, string, word or single character that starts `text`.
fn piece_len(text: &str, first: char) -> usize {
    if let Some(fence) = ["\"\"\"", "'''"].into_iter().find(|fence| text.starts_with(fence)) {
        return text[3..].find(fence).map_or(text.len(), |at| at + 6);
    }
    let until = |end: fn(char) -> bool| text.find(end).unwrap_or(text.len());
    match quotes_like(first) {
        [] if first == '#' => until(|c| c == '\n'),
        [] => until(|c| !c.is_ascii_alphanumeric() && c != '_').max(first.len_utf8()),
        quotes => {
            let (mut escaped, mut curly) = (false, None);
            for (at, c) in text.char_indices().skip(1).take_while(|&(_, c)| c != '\n') {
                let end = at + c.len_utf8();
                // Between two straight quotes, a curly one is part of the string.
                if !escaped && quotes.contains(&c) && (c == first || first != quotes[0]) {
                    return end;
                }
                curly = curly.or(quotes[1..].contains(&c).then_some(end));
                escaped = !escaped && c == '\\' && quotes[0] == '"';
            }
            curly.unwrap_or_else(|| until(|c| c == '\n'))
        }
    }
}

fn keyword(word: &str) -> Option<&'static str> {
    let word = if word.eq_ignore_ascii_case("infinity") { "inf" } else { word };
    ["true", "false", "inf", "nan"].into_iter().find(|known| known.eq_ignore_ascii_case(word))
}

/// What to do about a line that is not TOML even so, if its mistake is a usual one.
pub(super) fn advice(line: &str) -> Option<&'static str> {
    let value = line.split_once('=')?.1.split('#').next()?.trim();
    let is_number = value.starts_with(|c: char| c.is_ascii_digit());
    if value.starts_with('"') && value.contains('\\') {
        Some("write a path with / or in 'single quotes'")
    } else if is_number && value.trim_end_matches(',').contains(',') {
        Some(crate::input::units::AMBIGUOUS_COMMA)
    } else if is_number && value.ends_with(char::is_alphabetic) {
        Some("a number with a unit needs quotes, as in \"3 min\"")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_outside_strings_and_comments_changes() {
        for (typed, plain) in [
            ("a\u{a0}=\u{202f}“3\u{a0}min” # it’s True", "a = \"3\u{a0}min\" # it’s True"),
            ("a = [TRUE, −Inf, ‘x’, „y“, \"z”]", "a = [true, -inf, 'x', \"y\", \"z\"]"),
            ("True = \"“True\\\" INF”\"", "True = \"“True\\\" INF”\""),
            ("a = '''\nTrue ’\n'''\nb = Infinity", "a = '''\nTrue ’\n'''\nb = inf"),
        ] {
            assert_eq!(as_toml(typed), plain);
        }
    }
}
