//! The inputs' levels in each clock period.

use timewarp::{Error, InputFile, Keys, Rng};

use super::bench;

pub struct Vectors {
    pub count: u32,
    width: usize,
    levels: Levels,
}

enum Levels {
    Listed(Vec<bool>),
    /// Computed from this key when asked for, so that any number of them takes no memory.
    Random(u64),
    /// The period's number in binary, lowest bit first.
    Counting,
    High,
}

impl Vectors {
    /// What the keys give, or else `default`.
    pub fn configure(keys: &mut Keys, width: usize, default: Option<Self>) -> Result<Self, Error> {
        if keys.one_of(&[&["random_vectors"], &["vectors"]])? == 1
            && let Some(file) = keys.file("vectors")?
        {
            return Self::read(&file, width);
        }
        if let Some(default) = default.filter(|_| !keys.has("random_vectors")) {
            return Ok(default);
        }
        let count = keys.number("random_vectors", 100, 1..=u32::MAX - 1)?;
        Ok(Self { count, width, levels: Levels::Random(Rng::new(keys.seed()).bits()) })
    }

    /// Every value of the inputs in turn.
    pub fn exhaustive(width: usize) -> Self {
        Self { count: 1 << width, width, levels: Levels::Counting }
    }

    /// Every input at 1 for `count` periods.
    pub fn high(width: usize, count: u32) -> Self {
        Self { count, width, levels: Levels::High }
    }

    fn read(file: &InputFile, width: usize) -> Result<Self, Error> {
        let (mut levels, mut count) = (Vec::new(), 0);
        for (line, text) in bench::content(file.text()) {
            let start = levels.len();
            for symbol in text.chars().filter(|&c| !c.is_whitespace() && !",;_\"".contains(c)) {
                if symbol != '0' && symbol != '1' {
                    return Err(file.error(line, format!("`{symbol}` is neither 0 nor 1")));
                }
                levels.push(symbol == '1');
            }
            match levels.len() - start {
                0 => {}
                bits if bits == width => count += 1,
                bits => {
                    let cause = format!("{bits} bits, but the circuit has {width} inputs");
                    return Err(file.error(line, cause));
                }
            }
        }
        if count == 0 {
            return Err(file.error(1, "the file has no vector: a line of 0s and 1s"));
        }
        Ok(Self { count, width, levels: Levels::Listed(levels) })
    }

    #[inline]
    pub fn level(&self, period: u32, input: usize) -> bool {
        match &self.levels {
            Levels::Listed(levels) => levels[period as usize * self.width + input],
            Levels::Random(key) => {
                Rng::new(key ^ (u64::from(period) << 32 | input as u64)).chance(0.5)
            }
            Levels::Counting => period >> input & 1 == 1,
            Levels::High => true,
        }
    }

    /// A period's levels, unless they are in the user's own file.
    pub fn made_up(&self, period: u32) -> Option<impl Iterator<Item = bool>> {
        let levels = (0..self.width).map(move |input| self.level(period, input));
        (!matches!(self.levels, Levels::Listed(_))).then_some(levels)
    }
}
