//! The exact gradient, one pair at a time and in logs.
//!
//! With z = W·(source − target)/λ, the term t = w·λ⁻ᵈ·k(z) has the gradient −t·Wᵀ·∇ln|k|(z)/λ by
//! the target. Going through ln |k| lets terms that would underflow share the target's log scale.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::Range;

use kde_core::{Points, Result};
use kde_kernels::{Kernel, ScaledKernel, Shape};

use super::shared::DirectSum;
use super::totals::Totals;

/// Adds the terms of some `sources`, and their derivatives, to the totals of a tile of targets.
pub(super) fn add(
    work: &DirectSum<'_>,
    targets: Points<'_>,
    first_target: usize,
    sources: Range<usize>,
    totals: &mut Totals,
) -> Result<()> {
    let request = work.request;
    let sample = work.sample;
    let d = targets.dimensions();
    let kernel = request.kernel;
    let axis_scales = kernel.axis_scales();
    // A diagonal W is not spelt out, since that takes d² floats.
    let whitening = if axis_scales.is_some() { Vec::new() } else { kernel.whitening() };
    let mut z = vec![0.0; d];
    let mut slopes = vec![0.0; d];
    for (local, target) in targets.rows().enumerate() {
        let skipped = request.skipped.row(first_target + local);
        for row in sources.clone().filter(|&row| Some(row) != skipped) {
            work.control.check()?;
            let scale = request.scales.of(row, first_target + local);
            kernel.offset(sample.points().row(row), target, &mut z);
            z.iter_mut().for_each(|z| *z /= scale);
            let (log_kernel, sign) = kernel.log_at_offset(&z);
            if log_kernel == f64::NEG_INFINITY {
                continue;
            }
            let log = log_kernel + sample.log_weight(row) - d as f64 * scale.ln();
            let term = sign * (log - totals.shift_to(local, log)).exp();
            log_slopes(kernel, &z, &mut slopes);
            let sums = totals.of(local);
            sums[0].add(term);
            // z = W·(source − target), so the derivative by the target is −Wᵀ times that by z.
            for axis in 0..d {
                let slope: f64 = match axis_scales {
                    Some(scales) => scales[axis] * slopes[axis],
                    None => (axis..d).map(|i| whitening[i * d + axis] * slopes[i]).sum(),
                };
                sums[1 + axis].add(-term * slope / scale);
            }
        }
    }
    Ok(())
}

/// Writes the derivatives of ln |k| by z. At a kink on the centre they are 0, by symmetry.
fn log_slopes(scaled: &ScaledKernel, z: &[f64], slopes: &mut [f64]) {
    let kernel = scaled.kernel();
    let squared = scaled.metric().squared_norm(z);
    let side = |z: f64| if z == 0.0 { 0.0 } else { z.signum() };
    let radial = if squared > 0.0 { log_slope(kernel, squared) / squared.sqrt() } else { 0.0 };
    for (slope, &along) in slopes.iter_mut().zip(z) {
        *slope = match scaled.shape() {
            Shape::Radial => radial * along,
            Shape::Product => side(along) * log_slope(kernel, along * along),
            _ => {
                let own = kernel.slope_at_squared(along * along).unwrap_or(0.0);
                side(along) * own / (z.len() as f64 * scaled.at_offset(z))
            }
        };
    }
}

/// k′(r)/k(r), in closed form for the kernels whose values underflow.
fn log_slope(kernel: &Kernel, squared: f64) -> f64 {
    let r = squared.sqrt();
    match kernel {
        Kernel::Gaussian => -r,
        Kernel::Exponential => -1.0,
        Kernel::Logistic => -(0.5 * r).tanh(),
        Kernel::Silverman => {
            let (sin, cos) = (FRAC_1_SQRT_2 * r).sin_cos();
            -SQRT_2 * sin / (sin + cos)
        }
        _ => kernel.slope_at_squared(squared).unwrap_or(0.0) / kernel.at_squared(squared),
    }
}
