//! `sweep.html`: a chart for each figure against the first varied key, and a line for each
//! combination of the others.

use std::path::Path;

use super::{
    Axis, Findings,
    estimate::standard_error,
    findings::{Figure, SWEEP_CSV, label},
    grid::typed,
};
use crate::{
    Seconds,
    report::curves::{self, Chart, Curves, LpMaps, Points, Series, XAxis},
};

pub(super) fn page(findings: &Findings, scenario: &Path, maps: Option<LpMaps>) -> String {
    let Findings { axes, points, figures, warnings, .. } = findings;
    let x = axes.first().map_or_else(XAxis::default, horizontal);
    let lines = points.len() / x.labels.len().max(1);
    let chart = |figure: &Figure| {
        let mark =
            |at: usize| [figure.estimates[at].mean, figure.bounds[at][0], figure.bounds[at][1]];
        let series = |line: usize| Series {
            name: if axes.len() > 1 { label(&points[line].0[1..]) } else { "mean".to_owned() },
            points: (line..points.len()).step_by(lines).map(mark).collect(),
        };
        Chart { title: figure.title(), series: (0..lines).map(series).collect() }
    };
    let remark = |it: &Figure| format!("{} is {} at every point.", it.title(), it.estimates[0]);
    // A sequential run has nothing but zeros for most of the engine's figures.
    let telling = |it: &&Figure| !it.is_of_engine || it.estimates.iter().any(|it| it.mean != 0.0);
    let figures = if points.len() > curves::MOST_POINTS { &[] } else { &figures[..] };
    let (constant, varying): (Vec<_>, Vec<_>) =
        figures.iter().filter(telling).partition(|figure| figure.is_constant());
    let tabled = |figure: &Figure| {
        let estimate = |at: usize| {
            let (samples, [low, high]) = (&figure.samples[at], figure.bounds[at]);
            [figure.estimates[at].mean, standard_error(samples), low, high]
        };
        curves::Figure {
            title: figure.title(),
            estimates: (0..points.len()).map(estimate).collect(),
        }
    };
    let curves = Curves {
        title: format!("Sweep of {}", scenario.display()),
        table: SWEEP_CSV,
        x,
        charts: varying.into_iter().filter(|_| !axes.is_empty()).map(chart).collect(),
        marks: "Each mark is a mean over the replications, with its 95% confidence interval.",
        points: Points {
            labels: points.iter().map(|(set, _)| label(set)).collect(),
            replications: points.iter().map(|(_, runs)| *runs).collect(),
            figures: figures.iter().filter(telling).map(tabled).collect(),
            runs: Vec::new(),
            maps,
        },
        warnings: warnings.clone(),
        remarks: constant.into_iter().map(remark).collect(),
    };
    curves.page()
}

/// Numbers and durations lie to scale.
pub(in crate::study) fn horizontal(axis: &Axis) -> XAxis {
    let number = |text: &String| {
        let value = typed(text);
        let seconds = || serde_json::from_value(value.clone()).ok().map(|Seconds(it)| it);
        value.as_f64().or_else(seconds).filter(|number| number.is_finite())
    };
    let numbers = axis.values.iter().map(number).collect();
    XAxis { title: axis.key.clone(), labels: axis.values.clone(), numbers }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_lie_to_scale_and_words_do_not() {
        let numbers = |vary: &str| horizontal(&vary.parse().unwrap()).numbers;
        assert_eq!(numbers("k=1h,20 min,2400"), Some(vec![3600.0, 1200.0, 2400.0]));
        assert_eq!((numbers("k=1,auto"), numbers("k=1,inf")), (None, None));
    }
}
