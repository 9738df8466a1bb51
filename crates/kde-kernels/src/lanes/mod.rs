//! Kernels and metrics, a vector at a time.
//!
//! Every length is a multiple of [`MOST_LANES`](kde_core::simd::MOST_LANES). Offsets come axis
//! after axis, each axis as long as the result.

mod norms;
mod profiles;
mod trigonometry;

use fearless_simd::{Level, dispatch};
use kde_core::simd::ln_in_place;

pub use norms::squared_norms;
pub use profiles::{apply, apply_log, apply_with};
pub use trigonometry::{angles_of_chords, great_circles};

use crate::{EDGE_SQUARED, Kernel, Metric, ScaledKernel, Shape};

/// What turns an offset into a kernel's value.
#[derive(Debug, Clone, Copy)]
pub struct Form<'a> {
    pub kernel: &'a Kernel,
    pub shape: Shape,
    pub metric: Metric,
    /// Whether values are given as ln |k|.
    pub in_logs: bool,
}

impl<'a> Form<'a> {
    pub fn new(scaled: &'a ScaledKernel, in_logs: bool) -> Self {
        Self { kernel: scaled.kernel(), shape: scaled.shape(), metric: scaled.metric(), in_logs }
    }

    /// Replaces each squared distance by the profile's value.
    #[inline]
    pub fn of_squared(self, level: Level, squared: &mut [f64]) {
        match self.in_logs {
            true => apply_log(level, self.kernel, squared),
            false => apply(level, self.kernel, squared),
        }
    }

    /// Writes the kernel's value at each offset. `spare` is as long as `values`.
    pub fn of_offsets(self, level: Level, offsets: &[f64], spare: &mut [f64], values: &mut [f64]) {
        if self.shape == Shape::Radial {
            squared_norms(level, self.metric, offsets, values);
            return self.of_squared(level, values);
        }
        dispatch!(level, _simd => self.along_axes(level, offsets, spare, values));
    }

    #[inline(always)]
    fn along_axes(self, level: Level, offsets: &[f64], along: &mut [f64], values: &mut [f64]) {
        let is_product = self.shape == Shape::Product;
        let share = values.len() as f64 / offsets.len() as f64;
        values.fill(if is_product && !self.in_logs { 1.0 } else { 0.0 });
        for column in offsets.chunks_exact(values.len()) {
            along.iter_mut().zip(column).for_each(|(squared, z)| *squared = z * z);
            Self { in_logs: self.in_logs && is_product, ..self }.of_squared(level, along);
            let pairs = values.iter_mut().zip(&*along);
            match (is_product, self.in_logs) {
                (true, true) => pairs.for_each(|(value, log)| *value += log),
                (true, false) => pairs.for_each(|(value, factor)| *value *= factor),
                // Beyond the box on any axis the kernel is 0. The other axes add at most 1, so
                // −2 makes the total negative, and it is clamped below.
                (false, _) => pairs.zip(column).for_each(|((value, part), z)| {
                    *value += if z * z <= EDGE_SQUARED { share * part } else { -2.0 };
                }),
            }
        }
        if !is_product {
            values.iter_mut().for_each(|value| *value = value.max(0.0));
            if self.in_logs {
                ln_in_place(level, values);
            }
        }
    }
}
