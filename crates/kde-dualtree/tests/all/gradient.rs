//! Gradients by the tree, against each term's derivative.

use kde_core::Sample;
use kde_dualtree::DualTreeEngine;
use kde_engine::{Request, Scales, SumEngine, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_testkit::{Hard, Random, Seed, check_law, controls};

use crate::engine::{round, sample_of};

/// The plain sum and each derivative, each with the sum of its terms' sizes.
fn exact(sample: &Sample, request: &Request<'_>, target: &[f64]) -> Vec<(f64, f64)> {
    let kernel = request.kernel;
    let profile = kernel.kernel();
    let d = kernel.dimensions();
    let whitening = kernel.whitening();
    let mut sums = vec![(0.0, 0.0); 1 + d];
    let mut z = vec![0.0; d];
    for (row, source) in sample.points().rows().enumerate() {
        let scale = request.scales.of(row, 0);
        kernel.offset(source, target, &mut z);
        z.iter_mut().for_each(|z| *z /= scale);
        let value = kernel.at_offset(&z);
        if value == 0.0 {
            continue;
        }
        // −∂k/∂z along an axis, by the chain rule or the product rule.
        let fall = |axis: usize| {
            let is_radial = kernel.shape() == Shape::Radial;
            let squared = if is_radial { z.iter().map(|z| z * z).sum() } else { z[axis].powi(2) };
            let others = value / profile.at_squared(squared);
            let direction = if squared > 0.0 { z[axis] / squared.sqrt() } else { 0.0 };
            -profile.slope_at_squared(squared).unwrap() * others * direction
        };
        let derivative =
            |axis: usize| (0..d).map(|i| fall(i) * whitening[i * d + axis]).sum::<f64>() / scale;
        let peak = sample.weight(row) / scale.powi(d as i32);
        for ((sum, size), term) in
            sums.iter_mut().zip([value].into_iter().chain((0..d).map(derivative)))
        {
            *sum += peak * term;
            *size += peak * term.abs();
        }
    }
    sums
}

#[test]
fn every_derivative_is_within_its_share_of_its_terms() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 1 + random.below(3);
        let scene = Hard::ALL[random.below(7)].scene(1 + random.below(400), d, seed);
        let sample = sample_of(&scene);
        let served = |kernel: &Kernel| kernel.is_decreasing() && *kernel != Kernel::Uniform;
        let profiles: Vec<_> =
            Kernel::NAMED.into_iter().map(|named| named.1).filter(served).collect();
        let profile = [Kernel::Gaussian, profiles[random.below(profiles.len())].clone()];
        let width = 10f64.powf(1.5 * random.uniform() - 1.3);
        let (shape, bandwidth) = match random.below(3) {
            0 => (Shape::Product, round(width, d)),
            1 => (Shape::Radial, round(width, d)),
            _ => (Shape::Radial, BandwidthMatrix::from_covariance(&scene.tilted(width)).unwrap()),
        };
        let profile = profile[random.below(3).min(1)].clone();
        let kernel = ScaledKernel::new(profile, shape, Metric::Euclidean, bandwidth).unwrap();
        let rtol = 10f64.powf(-1.0 - 8.0 * random.uniform());
        let mut request = Request::new(&kernel, Targets::Points(scene.query_points()), rtol);
        request.term = Term::Gradient;
        let scales: Vec<f64> =
            random.normals(sample.len()).iter().map(|z| (0.5 * z).exp()).collect();
        request.scales = [Scales::Fixed, Scales::PerSource(&scales)][random.below(2)];
        let (level, control) = controls().nth(random.below(controls().count())).unwrap();
        let answer = DualTreeEngine::new(sample.clone()).answer(&request, &control).unwrap();

        for (target, point) in scene.query_points().rows().enumerate().step_by(4) {
            let exact = exact(&sample, &request, point);
            let (values, bounds) = answer.of(target);
            let context = format!("seed {seed}, {level}, target {target}");
            // Only a sum that underflows is left to another engine.
            if bounds[0] == f64::INFINITY {
                assert!(exact[0].0 < 1e-260, "{context}");
                continue;
            }
            for (got, (want, size)) in values.iter().zip(exact) {
                assert!(
                    (got - want).abs() <= rtol * size + 1e-290,
                    "{context}: {got:e}, not {want:e}"
                );
            }
        }
    }
    check_law(80, law as fn(Seed));
}
