//! The public calls.

use std::time::Duration;

use kde_dualtree::{
    At, BandwidthMatrix, Control, DensityBounds, DualTree, ErrorKind, Kernel, Metric, Points,
    ScaledKernel, ScoreTolerance, Shape, Tolerance, Traversal, TreeKind,
};
use kde_testkit::{Exact, Hard, Random, Scene, assert_densities, assert_logs, controls};

use crate::engine::round;

fn fit<'a>(scene: &'a Scene, kernel: &'a ScaledKernel) -> (DualTree, Exact<'a>) {
    let data = scene.points();
    let weights = scene.weights.as_deref();
    let tree = DualTree::new(data, weights, kernel.clone()).unwrap();
    (tree.with_control(Control::new().threads(1)), Exact { data, weights, kernel })
}

#[track_caller]
fn assert_contains(bounds: &DensityBounds, exact: &[f64], context: &str) {
    assert_eq!(bounds.log_lower().len(), exact.len());
    for (row, &log) in exact.iter().enumerate() {
        let lower = bounds.log_lower()[row];
        let upper = bounds.log_upper()[row];
        assert!(
            lower <= log && log <= upper,
            "{context}, row {row}: {lower:e}, {log:e}, {upper:e}"
        );
    }
}

#[test]
fn each_method_keeps_the_promise_at_each_level() {
    let scene = Hard::Clusters.scene(500, 6, 1);
    let kernel = ScaledKernel::radial(Kernel::Gaussian, round(0.5, 6)).unwrap();
    let exact = fit(&scene, &kernel).1.leave_one_out();
    let methods = [TreeKind::Kd, TreeKind::Ball]
        .map(|kind| [(kind, Traversal::Dual), (kind, Traversal::Single)]);
    for &(kind, traversal) in methods.as_flattened() {
        for ((level, control), rtol) in
            controls().flat_map(|c| [1e-3, 1e-8].map(|r| (c.clone(), r)))
        {
            let tree = fit(&scene, &kernel).0.with_method(kind, traversal).with_control(control);
            let tree = tree.with_tolerance(Tolerance::new(rtol, None).unwrap());
            let found = tree.log_density(At::LeaveOneOut).unwrap();
            assert_logs(&found, &exact, rtol, &format!("{kind:?}, {traversal:?}, {level}"));
        }
    }
}

#[test]
fn balls_prune_a_surface_in_784_dimensions_and_nothing_overflows() {
    let mut random = Random::new(8);
    let d = 784;
    let along = random.normals(d);
    let across = random.normals(d);
    let point = |_| {
        let (a, b) = (random.uniform(), random.uniform());
        along.iter().zip(&across).map(|(u, v)| a * u + b * v).collect::<Vec<_>>()
    };
    let data: Vec<f64> = (0..1500).flat_map(point).collect();
    let scene = Scene { dimensions: d, data, weights: None, queries: Vec::new() };
    let kernel = ScaledKernel::radial(Kernel::Gaussian, round(0.2, d)).unwrap();
    let (tree, exact) = fit(&scene, &kernel);
    let tree = tree.with_method(TreeKind::Ball, Traversal::Dual);
    let found = tree.log_density(At::LeaveOneOut).unwrap();
    for row in [0, 700, 1499] {
        assert_logs(
            &[found[row]],
            &[exact.log_density(scene.points().row(row), Some(row))],
            1e-6,
            "784",
        );
    }
    assert!(tree.counts().point_pairs < 1500 * 500, "{:?}", tree.counts());
}

#[test]
fn anytime_bounds_contain_the_exact_sum_and_only_tighten() {
    for (hard, kernel) in
        Hard::ALL.into_iter().flat_map(|h| [(h, Kernel::Gaussian), (h, Kernel::Biweight)])
    {
        let mut scene = hard.scene(1500, 3, 2);
        if let Some(weights) = &mut scene.weights {
            weights[7] = 0.0;
        }
        let tilted = BandwidthMatrix::from_covariance(&scene.tilted(0.4)).unwrap();
        let kernel = ScaledKernel::radial(kernel, tilted).unwrap();
        let (tree, exact) = fit(&scene, &kernel);
        let mut places =
            vec![(At::Points(scene.query_points()), exact.log_densities(scene.query_points()))];
        places.extend(scene.weights.as_ref().map(|_| (At::LeaveOneOut, exact.leave_one_out())));
        for (at, exact) in places {
            let mut search = tree.anytime(at).unwrap();
            let context = format!("{hard:?}, {}", kernel.kernel());
            let mut before = search.bounds().clone();
            while search.refine().unwrap() {
                let now = search.bounds().clone();
                assert_contains(&now, &exact, &context);
                assert!(now.log_lower().iter().zip(before.log_lower()).all(|(a, b)| a >= b));
                assert!(now.log_upper().iter().zip(before.log_upper()).all(|(a, b)| a <= b));
                before = now;
            }
            assert!(before.is_within_tolerance(), "{context}");
            let ends = before.lower().into_iter().zip(before.upper());
            let middles: Vec<f64> = ends.map(|(lower, upper)| 0.5 * (lower + upper)).collect();
            assert_densities(&middles, &exact, 1e-6, 0.0, &context);
        }
    }
}

#[test]
fn any_time_budget_gives_true_bounds() {
    let scene = Hard::Normal.scene(20_000, 4, 3);
    let kernel = ScaledKernel::radial(Kernel::Exponential, round(0.5, 4)).unwrap();
    let (tree, exact) = fit(&scene, &kernel);
    let exact = exact.log_densities(scene.query_points());
    let mut search = tree.anytime(scene.query_points()).unwrap();
    search.refine_for(Duration::ZERO).unwrap();
    assert!(!search.bounds().is_within_tolerance() && tree.counts().node_pairs == 0);
    for budget in
        [100, 300, 1000, 3000].map(Duration::from_micros).into_iter().chain([Duration::MAX])
    {
        search.refine_for(budget).unwrap();
        assert_contains(search.bounds(), &exact, "budget");
    }
    assert!(search.bounds().is_within_tolerance());
}

#[test]
fn the_log_likelihood_is_bracketed_as_tightly_as_asked_and_loosely_for_less() {
    let scene = Hard::Clusters.scene(1500, 2, 6);
    let kernel = ScaledKernel::radial(Kernel::Gaussian, round(0.2, 2)).unwrap();
    let exact: f64 = fit(&scene, &kernel).1.leave_one_out().iter().sum();
    let mut pairs = Vec::new();
    for size in [0.1, 1e-3, 1e-8] {
        let asked = [
            (ScoreTolerance::Relative(size), size * exact.abs()),
            (ScoreTolerance::PerPoint(size), size * 1500.0),
        ];
        for (tolerance, allowed) in asked {
            let tree = fit(&scene, &kernel).0;
            let (lower, upper) = tree.score_bounds(At::LeaveOneOut, tolerance).unwrap();
            assert!(
                lower <= exact && exact <= upper && upper - lower <= 2.0 * allowed,
                "{tolerance:?}"
            );
            pairs.push(tree.counts().point_pairs);
        }
    }
    assert!(pairs[1] < pairs[5], "{pairs:?}");
}

#[test]
fn a_ladder_agrees_with_each_bandwidth_alone_and_shares_its_pairs() {
    let factors = [3.0, 0.003, 1.0, 0.1, 30.0, 1e10, 1.0];
    for (hard, kernel, shape, metric) in [
        (Hard::Offset, Kernel::Gaussian, Shape::Radial, Metric::Euclidean),
        (Hard::WideWeights, Kernel::Triweight, Shape::Radial, Metric::Euclidean),
        (Hard::Ties, Kernel::Epanechnikov, Shape::Product, Metric::Euclidean),
        (Hard::Normal, Kernel::Exponential, Shape::Radial, Metric::Haversine),
    ] {
        let scene = hard.scene(300, 2, 4);
        let scaled =
            |h: f64| ScaledKernel::new(kernel.clone(), shape, metric, round(0.3 * h, 2)).unwrap();
        let tree = fit(&scene, &scaled(1.0)).0;
        let found = tree.log_densities_by_bandwidth(At::LeaveOneOut, &factors).unwrap();
        for (found, &factor) in found.iter().zip(&factors) {
            let exact = fit(&scene, &scaled(factor)).1.leave_one_out();
            assert_logs(found, &exact, 1e-6, &format!("{hard:?}, {factor}"));
        }
    }
    let scene = Hard::Normal.scene(3000, 2, 1);
    let tree = || fit(&scene, &ScaledKernel::radial(Kernel::Tricube, round(0.1, 2)).unwrap()).0;
    let one = tree();
    let many = tree();
    one.log_density(At::Data).unwrap();
    let factors: Vec<f64> = (1..=20).map(|step| f64::from(step) / 20.0).collect();
    many.log_densities_by_bandwidth(At::Data, &factors).unwrap();
    assert!(many.counts().point_pairs < 2 * one.counts().point_pairs);
}

#[test]
fn bad_input_is_refused_by_name() {
    let one = Points::from_rows(&[[1.0, 2.0]]).unwrap();
    let line = Points::from_values(&[1.0, 2.0]).unwrap();
    let product = |kernel| {
        ScaledKernel::new(kernel, Shape::Product, Metric::Euclidean, round(1.0, 2)).unwrap()
    };
    let tree = || DualTree::new(one, None, product(Kernel::Cosine)).unwrap();
    let control = Control::new();
    control.cancel();
    let signed = DualTree::new(one, None, product(Kernel::Silverman)).unwrap();
    let errors = [
        (DualTree::new(line, None, product(Kernel::Cosine)).err(), ErrorKind::Dimension),
        (tree().density(line).err(), ErrorKind::Dimension),
        (tree().density(At::LeaveOneOut).err(), ErrorKind::TooFewRows),
        (
            tree().with_method(TreeKind::Ball, Traversal::Dual).density(one).err(),
            ErrorKind::Unsupported,
        ),
        (tree().log_densities_by_bandwidth(one, &[f64::NAN]).err(), ErrorKind::Bandwidth),
        (tree().score_bounds(one, ScoreTolerance::Relative(f64::NAN)).err(), ErrorKind::Parameter),
        (tree().with_control(control).density(one).err(), ErrorKind::Cancelled),
        (signed.anytime(one).err(), ErrorKind::Unsupported),
    ];
    for (index, (error, kind)) in errors.into_iter().enumerate() {
        assert_eq!(error.map(|error| error.kind()), Some(kind), "case {index}");
    }
}

#[test]
fn coordinates_near_the_ends_of_the_floats_give_no_nan() {
    let data: Vec<f64> = (0..400)
        .map(|i| [1e308, -1e308, 0.0, 1e-300, 0.5][i % 5] * (1.0 - (i / 5) as f64 / 200.0))
        .collect();
    let scene = Scene {
        dimensions: 2,
        data,
        weights: None,
        queries: vec![0.0, 0.0, 1e308, 1e308, 1e7, 0.0],
    };
    for (kernel, kind) in [Kernel::Gaussian, Kernel::Epanechnikov]
        .into_iter()
        .flat_map(|k| [(k.clone(), TreeKind::Kd), (k, TreeKind::Ball)])
    {
        let kernel = ScaledKernel::radial(kernel, round(0.5, 2)).unwrap();
        let (tree, exact) = fit(&scene, &kernel);
        let tree = tree.with_method(kind, Traversal::Dual);
        let at = scene.query_points();
        assert_logs(&tree.log_density(at).unwrap(), &exact.log_densities(at), 1e-6, "far");
        assert_logs(
            &tree.log_density(At::LeaveOneOut).unwrap(),
            &exact.leave_one_out(),
            1e-6,
            "far",
        );
    }
}
