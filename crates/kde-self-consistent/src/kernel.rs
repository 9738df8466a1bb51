//! The kernel that the data chose.

use std::f64::consts::TAU;

use kde_core::{Control, Error, Points, Result, Tolerance};
use num_complex::Complex64;

use super::SelfConsistent;
use super::frame::Frame;
use super::regions::cycles;
use super::series::Series;
use super::surface::Surface;
use kde_fourier::{MOST_AXES, Phases};

/// A mode that passed the filter. Its opposite passed too, and has the conjugate values.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AcceptedMode {
    /// In radians per unit, along each axis.
    pub frequency: Vec<f64>,
    /// The characteristic function about the origin, of the rows with any wide gaps closed and
    /// with their images in any bounds.
    pub characteristic: Complex64,
    /// The kernel's transform, from about ½ at the threshold to 1 at frequency 0.
    pub kernel: f64,
}

impl SelfConsistent {
    /// The accepted modes, one of each opposite pair. Fails for a marginal or a conditional.
    pub fn accepted_modes(&self) -> Result<Vec<AcceptedMode>> {
        let Surface { frame, series, .. } = &self.surface;
        let kernel = self.kernel_series()?;
        let mut modes = Vec::new();
        for (index, wave) in series.band.waves().enumerate() {
            let kernel = kernel.coefficients[index].re;
            if kernel > 0.0 && wave.iter().rev().find(|&&k| k != 0).is_none_or(|&k| k > 0) {
                let frequency: Vec<f64> =
                    (0..frame.axes.len()).map(|axis| TAU * cycles(frame, wave, axis)).collect();
                let angle = frequency.iter().zip(frame.phases.centre).map(|(t, x)| t * x).sum();
                let characteristic = series.coefficients[index] / kernel * Complex64::cis(angle);
                modes.push(AcceptedMode { frequency, characteristic, kernel });
            }
        }
        Ok(modes)
    }

    /// The kernel at `offsets` from its middle, within one period. It has negative lobes, so its
    /// variance says nothing of how much it smooths. Fails for a marginal or a conditional.
    pub fn kernel(
        &self,
        offsets: Points<'_>,
        tolerance: Tolerance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let series = self.kernel_series()?;
        offsets.expect_dimensions(self.dimensions())?;
        let phases = Phases { centre: [0.0; MOST_AXES], ..self.surface.frame.phases };
        let frame = Frame::open(phases, self.dimensions());
        let scale = frame.jacobian();
        let given = [None; MOST_AXES];
        Surface { frame, series, shift: None, scale, given }.at(offsets, tolerance, control)
    }

    /// The kernel is the best one for the estimate that it gives: κ = n / (n − 1 + |κC|⁻²).
    fn kernel_series(&self) -> Result<Series> {
        let n = self.kernel_rows.ok_or_else(|| {
            Error::unsupported("a marginal or a conditional has no kernel; ask the joint estimate")
        })?;
        let Series { band, coefficients } = &self.surface.series;
        let kernel = |value: &Complex64| Complex64::from(n / (n - 1.0 + value.norm_sqr().recip()));
        Ok(Series { band: band.clone(), coefficients: coefficients.iter().map(kernel).collect() })
    }
}
