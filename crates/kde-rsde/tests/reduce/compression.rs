use kde_rsde::{BandwidthMatrix, Grid, Kernel, Metric, Reduction, ScaledKernel, Shape};
use kde_testkit::{Exact, Hard};

use crate::oracle::compression_error;
use crate::{gaussian, reduced, scene_of, tilted};

#[test]
fn the_reported_error_agrees_with_numerical_integration() {
    let line = Kernel::NAMED.into_iter().filter(|(_, kernel)| kernel.is_decreasing());
    let cases = line.map(|(_, kernel)| (kernel, Shape::Radial, 1)).chain([
        (Kernel::Gaussian, Shape::Radial, 2),
        (Kernel::Epanechnikov, Shape::Radial, 2),
        (Kernel::Triweight, Shape::Radial, 2),
        (Kernel::Cosine, Shape::Product, 2),
    ]);
    for (name, shape, d) in cases {
        let mut scene = Hard::Normal.scene(40, d, 8);
        scene.weights = Some((0..40).map(|row| f64::from(1 + row % 3)).collect());
        let mut bandwidth = BandwidthMatrix::from_covariance(&scene.tilted(0.6)).unwrap();
        if shape == Shape::Product {
            bandwidth = bandwidth.diagonal();
        }
        let kernel = &ScaledKernel::new(name.clone(), shape, Metric::Euclidean, bandwidth).unwrap();
        let set = reduced(&scene, kernel, &Reduction::to_size(6));
        let grid = Grid::even(&vec![(-6.5, 6.5); d], &vec![[20_000, 260][d - 1]; d]).unwrap();
        let small = set.density(&grid).unwrap();
        let full = Exact { data: scene.points(), weights: scene.weights.as_deref(), kernel };
        let mut apart = 0.0;
        let mut norm = 0.0;
        for (node, small) in grid.pick(0..grid.len()).chunks(d).zip(small) {
            let full = full.log_density(node, None).exp();
            apart += (full - small).powi(2);
            norm += full * full;
        }
        let told = set.error().unwrap();
        let found = (apart / norm).sqrt();
        // The grid is first-order at the uniform kernel's jumps.
        let allowed = if name == Kernel::Uniform { 3e-3 } else { 5e-4 };
        assert!((told / found - 1.0).abs() < allowed, "{name}, d = {d}: {told}, not {found}");
    }
}

#[test]
fn each_error_is_met_on_hard_data_and_a_smaller_one_takes_more_rows() {
    for (index, hard) in Hard::ALL.into_iter().enumerate() {
        let scene = hard.scene(500, 1 + index % 2, 9);
        let kernel = tilted(&scene, 0.5);
        let mut before = 0;
        for error in [0.3, 1e-2, 1e-3, 1e-5] {
            let set = reduced(&scene, &kernel, &Reduction::to_error(error));
            let exact = compression_error(&scene, &set);
            let told = set.error().unwrap();
            let context = format!("{hard:?} to {error}: {exact:e}, told {told:e}");
            assert!(set.is_converged() && exact <= error, "{context}");
            // Both squares are differences of sums, rounded at a few times 1e-16.
            assert!(
                (told * told - exact * exact).abs() <= 1e-6 * error * error + 1e-14,
                "{context}"
            );
            assert!(set.indices().len() > before && set.kernel() == &kernel, "{context}");
            // Heavy tails have many lone rows, and nothing can stand in for those.
            let most = if hard == Hard::HeavyTails { 250 } else { 125 };
            assert!(error < 1e-2 || set.indices().len() < most, "{context}");
            before = set.indices().len();
        }
    }
}

#[test]
fn a_size_is_filled_and_never_passed() {
    let scene = Hard::Normal.scene(1000, 2, 1);
    let kernel = gaussian(0.3, 2);
    let mut before = f64::MAX;
    for size in [1, 2, 5, 17, 60, 200] {
        let set = reduced(&scene, &kernel, &Reduction::to_size(size));
        let exact = compression_error(&scene, &set);
        assert_eq!(set.indices().len(), size);
        assert!(exact < before && (set.error().unwrap() / exact - 1.0).abs() < 1e-6);
        before = exact;
    }
}

#[test]
fn pruning_finds_the_three_rows_that_carry_the_weight() {
    let mut scene = scene_of((0..61).map(|row| 0.1 * f64::from(row)).collect(), 1);
    let weight = |row: usize| if [10, 30, 50].contains(&row) { 1.0 } else { 1e-9 };
    scene.weights = Some((0..61).map(weight).collect());
    let set = reduced(&scene, &gaussian(0.7, 1), &Reduction::to_error(1e-3));
    assert_eq!(set.indices(), [10, 30, 50]);
}

#[test]
fn a_size_that_holds_every_distinct_row_loses_nothing() {
    let scene = scene_of(vec![2.0, 0.0, 2.0, -0.0, 2.0, 7.0], 1);
    for size in [3, usize::MAX] {
        let set = reduced(&scene, &gaussian(5.0, 1), &Reduction::to_size(size));
        assert_eq!((set.indices(), set.error()), (&[0, 1, 5][..], Some(0.0)));
        assert_eq!(set.weights(), [0.5, 1.0 / 3.0, 1.0 / 6.0]);
    }
}
