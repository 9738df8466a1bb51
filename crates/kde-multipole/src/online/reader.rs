//! The exact sum over a window, and answers turned into densities.

use kde_core::{Control, Error, Result, Tolerance};
use kde_engine::online::{OnlineAccuracy, OnlineAnswer};
use kde_engine::{Scale, UNDERFLOW};
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use super::window::Window;
use crate::near_field::NearField;

/// A peak whose log is within this of 0 can be multiplied by a mean without leaving the floats.
const LARGEST_LOG_PEAK: f64 = 300.0;

/// A kernel and a tolerance, with which a [`Window`] is read.
#[derive(Debug, Clone)]
pub struct WindowReader {
    near_field: NearField,
    tolerance: Tolerance,
    /// The kernel at its centre, or NaN if that is out of range.
    peak: f64,
}

impl WindowReader {
    /// Fails on the sphere.
    pub fn new(kernel: &ScaledKernel, tolerance: Tolerance, control: &Control) -> Result<Self> {
        if kernel.metric() == Metric::Haversine {
            return Err(Error::unsupported("an on-line model cannot use the haversine metric"));
        }
        let peak = if kernel.log_peak().abs() < LARGEST_LOG_PEAK {
            kernel.log_peak().exp()
        } else {
            f64::NAN
        };
        Ok(Self { near_field: NearField::new(kernel, control.level()), tolerance, peak })
    }

    /// The kernel.
    pub fn kernel(&self) -> &ScaledKernel {
        &self.near_field.kernel
    }

    /// The promise.
    pub fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    /// The nanoseconds of one pair of the exact sum.
    pub fn pair_cost(&self) -> f64 {
        self.near_field.cost()
    }

    /// What an answer must meet for its density to keep the promise.
    #[inline]
    pub fn accuracy(&self, window: &Window, scale: Scale) -> OnlineAccuracy {
        let atol = match self.tolerance.atol().filter(|_| scale == Scale::Plain) {
            Some(atol) if self.peak > 0.0 => (atol / self.peak).min(1.0) * window.total_weight(),
            _ => 0.0,
        };
        OnlineAccuracy { rtol: self.tolerance.rtol(), atol }
    }

    /// The exact sums, with the responses as they are.
    pub fn read(&mut self, window: &Window, target: &[f64]) -> OnlineAnswer {
        let columns = &window.table.columns;
        let rows = window.table.span();
        let [sum, weighted] = self.near_field.sums(columns, rows.clone(), target, 0.0);
        if !may_have_underflowed(self.kernel(), sum.abs(), window.total_weight()) {
            return OnlineAnswer { sum, weighted, ..OnlineAnswer::default() };
        }
        let log_scale = self.near_field.largest_log(columns, rows.clone(), target);
        if log_scale == f64::NEG_INFINITY {
            return OnlineAnswer::default();
        }
        let [sum, weighted] = self.near_field.sums(columns, rows, target, log_scale);
        OnlineAnswer { sum, weighted, bound: 0.0, log_scale }
    }

    /// The density, or its log.
    #[inline]
    pub fn finish(&self, window: &Window, answer: OnlineAnswer, scale: Scale) -> f64 {
        // With an atol, a summary may stray below 0.
        let sum = if answer.bound > 0.0 { answer.sum.max(0.0) } else { answer.sum };
        let mean = sum / window.total_weight();
        let log = || mean.abs().ln() + answer.log_scale + self.kernel().log_peak();
        match scale {
            Scale::Log => log(),
            Scale::Plain if answer.log_scale == 0.0 && self.peak > 0.0 => mean * self.peak,
            Scale::Plain => log().exp().copysign(mean),
        }
    }
}

/// Whether a plain sum may have lost terms to underflow, and must be taken again in another unit.
pub(super) fn may_have_underflowed(kernel: &ScaledKernel, sum: f64, total_weight: f64) -> bool {
    // Such a kernel's values are either 0 or far above the underflow.
    let cannot_underflow = || {
        let profile = kernel.kernel();
        profile.is_compact()
            && !matches!(profile, Kernel::Custom { .. })
            && kernel.shape() != Shape::Product
    };
    sum < UNDERFLOW * total_weight.max(1.0) && !cannot_underflow()
}
