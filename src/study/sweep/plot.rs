//! `sweep.html`: a chart for each result against the first varied key, and a line for each
//! combination of the others. It needs no script.

use std::path::Path;

use super::{
    Axis, Estimate, Findings, figure,
    findings::{Point, label},
    grid::typed,
};
use crate::{
    Seconds,
    report::html::{self, escape},
};

const STYLE: &str = "<style>
.sweep svg { width: 100%; max-width: 640px; font-size: 13px }
.sweep text { fill: currentColor }
.lines { display: flex; flex-wrap: wrap; gap: 0 2em; padding: 0; list-style: none }
.sweep { margin-bottom: 14px }
</style>\n";

/// The edges of the plotting area, in a picture of 480 by 300.
const LEFT: f64 = 72.0;
const RIGHT: f64 = 470.0;
const TOP: f64 = 14.0;
const BOTTOM: f64 = 254.0;

/// The room between the frame and the first and last values.
const INSET: f64 = 30.0;
const CHARACTER_WIDTH: f64 = 7.5;

/// An axis is logarithmic if its values span more than this ratio.
const LINEAR_RATIO: f64 = 50.0;

/// More marks than this cannot be told apart.
const MOST_POINTS: usize = 2000;

pub(super) fn page(findings: &Findings, scenario: &Path) -> String {
    let title = format!("Sweep of {}", scenario.display());
    let mut body = format!("{STYLE}<h1>{}</h1>\n", escape(&title));
    let Findings { axes, names, points } = findings;
    if points.len() > MOST_POINTS {
        body += "<p>The grid has too many points to draw. They are in sweep.csv.</p>\n";
        return html::page(&title, &body);
    }
    body += "<p>Each mark is a mean over the replications, with its 95% confidence interval. \
             The figures are in sweep.csv.</p>\n";
    let lines = points.len() / axes[0].values.len();
    if lines > 1 {
        let entry = |(line, point): (usize, &Point)| {
            let (colour, name) = (colour(line, lines), escape(&label(&point.set[1..])));
            format!("<li><span style=\"color: {colour}\">━●━</span> {name}</li>")
        };
        let entries: String = points[..lines].iter().enumerate().map(entry).collect();
        body += &format!("<ul class=\"lines\">{entries}</ul>\n");
    }
    let (constant, varying): (Vec<_>, Vec<_>) =
        (0..names.len()).partition(|&result| findings.is_constant(result));
    let charts: String = varying.into_iter().map(|result| chart(findings, result)).collect();
    body += &format!("<section class=\"sweep grid\">\n{charts}</section>\n");
    for result in constant {
        let (name, estimate) = (escape(&names[result]), points[0].results[result]);
        body += &format!("<p>{name} is {estimate} at every point.</p>\n");
    }
    html::page(&title, &body)
}

/// The stylesheet's colours, or evenly spread hues if there are too few of those.
fn colour(line: usize, lines: usize) -> String {
    match lines {
        ..=8 => format!("var(--series-{line})"),
        _ => format!("hsl({} 70% 48%)", 360 * line / lines),
    }
}

fn chart(findings: &Findings, result: usize) -> String {
    let (axis, name) = (&findings.axes[0], escape(&findings.names[result]));
    let estimates: Vec<_> = findings.points.iter().map(|point| point.results[result]).collect();
    let (scale, ticks) = vertical(&estimates);
    let y = |value: f64| BOTTOM - (BOTTOM - TOP) * scale.share(value);
    let mut svg = String::new();
    for tick in ticks {
        let (y, text) = (y(tick), figure(tick));
        svg += &format!(
            "<path d=\"M{LEFT} {y:.1}H{RIGHT}\" stroke=\"currentColor\" opacity=\".15\"/>\
             <text x=\"{}\" y=\"{y:.1}\" dy=\"4\" text-anchor=\"end\">{text}</text>\n",
            LEFT - 6.0
        );
    }
    let (places, mut taken) = (horizontal(axis), 0.0);
    let centred = |x: f64, y: f64, text: &str| {
        format!("<text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"middle\">{}</text>\n", escape(text))
    };
    for &(x, value) in &places {
        let text = format!("{:.24}", axis.values[value]);
        let half = CHARACTER_WIDTH * (text.chars().count() + 1) as f64 / 2.0;
        if x - half >= taken {
            svg += &centred(x.min(RIGHT + 10.0 - half), BOTTOM + 18.0, &text);
            taken = x + half;
        }
    }
    svg += &centred(LEFT.midpoint(RIGHT), BOTTOM + 38.0, &axis.key);

    let lines = estimates.len() / axis.values.len();
    for line in 0..lines {
        let (mut corners, mut marks) = (String::new(), String::new());
        for &(x, value) in &places {
            let at = value * lines + line;
            let estimate @ Estimate { mean, ci95 } = estimates[at];
            if !mean.is_finite() {
                continue;
            }
            let [low, middle, high] = [-1.0, 0.0, 1.0].map(|side| y(mean + side * ci95.max(0.0)));
            corners += &format!("{x:.1},{middle:.1} ");
            marks += &format!(
                "<path d=\"M{x:.1} {low:.1}V{high:.1}m-4 0h8M{x:.1} {low:.1}m-4 0h8\"/>\
                 <circle cx=\"{x:.1}\" cy=\"{middle:.1}\" r=\"3\"><title>{}: {estimate}</title></circle>\n",
                escape(&label(&findings.points[at].set))
            );
        }
        svg += &format!(
            "<g style=\"stroke: {0}; fill: {0}\" stroke-width=\"1.5\">\
             <polyline points=\"{corners}\" fill=\"none\"/>\n{marks}</g>\n",
            colour(line, lines)
        );
    }
    let remark = if scale.logarithmic { " (log scale)" } else { "" };
    format!(
        "<figure><figcaption>{name}{remark}</figcaption>\
         <svg viewBox=\"0 0 480 300\" role=\"img\" aria-label=\"{name}\">\n{svg}</svg></figure>\n"
    )
}

struct Scale {
    low: f64,
    high: f64,
    logarithmic: bool,
}

impl Scale {
    fn over(values: impl Iterator<Item = f64>) -> Self {
        let ends = values.filter(|value| value.is_finite()).map(|value| (value, value));
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        Self { low, high, logarithmic: low > 0.0 && high > LINEAR_RATIO * low }
    }

    /// How far along the axis `value` lies, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let [low, value, high] = [self.low, value.clamp(self.low, self.high), self.high]
            .map(|value| if self.logarithmic { value.ln() } else { value });
        if high > low { (value - low) / (high - low) } else { 0.5 }
    }
}

/// A scale between round numbers that holds the estimates, and its ticks.
fn vertical(estimates: &[Estimate]) -> (Scale, Vec<f64>) {
    let logarithmic = Scale::over(estimates.iter().map(|it| it.mean)).logarithmic;
    let reach = estimates.iter().flat_map(|it| [it.mean - it.ci95, it.mean, it.mean + it.ci95]);
    let Scale { low, high, .. } = Scale::over(reach.filter(|&value| !logarithmic || value > 0.0));
    let multiples = |low: f64, high: f64, step: f64| {
        let (first, last) = ((low / step).floor(), (high / step).ceil());
        (0..=(last - first) as u8).map(move |count| (first + f64::from(count)) * step)
    };
    let ticks: Vec<f64> = if logarithmic {
        let (low, high) = (low.log10(), high.log10());
        multiples(low, high, ((high - low) / 6.0).ceil()).map(|power| 10f64.powf(power)).collect()
    } else if high > low {
        let least = (high - low) / 5.0;
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= least).unwrap_or(10.0);
        multiples(low, high, step * decade).collect()
    } else {
        vec![low]
    };
    (Scale { logarithmic, ..Scale::over(ticks.iter().copied()) }, ticks)
}

/// Each value's place and index, from left to right. Numbers and durations lie to scale.
fn horizontal(axis: &Axis) -> Vec<(f64, usize)> {
    let number = |text: &String| {
        let value = typed(text);
        let seconds = || serde_json::from_value(value.clone()).ok().map(|Seconds(it)| it);
        value.as_f64().or_else(seconds).filter(|number| number.is_finite())
    };
    let numbers: Option<Vec<f64>> = axis.values.iter().map(number).collect();
    let scale = numbers.as_ref().map(|numbers| Scale::over(numbers.iter().copied()));
    let place = |index: usize| match (&numbers, &scale) {
        (Some(numbers), Some(scale)) => scale.share(numbers[index]),
        _ => (index as f64 + 0.5) / axis.values.len() as f64,
    };
    let x = |index| (LEFT + INSET + (RIGHT - LEFT - 2.0 * INSET) * place(index), index);
    let mut places: Vec<_> = (0..axis.values.len()).map(x).collect();
    places.sort_by(|a, b| a.0.total_cmp(&b.0));
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_hold_the_intervals() {
        let ticks = |means: &[f64], ci95| {
            let estimates = Vec::from_iter(means.iter().map(|&mean| Estimate { mean, ci95 }));
            Vec::from_iter(vertical(&estimates).1.into_iter().map(figure)).join(" ")
        };
        assert_eq!(ticks(&[3.0, 9.5], 1.0), "2 4 6 8 10 12");
        assert_eq!(ticks(&[0.0004, 0.05], f64::NAN), "0.0001 0.001 0.01 0.1");
        assert_eq!(ticks(&[7.0, f64::NAN], 0.0), "7");
    }

    #[test]
    fn durations_lie_in_order_and_to_scale() {
        let places = horizontal(&"k=1h,20 min,2400".parse().unwrap());
        assert_eq!(places, [(102.0, 1), (271.0, 2), (440.0, 0)]);
    }
}
