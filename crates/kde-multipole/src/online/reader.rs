//! The exact sum over a window, and readings turned into densities.

use kde_core::{Control, Error, Result, Tolerance};
use kde_engine::online::{Need, Reading};
use kde_engine::{Scale, UNDERFLOW};
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use super::Window;
use crate::pairs::Pairs;

/// A kernel and a promise.
#[derive(Debug, Clone)]
pub struct Reader {
    pairs: Pairs,
    tolerance: Tolerance,
    /// The kernel at its centre, or NaN if that is out of range.
    peak: f64,
}

impl Reader {
    /// Fails on the sphere.
    pub fn new(kernel: &ScaledKernel, tolerance: Tolerance, control: &Control) -> Result<Self> {
        if kernel.metric() == Metric::Haversine {
            return Err(Error::unsupported("an on-line model cannot use the haversine metric"));
        }
        let peak = if kernel.log_peak().abs() < 300.0 { kernel.log_peak().exp() } else { f64::NAN };
        Ok(Self { pairs: Pairs::new(kernel, control.level()), tolerance, peak })
    }

    /// The kernel.
    pub fn kernel(&self) -> &ScaledKernel {
        &self.pairs.kernel
    }

    /// The promise.
    pub fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    /// The nanoseconds of one pair of the exact sum.
    pub fn pair_cost(&self) -> f64 {
        self.pairs.cost()
    }

    /// What a reading must meet for its density to keep the promise.
    #[inline]
    pub fn need(&self, window: &Window, scale: Scale) -> Need {
        let atol = match self.tolerance.atol().filter(|_| scale == Scale::Plain) {
            Some(atol) if self.peak > 0.0 => (atol / self.peak).min(1.0) * window.total_weight(),
            _ => 0.0,
        };
        Need { rtol: self.tolerance.rtol(), atol }
    }

    /// The exact sums, with the responses as they are.
    pub fn read(&mut self, window: &Window, target: &[f64]) -> Reading {
        let columns = &window.table.columns;
        let rows = window.table.span();
        let [sum, weighted] = self.pairs.sums(columns, rows.clone(), target, 0.0);
        if !is_faint(self.kernel(), sum.abs(), window.total_weight()) {
            return Reading { sum, weighted, ..Reading::default() };
        }
        let log_unit = self.pairs.largest_log(columns, rows.clone(), target);
        if log_unit == f64::NEG_INFINITY {
            return Reading::default();
        }
        let [sum, weighted] = self.pairs.sums(columns, rows, target, log_unit);
        Reading { sum, weighted, bound: 0.0, log_unit }
    }

    /// The density, or its log.
    #[inline]
    pub fn finish(&self, window: &Window, reading: Reading, scale: Scale) -> f64 {
        // With an atol, a summary may stray below 0.
        let sum = if reading.bound > 0.0 { reading.sum.max(0.0) } else { reading.sum };
        let mean = sum / window.total_weight();
        let log = || mean.abs().ln() + reading.log_unit + self.kernel().log_peak();
        match scale {
            Scale::Log => log(),
            Scale::Plain if reading.log_unit == 0.0 && self.peak > 0.0 => mean * self.peak,
            Scale::Plain => log().exp().copysign(mean),
        }
    }
}

/// Whether a plain sum may have lost terms to underflow, and must be taken again in another unit.
pub(super) fn is_faint(kernel: &ScaledKernel, sum: f64, total_weight: f64) -> bool {
    let is_tame = || {
        let profile = kernel.kernel();
        profile.is_compact()
            && !matches!(profile, Kernel::Custom { .. })
            && kernel.shape() != Shape::Product
    };
    sum < UNDERFLOW * total_weight.max(1.0) && !is_tame()
}
