//! Between seconds and a model's own unit of time.

use super::Time;

/// Whole numbers are exact up to here.
pub(crate) const LAST_TICK: Time = (1u64 << 53) as Time;

/// The seconds in a model's tick, or None if it counts in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clock(pub(crate) Option<f64>);

impl Clock {
    /// To the nearest tick.
    pub(crate) fn time(self, seconds: f64) -> Time {
        self.0.map_or(seconds, |_| self.scale(seconds).round())
    }

    pub(crate) fn scale(self, seconds: f64) -> Time {
        self.fraction().map_or(seconds, |(times, over)| seconds * over / times)
    }

    pub(crate) fn seconds(self, time: Time) -> f64 {
        self.fraction().map_or(time, |(times, over)| time * times / over)
    }

    /// A nanosecond is no exact number, but a billion is.
    fn fraction(self) -> Option<(f64, f64)> {
        let (tick, whole) = (self.0?, self.0?.recip().round());
        Some(if whole.recip() == tick { (1.0, whole) } else { (tick, 1.0) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_come_back_from_ticks_as_they_were_written() {
        for (tick, seconds, ticks) in
            [(1e-9, 200e-6, 200_000.0), (1e-3, 0.7, 700.0), (60.0, 3600.0, 60.0)]
        {
            let clock = Clock(Some(tick));
            assert_eq!((clock.time(seconds), clock.seconds(ticks)), (ticks, seconds));
        }
        assert_eq!(Clock(None).time(0.25), 0.25);
    }
}
