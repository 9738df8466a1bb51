//! The Gaussian lattice against the exact sum.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use kde_core::{Control, Event, Grid, Points, Sample, Tolerance};
use kde_engine::{Answer, At, Direct, Moment, Request, Scales, Skipped, SumEngine};
use kde_engine::{Survey, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_lattice::{GaussianLattice, LatticeEngine};
use kde_testkit::{
    Exact, Hard, Random, Scene, Seed, assert_densities, assert_logs, check_law, controls,
    with_controls,
};

const TOLERANCES: [f64; 6] = [1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12];

fn gaussian(scene: &Scene, bandwidth: f64) -> ScaledKernel {
    let matrix = BandwidthMatrix::from_covariance(&scene.tilted(bandwidth)).unwrap();
    ScaledKernel::radial(Kernel::Gaussian, matrix).unwrap()
}

fn sample(scene: &Scene) -> Arc<Sample> {
    Arc::new(Sample::new(scene.points(), scene.weights.as_deref()).unwrap())
}

/// Fails unless every output, certified or not, lies within its bound of the direct sum's.
fn checked_answer(
    sample: &Arc<Sample>,
    request: &Request,
    control: &Control,
    context: &str,
) -> Answer {
    checked(
        LatticeEngine::new(sample.clone()).answer(request, control).unwrap(),
        sample,
        request,
        context,
    )
}

fn checked(answer: Answer, sample: &Arc<Sample>, request: &Request, context: &str) -> Answer {
    let rows: Vec<usize> = (0..answer.targets()).step_by(answer.targets() / 300 + 1).collect();
    let mut exact = *request;
    exact.accuracy.rtol = 0.0;
    let direct = Direct::new(sample.clone());
    let exact = exact.for_targets(&rows, |few| direct.answer(few, &Control::new())).unwrap();
    for (index, &row) in rows.iter().enumerate() {
        let (values, bounds) = answer.of(row);
        let scale = exact.log_scale(index).exp();
        for (output, want) in exact.of(index).0.iter().enumerate() {
            let error = (values[output] - want * scale).abs();
            let bound = bounds[output];
            assert!(error <= bound, "{context}, row {row}, output {output}: {error:e} > {bound:e}");
        }
    }
    answer
}

fn certified_share(answer: &Answer, request: &Request) -> f64 {
    1.0 - answer.uncertified(&request.accuracy).len() as f64 / answer.targets() as f64
}

/// The share of the rows that may have no bound at all. In three dimensions the lattice leaves
/// sparse tiles to the tree, and of the hard data only heavy tails have enough of those.
fn excused_share(hard: Hard, d: usize, answer: &Answer) -> f64 {
    if hard != Hard::HeavyTails || d < 3 {
        return 0.0;
    }
    let unserved = answer.bounds.iter().filter(|bound| bound.is_infinite()).count();
    assert!(5 * unserved < answer.targets(), "{unserved} of {} are unserved", answer.targets());
    unserved as f64 / answer.targets() as f64
}

#[test]
fn bounds_hold_and_most_rows_are_certified_on_hard_data() {
    for (hard, d) in Hard::ALL.into_iter().flat_map(|hard| [1, 2, 3].map(|d| (hard, d))) {
        let scene = hard.scene(400, d, 11);
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 0.4);
        for rtol in TOLERANCES {
            let context = format!("{hard:?}, {d}-D, rtol {rtol:e}");
            let queries = Request::new(&kernel, Targets::Points(scene.query_points()), rtol);
            checked_answer(&sample, &queries, &Control::new(), &context);
            let rows = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
            let answer = checked_answer(&sample, &rows, &Control::new(), &context);
            let share = certified_share(&answer, &rows) + excused_share(hard, d, &answer);
            // A light row far from heavy ones has no certain digits on a lattice.
            let least = if hard == Hard::WideWeights { 0.3 } else { 0.97 };
            assert!(share >= least, "{context}: {share}");
        }
    }
}

#[test]
fn crowded_cells_slabs_and_strips_keep_their_bounds_at_every_level() {
    for (hard, d) in Hard::ALL.into_iter().flat_map(|hard| [1, 2, 3].map(|d| (hard, d))) {
        let scene = hard.scene(12_000, d, 12);
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 0.45);
        for ((level, control), rtol) in with_controls([1e-6, 1e-3, 1e-6, 1e-2]) {
            let request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
            let context = format!("{hard:?}, {d}-D, {level}");
            let answer = checked_answer(&sample, &request, &control, &context);
            let share = certified_share(&answer, &request) + excused_share(hard, d, &answer);
            let least = if hard == Hard::WideWeights { 0.9 } else { 0.99 };
            assert!(share >= least, "{context}: {share}");
        }
    }
}

#[test]
fn cells_of_sixteen_terms_keep_their_bounds() {
    for ((level, control), hard) in with_controls(Hard::ALL) {
        let scene = hard.scene(12_000, 1, 20);
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 0.45);
        for rtol in [1e-7, 1e-10] {
            let request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
            let answer = checked_answer(&sample, &request, &control, level);
            assert!(certified_share(&answer, &request) >= 0.9, "{hard:?}, rtol {rtol:e}");
        }
    }
}

#[test]
fn wider_stencils_certify_most_rows_that_a_heavy_cluster_fails() {
    let mut scene = Hard::Normal.scene(30_000, 3, 16);
    scene.data[9000..].iter_mut().for_each(|x| *x *= 0.02);
    let sample = sample(&scene);
    let kernel = gaussian(&scene, 0.2);
    let request = Request::new(&kernel, Targets::Points(scene.points().slice(0..3000)), 1e-6);
    let [plain, wider] = [LatticeEngine::new, LatticeEngine::wider].map(|engine| {
        let answer = engine(sample.clone()).answer(&request, &Control::new()).unwrap();
        checked(answer, &sample, &request, "beside a cluster").uncertified(&request.accuracy).len()
    });
    assert!(plain > 50 && 4 * wider < plain, "{plain} fail, and then {wider}");
}

#[test]
fn sparse_rows_beside_a_heavy_cluster_are_certified() {
    let mut scene = Hard::Normal.scene(60_000, 2, 16);
    scene.data[20_000..].iter_mut().for_each(|x| *x *= 0.02);
    let sample = sample(&scene);
    let kernel = gaussian(&scene, 0.2);
    let request = Request::new(&kernel, Targets::Points(scene.points().slice(0..10_000)), 1e-6);
    let answer = checked_answer(&sample, &request, &Control::new(), "beside a cluster");
    assert!(certified_share(&answer, &request) >= 0.9999);
}

#[test]
fn past_its_budget_the_lattice_serves_dense_tiles_and_leaves_isolated_rows() {
    // A crowd whose edge fades into rows that have a tile each, which would take 1.5 GB.
    let mut scene = Hard::Normal.scene(16_000, 3, 22);
    for (row, point) in scene.data.chunks_mut(3).enumerate().skip(4000) {
        let stretch = if row % 2 == 0 { 20.0 } else { 500.0 };
        point.iter_mut().for_each(|x| *x *= stretch);
    }
    let sample = sample(&scene);
    let kernel = gaussian(&scene, 0.3);
    for rtol in [1e-6, 1e-11] {
        let request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        let answer = checked_answer(&sample, &request, &Control::new(), "heavy tails");
        let open = answer.uncertified(&request.accuracy);
        let in_crowd = open.iter().filter(|&&row| row < 4000).count();
        assert!(in_crowd < 40, "rtol {rtol:e}: {in_crowd}");
        let unserved = answer.bounds.iter().filter(|bound| bound.is_infinite()).count();
        assert!((6000..12_000).contains(&unserved), "rtol {rtol:e}: {unserved}");
    }
}

#[test]
fn one_pair_at_any_distance_is_within_its_bound() {
    // A single source makes the bound as tight as it gets.
    let targets: Vec<f64> = (0..3000).map(|i| f64::from(i) * 0.00937 - 14.0).collect();
    let sample = Arc::new(Sample::new(Points::from_values(&[0.0]).unwrap(), None).unwrap());
    let unit =
        ScaledKernel::radial(Kernel::Gaussian, BandwidthMatrix::from_deviations(&[1.0]).unwrap())
            .unwrap();
    for rtol in TOLERANCES {
        let request =
            Request::new(&unit, Targets::Points(Points::from_values(&targets).unwrap()), rtol);
        let answer = LatticeEngine::new(sample.clone()).answer(&request, &Control::new()).unwrap();
        for ((x, value), bound) in targets.iter().zip(&answer.values).zip(&answer.bounds) {
            assert!((value - (-0.5 * x * x).exp()).abs() <= *bound, "rtol {rtol:e}, at {x}");
        }
    }
}

#[test]
fn moments_without_a_targets_own_row_keep_their_bounds() {
    let settings = [(3, 1e-4), (2, 1e-8), (1, 1e-9), (3, 1e-7), (1, 1e-3), (1, 1e-5)];
    for ((level, control), (d, rtol)) in with_controls(settings) {
        let scene = Hard::Offset.scene(3000, d, 13);
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 0.5);
        let channel: Vec<f64> =
            Random::new(1).uniforms(3000).iter().map(|u| 2.0 * u - 1.0).collect();
        let moment = |channel, powers: [u8; 3]| Moment { channel, powers: powers[..d].to_vec() };
        let moments = [
            moment(Some(0), [0, 0, 0]),
            moment(Some(0), [1, 0, 1]),
            moment(None, [4, 0, 0]),
            moment(None, [1, 1, 0]),
        ];
        let channels = [&channel[..]];
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        request.term = Term::Moments { channels: &channels, moments: &moments };
        request.skipped = Skipped::Own;
        let answer = checked_answer(&sample, &request, &control, level);
        let share = certified_share(&answer, &request);
        assert!(share >= 0.95, "{level}, {d}-D: {share}");
    }
}

#[test]
fn moments_read_through_strips_keep_their_bounds() {
    let scene = Hard::Normal.scene(4000, 3, 21);
    let sample = sample(&scene);
    let kernel = gaussian(&scene, 1.5);
    let moments = [[0, 0, 1], [1, 0, 0], [0, 1, 1], [0, 0, 2]]
        .map(|powers| Moment { channel: None, powers: powers.to_vec() });
    for (level, control) in controls() {
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), 1e-2);
        request.term = Term::Moments { channels: &[], moments: &moments };
        let share = certified_share(&checked_answer(&sample, &request, &control, level), &request);
        assert!(share >= 0.99, "{level}: {share}");
    }
}

#[test]
fn a_bandwidth_for_each_source_keeps_its_bounds() {
    let scales: Vec<f64> =
        Random::new(2).uniforms(1500).iter().map(|u| 0.6 * 9f64.powf(*u)).collect();
    let scenes = [
        (Hard::Clusters, 2, 1e-6),
        (Hard::FarApart, 3, 1e-3),
        (Hard::Ties, 1, 1e-11),
        (Hard::WideWeights, 2, 1e-8),
    ];
    for ((level, control), (hard, d, rtol)) in with_controls(scenes) {
        let scene = hard.scene(1500, d, 15);
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 0.3);
        let mut request = Request::new(&kernel, Targets::Points(scene.query_points()), rtol);
        request.scales = Scales::PerSource(&scales);
        checked_answer(&sample, &request, &control, level);
        request.targets = Targets::Sources(sample.points());
        request.skipped = Skipped::Own;
        checked_answer(&sample, &request, &control, level);
        request.skipped = Skipped::None;
        let share = certified_share(&checked_answer(&sample, &request, &control, level), &request);
        assert!(share >= 0.95, "{hard:?}: {share}");
    }
}

#[test]
fn slices_keep_their_bounds_in_four_and_five_dimensions() {
    let mut tolerances = [1e-2, 1e-10, 1e-3, 1e-6].into_iter().cycle();
    for (hard, d) in Hard::ALL.into_iter().flat_map(|hard| [4, 5].map(|d| (hard, d))) {
        let scene = hard.scene(60, d, 17);
        let rtol = tolerances.nth(d - 4).unwrap();
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 0.6);
        let context = format!("{hard:?}, {d}-D, rtol {rtol:e}");
        let mut request = Request::new(&kernel, Targets::Points(scene.query_points()), rtol);
        checked_answer(&sample, &request, &Control::new(), &context);
        request.targets = Targets::Sources(sample.points());
        request.skipped = Skipped::Own;
        checked_answer(&sample, &request, &Control::new(), &context);
        // An infinite bound holds too, so the bounds must also be narrow enough to certify.
        request.skipped = Skipped::None;
        let answer = checked_answer(&sample, &request, &Control::new(), &context);
        let share = certified_share(&answer, &request);
        let least = if hard == Hard::WideWeights { 0.3 } else { 0.95 };
        assert!(share >= least, "{context}: {share}");
    }
}

#[test]
fn crowded_slices_certify_their_rows_with_the_same_bits_on_any_threads() {
    for (hard, rtol) in [(Hard::Normal, 1e-3), (Hard::FarApart, 1e-6)] {
        let scene = hard.scene(10_000, 4, 18);
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 1.0);
        let request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        let answer = checked_answer(&sample, &request, &Control::new().threads(3), "slices");
        assert!(certified_share(&answer, &request) >= 0.99, "{hard:?}");
        let alone = LatticeEngine::new(sample.clone()).answer(&request, &Control::new().threads(1));
        assert!(answer == alone.unwrap(), "{hard:?}");
    }
}

#[test]
fn one_pair_along_the_sliced_axis_is_within_its_bound() {
    let targets: Vec<_> = (0..290).map(|i| [0.0, 0.0, 0.0, f64::from(i) * 0.0937 - 13.0]).collect();
    let origin = Points::from_rows(&[[0.0; 4]]).unwrap();
    let sample = Arc::new(Sample::new(origin, None).unwrap());
    let unit = BandwidthMatrix::from_deviations(&[1.0; 4]).unwrap();
    let unit = ScaledKernel::radial(Kernel::Gaussian, unit).unwrap();
    for rtol in [1e-2, 1e-6, 1e-10] {
        let targets = Targets::Points(Points::from_rows(&targets).unwrap());
        let request = Request::new(&unit, targets, rtol);
        let answer = checked_answer(&sample, &request, &Control::new(), "one pair");
        // The kernel's peak is 1.
        assert!(answer.bounds.iter().all(|&bound| bound <= rtol), "rtol {rtol:e}");
    }
}

#[test]
fn chords_keep_their_bounds_at_a_pole_and_across_the_date_line() {
    for (angle, rtol) in [(0.1, 1e-2), (0.03, 1e-4), (0.0157, 1e-6), (1e-4, 1e-6), (1e-3, 1e-9)] {
        let bandwidth = BandwidthMatrix::from_deviations(&[angle; 2]).unwrap();
        let kernel =
            ScaledKernel::new(Kernel::Gaussian, Shape::Radial, Metric::Haversine, bandwidth)
                .unwrap();
        let mut random = Random::new(19);
        let mut rows = Vec::new();
        for _ in 0..200 {
            let pole = std::f64::consts::FRAC_PI_2;
            let line = std::f64::consts::PI;
            rows.push([pole - 4.0 * angle * random.uniform(), 6.0 * random.uniform()]);
            let longitude = line + 2.0 * angle * random.normal();
            let longitude = if longitude > line { longitude - 2.0 * line } else { longitude };
            rows.push([2.0 * angle * random.normal(), longitude]);
        }
        let points = Points::from_rows(&rows).unwrap();
        let context = format!("angle {angle}");
        let sample = Arc::new(Sample::new(points, Some(&random.uniforms(400))).unwrap());
        let request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        let answer = checked_answer(&sample, &request, &Control::new(), &context);
        assert!(certified_share(&answer, &request) >= 0.95, "{context}");
        let one_row = Arc::new(Sample::new(points.slice(1..2), None).unwrap());
        let request = Request::new(&kernel, Targets::Points(points), rtol);
        checked_answer(&one_row, &request, &Control::new(), &context);
    }
}

#[test]
fn the_estimator_keeps_the_promise() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let hard = Hard::ALL[random.below(7)];
        let rtol = TOLERANCES[random.below(5)];
        let scene = hard.scene(2 + random.below(200), 1 + random.below(3), seed);
        let kernel = gaussian(&scene, 0.05 + random.uniform());
        let data = scene.points();
        let weights = scene.weights.as_deref();
        let lattice = GaussianLattice::new(data, weights, kernel.bandwidth().clone()).unwrap();
        let lattice = lattice.with_tolerance(Tolerance::new(rtol, None).unwrap());
        let exact = Exact { data, weights, kernel: &kernel };
        let context = format!("seed {seed}");
        let at_queries = exact.log_densities(scene.query_points());
        assert_logs(
            &lattice.log_density(scene.query_points()).unwrap(),
            &at_queries,
            rtol,
            &context,
        );
        assert_logs(
            &lattice.log_density(At::LeaveOneOut).unwrap(),
            &exact.leave_one_out(),
            rtol,
            &context,
        );
    }
    check_law(60, law as fn(Seed));
}

#[test]
fn a_grid_is_within_its_share_of_the_peak() {
    let scene = Hard::Clusters.scene(300, 2, 14);
    let kernel = gaussian(&scene, 0.3);
    let grid = Grid::even(&[(-15.0, 15.0); 2], &[70, 50]).unwrap();
    let exact = Exact { data: scene.points(), weights: None, kernel: &kernel };
    let logs = exact.log_densities(Points::new(&grid.coordinates(), 2).unwrap());
    let peak = logs.iter().copied().fold(f64::MIN, f64::max).exp();
    let lattice = GaussianLattice::new(scene.points(), None, kernel.bandwidth().clone()).unwrap();
    assert_densities(&lattice.density(&grid).unwrap(), &logs, 1e-6, 1e-8 * peak, "grid");
}

#[test]
fn rows_past_the_horizon_are_refined() {
    let rows = [0.0, 0.5, 1.0, 1e18, 1e18 + 128.0, -1e300, 1.7e308, -1.7e308];
    let data = Points::from_values(&rows).unwrap();
    let bandwidth = BandwidthMatrix::from_deviations(&[50.0]).unwrap();
    let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth.clone()).unwrap();
    let found = GaussianLattice::new(data, None, bandwidth).unwrap().log_density(data).unwrap();
    assert_logs(
        &found,
        &Exact { data, weights: None, kernel: &kernel }.log_densities(data),
        1e-6,
        "far",
    );
}

/// A grid that reaches `reach` from the middle of the rows, with uneven lines.
fn grid_about(sample: &Sample, reach: f64, counts: [i32; 2]) -> Grid {
    let axis = |(middle, count): (f64, i32)| {
        let place = |index: i32| 2.0 * f64::from(index) / f64::from(count - 1) - 1.0;
        (0..count).map(place).map(|t| middle + reach * t * (0.8 + 0.2 * t * t)).collect()
    };
    Grid::from_axes(sample.points().middle().into_iter().zip(counts).map(axis).collect()).unwrap()
}

fn upright(deviations: [f64; 2]) -> ScaledKernel {
    let matrix = BandwidthMatrix::from_deviations(&deviations).unwrap();
    ScaledKernel::radial(Kernel::Gaussian, matrix).unwrap()
}

/// The share that is certified under a grid's default atol, after a check of the bounds.
fn checked_grid(
    sample: &Arc<Sample>,
    kernel: &ScaledKernel,
    grid: &Grid,
    rtol: f64,
    control: &Control,
) -> f64 {
    let mut request = Request::new(kernel, Targets::Grid(grid), rtol);
    request.accuracy.share_of_peak = 1e-8;
    let answer = checked_answer(sample, &request, control, &format!("{kernel:?}, rtol {rtol:e}"));
    certified_share(&answer, &request.with_peak_of(&answer))
}

#[test]
fn grids_read_by_lines_keep_their_bounds() {
    for ((level, control), hard) in with_controls(Hard::ALL) {
        let scene = hard.scene(1500, 2, 30);
        let sample = sample(&scene);
        let grid = grid_about(&sample, 7.0, [83, 301]);
        for rtol in TOLERANCES {
            let share = checked_grid(&sample, &gaussian(&scene, 0.3), &grid, rtol, &control);
            assert!(share >= 0.999, "{hard:?}, {level}, rtol {rtol:e}: {share}");
        }
    }
}

#[test]
fn cubic_bins_certify_every_node_at_a_loose_tolerance() {
    for ((level, control), hard) in with_controls(Hard::ALL) {
        let scene = hard.scene(20_000, 2, 31);
        let sample = sample(&scene);
        let grid = grid_about(&sample, 6.0, [61, 43]);
        for rtol in [0.3, 1e-2, 1e-3] {
            let share = checked_grid(&sample, &upright([0.3, 0.5]), &grid, rtol, &control);
            assert_eq!(share, 1.0, "{hard:?}, {level}, rtol {rtol:e}");
        }
    }
}

#[test]
fn cubic_bins_hold_tied_rows_at_any_place_in_a_bin() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let rows = random.normals(2).repeat(9000);
        let sample = Arc::new(Sample::new(Points::new(&rows, 2).unwrap(), None).unwrap());
        let grid = Grid::even(&[(-9.0, 9.0); 2], &[37, 41]).unwrap();
        let rtol = 10f64.powf(-2.0 - random.uniform());
        assert_eq!(checked_grid(&sample, &upright([1.0; 2]), &grid, rtol, &Control::new()), 1.0);
    }
    check_law(30, law as fn(Seed));
}

#[test]
fn a_box_spread_by_bands_keeps_its_bounds_and_its_bits() {
    // About 40,000 cells of six rows each, and a few rows outside them.
    let mut random = Random::new(32);
    let mut rows = random.uniforms(2 * 250_000);
    rows[..200].iter_mut().for_each(|x| *x *= 1.5);
    let weights = random.uniforms(250_000);
    let sample = Arc::new(Sample::new(Points::new(&rows, 2).unwrap(), Some(&weights)).unwrap());
    let kernel = upright([0.01; 2]);
    let grid = Grid::even(&[(-0.1, 1.5); 2], &[90, 200]).unwrap();
    assert_eq!(checked_grid(&sample, &kernel, &grid, 1e-6, &Control::new()), 1.0);
    let request = Request::new(&kernel, Targets::Grid(&grid), 1e-6);
    let on = |threads| {
        LatticeEngine::new(sample.clone()).answer(&request, &Control::new().threads(threads))
    };
    assert_eq!(on(1).unwrap(), on(3).unwrap());
}

#[test]
fn a_heavy_cluster_among_packed_rows_takes_wider_stencils_at_once() {
    let mut scene = Hard::Normal.scene(120_000, 3, 33);
    scene.data[3 * 60_000..].iter_mut().for_each(|x| *x = 2.0 + 0.05 * *x);
    let sample = sample(&scene);
    let kernel = gaussian(&scene, 0.45);
    let request = Request::new(&kernel, Targets::Sources(sample.points()), 1e-6);
    assert!(LatticeEngine::wider(sample.clone()).answer(&request, &Control::new()).is_err());
    let answer = checked_answer(&sample, &request, &Control::new(), "a heavy cluster");
    let open = answer.uncertified(&request.accuracy).len();
    assert!(open < sample.len() / 2000, "{open}");
}

#[test]
fn a_large_field_taken_by_layers_keeps_its_bounds_and_the_bits_of_a_whole_one() {
    let mut scene = Hard::Normal.scene(5000, 3, 34);
    // A long cloud with a gap in it, so that some layers are empty.
    for point in scene.data.chunks_mut(3) {
        point[0] = 12.0 * point[0] + 8.0 * point[0].signum();
    }
    let weights = Random::new(35).uniforms(5000);
    let sample = Arc::new(Sample::new(scene.points(), Some(&weights)).unwrap());
    let bandwidth = BandwidthMatrix::from_deviations(&[0.25; 3]).unwrap();
    let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap();
    for rtol in [1e-4, 1e-6, 1e-8] {
        let stages = Arc::new(Mutex::new(HashSet::new()));
        let heard = stages.clone();
        let control = Control::new().threads(3).observer(move |event| {
            if let Event::Progress { stage, .. } = event {
                heard.lock().unwrap().insert(stage.to_owned());
            }
        });
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        let by_layers = checked_answer(&sample, &request, &control, "by layers");
        assert!(stages.lock().unwrap().contains("spreading and reading"), "rtol {rtol:e}");
        assert!(certified_share(&by_layers, &request) >= 0.95, "rtol {rtol:e}");
        let alone = LatticeEngine::new(sample.clone()).answer(&request, &Control::new().threads(1));
        assert!(by_layers == alone.unwrap(), "one thread, rtol {rtol:e}");
        request.targets = Targets::Points(sample.points());
        let whole = LatticeEngine::new(sample.clone()).answer(&request, &Control::new().threads(1));
        assert!(by_layers == whole.unwrap(), "rtol {rtol:e}");
    }
}

#[test]
fn crowded_rows_on_a_plane_keep_their_bounds_at_tight_tolerances() {
    let mut tolerances = [1e-8, 3e-7, 2e-9].into_iter().cycle();
    for ((level, control), hard) in with_controls(Hard::ALL) {
        let scene = hard.scene(24_000, 2, 36);
        let sample = sample(&scene);
        let kernel = gaussian(&scene, 0.9);
        let rtol = tolerances.next().unwrap();
        let request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        if hard == Hard::Normal {
            let survey = Survey::new(&sample, &request);
            let cost = LatticeEngine::new(sample.clone()).price(&request, &survey).unwrap();
            assert!(cost.items().iter().any(|(price, _)| price.work.contains("by cells")));
        }
        let share = certified_share(&checked_answer(&sample, &request, &control, level), &request);
        let least = if hard == Hard::WideWeights { 0.9 } else { 0.99 };
        assert!(share >= least, "{hard:?}, rtol {rtol:e}: {share}");
    }
}
