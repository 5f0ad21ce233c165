//! Portables that travel to a centre each morning, and home each evening.
//!
//! A commuter carries only its number. Its home, its workplace and its hours all follow from that.

use timewarp::{Error, Keys, LpId, Rng, Seconds, Time};

use super::{area::Area, call_profile::DAY, portable::Commuter};

pub struct Commute {
    share: f64,
    /// The middle of the workplaces, and their standard deviation, in the area's own coordinates.
    centre: [f64; 2],
    radius: f64,
    /// The mean times of day at which commuters leave home and work, and how far they vary either way.
    hours: [Time; 2],
    spread: Time,
    /// The mean time to cross a cell on the way.
    crossing: Time,
    /// The numbers that each home cell has for its commuters.
    numbers: u32,
    salt: u64,
}

impl Commute {
    pub fn configure(keys: &mut Keys, area: &Area) -> Result<Option<Self>, Error> {
        let share = keys.number("commuters", 0.0, 0.0..=1.0)?;
        let x = keys.number("commute_x", 0.5, 0.0..=1.0)?;
        let y = keys.number("commute_y", 0.5, 0.0..=1.0)?;
        let radius = keys.number("commute_radius", 0.1, 0.0..=1.0)?;
        let mut time = |key, default| keys.get_or(key, Seconds(default)).map(|it| it.0);
        let hours = [time("commute_start", 7.5 * 3600.0)?, time("commute_return", 17.0 * 3600.0)?];
        let (spread, crossing) =
            (time("commute_spread", 3600.0)?, time("commute_crossing", 180.0)?);
        if share == 0.0 {
            return Ok(None);
        }
        if !(spread <= hours[0] && hours[0] + spread < hours[1] - spread && hours[1] + spread < DAY)
        {
            let cause = "with commute_spread either way, it must come before commute_return, and \
                         both must lie within a day";
            return Err(keys.error("commute_start", cause));
        }
        if crossing == 0.0 || crossing.is_infinite() {
            return Err(keys.error("commute_crossing", "must be finite and above 0"));
        }
        let numbers = Commuter::COUNT / area.cells();
        if area.is_one_way() || numbers == 0 {
            return Err(keys.error("commuters", "need roads both ways, and under a billion cells"));
        }
        let [low, high] = area.bounds();
        let size = [high[0] - low[0], high[1] - low[1]];
        let centre = [low[0] + x * size[0], low[1] + y * size[1]];
        let (radius, salt) = (radius * size[0].max(size[1]), Rng::new(!keys.seed()).bits());
        Ok(Some(Self { share, centre, radius, hours, spread, crossing, numbers, salt }))
    }

    /// Whether every portable commutes.
    pub fn has_all(&self) -> bool {
        self.share == 1.0
    }

    /// Decides whether a portable that starts at `home` commutes.
    pub fn enrol(&self, home: LpId, rng: &mut Rng) -> Option<Commuter> {
        rng.chance(self.share).then(|| Commuter(home.0 * self.numbers + rng.below(self.numbers)))
    }

    pub fn crossing(&self, rng: &mut Rng) -> Time {
        self.shortest_crossing() + self.crossing * rng.uniform()
    }

    pub fn shortest_crossing(&self) -> Time {
        self.crossing / 2.0
    }

    /// The neighbour that is nearest to where the commuter should be now. If none is nearer than
    /// this cell, it has arrived, and the error is the time at which it next sets out.
    pub fn next_cell(
        &self,
        who: Commuter,
        cell: LpId,
        now: Time,
        area: &Area,
    ) -> Result<LpId, Time> {
        let mut rng = Rng::new(self.salt ^ u64::from(who.0));
        let midnight = (now / DAY).floor() * DAY;
        let [start, end] =
            self.hours.map(|hour| midnight + hour + self.spread * (2.0 * rng.uniform() - 1.0));
        let (goal, until) = match now {
            _ if now < start => (area.point(LpId(who.0 / self.numbers)), start),
            _ if now < end => (self.centre.map(|middle| middle + self.radius * rng.normal()), end),
            _ => (area.point(LpId(who.0 / self.numbers)), start + DAY),
        };
        let distance = |cell| {
            let [x, y] = area.point(cell);
            (x - goal[0]) * (x - goal[0]) + (y - goal[1]) * (y - goal[1])
        };
        let mut nearest = (distance(cell), Err(until.max(now + self.shortest_crossing())));
        area.for_each_neighbor(cell, |next| {
            if distance(next) < nearest.0 {
                nearest = (distance(next), Ok(next));
            }
        });
        nearest.1
    }
}
