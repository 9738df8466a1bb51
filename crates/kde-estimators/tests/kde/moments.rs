//! Means and covariances within domains, against closed forms and plain quadrature.

use std::f64::consts::{FRAC_2_PI, PI, TAU};

use kde_core::quadrature::integrate;
use kde_estimators::{
    Bandwidth, Control, Domain, ErrorKind, Kde, KdeBuilder, Kernel, Metric, Moments, Points, Shape,
};
use kde_testkit::Random;

use crate::{assert_near, fixed, line, normal, normal_below, plane};

fn positive(axes: usize) -> Domain {
    (0..axes).fold(Domain::new(), |domain, axis| domain.bounds(axis, 0.0, f64::INFINITY))
}

fn tilted<'a>(deviation: f64, correlation: f64) -> KdeBuilder<'a> {
    let entries = [1.0, correlation, correlation, 1.0].map(|entry| entry * deviation * deviation);
    Kde::builder().bandwidth(Bandwidth::Covariance(entries.to_vec()))
}

fn moments(builder: KdeBuilder<'_>, domain: Domain, rows: Points<'_>) -> Moments {
    builder.domain(domain).fit(rows).unwrap().moments().unwrap()
}

#[test]
fn heavy_tails_at_a_bound_have_the_moments_of_folded_normals() {
    let mut random = Random::new(3);
    let rows: Vec<f64> = random.normals(5000).iter().map(|z| (2.0 * z).exp()).collect();
    let varied: Vec<f64> = random.uniforms(5000).iter().map(|u| 0.2 + 3.0 * u).collect();
    for scales in [None, Some(&varied[..])] {
        let spreads = (0..5000).map(|row| 0.7 * scales.map_or(1.0, |scales| scales[row]));
        let mut mean = 0.0;
        let mut square = 0.0;
        for (x, s) in rows.iter().zip(spreads) {
            mean += (x * (2.0 * normal_below(x / s) - 1.0) + 2.0 * s * normal(x / s)) / 5000.0;
            square += (x * x + s * s) / 5000.0;
        }
        let found = moments(fixed(0.7).scales(scales), positive(1), line(&rows));
        assert_near(found.mean[0], mean, 1e-7);
        assert_near(found.covariance[0], square - mean * mean, 1e-7);
    }
}

#[test]
fn a_tilted_kernel_in_a_corner_has_the_covariance_of_absolute_values() {
    for correlation in [0.3, -0.8, 0.9999f64] {
        let found = moments(tilted(1.0, correlation), positive(2), plane(&[0.0, 0.0]));
        let product = (1.0 - correlation.powi(2)).sqrt() + correlation * correlation.asin();
        assert!((found.covariance[1] - FRAC_2_PI * (product - 1.0)).abs() < 1e-6, "{found:?}");
    }
}

#[test]
fn log_axes_give_the_moments_of_lognormals() {
    for h in [1e-7, 0.5, 3.0, 8.0f64] {
        let domain = Domain::new().log_axis(0).log_axis(1);
        let found = moments(tilted(h, 0.9), domain, plane(&[2.0, 5.0]));
        let growth = (h * h).exp();
        assert_near(found.mean[1], 5.0 * growth.sqrt(), 1e-7);
        assert_near(found.covariance[0], 4.0 * growth * (h * h).exp_m1(), 1e-7);
        let error = found.covariance[1] - 10.0 * growth * (0.9 * h * h).exp_m1();
        assert!(error.abs() <= 1e-5 * 10.0 * growth * (h * h).exp_m1(), "{h}: {found:?}");
    }
}

#[test]
fn an_exponential_tail_on_a_log_axis_has_a_variance_only_while_it_is_narrow() {
    let fit = |unit: f64| {
        let builder = fixed(2f64.sqrt() * unit).kernel(Kernel::Exponential);
        builder.domain(Domain::new().log_axis(0)).fit(line(&[1.0])).unwrap().moments()
    };
    for unit in [0.1, 0.495f64] {
        let generating = |t: f64| (1.0 - (t * unit).powi(2)).recip();
        assert_near(
            fit(unit).unwrap().covariance[0],
            generating(2.0) - generating(1.0).powi(2),
            1e-6,
        );
    }
    assert!(fit(0.5).unwrap_err().problem().contains("infinite"));
}

/// For a kernel of the 2-norm, z = r·θ with θ even on the sphere and independent of r. So with unit
/// variances E|z₁z₂| = 2/π, and E|z₁| = E r·E|θ₁|.
#[test]
fn a_round_kernel_in_a_corner_has_the_moments_of_its_sphere() {
    for (kernel, d) in [
        (Kernel::Uniform, 2),
        (Kernel::Exponential, 2),
        (Kernel::Triangular, 3),
        (Kernel::Logistic, 4),
        (Kernel::Epanechnikov, 9),
    ] {
        let domain = positive(2);
        let model = fixed(1.0).kernel(kernel.clone()).domain(domain);
        let model = model.fit(Points::new(&vec![0.0; d], d).unwrap()).unwrap();
        let end = if kernel.is_compact() { 1.0 } else { 80.0 };
        let moment = |power: usize| {
            integrate(&|r| kernel.at_squared(r * r) * r.powi(power as i32), 0.0, end)
        };
        let radius = model.kernel().unwrap().radius() * moment(d) / moment(d - 1);
        let half = 0.5 * d as f64;
        let mean = radius * libm::tgamma(half) / libm::tgamma(half + 0.5) / PI.sqrt();
        let found = model.moments().unwrap();
        assert_near(found.mean[0], mean, 1e-7);
        assert_near(found.covariance[0], 1.0 - mean * mean, 1e-6);
        let error = found.covariance[1] - (FRAC_2_PI - mean * mean);
        assert!(error.abs() < 1e-5 * found.covariance[0], "{kernel} in {d}: {error:e}");
    }
}

#[test]
fn kernels_that_are_products_in_disguise_keep_their_axes_independent() {
    for (builder, mean) in [
        (fixed(1.0).kernel(Kernel::Uniform).metric(Metric::Chebyshev), 0.75f64.sqrt()),
        (fixed(1.0).kernel(Kernel::Uniform).shape(Shape::Additive), 0.75f64.sqrt()),
        (fixed(1.0).kernel(Kernel::Exponential).metric(Metric::Manhattan), 0.5f64.sqrt()),
    ] {
        let found = moments(builder, positive(3), Points::from_rows(&[[0.0; 3]]).unwrap());
        assert_near(found.mean[2], mean, 1e-6);
        assert!(found.covariance[1].abs() < 1e-5 * found.covariance[0], "{found:?}");
    }
}

#[test]
fn the_mean_of_times_about_midnight_is_midnight() {
    let day = || Domain::new().periodic(0, 0.0, 24.0);
    let found = moments(fixed(0.5), day(), line(&[22.0, 23.5, 0.5, 2.0]));
    assert!(found.mean[0].min(24.0 - found.mean[0]) < 1e-12, "{found:?}");
    assert_near(found.covariance[0], 2.125 + 0.25, 1e-12);

    let balanced = moments(fixed(40.0), day(), line(&[3.0]));
    assert_near(balanced.mean[0], 12.0, 1e-12);
    assert_near(balanced.covariance[0], 24.0 * 24.0 / 12.0, 1e-6);
}

#[test]
fn the_sphere_has_a_mean_direction_and_a_spread_in_kilometres() {
    let degree = 6371.0088 * PI / 180.0;
    let found = moments(fixed(2.0), Domain::sphere(), plane(&[0.0, 179.0, 0.0, -179.0]));
    assert!(found.mean[0].abs() < 1e-12 && (found.mean[1].abs() - 180.0).abs() < 1e-12);
    assert_near(found.covariance[0], 4.0, 1e-3);
    assert_near(found.covariance[3], degree * degree + 4.0, 1e-6);

    // A kernel that covers the globe evenly has a mean squared angle of π²/2 − 2.
    let rows: Vec<f64> = (0..300)
        .flat_map(|k| [40.0 + 45.0 * (TAU * f64::from(k) / 7.3).sin(), f64::from(k)])
        .collect();
    let even = moments(fixed(2e4).kernel(Kernel::Uniform), Domain::sphere(), plane(&rows));
    for variance in [even.covariance[0], even.covariance[3]] {
        assert_near(variance, 6371.0088f64.powi(2) * (PI * PI / 4.0 - 1.0), 1e-5);
    }
}

#[test]
fn moments_stop_when_cancelled_and_refuse_what_memory_cannot_hold() {
    let control = Control::new();
    let model = fixed(1.0).control(control.clone()).fit(plane(&[0.0; 8])).unwrap();
    control.cancel();
    assert_eq!(model.moments().unwrap_err().kind(), ErrorKind::Cancelled);

    let row = vec![0.0; 3_000_000];
    let wide = fixed(1.0).fit(Points::new(&row, row.len()).unwrap()).unwrap();
    assert_eq!(wide.moments().unwrap_err().kind(), ErrorKind::TooLarge);
}

#[test]
fn a_diagonal_conditional_needs_no_square_matrix() {
    // One such matrix would take 80 GB.
    let row = vec![0.0; 100_000];
    let wide = fixed(2.0).fit(Points::new(&row, row.len()).unwrap()).unwrap();
    let conditional = wide.given(&[(0, 1.0)]).unwrap();
    assert_eq!(conditional.bandwidth().unwrap(), vec![2.0; row.len() - 1]);
}

/// The second row's kernel covers the globe evenly, so it has no pull on the mean and a mean squared
/// angle of π²/2 − 2. The first is uniform on a cap of radius a.
#[test]
fn each_row_on_the_sphere_has_the_moments_and_draws_of_its_own_bandwidth() {
    const RADIUS: f64 = 6371.0088;
    let builder = fixed(2000.0).kernel(Kernel::Uniform).domain(Domain::sphere());
    let model =
        builder.scales(Some(&[0.5, 12.0][..])).fit(plane(&[90.0, 0.0, 10.0, 50.0])).unwrap();
    let a = model.kernel().unwrap().radius() * 1000.0 / RADIUS;
    let of_cap = integrate(&|angle| angle * angle * angle.sin(), 0.0, a) / (1.0 - a.cos());
    let mean_square = 0.5 * of_cap + 0.5 * (PI * PI / 2.0 - 2.0);

    let found = model.moments().unwrap();
    assert!((found.mean[0] - 90.0).abs() < 1e-4, "{found:?}");
    assert_near(found.covariance[0] + found.covariance[3], RADIUS * RADIUS * mean_square, 1e-5);

    let draws = model.sample(40_000, 1).unwrap();
    let angles = || draws.chunks(2).map(|point| (90.0 - point[0]).to_radians());
    let in_cap = angles().filter(|&angle| angle <= a).count() as f64 / 40_000.0;
    assert_near(in_cap, 0.5 + 0.25 * (1.0 - a.cos()), 0.02);
    assert_near(angles().map(|angle| angle * angle).sum::<f64>() / 40_000.0, mean_square, 0.03);
}
