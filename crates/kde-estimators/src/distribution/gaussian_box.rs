//! The mass of a tilted Gaussian in a box, by integrating out one axis after another.

use std::f64::consts::TAU;

use kde_core::quadrature::integrate_within;
use kde_kernels::{BandwidthMatrix, Kernel};

use super::tails::Tails;

pub(super) const MOST_AXES: usize = 3;

/// A Gaussian whose deviations are all 1.
pub(super) struct GaussianBox {
    /// The lower Cholesky factor of its correlations, row after row.
    factor: Vec<f64>,
    tails: Tails<'static>,
}

impl GaussianBox {
    pub fn new(bandwidth: &BandwidthMatrix) -> Self {
        let (deviations, mut factor) = (bandwidth.deviations(), bandwidth.factor());
        for (row, deviation) in factor.chunks_exact_mut(deviations.len()).zip(deviations) {
            row.iter_mut().for_each(|entry| *entry /= deviation);
        }
        Self { factor, tails: Tails::new(&Kernel::Gaussian) }
    }

    /// The least and the most that the box can hold, from its axes' own masses.
    pub fn bracket(&self, sides: &[(f64, f64)]) -> (f64, f64) {
        let masses = sides.iter().map(|&(low, high)| self.tails.between(low, high, high - low));
        let (lost, most) = masses.fold((0.0, 1.0), |(lost, most), p| (lost + 1.0 - p, p.min(most)));
        ((1.0 - lost).clamp(0.0, most), most)
    }

    /// The mass, to about `allowed`.
    pub fn mass(&self, sides: &[(f64, f64)], allowed: f64) -> f64 {
        let (least, most) = self.bracket(sides);
        if most - least <= allowed {
            return 0.5 * (least + most);
        }
        let reach = (-2.0 * (0.1 * allowed).max(f64::MIN_POSITIVE).ln()).sqrt();
        self.rest(sides, 0, [0.0; MOST_AXES], (reach, 0.1 * allowed)).clamp(least, most)
    }

    /// The mass of the axes from `axis` on, whose means the earlier ones have moved to `means`.
    fn rest(
        &self,
        sides: &[(f64, f64)],
        axis: usize,
        means: [f64; MOST_AXES],
        (reach, allowed): (f64, f64),
    ) -> f64 {
        let entry = |row: usize| self.factor[row * sides.len() + axis];
        let [low, high] =
            [sides[axis].0, sides[axis].1].map(|end| (end - means[axis]) / entry(axis));
        if axis + 1 == sides.len() {
            return self.tails.between(low, high, high - low);
        }
        let (low, high) = (low.max(-reach), high.min(reach));
        if !(low < high) {
            return 0.0;
        }
        let slice = |t: f64| {
            let mut moved = means;
            (axis + 1..sides.len()).for_each(|row| moved[row] += entry(row) * t);
            (-0.5 * t * t).exp() * self.rest(sides, axis + 1, moved, (reach, allowed))
        };
        // A strong correlation makes a later side a steep step, which wide panels could miss.
        let own = |row: usize| self.factor[row * (sides.len() + 1)];
        let steepness = (axis + 1..sides.len()).map(|row| entry(row).abs() / own(row));
        let panels = ((high - low) * steepness.fold(0.0, f64::max).clamp(4.0, 400.0) / 16.0).ceil();
        integrate_within(&slice, (low, high), panels as usize, allowed) / TAU.sqrt()
    }
}
