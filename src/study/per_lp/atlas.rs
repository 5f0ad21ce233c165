//! The part of the LPs' means that a study's page has room for.

use super::{Point, moments::Moments};
use crate::{
    report::{
        curves::{LpMaps, PointMap},
        html::Brief,
        map::MOST_LPS,
    },
    store::Geography,
};

/// The page has at most so many means. A tile is a group of LPs if it could otherwise have fewer than
/// so many columns, and the last points have no map if even that is not enough.
const MOST_MEANS: usize = 400_000;
const LEAST_COLUMNS: usize = 4;

/// The columns that the page has first. The model's come next, and then the engine's others.
const MAPPED: [&str; 4] = ["conflict_rate", "rollback_rate", "originated", "committed"];

pub(super) struct Atlas {
    pub(super) page: LpMaps,
    geographies: Vec<Geography>,
    /// The places of the columns, the most telling first, and of the one that has the workers.
    order: Vec<usize>,
    worker: Option<usize>,
    points: usize,
    means: usize,
}

impl Atlas {
    /// Whether a tile must be a group, for so many LPs at so many points.
    pub(super) fn is_grouped(lps: usize, points: usize) -> bool {
        lps > MOST_LPS || lps * points * LEAST_COLUMNS > MOST_MEANS
    }

    pub(super) fn new(columns: &[String], points: usize) -> Self {
        let place = |name: &str| columns.iter().position(|known| known == name);
        let first_of_model = place("migrations").map_or(0, |last| last + 1);
        let all = MAPPED.into_iter().filter_map(place).chain(first_of_model..columns.len());
        let mut order = Vec::new();
        for column in all.chain(0..first_of_model) {
            let is_new =
                !order.contains(&column) && !["rank", "worker"].contains(&&*columns[column]);
            order.extend(is_new.then_some(column));
        }
        let columns = order.iter().map(|&column| columns[column].clone()).collect();
        let page = LpMaps { columns, ..LpMaps::default() };
        Self { page, geographies: Vec::new(), order, worker: place("worker"), points, means: 0 }
    }

    pub(super) fn add(&mut self, point: Option<Point>, runs: usize) {
        let Some(Point { columns, geography, map, .. }) = point.filter(|_| self.means < MOST_MEANS)
        else {
            return self.page.points.push(None);
        };
        let first_lps = map.first_lps();
        if self.page.maps.is_empty() {
            self.order.truncate((MOST_MEANS / self.points / first_lps.len()).max(LEAST_COLUMNS));
            self.page.columns.truncate(self.order.len());
        }
        self.means += first_lps.len() * self.order.len();
        let each = |figure: &dyn Fn(&Moments, usize) -> f64| {
            let tiles =
                |moments| (0..first_lps.len()).map(|it| Brief(figure(moments, it))).collect();
            self.order.iter().map(|&column| tiles(&columns[column].tiles)).collect()
        };
        let hosts = self.worker.map(|column| &columns[column].lps).filter(|workers| {
            runs == 1 || first_lps.iter().all(|&lp| workers.standard_error(lp, runs) == 0.0)
        });
        let known = self.geographies.iter().position(|known| *known == geography);
        self.page.points.push(Some(PointMap {
            map: known.unwrap_or(self.geographies.len()),
            means: each(&|moments, tile| moments.means[tile]),
            standard_errors: each(&|moments, tile| moments.standard_error(tile, runs)),
            hosts: hosts.map(|it| first_lps.iter().map(|&lp| Brief(it.means[lp])).collect()),
        }));
        if known.is_none() {
            self.geographies.push(geography);
            self.page.maps.push(map);
        }
    }
}
