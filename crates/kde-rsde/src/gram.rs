//! Columns of C among some rows, made when they are asked for.

use fearless_simd::{Level, dispatch};
use kde_core::Points;
use kde_engine::{Columns, Frame, Spelling};
use kde_kernels::{ScaledKernel, Shape, lanes};

use crate::problem::Problem;

pub(crate) struct Gram<'a> {
    overlap: &'a ScaledKernel,
    frame: Frame,
    places: Columns,
    len: usize,
    level: Level,
}

impl<'a> Gram<'a> {
    /// The block of C among `rows`, of which there is at least one.
    pub fn new(problem: &'a Problem, rows: &[usize]) -> Self {
        let overlap = &problem.overlap;
        let level = problem.engines.control.level();
        let coordinates = problem.points.pick(rows.iter().copied());
        let points = Points::trusted(&coordinates, overlap.dimensions());
        let frame = Frame::new(overlap, points, 0.0);
        let mut places = Columns::default();
        frame.place(level, points, &mut places);
        Self { overlap, frame, places, len: rows.len(), level }
    }

    /// Writes the column of the row that has this `place` in the block.
    pub fn column(&self, place: usize, column: &mut Vec<f64>) {
        let d = self.overlap.dimensions();
        let stride = self.places.stride;
        let profile_over = |axes: std::ops::Range<usize>, values: &mut Vec<f64>| {
            values.clear();
            values.resize(stride, 0.0);
            for axis in axes {
                dispatch!(self.level, _simd => self.add_squares(axis, place, values));
            }
            lanes::apply(self.level, self.overlap.kernel(), values);
        };
        let together = if self.overlap.shape() == Shape::Product { 1 } else { d };
        profile_over(0..together, column);
        let mut factors = Vec::new();
        for axis in together..d {
            profile_over(axis..axis + 1, &mut factors);
            column.iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor);
        }
        column.truncate(self.len);
        column[place] = 1.0;
    }

    #[inline(always)]
    fn add_squares(&self, axis: usize, place: usize, squares: &mut [f64]) {
        let stride = self.places.stride;
        let high = &self.places.high[axis * stride..][..stride];
        let centre = high[place];
        if self.frame.spelling() == Spelling::Split {
            let low = &self.places.low[axis * stride..][..stride];
            let rest = low[place];
            for ((square, high), low) in squares.iter_mut().zip(high).zip(low) {
                let offset = (high - centre) + (low - rest);
                *square += offset * offset;
            }
            return;
        }
        let is_raw = self.frame.spelling() == Spelling::Raw;
        let scale = if is_raw { self.frame.scales()[axis] } else { 1.0 };
        for (square, high) in squares.iter_mut().zip(high) {
            let offset = (high - centre) * scale;
            *square += offset * offset;
        }
    }
}
