//! The exponential and logistic profiles as short sums of Gaussians.
//!
//! Both are scale mixtures of the Gaussian, k(r) = ∫ exp(−r²/2σ²)·m(σ) dσ:
//!
//! ```text
//! exp(−r)        m(σ) = √(2/π)·exp(−σ²/2)
//! sech²(r/2)     m(σ) = 8/√2π·Σ_{j ≥ 1} (−1)ʲ⁻¹·j²·exp(−j²σ²/2)      (from Kolmogorov's distribution)
//! ```
//!
//! The trapezoid rule in u, with σ = s·ln(1 + eᵘ), spaces the widths evenly in ln σ where they are
//! small and evenly in σ where they are large. Its step is shortened until the error, which is smooth
//! in r and is measured on a fine grid, is small enough.
//!
//! The exponential's cusp takes ever narrower Gaussians. All those that vanish beyond a *near radius*
//! are one compact profile, the *cusp*, which is summed over the few rows within that radius.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::{Kernel, Profile};

/// s, which gives small and large widths about the same error.
const WIDTH_SCALE: f64 = 1.7;
/// The steps in u that are tried: the longest, the factor to the next, and how many.
const LONGEST_STEP: f64 = 0.8;
const STEP_FACTOR: f64 = 0.94;
const STEPS: i32 = 28;
/// Narrower Gaussians have no weight in the logistic.
const NARROWEST_LOGISTIC: f64 = 0.38;
/// The cusp's Gaussians are added up until their weights are under this.
const LEAST_COEFFICIENT: f64 = 1e-17;
/// The error is measured at distances this far apart, in the near radius or the profile's unit. Its
/// shortest waves are over ten times as long, and the margin covers their crests.
const SAMPLING_STEP: f64 = 0.02;
const SAMPLING_MARGIN: f64 = 1.25;
/// The numbers of Chebyshev coefficients that are tried for the cusp.
const CUSP_LENGTHS: [usize; 6] = [12, 16, 20, 24, 28, 36];
/// The share of the relative error for the cusp's polynomial. It counts three times, since trees
/// take the polynomial never to rise.
const CUSP_SHARE: f64 = 0.1;

/// k(r) ≈ Σ c·exp(−r²/2σ²), plus the cusp.
#[derive(Debug)]
pub struct GaussianMixture {
    /// Each σ, in the profile's unit, with its c. The heaviest is first.
    pub gaussians: Vec<(f64, f64)>,
    /// A compact kernel whose edge is at the near radius, and its factor.
    pub cusp: Option<(Kernel, f64)>,
}

impl GaussianMixture {
    /// A mixture within `relative`·k(r) + `absolute` of the profile at every r, if there is one.
    pub fn new(kernel: &Kernel, relative: f64, absolute: f64, near_radius: f64) -> Option<Self> {
        // The widest Gaussian that is left out, or left to the cusp.
        let narrowest = match kernel {
            Kernel::Exponential => near_radius / (2.0 * (near_radius - relative.ln())).sqrt(),
            Kernel::Logistic => NARROWEST_LOGISTIC,
            _ => return None,
        };
        let first = (narrowest / WIDTH_SCALE).exp_m1().ln();
        let has_cusp = *kernel == Kernel::Exponential;
        // Beyond this, the profile and the mixture are each under `absolute`.
        let farthest = (10.0 / absolute).ln();
        let distances = (0..).map(|k| f64::from(k) * SAMPLING_STEP).flat_map(|r| {
            [r, r * near_radius].into_iter().take(1 + usize::from(has_cusp && r < 4.0))
        });
        let distances: Vec<f64> = distances.take_while(|&r| r < farthest).collect();
        let allowed = if has_cusp { (1.0 - 3.0 * CUSP_SHARE) * relative } else { relative };

        for step in (0..STEPS).map(|k| LONGEST_STEP * STEP_FACTOR.powi(k)) {
            let node = |j: i32| trapezoid_node(kernel, first + f64::from(j) * step, step);
            let matters = |&(width, factor): &(f64, f64)| width < 1.0 || factor > 0.01 * absolute;
            let mut gaussians: Vec<_> = (1..).map(node).take_while(matters).collect();
            let narrow = (0..)
                .map(|j| node(-j))
                .take_while(|&(_, factor)| has_cusp && factor > LEAST_COEFFICIENT);
            let narrow: Vec<_> = narrow.collect();
            let fits = |&r: &f64| {
                let exact = kernel.at_squared(r * r);
                let cusp = if r <= near_radius { sum_at(&narrow, r) } else { 0.0 };
                SAMPLING_MARGIN * (sum_at(&gaussians, r) + cusp - exact).abs()
                    <= allowed * exact + 0.5 * absolute
            };
            if distances.iter().all(fits) {
                gaussians.sort_by(|a, b| b.1.total_cmp(&a.1));
                let cusp_error = CUSP_SHARE * relative * (-near_radius).exp();
                let cusp = if has_cusp {
                    Some(Cusp::fit(&narrow, near_radius, cusp_error)?)
                } else {
                    None
                };
                return Some(Self { gaussians, cusp });
            }
        }
        None
    }
}

/// σ and its weight, at the node `u`.
fn trapezoid_node(kernel: &Kernel, u: f64, step: f64) -> (f64, f64) {
    /// Enough for the series to converge at the narrowest width.
    const SERIES_TERMS: u32 = 30;
    let width = WIDTH_SCALE * u.exp().ln_1p();
    let term = |j: f64| j * j * (-0.5 * (j * width).powi(2)).exp();
    let signed = |j: u32| if j % 2 == 1 { term(j.into()) } else { -term(j.into()) };
    let density = match kernel {
        Kernel::Exponential => (2.0 / PI).sqrt() * term(1.0),
        _ => 8.0 / TAU.sqrt() * (1..=SERIES_TERMS).map(signed).sum::<f64>().max(0.0),
    };
    (width, density * step * WIDTH_SCALE / (1.0 + (-u).exp()))
}

fn sum_at(gaussians: &[(f64, f64)], r: f64) -> f64 {
    gaussians.iter().map(|(width, factor)| factor * (-0.5 * (r / width).powi(2)).exp()).sum()
}

/// A profile on [0, 1], as a Chebyshev series in 2r − 1.
#[derive(Debug)]
struct Cusp(Vec<f64>);

impl Cusp {
    /// The sum of the `gaussians` within `error`, as a kernel whose edge is at `radius`, and its peak.
    fn fit(gaussians: &[(f64, f64)], radius: f64, error: f64) -> Option<(Kernel, f64)> {
        const CHECKS: u32 = 200;
        let exact = |r: f64| sum_at(gaussians, r * radius);
        let interpolant = |length: usize| {
            let angles = (0..length).map(|j| PI * (j as f64 + 0.5) / length as f64);
            let values: Vec<_> =
                angles.map(|angle| (angle, exact(0.5 + 0.5 * angle.cos()))).collect();
            let coefficient = |k: usize| {
                let sum: f64 =
                    values.iter().map(|(angle, value)| value * (k as f64 * angle).cos()).sum();
                sum * if k == 0 { 1.0 } else { 2.0 } / length as f64
            };
            Self((0..length).map(coefficient).collect())
        };
        let checks = (0..=CHECKS).map(|k| f64::from(k) / f64::from(CHECKS));
        let checks: Vec<_> = checks.map(|r| (r, exact(r))).collect();
        let fits = |cusp: &Self| {
            checks
                .iter()
                .all(|&(r, exact)| SAMPLING_MARGIN * (cusp.value(r) - exact).abs() <= error)
        };
        let mut cusp = CUSP_LENGTHS.into_iter().map(interpolant).find(fits)?;
        let peak = cusp.value(0.0);
        cusp.0.iter_mut().for_each(|coefficient| *coefficient /= peak);
        Some((Kernel::Custom(Arc::new(cusp)), peak))
    }

    /// Clenshaw's recurrence, on several vectors at a time to hide its latency.
    #[inline(always)]
    fn apply<S: Simd, const VECTORS: usize>(&self, simd: S, squared: &mut [[f64; 8]; VECTORS]) {
        let zero = f64x8::splat(simd, 0.0);
        let mut twice = [zero; VECTORS];
        let mut next = twice;
        let mut after = twice;
        for k in 0..VECTORS {
            twice[k] = f64x8::load_array_ref(simd, &squared[k]).min(1.0).sqrt().mul_add(4.0, -2.0);
        }
        for &coefficient in self.0[1..].iter().rev() {
            for k in 0..VECTORS {
                let own = twice[k].mul_add(next[k], f64x8::splat(simd, coefficient) - after[k]);
                after[k] = next[k];
                next[k] = own;
            }
        }
        for k in 0..VECTORS {
            let value = (twice[k] * 0.5 * next[k] - after[k] + self.0[0]).max(0.0);
            let is_inside = f64x8::load_array_ref(simd, &squared[k]).simd_le(1.0);
            is_inside.select(value, zero).store_array(&mut squared[k]);
        }
    }
}

impl Profile for Cusp {
    fn value(&self, distance: f64) -> f64 {
        let twice = 4.0 * distance - 2.0;
        let step = |(next, after): (f64, f64), own: &f64| (twice * next + own - after, next);
        let (next, after) = self.0[1..].iter().rev().fold((0.0, 0.0), step);
        (0.5 * twice * next - after + self.0[0]).max(0.0)
    }

    fn support(&self) -> f64 {
        1.0
    }

    fn apply_to_squares(&self, level: Level, squared: &mut [f64]) -> bool {
        let (runs, rest) = squared.as_chunks_mut::<8>().0.as_chunks_mut::<4>();
        dispatch!(level, simd => {
            for run in runs {
                self.apply(simd, run);
            }
            for vector in rest {
                self.apply(simd, std::array::from_mut(vector));
            }
        });
        true
    }
}
