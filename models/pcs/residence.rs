//! How long a portable stays in a cell, with the three presampling methods of section IV-C.
//!
//! Under each of them a cell's `n`th arrival takes the `n`th of the cell's residence times, so the
//! cell can look at the coming ones, and tell how long it will be until any newcomer leaves.

use serde::{Deserialize, Serialize};
use timewarp::{Distribution, Error, Keys, LpId, Rng, Seconds, Time};

use super::area::Area;

/// The `crossing-gap` method settles for what this many samples show.
const MOST_SAMPLES: u32 = 256;

/// The `minimum` method starts with a sample for each portable in each cell.
const MOST_STARTING_SAMPLES: f64 = 4e9;

#[derive(Clone, Copy, PartialEq)]
enum Method {
    /// Portables leave in the order in which they came.
    Fifo,
    /// Stays begin at least this far apart: a portable that comes too soon waits at the entrance.
    CrossingGap(Time),
    /// There are only so many portables, so one must leave before more than that have come.
    Minimum { portables: u32 },
}

/// A cell's place in its series of residence times.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Entrance {
    pub arrivals: u32,
    /// By method: the last departure, the earliest start of the next stay, or the least of the
    /// coming residence times.
    pub mark: Time,
}

pub struct Presampling {
    method: Method,
    residence_time: Distribution,
    salt: u64,
}

impl Presampling {
    pub fn configure(
        keys: &mut Keys,
        area: &Area,
        residence_time: Distribution,
    ) -> Result<Option<Self>, Error> {
        let choices = [
            ("none", None),
            ("fifo", Some(Method::Fifo)),
            ("crossing-gap", Some(Method::CrossingGap(0.0))),
            ("minimum", Some(Method::Minimum { portables: 0 })),
        ];
        let method = keys.choice("presampling", &choices)?;
        let Seconds(gap) = keys.get_or("crossing_gap", Seconds(1.0))?;
        if gap == 0.0 || gap.is_infinite() {
            return Err(keys.error("crossing_gap", "must be finite and above 0"));
        }
        let method = match method {
            None => return Ok(None),
            Some(Method::Fifo) => Method::Fifo,
            Some(Method::CrossingGap(_)) => Method::CrossingGap(gap),
            Some(Method::Minimum { .. }) => Method::Minimum { portables: portables(keys, area)? },
        };
        Ok(Some(Self { method, residence_time, salt: Rng::new(keys.seed()).bits() }))
    }

    /// The residence time of a cell's arrival `number`.
    fn sample(&self, cell: LpId, number: u32) -> Time {
        let stream = u64::from(cell.0) << 32 | u64::from(number);
        self.residence_time.sample(&mut Rng::new(self.salt ^ stream))
    }

    fn coming(&self, cell: LpId, arrivals: u32) -> impl Iterator<Item = Time> {
        (0..=u32::MAX).map(move |ahead| self.sample(cell, arrivals.wrapping_add(ahead)))
    }

    fn least(&self, cell: LpId, arrivals: u32, portables: u32) -> Time {
        self.coming(cell, arrivals).take(portables as usize).fold(Time::INFINITY, Time::min)
    }

    /// A cell at time 0, whose own portables are all gone at `emptied`.
    pub fn open(&self, cell: LpId, emptied: Time) -> Entrance {
        let mark = match self.method {
            Method::Fifo => emptied,
            Method::CrossingGap(_) => 0.0,
            Method::Minimum { portables } => self.least(cell, 0, portables),
        };
        Entrance { arrivals: 0, mark }
    }

    /// Lets a portable in, and returns when it will leave.
    pub fn admit(&self, cell: LpId, entrance: &mut Entrance, now: Time) -> Time {
        let Entrance { arrivals, mark } = entrance;
        let stay = self.sample(cell, *arrivals);
        *arrivals = arrivals.wrapping_add(1);
        match self.method {
            Method::Fifo => {
                *mark = mark.max(now + stay);
                *mark
            }
            Method::CrossingGap(gap) => {
                let start = mark.max(now);
                *mark = start + gap;
                start + stay
            }
            Method::Minimum { portables } => {
                // The least leaves the window once in `portables` arrivals, so a search is rare.
                *mark = if stay == *mark && stay > self.residence_time.min() && stay.is_finite() {
                    self.least(cell, *arrivals, portables)
                } else {
                    mark.min(self.sample(cell, arrivals.wrapping_add(portables - 1)))
                };
                now + stay
            }
        }
    }

    /// The least time from the next arrival until a portable that is not yet in the cell leaves it.
    pub fn lookahead(&self, cell: LpId, entrance: Entrance) -> Time {
        match self.method {
            Method::Fifo => self.sample(cell, entrance.arrivals),
            Method::CrossingGap(gap) => gap_lookahead(gap, self.coming(cell, entrance.arrivals)),
            Method::Minimum { .. } => entrance.mark,
        }
    }
}

/// The paper's formula 1: the least of `i * gap` plus the `i`th residence time, counting from 0.
pub fn gap_lookahead(gap: Time, mut stays: impl Iterator<Item = Time>) -> Time {
    let mut least = Time::INFINITY;
    for i in 0..MOST_SAMPLES {
        let start = f64::from(i) * gap;
        let Some(stay) = (start < least).then(|| stays.next()).flatten() else { return least };
        least = least.min(start + stay);
    }
    least.min(f64::from(MOST_SAMPLES) * gap)
}

fn portables(keys: &Keys, area: &Area) -> Result<u32, Error> {
    let cells = f64::from(area.cells());
    let portables: f64 = match area {
        Area::Torus(_, capacity) => cells * f64::from(capacity.portables),
        Area::Sites(sites) => sites.all().iter().map(|s| f64::from(s.capacity.portables)).sum(),
    };
    if cells * portables > MOST_STARTING_SAMPLES {
        let cause = format!(
            "`minimum` draws a residence time for each of {portables} portables in each of {cells} \
             cells, and the limit is {MOST_STARTING_SAMPLES} in all; give model.residence_time a \
             `min` instead"
        );
        return Err(keys.error("presampling", cause));
    }
    Ok(portables as u32)
}
