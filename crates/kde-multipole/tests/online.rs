use kde_core::quadrature::integrate;
use kde_engine::online::OnlineAccuracy;
use kde_multipole::{
    Ageing, Control, ErrorKind, Kernel, LevelledTree, MomentTree, OnlineTree, Points,
    RegressionTree, ScaledKernel, Tolerance, Updates, Window, sech,
};
use kde_testkit::{Exact, Hard, Random, Scene, Seed, assert_densities, assert_logs, check_law};

use crate::{relative, round, tilted};

const BOTH: [Updates; 2] = [Updates::Eager, Updates::Lazy];

fn filled(scene: &Scene, kernel: &ScaledKernel, rtol: f64, updates: Updates) -> MomentTree {
    let mut tree = MomentTree::new(kernel, relative(rtol), updates).unwrap();
    tree.insert(scene.points(), scene.weights.as_deref()).unwrap();
    tree
}

fn exact_logs(scene: &Scene, kernel: &ScaledKernel) -> Vec<f64> {
    let exact = Exact { data: scene.points(), weights: scene.weights.as_deref(), kernel };
    exact.log_densities(scene.query_points())
}

#[test]
fn a_rolling_window_keeps_the_promise_on_hard_data() {
    let gaussian =
        [(1, 0.3), (2, 0.8), (3, 2.0), (4, 3.0), (5, 0.2)].map(|(d, h)| (Kernel::Gaussian, d, h));
    let kernels = [&gaussian[..], &[(Kernel::Logistic, 2, 1.5), (sech(), 1, 0.8)]].concat();
    for ((seed, hard), (kernel, d, bandwidth)) in
        (0..).zip(Hard::ALL).flat_map(|hard| kernels.iter().map(move |k| (hard, k)))
    {
        let scene = hard.scene(4000, *d, seed);
        let kernel = tilted(kernel.clone(), &scene, *bandwidth);
        let queries = scene.query_points();
        let rows = |range: std::ops::Range<usize>| {
            (scene.points().slice(range.clone()), scene.weights.as_ref().map(|w| &w[range]))
        };
        let (data, weights) = rows(1000..4000);
        let exact = Exact { data, weights, kernel: &kernel }.log_densities(queries);
        for (rtol, updates) in
            [0.3, 1e-2, 1e-6, 1e-11].into_iter().zip(BOTH.into_iter().cycle().skip(seed as usize))
        {
            let mut tree = MomentTree::new(&kernel, relative(rtol), updates).unwrap();
            tree.insert(rows(0..3000).0, rows(0..3000).1).unwrap();
            // This builds the cells and moments that the changes must then keep right.
            tree.log_density(queries).unwrap();
            tree.insert(rows(3000..4000).0, rows(3000..4000).1).unwrap();
            tree.remove(rows(0..1000).0).unwrap();
            let context = format!("{hard:?}, {}, {d}-D, {updates:?}", kernel.kernel());
            assert_logs(&tree.log_density(queries).unwrap(), &exact, rtol, &context);
        }
    }
}

#[test]
fn a_query_reads_few_rows_however_many_there_are() {
    for (d, bandwidth, rtol) in
        [(1, 0.1, 1e-6), (2, 0.5, 1e-4), (3, 1.5, 1e-3), (5, 4.0, 1e-2), (4, 0.01, 1e-6)]
    {
        for updates in BOTH {
            let scene = Hard::Normal.scene(50_000, d, 1);
            let mut tree = filled(&scene, &round(Kernel::Gaussian, d, bandwidth), rtol, updates);
            tree.density(scene.points().slice(0..200)).unwrap();
            let work = tree.work();
            assert!(work.pairs < 200 * 4000 && (work.m2p >= 200 || d == 4), "{d}-D: {work:?}");
            assert!(updates == Updates::Lazy || work.m2m == 0);
            assert!(updates == Updates::Eager || d != 2 || work.m2m > 0, "{work:?}");
        }
    }
}

#[test]
fn any_order_of_inserts_and_removals_gives_the_rows_that_are_left() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 1 + seed as usize % 5;
        let kernel = round(Kernel::Gaussian, d, 0.5 * d as f64);
        let mut tree = MomentTree::new(&kernel, relative(1e-4), BOTH[random.below(2)]).unwrap();
        let mut kept: Vec<(Vec<f64>, f64)> = Vec::new();
        for step in 0..3000 {
            let point: Vec<f64> =
                random.normals(d).iter().map(|x| (4.0 * x).round() / 4.0).collect();
            if kept.len() < 2 || random.uniform() < if step < 2000 { 0.85 } else { 0.2 } {
                kept.push((point.clone(), random.uniform()));
                tree.insert(Points::trusted(&point, d), Some(&[kept[kept.len() - 1].1])).unwrap();
            } else {
                let gone = kept[random.below(kept.len())].0.clone();
                tree.remove(Points::trusted(&gone, d)).unwrap();
                kept.remove(kept.iter().position(|(point, _)| *point == gone).unwrap());
            }
            if step % 50 == 0 {
                let (data, weights): (Vec<_>, Vec<_>) = kept.iter().cloned().unzip();
                let data = data.concat();
                let exact = Exact {
                    data: Points::trusted(&data, d),
                    weights: Some(&weights),
                    kernel: &kernel,
                };
                let found = tree.log_density(Points::trusted(&point, d)).unwrap();
                assert_logs(
                    &found,
                    &[exact.log_density(&point, None)],
                    1e-4,
                    &format!("seed {seed}, step {step}"),
                );
            }
        }
        assert_eq!(tree.len(), kept.len());
    }
    check_law(15, law as fn(Seed));
}

#[test]
fn a_huge_weight_leaves_no_trace_and_an_emptied_tree_holds_nothing() {
    let scene = Hard::Normal.scene(3000, 2, 2);
    let kernel = round(Kernel::Gaussian, 2, 1.0);
    let mut tree = filled(&scene, &kernel, 1e-6, Updates::Eager);
    let heavy = Points::trusted(&[0.1, 0.2], 2);
    tree.density(scene.query_points()).unwrap();
    tree.insert(heavy, Some(&[1e40])).unwrap();
    tree.density(scene.query_points()).unwrap();
    tree.remove(heavy).unwrap();
    assert_logs(
        &tree.log_density(scene.query_points()).unwrap(),
        &exact_logs(&scene, &kernel),
        1e-6,
        "after",
    );
    tree.remove(scene.points()).unwrap();
    assert!(tree.is_empty() && tree.bytes() < 4000, "{} bytes", tree.bytes());
    assert_eq!(tree.density(heavy).unwrap_err().kind(), ErrorKind::TooFewRows);
}

#[test]
fn the_absolute_tolerance_is_kept() {
    let scene = Hard::Clusters.scene(5000, 2, 3);
    let kernel = round(Kernel::Gaussian, 2, 0.4);
    let mut tree =
        MomentTree::new(&kernel, Tolerance::new(0.0, Some(1e-4)).unwrap(), Updates::Eager).unwrap();
    tree.insert(scene.points(), None).unwrap();
    assert_densities(
        &tree.density(scene.query_points()).unwrap(),
        &exact_logs(&scene, &kernel),
        0.0,
        1e-4,
        "atol",
    );
    assert!(tree.work().pairs < 60 * 1000, "{:?}", tree.work());
}

#[test]
fn a_new_bandwidth_or_kernel_needs_no_rebuild() {
    let scene = Hard::Normal.scene(20_000, 2, 4);
    let near = scene.points().slice(0..30);
    let mut tree = filled(&scene, &round(Kernel::Gaussian, 2, 3.0), 1e-3, Updates::Eager);
    tree.density(near).unwrap();
    let per_axis = kde_multipole::BandwidthMatrix::from_deviations(&[6.0, 9.0]).unwrap();
    let steps = [
        (ScaledKernel::radial(Kernel::Gaussian, per_axis).unwrap(), true),
        (round(Kernel::Logistic, 2, 20.0), true),
        (round(Kernel::Gaussian, 2, 0.3), false),
        (round(sech(), 2, 0.9), false),
        (tilted(Kernel::Gaussian, &scene, 0.5), false),
        (tilted(Kernel::Gaussian, &scene, 0.7), false),
    ];
    for (step, (kernel, reads_no_row)) in steps.iter().enumerate() {
        let before = tree.work();
        tree.set_kernel(kernel).unwrap();
        tree.remove(scene.points().slice(100 * step..100 * (step + 1))).unwrap();
        let data = scene.points().slice(100 * (step + 1)..20_000);
        let exact = Exact { data, weights: None, kernel }.log_densities(near);
        assert_logs(&tree.log_density(near).unwrap(), &exact, 1e-3, &format!("step {step}"));
        let after = tree.work();
        assert!(
            !reads_no_row
                || (after.rows_revisited, after.pairs) == (before.rows_revisited, before.pairs),
            "{step}: {after:?}"
        );
    }
}

#[test]
fn the_gradient_matches_differences_of_the_exact_sum() {
    for (kernel, d) in
        [(Kernel::Gaussian, 1), (Kernel::Gaussian, 3), (Kernel::Logistic, 2), (sech(), 1)]
    {
        let scene = Hard::Normal.scene(8000, d, 5);
        let kernel = tilted(kernel, &scene, d as f64);
        let at = scene.query_points().slice(0..8);
        let mut tree = filled(&scene, &kernel, 1e-5, Updates::Eager);
        let exact = Exact { data: scene.points(), weights: None, kernel: &kernel };
        let gradients = tree.gradient(at).unwrap();
        for (index, found) in gradients.iter().enumerate() {
            let moved = |step: f64| {
                let mut point = at.row(index / d).to_vec();
                point[index % d] += step;
                exact.log_density(&point, None).exp()
            };
            let wanted = (moved(1e-5) - moved(-1e-5)) / 2e-5;
            assert!(
                (found - wanted).abs() <= 2e-5 * moved(0.0),
                "{}, {d}-D: {found} for {wanted}",
                kernel.kernel()
            );
        }
        assert!(tree.work().m2p > 0);
    }
}

#[test]
fn the_mass_of_a_box_matches_quadrature() {
    let scene = Hard::Normal.scene(3000, 2, 6);
    let mut tree = filled(&scene, &round(Kernel::Gaussian, 2, 1.0), 1e-6, Updates::Eager);
    let normal = |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
    for sides in [
        [(-0.5, 1.0), (0.2, 3.0)],
        [(f64::NEG_INFINITY, 0.0), (-1.0, f64::INFINITY)],
        [(9.0, 10.0), (0.0, 0.1)],
    ] {
        let along = |x: f64, (low, high): (f64, f64)| {
            integrate(&normal, (low - x).max(-12.0), (high - x).min(15.0))
        };
        let wanted = scene
            .points()
            .rows()
            .map(|row| along(row[0], sides[0]) * along(row[1], sides[1]))
            .sum::<f64>()
            / 3000.0;
        let found = tree.mass(&sides).unwrap();
        assert!((found / wanted - 1.0).abs() < 1e-6, "{sides:?}: {found} for {wanted}");
    }
    assert!(tree.work().m2p > 0);
    assert_eq!(tree.mass(&[(0.0, 1.0), (2.0, 1.0)]).unwrap_err().axis(), Some(1));
}

#[test]
fn a_regression_is_within_its_share_of_the_range_even_after_an_outlier() {
    for (d, updates) in [1, 2, 3].into_iter().zip(BOTH.into_iter().cycle()) {
        let scene = Hard::Normal.scene(6000, d, 7);
        let responses: Vec<f64> =
            scene.points().rows().map(|row| 1e6 + 0.5 * row[0].sin()).collect();
        let kernel = round(Kernel::Gaussian, d, d as f64);
        let outlier = vec![0.25; d];
        let mut tree = RegressionTree::new(&kernel, 1e-5, updates).unwrap();
        tree.insert(Points::trusted(&outlier, d), &[1e30], None).unwrap();
        tree.insert(scene.points(), &responses, None).unwrap();
        tree.predict(scene.query_points()).unwrap();
        tree.remove(Points::trusted(&outlier, d)).unwrap();
        let shifted: Vec<f64> = responses.iter().map(|y| y - 1e6 + 1.0).collect();
        let with_responses = Scene { weights: Some(shifted.clone()), ..scene.clone() };
        let logs =
            exact_logs(&with_responses, &kernel).into_iter().zip(exact_logs(&scene, &kernel));
        for (found, (weighted, plain)) in
            tree.predict(scene.query_points()).unwrap().into_iter().zip(logs)
        {
            let wanted =
                1e6 - 1.0 + (weighted - plain).exp() * shifted.iter().sum::<f64>() / 6000.0;
            assert!((found - wanted).abs() <= 1e-5, "{d}-D: {found} for {wanted}");
        }
    }
}

#[test]
fn each_level_has_its_own_bandwidth() {
    let scene = Hard::Normal.scene(3000, 1, 8);
    let mut tree =
        LevelledTree::new(&round(Kernel::Gaussian, 1, 0.5), 2.0, relative(1e-6)).unwrap();
    let level = |row: usize| row as i32 % 3 - 1;
    for row in 0..3000 {
        tree.insert(level(row), scene.points().slice(row..row + 1), Some(&[1.0 + row as f64]))
            .unwrap();
    }
    tree.remove(-1, scene.points().slice(0..1)).unwrap();
    let at = scene.points().slice(0..20);
    for (found, target) in tree.density(at).unwrap().into_iter().zip(at.coordinates()) {
        let term = |row: usize| {
            let h = 0.5 * 2f64.powi(level(row));
            (1.0 + row as f64) * (-0.5 * ((scene.data[row] - target) / h).powi(2)).exp() / h
        };
        let wanted = (1..3000).map(term).sum::<f64>()
            / (1500.0 * 3001.0 - 1.0)
            / std::f64::consts::TAU.sqrt();
        assert!((found / wanted - 1.0).abs() <= 1e-6, "{found} for {wanted}");
    }
    assert_eq!(tree.remove(4, at).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn a_polynomial_kernel_keeps_its_bound_as_rows_come_and_go() {
    fn law(Seed(seed): Seed) {
        const ROWS: usize = 3000;
        const GONE: usize = 700;
        let mut random = Random::new(seed);
        let d = 1 + random.below(3);
        let scene = Hard::ALL[random.below(7)].scene(ROWS, d, seed);
        let kernels = [Kernel::Uniform, Kernel::Epanechnikov, Kernel::Biweight, Kernel::Triweight];
        let kernel = tilted(kernels[random.below(4)].clone(), &scene, 0.1 + random.uniform());
        let accuracy =
            OnlineAccuracy { rtol: [1e-3, 1e-6, 1e-11, 0.0][random.below(4)], atol: 0.0 };
        let rows = |range: std::ops::Range<usize>| {
            (scene.points().slice(range.clone()), scene.weights.as_ref().map(|w| &w[range]))
        };
        let mut window = Window::new(d, false, Ageing::default());
        let mut tree = OnlineTree::for_sums(&mut window, &kernel, &Control::new());
        let (first, first_weights) = rows(0..ROWS - GONE);
        window.insert(first, first_weights, None, &mut tree).unwrap();
        // This builds the cells and moments that the changes must then keep right.
        for query in scene.query_points().rows() {
            tree.read(query, accuracy);
        }
        let (last, last_weights) = rows(ROWS - GONE..ROWS);
        window.insert(last, last_weights, None, &mut tree).unwrap();
        window.remove(rows(0..GONE).0, &mut tree).unwrap();

        let (data, weights) = rows(GONE..ROWS);
        let exact = Exact { data, weights, kernel: &kernel };
        for query in scene.query_points().rows().step_by(3) {
            let answer = tree.read(query, accuracy);
            let log_mean = exact.log_density(query, None) - kernel.log_peak();
            let want = (log_mean - answer.log_scale).exp() * window.total_weight();
            let error = (answer.sum - want).abs();
            assert!(answer.meets(accuracy), "seed {seed}: {answer:?}");
            assert!(error <= answer.bound + 1e-12 * want, "seed {seed}: {answer:?}, not {want:e}");
        }
    }
    check_law(24, law as fn(Seed));
}

#[test]
fn a_polynomial_kernel_on_a_line_reads_only_the_rows_at_its_edges() {
    let scene = Hard::Normal.scene(20_000, 1, 1);
    let kernel = round(Kernel::Biweight, 1, 0.5);
    let mut window = Window::new(1, false, Ageing::default());
    let mut tree = OnlineTree::for_sums(&mut window, &kernel, &Control::new());
    window.insert(scene.points(), None, None, &mut tree).unwrap();
    for query in scene.points().rows().take(100) {
        tree.read(query, OnlineAccuracy { rtol: 1e-6, atol: 0.0 });
    }
    assert!(tree.work().pairs < 100 * 500, "{:?}", tree.work());
}
