//! The public calls against an independent solver, exact sums and quadrature.

mod bandwidth;
mod compression;
mod input;
mod oracle;
mod solvers;

use kde_rsde::{BandwidthMatrix, Control, Kernel, ReducedSet, Reduction, ScaledKernel, reduce};
use kde_testkit::Scene;

fn gaussian(bandwidth: f64, dimensions: usize) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_deviations(&vec![bandwidth; dimensions]).unwrap();
    ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap()
}

fn tilted(scene: &Scene, bandwidth: f64) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_covariance(&scene.tilted(bandwidth)).unwrap();
    ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap()
}

fn scene_of(data: Vec<f64>, dimensions: usize) -> Scene {
    Scene { dimensions, data, weights: None, queries: Vec::new() }
}

/// Reduces a scene, and checks what holds for every result.
#[track_caller]
fn reduced(scene: &Scene, kernel: &ScaledKernel, options: &Reduction) -> ReducedSet {
    let control = Control::new().threads(1);
    let set = reduce(scene.points(), scene.weights.as_deref(), kernel, options, &control).unwrap();
    assert!(set.weights().iter().all(|&weight| weight > 0.0));
    assert!((set.weights().iter().sum::<f64>() - 1.0).abs() < 1e-12);
    assert!(set.indices().is_sorted_by(|a, b| a < b));
    assert_eq!(set.points().coordinates(), scene.points().pick(set.indices().iter().copied()));
    set
}
