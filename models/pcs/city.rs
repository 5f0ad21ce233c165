//! A generated city: evenly spread sites in a square, with more portables towards its centre.

use timewarp::{Error, Keys, Rng};

use super::{
    area::Capacity,
    sites::{BYTES_PER_SITE, MAX_SITES, Site},
};

pub const KEYS: &[&str] =
    &["city_sites", "city_seed", "hotspot_peak", "hotspot_radius", "hotspot_x", "hotspot_y"];

pub fn generate(keys: &mut Keys, usual: Capacity) -> Result<Vec<Site>, Error> {
    let count = keys.number("city_sites", 1024, 1..=MAX_SITES)?;
    keys.afford("city_sites", u64::from(count) * BYTES_PER_SITE)?;
    let peak = keys.number("hotspot_peak", 20.0, 1.0..=10_000.0)?;
    let radius = keys.number("hotspot_radius", 0.12, 0.001..=1.0)?;
    let x = keys.number("hotspot_x", 0.25, 0.0..=1.0)?;
    let y = keys.number("hotspot_y", 0.25, 0.0..=1.0)?;

    let columns = (count - 1).isqrt() + 1;
    let mut rng = Rng::new(keys.number("city_seed", keys.seed(), 0..=i64::MAX as u64)?);
    let site = |index: u32| {
        // Each site lies in the middle part of its own square, so no two are very close.
        let at = [index % columns, index / columns]
            .map(|place| (f64::from(place) + 0.1 + 0.8 * rng.uniform()) / f64::from(columns));
        let distance = libm::hypot(at[0] - x, at[1] - y) / radius;
        let load = 1.0 + (peak - 1.0) * libm::exp(-distance * distance / 2.0);
        let scale = |usual: u32| libm::round(f64::from(usual) * load) as u32;
        let capacity =
            Capacity { portables: scale(usual.portables), channels: scale(usual.channels) };
        Site { name: String::new(), at, capacity }
    };
    Ok((0..count).map(site).collect())
}
