//! Quantiles of the normal, Student's and the gamma distribution, each by its normal deviate.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// Newton's method converges quadratically, so a step this small leaves an error of a rounding.
const LAST_STEP: f64 = 1e-8;

/// The z above which a standard normal variable has the probability `tail`, which is at most ½.
pub(crate) fn normal_deviate(tail: f64) -> f64 {
    // The log of the tail is concave, so from this start above the root the steps only fall.
    let mut z = (-2.0 * tail.ln()).sqrt();
    loop {
        let above = 0.5 * libm::erfc(z * FRAC_1_SQRT_2);
        let density = (-0.5 * z * z).exp() / TAU.sqrt();
        let step = (above / tail).ln() * above / density;
        z += step;
        if !(step.abs() > LAST_STEP) {
            return z;
        }
    }
}

/// The quantile of Student's t that has the tail of the normal deviate `z`. It inverts a formula of
/// Wallace, "Bounds on normal approximations to Student's and the chi-square distributions".
pub(crate) fn student_deviate(z: f64, degrees_of_freedom: f64) -> f64 {
    let stretched = z * (8.0 * degrees_of_freedom + 3.0) / (8.0 * degrees_of_freedom + 1.0);
    (degrees_of_freedom * (stretched * stretched / degrees_of_freedom).exp_m1()).sqrt()
}

/// The quantile at the normal deviate `z` of the gamma distribution with this mean and standard
/// deviation. Its cube root is nearly normal (Wilson and Hilferty).
pub(crate) fn gamma_quantile(mean: f64, deviation: f64, z: f64) -> f64 {
    if !(mean > 0.0) {
        return 0.0;
    }
    let root_deviation = deviation / (3.0 * mean);
    mean * (1.0 + root_deviation * (z - root_deviation)).max(0.0).powi(3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        assert!((normal_deviate(0.025) - 1.959_963_984_540_054).abs() < 1e-12);
        assert!(normal_deviate(0.5).abs() < 1e-12);
        assert!((student_deviate(normal_deviate(0.025), 7.0) - 2.3646).abs() < 0.005);
        // Chi-squared with 10 degrees of freedom.
        assert!((gamma_quantile(10.0, 20f64.sqrt(), normal_deviate(0.025)) - 20.483).abs() < 0.01);
    }
}
