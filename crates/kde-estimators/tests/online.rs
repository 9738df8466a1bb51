//! The on-line models, against exact sums.

use std::collections::VecDeque;

use kde_engine::online::{OnlineRow, WindowSummary};
use kde_estimators::{
    Bandwidth, BandwidthMatrix, Control, Domain, Engine, ErrorKind, Kde, Kernel, OnlineKde,
    OnlineRegression, Points, Rule, ScaledKernel, Shape,
};
use kde_lattice::{OnlineLattice, OnlineLatticePlan};
use kde_testkit::{Exact, Hard, Random, Seed, assert_densities, assert_logs, check_law, controls};

fn at(point: &[f64]) -> Points<'_> {
    Points::trusted(point, point.len())
}

/// The exact log densities under the rows that the model says it has.
fn exact_logs(model: &OnlineKde, points: Points<'_>) -> Vec<f64> {
    let data = model.data();
    let weights = model.weights();
    let data = Points::trusted(&data, model.dimensions());
    Exact { data, weights: Some(&weights), kernel: model.kernel().unwrap() }.log_densities(points)
}

#[test]
fn every_engine_keeps_the_promise_on_hard_data() {
    for (seed, hard) in (0..).zip(Hard::ALL) {
        for (d, bandwidth) in [(1, 0.3), (2, 0.5), (3, 1.0), (5, 2.0), (7, 1.0)] {
            let scene = hard.scene(2500, d, seed);
            let builder = OnlineKde::builder()
                .bandwidth(Bandwidth::Covariance(scene.tilted(bandwidth)))
                .window(2000);
            let mut exact = None;
            for (engine, rtol) in [
                (Engine::Auto, 1e-2),
                (Engine::Auto, 0.0),
                (Engine::Nufft, 1e-6),
                (Engine::Multipole, 1e-2),
                (Engine::Multipole, 1e-9),
            ] {
                let model = builder.clone().engine(engine).rtol(rtol).build(d);
                assert_eq!(
                    model.is_ok(),
                    engine == Engine::Auto || d <= if engine == Engine::Nufft { 3 } else { 5 }
                );
                let Ok(mut model) = model else { continue };
                for rows in [0..2000, 2000..2500] {
                    let weights = scene.weights.as_ref().map(|all| &all[rows.clone()]);
                    model.insert(scene.points().slice(rows), weights).unwrap();
                    model.density(scene.query_points()).unwrap();
                }
                assert_eq!(model.data(), scene.data[500 * d..]);
                let exact = exact.get_or_insert_with(|| exact_logs(&model, scene.query_points()));
                let context = format!("{hard:?}, {d}-D, {engine}");
                assert_logs(
                    &model.log_density(scene.query_points()).unwrap(),
                    exact,
                    rtol,
                    &context,
                );
                assert_densities(
                    &model.density(scene.query_points()).unwrap(),
                    exact,
                    rtol,
                    0.0,
                    &context,
                );
            }
        }
    }
}

#[test]
fn every_kernel_and_shape_keeps_the_promise_before_and_after_a_tree_takes_over() {
    let scene = Hard::Normal.scene(6000, 2, 1);
    let mut trees = 0;
    for (_, kernel) in Kernel::NAMED.into_iter().filter(|(_, kernel)| kernel.is_decreasing()) {
        for shape in [Shape::Radial, Shape::Product, Shape::Additive] {
            let builder = OnlineKde::builder().bandwidth(0.03).kernel(kernel.clone()).shape(shape);
            let Ok(mut model) = builder.build(2) else { continue };
            model.insert(scene.points(), None).unwrap();
            let queries = scene.query_points().slice(0..20);
            let context = format!("{kernel}, {shape}");
            let exact = exact_logs(&model, queries);
            assert_logs(&model.log_density(queries).unwrap(), &exact, 1e-6, &context);
            model.density(scene.points().slice(0..300)).unwrap();
            assert_logs(&model.log_density(queries).unwrap(), &exact, 1e-6, &context);
            trees += usize::from(model.usage().0.tree > 100);
        }
    }
    // For the cheapest kernels, the direct sum of so few rows is as fast.
    assert!(trees >= 20, "{trees}");
}

#[test]
fn a_kernel_that_dips_has_densities_but_no_logs() {
    let data = Random::new(1).normals(50);
    let builder = OnlineKde::builder().kernel(Kernel::Silverman);
    let data = Points::trusted(&data, 1);
    let points = Points::trusted(&[0.0, 4.5, 7.0], 1);
    let mut model = builder.bandwidth(0.5).build(1).unwrap();
    model.insert(data, None).unwrap();
    let batch =
        Kde::builder().kernel(Kernel::Silverman).bandwidth(0.5).rtol(0.0).fit(data).unwrap();
    for (found, wanted) in
        model.density(points).unwrap().into_iter().zip(batch.density(points).unwrap())
    {
        assert!((found / wanted - 1.0).abs() < 1e-11);
    }
    assert_eq!(model.log_density(points).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn the_cheapest_summary_serves() {
    let served = |d: usize, bandwidth: f64, rtol: f64| {
        let scene = Hard::Normal.scene(23_000, d, 2);
        let mut model =
            OnlineKde::builder().bandwidth(bandwidth).rtol(rtol).window(20_000).build(d).unwrap();
        model.insert(scene.points().slice(0..20_000), None).unwrap();
        model.density_then_insert(scene.points().slice(20_000..23_000), None).unwrap();
        model.usage().0
    };
    for (d, rtol) in [(1, 1e-8), (2, 1e-6), (3, 1e-2)] {
        assert!(served(d, 0.3, rtol).lattice > 2980, "{d}-D: {:?}", served(d, 0.3, rtol));
    }
    for (d, bandwidth) in [(3, 1e-3), (4, 3.0), (5, 3.0), (5, 0.02)] {
        assert!(served(d, bandwidth, 1e-2).tree > 2800, "{d}-D: {:?}", served(d, bandwidth, 1e-2));
    }
    assert!(served(5, 0.7, 1e-6).direct > 2500);
}

#[test]
fn the_lattices_bound_holds_after_removals_and_meets_the_need_in_the_bulk() {
    let settings = (1..=3).flat_map(|d| [0.3, 1e-2, 1e-5, 1e-8].map(|rtol| (d, rtol)));
    let levels: Vec<_> = controls().map(|(_, control)| control.level()).collect();
    for (seed, (hard, (d, rtol))) in
        settings.flat_map(|setting| Hard::ALL.map(|hard| (hard, setting))).enumerate()
    {
        let scene = hard.scene(150, d, seed as u64);
        let bandwidth = BandwidthMatrix::from_covariance(&scene.tilted(0.6)).unwrap();
        let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap();
        let plan = OnlineLatticePlan::new(&kernel, rtol).unwrap();
        let mut lattice =
            OnlineLattice::new(plan, scene.points(), None, levels[seed % levels.len()]);
        let weights = scene.weights.clone().unwrap_or(vec![1.0; 150]);
        let row = |i: usize| OnlineRow {
            serial: i as u64,
            point: scene.points().row(i),
            weight: weights[i],
            response: 0.0,
        };
        (0..150).for_each(|i| lattice.insert(row(i)));
        (0..50).for_each(|i| lattice.remove(row(i)));
        let data = scene.points().slice(50..150);
        let total = weights[50..].iter().sum::<f64>();
        let exact = Exact { data, weights: Some(&weights[50..]), kernel: &kernel };
        for (index, target) in data.rows().chain(scene.query_points().rows()).enumerate() {
            let wanted = (exact.log_density(target, None) - kernel.log_peak()).exp() * total;
            let (reading, _) = lattice.read(target, total);
            let context = format!(
                "{hard:?}, {d}-D, rtol {rtol:e}, target {index}: {reading:?}, not {wanted:e}"
            );
            assert!((reading.sum - wanted).abs() <= reading.bound, "{context}");
            let must_meet = index < 100 && matches!(hard, Hard::Normal | Hard::Ties | Hard::Offset);
            assert!(!must_meet || reading.bound <= rtol * wanted, "{context}");
        }
        (50..150).for_each(|i| lattice.remove(row(i)));
        assert_eq!(lattice.bytes(), 0);
    }
}

/// A lattice about 0 for the standard Gaussian on a line.
fn lattice_on_a_line(rtol: f64) -> OnlineLattice {
    let bandwidth = BandwidthMatrix::from_deviations(&[1.0]).unwrap();
    let plan =
        OnlineLatticePlan::new(&ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap(), rtol);
    OnlineLattice::new(plan.unwrap(), at(&[0.0]), None, Control::new().level())
}

#[test]
fn the_lattices_bound_holds_for_one_pair_at_any_distance() {
    for (rtol, step) in [0.3, 1e-3, 1e-7].into_iter().flat_map(|r| (0..150).map(move |s| (r, s))) {
        let mut lattice = lattice_on_a_line(rtol);
        let source = 0.053 * f64::from(step);
        lattice.insert(OnlineRow { serial: 0, point: &[source], weight: 1.0, response: 0.0 });
        for gap in (-350..350).map(|step| 0.047 * f64::from(step)) {
            let (reading, _) = lattice.read(&[source + gap], 1.0);
            let error = (reading.sum - (-0.5 * gap * gap).exp()).abs();
            assert!(error <= reading.bound, "rtol {rtol:e}, {source} + {gap}: {reading:?}");
        }
    }
}

#[test]
fn the_lattices_bound_covers_the_rounding_that_a_heavy_row_leaves() {
    for place in Random::new(1).normals(50) {
        let mut lattice = lattice_on_a_line(1e-7);
        let heavy = OnlineRow { serial: 1, point: &[place], weight: 1e14, response: 0.0 };
        lattice.insert(OnlineRow { serial: 0, point: &[0.0], weight: 1.0, response: 0.0 });
        lattice.insert(heavy);
        lattice.remove(heavy);
        let (reading, is_worn) = lattice.read(&[0.0], 1.0);
        assert!((reading.sum - 1.0).abs() <= reading.bound && is_worn, "{place}: {reading:?}");
    }
}

#[test]
fn bounds_periods_and_log_axes_agree_with_a_fitted_model() {
    let mut random = Random::new(1);
    let mut draw = |count: usize| -> Vec<f64> {
        (0..count).flat_map(|_| [random.uniform().powi(2), random.normal().exp()]).collect()
    };
    let rows = draw(2500);
    let mut queries = draw(20);
    queries.extend([0.0, 1.0, 1.0, 1e6, 1.5, 1.0, 0.5, -1.0]);
    let rows = Points::trusted(&rows, 2);
    let queries = Points::trusted(&queries, 2);
    let domains = [
        Domain::new().bounds(0, 0.0, 1.0).log_axis(1),
        Domain::new().periodic(0, -0.5, 0.5).bounds(1, 0.0, f64::INFINITY),
    ];
    let kernels = [
        (Kernel::Gaussian, Engine::Nufft),
        (Kernel::Logistic, Engine::Multipole),
        (Kernel::Biweight, Engine::Auto),
    ];
    for (domain, (kernel, engine)) in
        domains.iter().flat_map(|domain| kernels.iter().map(move |kernel| (domain, kernel)))
    {
        let bandwidth = Bandwidth::Covariance(vec![0.04, 0.02, 0.02, 0.09]);
        let builder = OnlineKde::builder()
            .bandwidth(bandwidth.clone())
            .kernel(kernel.clone())
            .engine(*engine);
        let mut model = builder.domain(domain.clone()).rtol(1e-5).build(2).unwrap();
        model.insert(rows, None).unwrap();
        model.remove(rows.slice(2000..2500)).unwrap();
        let mut model = OnlineKde::from_bytes(&model.to_bytes().unwrap()).unwrap();
        let builder =
            Kde::builder().bandwidth(bandwidth).kernel(kernel.clone()).domain(domain.clone());
        // So far out on the open axis, a query would have a million images along the other.
        let queries = queries.pick((0..24).filter(|&row| row != 21 || domain.is_log_axis(1)));
        let queries = Points::trusted(&queries, 2);
        let exact =
            builder.rtol(0.0).fit(rows.slice(0..2000)).unwrap().log_density(queries).unwrap();
        assert_logs(
            &model.log_density(queries).unwrap(),
            &exact,
            1e-5,
            &format!("{kernel}, {domain:?}"),
        );
        assert_eq!(
            model.insert(at(&[0.5, -1.0]), None).unwrap_err().kind(),
            ErrorKind::OutsideDomain
        );
    }
    let mut hours = OnlineRegression::builder()
        .bandwidth(1.0)
        .domain(Domain::new().periodic(0, 0.0, 24.0))
        .build(1)
        .unwrap();
    hours.insert(Points::trusted(&[23.0, 25.0], 1), &[10.0, 20.0], None).unwrap();
    assert!((hours.predict(at(&[0.0])).unwrap()[0] - 15.0).abs() < 1e-5);
}

/// A stream that drifts, with bursts of ties, of far rows and of heavy weights.
fn drifting(random: &mut Random, step: usize) -> ([f64; 2], f64) {
    let centre = step as f64 * 2e-4;
    let mut point = [centre + random.normal(), random.normal() - centre];
    match step % 50_000 {
        0..300 => point = [(step / 50_000) as f64 * 10.0, 0.0],
        20_000..20_050 => point[0] += 1e7,
        _ => {}
    }
    (point, if step.is_multiple_of(70_001) { 1e25 } else { 1.0 })
}

fn follow_a_long_stream(engine: Engine, rtol: f64, ticks: usize) {
    let mut model = OnlineKde::builder().bandwidth(0.4).rtol(rtol).engine(engine).build(2).unwrap();
    let mut random = Random::new(3);
    let mut kept = VecDeque::new();
    let mut most_bytes = 0;
    for step in 0..ticks {
        let (point, weight) = drifting(&mut random, step);
        if step % 4999 == 4998 {
            let found = model.log_density(at(&point)).unwrap();
            assert_logs(
                &found,
                &exact_logs(&model, at(&point)),
                rtol,
                &format!("{engine}, step {step}"),
            );
            most_bytes = model.usage().1.max(most_bytes);
        } else if step % 8 == 7 {
            model.density(at(&point)).unwrap();
        }
        model.insert(at(&point), Some(&[weight])).unwrap();
        kept.push_back(point);
        if let Some(oldest) = (kept.len() > 4000).then(|| kept.pop_front()).flatten() {
            model.remove(at(&oldest)).unwrap();
        }
    }
    let served = model.usage().0;
    assert!(
        most_bytes < 1 << 20 && served.direct < ticks as u64 / 32,
        "{most_bytes} bytes, {served:?}"
    );
    kept.iter().rev().for_each(|point| model.remove(at(point)).unwrap());
    assert!(model.is_empty() && model.usage().1 < 4000, "{} bytes", model.usage().1);
    assert_eq!(model.density(at(&[0.0, 0.0])).unwrap_err().kind(), ErrorKind::TooFewRows);
}

#[test]
fn ten_million_changes_leave_no_drift_and_no_history() {
    follow_a_long_stream(Engine::Auto, 1e-3, 5_000_000);
}

#[test]
fn nor_do_they_in_the_tree_or_at_a_tight_tolerance() {
    follow_a_long_stream(Engine::Multipole, 1e-6, 300_000);
    follow_a_long_stream(Engine::Nufft, 1e-8, 300_000);
}

#[test]
fn forgetting_weighs_rows_by_age_and_drops_the_faint_ones() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let factor = [0.99, 0.1, 1e-20, 0.97][seed as usize % 4];
        let engine = [Engine::Auto, Engine::Nufft, Engine::Multipole][random.below(3)];
        let mut model =
            OnlineKde::builder().bandwidth(0.5).forgetting(factor).engine(engine).build(1).unwrap();
        let rows = random.normals(6000);
        let weights = random.uniforms(6000);
        let scores =
            model.log_density_then_insert(Points::trusted(&rows, 1), Some(&weights)).unwrap();
        let kept = (0..).take_while(|&age| f64::powi(factor, age) >= 1e-12).count();
        assert_eq!(model.len(), kept);
        for row in (3000..6000).step_by(97) {
            let aged: Vec<f64> =
                (row - kept..row).map(|i| weights[i] * factor.powi((row - 1 - i) as i32)).collect();
            let exact = Exact {
                data: Points::trusted(&rows[row - kept..row], 1),
                weights: Some(&aged),
                kernel: model.kernel().unwrap(),
            };
            assert_logs(
                &scores[row..=row],
                &[exact.log_density(&rows[row..=row], None)],
                1e-6,
                &format!("seed {seed}"),
            );
        }
    }
    check_law(16, law as fn(Seed));
}

#[test]
fn removal_takes_the_oldest_of_equal_rows_and_a_bad_batch_changes_nothing() {
    for d in 1..=6 {
        let rows: Vec<f64> = [5.0, 0.0, 1e300, 0.0, 1.0].iter().flat_map(|&x| vec![x; d]).collect();
        let rows = Points::trusted(&rows, d);
        let mut model = OnlineKde::builder().bandwidth(1.0).build(d).unwrap();
        model.insert(rows, Some(&[1.0, 2.0, 3.0, 4.0, 0.0])).unwrap();
        let missing = model.remove(Points::trusted(&rows.pick([1, 3, 1]), d)).unwrap_err();
        assert_eq!((missing.kind(), missing.row()), (ErrorKind::NotFound, Some(2)));
        for weights in [[1.0, -1.0], [1.0, f64::NAN], [1.0, 1e-200]] {
            assert_eq!(model.insert(rows.slice(0..2), Some(&weights)).unwrap_err().row(), Some(1));
        }
        assert_eq!(model.insert(rows, Some(&[1.0])).unwrap_err().kind(), ErrorKind::Dimension);
        assert_eq!(model.data(), rows.coordinates());
        model.remove(at(&vec![-0.0; d])).unwrap();
        model.remove(rows.slice(2..3)).unwrap();
        assert_eq!(model.weights(), [1.0, 4.0, 0.0]);
        assert_eq!(model.nearest(&vec![0.9; d], 2).unwrap(), rows.pick([4, 3]));
        model.remove(Points::trusted(&rows.pick([3, 0]), d)).unwrap();
        assert_eq!(
            (model.len(), model.density(rows).unwrap_err().kind()),
            (1, ErrorKind::TooFewRows)
        );
    }
}

#[test]
fn a_rule_sees_the_same_rows_however_they_are_batched_and_a_saved_model_goes_on() {
    let scene = Hard::Normal.scene(300, 2, 4);
    let builder = OnlineKde::builder().bandwidth(Rule::Scott).window(40).forgetting(0.9);
    let whole = builder.build(2).unwrap().density_then_insert(scene.points(), None).unwrap();
    let mut model = builder.build(2).unwrap();
    for (row, point) in scene.points().rows().enumerate() {
        model = OnlineKde::from_bytes(&model.to_bytes().unwrap()).unwrap();
        let found = model.density_then_insert(at(point), None).unwrap()[0];
        assert!(if row < 100 {
            found.is_nan() && whole[row].is_nan()
        } else {
            found == whole[row]
        });
    }
    let batch = Kde::builder().bandwidth(Rule::Scott).fit(scene.points().slice(0..100)).unwrap();
    assert_eq!(model.bandwidth(), batch.bandwidth());
    assert_eq!(
        OnlineRegression::from_bytes(&model.to_bytes().unwrap()).unwrap_err().kind(),
        ErrorKind::Format
    );
}

#[test]
fn a_new_bandwidth_applies_to_the_rows_that_are_there() {
    let scene = Hard::Clusters.scene(4000, 2, 5);
    for engine in [Engine::Auto, Engine::Multipole] {
        let mut model = OnlineKde::builder().bandwidth(0.5).engine(engine).build(2).unwrap();
        model.insert(scene.points(), None).unwrap();
        for bandwidth in [0.5.into(), [0.2, 1.0].into(), Bandwidth::from(Rule::Scott)] {
            model.set_bandwidth(bandwidth).unwrap();
            let found = model.log_density(scene.query_points()).unwrap();
            assert_logs(
                &found,
                &exact_logs(&model, scene.query_points()),
                1e-6,
                &engine.to_string(),
            );
        }
    }
}

#[test]
fn a_cancelled_call_says_how_far_it_came() {
    let control = Control::new();
    let mut model = OnlineKde::builder().bandwidth(1.0).control(control.clone()).build(1).unwrap();
    control.cancel();
    let error = model.density_then_insert(at(&[1.0]), None).unwrap_err();
    assert_eq!((error.kind(), error.row(), model.len()), (ErrorKind::Cancelled, Some(0), 0));
}

#[test]
fn a_regression_follows_responses_that_drift_far_beyond_their_range() {
    for (engine, d) in
        [(Engine::Auto, 1), (Engine::Nufft, 2), (Engine::Multipole, 3), (Engine::Direct, 2)]
    {
        let scene = Hard::Normal.scene(12_000, d, 6);
        let response = |(row, point): (usize, &[f64])| point[0].sin() + 1e6 * (row / 4000) as f64;
        let responses: Vec<f64> = scene.points().rows().enumerate().map(response).collect();
        let mut model = OnlineRegression::builder()
            .bandwidth(0.6)
            .window(2000)
            .rtol(1e-4)
            .engine(engine)
            .build(d)
            .unwrap();
        let found = model.predict_then_insert(scene.points(), &responses, None).unwrap();
        let kernel = model.kernel().unwrap();
        let mut z = vec![0.0; d];
        for row in (2000..12_000).step_by(83) {
            let mut sum = 0.0;
            let mut weighted = 0.0;
            for other in row - 2000..row {
                kernel.offset(scene.points().row(other), scene.points().row(row), &mut z);
                sum += kernel.at_offset(&z);
                weighted += kernel.at_offset(&z) * (responses[other] - responses[row]);
            }
            let (low, high) = Points::trusted(&responses[row - 2000..row], 1).ranges()[0];
            assert!(
                (found[row] - responses[row] - weighted / sum).abs() <= 0.5e-4 * (high - low),
                "{engine}, row {row}"
            );
        }
        let served = model.usage().0;
        assert!(engine != Engine::Nufft || served.lattice > 9000, "{served:?}");
        assert!(
            engine == Engine::Direct || served.lattice + served.tree > 9000,
            "{engine}: {served:?}"
        );
    }
}
