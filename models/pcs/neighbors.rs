//! Which sites are neighbours: a Delaunay triangulation, less the edges that no portable would take.

use delaunator::{Point, triangulate};
use timewarp::Rng;

/// An edge is too long at this multiple of the spacing of the sites round its ends.
const MAX_STRETCH: f64 = 6.0;

/// An edge that faces an angle over 150 degrees runs almost through the third site.
const MIN_COSINE: f64 = -0.866;

/// Rounding makes the triangulation drop points that are collinear or almost equal. Moving each by
/// up to this share of the area's width leaves no such points.
const JITTER: f64 = 1e-7;

/// Pairs of neighbours, the lower index first, which join all of `sites` into one network.
pub fn links(sites: &[[f64; 2]]) -> Vec<[u32; 2]> {
    let points = jittered(sites);
    let length = |[a, b]: [u32; 2]| {
        let (a, b) = (&points[a as usize], &points[b as usize]);
        libm::hypot(a.x - b.x, a.y - b.y)
    };
    let mut edges = Vec::new();
    for corners in triangulate(&points).triangles.chunks_exact(3) {
        let sides = [0, 1, 2].map(|at| ordered(corners[at] as u32, corners[(at + 1) % 3] as u32));
        let lengths = sides.map(length);
        for (at, ends) in sides.into_iter().enumerate() {
            let [a, b, c] = [1, 2, 0].map(|step| lengths[(at + step) % 3]);
            edges.push(Edge {
                ends,
                length: c,
                direct: a * a + b * b - c * c > 2.0 * a * b * MIN_COSINE,
            });
        }
    }
    // An inner edge is listed by both of its triangles. If either finds it not direct, that entry
    // sorts first and is kept.
    edges.sort_unstable_by_key(|edge| (edge.length.to_bits(), edge.ends, edge.direct));
    edges.dedup_by_key(|edge| edge.ends);

    let spacing = spacing(&edges, sites.len());
    let (near, far): (Vec<_>, Vec<_>) = edges.iter().partition(|edge| {
        let [a, b] = edge.ends.map(|end| spacing[end as usize]);
        edge.direct && edge.length <= MAX_STRETCH * libm::sqrt(a * b)
    });
    let mut groups = Groups((0..sites.len() as u32).collect());
    let mut links: Vec<[u32; 2]> = near.iter().map(|edge| edge.ends).collect();
    for &link in &links {
        groups.join(link);
    }
    // Unconnected groups are joined by their shortest edges. Two sites make no triangle and so no
    // edge, which is why consecutive sites are tried last.
    let in_order = (1..sites.len() as u32).map(|site| [site - 1, site]);
    links
        .extend(far.iter().map(|edge| edge.ends).chain(in_order).filter(|&link| groups.join(link)));
    links
}

struct Edge {
    ends: [u32; 2],
    length: f64,
    /// Whether it passes no other site closely.
    direct: bool,
}

fn ordered(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// The sites, scaled into the unit square and shaken.
fn jittered(sites: &[[f64; 2]]) -> Vec<Point> {
    let low = [0, 1].map(|axis| sites.iter().map(|at| at[axis]).fold(f64::INFINITY, f64::min));
    let offsets = sites.iter().flat_map(|at| [at[0] - low[0], at[1] - low[1]]);
    let width = offsets.fold(f64::MIN_POSITIVE, f64::max);
    let mut rng = Rng::new(0);
    let place = |at: &[f64; 2]| [0, 1].map(|i| (at[i] - low[i]) / width + JITTER * rng.uniform());
    sites.iter().map(place).map(Point::from).collect()
}

/// Each site's second shortest edge, since the shortest may lead to a twin on the same roof.
/// `edges` are in order of length.
fn spacing(edges: &[Edge], sites: usize) -> Vec<f64> {
    let (mut spacing, mut seen) = (vec![0.0; sites], vec![0u8; sites]);
    for edge in edges {
        for end in edge.ends.map(|end| end as usize) {
            if seen[end] < 2 {
                (spacing[end], seen[end]) = (edge.length, seen[end] + 1);
            }
        }
    }
    spacing
}

/// Disjoint sets of sites: each site's parent, up to a root that is its own.
struct Groups(Vec<u32>);

impl Groups {
    /// Returns whether the two were apart.
    fn join(&mut self, link: [u32; 2]) -> bool {
        let [a, b] = link.map(|mut site| {
            while self.0[site as usize] != site {
                self.0[site as usize] = self.0[self.0[site as usize] as usize];
                site = self.0[site as usize];
            }
            site
        });
        self.0[a.max(b) as usize] = a.min(b);
        a != b
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::btree_set, prelude::*};

    use super::*;

    fn sorted(sites: &[[f64; 2]]) -> Vec<[u32; 2]> {
        let mut links = links(sites);
        links.sort_unstable();
        links
    }

    #[test]
    fn a_few_sites_are_all_neighbors() {
        assert!(sorted(&[[3.0, 4.0]]).is_empty());
        assert_eq!(sorted(&[[0.0, 0.0], [0.0, 9.0]]), [[0, 1]]);
        assert_eq!(sorted(&[[0.0, 0.0], [4.0, 0.0], [1.0, 3.0]]), [[0, 1], [0, 2], [1, 2]]);
    }

    #[test]
    fn sites_along_a_road_form_a_chain() {
        for [dx, dy] in [[1.0, 0.0], [0.0, 1.0], [0.1, 0.3]] {
            for count in [3, 4, 50, 2000] {
                let road = Vec::from_iter((0..count).map(f64::from).map(|at| [at * dx, at * dy]));
                assert_eq!(sorted(&road), Vec::from_iter((1..count).map(|at| [at - 1, at])));
            }
        }
    }

    #[test]
    fn two_towns_are_joined_only_by_their_shortest_bridge() {
        let town = |east: f64| {
            [[0.0, 0.0], [0.0, 2.0], [1.0, 1.0], [-1.0, 1.0]].map(|[x, y]| [x + east, y])
        };
        let bridges = sorted(&[town(0.0), town(100.0)].concat());
        assert_eq!(Vec::from_iter(bridges.into_iter().filter(|[a, b]| a / 4 != b / 4)), [[2, 7]]);
    }

    proptest! {
        /// Points of a coarse lattice are often collinear or on one circle, and the scales mix.
        #[test]
        fn no_site_is_cut_off(lattice in btree_set((0..6u8, 0..6u8, -9..9i32), 1..60)) {
            let place = |&(x, y, power): &(u8, u8, i32)| [x, y].map(|at| f64::from(at) * 10f64.powi(power));
            let sites = Vec::from_iter(lattice.iter().map(place));
            let links = sorted(&sites);
            prop_assert!(links.is_sorted_by(|a, b| a < b) && links.iter().all(|[a, b]| a < b));
            let mut groups = Groups((0..sites.len() as u32).collect());
            prop_assert_eq!(links.into_iter().filter(|&link| groups.join(link)).count(), sites.len() - 1);
        }
    }
}
