//! The engine behind the seam: its bounds are true, and small enough to certify.

use std::sync::Arc;

use kde_core::{Control, ErrorKind, Grid, Points, Sample};
use kde_engine::{
    Direct, Moment, Request, Scales, Skipped, Standalone, SumEngine, Sums, Targets, Term,
};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_sweep::SweepEngine;
use kde_testkit::{Hard, Random, Scene, Seed, check_law};

/// The polynomials come first, and the two without an edge last.
const KERNELS: [Kernel; 10] = [
    Kernel::Uniform,
    Kernel::Epanechnikov,
    Kernel::Biweight,
    Kernel::Triweight,
    Kernel::Triangular,
    Kernel::Tricube,
    Kernel::Cosine,
    Kernel::HyperbolicCosine,
    Kernel::Exponential,
    Kernel::Silverman,
];

fn scaled(kernel: &Kernel, shape: Shape, deviations: &[f64]) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_deviations(deviations).unwrap();
    ScaledKernel::new(kernel.clone(), shape, Metric::Euclidean, bandwidth).unwrap()
}

fn sample(scene: &Scene) -> Arc<Sample> {
    Arc::new(Sample::new(scene.points(), scene.weights.as_deref()).unwrap())
}

/// A grid through the first coordinates of a scene's queries.
fn uneven_grid(scene: &Scene, nodes: usize) -> Grid {
    let axis = |axis: usize| {
        let mut all: Vec<f64> = scene.query_points().rows().take(nodes).map(|q| q[axis]).collect();
        all.sort_by(f64::total_cmp);
        all
    };
    Grid::from_axes((0..scene.dimensions).map(axis).collect()).unwrap()
}

/// Checks each bound against the direct sum, and returns the share of targets that are certified
/// or else underflow.
#[track_caller]
fn check(sample: &Arc<Sample>, request: &Request<'_>, context: &str) -> f64 {
    let control = Control::new().threads(1);
    let found = SweepEngine::new(sample.clone()).answer(request, &control).unwrap();
    let exact = Direct::new(sample.clone()).sums(request, &control).unwrap();
    let kernel = request.kernel.kernel();
    for target in 0..exact.targets() {
        let (values, bounds) = found.of(target);
        let wanted = exact.of(target).0;
        let unit = exact.log_scale(target).exp();
        for output in 0..values.len() {
            let got = values[output];
            let want = wanted[output] * unit;
            let bound = bounds[output];
            let own_rounding = 2e-15 * want.abs().max(wanted[0].abs() * unit);
            assert!(
                (got - want).abs() <= bound + own_rounding,
                "{context}, {kernel}, target {target}, output {output}: {got:e} ± {bound:e}, not {want:e}"
            );
        }
    }
    let open = found.uncertified(&request.accuracy).into_iter();
    1.0 - open.filter(|&target| exact.log_scale(target) == 0.0).count() as f64
        / found.targets() as f64
}

#[test]
fn bounds_hold_along_a_line_for_every_kernel_and_tolerance() {
    for hard in Hard::ALL {
        let scene = hard.scene(700, 1, 3);
        let sample = sample(&scene);
        let grid = uneven_grid(&scene, 60);
        for (kernel, rtol) in KERNELS.iter().flat_map(|k| [1e-3, 1e-6, 1e-12, 0.0].map(|r| (k, r)))
        {
            let kernel = scaled(kernel, Shape::Radial, &[0.2]);
            for targets in [Targets::Points(scene.query_points()), Targets::Grid(&grid)] {
                check(&sample, &Request::new(&kernel, targets, rtol), &format!("{hard:?}"));
            }
            let mut request = Request::new(&kernel, Targets::Sources(sample.points()), rtol);
            for skipped in [Skipped::None, Skipped::Own] {
                request.skipped = skipped;
                let certified = check(&sample, &request, &format!("{hard:?}, {skipped:?}"));
                let is_easy = !matches!(hard, Hard::WideWeights | Hard::HeavyTails);
                assert!(!is_easy || certified > 0.95, "{hard:?}, {kernel:?}, {rtol}: {certified}");
            }
        }
    }
}

#[test]
fn bounds_hold_on_grids_for_both_shapes() {
    for (hard, (d, nodes)) in Hard::ALL.into_iter().flat_map(|h| [(2, 21), (3, 6)].map(|s| (h, s)))
    {
        let scene = hard.scene(300, d, 5);
        let sample = sample(&scene);
        let grid = uneven_grid(&scene, nodes);
        let additive = KERNELS[..8].iter().map(|kernel| (kernel, Shape::Additive));
        for (kernel, shape) in KERNELS.iter().map(|kernel| (kernel, Shape::Product)).chain(additive)
        {
            let is_large = d == 3 && (kernel, shape) == (&Kernel::Tricube, Shape::Product);
            let kernel = scaled(kernel, shape, &[0.5, 0.8, 0.6][..d]);
            for rtol in [1e-3, 1e-12].into_iter().filter(|_| !is_large || hard == Hard::Offset) {
                let request = Request::new(&kernel, Targets::Grid(&grid), rtol);
                let certified = check(&sample, &request, &format!("{hard:?}, {shape}, {d} axes"));
                assert!(
                    hard != Hard::Normal || certified > 0.85,
                    "{kernel:?}, {rtol}: {certified}"
                );
            }
        }
    }
}

#[test]
fn six_dimensions_are_swept() {
    let scene = Hard::Offset.scene(400, 6, 1);
    let grid = Grid::even(&[(1e9 - 1.0, 1e9 + 1.0); 6], &[3, 2, 3, 2, 2, 3]).unwrap();
    for shape in [Shape::Product, Shape::Additive] {
        let kernel = scaled(&Kernel::Epanechnikov, shape, &[1.0; 6]);
        let request = Request::new(&kernel, Targets::Grid(&grid), 1e-6);
        assert_eq!(check(&sample(&scene), &request, "six axes"), 1.0);
    }
}

#[test]
fn moments_are_about_the_target() {
    for d in [1, 2] {
        let scene = Hard::FarApart.scene(500, d, 8);
        let sample = sample(&scene);
        let grid = uneven_grid(&scene, 16);
        let y = Random::new(1).normals(500);
        let moment = |channel, powers: [u8; 2]| Moment { channel, powers: powers[..d].to_vec() };
        let moments = [moment(None, [1, 0]), moment(None, [2, 2]), moment(Some(0), [1, 1])];
        for (kernel, rtol) in KERNELS.iter().flat_map(|kernel| [(kernel, 1e-3), (kernel, 1e-11)]) {
            let shapes = [Shape::Product, Shape::Additive];
            for &shape in &shapes[..1 + usize::from(kernel.is_compact())] {
                let kernel = scaled(kernel, shape, &[0.4, 0.7][..d]);
                let channels = [&y[..]];
                for &targets in &[Targets::Grid(&grid), Targets::Sources(sample.points())][..3 - d]
                {
                    let mut request = Request::new(&kernel, targets, rtol);
                    request.term = Term::Moments { channels: &channels, moments: &moments };
                    check(&sample, &request, "moments");
                    request.skipped = Skipped::Own;
                    check(&sample, &request, "moments of the others");
                }
            }
        }
    }
}

#[test]
fn bandwidths_may_vary_with_the_target_or_the_row() {
    for hard in Hard::ALL {
        let scene = hard.scene(600, 1, 4);
        let sample = sample(&scene);
        let factors: Vec<f64> = Random::new(2).normals(600).into_iter().map(f64::exp).collect();
        for (kernel, rtol) in KERNELS[..6].iter().flat_map(|k| [(k, 1e-5), (k, 0.0)]) {
            let kernel = scaled(kernel, Shape::Radial, &[0.15]);
            for targets in
                [Targets::Sources(sample.points()), Targets::Points(scene.query_points())]
            {
                let mut request = Request::new(&kernel, targets, rtol);
                let of_targets = &factors[..targets.count()];
                for scales in [Scales::PerTarget(of_targets), Scales::PerSource(&factors)] {
                    request.scales = scales;
                    request.skipped = Skipped::None;
                    let certified = check(&sample, &request, &format!("{hard:?}"));
                    assert!(hard != Hard::Normal || certified > 0.9, "{kernel:?}: {certified}");
                    request.skipped = Skipped::Own;
                    check(&sample, &request, &format!("{hard:?}, others"));
                }
            }
        }
    }
}

#[test]
fn rows_on_an_edge_count_as_in_the_direct_sum_and_gaps_are_exactly_zero() {
    for offset in [0.0, 1e9] {
        let tenths = |range: std::ops::Range<i32>| range.map(move |k| offset + f64::from(k) * 0.1);
        let rows: Vec<f64> = tenths(-50..0).chain(tenths(30..50)).cycle().take(2100).collect();
        let sample = Arc::new(Sample::new(Points::from_values(&rows).unwrap(), None).unwrap());
        let kernel = scaled(&Kernel::Uniform, Shape::Radial, &[0.3 / 3f64.sqrt()]);
        // Few targets cut the axis into cells, and many sort the rows.
        for copies in [1, 5] {
            let targets: Vec<f64> = tenths(-60..60).cycle().take(120 * copies).collect();
            let request =
                Request::new(&kernel, Targets::Points(Points::trusted(&targets, 1)), 1e-6);
            let found = SweepEngine::new(sample.clone()).answer(&request, &Control::new()).unwrap();
            let exact = Direct::new(sample.clone()).sums(&request, &Control::new()).unwrap();
            assert_eq!(found.values, exact.values);
            assert_eq!(found.of(75), (&[0.0][..], &[0.0][..]));
        }
    }
}

#[test]
fn extreme_coordinates_give_true_bounds() {
    let rows = [-1.7e308, -1e300, -1e-320, -0.0, 0.0, 1e-300, 1.0, 1e17, 1e17 + 16.0, f64::MAX];
    for (kernel, copies) in KERNELS.iter().flat_map(|kernel| [(kernel, 1), (kernel, 9)]) {
        let data = rows.repeat(copies);
        let sample = Arc::new(Sample::new(Points::trusted(&data, 1), None).unwrap());
        for bandwidth in [1e-150, 1.0, 1e150] {
            let kernel = scaled(kernel, Shape::Radial, &[bandwidth]);
            let request = Request::new(&kernel, Targets::Points(Points::trusted(&rows, 1)), 1e-6);
            check(&sample, &request, &format!("bandwidth {bandwidth:e}"));
        }
    }
}

#[test]
fn any_bandwidth_and_any_number_of_threads_keep_the_bounds_and_the_bits() {
    fn law(Seed(seed): Seed) -> bool {
        let mut random = Random::new(seed);
        let d = 1 + random.below(2);
        let scene = Hard::ALL[random.below(7)].scene(1 + random.below(400), d, seed);
        let sample = sample(&scene);
        let grid = uneven_grid(&scene, 1 + random.below(30));
        let deviations: Vec<f64> = random.normals(d).iter().map(|z| (3.0 * z).exp()).collect();
        let kernel = scaled(&KERNELS[random.below(10)], Shape::Product, &deviations);
        let request = Request::new(&kernel, Targets::Grid(&grid), 1e-6);
        check(&sample, &request, &format!("seed {seed}"));
        let answer = |threads| {
            SweepEngine::new(sample.clone()).answer(&request, &Control::new().threads(threads))
        };
        answer(1).unwrap() == answer(3).unwrap()
    }
    check_law(150, law as fn(Seed) -> bool);
}

#[test]
fn what_cannot_be_swept_is_declined_by_name() {
    let scene = Hard::Normal.scene(50, 2, 1);
    let sample = sample(&scene);
    let grid = uneven_grid(&scene, 4);
    let sums = Standalone::new(SweepEngine::new(sample.clone()), sample.clone());
    for (kernel, shape, targets, word) in [
        (Kernel::Gaussian, Shape::Product, Targets::Grid(&grid), "gaussian"),
        (Kernel::Biweight, Shape::Radial, Targets::Grid(&grid), "evenly spaced"),
        (Kernel::Biweight, Shape::Product, Targets::Sources(sample.points()), "grid"),
    ] {
        let kernel = scaled(&kernel, shape, &[1.0, 1.0]);
        let error = sums.sums(&Request::new(&kernel, targets, 1e-6), &Control::new()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains(word), "{error}");
    }
}
