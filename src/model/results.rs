//! A model's figures: a row per LP, and the run's results.

use std::{collections::BTreeMap, fmt};

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    Histogram,
    parts::{self, Pooling},
};
use crate::{LpId, Time, base::Cells};

/// What the results have of each histogram, besides its count.
const QUANTILES: [(&str, f64); 4] = [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("max", 1.0)];

/// The bits of a NaN that no arithmetic on numbers gives.
pub(super) const BLANK: u64 = f64::NAN.to_bits() | 1;

/// One figure. Counts stay whole numbers in every output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    Count(u64),
    Real(f64),
}

impl Value {
    pub(crate) fn as_f64(self) -> f64 {
        match self {
            Value::Count(count) => count as f64,
            Value::Real(real) => real,
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Value::Count(count) => serializer.serialize_u64(count),
            Value::Real(real) => serializer.serialize_f64(real),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Column {
    name: String,
    real: bool,
    /// The first LP that wrote the column, and its place in that LP's row. This orders the columns
    /// as the sequential run meets them, however the LPs were divided.
    origin: (LpId, usize),
    /// A count, or a real's bits, for each row. Zero means zero in both.
    cells: Cells,
}

impl Column {
    fn value(&self, row: usize) -> Value {
        let cell = self.cells.get(row);
        if self.real { Value::Real(f64::from_bits(cell)) } else { Value::Count(cell) }
    }

    fn set(&mut self, row: usize, value: Value) {
        if !self.real && matches!(value, Value::Real(_)) {
            self.real = true;
            self.cells = Cells::of(self.cells.iter().map(|cell| (cell as f64).to_bits()));
        }
        let cell = match value {
            Value::Count(count) if !self.real => count,
            _ => value.as_f64().to_bits(),
        };
        self.cells.set(row, cell);
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        (0..self.cells.len()).map(|row| self.value(row).as_f64())
    }

    fn sum(&self) -> Value {
        if self.real {
            Value::Real(self.values().sum())
        } else {
            Value::Count(self.cells.iter().fold(0, u64::saturating_add))
        }
    }
}

/// By name. They are serialized as a list.
#[derive(Clone, Debug, Default, PartialEq)]
struct Columns(IndexMap<String, Column>);

impl Serialize for Columns {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.values())
    }
}

impl<'de> Deserialize<'de> for Columns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let columns = Vec::<Column>::deserialize(deserializer)?.into_iter();
        Ok(Self(columns.map(|column| (column.name.clone(), column)).collect()))
    }
}

/// Every LP's row, in LP order. A figure that an LP did not write is 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    rows: usize,
    columns: Columns,
    /// Each merged over all LPs.
    #[serde(default)]
    pub(crate) histograms: BTreeMap<String, Histogram>,
    /// For each column of probabilities, each row's trials.
    #[serde(default)]
    pub(crate) trials: BTreeMap<String, Cells>,
    /// For each column of statistics, how the rows make one figure, and the bits of each row's weight.
    #[serde(default)]
    pooled: BTreeMap<String, (Pooling, Cells)>,
}

impl Table {
    pub(crate) fn new(rows: usize) -> Self {
        Self {
            rows,
            columns: Columns::default(),
            histograms: BTreeMap::new(),
            trials: BTreeMap::new(),
            pooled: BTreeMap::new(),
        }
    }

    /// One column's figures, in LP order; none if no LP wrote the column.
    pub fn column(&self, name: &str) -> impl Iterator<Item = f64> {
        self.columns.0.get(name).into_iter().flat_map(Column::values)
    }

    /// The names of the columns, in order.
    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        self.columns.0.values().map(|column| column.name.as_str())
    }

    /// All that the LPs have given to [`Row::histogram`] under this name, merged.
    pub fn histogram(&self, name: &str) -> Option<&Histogram> {
        self.histograms.get(name)
    }

    /// Each column's sum, and each histogram's `NAME_count`, `NAME_p50`, `NAME_p90`, `NAME_p99` and
    /// `NAME_max`. Reals are added in LP order, so the sums are the same in every run.
    /// The means and maxima of [statistics](Row::statistics) are those over all LPs that have them.
    pub fn sums(&self) -> Results {
        let total = |column: &Column| match self.pooled.get(&column.name) {
            None | Some((Pooling::Sum, _)) => column.sum(),
            Some((pooling, weights)) => {
                Value::Real(pooling.of(column.values().zip(weights.iter().map(f64::from_bits))).0)
            }
        };
        let values = self.columns.0.values().map(|it| (it.name.clone(), total(it))).collect();
        let mut sums = Results { values, ..Results::default() };
        for (name, histogram) in &self.histograms {
            sums.count(&format!("{name}_count"), histogram.count());
            for (ending, share) in QUANTILES {
                sums.real(&format!("{name}_{ending}"), histogram.quantile(share));
            }
        }
        sums
    }

    pub(crate) fn has_statistics(&self) -> bool {
        !self.pooled.is_empty()
    }

    /// What a row takes if every count is small.
    pub(crate) fn least_row_bytes(&self) -> usize {
        self.columns.0.values().map(|column| if column.real { size_of::<f64>() } else { 1 }).sum()
    }

    pub(crate) fn value(&self, row: usize, column: usize) -> Value {
        self.columns.0[column].value(row)
    }

    pub(crate) fn values(&self, row: usize) -> impl Iterator<Item = Value> {
        self.columns.0.values().map(move |column| column.value(row))
    }

    pub(crate) fn row(
        &mut self,
        index: usize,
        lp: LpId,
        [end_time, last_event_time]: [Time; 2],
    ) -> Row<'_> {
        Row { table: self, index, lp, end_time, last_event_time, written: 0 }
    }

    /// Copies in one worker's table, whose rows are those of `lps`.
    pub(crate) fn merge(&mut self, part: Table, lps: &[LpId]) {
        for source in part.columns.0.into_values() {
            let column = self.column_mut(&source.name, source.origin);
            column.origin = column.origin.min(source.origin);
            for (row, lp) in lps.iter().enumerate() {
                column.set(lp.index(), source.value(row));
            }
        }
        self.columns.0.sort_by_key(|_, column| column.origin);
        for (name, histogram) in part.histograms {
            self.histograms.entry(name).or_default().merge(&histogram);
        }
        for (name, (pooling, weights)) in part.pooled {
            let (_, all) = self.pooled.entry(name).or_insert((pooling, Cells::Zeros(self.rows)));
            lps.iter().zip(weights.iter()).for_each(|(lp, weight)| all.set(lp.index(), weight));
        }
        for (name, trials) in part.trials {
            lps.iter()
                .zip(trials.iter())
                .for_each(|(lp, it)| self.set_trials(&name, lp.index(), it));
        }
    }

    fn set_trials(&mut self, name: &str, row: usize, trials: u64) {
        match self.trials.get_mut(name) {
            Some(cells) => cells.set(row, trials),
            None => {
                self.trials.entry(name.into()).or_insert(Cells::Zeros(self.rows)).set(row, trials)
            }
        }
    }

    fn column_mut(&mut self, name: &str, origin: (LpId, usize)) -> &mut Column {
        let Self { columns: Columns(columns), rows, .. } = self;
        // Most rows have the same columns in the same order.
        let is_in_place = columns.get_index(origin.1).is_some_and(|(known, _)| known == name);
        let found = if is_in_place { Some(origin.1) } else { columns.get_index_of(name) };
        let index = found.unwrap_or_else(|| {
            let column =
                Column { name: name.into(), real: false, origin, cells: Cells::Zeros(*rows) };
            columns.insert_full(name.into(), column).0
        });
        &mut columns[index]
    }
}

/// One LP's figures. See [`Model::report`](crate::Model::report).
pub struct Row<'a> {
    table: &'a mut Table,
    index: usize,
    lp: LpId,
    end_time: Time,
    last_event_time: Time,
    written: usize,
}

impl Row<'_> {
    /// The LP whose row this is.
    pub fn lp(&self) -> LpId {
        self.lp
    }

    /// The time up to which the run was simulated: `run.end_time`, which may be infinite, or else the
    /// time of a stop or a sample.
    pub fn end_time(&self) -> Time {
        self.end_time
    }

    /// The time of the last event at any LP, or 0. One that was withdrawn counts too.
    pub fn last_event_time(&self) -> Time {
        self.last_event_time
    }

    /// Adds this LP's values to the run's histogram of that name, which the report plots.
    pub fn histogram(&mut self, name: &str, histogram: &Histogram) {
        self.table.histograms.entry(name.to_owned()).or_default().merge(histogram);
    }

    /// Writes a whole number.
    pub fn count(&mut self, name: &str, value: u64) {
        self.set(name, Value::Count(value));
    }

    /// Writes a real number.
    pub fn real(&mut self, name: &str, value: f64) {
        self.set(name, Value::Real(value));
    }

    /// Writes a probability as [`Results::probability_of`] does.
    pub fn probability_of(&mut self, name: &str, events: u64, trials: u64) {
        self.real(name, share(events, trials));
        self.table.set_trials(name, self.index, trials);
    }

    /// Writes each [`Counter`](crate::modelling::Counter), [`Tally`](crate::modelling::Tally) and
    /// [`Level`](crate::modelling::Level) that lies anywhere in `value`. The engine does so for every state.
    ///
    /// Each is named by the fields that lead to it, behind the `prefix`. Those of one name, as in a list,
    /// count together.
    pub fn statistics(&mut self, prefix: &str, value: &impl Serialize) {
        let end = if self.end_time.is_finite() { self.end_time } else { self.last_event_time };
        for (name, pooling, (figure, weight)) in parts::figures(prefix, value, end) {
            match pooling {
                Pooling::Sum => self.count(&name, figure as u64),
                _ => self.real(&name, figure),
            }
            let Table { pooled, rows, .. } = self.table;
            let (_, weights) = pooled.entry(name).or_insert((pooling, Cells::Zeros(*rows)));
            weights.set(self.index, if pooling == Pooling::Sum { 0 } else { weight.to_bits() });
        }
    }

    fn set(&mut self, name: &str, value: Value) {
        self.table.column_mut(name, (self.lp, self.written)).set(self.index, value);
        self.written += 1;
    }
}

/// The named figures of a whole run, in the order in which they were written.
#[derive(Clone, Debug, Default)]
pub struct Results {
    values: IndexMap<String, Value>,
    /// Those behind each probability.
    pub(crate) trials: BTreeMap<String, u64>,
    /// The figures that are LPs.
    pub(crate) lps: BTreeMap<String, LpId>,
}

impl Results {
    /// Writes a whole number.
    pub fn count(&mut self, name: &str, value: u64) {
        self.set(name, Value::Count(value));
    }

    /// Writes a real number.
    pub fn real(&mut self, name: &str, value: f64) {
        self.set(name, Value::Real(value));
    }

    /// Writes `events / trials`, or 0 if there was no trial. A sweep that sees no such event can then
    /// say how large the probability may still be.
    pub fn probability_of(&mut self, name: &str, events: u64, trials: u64) {
        self.real(name, share(events, trials));
        self.trials.insert(name.to_owned(), trials);
    }

    /// Writes an LP's number, such as the worst one's. Reports show its name too, and studies take no
    /// mean of it.
    pub fn lp(&mut self, name: &str, lp: LpId) {
        self.count(name, lp.0.into());
        self.lps.insert(name.to_owned(), lp);
    }

    /// Writes a figure that is not known yet, such as one that only the census counts. It reads as
    /// NaN, and its field in `series.csv` is empty.
    pub fn blank(&mut self, name: &str) {
        self.real(name, f64::from_bits(BLANK));
    }

    /// Reads a figure of either kind.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.values.get(name).map(|value| value.as_f64())
    }

    /// Each figure's name and value, in order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        self.values().map(|(name, value)| (name, value.as_f64()))
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = (&str, Value)> {
        self.values.iter().map(|(name, value)| (name.as_str(), *value))
    }

    fn set(&mut self, name: &str, value: Value) {
        self.values.insert(name.to_owned(), value);
    }
}

/// A line for each figure.
impl fmt::Display for Results {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.iter().try_for_each(|(name, value)| writeln!(out, "{name} = {value}"))
    }
}

/// Their order counts too.
impl PartialEq for Results {
    fn eq(&self, other: &Self) -> bool {
        self.values.as_slice() == other.values.as_slice() && self.trials == other.trials
    }
}

fn share(events: u64, trials: u64) -> f64 {
    if trials == 0 { 0.0 } else { events as f64 / trials as f64 }
}

impl Serialize for Results {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.values())
    }
}
