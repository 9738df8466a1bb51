//! The density itself: f(x) = `scale`·max(series(phases of x) − `shift`, 0).
//!
//! A conditional density is the same series with some axes *given*, that is held fixed, and with
//! another scale. The axes that remain are *free*, and are the ones that callers see.

use kde_core::{Control, Grid, Points, Result, Tolerance};

use crate::fourier_sum::{FourierSum, SumAccuracy};
use crate::period::{AxisVector, GivenOffsets, PeriodFrame};

/// A transform's error is absolute, so it is asked for this share of `rtol`.
const TRANSFORM_SHARE: f64 = 1e-5;
/// The best accuracy that a transform has.
pub const BEST_ACCURACY: f64 = 1e-13;
/// A tighter `rtol` is served term by term.
const TIGHTEST_TRANSFORM_RTOL: f64 = 1e-12;

/// A Fourier series in its frame, shifted, clipped at 0 and scaled.
#[derive(Debug, Clone, PartialEq)]
pub struct ClippedDensity {
    pub frame: PeriodFrame,
    /// Its mean over the period is 1.
    pub fourier_sum: FourierSum,
    /// What is taken from the sum before it is clipped at 0. `None` keeps negative values.
    pub shift: Option<f64>,
    pub scale: f64,
    pub given: GivenOffsets,
}

impl ClippedDensity {
    /// The frame's axes that are not given, which are the axes that callers see.
    pub fn free(&self) -> Vec<usize> {
        (0..self.frame.axes.len()).filter(|&axis| self.given[axis].is_none()).collect()
    }

    /// The density where the series has the value `sum`, which is −∞ outside the support.
    #[inline]
    pub fn density(&self, sum: f64) -> f64 {
        match self.shift {
            Some(shift) => (sum - shift).max(0.0) * self.scale,
            None if sum == f64::NEG_INFINITY => 0.0,
            None => sum * self.scale,
        }
    }

    /// The density at points of the free axes.
    pub fn at(&self, points: Points, tolerance: Tolerance, control: &Control) -> Result<Vec<f64>> {
        let free = self.free();
        let phases_of = |row: usize| {
            let mut offsets = self.given_offsets();
            for (&axis, &x) in free.iter().zip(points.row(row)) {
                offsets[axis] = self.frame.offset(axis, x)?;
            }
            self.frame.phases_inside(&offsets)
        };
        self.evaluate(tolerance, &|wanted| {
            self.fourier_sum.at(points.len(), &phases_of, wanted, control)
        })
    }

    /// The density at the nodes of a grid over the free axes.
    pub fn on_grid(
        &self,
        grid: &Grid,
        tolerance: Tolerance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut nodes = grid.axes().iter();
        let offsets_of = |axis: usize| match self.given[axis] {
            Some(offset) => vec![Some(offset)],
            None => {
                nodes.next().into_iter().flatten().map(|&x| self.frame.offset(axis, x)).collect()
            }
        };
        let offsets: Vec<Vec<Option<f64>>> = (0..self.frame.axes.len()).map(offsets_of).collect();
        self.evaluate(tolerance, &|wanted| match self.frame.is_aligned() {
            true => self.on_aligned(&offsets, wanted, control),
            false => {
                let phases_of = |mut node: usize| {
                    let mut point = self.given_offsets();
                    for (offset, axis) in point.iter_mut().zip(&offsets).rev() {
                        *offset = axis[node % axis.len()]?;
                        node /= axis.len();
                    }
                    self.frame.phases_inside(&point)
                };
                self.fourier_sum.at(grid.len(), &phases_of, wanted, control)
            }
        })
    }

    /// A coordinate's squeezed offset from the centre, even where the density is 0.
    pub fn squeezed_offset(&self, axis: usize, x: f64) -> f64 {
        self.frame.axes[axis].gaps.squeezed(x) - self.frame.phases.centre[axis]
    }

    fn given_offsets(&self) -> AxisVector {
        self.given.map(Option::unwrap_or_default)
    }

    fn on_aligned(
        &self,
        offsets: &[Vec<Option<f64>>],
        wanted: SumAccuracy,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let phases = |(axis, offsets): (usize, &Vec<Option<f64>>)| {
            let per_unit = self.frame.phases.matrix[axis][axis];
            offsets.iter().map(|offset| offset.unwrap_or_default() * per_unit).collect()
        };
        let phases: Vec<Vec<f64>> = offsets.iter().enumerate().map(phases).collect();
        let mut sums = self.fourier_sum.on_axes(&phases, wanted, control)?;
        // Mark the nodes that are outside the support along any axis.
        let mut run = sums.len();
        for offsets in offsets {
            run /= offsets.len();
            if offsets.contains(&None) {
                let runs = sums.chunks_exact_mut(run).zip(offsets.iter().cycle());
                runs.filter(|(_, offset)| offset.is_none())
                    .for_each(|(sums, _)| sums.fill(f64::NEG_INFINITY));
            }
        }
        Ok(sums)
    }

    /// Turns the values of the series that `sums` gives into densities within the tolerance. A
    /// value suffices if its error is small enough, or if it is clipped whatever its error.
    fn evaluate(
        &self,
        tolerance: Tolerance,
        sums: &dyn Fn(SumAccuracy) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let rtol = tolerance.rtol();
        let atol = tolerance.atol().unwrap_or(0.0) / self.scale;
        let suffices = |sum: f64, error: f64| {
            let above = sum - self.shift.unwrap_or(0.0);
            (self.shift.is_some() && above + error <= 0.0)
                || error <= rtol * (above.abs() - error).max(0.0) + atol
        };
        let accuracy = if rtol < TIGHTEST_TRANSFORM_RTOL {
            0.0
        } else {
            (TRANSFORM_SHARE * rtol).max(BEST_ACCURACY)
        };
        let mut values = sums(SumAccuracy { accuracy, suffices: &suffices })?;
        values.iter_mut().for_each(|value| *value = self.density(*value));
        Ok(values)
    }
}
