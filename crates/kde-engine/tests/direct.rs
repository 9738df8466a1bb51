//! The blocked direct sum against one pair at a time.

use std::sync::Arc;

use kde_core::{Control, Points, Sample, Tolerance};
use kde_engine::online::{OnlineAccuracy, OnlineAnswer};
use kde_engine::{
    Accuracy, Answer, At, Direct, Estimate, Moment, Request, Scale, Scales, Sums, Targets, Term,
};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_testkit::{Exact, Hard, Random, Scene, assert_densities, assert_logs, controls};

fn direct(scene: &Scene) -> Direct {
    Direct::new(Arc::new(Sample::new(scene.points(), scene.weights.as_deref()).unwrap()))
}

fn tilted(scene: &Scene, kernel: Kernel) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_covariance(&scene.tilted(0.4)).unwrap();
    ScaledKernel::radial(kernel, bandwidth).unwrap()
}

#[test]
fn gaussian_sums_are_exact_on_hard_data_at_every_level() {
    for (hard, d) in Hard::ALL.into_iter().flat_map(|hard| [1, 2, 5].map(|d| (hard, d))) {
        let scene = hard.scene(300, d, 3);
        let sums = direct(&scene);
        let kernel = tilted(&scene, Kernel::Gaussian);
        let exact =
            Exact { data: scene.points(), weights: scene.weights.as_deref(), kernel: &kernel };
        let at_queries = exact.log_densities(scene.query_points());
        let left_out = exact.leave_one_out();
        for (level, control) in controls() {
            let context = format!("{hard:?}, {d}-D, {level}");
            let estimate = Estimate::new(&sums, &kernel, Tolerance::EXACT, &control);
            let evaluate = |at, scale| estimate.evaluate(at, scale).unwrap();
            let queries = scene.query_points().into();
            assert_logs(&evaluate(queries, Scale::Log), &at_queries, 0.0, &context);
            assert_densities(&evaluate(queries, Scale::Plain), &at_queries, 0.0, 0.0, &context);
            assert_logs(&evaluate(At::LeaveOneOut, Scale::Log), &left_out, 0.0, &context);
        }
    }
}

#[test]
fn every_kernel_shape_and_metric_matches_the_scalar_sum() {
    let scene = Hard::WideWeights.scene(300, 2, 4);
    let control = Control::new();
    let sums = direct(&scene);
    let shapes = [Shape::Radial, Shape::Product, Shape::Additive].map(|s| (s, Metric::Euclidean));
    let metrics = [Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(3.0), Metric::Haversine];
    let mut served = 0;
    for (name, kernel) in Kernel::NAMED.into_iter().filter(|(_, kernel)| kernel.is_decreasing()) {
        for (shape, metric) in shapes.into_iter().chain(metrics.map(|m| (Shape::Radial, m))) {
            let bandwidth = BandwidthMatrix::from_deviations(&[0.3, 0.3]).unwrap();
            let Ok(kernel) = ScaledKernel::new(kernel.clone(), shape, metric, bandwidth) else {
                continue;
            };
            let exact =
                Exact { data: scene.points(), weights: scene.weights.as_deref(), kernel: &kernel };
            let estimate = Estimate::new(&sums, &kernel, Tolerance::EXACT, &control);
            let found = estimate.evaluate(scene.query_points().into(), Scale::Log).unwrap();
            let context = format!("{name}, {shape}, {metric}");
            assert_logs(&found, &exact.log_densities(scene.query_points()), 0.0, &context);
            served += 1;
        }
    }
    assert_eq!(served, 11 * 7 - 3, "only the additive shape of an unbounded kernel is refused");
}

#[test]
fn moments_with_a_scale_for_each_source_match_their_definition() {
    let scene = Hard::Offset.scene(300, 2, 5);
    let sums = direct(&scene);
    let kernel = tilted(&scene, Kernel::Gaussian);
    let scales: Vec<f64> = Random::new(1).uniforms(300).iter().map(|u| 0.5 + u).collect();
    let channel = Random::new(2).normals(300);
    let targets = scene.query_points().slice(0..5);
    let mut request = Request::new(&kernel, Targets::Points(targets), 0.0);
    let channels = [&channel[..]];
    let moments = [Moment { channel: Some(0), powers: vec![2, 1] }];
    request.scales = Scales::PerSource(&scales);
    request.term = Term::Moments { channels: &channels, moments: &moments };
    let answer = sums.sums(&request, &Control::new()).unwrap();
    for (index, target) in targets.rows().enumerate() {
        let mut z = [0.0; 2];
        let mut plain = 0.0;
        let mut moment = 0.0;
        for (row, source) in scene.points().rows().enumerate() {
            kernel.offset(source, target, &mut z);
            let [a, b] = z.map(|z| z / scales[row]);
            let term = (-0.5 * (a * a + b * b)).exp() / scales[row].powi(2);
            plain += term;
            moment += term * channel[row] * a * a * b;
        }
        let found = answer.of(index).0;
        assert!((found[0] - plain).abs() + (found[1] - moment).abs() < 1e-13 * plain, "{found:?}");
    }
}

#[test]
fn gradients_match_differences_of_the_sum() {
    let scene = Hard::Normal.scene(200, 2, 6);
    let control = Control::new();
    let sums = direct(&scene);
    for kernel in [Kernel::Gaussian, Kernel::Triweight, Kernel::Logistic] {
        let kernel = tilted(&scene, kernel);
        let rows = [[0.3, -0.2], [0.3 + 1e-6, -0.2], [0.3 - 1e-6, -0.2]];
        let mut request =
            Request::new(&kernel, Targets::Points(Points::from_rows(&rows).unwrap()), 0.0);
        let plain = sums.sums(&request, &control).unwrap().values;
        request.term = Term::Gradient;
        let answer = sums.sums(&request, &control).unwrap();
        let slope = answer.values[1] * answer.log_scale(0).exp();
        assert!((slope - (plain[1] - plain[2]) / 2e-6).abs() < 1e-8 * plain[0], "{slope}");
    }
}

#[test]
fn only_bounds_that_show_the_promise_are_certified() {
    let values = vec![1.0, 1.0, 0.0, 0.0, 5.0];
    let bounds = vec![0.9e-6, 1.1e-6, 0.0, 1e-300, f64::INFINITY];
    let answer = Answer { outputs: 1, values, bounds: bounds.into(), log_scales: Vec::new() };
    let mut accuracy = Accuracy::relative(1e-6);
    assert_eq!(answer.uncertified(&accuracy), [1, 3, 4]);
    accuracy.log_atol = 2e-7f64.ln();
    assert_eq!(answer.uncertified(&accuracy), [4]);
}

#[test]
fn one_wide_bound_is_found_among_many_that_pass() {
    for place in [0, 255, 256, 999] {
        let values = vec![1.0; 1000];
        let mut bounds = vec![0.9e-6; 1000];
        bounds[place] = 1.1e-6;
        let answer = Answer { outputs: 1, values, bounds: bounds.into(), log_scales: Vec::new() };
        assert_eq!(answer.uncertified(&Accuracy::relative(1e-6)), [place]);
    }
}

#[test]
fn an_on_line_reading_meets_a_need_only_by_its_least_possible_sum() {
    let meets = |bound: f64, log_scale: f64, rtol: f64, atol: f64| {
        OnlineAnswer { sum: 1.0, weighted: 0.0, bound, log_scale }
            .meets(OnlineAccuracy { rtol, atol })
    };
    assert!(meets(0.9e-6, 0.0, 1e-6, 0.0) && !meets(1.1e-6, 0.0, 1e-6, 0.0));
    assert!(meets(0.33, 0.0, 0.5, 0.0) && !meets(0.34, 0.0, 0.5, 0.0));
    assert!(meets(0.1, 0.0, 0.0, 0.11) && !meets(0.1, 800.0, 0.0, 0.11));
}
