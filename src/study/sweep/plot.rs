//! `sweep.html`: a chart for each figure against the first varied key, and a line for each
//! combination of the others.

use std::path::Path;

use super::{
    Axis, Findings,
    findings::{Figure, SWEEP_CSV, label},
    grid::typed,
};
use crate::{
    Seconds,
    report::curves::{Chart, Curves, Series, XAxis},
};

pub(super) fn page(findings: &Findings, scenario: &Path) -> String {
    let Findings { axes, points, figures } = findings;
    let lines = points.len() / axes[0].values.len();
    let chart = |figure: &Figure| {
        let estimates = |line| figure.estimates.iter().skip(line).step_by(lines);
        let series = |line: usize| Series {
            name: if axes.len() > 1 { label(&points[line].0[1..]) } else { "mean".to_owned() },
            points: estimates(line).map(|it| (it.mean, it.ci95)).collect(),
        };
        Chart { title: figure.title(), series: (0..lines).map(series).collect() }
    };
    let remark = |it: &Figure| format!("{} is {} at every point.", it.title(), it.estimates[0]);
    // A sequential run has nothing but zeros for most of the engine's figures.
    let telling = |it: &&Figure| !it.is_of_engine || it.estimates.iter().any(|it| it.mean != 0.0);
    let (constant, varying): (Vec<_>, Vec<_>) =
        figures.iter().filter(telling).partition(|figure| figure.is_constant());
    let curves = Curves {
        title: format!("Sweep of {}", scenario.display()),
        table: SWEEP_CSV,
        x: horizontal(&axes[0]),
        charts: varying.into_iter().map(chart).collect(),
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
