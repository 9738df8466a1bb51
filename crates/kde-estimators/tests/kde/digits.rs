//! Offsets, scales and weights at which a careless order of operations loses digits.

use std::f64::consts::{E, PI, SQRT_2, TAU};

use kde_estimators::{At, Bandwidth, Domain, Engine, Grid, Kde, Kernel, Points, Shape};
use kde_testkit::{Exact, Random, assert_densities, assert_logs};

use crate::{assert_near, fixed, line, normal, normal_below, plane};

const MILLISECONDS: f64 = 1.7e12;

fn mean(terms: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = terms.len() as f64;
    terms.sum::<f64>() / count
}

fn tilt() -> Bandwidth {
    Bandwidth::Covariance(vec![1.0, -0.6, -0.6, 1.0])
}

#[test]
fn a_tilted_conditional_far_from_zero_is_the_one_near_zero_moved() {
    let far: Vec<f64> =
        Random::new(1).normals(1000).iter().map(|z| MILLISECONDS + 4.0 * z).collect();
    let near: Vec<f64> = far.iter().map(|x| x - MILLISECONDS).collect();
    let given = |rows: &[f64], value: f64| {
        Kde::builder().bandwidth(tilt()).fit(plane(rows)).unwrap().given(&[(0, value)]).unwrap()
    };
    let far_model = Kde::from_bytes(&given(&far, MILLISECONDS + 2.0).to_bytes().unwrap()).unwrap();
    let near_model = given(&near, 2.0);
    let far = line(&far[..40]);
    let near = line(&near[..40]);
    for (found, exact) in [
        (far_model.density(far), near_model.density(near)),
        (far_model.cdf(far), near_model.cdf(near)),
        (far_model.gradient(far), near_model.gradient(near)),
    ] {
        found.unwrap().iter().zip(exact.unwrap()).for_each(|(&a, b)| assert_near(a, b, 1e-7));
    }
    let moved = |value: f64| value - MILLISECONDS;
    let median = |model: &Kde| model.quantile(&[0.5]).unwrap()[0];
    assert!((moved(median(&far_model)) - median(&near_model)).abs() < 1e-3);
    assert!((moved(far_model.modes().unwrap()[0]) - near_model.modes().unwrap()[0]).abs() < 1e-2);
}

#[test]
fn images_across_the_end_of_a_long_period_keep_their_digits() {
    let period = 2f64.powi(42);
    let rows: Vec<f64> = Random::new(2).uniforms(300).iter().map(|u| period - u).collect();
    let model = fixed(0.2).domain(Domain::new().periodic(0, 0.0, period)).fit(line(&rows)).unwrap();
    let gaps = |x: f64| rows.iter().map(move |row| (x + (period - row)) / 0.2);
    let points: Vec<f64> = (1..40).map(|step| 0.0173 * f64::from(step)).collect();
    let densities = model.density(line(&points)).unwrap();
    let masses = model.cdf(line(&points)).unwrap();
    for (index, &x) in points.iter().enumerate() {
        assert_near(densities[index], mean(gaps(x).map(normal)) / 0.2, 1e-6);
        let above = |x: f64| mean(gaps(x).map(|z| normal_below(-z)));
        assert_near(masses[index], above(0.0) - above(x), 1e-6);
    }
}

#[test]
fn a_grid_at_a_bound_where_floats_grow_coarser_keeps_its_digits() {
    let bound = 2f64.powi(41);
    let rows: Vec<f64> = Random::new(3).uniforms(400).iter().map(|u| bound - u).collect();
    let nodes: Vec<f64> = (0..50).map(|step| bound - 0.0091 * f64::from(49 - step)).collect();
    let at_offset = |offset: f64| {
        let moved = |values: &[f64]| values.iter().map(|x| x - offset).collect::<Vec<_>>();
        let domain = Domain::new().bounds(0, f64::NEG_INFINITY, bound - offset);
        let model = fixed(0.1).kernel(Kernel::Biweight).domain(domain).fit(line(&moved(&rows)));
        model.unwrap().density(&Grid::from_axes(vec![moved(&nodes)]).unwrap()).unwrap()
    };
    at_offset(0.0).iter().zip(at_offset(bound)).for_each(|(&a, b)| assert_near(a, b, 1e-6));
}

#[test]
fn a_value_many_turns_outside_its_period_is_wrapped_exactly() {
    let model = fixed(0.05).domain(Domain::new().periodic(0, -PI, PI)).fit(line(&[MILLISECONDS]));
    let wrapped = libm::remainder(MILLISECONDS, TAU);
    assert_near(
        model.unwrap().density(line(&[wrapped + 0.1])).unwrap()[0],
        normal(2.0) / 0.05,
        1e-9,
    );
}

#[test]
fn a_narrow_kernel_on_a_log_axis_keeps_its_digits() {
    let h = 1e-12;
    let rows = [MILLISECONDS, MILLISECONDS + 3.0];
    let model = fixed(h).domain(Domain::new().log_axis(0)).fit(line(&rows)).unwrap();
    let model = Kde::from_bytes(&model.to_bytes().unwrap()).unwrap();
    let x = MILLISECONDS + 5.0;
    let exact = mean(rows.iter().map(|row| normal(((x - row) / row).ln_1p() / h))) / (h * x);
    assert_near(model.density(line(&[x])).unwrap()[0], exact, 1e-9);
    assert_near(model.moments().unwrap().covariance[0], 1.5 * 1.5 + 1.7 * 1.7, 1e-6);
}

#[test]
fn rows_with_fill_values_keep_their_densities_under_a_tilt_by_every_engine() {
    let mut rows = Random::new(4).normals(2 * 900);
    for (row, fill) in (0..90).zip([1e20, -1e30, 9.969_21e36].into_iter().cycle()) {
        rows[2 * row + row % 2] = fill;
    }
    for kernel in [Kernel::Gaussian, Kernel::Epanechnikov] {
        for engine in [Engine::Auto, Engine::Direct, Engine::DualTree] {
            let builder = Kde::builder().bandwidth(tilt()).kernel(kernel.clone()).engine(engine);
            let model = builder.fit(plane(&rows)).unwrap();
            let exact =
                Exact { data: plane(&rows), weights: None, kernel: model.kernel().unwrap() };
            let found = model.log_density(At::LeaveOneOut).unwrap();
            assert_logs(&found, &exact.leave_one_out(), 1e-6, &format!("{kernel} by {engine}"));
        }
    }
}

#[test]
fn weights_whose_ratio_no_float_holds_keep_their_logs() {
    let rows: Vec<f64> =
        (0..1200).map(|row| f64::from(row % 3) * 90.0 + f64::from(row).sin()).collect();
    let weights = [1e200, 1e-130, 1e-250].repeat(400);
    for engine in [Engine::Auto, Engine::Direct, Engine::DualTree, Engine::Nufft] {
        let model = fixed(1.0).weights(&weights[..]).engine(engine).fit(line(&rows)).unwrap();
        let model = Kde::from_bytes(&model.to_bytes().unwrap()).unwrap();
        let exact =
            Exact { data: line(&rows), weights: Some(&weights), kernel: model.kernel().unwrap() };
        let found = model.log_density(At::Data).unwrap();
        assert_logs(
            &found[..30],
            &exact.log_densities(line(&rows[..30])),
            1e-6,
            &engine.to_string(),
        );
    }
    let pair = fixed(1.0).weights(&[1e200, 1e-200][..]).fit(line(&[0.0, 1.0])).unwrap();
    assert!(pair.density(At::LeaveOneOut).unwrap_err().problem().contains("1e290"));
}

#[test]
fn bounds_serve_at_any_scale() {
    let rows = Random::new(5).uniforms(200);
    let at_scale = |scale: f64| {
        let scaled: Vec<f64> = rows.iter().map(|x| x * scale).collect();
        let model =
            fixed(0.2 * scale).domain(Domain::new().bounds(0, 0.0, scale)).fit(line(&scaled));
        model.unwrap().log_density(line(&[0.02 * scale])).unwrap()[0] + scale.ln()
    };
    for scale in [1e-298, 1e298] {
        assert!((at_scale(scale) - at_scale(1.0)).abs() < 2e-6, "{scale:e}");
    }
}

#[test]
fn an_exponential_log_is_finite_where_the_squared_distance_is_not() {
    let rows = Random::new(6).normals(2 * 2000);
    for engine in [Engine::Auto, Engine::DualTree] {
        for (shape, rate) in [(Shape::Radial, 5.0 * 3f64.sqrt()), (Shape::Product, 7.0 * SQRT_2)] {
            let builder = fixed(1.0).kernel(Kernel::Exponential).shape(shape).engine(engine);
            let found = builder.fit(plane(&rows)).unwrap().log_density(plane(&[3e200, -4e200]));
            assert_near(found.unwrap()[0], -rate * 1e200, 1e-12);
        }
    }
}

#[test]
fn entropy_shares_and_areas_hold_at_any_offset_and_scale() {
    let lone = 0.5 * (TAU * E).ln();
    let nanoseconds: Vec<f64> = (0..6).map(|step| 1.7e18 + 1e10 * f64::from(step)).collect();
    let model = fixed(5.0).fit(line(&nanoseconds)).unwrap();
    assert!((model.entropy().unwrap() - lone - 30f64.ln()).abs() < 1e-4);
    assert!(model.mass_below(At::Data).unwrap().iter().all(|share| *share > 0.99));
    assert_near(model.contours(&[0.95]).unwrap()[0].area, 6.0 * 5.0 * 2.0 * 1.96, 0.01);

    let tiny = fixed(1e-200).fit(plane(&[0.0, 0.0])).unwrap();
    assert!((tiny.entropy().unwrap() - 2.0 * (lone + 1e-200f64.ln())).abs() < 1e-3);
    let halves = fixed(1e200).domain(Domain::new().bounds(0, 0.0, 1e250)).fit(line(&[0.0, 1e250]));
    assert!((halves.unwrap().entropy().unwrap() - lone - 1e200f64.ln()).abs() < 1e-3);
}

#[test]
fn bounds_on_many_axes_are_summed_axis_by_axis() {
    const D: usize = 25;
    let rows = Random::new(7).uniforms(D * 40);
    let domain = (0..D).fold(Domain::new(), |domain, axis| domain.bounds(axis, 0.0, 1.0));
    let model = fixed(0.3).domain(domain).fit(Points::new(&rows, D).unwrap()).unwrap();
    let factor = |(x, y): (&f64, &f64)| {
        let images = (-2..=2).flat_map(|turn| [x, &-x].map(|x| x + f64::from(2 * turn)));
        images.map(|image| normal((image - y) / 0.3) / 0.3).sum::<f64>()
    };
    let exact = |(own, point): (usize, &[f64])| {
        let others = rows.chunks(D).enumerate().filter(|(row, _)| *row != own);
        let terms = others.map(|(_, row)| point.iter().zip(row).map(factor).product::<f64>());
        (terms.sum::<f64>() / 39.0).ln()
    };
    let exact: Vec<f64> = rows.chunks(D).enumerate().map(exact).collect();
    assert_densities(
        &model.density(At::LeaveOneOut).unwrap(),
        &exact,
        1e-6,
        0.0,
        "25 bounded axes",
    );
}
