//! The choice of one bandwidth for all the axes.

use std::sync::Arc;

use kde_core::{Control, Points, Sample};
use kde_kernels::{Kernel, Shape};
use kde_local_fit::{Design, Responses};
use kde_regression_bandwidth::CrossValidation;
use kde_testkit::Random;

#[test]
fn the_isotropic_bandwidth_is_the_best_of_a_pairwise_scan() {
    let rows = 300;
    let mut random = Random::new(4);
    let x = random.normals(2 * rows);
    let y: Vec<f64> = x.chunks(2).map(|x| (2.0 * x[0]).sin() + 0.3 * random.normal()).collect();
    let sample = Arc::new(Sample::new(Points::new(&x, 2).unwrap(), None).unwrap());
    let problem = CrossValidation {
        sample: &sample,
        scored: rows,
        origins: &[],
        allows_for_correlation: true,
        widest: &[f64::INFINITY; 2],
        responses: &Responses::new(&sample, &y, 1).unwrap(),
        design: &Design::new(&Kernel::Gaussian, 2, 0, Default::default()).unwrap(),
        kernel: &Kernel::Gaussian,
        shape: Shape::Radial,
        control: &Control::new(),
    };
    let found = problem.select_isotropic().unwrap().matrix.deviations().to_vec();
    assert_eq!(found[0], found[1]);

    let loss = |h: f64| -> f64 {
        let squared_residual = |i: usize| {
            let square =
                |j: usize| (x[2 * i] - x[2 * j]).powi(2) + (x[2 * i + 1] - x[2 * j + 1]).powi(2);
            let weight = |j: usize| if j == i { 0.0 } else { (-0.5 * square(j) / (h * h)).exp() };
            let total: f64 = (0..rows).map(weight).sum();
            (y[i] - (0..rows).map(|j| weight(j) * y[j]).sum::<f64>() / total).powi(2)
        };
        (0..rows).map(squared_residual).sum()
    };
    let best = (0..60).map(|step| loss(0.08 * 1.05f64.powi(step))).fold(f64::MAX, f64::min);
    assert!(loss(found[0]) < 1.001 * best, "{found:?}: {}, not {best}", loss(found[0]));
}
