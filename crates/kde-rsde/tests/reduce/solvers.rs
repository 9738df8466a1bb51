use std::sync::{Arc, Mutex};

use kde_rsde::{BandwidthMatrix, Kernel, Metric, Reduction, ScaledKernel, Shape, Solver, reduce};
use kde_testkit::{Exact, Hard, Seed, assert_logs, check_law, controls};

use crate::oracle::{least_gaussian_objective, least_objective, measure};
use crate::{gaussian, reduced, scene_of, tilted};

const SOLVERS: [(Solver, f64); 3] =
    [(Solver::ActiveSet, 1e-9), (Solver::Smo, 1e-6), (Solver::Multiplicative, 1e-4)];

#[test]
fn every_solver_reaches_the_objective_of_an_interior_point_method() {
    for (index, hard) in Hard::ALL.into_iter().enumerate() {
        let scene = hard.scene(50, 1 + index % 3, 3);
        let kernel = tilted(&scene, 0.5);
        let least = least_gaussian_objective(&scene, &kernel);
        for (solver, gap) in SOLVERS {
            let options = Reduction::at_same_bandwidth().solver(solver).gap(gap);
            let set = reduced(&scene, &kernel, &options);
            let exact = measure(&scene, &set);
            let context =
                format!("{hard:?}, {solver}: {}, not {least}; {:?}", exact.objective, set.notes());
            assert!(set.is_converged(), "{context}");
            assert!((exact.objective - least).abs() <= gap * exact.energy + 1e-10, "{context}");
            assert!((set.objective() - exact.objective).abs() < 1e-12, "{context}");
        }
    }
}

#[test]
fn a_product_of_epanechnikov_kernels_uses_their_true_convolution() {
    let scene = Hard::Normal.scene(60, 2, 5);
    let deviations = [0.5, 0.8];
    let bandwidth = BandwidthMatrix::from_deviations(&deviations).unwrap();
    let kernel =
        ScaledKernel::new(Kernel::Epanechnikov, Shape::Product, Metric::Euclidean, bandwidth);
    let kernel = &kernel.unwrap();
    let data = scene.points();
    let along = |i: usize, j: usize, axis: usize| {
        let radius = 5f64.sqrt() * deviations[axis];
        let u = ((data.row(i)[axis] - data.row(j)[axis]).abs() / radius).min(2.0);
        3.0 / 160.0 * (2.0 - u).powi(3) * (u * u + 6.0 * u + 4.0) / radius
    };
    let logs = Exact { data, weights: None, kernel }.log_densities(data);
    let full: Vec<f64> = logs.into_iter().map(f64::exp).collect();
    let least = least_objective(|i, j| along(i, j, 0) * along(i, j, 1), &full);
    for (solver, gap) in SOLVERS {
        let set = reduced(&scene, kernel, &Reduction::at_same_bandwidth().solver(solver).gap(gap));
        assert!((set.objective() - least).abs() <= 0.1 * gap + 1e-10, "{solver}");
    }
}

#[test]
fn the_reported_gap_bounds_the_true_one_on_hard_data() {
    for (index, hard) in Hard::ALL.into_iter().enumerate() {
        for (d, rows) in [(1, 2000), (2, 1500), (3, 400), (6, 200)] {
            let scene = hard.scene(rows, d, 11);
            let kernel = if (index + d) % 2 == 0 { tilted(&scene, 0.5) } else { gaussian(0.5, d) };
            let gap = [1e-2, 1e-4, 1e-6, 1e-8, 1e-10][(index + d) % 5];
            let set = reduced(&scene, &kernel, &Reduction::at_same_bandwidth().gap(gap));
            let exact = measure(&scene, &set).gap;
            let steps = set.steps();
            let context =
                format!("{hard:?}, d = {d}: {exact:e}, told {:e}, {steps} steps", set.gap());
            assert!(exact <= set.gap() && set.gap() <= gap && set.is_converged(), "{context}");
            assert!(steps <= 60 && (d > 2 || set.indices().len() < rows / 4), "{context}");
        }
    }
}

#[test]
fn the_observer_sees_j_fall_to_the_result() {
    let mut scene = Hard::Normal.scene(80, 1, 2);
    scene.weights = Some((0..80).map(|row| f64::from(row % 4)).collect());
    for (solver, gap) in SOLVERS {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let options =
            Reduction::at_same_bandwidth().solver(solver).gap(gap).observer(move |step| {
                assert!(step.weights.iter().all(|&weight| weight > 0.0));
                assert!(step.indices.iter().all(|row| row % 4 != 0));
                log.lock().unwrap().push((step.number, step.objective, step.indices.len()));
            });
        let set = reduced(&scene, &gaussian(0.3, 1), &options);
        let seen = seen.lock().unwrap();
        assert!(seen.len() > 2 && seen.is_sorted_by(|a, b| b.1 <= a.1 + 1e-13), "{solver}");
        let (number, objective, kept) = seen[seen.len() - 1];
        assert_eq!((number, kept), (set.steps(), set.indices().len()));
        assert!((objective - set.objective()).abs() < 1e-12, "{solver}");
        assert_eq!(seen[0].2, if solver == Solver::ActiveSet { 1 } else { 60 });
    }
}

#[test]
fn repeating_a_row_is_the_same_as_weighting_it() {
    fn law(Seed(seed): Seed) {
        let mut scene = Hard::Clusters.scene(40, 2, seed);
        let copies = |row: usize| (row + seed as usize % 4) % 4;
        let rows = (0..40).rev().flat_map(|row| vec![row; copies(row)]);
        let repeated = scene_of(scene.points().pick(rows), 2);
        scene.weights = Some((0..40).map(|row| 1e-200 * copies(row) as f64).collect());
        let kernel = gaussian(0.4, 2);
        let options = Reduction::at_same_bandwidth().gap(1e-9);
        let [a, b] = [&scene, &repeated].map(|scene| reduced(scene, &kernel, &options).objective());
        assert!((a / b - 1.0).abs() < 1e-8, "{a}, not {b}");
    }
    check_law(30, law as fn(Seed));
}

#[test]
fn units_change_nothing() {
    fn law(Seed(seed): Seed) {
        let scene = Hard::HeavyTails.scene(100, 2, seed);
        let unit = 2f64.powi((seed % 1800) as i32 - 900);
        let rescaled = scene_of(scene.data.iter().map(|x| x * unit).collect(), 2);
        let options = Reduction::at_same_bandwidth();
        let plain = reduced(&scene, &gaussian(0.5, 2), &options);
        let other = reduced(&rescaled, &gaussian(0.5 * unit, 2), &options);
        assert_eq!(plain.indices(), other.indices());
        assert!(plain.weights().iter().zip(other.weights()).all(|(a, b)| (a - b).abs() < 1e-8));
    }
    check_law(20, law as fn(Seed));
}

#[test]
fn every_simd_level_is_right_and_threads_change_no_bit() {
    let scene = Hard::Clusters.scene(600, 2, 4);
    let kernel = tilted(&scene, 0.2);
    for (name, control) in controls() {
        let [one, three] = [1, 3].map(|threads| {
            let control = control.clone().threads(threads);
            reduce(scene.points(), None, &kernel, &Reduction::to_size(30), &control).unwrap()
        });
        assert_eq!((one.indices(), one.weights()), (three.indices(), three.weights()), "{name}");
        let exact = crate::oracle::compression_error(&scene, &one);
        assert!((one.error().unwrap() / exact - 1.0).abs() < 1e-6, "{name}");
    }
}

#[test]
fn the_density_is_that_of_the_kept_rows() {
    let scene = Hard::Normal.scene(200, 2, 6);
    let set = reduced(&scene, &gaussian(0.3, 2), &Reduction::by_held_out_rows());
    let exact = Exact { data: set.points(), weights: Some(set.weights()), kernel: set.kernel() };
    let found = set.log_density(scene.query_points()).unwrap();
    assert_logs(&found, &exact.log_densities(scene.query_points()), 0.0, "reduced");
}
