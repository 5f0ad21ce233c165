//! A netlist with its vectors and timing, as the event model and the rendezvous model read them.

use std::io;

use timewarp::{Error, Keys, Output, Seconds, Time};

use super::{
    generated::{CIRCUITS, Generator},
    netlist::Netlist,
    vectors::Vectors,
};

const MAX_BITS: usize = 256;
const WARNINGS_SHOWN: usize = 5;

/// About the most memory that a line of a netlist takes while it is read.
const BYTES_PER_GATE: u64 = 200;

/// The run's length in gate delays, times its depth, stays below this, so that the rounding of
/// times along a path adds up to less than one delay.
const RESOLUTION: f64 = (1u64 << 50) as f64;

pub struct Circuit {
    pub netlist: Netlist,
    pub vectors: Vectors,
    pub delay: Time,
    pub period: Time,
    /// The text of a generated netlist.
    generated: Option<String>,
}

impl Circuit {
    /// From `netlist` or `circuit`.
    pub fn configure(keys: &mut Keys) -> Result<Self, Error> {
        if keys.one_of(&[&["netlist"], &["circuit", "bits"]])? == 1 {
            let generator = keys.choice("circuit", &CIRCUITS)?;
            return Self::generate(keys, generator, |_| None);
        }
        let Some(file) = keys.file("netlist")? else {
            // This names a misspelt key, if there is one.
            keys.require::<String>("netlist")?;
            return Err(keys.error("netlist", "is missing"));
        };
        keys.afford("netlist", file.text().lines().count() as u64 * BYTES_PER_GATE)?;
        let netlist = Netlist::parse(file.text()).map_err(|(line, why)| file.error(line, why))?;
        for (line, warning) in netlist.warnings.iter().take(WARNINGS_SHOWN) {
            log::warn!("{}", file.error(*line, warning));
        }
        if let more @ 1.. = netlist.warnings.len().saturating_sub(WARNINGS_SHOWN) {
            log::warn!("{}: and {more} more uses of undefined signals", file.name());
        }
        Self::drive(keys, netlist, None)
    }

    /// A generated circuit of `bits` bits. `vectors` gives its default vectors.
    pub fn generate(
        keys: &mut Keys,
        generator: Generator,
        vectors: fn(&Netlist) -> Option<Vectors>,
    ) -> Result<Self, Error> {
        let text = generator(keys.number("bits", 4, 1..=MAX_BITS)?);
        keys.afford("bits", text.lines().count() as u64 * BYTES_PER_GATE)?;
        let netlist = Netlist::parse(&text).expect("the generators write valid netlists");
        let vectors = vectors(&netlist);
        Ok(Self { generated: Some(text), ..Self::drive(keys, netlist, vectors)? })
    }

    fn drive(keys: &mut Keys, netlist: Netlist, vectors: Option<Vectors>) -> Result<Self, Error> {
        let vectors = Vectors::configure(keys, netlist.inputs, vectors)?;
        let delay = duration(keys, "gate_delay", 1.0)?;
        // An input or flip-flop takes one delay too, and the last leaves a margin.
        let steps = f64::from(netlist.depth) + 2.0;
        let period = duration(keys, "period", steps * delay)?;
        if (f64::from(vectors.count) * period / delay + steps) * steps > RESOLUTION {
            let cause = "is too short beside the whole run for times to stay distinct; \
                         shorten the period, or use fewer vectors";
            return Err(keys.error("gate_delay", cause));
        }
        let longest = (steps - 1.0) * delay;
        if period <= longest {
            log::warn!(
                "model.period ({period:.2e} s) is not above the longest path ({longest:.2e} s), so \
                 outputs and flip-flops may be sampled before they settle"
            );
        }
        // A vector's outputs are sampled as its period ends.
        let (count, end_time) = (vectors.count, keys.end_time());
        if end_time <= f64::from(count) * period {
            let sampled = ((end_time / period).ceil() - 1.0).max(0.0);
            log::warn!(
                "run.end_time ({end_time} s) ends the run after {sampled} of its {count} vectors; \
                 remove it to run them all"
            );
        }
        Ok(Self { netlist, vectors, delay, period, generated: None })
    }

    /// The time of the clock edge that starts a period.
    #[inline]
    pub fn start(&self, period: u32) -> Time {
        f64::from(period) * self.period
    }

    /// The first period that starts after `time`, if any does.
    #[inline]
    pub fn period_after(&self, time: Time) -> Option<u32> {
        // The quotient can round to either side of a whole number.
        let near = (time / self.period) as u32;
        (near..self.vectors.count).find(|&period| self.start(period) > time)
    }

    /// Writes what the user has no file of: a period's inputs, and at first the netlist.
    pub fn write_stimulus(&self, period: u32, output: &mut Output) -> io::Result<()> {
        if let (0, Some(text)) = (period, &self.generated) {
            output.file("generated.bench")?.write_all(text.as_bytes())?;
        }
        let levels = self.vectors.made_up(period);
        levels.map_or(Ok(()), |levels| write_levels(output, "inputs.txt", levels, true))
    }
}

pub fn write_levels(
    output: &mut Output,
    file: &str,
    levels: impl Iterator<Item = bool>,
    ends_line: bool,
) -> io::Result<()> {
    let digits = levels.map(|level| b'0' + u8::from(level)).chain(ends_line.then_some(b'\n'));
    output.file(file)?.write_all(&digits.collect::<Vec<u8>>())
}

fn duration(keys: &mut Keys, key: &str, default: Time) -> Result<Time, Error> {
    match keys.get_or(key, Seconds(default))? {
        Seconds(seconds) if seconds.is_normal() => Ok(seconds),
        _ => Err(keys.error(key, "must be finite and above 0")),
    }
}
