//! The Fourier transform of the rows, S(t) = Σ w·exp(i·t·y), on half of a lattice of frequencies.

use kde_core::{Control, Points, Result};
#[cfg(feature = "nufft")]
use kde_fourier::{Modes, Nufft};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::frame::StandardFrame;
use crate::matrix::DenseMatrix;
// Without the feature, direct sums stand in under the same names.
#[cfg(not(feature = "nufft"))]
use crate::term_by_term::{DirectModes as Modes, DirectTransform as Nufft};

/// The plan of a transform, with y = map·((x − centre)/scales). The sums of chunks add up.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FourierSums {
    pub(crate) centre: Vec<f64>,
    pub(crate) scales: Vec<f64>,
    /// Column after column.
    pub(crate) map: Vec<f64>,
    /// The period of each axis of y.
    pub(crate) periods: Vec<f64>,
    /// The highest mode on each axis.
    pub(crate) highest: Vec<usize>,
    pub(crate) accuracy: f64,
}

impl FourierSums {
    /// The frequencies t, in the order of the sums.
    pub(crate) fn modes(&self) -> Result<Modes> {
        Modes::new(&vec![0.0; self.periods.len()], &self.periods, &self.highest)
    }

    /// S at each mode, with the last axis fastest.
    pub fn of(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Vec<Complex64>> {
        let d = self.centre.len();
        let transform = |centre: &[f64], periods: &[f64], points: Points<'_>| {
            let modes = Modes::new(centre, periods, &self.highest)?;
            Nufft::new(&modes, self.accuracy)?.type1(points, weights, control)
        };
        // One axis needs no whitened copy, unless a phase overflows.
        let period = self.periods[0] * self.scales[0] / self.map[0];
        if let Some(Ok(sums)) = (d == 1).then(|| transform(&self.centre, &[period], points)) {
            return Ok(sums);
        }
        let frame = StandardFrame::scaling(self.centre.clone(), self.scales.clone());
        let placed = frame.standardise(points, &DenseMatrix::from_column_slice(d, d, &self.map));
        transform(&vec![0.0; d], &self.periods, Points::trusted(placed.as_slice(), d))
    }
}
