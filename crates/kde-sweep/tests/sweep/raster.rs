//! Radial kernels on grids of two axes: the bounds are true, and small enough to certify.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use kde_core::{Control, Grid, Points, Sample};
use kde_engine::{Answer, Direct, Request, SumEngine, Sums, Survey, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_sweep::SweepEngine;
use kde_testkit::{Hard, Random, Seed, check_law, controls, with_controls};

const KERNELS: [Kernel; 4] =
    [Kernel::Uniform, Kernel::Epanechnikov, Kernel::Biweight, Kernel::Triweight];

fn sample(coordinates: &[f64], weights: Option<&[f64]>) -> Arc<Sample> {
    Arc::new(Sample::new(Points::new(coordinates, 2).unwrap(), weights).unwrap())
}

fn round(profile: &Kernel, metric: Metric, radius: f64) -> ScaledKernel {
    let with = |h: f64| {
        let bandwidth = BandwidthMatrix::from_deviations(&[h; 2]).unwrap();
        ScaledKernel::new(profile.clone(), Shape::Radial, metric, bandwidth).unwrap()
    };
    with(radius / with(0.01).radius())
}

/// Checks each bound against the direct sum, and that a node out of reach is exactly 0. Returns the
/// share of the other nodes that are certified at an rtol of 1e-6, with no atol.
#[track_caller]
fn check(sample: &Arc<Sample>, kernel: &ScaledKernel, grid: &Grid, control: &Control) -> f64 {
    let request = Request::new(kernel, Targets::Grid(grid), 1e-6);
    let found = SweepEngine::new(sample.clone()).answer(&request, control).unwrap();
    let exact =
        Direct::new(sample.clone()).sums(&Request::new(kernel, request.targets, 0.0), control);
    let exact = exact.unwrap();
    let uniform = kernel.bandwidth().scaled(kernel.radius() / 2.0 * (1.0 + 1e-9)).unwrap();
    let uniform =
        ScaledKernel::new(Kernel::Uniform, Shape::Radial, kernel.metric(), uniform).unwrap();
    let in_reach =
        Direct::new(sample.clone()).sums(&Request::new(&uniform, request.targets, 0.0), control);
    let in_reach = in_reach.unwrap().values;
    for node in 0..grid.len() {
        let got = found.values[node];
        let bound = found.bounds[node];
        let want = exact.values[node] * exact.log_scale(node).exp();
        let context = || format!("{kernel:?}, node {node}: {got:e} ± {bound:e}, not {want:e}");
        assert!((got - want).abs() <= bound, "{}", context());
        assert!(in_reach[node] > 0.0 || got == 0.0, "{}", context());
    }
    let covered = in_reach.iter().filter(|&&weight| weight > 0.0).count();
    assert!(covered > 0);
    1.0 - found.uncertified(&request.accuracy).len() as f64 / covered as f64
}

#[test]
fn bounds_hold_on_hard_data_with_and_without_a_tilt() {
    let cases = Hard::ALL.into_iter().flat_map(|hard| KERNELS.map(|profile| (hard, profile)));
    for (index, ((level, control), (hard, profile))) in with_controls(cases).enumerate() {
        let scene = hard.scene(600, 2, index as u64);
        let sample = sample(&scene.data, scene.weights.as_deref());
        let ranges: Vec<_> = sample.points().middle().iter().map(|x| (x - 3.0, x + 3.0)).collect();
        let grid = Grid::even(&ranges, &[37, 53]).unwrap();
        let tilted = BandwidthMatrix::from_covariance(&scene.tilted(0.3)).unwrap();
        let tilted = ScaledKernel::radial(profile.clone(), tilted).unwrap();
        let round = [0.2, 1.1, 40.0].map(|radius| round(&profile, Metric::Euclidean, radius));
        for kernel in round.iter().chain([&tilted]) {
            let certified = check(&sample, kernel, &grid, &control);
            let least = if hard == Hard::WideWeights { 0.3 } else { 0.9 };
            assert!(certified > least, "{hard:?}, {kernel:?}, {level}: {certified}");
        }
    }
}

#[test]
fn rows_on_the_edge_are_inside() {
    let mut random = Random::new(1);
    let rows: Vec<f64> = (0..400).map(|_| random.below(30) as f64).collect();
    let grid = Grid::even(&[(-6.0, 36.0); 2], &[43; 2]).unwrap();
    for (_, control) in controls() {
        // (3, 4) and (0, 5) lie on the edge, where a uniform kernel jumps.
        let kernel = round(&Kernel::Uniform, Metric::Euclidean, 5.0);
        assert_eq!(check(&sample(&rows, None), &kernel, &grid, &control), 1.0);
    }
}

#[test]
fn bounds_hold_on_the_sphere_across_the_antimeridian_and_up_to_a_pole() {
    // The middle of the rows, the kernel's radius, and the least share that is certified.
    let places = [
        ([0.7, -1.5], 3e-5, 0.95),
        ([-1.2, PI], 2e-3, 0.95),
        ([0.0, 0.0], 0.06, 0.95),
        ([1.45, 2.0], 0.02, 0.2),
        // So wide a kernel has true bounds, but not small ones.
        ([0.1, -PI], 0.2, f64::NEG_INFINITY),
    ];
    let cases = places.into_iter().flat_map(|place| KERNELS.map(|profile| (place, profile)));
    for ((level, control), (([latitude, longitude], radius, least), profile)) in
        with_controls(cases)
    {
        let mut random = Random::new(2);
        let spread = 2.0 * radius;
        let mut row = |_| {
            let east = longitude + spread * random.normal();
            let north = (latitude + spread * random.normal()).min(FRAC_PI_2);
            [north, (east + PI).rem_euclid(2.0 * PI) - PI]
        };
        let rows: Vec<f64> = (0..200).flat_map(&mut row).collect();
        let latitudes = (latitude - 3.0 * spread, (latitude + 3.0 * spread).min(FRAC_PI_2));
        let longitudes = (longitude - 4.0 * spread, longitude + 4.0 * spread);
        let grid = Grid::even(&[latitudes, longitudes], &[31, 45]).unwrap();
        let kernel = round(&profile, Metric::Haversine, radius);
        let certified = check(&sample(&rows, None), &kernel, &grid, &control);
        assert!(certified > least, "{profile}, radius {radius}, {level}: {certified}");
    }
}

#[test]
fn bounds_hold_for_any_tilt_scale_and_spacing() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let units = [0; 2].map(|_| 10f64.powf(20.0 * random.uniform() - 10.0));
        let count = [1, 70, 9000][random.below(3)];
        let rows: Vec<f64> =
            (0..2 * count).map(|at| 0.3 * units[at % 2] * random.normal()).collect();
        let deviations = units.map(|unit| unit * (0.5 + random.uniform()));
        let correlation = 1.98 * random.uniform() - 0.99;
        let bandwidth =
            BandwidthMatrix::from_correlation(&deviations, &[1.0, correlation, correlation, 1.0]);
        let kernel = ScaledKernel::radial(KERNELS[random.below(4)].clone(), bandwidth.unwrap());
        let mut lines: Vec<f64> = (0..12).map(|_| units[0] * random.normal()).collect();
        lines.sort_by(f64::total_cmp);
        let column = |index: i32| 0.2 * units[1] * (f64::from(index) + 0.004 * random.uniform());
        let grid = Grid::from_axes(vec![lines, (-20..20).map(column).collect()]).unwrap();
        check(&sample(&rows, None), &kernel.unwrap(), &grid, &Control::new());
    }
    check_law(40, law as fn(Seed));
}

#[test]
fn the_bits_do_not_depend_on_the_threads_and_uneven_columns_are_declined() {
    let sample = sample(&Hard::Clusters.scene(5000, 2, 1).data, None);
    let engine = SweepEngine::new(sample.clone());
    let kernel = round(&Kernel::Biweight, Metric::Euclidean, 1.0);
    let grid = Grid::even(&sample.points().ranges(), &[70, 50]).unwrap();
    let request = Request::new(&kernel, Targets::Grid(&grid), 1e-6);
    let on =
        |threads| -> Answer { engine.answer(&request, &Control::new().threads(threads)).unwrap() };
    assert_eq!(on(1), on(3));

    let uneven = Grid::from_axes(vec![vec![0.0, 1.0], vec![0.0, 1.0, 3.0]]).unwrap();
    let request = Request::new(&kernel, Targets::Grid(&uneven), 1e-6);
    let reason = engine.price(&request, &Survey::new(&sample, &request)).unwrap_err().0;
    assert!(reason.contains("evenly spaced"), "{reason}");
}
