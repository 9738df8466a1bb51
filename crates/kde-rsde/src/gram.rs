//! Columns of C among some rows, made when they are asked for.

use fearless_simd::{Level, dispatch};
use kde_core::Points;
use kde_engine::{Columns, Frame, FrameForm};
use kde_kernels::{ScaledKernel, Shape, lanes};

use crate::program::QuadraticProgram;

/// A principal block of the Gram matrix C.
pub(crate) struct Gram<'a> {
    convolved: &'a ScaledKernel,
    frame: Frame,
    coordinates_by_axis: Columns,
    len: usize,
    level: Level,
}

impl<'a> Gram<'a> {
    /// The block of C among `rows`, of which there is at least one.
    pub fn new(problem: &'a QuadraticProgram, rows: &[usize]) -> Self {
        let convolved = &problem.convolved;
        let level = problem.factory.control.level();
        let coordinates = problem.points.pick(rows.iter().copied());
        let points = Points::trusted(&coordinates, convolved.dimensions());
        let frame = Frame::new(convolved, points, 0.0);
        let mut coordinates_by_axis = Columns::default();
        frame.place(level, points, &mut coordinates_by_axis);
        Self { convolved, frame, coordinates_by_axis, len: rows.len(), level }
    }

    /// Writes the column of the row that has this `place` in the block.
    pub fn column(&self, place: usize, column: &mut Vec<f64>) {
        let d = self.convolved.dimensions();
        let stride = self.coordinates_by_axis.stride;
        let profile_over = |axes: std::ops::Range<usize>, values: &mut Vec<f64>| {
            values.clear();
            values.resize(stride, 0.0);
            for axis in axes {
                dispatch!(self.level, _simd => self.add_squares(axis, place, values));
            }
            lanes::apply(self.level, self.convolved.kernel(), values);
        };
        // A radial kernel is one profile of all the axes, and a product kernel one for each.
        let radial_axes = if self.convolved.shape() == Shape::Product { 1 } else { d };
        profile_over(0..radial_axes, column);
        let mut factors = Vec::new();
        for axis in radial_axes..d {
            profile_over(axis..axis + 1, &mut factors);
            column.iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor);
        }
        column.truncate(self.len);
        column[place] = 1.0;
    }

    /// Adds the squared offsets along one axis, from the row at `place` to every row.
    #[inline(always)]
    fn add_squares(&self, axis: usize, place: usize, squares: &mut [f64]) {
        let stride = self.coordinates_by_axis.stride;
        let high = &self.coordinates_by_axis.high[axis * stride..][..stride];
        let centre = high[place];
        if self.frame.form() == FrameForm::Split {
            let low = &self.coordinates_by_axis.low[axis * stride..][..stride];
            let rest = low[place];
            for ((square, high), low) in squares.iter_mut().zip(high).zip(low) {
                let offset = (high - centre) + (low - rest);
                *square += offset * offset;
            }
            return;
        }
        let is_raw = self.frame.form() == FrameForm::Raw;
        let scale = if is_raw { self.frame.scales()[axis] } else { 1.0 };
        for (square, high) in squares.iter_mut().zip(high) {
            let offset = (high - centre) * scale;
            *square += offset * offset;
        }
    }
}
