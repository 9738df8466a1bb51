//! Coordinates in which the offset of a pair is cheap and keeps its digits.
//!
//! A pair's offset is z = W·(source − target), with W the kernel's whitening. Whitening each point
//! once, as a = W·(x − origin), leaves one subtraction for each pair. But a carries a rounding of
//! about ε·|a|, which matters where the rows span very many bandwidths. A [`Frame`] picks the
//! cheapest of three forms whose rounding is harmless at the tolerance.
//!
//! Points are packed by axis for the vector loops: [`Columns`] holds `[axis][point]`.

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::Points;
use kde_core::simd::{Aligned, MOST_LANES};
use kde_kernels::ScaledKernel;

use crate::Targets;

/// Beyond this many of the kernel's units from the origin, even two floats leave an error above the
/// rounding of an offset of 1.
const SPLIT_RANGE: f64 = 1e15;
/// Log densities keep the promise out to this |z|.
const FARTHEST_OFFSET: f64 = 1e3;
/// The share of rtol that the rounding of whitened coordinates may take.
const WHITENING_SHARE: f64 = 0.004;
/// With fewer axes and a diagonal bandwidth, scaling each difference costs next to nothing.
const FEWEST_WHITENED_AXES: usize = 4;

/// A frame's form: how the offset z of a pair follows from its coordinates a and b.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameForm {
    /// (a − b)·scale, in the data's own coordinates. It matches [`ScaledKernel::offset`] bit for
    /// bit, so engines agree on the rows at a compact kernel's edge.
    Raw,
    /// a − b, in coordinates that are whitened about the middle of the sources.
    Whitened,
    /// The same, plus the difference of what whitening rounded away. It serves where one
    /// whitening alone would lose too many digits, as for clusters 10⁹ bandwidths apart.
    Split,
}

/// A map from the data's coordinates to those in which pairs are measured. Not for the sphere.
#[derive(Debug, Clone, PartialEq)]
pub struct Frame {
    form: FrameForm,
    origin: Vec<f64>,
    /// One scale for each axis, or a lower triangular matrix.
    factors: Vec<f64>,
}

/// Points in a frame, axis after axis. Each axis is padded with copies of the first point.
#[derive(Debug, Clone, Default)]
pub struct Columns {
    /// The length of one padded axis: a multiple of twice the widest vector.
    pub stride: usize,
    /// The coordinates.
    pub high: Aligned,
    /// What they rounded away, in a [`FrameForm::Split`] frame.
    pub low: Aligned,
}

impl Frame {
    /// The cheapest frame whose rounding is a small part of `rtol`, for pairs that have one end
    /// among `sources`.
    pub fn new(kernel: &ScaledKernel, sources: Points<'_>, rtol: f64) -> Self {
        let d = kernel.dimensions();
        let raw = |scales: &[f64]| Self {
            form: FrameForm::Raw,
            origin: vec![0.0; d],
            factors: scales.to_vec(),
        };
        let is_compact = kernel.kernel().is_compact();
        if let Some(scales) =
            kernel.axis_scales().filter(|_| is_compact || d < FEWEST_WHITENED_AXES || rtol == 0.0)
        {
            return raw(scales);
        }
        let origin = sources.middle();
        let factors = kernel.axis_scales().map_or_else(|| kernel.whitening(), <[f64]>::to_vec);
        let frame = Self { form: FrameForm::Whitened, origin, factors };
        // A kernel's log moves by |z| times an error in z.
        if !is_compact && FARTHEST_OFFSET * frame.rounding(sources) <= WHITENING_SHARE * rtol {
            return frame;
        }
        kernel.axis_scales().map_or(Self { form: FrameForm::Split, ..frame }, raw)
    }

    /// The same frame about another origin.
    #[must_use]
    pub fn about(&self, origin: &[f64]) -> Self {
        Self { origin: origin.to_vec(), ..self.clone() }
    }

    /// Whether a point's offsets from the sources near it keep their digits. Only in a
    /// [`FrameForm::Split`] frame can they not, as at a fill value of 1e37.
    pub fn holds(&self, point: &[f64]) -> bool {
        let is_near = |i: usize| {
            let (axes, factors) = self.row(i);
            let part = |(j, factor): (usize, &f64)| (factor * (point[j] - self.origin[j])).abs();
            axes.zip(factors).map(part).sum::<f64>() <= SPLIT_RANGE
        };
        self.form != FrameForm::Split || (0..point.len()).all(is_near)
    }

    /// The targets that it does not [hold](Self::holds).
    pub fn far_targets(&self, targets: Targets<'_>) -> Vec<usize> {
        const BLOCK: usize = 4096;
        let count = if self.form == FrameForm::Split { targets.count() } else { 0 };
        let mut far = Vec::new();
        for first in (0..count).step_by(BLOCK) {
            let coordinates = targets.rows(first..count.min(first + BLOCK));
            let points = (first..).zip(coordinates.chunks_exact(self.origin.len()));
            far.extend(points.filter(|(_, point)| !self.holds(point)).map(|(target, _)| target));
        }
        far
    }

    /// The form of its coordinates.
    pub fn form(&self) -> FrameForm {
        self.form
    }

    /// The factor on each axis's difference in a [`FrameForm::Raw`] frame.
    pub fn scales(&self) -> &[f64] {
        &self.factors
    }

    /// Puts `points`, of which there is at least one, into `columns`.
    pub fn place(&self, level: Level, points: Points<'_>, columns: &mut Columns) {
        let d = points.dimensions();
        let stride = points.len().next_multiple_of(2 * MOST_LANES);
        columns.stride = stride;
        columns.high.reset(d * stride);
        columns.low.reset(if self.form == FrameForm::Split { d * stride } else { 0 });
        for (axis, column) in columns.high.chunks_exact_mut(stride).enumerate() {
            column[points.len()..].fill(points.row(0)[axis]);
            column.iter_mut().zip(points.rows()).for_each(|(slot, row)| *slot = row[axis]);
        }
        match self.form {
            FrameForm::Raw => {}
            FrameForm::Whitened => dispatch!(level, simd => self.whiten(simd, columns)),
            FrameForm::Split => dispatch!(level, simd => self.whiten_in_two_parts(simd, columns)),
        }
    }

    /// The axes that whitened axis `i` is made of, and their factors.
    #[inline(always)]
    fn row(&self, i: usize) -> (std::ops::Range<usize>, &[f64]) {
        let d = self.origin.len();
        match self.factors.len() == d {
            true => (i..i + 1, &self.factors[i..=i]),
            false => (0..i + 1, &self.factors[i * d..][..=i]),
        }
    }

    /// A bound on the length of the error that whitening in one part gives a source.
    fn rounding(&self, sources: Points<'_>) -> f64 {
        let spans = sources.ranges().into_iter().zip(&self.origin);
        let reach: Vec<f64> = spans.map(|((low, high), mid)| (high - mid).max(mid - low)).collect();
        let of_axis = |i: usize| {
            let (axes, factors) = self.row(i);
            let size: f64 = axes.zip(factors).map(|(j, factor)| factor.abs() * reach[j]).sum();
            (factors.len() + 1) as f64 * f64::EPSILON * size
        };
        (0..reach.len()).map(|i| of_axis(i).powi(2)).sum::<f64>().sqrt()
    }

    #[inline(always)]
    fn whiten<S: Simd>(&self, simd: S, columns: &mut Columns) {
        let lanes = S::f64s::LEN;
        let stride = columns.stride;
        let high = &mut *columns.high;
        for start in (0..stride).step_by(lanes) {
            // Last axis first: an axis needs only those before it, so this can work in place.
            for i in (0..self.origin.len()).rev() {
                let (axes, factors) = self.row(i);
                let mut total = S::f64s::splat(simd, 0.0);
                for (j, &factor) in axes.zip(factors) {
                    let x = S::f64s::from_slice(simd, &high[j * stride + start..][..lanes]);
                    total = (x - self.origin[j]).mul_add(factor, total);
                }
                total.store_slice(&mut high[i * stride + start..][..lanes]);
            }
        }
    }

    #[inline(always)]
    fn whiten_in_two_parts<S: Simd>(&self, simd: S, columns: &mut Columns) {
        let lanes = S::f64s::LEN;
        let stride = columns.stride;
        let (high, low) = (&mut *columns.high, &mut *columns.low);
        for start in (0..stride).step_by(lanes) {
            for i in (0..self.origin.len()).rev() {
                let (axes, factors) = self.row(i);
                let mut total = S::f64s::splat(simd, 0.0);
                let mut lost = S::f64s::splat(simd, 0.0);
                for (j, &factor) in axes.zip(factors) {
                    let x = S::f64s::from_slice(simd, &high[j * stride + start..][..lanes]);
                    let (gap, gap_lost) = two_sum::<S>(x, S::f64s::splat(simd, -self.origin[j]));
                    let product = gap * factor;
                    let (sum, sum_lost) = two_sum::<S>(total, product);
                    lost += sum_lost + gap.mul_sub_precise(factor, product) + gap_lost * factor;
                    total = sum;
                }
                total.store_slice(&mut high[i * stride + start..][..lanes]);
                lost.store_slice(&mut low[i * stride + start..][..lanes]);
            }
        }
    }
}

/// A rounded sum, and exactly what it rounded away.
#[inline(always)]
fn two_sum<S: Simd>(a: S::f64s, b: S::f64s) -> (S::f64s, S::f64s) {
    let sum = a + b;
    let taken = sum - a;
    (sum, (a - (sum - taken)) + (b - taken))
}
