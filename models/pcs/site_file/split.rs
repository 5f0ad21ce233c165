//! An angle whose degrees, minutes and seconds have a column each, as in some national registers.

const DEGREES: [&str; 4] = ["degrees", "degree", "deg", "d"];
const MINUTES: [&str; 4] = ["minutes", "minute", "min", "m"];
const SECONDS: [&str; 4] = ["seconds", "second", "sec", "s"];
const HEMISPHERES: [&str; 6] = ["direction", "dir", "hemisphere", "hem", "ns", "ew"];

/// Columns by their index.
#[derive(Clone, Copy)]
pub struct SplitAngle {
    degrees: usize,
    minutes: usize,
    seconds: Option<usize>,
    hemisphere: Option<usize>,
}

impl SplitAngle {
    /// If a column is headed like `Lat Deg`, and another like `Lat Min`. Also returns their `lat`.
    pub fn at(degrees: usize, header: &[String]) -> Option<(Self, String)> {
        let stem = stem_of(&header[degrees], &DEGREES)?;
        let find = |endings: &[&str]| {
            header.iter().position(|field| stem_of(field, endings).as_ref() == Some(&stem))
        };
        let (seconds, hemisphere) = (find(&SECONDS), find(&HEMISPHERES));
        Some((Self { degrees, minutes: find(&MINUTES)?, seconds, hemisphere }, stem))
    }

    /// Puts the whole angle in the field of its degrees, unless those have a fraction of their own.
    pub fn join(&self, fields: &mut [String]) {
        let field = |column: Option<usize>| fields.get(column?).filter(|it| !it.is_empty());
        let is_whole =
            |it: &&String| super::notation::number(it).is_some_and(|it| it.fract() == 0.0);
        let Some(degrees) = field(Some(self.degrees)).filter(is_whole) else { return };
        let [minutes, seconds, hemisphere] = [Some(self.minutes), self.seconds, self.hemisphere]
            .map(|at| field(at).map_or("", |it| it));
        fields[self.degrees] =
            format!("{degrees}°{minutes:0>1}'{seconds} {hemisphere:.1}").trim().into();
    }
}

fn stem_of(field: &str, endings: &[&str]) -> Option<String> {
    let plain = field.to_lowercase().replace(|sign: char| !sign.is_alphanumeric(), "");
    endings.iter().find_map(|ending| plain.strip_suffix(ending)).map(str::to_owned)
}
