//! The integrals that normalise and scale a profile, in logs so that no dimension overflows.
//!
//! All come from the radial moments M(d) = ∫₀^∞ k(r)·r^(d−1) dr. In d dimensions, a kernel that is
//! radial in a norm whose unit ball has the volume V has the mass d·V·M(d), and under it the mean of
//! r² is M(d + 2)/M(d). A profile without a closed form here is integrated numerically.

use std::f64::consts::{FRAC_PI_2, LN_2, PI};

use kde_core::quadrature::integrate;
use kde_core::summation::log_add;
use libm::lgamma;

use crate::{COSH_RATE, Kernel};

/// ln ∫ k(r)·r^(d−1) dr over r ≥ 0. Infinite if the tail is too heavy.
pub(crate) fn log_radial_moment(kernel: &Kernel, d: f64) -> f64 {
    if let Some((power, exponent)) = as_beta_family(kernel) {
        let factors = (1..=exponent).map(|i| f64::from(i) * power / (d + f64::from(i) * power));
        return (factors.product::<f64>() / d).ln();
    }
    match kernel {
        Kernel::Gaussian => (0.5 * d - 1.0) * LN_2 + lgamma(0.5 * d),
        Kernel::Exponential => lgamma(d),
        Kernel::Logistic => (4.0 * dirichlet_eta(d - 1.0)).ln() + lgamma(d),
        Kernel::Cosine => by_series_about_edge(d, FRAC_PI_2, |j| [0.0, 1.0, 0.0, -1.0][j % 4]),
        Kernel::HyperbolicCosine => {
            by_series_about_edge(d, COSH_RATE, |j| [-2.0, 3f64.sqrt()][j % 2])
        }
        // Only its mass in one dimension is ever asked for.
        Kernel::Silverman => 0.5 * LN_2,
        _ => by_quadrature(kernel, d),
    }
}

/// The mean of r² under the radial kernel in `d` dimensions.
pub(crate) fn mean_squared_radius(kernel: &Kernel, d: f64) -> f64 {
    // Closed forms where they exist, since a difference of large logs would lose digits.
    if let Some((power, exponent)) = as_beta_family(kernel) {
        let terms = (0..=exponent).map(|i| d + f64::from(i) * power);
        return terms.clone().product::<f64>() / terms.map(|term| term + 2.0).product::<f64>();
    }
    match kernel {
        Kernel::Gaussian => d,
        Kernel::Exponential => d * (d + 1.0),
        Kernel::Logistic => d * (d + 1.0) * dirichlet_eta(d + 1.0) / dirichlet_eta(d - 1.0),
        _ => (log_radial_moment(kernel, d + 2.0) - log_radial_moment(kernel, d)).exp(),
    }
}

/// ln of the volume of the unit ball of the `p`-norm.
pub(crate) fn log_ball_volume(p: f64, d: f64) -> f64 {
    d * (LN_2 + lgamma(1.0 + 1.0 / p)) - lgamma(1.0 + d / p)
}

/// The mean of r² over the variance of one axis, for any kernel that is radial in the `p`-norm.
pub(crate) fn radius_per_axis(p: f64, d: f64) -> f64 {
    match p {
        2.0 => d,
        1.0 => 0.5 * d * (d + 1.0),
        _ => {
            let gamma = |x: f64| lgamma(1.0 + x / p);
            3.0 * d / (d + 2.0) * (gamma(1.0) + gamma(d + 2.0) - gamma(3.0) - gamma(d)).exp()
        }
    }
}

/// ln of the kernel's mass on the unit sphere, where its unit of length is the angle `unit`:
/// 2π·∫ k(θ/unit)·sin θ dθ from 0 to π, over panels that grow until they add nothing.
pub(crate) fn log_mass_on_sphere(kernel: &Kernel, unit: f64) -> f64 {
    let ring = |r: f64| kernel.at_squared(r * r) * (r * unit).sin() / unit;
    let end = (PI / unit).min(if kernel.is_compact() { 1.0 } else { f64::MAX });
    let mut mass = 0.0;
    let mut low = 0.0;
    let mut high = 8.0;
    while low < end && (low == 0.0 || ring(low) * low > 1e-18 * mass) {
        mass += integrate(&ring, low, end.min(high));
        (low, high) = (high, 4.0 * high);
    }
    (2.0 * PI * mass).ln() + 2.0 * unit.ln()
}

/// The profile as (1 − r^power)^exponent.
fn as_beta_family(kernel: &Kernel) -> Option<(f64, u32)> {
    match kernel {
        Kernel::Uniform => Some((2.0, 0)),
        Kernel::Epanechnikov => Some((2.0, 1)),
        Kernel::Biweight => Some((2.0, 2)),
        Kernel::Triweight => Some((2.0, 3)),
        Kernel::Triangular => Some((1.0, 1)),
        Kernel::Tricube => Some((3.0, 3)),
        _ => None,
    }
}

/// ln M(d) of a compact profile with the Taylor series Σ sign(j)·(rate·s)ʲ/j! over j ≥ 1, in
/// s = 1 − r. Term by term, ∫₀¹ sʲ·r^(d−1) dr / j! = 1/(d·(d + 1)⋯(d + j)).
fn by_series_about_edge(d: f64, rate: f64, sign: impl Fn(usize) -> f64) -> f64 {
    const TERMS: usize = 30;
    let mut term = 1.0 / d;
    let mut total = 0.0;
    for j in 1..TERMS {
        term *= rate / (d + j as f64);
        total += sign(j) * term;
    }
    total.ln()
}

/// Σ (−1)^(k−1)/kˢ, by Euler's repeated averaging of the partial sums.
fn dirichlet_eta(s: f64) -> f64 {
    let term = |k: i32| -(-1f64).powi(k) * f64::from(k).powf(-s);
    let running = (1..=60).scan(0.0, |total, k| {
        *total += term(k);
        Some(*total)
    });
    let mut sums: Vec<f64> = running.collect();
    while sums.len() > 1 {
        sums = sums.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
    }
    sums[0]
}

/// Integrates over t = ln r, where the integrand has one hump whatever the profile's unit.
fn by_quadrature(kernel: &Kernel, d: f64) -> f64 {
    /// The integral runs over |t| up to this, in panels of length 1.
    const LARGEST_LOG_RADIUS: i32 = 150;
    /// A panel this far below the peak, in logs, adds less than a rounding.
    const NEGLIGIBLE_NATS: f64 = 45.0;
    /// An integrand that has not fallen this far by the end is taken to diverge.
    const CONVERGED_NATS: f64 = 30.0;
    let log_integrand = |t: f64| kernel.log_at_squared((2.0 * t).exp()).0 + d * t;
    let top = if kernel.is_compact() { 0 } else { LARGEST_LOG_RADIUS };
    let edges: Vec<f64> = (-LARGEST_LOG_RADIUS..=top).map(f64::from).collect();
    let peak = edges.iter().map(|&t| log_integrand(t)).fold(f64::NEG_INFINITY, f64::max);
    let matters = |t: f64| log_integrand(t) > peak - NEGLIGIBLE_NATS - d;
    if top > 0 && log_integrand(f64::from(top)) > peak - CONVERGED_NATS {
        return f64::INFINITY;
    }
    // The integrand grows by at most e^d across a panel, since the profile never rises.
    let panel = |low: f64| {
        let inner = (0..=32).map(|step| log_integrand(low + f64::from(step) / 32.0));
        let shift = inner.fold(f64::NEG_INFINITY, f64::max);
        shift + integrate(&|t| (log_integrand(t) - shift).exp(), low, low + 1.0).ln()
    };
    let lows = edges[..edges.len() - 1].iter().filter(|&&low| matters(low));
    lows.map(|&low| panel(low)).fold(f64::NEG_INFINITY, log_add)
}
