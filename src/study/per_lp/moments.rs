//! Means and spreads of many figures at once, in memory that does not grow with the runs.

use std::iter::repeat;

/// By Welford's method.
#[derive(Clone, Default)]
pub(super) struct Moments {
    pub(super) means: Vec<f64>,
    squares: Vec<f64>,
}

impl Moments {
    /// Adds a run, after which figure `i` has had `runs[i]`. Those beyond the `values` were 0 in it.
    pub(super) fn add(&mut self, values: &[f64], runs: &[usize]) {
        let figures = self.means.len().max(runs.len());
        self.means.resize(figures, 0.0);
        self.squares.resize(figures, 0.0);
        let sums = self.means.iter_mut().zip(&mut self.squares);
        for (((mean, squares), &runs), &value) in
            sums.zip(runs).zip(values.iter().chain(repeat(&0.0)))
        {
            let step = value - *mean;
            *mean += step / runs as f64;
            *squares += step * (value - *mean);
        }
    }

    /// Of a figure that has had so many `runs`. One run has NaN.
    pub(super) fn standard_error(&self, figure: usize, runs: usize) -> f64 {
        (self.squares[figure] / (runs as f64 - 1.0) / runs as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_that_a_run_lacks_is_zero_there() {
        let mut moments = Moments::default();
        moments.add(&[1e9 + 1.0], &[1, 1]);
        moments.add(&[1e9 + 2.0, 6.0], &[2, 2]);
        moments.add(&[1e9 + 3.0], &[3]);
        assert_eq!(moments.means, [1e9 + 2.0, 3.0]);
        assert_eq!(moments.standard_error(0, 3), (1.0_f64 / 3.0).sqrt());
        assert_eq!(moments.standard_error(1, 2), 3.0);
    }
}
