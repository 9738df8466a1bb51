//! The planner's own methods keep the promise, against the exact sum.
#![cfg(all(feature = "dualtree", feature = "nufft"))]

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use kde_core::{Control, Engine, Event, Sample};
use kde_engine::{Request, Skipped, Sums, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_planner::Planner;
use kde_testkit::{Exact, Hard, Random, Scene, Seed, assert_logs, check_law};

const CHECKED_ROWS: usize = 12;

/// Holds the densities at some rows to the promise, and the explanation to these `words`.
fn check_at_rows(scene: &Scene, kernel: &ScaledKernel, rtol: f64, skips_own: bool, words: &str) {
    let weights = scene.weights.as_deref();
    let sample = Arc::new(Sample::new(scene.points(), weights).unwrap());
    let was_said = Arc::new(AtomicBool::new(false));
    let heard = was_said.clone();
    let wanted = words.to_owned();
    let control = Control::new().observer(move |event| {
        if matches!(event, Event::Explanation(said) if said.contains(&wanted)) {
            heard.store(true, Relaxed);
        }
    });
    let mut request = Request::new(kernel, Targets::Sources(sample.points()), rtol);
    request.skipped = if skips_own { Skipped::Own } else { Skipped::None };
    let answer = Planner::new(sample.clone(), Engine::Auto).sums(&request, &control).unwrap();
    let context = format!("{} in {}-D, rtol {rtol:e}", kernel.kernel(), scene.dimensions);
    assert!(was_said.load(Relaxed), "{context}: nothing said {words:?}");

    let exact = Exact { data: scene.points(), weights, kernel };
    for row in sample.points().spread_rows(CHECKED_ROWS) {
        let weight = sample.total_weight() - if skips_own { sample.weight(row) } else { 0.0 };
        let found = (answer.values[row] / weight).ln() + answer.log_scale(row) + kernel.log_peak();
        let expected = exact.log_density(scene.points().row(row), skips_own.then_some(row));
        assert_logs(&[found], &[expected], rtol, &context);
    }
}

fn tilted(profile: Kernel, scene: &Scene, width: f64) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_covariance(&scene.tilted(width));
    ScaledKernel::radial(profile, bandwidth.unwrap()).unwrap()
}

#[test]
fn merging_tied_rows_changes_no_sum() {
    fn law(Seed(seed): Seed) {
        let random = &mut Random::new(seed);
        let rows = 3000;
        let mut scene = Hard::Ties.scene(rows, 2 + random.below(2), seed);
        let skips_own = random.below(2) == 0;
        scene.weights = (!skips_own).then(|| random.uniforms(rows));
        let profile = [Kernel::Logistic, Kernel::Exponential][random.below(2)].clone();
        let kernel = tilted(profile, &scene, 0.3 + random.uniform());
        check_at_rows(&scene, &kernel, 1e-12, skips_own, "distinct ones");
    }
    check_law(12, law as fn(Seed));
}

#[test]
fn a_sum_of_gaussians_keeps_the_promise() {
    fn law(Seed(seed): Seed) {
        let random = &mut Random::new(seed);
        let kinds = [Hard::Normal, Hard::Offset, Hard::WideWeights];
        let scene = kinds[random.below(kinds.len())].scene(16_000, 2, seed);
        let profile = [Kernel::Logistic, Kernel::Exponential][random.below(2)].clone();
        let kernel = tilted(profile, &scene, 0.5 + random.uniform());
        let rtol = [1e-4, 1e-6][random.below(2)];
        let skips_own = scene.weights.is_none() && random.below(2) == 0;
        check_at_rows(&scene, &kernel, rtol, skips_own, "most of them gaussians");
    }
    check_law(5, law as fn(Seed));
}
