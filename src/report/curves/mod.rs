//! A page of results against one varied quantity: a chart for each result, with confidence intervals.

mod points;

use serde::Serialize;

pub(crate) use points::{Figure, LpMaps, PointMap, Points, Run};

use super::{html, map};

/// More marks than this cannot be told apart in one chart.
pub(crate) const MOST_POINTS: usize = 2000;

/// What the page shows. All text may be a user's.
#[derive(Serialize)]
pub(crate) struct Curves {
    pub(crate) title: String,
    /// The file beside the page that has the same figures.
    pub(crate) table: &'static str,
    pub(crate) x: XAxis,
    pub(crate) charts: Vec<Chart>,
    /// A sentence that says what the marks and their bars are.
    pub(crate) marks: &'static str,
    pub(crate) points: Points,
    /// Sentences to show above the charts, and below them.
    pub(crate) warnings: Vec<String>,
    pub(crate) remarks: Vec<String>,
}

/// The horizontal axis of every chart.
#[derive(Default, Serialize)]
pub(crate) struct XAxis {
    pub(crate) title: String,
    pub(crate) labels: Vec<String>,
    /// A finite number for each label, to place it to scale. Otherwise they are evenly spaced.
    pub(crate) numbers: Option<Vec<f64>>,
}

#[derive(Serialize)]
pub(crate) struct Chart {
    pub(crate) title: String,
    /// A series has the colour of its place here, so give them in one order in all charts.
    pub(crate) series: Vec<Series>,
}

#[derive(Serialize)]
pub(crate) struct Series {
    pub(crate) name: String,
    /// For each of the axis's labels, a value and the two ends of its bar. What is not finite is not
    /// drawn.
    pub(crate) points: Vec<[f64; 3]>,
}

impl Curves {
    pub(crate) fn page(mut self) -> String {
        if self.points.labels.len() > MOST_POINTS {
            (self.charts, self.points) = Default::default();
            self.remarks =
                vec![format!("There are too many points to draw. They are in {}.", self.table)];
        }
        let own =
            [include_str!("significance.js"), include_str!("points.js"), include_str!("page.js")];
        html::scripted(&self.title, &self, &[&map::SCRIPTS[..], &own].concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_many_points_are_left_to_the_table() {
        for (lines, is_drawn) in [(MOST_POINTS / 2, true), (MOST_POINTS / 2 + 1, false)] {
            let x = XAxis { title: "x".into(), labels: vec!["a".into(); 2], numbers: None };
            let line = |_| Series { name: "line".into(), points: vec![[1.25, f64::NAN, 2.0]; 2] };
            let charts = vec![Chart { title: "y".into(), series: (0..lines).map(line).collect() }];
            let points = Points { labels: vec![String::new(); 2 * lines], ..Points::default() };
            let (title, remarks) = ("t".into(), Vec::new());
            let page = Curves {
                title,
                table: "t.csv",
                x,
                charts,
                marks: "",
                points,
                warnings: Vec::new(),
                remarks,
            }
            .page();
            assert_eq!(page.contains("[1.25,null,2.0]"), is_drawn);
            assert_eq!(page.contains("too many points to draw. They are in t.csv."), !is_drawn);
        }
    }
}
