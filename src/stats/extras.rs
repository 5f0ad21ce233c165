//! Figures that only some engines have. They join the `engine` object of `summary.json`.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Extra {
    Count(u64),
    Real(f64),
    /// A part and its whole.
    Ratio(u64, u64),
}

/// One worker's named figures, or the sums of all workers', in the order in which they came.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Extras(Vec<(String, Extra)>);

impl Extras {
    pub(crate) fn count(&mut self, name: &str, count: u64) {
        self.add(name, Extra::Count(count));
    }

    pub(crate) fn real(&mut self, name: &str, real: f64) {
        self.add(name, Extra::Real(real));
    }

    /// The run's figure is the sum of the parts over the sum of the wholes, or 0 if that is 0.
    pub(crate) fn ratio(&mut self, name: &str, part: u64, whole: u64) {
        self.add(name, Extra::Ratio(part, whole));
    }

    fn add(&mut self, name: &str, extra: Extra) {
        use Extra::{Count, Ratio, Real};
        let Some((_, sum)) = self.0.iter_mut().find(|(known, _)| known == name) else {
            return self.0.push((name.to_owned(), extra));
        };
        *sum = match (*sum, extra) {
            (Count(a), Count(b)) => Count(a + b),
            (Real(a), Real(b)) => Real(a + b),
            (Ratio(a, of_a), Ratio(b, of_b)) => Ratio(a + b, of_a + of_b),
            _ => unreachable!("the engine gives {name} as two kinds of figure"),
        };
    }

    pub(super) fn merge(&mut self, worker: &Extras) {
        worker.0.iter().for_each(|(name, extra)| self.add(name, *extra));
    }

    pub(crate) fn to_json(&self) -> serde_json::Map<String, serde_json::Value> {
        let value = |extra| match extra {
            Extra::Count(count) => count.into(),
            Extra::Real(real) => real.into(),
            Extra::Ratio(part, whole) => (part as f64 / whole.max(1) as f64).into(),
        };
        self.0.iter().map(|(name, extra)| (name.clone(), value(*extra))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_add_up_and_a_ratio_is_that_of_the_sums() {
        let mut run = Extras::default();
        for (nulls, messages) in [(1, 10), (9, 30)] {
            let mut worker = Extras::default();
            worker.count("nulls", nulls);
            worker.ratio("ratio", nulls, messages);
            worker.real("blocked", 0.25);
            run.merge(&worker);
        }
        let json = serde_json::to_string(&run.to_json()).unwrap();
        assert_eq!(json, r#"{"nulls":10,"ratio":0.25,"blocked":0.5}"#);
    }
}
