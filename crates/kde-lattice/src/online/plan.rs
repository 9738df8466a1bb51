//! The step and the stencil that a tolerance calls for, and the parts of the bound.

use std::f64::consts::SQRT_2;

use kde_core::simd::MOST_LANES;
use kde_kernels::ScaledKernel;

use crate::trapezoid;

/// The nodes along each axis of a tile: one vector.
pub(super) const TILE_SIDE: usize = MOST_LANES;
/// The most nodes of a stencil along an axis. It then touches at most five tiles.
pub(super) const MAX_WIDTH: usize = 33;
const MIN_WIDTH: usize = 4;

const LOOSEST_RTOL: f64 = 0.05;
const TIGHTEST_RTOL: f64 = 1e-11;
// The shares of the tolerance. What is left goes to the rounding of the nodes.
const ALIASING_SHARE: f64 = 0.6;
const POSITION_SHARE: f64 = 0.02;
const TRUNCATION_SHARE: f64 = 0.35;
/// The stencil is wide enough for a sum that is this share of the weight around it.
const FAINTEST_SUM: f64 = 1e-6;
/// The aliases past the first two add less than a thousandth to them.
const HIGHER_ALIASES: f64 = 1.001;
/// Two ends of two stencils along an axis, and 5% to spare for the other axes' factors.
const TAILS: f64 = 4.2;
/// The relative rounding of the weights, and of a query's sum.
const WEIGHT_ROUNDING: f64 = 2e-13;
/// A change rounds a node by at most ε/2 of the tile's weight. The rest is to spare.
const ROUNDING_PER_CHURN: f64 = 0.6;
/// No row is placed farther out than this many bandwidths, so that tiles' numbers fit an `i32`.
const MAX_HORIZON: f64 = 1e9;

// The nanoseconds of one change or query, for each channel. They are empirical.
const POINT_NANOSECONDS: f64 = 20.0;
const TILE_NANOSECONDS: f64 = 6.0;
const LINE_NANOSECONDS: f64 = 0.8;

/// The shape of an on-line lattice.
#[derive(Debug, Clone, PartialEq)]
pub struct OnlineLatticePlan {
    pub(super) dimensions: usize,
    /// δ, in bandwidths.
    pub(super) step: f64,
    /// m, the nodes of a stencil along each axis.
    pub(super) width: usize,
    /// Cᵈ, the factor from a sum over nodes to a sum of kernels.
    pub(super) node_factor: f64,
    /// From differences of coordinates to steps, laid out as `[data's axis][lattice's axis]`. The
    /// lattice's axes are the last of three.
    to_steps: [[f64; 3]; 3],
    /// The kernel's standard deviation along each of the data's axes.
    deviations: [f64; 3],
    /// How many deviations from the origin a row can lie, and still be placed accurately.
    horizon: f64,
    /// The relative error of every pair.
    relative_error: f64,
    /// What truncation can take from a pair of weight 1 whose stencils touch a common tile.
    near_truncation: f64,
    /// The whole term of a pair of weight 1 whose stencils do not, which is (m − 1)·δ apart.
    far_truncation: f64,
}

impl OnlineLatticePlan {
    /// `None` unless the kernel is a Gaussian in up to three dimensions, and rounding leaves room
    /// for the tolerance.
    pub fn new(kernel: &ScaledKernel, rtol: f64) -> Option<Self> {
        let dimensions = kernel.dimensions();
        let rtol = (rtol / (1.0 + rtol)).min(LOOSEST_RTOL);
        if !(kernel.is_gaussian() && dimensions <= 3 && rtol >= TIGHTEST_RTOL) {
            return None;
        }
        let d = dimensions as f64;
        // Aliasing is 2·exp(−π²/(2δ²)) along each axis, and compounds over the axes.
        let per_axis = ((ALIASING_SHARE * rtol).ln_1p() / d).exp_m1() / HIGHER_ALIASES;
        let step = trapezoid::step_for(2.0 / per_axis);
        let factor = trapezoid::node_factor(step);
        // Each tail beyond the radius R is below the geometric series exp(−R²)/(1 − exp(−2Rδ)).
        let truncation = |nodes: usize| {
            let radius = 0.5 * step * nodes as f64;
            TAILS * d * factor * (-radius * radius).exp() / -(-2.0 * radius * step).exp_m1()
        };
        let nodes = (MIN_WIDTH..=MAX_WIDTH)
            .find(|&nodes| truncation(nodes) <= TRUNCATION_SHARE * rtol * FAINTEST_SUM)?;
        let whitening = kernel.whitening();
        let mut to_steps = [[0.0; 3]; 3];
        let mut deviations = [0.0; 3];
        deviations[..dimensions].copy_from_slice(kernel.bandwidth().deviations());
        // How much larger than the whitened position its terms can be, for a tilted bandwidth.
        let mut magnification = 0.0;
        for (k, entry) in whitening.iter().enumerate() {
            to_steps[k % dimensions][3 - dimensions + k / dimensions] = entry / step;
            magnification += entry.abs() * deviations[k % dimensions];
        }
        // Moving a point by Δ moves a term's log by z·Δ. Both points move, and |z| is at most the
        // stencil's length. A position is rounded by up to 4ε of its terms' sizes.
        let length = step * nodes as f64;
        let misplaced = POSITION_SHARE * rtol / (2.0 * length);
        let horizon = (misplaced / (4.0 * f64::EPSILON)).min(MAX_HORIZON) / magnification;
        (horizon > 4.0 * length).then(|| Self {
            dimensions,
            step,
            width: nodes,
            node_factor: factor.powi(dimensions as i32),
            to_steps,
            deviations,
            horizon,
            relative_error: (ALIASING_SHARE + POSITION_SHARE) * rtol + WEIGHT_ROUNDING,
            near_truncation: truncation(nodes),
            far_truncation: 2.0 * (-0.5 * (length - step).powi(2)).exp(),
        })
    }

    /// The predicted nanoseconds of an insert, a removal or a query, for each channel.
    pub fn cost(&self) -> f64 {
        let tiles = (self.width + TILE_SIDE - 1) as f64 / TILE_SIDE as f64;
        let lines = tiles * (self.width as f64).powi(self.dimensions as i32 - 1);
        POINT_NANOSECONDS
            + TILE_NANOSECONDS * tiles.powi(self.dimensions as i32)
            + LINE_NANOSECONDS * lines
    }

    /// The lines in one channel of a tile.
    #[inline(always)]
    pub(super) fn lines(&self) -> usize {
        1 << (TILE_SIDE.ilog2() as usize * (self.dimensions - 1))
    }

    /// The distance, in bandwidths, beyond which a pair is covered by `far_truncation`.
    #[inline]
    pub(super) fn reach(&self) -> f64 {
        self.step * self.width as f64
    }

    /// A point in steps from the origin, if it lies at least `margin` deviations inside the
    /// horizon.
    #[inline]
    pub(super) fn position(&self, origin: &[f64], point: &[f64], margin: f64) -> Option<[f64; 3]> {
        let mut position = [0.0; 3];
        for (((x, origin), deviation), column) in
            point.iter().zip(origin).zip(&self.deviations).zip(&self.to_steps)
        {
            if !((x - origin).abs() <= ((self.horizon - margin) * deviation).min(f64::MAX)) {
                return None;
            }
            (0..3).for_each(|axis| position[axis] += column[axis] * (x - origin));
        }
        Some(position)
    }

    /// A bound on truncation, where the tiles that were read have the weight `near`.
    #[inline]
    pub(super) fn truncation(&self, near: f64, total_weight: f64) -> f64 {
        self.near_truncation * near + self.far_truncation * total_weight
    }

    /// What the rounding of the nodes can add. A query's weights add up to √2 along each axis.
    #[inline]
    pub(super) fn rounding(&self, churn: f64) -> f64 {
        [SQRT_2, 2.0, 2.0 * SQRT_2][self.dimensions - 1] * ROUNDING_PER_CHURN * f64::EPSILON * churn
    }

    /// The whole bound, from |found − true| ≤ `relative_error`·true + absolute.
    #[inline]
    pub(super) fn bound(&self, found: f64, absolute: f64) -> f64 {
        (self.relative_error * found.max(0.0) + absolute) / (1.0 - self.relative_error)
    }
}
