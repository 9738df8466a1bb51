//! The step and the stencil that a tolerance calls for, and the parts of the bound.

use std::f64::consts::{FRAC_2_PI, PI, SQRT_2};

use kde_kernels::ScaledKernel;

use super::stencil::{MOST_NODES, SIDE};

/// The shares of the tolerance that go to the trapezoid rule and to the rounding of positions.
const QUADRATURE_SHARE: f64 = 0.6;
const POSITION_SHARE: f64 = 0.02;
/// The stencil is wide enough for a sum that is this share of the weight around it.
const FAINTEST: f64 = 1e-6;

/// The shape of an on-line lattice.
#[derive(Debug, Clone, PartialEq)]
pub struct OnlineLatticePlan {
    pub(super) dimensions: usize,
    /// In bandwidths.
    pub(super) step: f64,
    /// The nodes of a stencil along each axis.
    pub(super) nodes: usize,
    /// The factor from a sum over nodes to a sum of kernels.
    pub(super) normaliser: f64,
    /// From differences of coordinates to steps. Each column is an axis of the data, and the
    /// lattice's axes are the last of three.
    to_steps: [[f64; 3]; 3],
    deviations: [f64; 3],
    /// How many deviations from the origin a row can be placed.
    zone: f64,
    /// The relative error of every pair.
    relative: f64,
    /// What a pair of weight 1 can lose to the stencils' ends, if they share a tile and if not.
    near_loss: f64,
    far_loss: f64,
}

impl OnlineLatticePlan {
    /// `None` unless the kernel is a Gaussian in up to three dimensions, and rounding leaves room
    /// for the tolerance.
    pub fn new(kernel: &ScaledKernel, rtol: f64) -> Option<Self> {
        let dimensions = kernel.dimensions();
        let rtol = (rtol / (1.0 + rtol)).min(0.05);
        if !(kernel.is_gaussian() && dimensions <= 3 && rtol >= 1e-11) {
            return None;
        }
        let d = dimensions as f64;
        // The rule errs by 2·exp(−π²/2δ²) along an axis, and by less than a thousandth more.
        let per_axis = ((QUADRATURE_SHARE * rtol).ln_1p() / d).exp_m1() / 1.001;
        let step = PI / (2.0 * (2.0 / per_axis).ln()).sqrt();
        let factor = step * FRAC_2_PI.sqrt();
        let loss = |nodes: usize| {
            let half = 0.5 * step * nodes as f64;
            4.2 * d * factor * (-half * half).exp() / -(-2.0 * half * step).exp_m1()
        };
        let nodes = (4..=MOST_NODES).find(|&nodes| loss(nodes) <= 0.35 * rtol * FAINTEST)?;
        let whitening = kernel.whitening();
        let mut to_steps = [[0.0; 3]; 3];
        let mut deviations = [0.0; 3];
        deviations[..dimensions].copy_from_slice(kernel.bandwidth().deviations());
        let mut magnification = 0.0;
        for (k, entry) in whitening.iter().enumerate() {
            to_steps[k % dimensions][3 - dimensions + k / dimensions] = entry / step;
            magnification += entry.abs() * deviations[k % dimensions];
        }
        // Both ends of a pair are misplaced, and its log moves by its gap along each axis times that.
        let width = step * nodes as f64;
        let misplaced = POSITION_SHARE * rtol / (2.0 * width);
        let zone = (misplaced / (4.0 * f64::EPSILON)).min(1e9) / magnification;
        (zone > 4.0 * width).then(|| Self {
            dimensions,
            step,
            nodes,
            normaliser: factor.powi(dimensions as i32),
            to_steps,
            deviations,
            zone,
            relative: (QUADRATURE_SHARE + POSITION_SHARE) * rtol + 2e-13,
            near_loss: loss(nodes),
            far_loss: 2.0 * (-0.5 * (width - step).powi(2)).exp(),
        })
    }

    /// The predicted nanoseconds of an insert, a removal or a query, for each channel.
    pub fn cost(&self) -> f64 {
        let tiles = (self.nodes + SIDE - 1) as f64 / SIDE as f64;
        let lines = tiles * (self.nodes as f64).powi(self.dimensions as i32 - 1);
        20.0 + 6.0 * tiles.powi(self.dimensions as i32) + 0.8 * lines
    }

    /// The lines in one channel of a tile.
    #[inline(always)]
    pub(super) fn lines(&self) -> usize {
        1 << (SIDE.ilog2() as usize * (self.dimensions - 1))
    }

    /// The distance, in bandwidths, beyond which a pair is covered by the far loss.
    #[inline]
    pub(super) fn reach(&self) -> f64 {
        self.step * self.nodes as f64
    }

    /// A point in steps from the origin, if it lies at least `margin` deviations inside the zone.
    #[inline]
    pub(super) fn position(&self, origin: &[f64], point: &[f64], margin: f64) -> Option<[f64; 3]> {
        let mut position = [0.0; 3];
        for (((x, origin), deviation), column) in
            point.iter().zip(origin).zip(&self.deviations).zip(&self.to_steps)
        {
            if !((x - origin).abs() <= ((self.zone - margin) * deviation).min(f64::MAX)) {
                return None;
            }
            (0..3).for_each(|axis| position[axis] += column[axis] * (x - origin));
        }
        Some(position)
    }

    /// What the stencils' ends can lose, with the weight `near` in the tiles that were read.
    #[inline]
    pub(super) fn cut(&self, near: f64, total_weight: f64) -> f64 {
        self.near_loss * near + self.far_loss * total_weight
    }

    /// What the rounding of the nodes can add. A query's weights add up to √2 along each axis.
    #[inline]
    pub(super) fn rounding(&self, churn: f64) -> f64 {
        [SQRT_2, 2.0, 2.0 * SQRT_2][self.dimensions - 1] * 0.6 * f64::EPSILON * churn
    }

    /// The whole bound, from |found − true| ≤ relative·true + absolute.
    #[inline]
    pub(super) fn bound(&self, found: f64, absolute: f64) -> f64 {
        (self.relative * found.max(0.0) + absolute) / (1.0 - self.relative)
    }
}
