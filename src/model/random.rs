//! Random numbers that are the same on every host: integer arithmetic and the pure-Rust `libm`.

use std::sync::LazyLock;

use rand_pcg::{Pcg64Mcg, rand_core::Rng as _};

use crate::base::mix;

/// A stream of random numbers.
#[derive(Clone, Debug)]
pub struct Rng(Pcg64Mcg);

impl Rng {
    /// The stream of a seed, for set-up work. Handlers use [`Context::rng`](crate::Context::rng).
    #[inline]
    pub fn new(seed: u64) -> Self {
        // The generator sets its seed's low bit, so unmixed neighbouring seeds would share a stream.
        let mixed = mix(seed ^ 0x2545_f491_4f6c_dd1d);
        Self(Pcg64Mcg::new(u128::from(mixed) << 64 | u128::from(mixed.rotate_left(32))))
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A number from 0 up to, but not including, 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        unit(self.bits())
    }

    /// True with the given probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// A whole number below `n`, each equally likely; 0 if `n` is 0.
    #[inline]
    pub fn below(&mut self, n: u32) -> u32 {
        ((u128::from(self.bits()) * u128::from(n)) >> 64) as u32
    }

    /// An exponentially distributed number with the given mean.
    #[inline(always)]
    pub fn exponential(&mut self, mean: f64) -> f64 {
        let bits = self.bits();
        let (layer, edges) = (usize::from(bits as u8), &*EDGES);
        let x = open_unit(bits) * edges[layer];
        mean * if x < edges[layer + 1] {
            x
        } else {
            self.aside(|rng| rng.exponential_rim(layer, x))
        }
    }

    /// Makes a rare draw on a copy. If the generator's own address reached a call, a handler's
    /// whole context would have to live in memory instead of registers.
    #[inline(always)]
    pub(super) fn aside(&mut self, draw: impl FnOnce(&mut Self) -> f64) -> f64 {
        let mut copy = self.clone();
        let drawn = draw(&mut copy);
        *self = copy;
        drawn
    }

    /// The one draw in fifty that falls outside its layer's inner rectangle.
    #[cold]
    fn exponential_rim(&mut self, layer: usize, x: f64) -> f64 {
        if layer == 0 {
            return TAIL_START + self.exponential(1.0);
        }
        let (low, high) = (libm::exp(-EDGES[layer]), libm::exp(-EDGES[layer + 1]));
        if low + self.uniform() * (high - low) < libm::exp(-x) { x } else { self.exponential(1.0) }
    }

    /// A normally distributed number with mean 0 and standard deviation 1.
    pub fn normal(&mut self) -> f64 {
        libm::sqrt(self.exponential(2.0)) * libm::cos(std::f64::consts::TAU * self.uniform())
    }

    /// A gamma variate of scale 1, by Marsaglia and Tsang's "A Simple Method for Generating Gamma
    /// Variables".
    pub(crate) fn gamma(&mut self, shape: f64) -> f64 {
        if shape < 1.0 {
            return self.gamma(shape + 1.0) * libm::exp(-self.exponential(1.0) / shape);
        }
        let d = shape - 1.0 / 3.0;
        loop {
            let x = self.normal();
            let root = 1.0 + x / libm::sqrt(9.0 * d);
            let v = root * root * root;
            if v > 0.0 && -self.exponential(1.0) < x * x / 2.0 + d * (1.0 - v + libm::log(v)) {
                return d * v;
            }
        }
    }
}

#[inline]
fn unit(bits: u64) -> f64 {
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// Never zero, so that an infinite mean gives infinity rather than NaN.
#[inline]
fn open_unit(bits: u64) -> f64 {
    unit(bits | 1 << 11)
}

/// Where the tail of a 256-layer exponential ziggurat starts (Marsaglia and Tsang, "The Ziggurat
/// Method for Generating Random Variables").
const TAIL_START: f64 = 7.697_117_470_131_05;

/// The right edges of layers of equal area under `exp(-x)`, from the bottom up.
static EDGES: LazyLock<[f64; 257]> = LazyLock::new(|| {
    let area = (TAIL_START + 1.0) * libm::exp(-TAIL_START);
    let mut edges = [0.0; 257];
    (edges[0], edges[1]) = (TAIL_START + 1.0, TAIL_START);
    for layer in 2..256 {
        let below = edges[layer - 1];
        edges[layer] = -libm::log(libm::exp(-below) + area / below);
    }
    edges
});

#[cfg(test)]
mod tests {
    use super::*;

    const DRAWS: u64 = 1_000_000;

    /// Events draw a number or two each, so the first draws of consecutive ids are what matters.
    #[test]
    fn siblings_have_unrelated_streams() {
        let first: Vec<f64> = (0..DRAWS).map(|id| Rng::new(id).uniform() - 0.5).collect();
        assert!(first.windows(2).all(|pair| pair[0] != pair[1]));
        let correlation = first.windows(2).map(|p| p[0] * p[1]).sum::<f64>() * 12.0 / DRAWS as f64;
        assert!(correlation.abs() < 0.004, "{correlation}");
    }

    #[test]
    fn exponential_has_the_right_tail_everywhere() {
        let draws: Vec<f64> = (0..DRAWS).map(|id| Rng::new(id).exponential(1.0)).collect();
        for x in [0.01, 0.05, 0.3, 1.0, 2.0, 4.0, 7.0, 8.0, 9.0] {
            let p = libm::exp(-x);
            let (expected, sigma) = (DRAWS as f64 * p, (DRAWS as f64 * p * (1.0 - p)).sqrt());
            let seen = draws.iter().filter(|&&draw| draw > x).count() as f64;
            assert!((seen - expected).abs() < 4.0 * sigma, "beyond {x}: {seen}, not {expected}");
        }
    }

    #[test]
    fn the_top_layer_closes_the_ziggurat() {
        let area = (TAIL_START + 1.0) * libm::exp(-TAIL_START);
        assert!((EDGES[255] * (1.0 - libm::exp(-EDGES[255])) / area - 1.0).abs() < 1e-9);
    }
}
