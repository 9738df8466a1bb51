use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kde_core::Sample;
use kde_engine::{Answer, Direct, Moment, Request, Skipped, SumEngine, Sums, Targets, Term};
use kde_multipole::{
    At, BandwidthMatrix, Control, ErrorKind, FmmCounts, Grid, Kernel, Metric, MultipoleEngine,
    MultipoleKde, Points, ScaledKernel, Shape, sech,
};
use kde_testkit::{
    Exact, Hard, Random, Scene, Seed, assert_densities, assert_logs, check_law, with_controls,
};

use crate::{relative, round, tilted};

fn sample_of(scene: &Scene) -> Arc<Sample> {
    Arc::new(Sample::new(scene.points(), scene.weights.as_deref()).unwrap())
}

/// Runs the pass alone, and checks each bound against the direct sum at some of the targets.
fn checked_answer(
    sample: &Arc<Sample>,
    request: &Request<'_>,
    control: &Control,
    context: &str,
) -> (Answer, FmmCounts) {
    let (answer, work) =
        MultipoleEngine::new(sample.clone()).answer_with_counts(request, control).unwrap();
    let picked: Vec<usize> =
        (0..answer.targets()).step_by(answer.targets().div_ceil(150)).collect();
    let direct = Direct::new(sample.clone());
    let mut exact_request = *request;
    exact_request.accuracy.rtol = 0.0;
    let exact = exact_request.for_targets(&picked, |few| direct.sums(few, control)).unwrap();
    for (index, &target) in picked.iter().enumerate() {
        let (values, bounds) = answer.of(target);
        let unit = exact.log_scale(index).exp();
        let wanted = exact.of(index).0;
        // Both sums round the kernel's argument, which shows in far tails.
        let rounding = 1e-11 * unit * wanted.iter().fold(0.0, |most, x| x.abs().max(most));
        for output in 0..answer.outputs {
            let error = (values[output] - wanted[output] * unit).abs();
            assert!(
                error <= bounds[output] + rounding,
                "{context}, target {target}, output {output}: {error:e} > {:e}",
                bounds[output]
            );
        }
    }
    (answer, work)
}

#[test]
fn every_bound_holds_on_hard_data() {
    for (seed, hard) in (0..).zip(Hard::ALL) {
        for (d, rtol, bandwidth) in
            [(1, 1e-10, 0.2), (2, 1e-6, 0.7), (3, 1e-3, 1.5), (5, 1e-2, 4.0)]
        {
            let scene = hard.scene(3000, d, seed);
            let kernel = tilted(Kernel::Gaussian, &scene, bandwidth);
            let sample = sample_of(&scene);
            let request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
            checked_answer(&sample, &request, &Control::new(), &format!("{hard:?}, {d}-D"));
        }
    }
}

#[test]
fn the_bound_of_a_translation_holds_where_it_is_nearly_reached() {
    // All the sources lie at their node's radius, and so do all the targets.
    let kernel = round(Kernel::Gaussian, 1, 1.0);
    let mut translations = 0;
    for radius in [0.01, 0.1, 0.3] {
        let ends = |centre: f64| [centre - radius, centre + radius].repeat(200);
        let sample = Arc::new(Sample::new(Points::trusted(&ends(0.0), 1), None).unwrap());
        for (distance, rtol) in (0..12).flat_map(|step| [1e-2, 1e-4, 1e-6].map(|r| (step, r))) {
            let targets = ends(0.3 * f64::from(distance));
            let request =
                Request::new(&kernel, Targets::Points(Points::trusted(&targets, 1)), rtol);
            let context = format!("radius {radius}, step {distance}, rtol {rtol:e}");
            translations += checked_answer(&sample, &request, &Control::new(), &context).1.m2l;
        }
    }
    assert!(translations > 50, "{translations}");
}

#[test]
fn logs_keep_the_promise_for_each_kernel_and_tolerance() {
    for (seed, hard) in (0..).zip(Hard::ALL) {
        for (kernel, d) in
            [(Kernel::Gaussian, 4), (Kernel::Gaussian, 2), (Kernel::Logistic, 2), (sech(), 1)]
        {
            let scene = hard.scene(2000, d, seed);
            let data = scene.points();
            let weights = scene.weights.as_deref();
            let kernel = tilted(kernel, &scene, 1.0);
            let exact =
                Exact { data, weights, kernel: &kernel }.log_densities(scene.query_points());
            for rtol in [0.5, 1e-2, 1e-6, 1e-12, 0.0] {
                let model = MultipoleKde::new(data, weights, kernel.clone())
                    .unwrap()
                    .with_tolerance(relative(rtol));
                let found = model.log_density(scene.query_points()).unwrap();
                assert_logs(&found, &exact, rtol, &format!("{hard:?}, {}, {d}-D", kernel.kernel()));
            }
        }
    }
}

#[test]
fn the_pass_does_its_own_work_and_certifies_it() {
    let gaussian = [(1, 1e-9, 0.1), (2, 1e-6, 0.5), (3, 1e-4, 1.5), (4, 1e-2, 2.0), (5, 1e-2, 3.0)];
    let gaussian = gaussian.map(|case| (Kernel::Gaussian, case));
    let others = [(Kernel::Logistic, (2, 1e-4, 1.0)), (sech(), (1, 1e-6, 0.3))];
    for (kernel, (d, rtol, bandwidth)) in gaussian.into_iter().chain(others) {
        let sample = sample_of(&Hard::Normal.scene(10_000, d, 1));
        let kernel = round(kernel, d, bandwidth);
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        request.skipped = Skipped::Own;
        let context = format!("{}, {d}-D", kernel.kernel());
        let (answer, work) = checked_answer(&sample, &request, &Control::new(), &context);
        assert!(answer.uncertified(&request.accuracy).len() < 20, "{context}");
        assert!(work.pairs < 10_000 * 10_000 / 4, "{context}: {work:?}");
        // In more dimensions, M2P at each target is cheaper than M2L.
        assert!(d > 2 || work.m2l > 0 && work.l2l > 0, "{context}: {work:?}");
    }
}

#[test]
fn moments_about_the_target_keep_their_bounds_at_every_simd_level() {
    let scene = Hard::Offset.scene(4000, 2, 3);
    let sample = sample_of(&scene);
    let values = Random::new(4).normals(4000);
    let moments =
        [(Some(0), [0, 0]), (None, [1, 0]), (Some(0), [0, 1]), (None, [1, 1]), (None, [0, 4])]
            .map(|(channel, powers)| Moment { channel, powers: powers.into() });
    for ((level, control), kernel) in with_controls([Kernel::Gaussian, Kernel::Logistic]) {
        let kernel = tilted(kernel, &scene, 2.5);
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), 1e-4);
        let channels = [&values[..]];
        request.skipped = Skipped::Own;
        request.term = Term::Moments { channels: &channels, moments: &moments };
        let (answer, work) = checked_answer(&sample, &request, &control, level);
        assert!(answer.uncertified(&request.accuracy).len() < 40, "{level}");
        assert!(work.m2l > 0 && work.m2p > 0, "{level}: {work:?}");
    }
}

#[test]
fn leaving_one_out_keeps_ties_and_isolated_rows() {
    for hard in [Hard::Ties, Hard::HeavyTails, Hard::WideWeights] {
        let scene = hard.scene(700, 1, 8);
        let data = scene.points();
        let weights = scene.weights.as_deref();
        let kernel = round(Kernel::Gaussian, 1, 0.3);
        let exact = Exact { data, weights, kernel: &kernel }.leave_one_out();
        let model = MultipoleKde::new(data, weights, kernel).unwrap();
        assert_logs(
            &model.log_density(At::LeaveOneOut).unwrap(),
            &exact,
            1e-6,
            &format!("{hard:?}"),
        );
    }
}

#[test]
fn a_grid_keeps_the_promise_for_any_seed() {
    fn law(Seed(seed): Seed) {
        let scene = Hard::ALL[seed as usize % 4].scene(600, 2, seed);
        let kernel = round(Kernel::Gaussian, 2, 0.2 + 2.0 * Random::new(seed).uniform());
        let grid = Grid::even(&[(-4.0, 4.0); 2], &[15, 14]).unwrap();
        let nodes = grid.coordinates();
        let exact = Exact { data: scene.points(), weights: None, kernel: &kernel };
        let exact = exact.log_densities(Points::new(&nodes, 2).unwrap());
        let atol = 1e-8 * exact.iter().copied().fold(f64::MIN, f64::max).exp();
        let model =
            MultipoleKde::new(scene.points(), None, kernel).unwrap().with_tolerance(relative(1e-5));
        assert_densities(
            &model.density(&grid).unwrap(),
            &exact,
            1e-5,
            atol,
            &format!("seed {seed}"),
        );
    }
    check_law(12, law as fn(Seed));
}

#[test]
fn threads_change_no_bit() {
    let scene = Hard::Clusters.scene(6000, 2, 2);
    let [one, many] = [1, 3].map(|threads| {
        let model = MultipoleKde::new(scene.points(), None, round(Kernel::Gaussian, 2, 0.6));
        model
            .unwrap()
            .with_tolerance(relative(1e-4))
            .with_control(Control::new().threads(threads))
            .density(At::Data)
            .unwrap()
    });
    assert_eq!(one, many);
}

#[test]
fn rows_at_the_ends_of_the_floats_do_no_harm() {
    let mut data = Random::new(1).normals(400);
    data[..4].copy_from_slice(&[f64::MAX, f64::MIN, f64::MIN, f64::MAX]);
    let data = Points::new(&data, 2).unwrap();
    let kernel = round(Kernel::Gaussian, 2, 0.5);
    let exact = Exact { data, weights: None, kernel: &kernel }.log_densities(data);
    let model = MultipoleKde::new(data, None, kernel).unwrap();
    assert_logs(&model.log_density(data).unwrap(), &exact, 1e-6, "huge");
}

#[test]
fn a_kernel_without_a_series_is_refused_by_name() {
    let data = Points::from_values(&[0.0, 1.0]).unwrap();
    let model = MultipoleKde::new(data, None, round(Kernel::Triweight, 1, 1.0));
    let error = model.unwrap().density(data).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Unsupported
            && error.to_string().contains("Gaussian and logistic")
    );
}

#[test]
fn a_cancelled_pass_starts_no_other_leaf() {
    let scene = Hard::Normal.scene(3000, 2, 5);
    let leaves = Arc::new(AtomicUsize::new(0));
    let control = Control::new().threads(1);
    let flag = control.clone();
    let heard = leaves.clone();
    let control = control.observer(move |event| {
        if let kde_core::Event::Progress { stage: "multipole pass", .. } = event {
            heard.fetch_add(1, Relaxed);
            flag.cancel();
        }
    });
    let model = MultipoleKde::new(scene.points(), None, round(Kernel::Gaussian, 2, 0.5)).unwrap();
    let error = model.with_control(control).density(At::Data).unwrap_err();
    assert_eq!((error.kind(), leaves.load(Relaxed)), (ErrorKind::Cancelled, 1));
}

#[test]
fn spherical_harmonics_keep_their_bound() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let rows = 2 + random.below(150);
        // A cap of any size about the north pole, and a row on each pole.
        let cap = PI * random.uniform();
        let place = |_| [FRAC_PI_2 - cap * random.uniform(), PI * (2.0 * random.uniform() - 1.0)];
        let mut places: Vec<[f64; 2]> = (0..rows).map(place).collect();
        places[..2].copy_from_slice(&[[FRAC_PI_2, 0.3], [-FRAC_PI_2, -2.0]]);
        let weights: Vec<f64> = random.normals(rows).iter().map(|z| (2.0 * z).exp()).collect();
        let sample = Sample::new(Points::from_rows(&places).unwrap(), Some(&weights)).unwrap();
        let sample = Arc::new(sample);
        let deviation = 0.12 + 0.3 * random.uniform();
        let bandwidth = BandwidthMatrix::from_deviations(&[deviation; 2]).unwrap();
        let kernel =
            ScaledKernel::new(Kernel::Gaussian, Shape::Radial, Metric::Haversine, bandwidth);
        let kernel = kernel.unwrap();
        let rtol = 10f64.powf(-2.0 - 4.0 * random.uniform());
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        request.skipped = [Skipped::None, Skipped::Own][random.below(2)];
        let answer =
            MultipoleEngine::new(sample.clone()).answer(&request, &Control::new()).unwrap();

        let direction = |[latitude, longitude]: [f64; 2]| {
            [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
        };
        let directions: Vec<[f64; 3]> = places.into_iter().map(direction).collect();
        for (target, from) in directions.iter().enumerate() {
            let term = |row: usize| {
                let cosine: f64 = from.iter().zip(directions[row]).map(|(a, b)| a * b).sum();
                let angle = cosine.clamp(-1.0, 1.0).acos();
                sample.weight(row) * (-0.5 * (angle / deviation).powi(2)).exp()
            };
            let kept = (0..rows).filter(|&row| request.skipped.row(target) != Some(row));
            let error = (answer.values[target] - kept.map(term).sum::<f64>()).abs();
            let bound = answer.bounds[target];
            assert!(error <= bound, "seed {seed}, target {target}: {error:e} > {bound:e}");
            assert!(bound < rtol * sample.total_weight(), "seed {seed}: {bound:e}");
        }
    }
    check_law(20, law as fn(Seed));
}
