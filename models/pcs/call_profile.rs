//! A call rate that follows the time of day.

use timewarp::{Error, Keys, Time};

pub const DAY: Time = 86_400.0;

/// Gaps between calls are drawn on a clock that runs fast in busy hours and slowly in quiet ones. It
/// gains a day in a day, so `call_gap` stays the day's mean.
pub struct CallProfile {
    /// That clock at the start of each equal part of the day, and at its end.
    marks: Vec<Time>,
}

impl CallProfile {
    pub fn configure(keys: &mut Keys) -> Result<Option<Self>, Error> {
        let Some(rates) = keys.get::<Vec<f64>>("call_profile")? else { return Ok(None) };
        let sum: f64 = rates.iter().sum();
        if !(sum.is_normal() && rates.iter().all(|&rate| rate >= 0.0)) {
            let cause = "must be a list of rates, such as one for each hour: finite, none below 0, \
                         and not all 0";
            return Err(keys.error("call_profile", cause));
        }
        let mut marks = vec![0.0];
        let mut so_far = 0.0;
        for rate in rates {
            so_far += rate;
            marks.push(so_far / sum * DAY);
        }
        Ok(Some(Self { marks }))
    }

    /// The time of the next call, if it is a `gap` after `now` on the calls' clock.
    pub fn next(&self, now: Time, gap: Time) -> Time {
        let (marks, parts) = (&self.marks, self.marks.len() - 1);
        let (days, place) = ((now / DAY).floor(), now % DAY / DAY * parts as f64);
        let part = (place as usize).min(parts - 1);
        let due = marks[part] + (place - part as f64) * (marks[part + 1] - marks[part]) + gap;
        if due.is_infinite() {
            return due;
        }
        let (days, due) = (days + (due / DAY).floor(), due % DAY);
        let part = marks.partition_point(|&mark| mark <= due) - 1;
        let place = part as f64 + (due - marks[part]) / (marks[part + 1] - marks[part]);
        ((days + place / parts as f64) * DAY).max(now)
    }
}
