//! Pairs on an axis with bounds or a period, where each row also pairs with the images of the
//! others.
//!
//! Sampling the spectrum on a lattice wraps the rows round the lattice's period. So a period that
//! divides the axis's cycle includes the periodic images at no cost. With the origin on a bound and
//! M the reflection in it, the mirror images have the transform S(Mt), where S is that of the rows.
//! The power |S(t)|² then becomes Re(S(t)*·Σ S(Mt)), over all products M of the reflections.

use kde_space::Edge;
use num_complex::Complex64;

use crate::frame::StandardFrame;
use crate::matrix::{DenseMatrix, extreme_deviations, lower_inverse};

/// The greatest ratio of a kernel's longest to its shortest axis, once its deviations are scaled to
/// 1, for which images are included. Beyond it a lattice along the data's axes would be too large,
/// and the rows lie on a ridge that meets an edge only at its ends.
const MOST_TILT: f64 = 5.0;
/// Whether the rows have no images on an axis with this edge.
pub fn is_open(edge: Edge) -> bool {
    !has_mirror(edge) && edge.cycle() == f64::INFINITY
}

/// Whether the edge has a finite bound.
pub fn has_mirror(edge: Edge) -> bool {
    matches!(edge, Edge::Bounded(low, high) if low.is_finite() || high.is_finite())
}

/// The bound that is nearest to the rows from `low` to `high`, if it is within `reach` of them.
pub fn mirror_near(edge: Edge, low: f64, high: f64, reach: f64) -> Option<f64> {
    let Edge::Bounded(lower, upper) = edge else { return None };
    let (gap, mirror) =
        if upper - high < low - lower { (upper - high, upper) } else { (low - lower, lower) };
    (gap < reach).then_some(mirror)
}

/// Images need a lattice along the data's axes. This gives an axis-aligned narrowest kernel and a
/// span that cover the kernels from `narrowest` up to `span` times it, or `None` if those tilt too
/// far.
pub(crate) fn axis_aligned(
    frame: &StandardFrame,
    narrowest: &DenseMatrix,
    span: f64,
) -> Option<(DenseMatrix, f64)> {
    let mut tilt = &frame.shape * narrowest;
    let deviations = tilt.row_iter_mut().map(|mut row| row.normalize_mut()).collect::<Vec<_>>();
    let (least, most) = extreme_deviations(&tilt);
    let axis_aligned = DenseMatrix::from_diagonal(&deviations.into()) * least;
    (most <= MOST_TILT * least)
        .then(|| (lower_inverse(&frame.shape) * axis_aligned, span * most / least))
}

/// Re(S(t)*·ΣS(Mt)) at each mode, over the maps M that mirror any of the axes that `is_mirrored`.
///
/// The modes run from −highest to highest on each axis but the last, which starts at 0 and is
/// the fastest.
pub(crate) fn powers(sums: &[Complex64], highest: &[usize], is_mirrored: &[bool]) -> Vec<f64> {
    let last = highest.len() - 1;
    // Mirrors the axes before the last whose bits are set.
    let mirrored = |mode: usize, axes: usize| {
        let mut stride = highest[last] + 1;
        let mut image = mode;
        for axis in (0..last).rev() {
            let len = 2 * highest[axis] + 1;
            if axes >> axis & 1 == 1 {
                let place = mode / stride % len;
                image = image - place * stride + (len - 1 - place) * stride;
            }
            stride *= len;
        }
        image
    };
    let mut powers: Vec<f64> = sums.iter().map(Complex64::norm_sqr).collect();
    let is_allowed = |axes: &usize| (0..=last).all(|a| axes >> a & 1 == 0 || is_mirrored[a]);
    for axes in (1..2 << last).filter(is_allowed) {
        for (mode, power) in powers.iter_mut().enumerate() {
            // Only half of the last axis is held, and S(−t) = S(t)*.
            let image = match axes >> last {
                0 => sums[mirrored(mode, axes)],
                _ => sums[mirrored(mode, !axes)].conj(),
            };
            *power += (sums[mode].conj() * image).re;
        }
    }
    powers
}
