//! When statistics count: from the warm-up on, and perhaps only in some hours of each day.

use timewarp::{Error, Keys, Seconds, Time};

use super::call_profile::DAY;

const KEY: &str = "busy_hours";

pub struct Hours {
    warmup: Time,
    /// The time of day at which the busy hours begin, and their length.
    daily: Option<[Time; 2]>,
}

/// A moment, as the statistics see it.
#[derive(Clone, Copy)]
pub struct Moment {
    /// 1 if what happens now counts, or else 0.
    pub counted: u64,
    /// A clock that runs only while it does.
    pub clock: Time,
}

impl Hours {
    pub fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let daily =
            keys.get::<Vec<Seconds>>(KEY)?.map(|times| match times[..] {
                [Seconds(from), Seconds(to)] if from < DAY && to <= DAY && from != to => {
                    Ok([from, if from < to { to - from } else { to - from + DAY }])
                }
                _ => Err(keys
                    .error(KEY, r#"must be two different times of day, such as ["11h", "12h"]"#)),
            });
        let hours = Self { warmup: keys.warmup(), daily: daily.transpose()? };
        if hours.daily.is_some() && hours.counted_until(keys.end_time()) == 0.0 {
            let cause =
                "they never come between run.warmup and run.end_time, so nothing is counted";
            log::warn!("{}", keys.error(KEY, cause));
        }
        Ok(hours)
    }

    pub fn are_all_day(&self) -> bool {
        self.daily.is_none()
    }

    /// As [`Hours::at`], if they are all day.
    #[inline(always)]
    pub fn after_warmup(&self, now: Time) -> Moment {
        Moment { counted: u64::from(now >= self.warmup), clock: now.max(self.warmup) }
    }

    pub fn at(&self, now: Time) -> Moment {
        let moment = self.after_warmup(now);
        let Some([from, length]) = self.daily.filter(|_| now.is_finite()) else { return moment };
        let days = ((moment.clock - from) / DAY).floor();
        let within = moment.clock - from - days * DAY;
        Moment {
            counted: moment.counted * u64::from(within < length),
            clock: days * length + within.clamp(0.0, length),
        }
    }

    /// How much of the time up to `end` counts.
    pub fn counted_until(&self, end: Time) -> Time {
        self.at(end).clock - self.at(0.0).clock
    }
}
