//! The density itself: a Fourier sum in a frame, lowered, cut at 0 and scaled.

use kde_core::{Control, Grid, Points, Result, Tolerance};

use super::frame::{Axis, Frame, Given, Vector};
use super::series::{Demand, Series};
use super::table::{COARSE, Table};

#[derive(Debug, Clone, PartialEq)]
pub struct Surface {
    pub frame: Frame,
    /// Its mean over the period is 1.
    pub series: Series,
    /// What is taken from the sum before it is cut at 0. `None` keeps negative values.
    pub shift: Option<f64>,
    pub scale: f64,
    pub given: Given,
}

impl Surface {
    /// A density of mass 1, and the table that its shift was found on.
    pub fn normalised(
        frame: Frame,
        series: Series,
        is_cut: bool,
        control: &Control,
    ) -> Result<(Self, Table)> {
        let scale = frame.jacobian();
        let is_finite = |axis: &Axis| (axis.limits.1 - axis.limits.0).is_finite();
        if !((1e-290..1e290).contains(&scale) && frame.axes.iter().all(is_finite)) {
            return Err(Frame::out_of_range());
        }
        let mut surface = Self { frame, series, shift: None, scale, given: Given::default() };
        let table = Table::new(&surface, COARSE, control)?;
        surface.shift = is_cut.then(|| table.shift());
        Ok((surface, table))
    }

    /// The frame's axes that are not given, which are the axes that callers see.
    pub fn free(&self) -> Vec<usize> {
        (0..self.frame.axes.len()).filter(|&axis| self.given[axis].is_none()).collect()
    }

    /// The density where the Fourier sum is `sum`, or −∞ for outside.
    #[inline]
    pub fn density(&self, sum: f64) -> f64 {
        match self.shift {
            Some(shift) => (sum - shift).max(0.0) * self.scale,
            None if sum == f64::NEG_INFINITY => 0.0,
            None => sum * self.scale,
        }
    }

    pub fn at(&self, points: Points, tolerance: Tolerance, control: &Control) -> Result<Vec<f64>> {
        let free = self.free();
        let place = |row: usize| {
            let mut offsets = self.given_offsets();
            for (&axis, &x) in free.iter().zip(points.row(row)) {
                offsets[axis] = self.frame.offset(axis, x)?;
            }
            self.frame.phases_inside(&offsets)
        };
        self.evaluate(tolerance, &|demand| self.series.at(points.len(), &place, demand, control))
    }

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
        self.evaluate(tolerance, &|demand| match self.frame.is_aligned() {
            true => self.on_aligned(&offsets, demand, control),
            false => {
                let place = |mut node: usize| {
                    let mut point = self.given_offsets();
                    for (offset, axis) in point.iter_mut().zip(&offsets).rev() {
                        *offset = axis[node % axis.len()]?;
                        node = node / axis.len();
                    }
                    self.frame.phases_inside(&point)
                };
                self.series.at(grid.len(), &place, demand, control)
            }
        })
    }

    fn given_offsets(&self) -> Vector {
        self.given.map(Option::unwrap_or_default)
    }

    fn on_aligned(
        &self,
        offsets: &[Vec<Option<f64>>],
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let phases = |(axis, offsets): (usize, &Vec<Option<f64>>)| {
            let per_unit = self.frame.phases.matrix[axis][axis];
            offsets.iter().map(|offset| offset.unwrap_or_default() * per_unit).collect()
        };
        let phases: Vec<Vec<f64>> = offsets.iter().enumerate().map(phases).collect();
        let mut sums = self.series.on_axes(&phases, demand, control)?;
        let mut run = sums.len();
        for offsets in offsets {
            run /= offsets.len();
            if offsets.contains(&None) {
                let runs = sums.chunks_exact_mut(run).zip(offsets.iter().cycle());
                runs.filter(|run| run.1.is_none()).for_each(|run| run.0.fill(f64::NEG_INFINITY));
            }
        }
        Ok(sums)
    }

    /// A transform's error is absolute, so it is asked for five digits more than `rtol`, and the
    /// few values too small for even that are summed term by term.
    fn evaluate(
        &self,
        tolerance: Tolerance,
        sums: &dyn Fn(Demand) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let rtol = tolerance.rtol();
        let atol = tolerance.atol().unwrap_or(0.0) / self.scale;
        let suffices = |sum: f64, error: f64| {
            let above = sum - self.shift.unwrap_or(0.0);
            (self.shift.is_some() && above + error <= 0.0)
                || error <= rtol * (above.abs() - error).max(0.0) + atol
        };
        let accuracy = if rtol < 1e-12 { 0.0 } else { (1e-5 * rtol).max(1e-13) };
        let mut values = sums(Demand { accuracy, suffices: &suffices })?;
        values.iter_mut().for_each(|value| *value = self.density(*value));
        Ok(values)
    }
}
