//! Compact tiles of equal size, by recursive coordinate bisection.

/// Returns a part below `parts` for each of `lps` points.
pub(crate) fn bisect(lps: u32, parts: usize, point: impl Fn(u32) -> [f64; 2]) -> Vec<u32> {
    let mut assigned = vec![0; lps as usize];
    let mut all: Vec<u32> = (0..lps).collect();
    let mut regions = vec![(&mut all[..], 0, parts)];
    while let Some((region, first, parts)) = regions.pop() {
        if parts == 1 || region.is_empty() {
            region.iter().for_each(|&lp| assigned[lp as usize] = first as u32);
            continue;
        }
        let extent = |axis: usize| {
            let values = region.iter().map(|&lp| point(lp)[axis]);
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        // Cutting across the longer side leaves the shorter border.
        let axis = usize::from(extent(1) >= extent(0));
        let left_parts = parts / 2;
        let left_len = region.len() * left_parts / parts;
        region.select_nth_unstable_by(left_len, |&a, &b| {
            let (p, q) = (point(a), point(b));
            p[axis].total_cmp(&q[axis]).then(p[1 - axis].total_cmp(&q[1 - axis])).then(a.cmp(&b))
        });
        let (left, right) = region.split_at_mut(left_len);
        regions
            .extend([(left, first, left_parts), (right, first + left_parts, parts - left_parts)]);
    }
    assigned
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    #[test]
    fn tiles_are_even_and_compact_for_any_count() {
        assert_even_and_compact(|side, parts| {
            bisect(side * side, parts, |lp| [f64::from(lp % side), f64::from(lp / side)])
        });
    }

    /// `divide` cuts a square with this side into so many parts.
    pub(in crate::placement) fn assert_even_and_compact(divide: fn(u32, usize) -> Vec<u32>) {
        const SIDE: u32 = 48;
        for parts in 2..=64 {
            let tiles = divide(SIDE, parts);
            let even = tiles.len() as f64 / parts as f64;
            for part in 0..parts as u32 {
                let size = tiles.iter().filter(|&&tile| tile == part).count();
                assert!((size as f64 - even).abs() < 2.0, "{parts} parts: one has {size}");
            }
            let at = |x: u32, y: u32| tiles[(y % SIDE * SIDE + x % SIDE) as usize];
            let cells = (0..SIDE).flat_map(|x| (0..SIDE).map(move |y| (x, y)));
            let border: usize = cells
                .map(|(x, y)| {
                    [at(x + 1, y), at(x, y + 1)].iter().filter(|&&t| t != at(x, y)).count()
                })
                .sum();
            let of_squares = 2.0 * even.sqrt() * parts as f64;
            assert!((border as f64) < 1.2 * of_squares, "{parts} parts: border {border}");
        }
    }
}
