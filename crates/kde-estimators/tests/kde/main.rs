//! `Kde` through its public calls, against exact sums and closed forms.

mod cdf;
mod combinations;
mod counts;
mod default_bandwidth;
mod density;
mod digits;
mod distribution;
mod domain;
mod gradient;
mod grids;
mod model_file;
mod moments;
mod random;
mod reference;
mod resolution;
mod rounding;
mod saved_stream;
mod sentinels;
mod shapes;
mod version_2;

use kde_estimators::{Domain, Kde, KdeBuilder, Kernel, Points};

fn line(values: &[f64]) -> Points<'_> {
    Points::from_values(values).unwrap()
}

fn plane(values: &[f64]) -> Points<'_> {
    Points::new(values, 2).unwrap()
}

fn fixed<'a>(bandwidth: f64) -> KdeBuilder<'a> {
    Kde::builder().bandwidth(bandwidth)
}

fn normal(z: f64) -> f64 {
    (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
}

fn normal_below(z: f64) -> f64 {
    0.5 * libm::erfc(-z / std::f64::consts::SQRT_2)
}

fn non_negative_kernels() -> impl Iterator<Item = Kernel> {
    Kernel::NAMED.into_iter().map(|named| named.1).filter(Kernel::is_decreasing)
}

/// Domains that hold values from 1 to 2, with the range that has all their mass at a bandwidth of 0.2.
fn domains() -> [(Domain, (f64, f64)); 5] {
    [
        (Domain::new(), (-3.0, 6.0)),
        (Domain::new().bounds(0, 1.0, f64::INFINITY), (1.0, 6.0)),
        (Domain::new().bounds(0, 1.0, 2.0), (1.0, 2.0)),
        (Domain::new().periodic(0, 0.9, 2.0), (0.9, 2.0)),
        (Domain::new().log_axis(0).bounds(0, 0.5, 2.5), (0.5, 2.5)),
    ]
}

#[track_caller]
fn assert_near(found: f64, expected: f64, rtol: f64) {
    assert!((found - expected).abs() <= rtol * expected.abs(), "{found:e}, not {expected:e}");
}
