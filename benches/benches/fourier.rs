//! The transforms and the self-consistent estimate, on normal rows and one thread. The race
//! compares them with FINUFFT and the fastkde package.

use std::f64::consts::TAU;

use kde_benches::{Bench, one_thread, report};
use kde_nufft::{
    BandwidthMatrix, Complex64, GaussianLattice, Grid, Modes, Nufft, Points, SelfConsistent,
    Tolerance,
};
use kde_testkit::Random;

/// The Gaussian estimate at the rows, by a transform each way. Its error is absolute.
fn gaussian_by_transforms(data: Points, bandwidth: f64, accuracy: f64) -> Vec<f64> {
    let d = data.dimensions();
    let reach = (-2.0 * accuracy.ln()).sqrt();
    let periods: Vec<f64> = data.ranges().iter().map(|(a, b)| b - a + reach * bandwidth).collect();
    let highest: Vec<usize> =
        periods.iter().map(|p| (reach / bandwidth * p / TAU) as usize).collect();
    let modes = Modes::new(&vec![0.0; d], &periods, &highest).unwrap();
    let plan = Nufft::new(&modes, accuracy).unwrap();
    let mut sums = plan.type1(data, None, &one_thread()).unwrap();
    let scale = 1.0 / (data.len() as f64 * periods.iter().product::<f64>());
    for (sum, frequency) in sums.iter_mut().zip(modes.frequencies().chunks(d)) {
        let square: f64 = frequency.iter().map(|t| (t * bandwidth).powi(2)).sum();
        *sum *= scale * (-0.5 * square).exp();
    }
    plan.type2(&sums, data, &one_thread()).unwrap()
}

/// The lattice certifies each value to 1e-6. The transforms would still have to refine theirs.
fn against_the_lattice(bench: &mut Bench, data: Points) {
    let d = data.dimensions();
    let bandwidth = (data.len() as f64).powf(-1.0 / (d + 4) as f64);
    let by_lattice = || {
        let matrix = BandwidthMatrix::from_deviations(&vec![bandwidth; d]).unwrap();
        GaussianLattice::new(data, None, matrix)
            .unwrap()
            .with_control(one_thread())
            .density(data)
            .unwrap()
    };
    let by_transforms = || gaussian_by_transforms(data, bandwidth, 1e-9);
    let ratio = bench.seconds(&format!("gaussian/{d}-D lattice"), by_lattice)
        / bench.seconds(&format!("gaussian/{d}-D transforms"), by_transforms);
    if !ratio.is_nan() {
        let errors =
            by_transforms().into_iter().zip(by_lattice()).map(|(a, b)| (a / b - 1.0).abs());
        let work = format!("a fixed Gaussian, {d}-D, speed of the transforms over the lattice");
        report(&work, ratio, "none", errors.fold(0.0, f64::max));
    }
}

/// With the planning. The race reads the line that this prints, and scores FINUFFT the same way.
fn type_1(bench: &mut Bench, modes: &Modes, data: Points) {
    let d = data.dimensions();
    let highest = modes.highest()[0];
    let transform = || Nufft::new(modes, 1e-5).unwrap().type1(data, None, &one_thread()).unwrap();
    let seconds = bench.seconds(&format!("type 1/{d}-D"), transform);
    if seconds.is_nan() {
        return;
    }
    let sums = transform();
    let error_at = |k: usize| {
        let t = TAU * k as f64 / modes.periods()[0];
        let exact: Complex64 = data.rows().map(|x| Complex64::cis(t * x.iter().sum::<f64>())).sum();
        let line = (1..d).fold(0, |line, _| line * (2 * highest + 1) + highest + k);
        (sums[line * (highest + 1) + k] - exact).norm() / data.len() as f64
    };
    let error = (1..=8).map(|eighths| error_at(eighths * highest / 8)).fold(0.0, f64::max);
    report(&format!("type 1, {d}-D, milliseconds"), 1e3 * seconds, "FINUFFT's", error);
}

fn main() {
    let mut bench = Bench::from_arguments();
    let control = one_thread();
    for (d, highest, nodes) in [(1, 512, 1025), (2, 128, 257), (3, 32, 65)] {
        let rows = Random::new(1).normals(1_000_000 * d);
        let data = Points::new(&rows, d).unwrap();
        let modes = Modes::new(&vec![0.0; d], &vec![20.0; d], &vec![highest; d]).unwrap();
        let plan = Nufft::new(&modes, 1e-5).unwrap();
        type_1(&mut bench, &modes, data);
        let sums = plan.type1(data.slice(0..100), None, &control).unwrap();
        bench.seconds(&format!("type 2/{d}-D"), || plan.type2(&sums, data, &control).unwrap());
        bench.seconds(&format!("self-consistent/{d}-D"), || {
            let estimate = SelfConsistent::fit(data, None, &Default::default(), &control).unwrap();
            let grid = Grid::even(estimate.range(), &vec![nodes; d]).unwrap();
            estimate.density_on_grid(&grid, Tolerance::default(), &control).unwrap()
        });
        against_the_lattice(&mut bench, data);
    }
}
