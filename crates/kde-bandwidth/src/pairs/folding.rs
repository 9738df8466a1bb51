//! Pairs on an axis with bounds or a period, where each row also meets the images of the others.
//!
//! A lattice of frequencies wraps the rows round its period, so one that divides the axis's cycle
//! brings the periodic images for nothing. With its origin on a bound, the transform of the mirror
//! images is that of the rows at the mirrored frequency.

use kde_space::{Edge, Space};
use num_complex::Complex64;

use crate::frame::{Frame, Matrix, extremes, inverse};

/// A kernel whose longest axis is over so many times its shortest, once each of the data's axes is
/// scaled, would need too large an upright lattice. Rows on such a ridge meet an edge only at its
/// ends, so their images are left out.
const MOST_TILT: f64 = 5.0;

/// How the estimate is folded on one axis.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Folding {
    /// The lower and the upper mirror, which are infinite if there is none.
    pub mirrors: [f64; 2],
    /// The distance after which the images repeat. It is infinite if they do not.
    pub cycle: f64,
}

impl Folding {
    /// An axis without bounds or a period.
    pub const OPEN: Self =
        Self { mirrors: [f64::NEG_INFINITY, f64::INFINITY], cycle: f64::INFINITY };

    /// How the estimate is folded on each axis of the space's chart.
    pub fn of(space: &Space) -> Vec<Self> {
        let folding = |edge: &Edge| match *edge {
            _ if space.is_sphere() => Self::OPEN,
            Edge::Bounded(low, high) => Self { mirrors: [low, high], cycle: edge.cycle() },
            _ => Self { cycle: edge.cycle(), ..Self::OPEN },
        };
        space.edges().iter().map(folding).collect()
    }

    /// The mirror that is nearest to the rows from `low` to `high`, if it is within `reach`.
    pub(crate) fn mirror_near(&self, low: f64, high: f64, reach: f64) -> Option<f64> {
        let gaps = [low - self.mirrors[0], self.mirrors[1] - high];
        let side = usize::from(gaps[1] < gaps[0]);
        (gaps[side] < reach).then_some(self.mirrors[side])
    }
}

/// A narrowest kernel without tilt in the data's axes, and its span, that together serve the
/// kernels from `narrowest` up to `span` times it.
pub(super) fn upright(frame: &Frame, narrowest: &Matrix, span: f64) -> Option<(Matrix, f64)> {
    let mut tilt = &frame.shape * narrowest;
    let deviations = tilt.row_iter_mut().map(|mut row| row.normalize_mut()).collect::<Vec<_>>();
    let (least, most) = extremes(&tilt);
    let upright = Matrix::from_diagonal(&deviations.into()) * least;
    (most <= MOST_TILT * least).then(|| (inverse(&frame.shape) * upright, span * most / least))
}

/// Re(S(t)*·ΣS(Mt)) at each mode, over the maps M that mirror any of the axes that `is_mirrored`.
///
/// The modes run from −highest to highest on each axis but the last, which starts at 0 and is
/// the fastest.
pub(super) fn powers(sums: &[Complex64], highest: &[usize], is_mirrored: &[bool]) -> Vec<f64> {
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
