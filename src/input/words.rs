//! A user's words in a message, and advice on a misspelt one.

/// A longer text is no slip, and would take long to compare.
const LONGEST_WORD: usize = 200;

/// The start of `text`, on one line and in backticks.
pub(crate) fn quoted(text: &str) -> String {
    format!("`{:.40}`", text.replace(char::is_control, " "))
}

/// The advice that ends a message about an unknown word: the nearest known one, or all of them.
pub(crate) fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(word, known.iter().copied()) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "there are none".to_owned(),
        None => format!("the choices are {}", known.join(", ")),
    }
}

/// The known word of which `word` is a likely slip: a typing error, or a part left out or added.
pub(crate) fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let slip = |candidate: &'a str| {
        let lower = candidate.to_lowercase();
        let (short, long) =
            if word.len() < lower.len() { (&word, &lower) } else { (&lower, &word) };
        let errors = strsim::damerau_levenshtein(&word, &lower);
        // One letter of two makes another word, and so does a prefix, as in `async` and `lognormal`.
        let has_prefix = long.strip_suffix(short).is_some_and(|it| it == "a" || it.len() > 1);
        let most = long.len().div_ceil(4).min(short.len() / 2).min(3);
        let is_typo = errors <= if has_prefix || long.len() <= 2 { 0 } else { most };
        let is_part = short.len() >= 3
            && (long.starts_with(short)
                || long.strip_suffix(short).is_some_and(|it| it.ends_with(['_', '-'])));
        (is_typo || is_part).then_some((errors, candidate))
    };
    let is_short = word.len() <= LONGEST_WORD;
    known.filter(|_| is_short).filter_map(slip).min_by_key(|(errors, _)| *errors).map(|(_, it)| it)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_likely_slip_gets_a_suggestion() {
        let known = ["service", "end_time", "holding_time", "portables_per_cell", "seed", "nodes"];
        for (word, meant) in [
            ("sevrice", Some("service")),
            ("EndTime", Some("end_time")),
            ("portables", Some("portables_per_cell")),
            ("random_seed", Some("seed")),
            ("servers", None),
            ("holding_cost", None),
            ("s", None),
        ] {
            assert_eq!(nearest(word, known.into_iter()), meant, "{word}");
        }
        for (word, other) in [("normal", "lognormal"), ("sync", "async"), ("PB", "kB")] {
            assert_eq!(nearest(word, [other].into_iter()), None, "{word}");
        }
    }
}
