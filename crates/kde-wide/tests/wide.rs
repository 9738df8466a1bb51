//! The engine's bounds and the search for the lowest rows, against the exact sum.

use std::cell::Cell;
use std::sync::Arc;

use kde_core::{Control, Points, Sample};
use kde_engine::{Answer, Direct, Request, RowSums, Skipped, SumEngine, Survey, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_testkit::{Exact, Hard, Random, Scene, Seed, check_law, with_controls};
use kde_wide::{LowestRows, WideEngine};

fn round(profile: Kernel, bandwidth: f64, d: usize) -> ScaledKernel {
    ScaledKernel::radial(profile, BandwidthMatrix::from_deviations(&vec![bandwidth; d]).unwrap())
        .unwrap()
}

fn sample_of(scene: &Scene) -> Arc<Sample> {
    Arc::new(Sample::new(scene.points(), scene.weights.as_deref()).unwrap())
}

fn leave_one_out<'a>(kernel: &'a ScaledKernel, sample: &'a Sample, rtol: f64) -> Request<'a> {
    let mut request = Request::new(kernel, Targets::Sources(sample.points()), rtol);
    request.skipped = Skipped::Own;
    request
}

/// Fails unless the bounds of about 40 targets hold their exact sums. Returns the share of all
/// targets that is certified.
#[track_caller]
fn assert_true_bounds(
    sample: &Sample,
    request: &Request<'_>,
    answer: &Answer,
    context: &str,
) -> f64 {
    let exact = Exact { data: sample.points(), weights: sample.weights(), kernel: request.kernel };
    let others = sample.weights_of_others();
    let count = request.targets.count();
    for target in
        (0..count).step_by(count.div_ceil(40)).filter(|&target| answer.bounds[target].is_finite())
    {
        let skipped = request.skipped.row(target);
        let weight = skipped.map_or(sample.total_weight(), |row| others[row]);
        let log_density = exact.log_density(&request.targets.rows(target..target + 1), skipped);
        let log = log_density - request.kernel.log_peak() + weight.ln();
        let want = (log - answer.log_scale(target)).exp();
        let rounding = 16.0 * f64::EPSILON * (log.abs() + log_density.abs() + 10.0) * want;
        let (value, bound) = (answer.values[target], answer.bounds[target]);
        assert!(
            (value - want).abs() <= bound + rounding,
            "{context}, target {target}: {value:e} ± {bound:e}, not {want:e}"
        );
    }
    1.0 - answer.uncertified(&request.accuracy).len() as f64 / count as f64
}

#[test]
fn bounds_are_true_on_hard_data_in_6_to_800_dimensions() {
    let shapes = [
        (1700, 6, 0.4),
        (1100, 8, 0.02),
        (1300, 17, 0.6),
        (1200, 30, 2.0),
        (700, 130, 0.9),
        (200, 800, 1.0),
    ];
    let cases = Hard::ALL.into_iter().flat_map(|hard| shapes.map(|shape| (hard, shape)));
    for (case, ((level, control), (hard, (rows, d, bandwidth)))) in with_controls(cases).enumerate()
    {
        let scene = hard.scene(rows, d, case as u64);
        let sample = sample_of(&scene);
        let kernel = match case % 5 == 2 && d <= 30 {
            true => {
                let tilted = BandwidthMatrix::from_covariance(&scene.tilted(bandwidth)).unwrap();
                ScaledKernel::radial(Kernel::Gaussian, tilted).unwrap()
            }
            false => round(Kernel::Gaussian, bandwidth, d),
        };
        let engine = WideEngine::new(sample.clone());
        for rtol in [1e-2, 1e-4, 1e-6, 1e-9] {
            let at_rows = leave_one_out(&kernel, &sample, rtol);
            let at_points = Request::new(&kernel, Targets::Points(scene.query_points()), rtol);
            for request in [at_rows, at_points] {
                let context = format!("{hard:?} in {d} dimensions, {level}, rtol {rtol:e}");
                let answer = engine.answer(&request, &control).unwrap();
                let certified = assert_true_bounds(&sample, &request, &answer, &context);
                let is_near = !matches!(hard, Hard::FarApart | Hard::HeavyTails);
                if is_near && rtol >= 1e-6 && request.leaves_out_itself() {
                    assert!(certified > 0.97, "{context}: {certified} certified");
                }
            }
        }
    }
}

#[test]
fn bounds_are_true_for_any_size_skipped_rows_and_atol() {
    fn law(Seed(seed): Seed) {
        let random = &mut Random::new(seed);
        let d = 4 + random.below(12);
        let most = [20, 600, 2500][random.below(3)];
        let rows = 2 + random.below(most);
        let scene = Hard::ALL[random.below(Hard::ALL.len())].scene(rows, d, seed);
        let sample = sample_of(&scene);
        let kernel = round(Kernel::Gaussian, 10f64.powf(2.5 * random.uniform() - 2.0), d);
        let rtol = 10f64.powf(-9.0 * random.uniform());
        let chosen: Vec<usize> = (0..1 + random.below(200)).map(|_| random.below(rows)).collect();
        let coordinates = sample.points().pick(chosen.iter().copied());
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        match random.below(3) {
            0 => request.skipped = Skipped::Own,
            1 => {
                request.targets = Targets::Points(Points::trusted(&coordinates, d));
                request.skipped = Skipped::Rows(&chosen);
            }
            _ => {}
        }
        if random.below(3) == 0 {
            request.accuracy.log_atol = -30.0 * random.uniform();
        }
        let answer = WideEngine::new(sample.clone()).answer(&request, &Control::new()).unwrap();
        assert_true_bounds(&sample, &request, &answer, &format!("seed {seed}"));
    }
    check_law(150, law as fn(Seed));
}

#[test]
fn fill_values_spoil_no_other_row() {
    let mut scene = Hard::Normal.scene(1500, 8, 1);
    for (row, fill) in [(3, 1e37), (700, -1e300), (701, -1e300), (1200, 9e11)] {
        scene.data[8 * row + 2] = fill;
    }
    let sample = sample_of(&scene);
    let kernel = round(Kernel::Gaussian, 0.5, 8);
    let request = leave_one_out(&kernel, &sample, 1e-6);
    let answer = WideEngine::new(sample.clone()).answer(&request, &Control::new()).unwrap();
    assert_true_bounds(&sample, &request, &answer, "fill values");
    assert_eq!(answer.uncertified(&request.accuracy), [3, 700, 701, 1200]);
}

#[test]
fn most_pairs_take_single_precision_once() {
    let sample = sample_of(&Hard::Normal.scene(12_000, 10, 2));
    let engine = WideEngine::new(sample.clone());
    let strips = 12_000 * 12_000 / 2 / 16;
    for (bandwidth, rtol, most_double) in [(0.45, 1e-6, 0.3), (1.2, 1e-3, 0.06)] {
        let kernel = round(Kernel::Gaussian, bandwidth, 10);
        let request = leave_one_out(&kernel, &sample, rtol);
        let (answer, work) = engine.answer_with_work(&request, &Control::new()).unwrap();
        assert!(assert_true_bounds(&sample, &request, &answer, "normal rows") > 0.995);
        assert!(
            work.single <= strips && (work.double as f64) < most_double * strips as f64,
            "{work:?}"
        );
    }
}

#[test]
fn bits_depend_on_neither_the_threads_nor_earlier_calls() {
    let scene = Hard::Clusters.scene(5000, 9, 3);
    let sample = sample_of(&scene);
    let kernel = round(Kernel::Gaussian, 0.5, 9);
    let other_kernel = round(Kernel::Gaussian, 0.7, 9);
    let at_points = Request::new(&kernel, Targets::Points(scene.points().slice(0..700)), 1e-6);
    for request in [leave_one_out(&kernel, &sample, 1e-6), at_points] {
        let first =
            WideEngine::new(sample.clone()).answer(&request, &Control::new().threads(1)).unwrap();
        let used = WideEngine::new(sample.clone());
        used.answer(&leave_one_out(&other_kernel, &sample, 1e-3), &Control::new()).unwrap();
        for threads in [2, 5] {
            assert!(used.answer(&request, &Control::new().threads(threads)).unwrap() == first);
        }
    }
}

#[test]
fn it_says_what_it_cannot_serve() {
    let sample = sample_of(&Hard::Normal.scene(100, 6, 4));
    for (profile, rtol, word) in
        [(Kernel::Biweight, 1e-6, "Gaussian"), (Kernel::Gaussian, 0.0, "rtol")]
    {
        let kernel = round(profile, 1.0, 6);
        let request = leave_one_out(&kernel, &sample, rtol);
        let offer = WideEngine::new(sample.clone()).cost(&request, &Survey::new(&sample, &request));
        assert!(offer.unwrap_err().0.contains(word));
    }
}

#[test]
fn the_lowest_rows_are_found_by_finishing_few() {
    const ROWS: usize = 5000;
    const WANTED: usize = 30;
    let control = &Control::new();
    for (hard, profile, bandwidth) in [
        (Hard::Normal, Kernel::Gaussian, 0.4),
        (Hard::Normal, Kernel::Gaussian, 1.5),
        (Hard::HeavyTails, Kernel::Gaussian, 1.0),
        (Hard::Ties, Kernel::Epanechnikov, 0.7),
        (Hard::WideWeights, Kernel::Gaussian, 1.0),
    ] {
        let sample = sample_of(&hard.scene(ROWS, 6, 5));
        let kernel = round(profile, bandwidth, 6);
        let sums = Direct::new(sample.clone())
            .answer(&leave_one_out(&kernel, &sample, 0.0), control)
            .unwrap();
        let exact: Vec<f64> =
            (0..ROWS).map(|row| sums.values[row].ln() + sums.log_scale(row)).collect();
        let finished = Cell::new(0);
        let finish = |rows: &[usize]| {
            finished.set(finished.get() + rows.len());
            Ok(rows.iter().map(|&row| exact[row]).collect())
        };
        let search = LowestRows {
            sample: &sample,
            kernel: &kernel,
            scales: None,
            log_factors: &[0.0; ROWS],
            finish: &finish,
            prepare: &|cell| Box::new(Direct::new(cell)) as Box<dyn RowSums>,
            control,
        };
        let found = search.find(WANTED).unwrap().expect("the bounds close most rows");
        let mut expected: Vec<(usize, f64)> = exact.iter().copied().enumerate().collect();
        expected.sort_by(|a, b| a.1.total_cmp(&b.1));
        assert_eq!(found, expected[..WANTED], "{hard:?}, {bandwidth}");
        assert!(finished.get() < ROWS / 8, "{hard:?}, {bandwidth}: {} finished", finished.get());
    }
}
