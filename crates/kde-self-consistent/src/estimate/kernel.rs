//! The kernel that the data chose.

use std::f64::consts::TAU;

use kde_core::{Control, Error, Points, Result, Tolerance};
use kde_fourier::{MOST_AXES, PhaseMap};
use num_complex::Complex64;

use super::{AcceptedMode, SelfConsistent};
use crate::density::ClippedDensity;
use crate::fourier_sum::FourierSum;
use crate::period::PeriodFrame;

impl SelfConsistent {
    /// The accepted modes, one of each opposite pair. Fails for a marginal or a conditional.
    pub fn accepted_modes(&self) -> Result<Vec<AcceptedMode>> {
        let ClippedDensity { frame, fourier_sum, .. } = &self.clipped;
        let kernel = self.kernel_series()?;
        let mut modes = Vec::new();
        for (index, wave) in fourier_sum.band.waves().enumerate() {
            let kernel = kernel.coefficients[index].re;
            // Of a mode and its opposite, take the one whose last nonzero k is positive.
            if kernel > 0.0 && wave.iter().rev().find(|&&k| k != 0).is_none_or(|&k| k > 0) {
                let frequency: Vec<f64> =
                    (0..frame.axes.len()).map(|axis| TAU * frame.frequency(wave, axis)).collect();
                let angle = frequency.iter().zip(frame.phases.centre).map(|(t, x)| t * x).sum();
                let characteristic =
                    fourier_sum.coefficients[index] / kernel * Complex64::cis(angle);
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
        let fourier_sum = self.kernel_series()?;
        offsets.expect_dimensions(self.dimensions())?;
        let phases = PhaseMap { centre: [0.0; MOST_AXES], ..self.clipped.frame.phases };
        let frame = PeriodFrame::open(phases, self.dimensions());
        let scale = frame.jacobian();
        let given = [None; MOST_AXES];
        ClippedDensity { frame, fourier_sum, shift: None, scale, given }
            .at(offsets, tolerance, control)
    }

    /// The kernel is the best one for the estimate that it gives: κ = n / (n − 1 + |κC|⁻²).
    fn kernel_series(&self) -> Result<FourierSum> {
        let n = self.kernel_rows.ok_or_else(|| {
            Error::unsupported("a marginal or a conditional has no kernel; ask the joint estimate")
        })?;
        let FourierSum { band, coefficients } = &self.clipped.fourier_sum;
        let kernel = |value: &Complex64| Complex64::from(n / (n - 1.0 + value.norm_sqr().recip()));
        Ok(FourierSum {
            band: band.clone(),
            coefficients: coefficients.iter().map(kernel).collect(),
        })
    }
}
