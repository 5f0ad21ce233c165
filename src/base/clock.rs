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

    /// Says what becomes of so many seconds, if the nearest tick is over 1% away.
    pub(crate) fn change(self, seconds: f64) -> Option<String> {
        let (tick, ticks) = (self.0?, self.time(seconds));
        ((self.seconds(ticks) - seconds).abs() > 0.01 * seconds).then(|| {
            format!(
                "{seconds:.3e} s becomes {ticks} of the model's ticks of {tick:e} s; a shorter \
                 Model::TICK_SECONDS would resolve it"
            )
        })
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

    #[test]
    fn only_a_change_of_over_a_hundredth_is_told() {
        let told = [0.0, 1.0 / 2.4e9, 1.0 / 700e6, 1e-9, 1234.4e-9, f64::INFINITY]
            .map(|seconds| Clock(Some(1e-9)).change(seconds).is_some());
        assert_eq!(told, [false, true, true, false, false, false]);
    }
}
