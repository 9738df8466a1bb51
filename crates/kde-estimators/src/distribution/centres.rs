//! The centres of a conditional's kernels, placed so that they keep their digits.

use kde_core::Result;
use kde_core::summation::RunningSum;

use kde_space::{Space, harmless_shift};

/// An origin that helps most rows may not move any other by more than this share of a bandwidth.
const MOST_HARM: f64 = 1e-3;

/// Each is a row's place plus the shift that the tilt gives it. Both come row after row.
pub(super) struct Centres<'a> {
    pub places: Vec<f64>,
    pub shifts: Vec<f64>,
    pub weights: &'a [f64],
    /// The bandwidth of each axis.
    pub deviations: &'a [f64],
}

pub(super) struct Placed {
    pub coordinates: Vec<f64>,
    pub space: Space,
    /// The most that rounding has moved a centre, in bandwidths.
    pub misplaced: f64,
}

impl Centres<'_> {
    /// Gives `space`, in which the places are, an origin on each axis that gains by one.
    pub fn place(&self, space: Space, rtol: f64) -> Result<Placed> {
        let d = self.deviations.len();
        let mut origins = space.origins().map_or(vec![0.0; d], <[f64]>::to_vec);
        let mut coordinates = vec![0.0; self.places.len()];
        let mut misplaced: f64 = 0.0;
        for axis in 0..d {
            // A log axis that needs an origin has had one since the fit.
            let mut taken = 0.0;
            if origins[axis] == 0.0 && !space.axes()[axis].is_log {
                taken = self.origin(axis, harmless_shift(rtol));
                origins[axis] = taken;
            }
            for index in (axis..coordinates.len()).step_by(d) {
                coordinates[index] = (self.places[index] - taken) + self.shifts[index];
            }
            misplaced = self.roundings(axis, taken).fold(misplaced, f64::max);
        }
        Ok(Placed { coordinates, space: space.with_origins(origins)?, misplaced })
    }

    /// The place of the heaviest row, or 0 if that would do no good.
    fn origin(&self, axis: usize, harmless: f64) -> f64 {
        let before = || self.roundings(axis, 0.0);
        if before().all(|rounding| rounding <= harmless) {
            return 0.0;
        }
        let heaviest = super::heaviest(self.weights);
        let origin = self.places[heaviest * self.deviations.len() + axis];
        let changes = || self.roundings(axis, origin).zip(before()).map(|(new, old)| new - old);
        let change: f64 = changes().zip(self.weights).map(|(change, weight)| weight * change).sum();
        if change < 0.0 && changes().all(|change| change <= MOST_HARM) { origin } else { 0.0 }
    }

    /// How far rounding moves each centre along an axis, in bandwidths, if it is measured from `origin`.
    fn roundings(&self, axis: usize, origin: f64) -> impl Iterator<Item = f64> {
        let indices = (axis..self.places.len()).step_by(self.deviations.len());
        indices.map(move |index| {
            let mut exact = RunningSum::default();
            let centre = (self.places[index] - origin) + self.shifts[index];
            [self.places[index], -origin, -centre, self.shifts[index]]
                .into_iter()
                .for_each(|x| exact.add(x));
            exact.total().abs() / self.deviations[axis]
        })
    }
}
