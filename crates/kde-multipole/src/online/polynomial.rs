//! Exact inclusion of a cell that lies wholly within the support of a kernel (1 − r²)ᵖ.
//!
//! With s and t the offsets of a row and of the target from the cell's centre,
//!
//! ```text
//! 1 − |s − t|² = (1 − |t|²)·1 + (−1)·|s|² + Σₐ 2tₐ·sₐ,
//! ```
//!
//! a sum of products of a *feature* of t and a feature of s. Its power p is a sum over the choices of
//! p features. So a cell keeps Σ w·(the product of s's features) for each choice, and only the cells
//! on the support's edge are summed row by row.

use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use crate::extent::RowExtent;
use crate::vector::{AxisArray, MOST_AXES, norm, squared_norm};
use crate::whitener::Whitener;

const HIGHEST_EXPONENT: usize = 3;
/// With more choices, keeping the moments takes longer than it saves. An empirical tuning.
const MOST_TERMS: usize = 35;
/// A cell must be this far from the edge, in r², so that no rounding puts a row on the other side.
const EDGE_MARGIN: f64 = 1e-9;
/// The roundings of a term's features, beside those of the sums.
const FEATURE_ROUNDINGS: usize = 32;

/// 1, which pads a choice of fewer than three, and then the features in the order above.
type Features = [f64; 3 + MOST_AXES];

/// Where the rows of a cell lie, with respect to the support.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Placement {
    Outside,
    Inside,
    /// Or not known, since an offset overflowed.
    Across,
}

impl Placement {
    /// For a target at the offset `t` from the centre.
    #[inline]
    pub fn of(extent: &RowExtent, t: &AxisArray, whitener: &Whitener) -> Self {
        let t = &t[..whitener.dimensions];
        let slack =
            whitener.rounding * (extent.radius + 2.0 * t.iter().map(|t| t.abs()).sum::<f64>());
        let mut nearest = 0.0;
        let mut farthest = 0.0;
        for ((t, low), high) in t.iter().zip(&extent.low).zip(&extent.high) {
            nearest += ((t - high).max(low - t) - slack).max(0.0).powi(2);
            farthest += ((t - low).max(high - t) + slack).powi(2);
        }
        if nearest > 1.0 + EDGE_MARGIN {
            Self::Outside
        } else if farthest < 1.0 - EDGE_MARGIN {
            Self::Inside
        } else {
            Self::Across
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct PolynomialProfile {
    exponent: usize,
    /// Each choice of features, with the number of orders in which it can be made.
    terms: Vec<([usize; HIGHEST_EXPONENT], f64)>,
}

impl PolynomialProfile {
    /// `None` unless the kernel is such a power, with few enough terms.
    pub fn of(kernel: &ScaledKernel) -> Option<Self> {
        let powers = [Kernel::Uniform, Kernel::Epanechnikov, Kernel::Biweight, Kernel::Triweight];
        let exponent = powers.iter().position(|power| power == kernel.kernel())?;
        let features = kernel.dimensions() + 2;
        if (kernel.shape(), kernel.metric()) != (Shape::Radial, Metric::Euclidean) {
            return None;
        }
        let mut terms: Vec<([usize; HIGHEST_EXPONENT], f64)> = Vec::new();
        for number in 0..features.pow(exponent as u32) {
            let digit = |place: usize| 1 + number / features.pow(place as u32) % features;
            let mut choice =
                std::array::from_fn(|place| if place < exponent { digit(place) } else { 0 });
            choice.sort_unstable();
            match terms.iter_mut().find(|(own, _)| *own == choice) {
                Some((_, orders)) => *orders += 1.0,
                None => terms.push((choice, 1.0)),
            }
        }
        (terms.len() <= MOST_TERMS).then_some(Self { exponent, terms })
    }

    /// The moments of one channel.
    pub fn term_count(&self) -> usize {
        self.terms.len()
    }

    /// Adds a row at the offset `s` to the moments of each channel, with its weight in that channel.
    #[inline]
    pub fn add(&self, s: &AxisArray, weights: &[f64], moments: &mut [f64]) {
        let features = features([1.0, squared_norm(s)], s);
        for (moments, weight) in moments.chunks_exact_mut(self.terms.len()).zip(weights) {
            for (moment, &([i, j, k], _)) in moments.iter_mut().zip(&self.terms) {
                *moment += weight * features[i] * features[j] * features[k];
            }
        }
    }

    /// Each channel's sum at the offset `t`.
    #[inline]
    pub fn sums(&self, t: &AxisArray, moments: &[f64]) -> [f64; 2] {
        let features = features([1.0 - squared_norm(t), -1.0], &t.map(|t| 2.0 * t));
        let mut sums = [0.0; 2];
        for (moments, sum) in moments.chunks_exact(self.terms.len()).zip(&mut sums) {
            for (moment, &([i, j, k], orders)) in moments.iter().zip(&self.terms) {
                *sum += moment * orders * features[i] * features[j] * features[k];
            }
        }
        sums
    }

    /// A bound on the rounding of those sums, after so many `additions` to the moments.
    /// `misplacement` is the rounding of an offset, as a share of its length.
    #[inline]
    pub fn rounding(
        &self,
        t: &AxisArray,
        extent: &RowExtent,
        additions: usize,
        misplacement: f64,
    ) -> f64 {
        // The products of features add up, in size, to at most 1 + (|t| + |s|)² in each factor.
        let reach = norm(t) + extent.radius;
        let size = (1.0 + reach * reach).powi(self.exponent as i32);
        let roundings = (additions + self.terms.len() + FEATURE_ROUNDINGS) as f64;
        let slope = 2.0 * self.exponent as f64;
        extent.weight() * (roundings * f64::EPSILON * size + slope * misplacement * reach)
    }
}

#[inline]
fn features([first, second]: [f64; 2], rest: &AxisArray) -> Features {
    std::array::from_fn(
        |place| if place < 3 { [1.0, first, second][place] } else { rest[place - 3] },
    )
}
