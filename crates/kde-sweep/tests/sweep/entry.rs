//! The public calls.

use kde_kernels::{BandwidthMatrix, Metric, ScaledKernel};
use kde_sweep::{
    At, Bandwidths, Control, ErrorKind, Grid, Interpolation, Kernel, Points, PrincipalAxes, Shape,
    Sweep, Tolerance, interpolate, quantile_grid,
};
use kde_testkit::{Exact, Hard, Random, assert_densities};

fn scaled(kernel: Kernel, shape: Shape, deviations: &[f64]) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_deviations(deviations).unwrap();
    ScaledKernel::new(kernel, shape, Metric::Euclidean, bandwidth).unwrap()
}

#[test]
fn densities_keep_the_promise_down_to_the_exact_sum() {
    for (hard, rtol) in Hard::ALL.into_iter().flat_map(|hard| [1e-4, 1e-12, 0.0].map(|r| (hard, r)))
    {
        let scene = hard.scene(300, 1, 2);
        let data = scene.points();
        let weights = scene.weights.as_deref();
        for kernel in [Kernel::Epanechnikov, Kernel::Tricube, Kernel::Cosine, Kernel::Exponential] {
            let sweep =
                Sweep::new(data, weights).unwrap().with_kernel(kernel.clone(), Shape::Product);
            let sweep = sweep.with_tolerance(Tolerance::new(rtol, None).unwrap());
            let exact = Exact { data, weights, kernel: &scaled(kernel, Shape::Product, &[0.3]) };
            for (at, logs) in [
                (At::Points(scene.query_points()), exact.log_densities(scene.query_points())),
                (At::LeaveOneOut, exact.leave_one_out()),
            ] {
                let found = sweep.density(at, Bandwidths::PerAxis(&[0.3])).unwrap();
                assert_densities(
                    &found,
                    &logs,
                    rtol,
                    0.0,
                    &format!("{hard:?}, {:?}", exact.kernel),
                );
            }
        }
    }
}

#[test]
fn each_node_may_have_its_own_bandwidths() {
    let scene = Hard::Offset.scene(500, 2, 3);
    let data = scene.points();
    let mut random = Random::new(1);
    let grid = quantile_grid(data, 150).unwrap();
    let widths = |nodes: &Vec<f64>| random.uniforms(nodes.len()).iter().map(|u| 0.05 + u).collect();
    let widths: Vec<Vec<f64>> = grid.axes().iter().map(widths).collect();
    for shape in [Shape::Product, Shape::Additive] {
        let sweep = Sweep::new(data, None).unwrap().with_kernel(Kernel::Biweight, shape);
        let sweep = sweep.with_tolerance(Tolerance::new(1e-12, Some(0.0)).unwrap());
        let log = |(node, at): (usize, &[f64])| {
            let own = [widths[0][node / widths[1].len()], widths[1][node % widths[1].len()]];
            let kernel = &scaled(Kernel::Biweight, shape, &own);
            Exact { data, weights: None, kernel }.log_density(at, None)
        };
        let logs: Vec<f64> = grid.coordinates().chunks(2).enumerate().map(log).collect();
        let found = sweep.density(&grid, Bandwidths::PerNode(&widths)).unwrap();
        assert_densities(&found, &logs, 1e-12, 0.0, &shape.to_string());
    }
}

#[test]
fn a_bandwidth_for_each_row_is_a_mixture() {
    let rows = [0.0, 1.0, 7.0];
    let widths = [3f64.sqrt().recip(), 3f64.sqrt(), 1.0];
    let sweep = Sweep::new(Points::from_values(&rows).unwrap(), Some(&[1.0, 3.0, 0.0])).unwrap();
    let sweep = sweep.with_kernel(Kernel::Uniform, Shape::Product);
    let found =
        sweep.density(Points::from_values(&[0.5, 3.0, 7.0]).unwrap(), Bandwidths::PerRow(&widths));
    assert_densities(&found.unwrap(), &[0.25, 0.125, 0.0].map(f64::ln), 0.0, 0.0, "boxes");
}

#[test]
fn neighbour_windows_hold_their_share_of_independent_rows() {
    let rows = Random::new(5).uniforms(40_000);
    let grid = Grid::even(&[(0.3, 0.7); 2], &[5, 5]).unwrap();
    let sweep = Sweep::new(Points::new(&rows, 2).unwrap(), None).unwrap();
    let density = sweep.density(&grid, Bandwidths::Neighbours(3000)).unwrap();
    assert!(density.iter().all(|density| (density - 1.0).abs() < 0.06), "{density:?}");
    // A local mean of x² is too high by the variance of the window: a²/5, for a box of side 2a.
    let squares: Vec<f64> = rows.chunks(2).map(|row| (row[0] - 0.5).powi(2)).collect();
    let mean = sweep.regression(&squares, 0, &grid, Bandwidths::Neighbours(3000)).unwrap()[12];
    assert!((mean / (0.15 / 20.0) - 1.0).abs() < 0.06, "{mean}");
    assert!(
        sweep.regression(&squares, 2, &grid, Bandwidths::Neighbours(3000)).unwrap()[12].abs()
            < 1e-12
    );
}

#[test]
fn principal_axes_undo_a_tilt() {
    let normals = Random::new(2).normals(4000);
    let tilt = |z: &[f64]| [1e6 + 2.4 * z[0] - 0.06 * z[1], 1.8 * z[0] + 0.08 * z[1]];
    let rows: Vec<[f64; 2]> = normals.chunks(2).map(tilt).collect();
    let data = Points::from_rows(&rows).unwrap();
    let axes = PrincipalAxes::of_rows(data).unwrap();
    assert!(
        axes.deviations()
            .iter()
            .zip([3.0, 0.1])
            .all(|(found, made)| (found / made - 1.0).abs() < 0.05)
    );
    let rotated = axes.rotate(data).unwrap();
    assert!(rotated.chunks(2).map(|row| row[0] * row[1]).sum::<f64>().abs() < 1e-6);
    let lines = |nodes| {
        let grid = quantile_grid(Points::new(&rotated, 2).unwrap(), nodes).unwrap();
        grid.axes().iter().map(Vec::len).collect::<Vec<_>>()
    };
    assert_eq!((lines(3000), lines(20)), (vec![300, 10], vec![20, 1]));
    let given = PrincipalAxes::of_bandwidth(&[5.0, 4.0, 4.0, 5.0], data).unwrap();
    assert!(
        given.deviations().iter().zip([3.0, 1.0]).all(|(found, made)| (found - made).abs() < 1e-14)
    );
}

#[test]
fn interpolation_is_exact_on_nodes_and_for_a_bilinear_surface() {
    let grid = Grid::from_axes(vec![vec![0.0, 1.0, 4.0], vec![2.0], vec![-1.0, 1.0]]).unwrap();
    let values: Vec<f64> = grid.coordinates().chunks(3).map(|x| 1.0 + x[0] * x[2]).collect();
    let points = [[2.0, 9.0, 0.5], [4.0, 0.0, -1.0], [-3.0, 2.0, 5.0], [2.5, 2.0, 0.0]];
    let found =
        |how| interpolate(&grid, &values, Points::from_rows(&points).unwrap(), how).unwrap();
    let is_near = |found: &[f64], wanted: &[f64]| {
        found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-14)
    };
    assert!(is_near(&found(Interpolation::Multilinear), &[2.0, -3.0, 1.0, 1.0]));
    assert!(is_near(&found(Interpolation::InverseDistance)[1..], &[-3.0, 1.0, 1.0]));
}

#[test]
fn bad_bandwidths_and_cancelling_are_errors() {
    let scene = Hard::Normal.scene(50, 2, 1);
    let sweep = Sweep::new(scene.points(), None).unwrap();
    let grid = quantile_grid(scene.points(), 9).unwrap();
    for (bandwidths, kind) in [
        (Bandwidths::PerAxis(&[1.0]), ErrorKind::Dimension),
        (Bandwidths::Neighbours(51), ErrorKind::Parameter),
        (Bandwidths::PerNode(&[vec![1.0; 3], vec![1.0; 2]]), ErrorKind::Dimension),
        (Bandwidths::PerNode(&[vec![1.0; 3], vec![f64::NAN; 3]]), ErrorKind::Bandwidth),
        (Bandwidths::PerRow(&[1.0; 50]), ErrorKind::Unsupported),
    ] {
        assert_eq!(sweep.density(&grid, bandwidths).unwrap_err().kind(), kind, "{bandwidths:?}");
    }
    let control = Control::new();
    control.cancel();
    let error =
        sweep.with_control(control).density(&grid, Bandwidths::PerAxis(&[1.0, 1.0])).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}
