//! Counts and means that start at `run.warmup`, and the columns that they become.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::finder;
use crate::{Context, Model, Time, base::codec};

/// A count of things that happen after the warm-up. A field `sales` gives the result `sales`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename = "timewarp::Counter")]
pub struct Counter(u64);

impl Counter {
    /// Counts so many more, unless the warm-up is still on.
    #[inline]
    pub fn add(&mut self, amount: u64, cx: &Context<impl Model>) {
        self.0 = self.0.saturating_add(if cx.now() >= cx.warmup() { amount } else { 0 });
    }

    /// The count so far.
    pub fn count(&self) -> u64 {
        self.0
    }
}

/// The mean of values that are observed after the warm-up. A field `wait` gives the results
/// `wait_count`, `wait_mean` and `wait_max`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename = "timewarp::Tally")]
pub struct Tally(Observed);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Observed {
    count: u64,
    sum: f64,
    max: f64,
}

impl Tally {
    /// Observes a value, unless the warm-up is still on. It panics on NaN.
    #[inline]
    pub fn add(&mut self, value: f64, cx: &Context<impl Model>) {
        assert!(!value.is_nan(), "a tally cannot count NaN");
        if cx.now() >= cx.warmup() {
            let Observed { count, sum, max } = self.0;
            let max = if count == 0 { value } else { max.max(value) };
            self.0 = Observed { count: count + 1, sum: sum + value, max };
        }
    }

    /// How many values it has.
    pub fn count(&self) -> u64 {
        self.0.count
    }

    /// Their mean, or NaN if there is none.
    pub fn mean(&self) -> f64 {
        self.0.sum / self.0.count as f64
    }
}

/// A quantity that holds its value between changes, such as a stock, and its mean over the time
/// after the warm-up. It starts at 0. A field `stock` gives the results `stock_mean` and `stock_max`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename = "timewarp::Level")]
pub struct Level(Held);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Held {
    value: f64,
    /// The integral covers the time from `start` to `clock`, and so does `max` if that is any.
    start: Time,
    clock: Time,
    integral: f64,
    max: f64,
}

impl Held {
    #[inline]
    fn advance(&mut self, now: Time) {
        if now > self.clock {
            self.max = if self.clock > self.start { self.max.max(self.value) } else { self.value };
            self.integral += self.value * (now - self.clock);
            self.clock = now;
        }
    }
}

impl Level {
    /// Gives it a value from now on. It panics on NaN.
    #[inline]
    pub fn set(&mut self, value: f64, cx: &Context<impl Model>) {
        assert!(!value.is_nan(), "a level cannot be NaN");
        (self.0.start, self.0.clock) = (cx.warmup(), self.0.clock.max(cx.warmup()));
        self.0.advance(cx.now());
        self.0.value = value;
    }

    /// Raises it by so much, which may be negative.
    #[inline]
    pub fn add(&mut self, change: f64, cx: &Context<impl Model>) {
        self.set(self.0.value + change, cx);
    }

    /// Its present value.
    pub fn value(&self) -> f64 {
        self.0.value
    }
}

/// How several figures of one name make one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::model) enum Pooling {
    Sum,
    Mean,
    Max,
}

/// A figure and its weight. One without weight is not known.
type Weighted = (f64, f64);

impl Pooling {
    pub(in crate::model) fn of(self, figures: impl Iterator<Item = Weighted>) -> Weighted {
        let pool = |(pooled, total): Weighted, (figure, weight): Weighted| {
            let pooled = match self {
                Self::Sum => pooled + figure,
                Self::Mean => (pooled * total + figure * weight) / (total + weight),
                Self::Max => pooled.max(figure),
            };
            (pooled, total + weight)
        };
        figures.filter(|(_, weight)| *weight > 0.0).reduce(pool).unwrap_or((f64::NAN, 0.0))
    }
}

/// The columns of the statistics in `value`, for a run up to `end`.
pub(in crate::model) fn figures(
    prefix: &str,
    value: &impl Serialize,
    end: Time,
) -> impl Iterator<Item = (String, Pooling, Weighted)> {
    let mut found = IndexMap::<(String, &str), (Pooling, Vec<Weighted>)>::new();
    finder::visit(value, &mut |kind, path, bytes| {
        let name = [prefix].into_iter().chain(path.iter().copied()).filter(|it| !it.is_empty());
        let name = Vec::from_iter(name).join("_");
        let name = if name.is_empty() { kind.to_lowercase() } else { name };
        let mut add = |ending, pooling, figure, weight| {
            let (_, all) = found.entry((name.clone(), ending)).or_insert((pooling, Vec::new()));
            all.push((figure, weight));
        };
        match kind {
            "Counter" => codec::decode_exactly(bytes)
                .map(|Counter(it)| add("", Pooling::Sum, it as f64, 1.0)),
            "Tally" => codec::decode_exactly(bytes).map(|tally: Tally| {
                let count = tally.count() as f64;
                add("_count", Pooling::Sum, count, 1.0);
                add("_mean", Pooling::Mean, tally.mean(), count);
                add("_max", Pooling::Max, tally.0.max, count);
            }),
            _ => codec::decode_exactly(bytes).map(|Level(mut held)| {
                held.advance(end);
                let span = held.clock - held.start;
                add("_mean", Pooling::Mean, held.integral / span, f64::from(span > 0.0));
                add("_max", Pooling::Max, held.max, f64::from(span > 0.0));
            }),
        };
    });
    let pool = |((name, ending), (pooling, all)): ((String, &str), (Pooling, Vec<_>))| {
        (name + ending, pooling, pooling.of(all.into_iter()))
    };
    found.into_iter().map(pool)
}
