//! The engine by itself, with nothing to refine it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kde_core::{Control, Event, Grid, Points, Sample};
use kde_dualtree::{Counts, DualTreeEngine, Traversal, TreeKind};
use kde_engine::{Answer, Moment, Request, Scales, Skipped, SumEngine, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_testkit::{Hard, Random, Scene, Seed, check_law, with_controls};

pub fn sample_of(scene: &Scene) -> Arc<Sample> {
    Arc::new(Sample::new(scene.points(), scene.weights.as_deref()).unwrap())
}

pub fn round(bandwidth: f64, dimensions: usize) -> BandwidthMatrix {
    BandwidthMatrix::from_deviations(&vec![bandwidth; dimensions]).unwrap()
}

/// One target's outputs and Σ w·|k|, in units of exp(the returned shift).
fn exact(sample: &Sample, request: &Request<'_>, target: usize) -> (Vec<f64>, f64, f64) {
    let at = request.targets.pick([target].into_iter());
    let d = sample.dimensions();
    let rows = (0..sample.len()).filter(|&row| request.skipped.row(target) != Some(row));
    let term = |row: usize| {
        let mut z = vec![0.0; d];
        let scale = request.scales.of(row, target);
        request.kernel.offset(sample.points().row(row), &at, &mut z);
        z.iter_mut().for_each(|z| *z /= scale);
        let (log, sign) = request.kernel.log_at_offset(&z);
        (row, z, log + sample.weight(row).ln() - d as f64 * scale.ln(), sign)
    };
    let terms: Vec<_> = rows.map(term).collect();
    let shift = terms.iter().map(|term| term.2).fold(f64::MIN, f64::max);
    let mut outputs = vec![0.0; request.outputs()];
    let mut size = 0.0;
    for (row, z, log, sign) in terms.into_iter().filter(|term| term.2 >= shift - 80.0) {
        let term = sign * (log - shift).exp();
        outputs[0] += term;
        size += term.abs();
        let Term::Moments { channels, moments } = request.term else { continue };
        for (output, moment) in outputs[1..].iter_mut().zip(moments) {
            let power = z.iter().zip(&moment.powers).map(|(z, &n)| z.powi(n.into()));
            *output +=
                term * moment.channel.map_or(1.0, |c| channels[c][row]) * power.product::<f64>();
        }
    }
    (outputs, size, shift)
}

/// Fails unless the engine certifies every target, and its bounds hold at some 40 of them.
#[track_caller]
fn check(sample: &Sample, request: &Request<'_>, answer: &Answer, context: &str) {
    let context =
        format!("{context}, {:?}, rtol {:e}", request.kernel.kernel(), request.accuracy.rtol);
    let open = answer.uncertified(&request.accuracy);
    assert!(open.is_empty() || !request.kernel.kernel().is_decreasing(), "{context}: {open:?}");
    for target in (0..answer.targets()).step_by(answer.targets().div_ceil(40) | 1) {
        let (want, size, shift) = exact(sample, request, target);
        let (values, bounds) = answer.of(target);
        if size == 0.0 {
            assert_eq!(values[0], 0.0, "{context}, target {target}");
        }
        if size == 0.0 || shift < -1e13 || bounds[0] == f64::INFINITY {
            continue;
        }
        let rescale =
            |x: f64| (x.abs().ln() + (answer.log_scale(target) - shift)).exp().copysign(x);
        for ((&got, &bound), want) in values.iter().zip(bounds).zip(want) {
            let rounding = (1e-12 + 4e-14 * shift.abs()) * size.max(want.abs());
            let allowed = rescale(bound) + rounding + 0.004 * request.accuracy.rtol * size;
            let got = rescale(got);
            assert!(
                (got - want).abs() <= allowed,
                "{context}, target {target}: {got:e}, not {want:e}"
            );
        }
    }
}

#[track_caller]
fn run(sample: &Arc<Sample>, request: &Request<'_>, context: &str) -> Counts {
    let engine = DualTreeEngine::new(sample.clone());
    check(sample, request, &engine.answer(request, &Control::new().threads(1)).unwrap(), context);
    engine.counts()
}

#[test]
fn bounds_hold_on_hard_data_at_every_tolerance() {
    for (hard, d) in Hard::ALL.into_iter().flat_map(|hard| [1, 2, 5].map(|d| (hard, d))) {
        let scene = hard.scene(700, d, 3);
        let sample = sample_of(&scene);
        let tilted = BandwidthMatrix::from_covariance(&scene.tilted(0.3)).unwrap();
        for (kernel, bandwidth) in [
            (Kernel::Gaussian, round(0.1, d)),
            (Kernel::Gaussian, tilted.clone()),
            (Kernel::Biweight, tilted),
        ] {
            let kernel = ScaledKernel::radial(kernel, bandwidth).unwrap();
            for rtol in [0.3, 1e-2, 1e-6, 1e-10, 0.0] {
                let mut request =
                    Request::new(&kernel, Targets::Points(scene.query_points()), rtol);
                run(&sample, &request, &format!("{hard:?} in {d}"));
                request.targets = Targets::Sources(sample.points());
                request.skipped = Skipped::Own;
                run(&sample, &request, &format!("{hard:?} in {d}, left out"));
            }
        }
    }
}

#[test]
fn a_sum_of_terms_at_the_kernels_edge_keeps_its_bound() {
    // Rows on a circle just inside the edge about the first target. The other targets lie apart
    // from it, so that squared distances from their common centre would cancel.
    let kernel = ScaledKernel::radial(Kernel::Epanechnikov, round(1.0, 2)).unwrap();
    for seed in 0..60 {
        let mut random = Random::new(seed);
        let radius = (1.0 - 1e-12) * kernel.radius();
        let angles = random.uniforms(64).into_iter().map(|angle| 3.0 + 0.3 * angle);
        let rows: Vec<f64> = angles.flat_map(|a| [radius * a.cos(), radius * a.sin()]).collect();
        let spread = 0.1 * seed as f64 * radius;
        let others = random.uniforms(2 * 31).into_iter().map(|u| spread * u);
        let targets: Vec<f64> = [0.0; 2].into_iter().chain(others).collect();
        let sample = Arc::new(Sample::new(Points::trusted(&rows, 2), None).unwrap());
        let request = Request::new(&kernel, Targets::Points(Points::trusted(&targets, 2)), 1e-6);
        let answer = DualTreeEngine::new(sample.clone()).answer(&request, &Control::new()).unwrap();
        let (want, _, shift) = exact(&sample, &request, 0);
        let error = (answer.values[0] - want[0] * shift.exp()).abs();
        let bound = answer.bounds[0];
        // One rounding of each squared distance is allowed.
        assert!(error <= bound + 64.0 * f64::EPSILON, "seed {seed}: {error:e} > {bound:e}");
    }
}

#[test]
fn every_kernel_shape_and_metric_is_served_at_every_level() {
    let scene = Hard::Clusters.scene(300, 2, 5);
    let sample = sample_of(&scene);
    let metrics = [Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(3.0), Metric::Haversine];
    let shapes = [Shape::Radial, Shape::Product, Shape::Additive].map(|s| (s, Metric::Euclidean));
    for (shape, metric) in shapes.into_iter().chain(metrics.map(|m| (Shape::Radial, m))) {
        for (_, kernel) in Kernel::NAMED {
            let Ok(kernel) = ScaledKernel::new(kernel, shape, metric, round(0.2, 2)) else {
                continue;
            };
            let request = Request::new(&kernel, Targets::Points(scene.query_points()), 1e-9);
            let kinds =
                [TreeKind::Kd, if shape == Shape::Radial { TreeKind::Ball } else { TreeKind::Kd }];
            for ((level, control), kind) in with_controls(kinds) {
                let engine = DualTreeEngine::with(sample.clone(), kind, Traversal::Dual);
                let answer = engine.answer(&request, &control.threads(1)).unwrap();
                check(&sample, &request, &answer, &format!("{shape}, {metric}, {level}, {kind:?}"));
            }
        }
    }
}

#[test]
fn any_mix_of_options_keeps_its_bounds() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 1 + random.below(4);
        let rows = 1 + random.below(900);
        let scene = Hard::ALL[random.below(7)].scene(rows, d, seed);
        let sample = sample_of(&scene);
        let decreasing: Vec<_> = Kernel::NAMED
            .into_iter()
            .map(|(_, kernel)| kernel)
            .filter(Kernel::is_decreasing)
            .collect();
        let kernel = decreasing[[0, random.below(decreasing.len())][random.below(2)]].clone();
        let shape = [Shape::Radial, Shape::Product][random.below(2)];
        let bandwidth = round(10f64.powf(2.5 * random.uniform() - 1.7), d);
        let kernel = ScaledKernel::new(kernel, shape, Metric::Euclidean, bandwidth).unwrap();
        let grid = Grid::even(&vec![(-3.0, 3.0); d], &vec![4; d]).unwrap();
        let places = [
            Targets::Sources(sample.points()),
            Targets::Points(scene.query_points()),
            Targets::Grid(&grid),
        ];
        let rtol = 10f64.powf(-1.0 - 8.0 * random.uniform().powi(2));
        let mut request = Request::new(&kernel, places[random.below(3)], rtol);
        let count = request.targets.count();
        let skips: Vec<usize> = (0..count).map(|_| random.below(rows)).collect();
        let own = if count <= rows { Skipped::Own } else { Skipped::None };
        request.skipped = [Skipped::None, own, Skipped::Rows(&skips)][random.below(3)];
        let scales: Vec<f64> =
            random.normals(rows + count).iter().map(|z| (0.5 * z).exp()).collect();
        request.scales =
            [Scales::Fixed, Scales::PerSource(&scales[..rows]), Scales::PerTarget(&scales[rows..])]
                [random.below(4) % 3];
        let response = random.normals(rows);
        let power = |n| vec![n; d];
        let moments = [(Some(0), 0), (None, 1), (Some(0), 1)]
            .map(|(channel, n)| Moment { channel, powers: power(n) });
        let channels = [&response[..]];
        request.term = [Term::Kernel, Term::Moments { channels: &channels, moments: &moments }]
            [random.below(2)];
        let log_atols: Vec<f64> = random.normals(count).iter().map(|z| 10.0 * z - 15.0).collect();
        request.accuracy.log_atols = (random.below(3) == 0).then_some(&log_atols);
        let is_ball = kernel.shape() == Shape::Radial && random.below(3) == 0;
        let kind = if is_ball { TreeKind::Ball } else { TreeKind::Kd };
        let traversal = if random.below(8) == 0 { Traversal::Single } else { Traversal::Dual };
        let engine = DualTreeEngine::with(sample.clone(), kind, traversal);
        let answer = engine.answer(&request, &Control::new().threads(1)).unwrap();
        check(&sample, &request, &answer, &format!("seed {seed}"));
    }
    check_law(300, law as fn(Seed));
}

#[test]
fn compact_profiles_by_dot_products_keep_their_bounds() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 2 + random.below(3);
        let scene = Hard::ALL[random.below(7)].scene(200 + random.below(400), d, seed);
        let sample = sample_of(&scene);
        let kernels =
            [Kernel::Tricube, Kernel::Triangular, Kernel::Cosine, Kernel::HyperbolicCosine];
        let covariance = scene.tilted(0.2 + random.uniform());
        let bandwidth = BandwidthMatrix::from_covariance(&covariance).unwrap();
        let kernel = ScaledKernel::radial(kernels[random.below(4)].clone(), bandwidth).unwrap();
        // These lie on both sides of the change to roots in double precision.
        let rtol = [1e-3, 1e-6, 5e-7, 1e-7, 1e-9][random.below(5)];
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
        request.skipped = [Skipped::None, Skipped::Own][random.below(2)];
        run(&sample, &request, &format!("seed {seed}"));
    }
    check_law(40, law as fn(Seed));
}

#[test]
fn a_cell_list_keeps_its_bounds() {
    // The engine takes the tree instead wherever it predicts that to be faster.
    static LISTED: AtomicUsize = AtomicUsize::new(0);
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 2 + random.below(2);
        let rows = 4096 + random.below(500);
        let offset = [0.0, 1e6][random.below(2)];
        let data = random.uniforms(d * rows).iter().map(|u| offset + u).collect();
        let queries = random.uniforms(d * rows).iter().map(|u| offset + 1.1 * u).collect();
        let weights = Some(random.normals(rows).into_iter().map(f64::exp).collect());
        let scene = Scene { dimensions: d, data, weights, queries };
        let sample = sample_of(&scene);
        let kernels = [Kernel::Gaussian, Kernel::Uniform, Kernel::Epanechnikov, Kernel::Tricube];
        let spacing = (rows as f64).powf(-1.0 / d as f64);
        let covariance = scene.tilted((0.1 + 0.15 * random.uniform()) * spacing);
        let bandwidth = BandwidthMatrix::from_covariance(&covariance).unwrap();
        let kernel = ScaledKernel::radial(kernels[random.below(4)].clone(), bandwidth).unwrap();
        let (targets, skipped) = [
            (Targets::Sources(sample.points()), Skipped::None),
            (Targets::Sources(sample.points()), Skipped::Own),
            (Targets::Points(scene.query_points()), Skipped::None),
        ][random.below(3)];
        let mut request = Request::new(&kernel, targets, 10f64.powf(-2.0 - 6.0 * random.uniform()));
        request.skipped = skipped;
        let control = Control::new().threads(1).observer(|event| {
            if matches!(event, Event::Explanation(words) if words.starts_with("a cell list")) {
                LISTED.fetch_add(1, Relaxed);
            }
        });
        let answer = DualTreeEngine::new(sample.clone()).answer(&request, &control).unwrap();
        check(&sample, &request, &answer, &format!("seed {seed}"));
    }
    check_law(16, law as fn(Seed));
    assert!(LISTED.load(Relaxed) >= 6, "{LISTED:?} of the cases went by a cell list");
}

#[test]
fn bits_and_counts_do_not_depend_on_threads_or_earlier_calls() {
    let sample = sample_of(&Hard::HeavyTails.scene(40_000, 2, 1));
    let kernels =
        [0.01, 0.002].map(|h| ScaledKernel::radial(Kernel::Gaussian, round(h, 2)).unwrap());
    let mut request = Request::new(&kernels[0], Targets::Sources(sample.points()), 1e-4);
    request.skipped = Skipped::Own;
    let answers = [1, 2, 7].map(|threads| {
        let engine = DualTreeEngine::new(sample.clone());
        (engine.answer(&request, &Control::new().threads(threads)).unwrap(), engine.counts())
    });
    assert!(answers[0] == answers[1] && answers[0] == answers[2]);
    let used = DualTreeEngine::new(sample.clone());
    let control = Control::new();
    used.answer(&Request::new(&kernels[1], Targets::Sources(sample.points()), 0.1), &control)
        .unwrap();
    assert!(used.answer(&request, &control).unwrap() == answers[0].0);
}

#[test]
fn narrow_kernels_meet_few_pairs_and_wide_polynomials_are_included() {
    let data = Random::new(2).uniforms(2 * 20_000);
    let sample = Arc::new(Sample::new(Points::new(&data, 2).unwrap(), None).unwrap());
    for (kernel, h, most) in [
        (Kernel::Gaussian, 0.002, 400),
        (Kernel::Epanechnikov, 0.2, 3000),
        (Kernel::Triweight, 2.0, 1),
    ] {
        let kernel = ScaledKernel::radial(kernel, round(h, 2)).unwrap();
        let counts =
            run(&sample, &Request::new(&kernel, Targets::Sources(sample.points()), 1e-9), "square");
        assert!(counts.point_pairs < most * 20_000, "{counts:?}");
        assert_eq!(counts.inclusions > 0, kernel.kernel().is_compact());
    }
}

#[test]
fn a_row_that_is_left_out_is_taken_from_the_node_that_holds_it() {
    let data = Random::new(2).uniforms(2 * 2000);
    let mut weights = Random::new(3).uniforms(2000);
    let kernel = ScaledKernel::radial(Kernel::Epanechnikov, round(2.0, 2)).unwrap();
    let mut request = Request::new(&kernel, Targets::Sources(Points::trusted(&data, 2)), 1e-9);
    request.skipped = Skipped::Own;
    // A row that outweighs the others would cancel their sum, so its own target meets pairs.
    for (first_weight, meets_pairs) in [(1.0, false), (1e15, true)] {
        weights[0] = first_weight;
        let sample = Sample::new(Points::new(&data, 2).unwrap(), Some(&weights)).unwrap();
        let counts = run(&Arc::new(sample), &request, "left out");
        assert_eq!(counts.point_pairs > 0, meets_pairs, "{counts:?}");
    }
}

#[test]
fn scattered_outliers_do_not_open_the_whole_tree() {
    let scene = Hard::Normal.scene(50_000, 2, 4);
    let kernel = ScaledKernel::radial(Kernel::Gaussian, round(0.01, 2)).unwrap();
    let request = Request::new(&kernel, Targets::Points(scene.query_points()), 1e-6);
    let counts = run(&sample_of(&scene), &request, "outliers");
    assert!(counts.point_pairs < 60 * 2_000, "{counts:?}");
}

#[test]
fn equal_rows_and_rows_on_a_line_take_little_work() {
    const ROWS: usize = 100_000;
    let line: Vec<f64> = (0..2 * ROWS).map(|index| (index / 2) as f64).collect();
    let response = vec![0.5; ROWS];
    let moments = [Moment { channel: Some(0), powers: vec![0, 0] }];
    for data in [vec![7.0; 2 * ROWS], line] {
        let sample = Arc::new(Sample::new(Points::new(&data, 2).unwrap(), None).unwrap());
        let kernel = ScaledKernel::radial(Kernel::Gaussian, round(1.0, 2)).unwrap();
        let mut request = Request::new(&kernel, Targets::Sources(sample.points()), 0.0);
        request.skipped = Skipped::Own;
        let channels = [&response[..]];
        request.term = Term::Moments { channels: &channels, moments: &moments };
        let engine = DualTreeEngine::new(sample.clone());
        let answer = engine.answer(&request, &Control::new()).unwrap();
        let want = exact(&sample, &request, 500);
        assert!((answer.of(500).0[1] / (want.0[1] * want.2.exp()) - 1.0).abs() < 1e-12);
        assert!(engine.counts().point_pairs < 200 * ROWS as u64, "{:?}", engine.counts());
    }
}
