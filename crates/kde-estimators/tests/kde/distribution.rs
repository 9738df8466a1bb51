use std::f64::consts::{PI, TAU};

use kde_core::quadrature::integrate;
use kde_estimators::{At, Bandwidth, Domain, ErrorKind, Kde, Kernel, Metric, Points, Shape};
use kde_testkit::{Hard, Random};

use crate::{assert_near, domains, fixed, line, non_negative_kernels, normal, normal_below, plane};

const ROWS: [f64; 5] = [1.0, 1.1, 1.15, 1.6, 2.0];
const WEIGHTS: [f64; 5] = [1.0, 3.0, 0.0, 2.0, 0.5];

fn models() -> impl Iterator<Item = (Kde, (f64, f64))> {
    domains().into_iter().flat_map(|(domain, range)| {
        non_negative_kernels().map(move |kernel| {
            let builder = fixed(0.2).kernel(kernel).weights(&WEIGHTS[..]).domain(domain.clone());
            (builder.fit(line(&ROWS)).unwrap(), range)
        })
    })
}

fn tilted(covariance: &[f64]) -> kde_estimators::KdeBuilder<'static> {
    Kde::builder().bandwidth(Bandwidth::Covariance(covariance.into()))
}

#[test]
fn the_cdf_is_the_integral_of_the_density_and_the_quantile_inverts_it() {
    for (model, (low, high)) in models() {
        let nodes: Vec<f64> =
            (0..2000).map(|i| low + (f64::from(i) + 0.5) * (1.5 - low) / 2000.0).collect();
        let integral =
            model.density(line(&nodes)).unwrap().iter().sum::<f64>() * (1.5 - low) / 2000.0;
        assert_near(model.cdf(line(&[1.5])).unwrap()[0], integral, 2e-3);
        assert_near(model.mass(&[(low, high)]).unwrap(), 1.0, 1e-9);
        assert!(model.cdf(line(&nodes[1900..])).unwrap().is_sorted());

        let probabilities = [1e-7, 0.03, 0.5, 0.9, 1.0 - 1e-7];
        let quantiles = model.quantile(&probabilities).unwrap();
        for (found, p) in model.cdf(line(&quantiles)).unwrap().into_iter().zip(probabilities) {
            assert_near(found, p, 1e-6);
        }
    }
}

#[test]
fn samples_follow_the_cdf_and_stay_in_the_domain() {
    for (seed, (model, (low, high))) in (0..).zip(models()) {
        let mut draws = model.sample(2000, seed).unwrap();
        assert_eq!(draws, model.sample(2000, seed).unwrap());
        draws.sort_by(f64::total_cmp);
        assert!(low <= draws[0] && draws[1999] <= high);
        let cdf = model.cdf(line(&draws)).unwrap();
        let gap = (0..).zip(cdf).map(|(i, p)| (p - (f64::from(i) + 0.5) / 2000.0).abs());
        // Kolmogorov's statistic passes this once in 8,000 samples.
        assert!(gap.fold(0.0, f64::max) < 2.2 / 2000f64.sqrt(), "{:?}", model.kernel());
    }
}

#[test]
fn draws_have_the_kernels_covariance_in_every_shape_and_metric() {
    let shapes =
        [Shape::Radial, Shape::Product, Shape::Additive].map(|shape| (shape, Metric::Euclidean));
    let metrics =
        [Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(3.0)].map(|m| (Shape::Radial, m));
    for (shape, metric) in shapes.into_iter().chain(metrics) {
        let builder = Kde::builder().bandwidth([1.0, 2.0, 3.0]).kernel(Kernel::Tricube);
        let model =
            builder.shape(shape).metric(metric).fit(Points::from_rows(&[[0.0; 3]]).unwrap());
        let draws = model.unwrap().sample(20_000, 1).unwrap();
        assert_near(
            draws.chunks(3).map(|draw| draw[1] * draw[1]).sum::<f64>() / 20_000.0,
            4.0,
            0.04,
        );
    }
}

#[test]
fn the_cdf_of_many_rows_keeps_the_promise_in_its_tails() {
    for hard in Hard::ALL {
        let scene = hard.scene(4000, 1, 2);
        let model = fixed(0.15).weights(scene.weights.as_deref()).fit(scene.points()).unwrap();
        let targets = [&scene.queries[..], &scene.data[..200]].concat();
        let weights = model.weights().unwrap();
        for (x, found) in targets.iter().zip(model.cdf(line(&targets)).unwrap()) {
            let terms =
                scene.data.iter().zip(&weights).map(|(row, w)| w * normal_below((x - row) / 0.15));
            let exact = terms.sum::<f64>() / weights.iter().sum::<f64>();
            assert!(
                (found - exact).abs() <= 1e-6 * exact + 1e-300,
                "{hard:?} at {x}: {found:e}, not {exact:e}"
            );
        }
    }
}

#[test]
fn a_tilted_gaussians_orthants_match_their_closed_forms() {
    for rho in [-0.999, -0.5, 0.3, 0.9999] {
        let model = tilted(&[4.0, 2.0 * rho, 2.0 * rho, 1.0]).fit(plane(&[0.0, 0.0])).unwrap();
        assert_near(model.cdf(At::Data).unwrap()[0], 0.25 + f64::asin(rho) / TAU, 1e-6);
    }
    let model = tilted(&[1.0, 0.5, -0.3, 0.5, 1.0, 0.2, -0.3, 0.2, 1.0]);
    let model = model.fit(Points::from_rows(&[[1.0; 3]]).unwrap()).unwrap();
    let angles: f64 = [0.5, -0.3, 0.2].map(f64::asin).iter().sum();
    assert_near(model.cdf(At::Data).unwrap()[0], 0.125 + angles / (4.0 * PI), 1e-6);

    let model = tilted(&[1.0, -0.6, -0.6, 1.0]).fit(plane(&[0.0, 0.0])).unwrap();
    let slice = |t: f64| normal(t) * normal_below((-5.0 + 0.6 * t) / 0.8);
    assert_near(model.cdf(plane(&[-4.0, -5.0])).unwrap()[0], integrate(&slice, -12.0, -4.0), 1e-6);
}

#[test]
fn a_conditional_times_its_marginal_is_the_joint_density() {
    let rows = Random::new(3).uniforms(2 * 30);
    let scales = [0.7, 1.6].repeat(15);
    let gaussian = tilted(&[0.04, 0.03, 0.03, 0.09]);
    let product = fixed(0.3).kernel(Kernel::Epanechnikov).shape(Shape::Product);
    let strip = Domain::new().bounds(0, 0.0, 1.0).periodic(1, 0.0, 1.0);
    for builder in [gaussian.clone().scales(&scales[..]), gaussian, product] {
        for domain in [Domain::new(), strip.clone(), Domain::new().log_axis(0).log_axis(1)] {
            let joint = builder
                .clone()
                .domain(domain)
                .rtol(0.0)
                .names(["x", "y"])
                .fit(plane(&rows))
                .unwrap();
            let across = joint.marginal(&[0]).unwrap();
            let along = joint.given(&[(0, 0.9)]).unwrap();
            let product =
                across.density(line(&[0.9])).unwrap()[0] * along.density(line(&[0.6])).unwrap()[0];
            assert_near(product, joint.density(plane(&[0.9, 0.6])).unwrap()[0], 1e-11);
            assert_near(along.cdf(line(&along.quantile(&[0.3]).unwrap())).unwrap()[0], 0.3, 1e-11);
            let strip = joint.mass(&[(0.2, 0.7), (f64::NEG_INFINITY, f64::INFINITY)]).unwrap();
            assert_near(strip, across.mass(&[(0.2, 0.7)]).unwrap(), 1e-11);
            assert_eq!(along.names(), ["y"]);
        }
    }
}

#[test]
fn a_far_condition_is_answered_with_a_note_or_refused_by_value() {
    let rows = [0.0, 5.0, 1.0, 7.0];
    let far = fixed(0.1).fit(plane(&rows)).unwrap().given(&[(0, 300.0)]).unwrap();
    assert_near(far.quantile(&[0.5]).unwrap()[0], 7.0, 1e-9);
    assert!(far.notes()[0].contains("300"));

    let compact = fixed(0.1).kernel(Kernel::Uniform);
    let error = compact
        .clone()
        .shape(Shape::Product)
        .fit(plane(&rows))
        .unwrap()
        .given(&[(0, 300.0)])
        .unwrap_err();
    assert!(error.kind() == ErrorKind::OutsideDomain && error.problem().contains("300"));
    assert_eq!(
        compact.fit(plane(&rows)).unwrap().marginal(&[0]).unwrap_err().kind(),
        ErrorKind::Unsupported
    );
    assert_eq!(far.quantile(&[1.5]).unwrap_err().kind(), ErrorKind::Parameter);
}
