//! The crate's entry points against exact sums.

mod batch;
mod online;

use kde_multipole::{BandwidthMatrix, Kernel, ScaledKernel};

fn round(kernel: Kernel, dimensions: usize, bandwidth: f64) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_deviations(&vec![bandwidth; dimensions]).unwrap();
    ScaledKernel::radial(kernel, bandwidth).unwrap()
}

fn tilted(kernel: Kernel, scene: &kde_testkit::Scene, bandwidth: f64) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_covariance(&scene.tilted(bandwidth)).unwrap();
    ScaledKernel::radial(kernel, bandwidth).unwrap()
}

fn relative(rtol: f64) -> kde_multipole::Tolerance {
    kde_multipole::Tolerance::new(rtol, None).unwrap()
}
