//! The mass of a tilted Gaussian in a box, by integrating out one axis after another.
//! `docs/distributions.md` derives the width of the panels.

use std::f64::consts::TAU;

use kde_core::quadrature::{integrate_within, panel};
use kde_kernels::{BandwidthMatrix, Kernel};

use super::tails::Tails;

pub(super) const MOST_AXES: usize = 3;
/// If the other axes leave an axis less deviation than this, even panels would be too many.
const THINNEST: f64 = 0.01;

/// A Gaussian whose deviations are all 1.
pub(super) struct GaussianBox {
    /// The lower Cholesky factor of its correlations, row after row.
    factor: Vec<f64>,
    /// The deviation of each axis's own noise, once the later axes are known too.
    spreads: [f64; MOST_AXES],
    /// The largest product of a panel's width and its distance from a peak, both in that
    /// deviation, at which the rule keeps its share of relative error.
    steepest: f64,
    tails: Tails<'static>,
}

impl GaussianBox {
    /// Each integral may be off by the share `rtol` of itself.
    pub fn new(bandwidth: &BandwidthMatrix, rtol: f64) -> Self {
        let deviations = bandwidth.deviations();
        let mut factor = bandwidth.factor();
        for (row, deviation) in factor.chunks_exact_mut(deviations.len()).zip(deviations) {
            row.iter_mut().for_each(|entry| *entry /= deviation);
        }
        let d = deviations.len();
        let mut spreads = [1.0; MOST_AXES];
        for axis in 0..d {
            // How far each later noise must move to undo a unit of this one.
            let mut moves = [0.0; MOST_AXES];
            moves[axis] = 1.0;
            for row in axis + 1..d {
                let shift: f64 = (axis..row).map(|k| factor[row * d + k] * moves[k]).sum();
                moves[row] = -shift / factor[row * (d + 1)];
            }
            spreads[axis] = moves.iter().map(|x| x * x).sum::<f64>().sqrt().recip();
        }
        let steepest = (rtol / 1.8e-27).powf(0.05).min(8.0);
        Self { factor, spreads, steepest, tails: Tails::new(&Kernel::Gaussian) }
    }

    /// The least and the most that the box can hold, from its axes' own masses.
    pub fn bracket(&self, sides: &[(f64, f64)]) -> (f64, f64) {
        let masses = sides.iter().map(|&(low, high)| self.tails.between(low, high, high - low));
        let (lost, most) = masses.fold((0.0, 1.0), |(lost, most), p| (lost + 1.0 - p, p.min(most)));
        ((1.0 - lost).clamp(0.0, most), most)
    }

    /// The mass, to `allowed` and twice the rtol.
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
        let spread = self.spreads[axis];
        if spread < THINNEST {
            // A later side is a steep step, which wide panels could miss.
            let panels = (25.0 * (high - low)).ceil() as usize;
            return integrate_within(&slice, (low, high), panels, allowed) / TAU.sqrt();
        }
        let absolute = (allowed / 4.5e-21).powf(0.05).min(8.0);
        let relative = self.steepest / ((reach + 2.0).powi(2) + 8.0).sqrt();
        let panels = ((high - low) / (spread * absolute.max(relative))).ceil();
        let edge = |index: usize| low + (high - low) * index as f64 / panels;
        let parts = (0..panels as usize).map(|index| panel(&slice, edge(index), edge(index + 1)));
        parts.sum::<f64>() / TAU.sqrt()
    }
}
