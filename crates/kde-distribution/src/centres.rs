//! The centres of a conditional's kernels, placed so that they keep their digits.
//!
//! A centre is x + s: a row, plus the shift that the tilt gives it. Far from 0 that sum is rounded
//! by a noticeable share of a bandwidth. The axis then gets an origin o among the rows, and the
//! centre is stored as (x − o) + s.

use kde_core::Result;
use kde_core::summation::RunningSum;
use kde_space::{Space, harmless_shift};

use crate::weights::heaviest;

/// An origin that helps most centres may not misplace any other by more than this, in bandwidths.
const MOST_ADDED_MISPLACEMENT: f64 = 1e-3;

/// The two parts of each centre, both laid out as `[centre][axis]`.
pub(crate) struct ShiftedCentres<'a> {
    pub rows: Vec<f64>,
    pub shifts: Vec<f64>,
    pub weights: &'a [f64],
    /// The bandwidth of each axis.
    pub deviations: &'a [f64],
}

pub(crate) struct PlacedCentres {
    pub coordinates: Vec<f64>,
    /// The space with the origins that the coordinates are measured from.
    pub space: Space,
    /// The most that rounding has moved a centre, in bandwidths.
    pub misplacement: f64,
}

impl ShiftedCentres<'_> {
    /// Gives `space`, in which the rows are, an origin on each axis that gains by one.
    pub fn place(&self, space: Space, rtol: f64) -> Result<PlacedCentres> {
        let d = self.deviations.len();
        let mut origins = space.origins().map_or(vec![0.0; d], <[f64]>::to_vec);
        let mut coordinates = vec![0.0; self.rows.len()];
        let mut misplacement: f64 = 0.0;
        for axis in 0..d {
            // A log axis that needs an origin has had one since the fit.
            let mut new_origin = 0.0;
            if origins[axis] == 0.0 && !space.axes()[axis].is_log() {
                new_origin = self.choose_origin(axis, harmless_shift(rtol));
                origins[axis] = new_origin;
            }
            for index in (axis..coordinates.len()).step_by(d) {
                coordinates[index] = (self.rows[index] - new_origin) + self.shifts[index];
            }
            misplacement = self.misplacements(axis, new_origin).fold(misplacement, f64::max);
        }
        Ok(PlacedCentres { coordinates, space: space.with_origins(origins)?, misplacement })
    }

    /// The heaviest row's coordinate, if it lowers the weighted misplacement, and otherwise 0.
    fn choose_origin(&self, axis: usize, harmless: f64) -> f64 {
        let before = || self.misplacements(axis, 0.0);
        if before().all(|misplacement| misplacement <= harmless) {
            return 0.0;
        }
        let origin = self.rows[heaviest(self.weights) * self.deviations.len() + axis];
        let changes = || self.misplacements(axis, origin).zip(before()).map(|(new, old)| new - old);
        let change: f64 = changes().zip(self.weights).map(|(change, weight)| weight * change).sum();
        let helps = change < 0.0 && changes().all(|change| change <= MOST_ADDED_MISPLACEMENT);
        if helps { origin } else { 0.0 }
    }

    /// How far rounding moves each centre along an axis, in bandwidths, under this `origin`.
    fn misplacements(&self, axis: usize, origin: f64) -> impl Iterator<Item = f64> {
        let indices = (axis..self.rows.len()).step_by(self.deviations.len());
        indices.map(move |index| {
            let rounded = (self.rows[index] - origin) + self.shifts[index];
            let mut error = RunningSum::default();
            for term in [self.rows[index], -origin, -rounded, self.shifts[index]] {
                error.add(term);
            }
            error.total().abs() / self.deviations[axis]
        })
    }
}
