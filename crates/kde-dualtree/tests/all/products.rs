//! The direct sum in many dimensions, where the planner prefers it to a tree.

use std::sync::Arc;

use kde_core::{Points, Sample, Tolerance};
use kde_dualtree::DualTreeEngine;
use kde_engine::{At, Direct, Estimate, Request, Scale, SumEngine, Survey, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_testkit::{Exact, Hard, assert_logs, with_controls};

use crate::engine::round;

#[test]
fn matrix_products_keep_the_promise_on_hard_data() {
    for (hard, d) in Hard::ALL.into_iter().flat_map(|hard| [(hard, 13), (hard, 40)]) {
        let scene = hard.scene(150, d, 1);
        let data = scene.points();
        let weights = scene.weights.as_deref();
        let direct = Direct::new(Arc::new(Sample::new(data, weights).unwrap()));
        for bandwidth in
            [round(0.05, d), BandwidthMatrix::from_covariance(&scene.tilted(1.0)).unwrap()]
        {
            let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap();
            let exact = Exact { data, weights, kernel: &kernel };
            let places = [
                (At::LeaveOneOut, exact.leave_one_out()),
                (At::Points(scene.query_points()), exact.log_densities(scene.query_points())),
            ];
            for ((level, control), rtol) in with_controls([1e-6, 1e-9, 1e-3]) {
                let estimate =
                    Estimate::new(&direct, &kernel, Tolerance::new(rtol, None).unwrap(), &control);
                for (at, exact) in &places {
                    let found = estimate.evaluate(*at, Scale::Log).unwrap();
                    assert_logs(&found, exact, rtol, &format!("{hard:?} in {d}, {level}"));
                }
            }
        }
    }
}

#[test]
fn the_tree_is_predicted_to_win_on_equal_rows() {
    let values: Vec<f64> = (0..200_000).map(|index| f64::from(index / 4 % 5)).collect();
    let sample = Arc::new(Sample::new(Points::new(&values, 4).unwrap(), None).unwrap());
    let kernel = ScaledKernel::radial(Kernel::Logistic, round(2.0, 4)).unwrap();
    let request = Request::new(&kernel, Targets::Sources(sample.points()), 1e-6);
    let survey = Survey::new(&sample, &request);
    let tree = DualTreeEngine::new(sample.clone()).cost(&request, &survey).unwrap();
    assert!(20.0 * tree < Direct::new(sample.clone()).cost(&request, &survey).unwrap());
}

#[test]
fn the_tree_is_predicted_to_win_only_where_it_prunes() {
    let is_cheaper = |d: usize, bandwidth: f64, targets: usize| {
        let scene = Hard::Normal.scene(20_000, d, 1);
        let sample = Arc::new(Sample::new(scene.points(), None).unwrap());
        let kernel = ScaledKernel::radial(Kernel::Gaussian, round(bandwidth, d)).unwrap();
        let request =
            Request::new(&kernel, Targets::Points(scene.points().slice(0..targets)), 1e-6);
        let survey = Survey::new(&sample, &request);
        let tree = DualTreeEngine::new(sample.clone()).cost(&request, &survey).unwrap();
        tree < Direct::new(sample.clone()).cost(&request, &survey).unwrap()
    };
    assert!(is_cheaper(2, 0.02, 20_000) && is_cheaper(5, 0.1, 20_000));
    assert!(
        !is_cheaper(32, 0.75, 20_000) && !is_cheaper(32, 0.05, 20_000) && !is_cheaper(2, 0.02, 10)
    );
}
