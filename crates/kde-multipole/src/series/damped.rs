//! A shorter series for the Gaussian, from exp(−|t + z|²/2) = exp(−|t|²/2)·exp(−|z|²/2)·exp(−t·z).
//!
//! Only the last factor is expanded, and the middle one goes into each row's weight. The terms fall
//! like 1/n! and not 1/√n!, but the moments serve one bandwidth and cannot be moved.

use super::kernel_series::Series;
use super::operators::{FACTORS_PER_AXIS, SeriesScratch};
use super::profile::ByDegree;
use crate::vector::{AxisArray, squared_norm};

impl Series {
    /// As [`Self::coefficients`], at `distance` from the centre and `gap` from the rows' box.
    pub fn damped_coefficients(&self, distance: f64, gap: f64) -> ByDegree {
        let mut coefficients = [(-0.5 * gap * gap).exp(); _];
        for n in 1..=self.operators.highest_order {
            coefficients[n] = coefficients[n - 1] * (distance / n as f64);
        }
        coefficients
    }

    /// As [`Self::m2p`].
    pub fn damped_m2p(
        &self,
        t: &AxisArray,
        order: usize,
        moments: &[f64],
        sums: &mut [f64],
        scratch: &mut SeriesScratch,
    ) {
        let axes = scratch.factors.chunks_exact_mut(FACTORS_PER_AXIS);
        for (factors, t) in axes.zip(&t[..self.operators.dimensions]) {
            let mut power = 1.0;
            for factor in &mut factors[1..order] {
                power *= -t;
                *factor = power;
            }
        }
        self.operators.m2p(moments, order, sums, scratch);
        let value = (-0.5 * squared_norm(t)).exp();
        sums.iter_mut().for_each(|sum| *sum *= value);
    }
}
