//! Numbers in a CSV file, which may have decimal points or decimal commas.
//!
//! `1,250` may be 1.25 or 1250, and only the rest of its file can tell:
//!
//! ```
//! use timewarp::{Error, InputFile, decimal};
//!
//! fn lengths(file: &InputFile) -> Result<Vec<f64>, Error> {
//!     let (mut marks, mut lengths) = (decimal::Marks::default(), Vec::new());
//!     for row in file.rows() {
//!         let (line, fields) = row?;
//!         marks.note(line, &fields[0]);
//!         let length = decimal::parse(&fields[0]);
//!         lengths.push(length.ok_or_else(|| file.error(line, "the length is not a number"))?);
//!     }
//!     marks.check(file).map(|()| lengths)
//! }
//! ```

use super::quoted;
use crate::{Error, InputFile};

/// The number that `text` spells, with a comma or a point as its decimal mark.
///
/// It takes typographic minus signs and `∞` too. The number may be infinite or NaN.
pub fn parse(text: &str) -> Option<f64> {
    let plain = || text.trim().replace(',', ".").replace(['−', '–'], "-").replace('∞', "inf");
    text.parse().or_else(|_| plain().parse()).ok()
}

/// The cause for an error if `text` is like `1,250` or `1.250`, whose mark may group thousands.
///
/// This is for counts, which no other number in the file can settle.
pub fn ambiguity(text: &str) -> Option<String> {
    Grouping::Usual.may_explain(text).then(|| ambiguous(text))
}

fn ambiguous(text: &str) -> String {
    let advice = "write thousands without a mark, and decimals with a point";
    format!("{} is ambiguous: it may have thousands or decimals; {advice}", quoted(text))
}

/// Which spellings a kind of file suspects of grouping thousands. The kinds differ at the edges,
/// and each must go on reading the files that it reads.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Grouping {
    /// One to three digits without a leading zero, a mark, and three digits.
    #[default]
    Usual,
    /// The usual with leading zeros too, but not after the sign `−`.
    ZeroPadded,
    /// Any three characters after the last mark.
    AnyThree,
}

impl Grouping {
    /// Whether the mark in `text` may group thousands.
    pub(crate) fn may_explain(self, text: &str) -> bool {
        let Some((high, low)) = text.rsplit_once([',', '.']) else { return false };
        let high = high.trim_start_matches(['-', '−', '–', '+']);
        let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let is_grouped = |high: &str| {
            (1..=3).contains(&high.len()) && !high.starts_with('0') && digits(high) && digits(low)
        };
        low.len() == 3
            && match self {
                Self::Usual => is_grouped(high),
                Self::ZeroPadded => {
                    !text.starts_with('−') && is_grouped(high.trim_start_matches('0'))
                }
                Self::AnyThree => true,
            }
    }
}

/// What the numbers of one file show of its decimal mark.
///
/// The mark is a comma if any number has a comma that cannot group thousands, and otherwise a
/// point. A number that may group thousands with the other mark is ambiguous.
#[derive(Debug, Default)]
pub struct Marks {
    grouping: Grouping,
    commas_are_decimal: bool,
    /// The first number like `1,250` and the first like `1.250`, with their lines.
    grouped: [Option<(usize, String)>; 2],
}

impl Marks {
    pub(crate) fn suspecting(grouping: Grouping) -> Self {
        Self { grouping, ..Self::default() }
    }

    /// Takes note of the number `text` on `line`.
    pub fn note(&mut self, line: usize, text: &str) {
        let has_comma = text.contains(',');
        if self.grouping.may_explain(text) {
            self.grouped[usize::from(!has_comma)].get_or_insert_with(|| (line, text.to_owned()));
        } else {
            self.commas_are_decimal |= has_comma;
        }
    }

    /// After the last row of `file`, refuses its first ambiguous number.
    pub fn check(&self, file: &InputFile) -> Result<(), Error> {
        self.doubt().map_or(Ok(()), |(line, cause)| Err(file.error(line, cause)))
    }

    /// The line of the first number that is ambiguous so far, and the cause for its error.
    pub(crate) fn doubt(&self) -> Option<(usize, String)> {
        let (line, text) = self.grouped[usize::from(self.commas_are_decimal)].as_ref()?;
        Some((*line, ambiguous(text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn either_mark_is_decimal() {
        let read = ["1,5", " −1.5 ", "–1,5E+01", "∞", "1,000.5", "1 000", ""].map(parse);
        let expected = [1.5, -1.5, -15.0, f64::INFINITY].map(Some);
        assert_eq!((&read[..4], &read[4..]), (&expected[..], &[None; 3][..]));
    }

    #[test]
    fn each_grouping_suspects_its_own_spellings() {
        for (text, suspected) in [
            ("1,250", [true, true, true]),
            ("-999.000", [true, true, true]),
            ("−1,250", [true, false, true]),
            ("01,250", [false, true, true]),
            ("0,250", [false, false, true]),
            ("1234,567", [false, false, true]),
            ("1,25", [false, false, false]),
            ("125", [false, false, false]),
        ] {
            let all = [Grouping::Usual, Grouping::ZeroPadded, Grouping::AnyThree];
            assert_eq!(all.map(|grouping| grouping.may_explain(text)), suspected, "{text}");
        }
    }

    #[test]
    fn the_rest_of_a_file_settles_a_number() {
        let doubted = |numbers: &[&str]| {
            let mut marks = Marks::default();
            (1..).zip(numbers).for_each(|(line, text)| marks.note(line, text));
            marks.doubt().map(|(line, _)| line)
        };
        assert_eq!(doubted(&["1.250", "1,250", "2,250"]), Some(2));
        assert_eq!(doubted(&["1.250", "0,5"]), Some(1));
        assert_eq!((doubted(&["1,250", "0,5"]), doubted(&["1.250", "7"])), (None, None));
    }
}
