//! Rows in chunks, against exact sums and against the same rows in memory.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use kde_core::Role;
use kde_estimators::{
    At, Chunks, Control, Digest, Domain, Engine, ErrorKind, Event, Grid, Kde, KdeBuilder, Kernel,
    Pass, Points, Rule, SelfConsistentOptions, Shape, Spool,
};
use kde_testkit::{Exact, Random, assert_densities, assert_logs};

/// More rows than a draw holds.
const MANY: usize = 120_000;

#[derive(Clone)]
struct Table {
    rows: Vec<f64>,
    d: usize,
    weights: Option<Vec<f64>>,
}

/// The passes that were made, and the bytes of their digests.
#[derive(Default)]
struct Traffic {
    passes: AtomicUsize,
    bytes: AtomicUsize,
}

impl Table {
    /// Two tilted clusters, one after the other, so that no chunk is like the whole.
    fn clusters(count: usize, d: usize) -> Self {
        let mut rows = Random::new(d as u64).normals(count * d);
        for (index, row) in rows.chunks_exact_mut(d).enumerate() {
            (1..d).for_each(|axis| row[axis] += 0.8 * row[0]);
            if 3 * index > 2 * count {
                row.iter_mut().for_each(|x| *x = 3.0 + 0.3 * *x);
            }
        }
        Self { rows, d, weights: None }
    }

    /// Some weights are 0, and the later rows are heavier.
    fn weighted(self) -> Self {
        let count = self.points().len();
        let weight = |(row, u): (usize, f64)| (u - 0.1).max(0.0) * (1 + 4 * row / count) as f64;
        let weights = Random::new(9).uniforms(count).into_iter().enumerate().map(weight);
        Self { weights: Some(weights.collect()), ..self }
    }

    fn map(mut self, change: impl Fn(usize, f64) -> f64) -> Self {
        self.rows.iter_mut().enumerate().for_each(|(index, x)| *x = change(index, *x));
        self
    }

    fn points(&self) -> Points<'_> {
        Points::new(&self.rows, self.d).unwrap()
    }

    fn part(&self, rows: std::ops::Range<usize>) -> (Points<'_>, Option<&[f64]>) {
        (self.points().slice(rows.clone()), self.weights.as_ref().map(|all| &all[rows]))
    }

    fn fit(&self, builder: &KdeBuilder<'static>) -> Kde {
        builder.clone().weights(self.weights.as_deref()).fit(self.points()).unwrap()
    }

    fn exact<'a>(&'a self, kernel: &'a kde_estimators::ScaledKernel) -> Exact<'a> {
        Exact { data: self.points(), weights: self.weights.as_deref(), kernel }
    }

    /// Uneven chunks, two of them empty and one of a single row, that hear and answer in bytes.
    fn scattered(&self) -> (Chunks, Arc<Traffic>) {
        let table = self.clone();
        let traffic = Arc::new(Traffic::default());
        let n = self.points().len();
        let cuts = [0, 0, 1, n / 7, n / 7, n * 3 / 4, n];
        let counted = traffic.clone();
        let chunks = Chunks::distributed(self.d, move |pass| {
            let pass = Pass::from_bytes(&pass.to_bytes()?)?;
            let mut digests = Vec::new();
            counted.passes.fetch_add(1, Relaxed);
            for (number, cut) in cuts.windows(2).enumerate() {
                let (points, weights) = table.part(cut[0]..cut[1]);
                let bytes = pass.digest(number, points, weights, &Control::new())?.to_bytes()?;
                counted.bytes.fetch_add(bytes.len(), Relaxed);
                digests.push(Digest::from_bytes(&bytes)?);
            }
            let mut all = digests.remove(0);
            digests.into_iter().try_for_each(|digest| all.merge(digest))?;
            Ok(all)
        });
        (chunks, traffic)
    }

    fn in_steps(&self, step: usize) -> Chunks {
        let table = self.clone();
        Chunks::new(self.d, move |sink| {
            for start in (0..table.points().len()).step_by(step) {
                let (points, weights) = table.part(start..table.points().len().min(start + step));
                sink(points, weights)?;
            }
            Ok(())
        })
    }
}

fn fixed(bandwidth: f64) -> KdeBuilder<'static> {
    Kde::builder().bandwidth(bandwidth)
}

/// The largest difference of two covariances, as a share of the variances.
fn distance(found: &[f64], expected: &[f64]) -> f64 {
    let d = expected.len().isqrt();
    let size = |k: usize| (expected[k / d * (d + 1)] * expected[k % d * (d + 1)]).sqrt();
    (0..d * d).map(|k| (found[k] - expected[k]).abs() / size(k)).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
fn assert_same_bandwidth(table: &Table, builder: &KdeBuilder<'static>, allowed: f64) {
    let chunked = builder.fit_chunks(&table.scattered().0).unwrap();
    let found = chunked.kernel().unwrap().bandwidth().covariance();
    let off = distance(&found, &table.fit(builder).covariance().unwrap());
    assert!(off <= allowed, "off by {off:e} in dimension {}: {builder:?}", table.d);
}

#[test]
fn points_and_far_tails_keep_the_promise_on_both_routes() {
    let cases = [
        (1, Kernel::Gaussian, 1e-6),
        (2, Kernel::Gaussian, 1e-9),
        (3, Kernel::Gaussian, 1e-4),
        (2, Kernel::Gaussian, 0.0),
        (5, Kernel::Gaussian, 1e-6),
        (2, Kernel::Epanechnikov, 1e-6),
        (3, Kernel::Exponential, 1e-3),
    ];
    for (d, kernel, rtol) in cases {
        for table in [Table::clusters(900, d), Table::clusters(900, d).weighted()] {
            let builder = Kde::builder().bandwidth(Rule::Scott).kernel(kernel.clone()).rtol(rtol);
            let kde = builder.fit_chunks(&table.scattered().0).unwrap();
            let reach = |index: usize| if index < 20 * d { 60.0 } else { 2.0 };
            let targets = Table::clusters(400, d).map(|index, x| x * reach(index) + 0.01);
            let exact = table.exact(kde.kernel().unwrap()).log_densities(targets.points());
            let context = format!("{kernel} in dimension {d}");
            assert_logs(&kde.log_density(targets.points()).unwrap(), &exact, rtol, &context);
            assert_densities(&kde.density(targets.points()).unwrap(), &exact, rtol, 0.0, &context);
        }
    }
}

#[test]
fn a_grid_keeps_the_default_atol_and_a_given_one() {
    let table = Table::clusters(1500, 2).weighted();
    for engine in [Engine::Auto, Engine::DualTree] {
        for atol in [None, Some(1e-4)] {
            let builder = fixed(0.15).engine(engine).atol(atol);
            let kde = builder.fit_chunks(&table.scattered().0).unwrap();
            let grid = kde.grid(&[30], &[]).unwrap();
            assert_eq!(grid, table.fit(&builder).grid(&[30], &[]).unwrap());
            let nodes = grid.coordinates();
            let exact = table.exact(kde.kernel().unwrap());
            let exact = exact.log_densities(Points::new(&nodes, 2).unwrap());
            let peak = exact.iter().copied().fold(f64::MIN, f64::max).exp();
            let found = kde.density(&grid).unwrap();
            let atol = atol.unwrap_or(1e-8 * peak);
            assert_densities(&found, &exact, 1e-6, atol, &engine.to_string());
        }
    }
}

#[test]
fn every_domain_gives_the_exact_sum_of_the_rows_in_memory() {
    let table = Table::clusters(700, 2).map(|_, x| 10.0 + x).weighted();
    let (low, high) = table.points().ranges()[0];
    let domains = [
        (Domain::new().bounds(0, low, high).periodic(1, 8.0, 12.0), 0.5),
        (Domain::new().log_axis(1).bounds(0, low, f64::INFINITY), 0.1),
        (Domain::sphere(), 60.0),
    ];
    for (domain, bandwidth) in domains {
        for (kernel, shape) in
            [(Kernel::Gaussian, Shape::Radial), (Kernel::Biweight, Shape::Product)]
        {
            let shape = if domain.is_sphere() { Shape::Radial } else { shape };
            let builder = fixed(bandwidth).domain(domain.clone()).kernel(kernel).shape(shape);
            let kde = builder.fit_chunks(&table.scattered().0).unwrap();
            let exact = table.fit(&builder.rtol(0.0));
            assert_eq!(kde.grid(&[9], &[]).unwrap(), exact.grid(&[9], &[]).unwrap());
            let grid = Grid::even(&[(low - 1.0, high); 2], &[15, 12]).unwrap();
            for at in [At::Grid(&grid), At::Data, At::LeaveOneOut] {
                let found = kde.log_density(at).unwrap();
                let logs = exact.log_density(at).unwrap();
                assert_logs(&found, &logs, 1e-6, &format!("{domain:?}"));
            }
        }
    }
}

#[test]
fn scoring_every_row_refines_only_the_lonely_ones() {
    let far =
        |index: usize| if index.is_multiple_of(801) { 30.0 + index as f64 / 40.0 } else { 0.0 };
    let plain = Table::clusters(2000, 2).map(|index, x| x + far(index));
    let mut lopsided = plain.clone().weighted();
    lopsided.weights.as_mut().unwrap()[1200] = 1e40;
    for (table, most_bytes) in [(plain.clone(), 4000), (plain.weighted(), 4000), (lopsided, 99_000)]
    {
        let (chunks, traffic) = table.scattered();
        let kde = fixed(0.4).fit_chunks(&chunks).unwrap();
        let exact = table.exact(kde.kernel().unwrap());
        assert_logs(
            &kde.log_density(At::Data).unwrap(),
            &exact.log_densities(table.points()),
            1e-6,
            "data",
        );
        let before = (traffic.passes.load(Relaxed), traffic.bytes.load(Relaxed));
        kde.clone().into_kde().scoring(None, true, true).unwrap();
        // One pass lists the doubts, and one sums them. Listing every row would take 48,000 bytes.
        assert_eq!(traffic.passes.load(Relaxed) - before.0, 2);
        assert!(traffic.bytes.load(Relaxed) - before.1 < 2 * most_bytes);
        assert_logs(
            &kde.log_density(At::LeaveOneOut).unwrap(),
            &exact.leave_one_out(),
            1e-6,
            "left out",
        );
    }
}

#[test]
fn the_bytes_of_the_digests_do_not_follow_the_rows() {
    let bytes = |count: usize| {
        let table = Table { rows: Random::new(1).uniforms(2 * count), d: 2, weights: None };
        let (chunks, traffic) = table.scattered();
        let kde = fixed(0.02).fit_chunks(&chunks).unwrap();
        kde.density(&kde.grid(&[64], &[]).unwrap()).unwrap();
        kde.density(&kde.grid(&[50], &[]).unwrap()).unwrap();
        assert_eq!(traffic.passes.load(Relaxed), 2, "the moments, and one lattice for both grids");
        traffic.bytes.load(Relaxed)
    };
    let few = bytes(60_000);
    let many = bytes(600_000);
    assert!(many < few + few / 4 && many < 600_000, "{few} bytes, then {many}");
}

#[test]
fn the_normal_rules_are_exact_at_any_offset_and_size() {
    for (offset, size) in [(0.0, 1.0), (1.7e9, 1e-3), (0.0, 1e120)] {
        let table = Table::clusters(500, 3).map(|_, x| offset + size * x);
        for table in [table.clone(), table.weighted()] {
            assert_same_bandwidth(
                &table,
                &Kde::builder().bandwidth(Rule::Scott).adjust(1e-2),
                1e-12,
            );
            assert_same_bandwidth(
                &table,
                &Kde::builder().bandwidth(Rule::Silverman).diagonal(true).adjust(1e-2),
                1e-12,
            );
        }
    }
}

/// A rule on the draw alone, scaled to all the rows, would be off by several percent.
#[test]
fn the_rules_see_all_the_rows() {
    let line = Table::clusters(MANY, 1);
    let plane = Table::clusters(MANY, 2);
    let rule = |rule: Rule| Kde::builder().bandwidth(rule);
    for own in [Rule::SheatherJones, Rule::Isj, Rule::Plugin, Rule::Scv] {
        assert_same_bandwidth(&line, &rule(own), 1e-3);
    }
    assert_same_bandwidth(&line.clone().weighted(), &rule(Rule::SheatherJones), 1e-3);
    assert_same_bandwidth(&line, &rule(Rule::Lscv), 1e-2);
    assert_same_bandwidth(&plane, &rule(Rule::SheatherJones), 1e-3);
    assert_same_bandwidth(&plane, &rule(Rule::Plugin), 2e-3);
    let peaked = plane.clone().map(|_, x| x.powi(3));
    assert_same_bandwidth(&peaked, &rule(Rule::Nrd0), 1e-4);
    assert_same_bandwidth(&peaked.map(|_, x| (x / 60.0).round()), &rule(Rule::Nrd0), 1e-12);
    let wrapped = Domain::new().periodic(0, 0.0, 12.0);
    assert_same_bandwidth(&line, &rule(Rule::Scott).domain(wrapped), 1e-12);
    assert_same_bandwidth(&plane, &rule(Rule::Scott).domain(Domain::sphere()), 3e-2);
}

#[test]
fn auto_depends_neither_on_the_order_of_tied_rows_nor_on_their_chunks() {
    // Two hundred unevenly spaced levels, like the lengths of an airline's routes.
    let count = MANY / 2;
    let mut random = Random::new(4);
    let levels = random.normals(200);
    let level = |u: f64| levels[(200.0 * u * u) as usize].exp();
    let rows: Vec<f64> = random.uniforms(count).into_iter().map(level).collect();
    let table = Table { rows, d: 1, weights: None };
    let reversed = table.clone().map(|row, _| table.rows[count - 1 - row]);
    let [first, second] = [table.scattered().0, reversed.in_steps(7000)].map(|chunks| {
        Kde::builder().fit_chunks(&chunks).unwrap().kernel().unwrap().bandwidth().deviations()[0]
    });
    assert!((first / second - 1.0).abs() < 1e-6, "{first} and {second}");
}

#[test]
fn auto_agrees_with_itself_in_memory() {
    let line = Table::clusters(MANY, 1);
    let plane = Table::clusters(MANY, 2);
    let rounded = line.clone().map(|_, x| (10.0 * x).round() / 10.0);
    let spiked = line.clone().map(|index, x| if index.is_multiple_of(3) { 0.5 } else { x });
    let copied = plane.clone().map(|index, _| plane.rows[index / 20 * 20 + index % 2]);
    let cases = [
        (line, 0.02),
        (plane.clone(), 0.02),
        (plane.weighted(), 0.02),
        (rounded, 0.02),
        (spiked, 0.04),
        (copied, 0.04),
        (Table::clusters(MANY, 3), 0.04),
        (Table::clusters(MANY, 5), 1e-3),
        (Table::clusters(3000, 2).weighted(), 1e-9),
    ];
    for (table, allowed) in cases {
        assert_same_bandwidth(&table, &Kde::builder(), allowed);
    }
}

#[test]
fn the_self_consistent_estimate_is_the_one_in_memory() {
    let line = Table::clusters(MANY, 1);
    let plane = Table::clusters(MANY, 2);
    let sheared =
        plane.clone().map(|i, x| x + if i % 2 == 1 { 3.0 * plane.rows[i - 1] } else { 0.0 });
    let low = line.points().ranges()[0].0;
    let cases = [
        (line.clone().weighted(), Domain::new().bounds(0, low, f64::INFINITY), 1e-6),
        (sheared, Domain::new(), 1e-6),
        (plane, Domain::new().periodic(1, -2.0, 6.0), 1e-6),
        // The width to which gaps are closed comes from the draw.
        (line.map(|index, x| if index == 77 { 1e7 } else { x }), Domain::new(), 1e-2),
    ];
    for (table, domain, allowed) in cases {
        let builder =
            Kde::builder().self_consistent(SelfConsistentOptions::default()).domain(domain);
        let kde = builder.fit_chunks(&table.scattered().0).unwrap();
        let targets = table.points().pick(table.points().spread_rows(200));
        let targets = Points::new(&targets, table.d).unwrap();
        let found = kde.as_kde().unwrap().density(targets).unwrap();
        let expected = table.fit(&builder).density(targets).unwrap();
        let off = found.iter().zip(&expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(
            off < allowed * expected.iter().copied().fold(0.0, f64::max),
            "{off:e}: {builder:?}"
        );
    }
}

#[test]
fn bits_depend_on_neither_threads_nor_chunks_nor_the_spool() {
    let mut table = Table::clusters(1_200_000, 2);
    table.weights =
        Some((0..1_200_000).map(|row| if row < 1_100_000 { 1.0 } else { 3.0 }).collect());
    let mut spool = Spool::new(2).unwrap();
    spool.push(table.part(0..1_100_000).0, None).unwrap();
    let (points, weights) = table.part(1_100_000..1_200_000);
    spool.push(points, weights).unwrap();
    let grid = Grid::even(&[(-3.0, 4.0); 2], &[12, 12]).unwrap();
    let builder = Kde::builder().bandwidth(Rule::Scott);
    let values = |chunks: Chunks, threads: usize| {
        let builder = builder.clone().control(Control::new().threads(threads));
        builder.fit_chunks(&chunks).unwrap().density(&grid).unwrap()
    };
    let found = values(spool.finish().unwrap(), 1);
    assert_eq!(found, values(table.in_steps(7777), 3));
    let exact = table.fit(&builder.clone().rtol(0.0)).log_density(&grid).unwrap();
    assert_densities(
        &found,
        &exact,
        1e-6,
        1e-8 * found.iter().copied().fold(0.0, f64::max),
        "blocks",
    );
}

#[test]
fn digests_of_different_passes_or_of_altered_bytes_are_refused() {
    let table = Table::clusters(300, 1);
    let digests = |bandwidth: f64| {
        let table = table.clone();
        let seen = Arc::new(Mutex::new(Vec::new()));
        let kept = seen.clone();
        let chunks = Chunks::distributed(1, move |pass| {
            let digest = pass.digest(0, table.points(), None, &Control::new())?;
            kept.lock().unwrap().push(digest.to_bytes()?);
            Ok(digest)
        });
        let kde = fixed(bandwidth).fit_chunks(&chunks).unwrap();
        kde.density(&kde.grid(&[], &[]).unwrap()).unwrap();
        seen.lock().unwrap()[1].clone()
    };
    let narrow = digests(0.3);
    let mut wide = digests(0.31);
    let mut digest = Digest::from_bytes(&narrow).unwrap();
    let error = digest.merge(Digest::from_bytes(&wide).unwrap()).unwrap_err();
    assert!(error.problem().contains("different settings"), "{error}");
    assert_eq!(digest.to_bytes().unwrap(), narrow);
    digest.merge(Digest::from_bytes(&narrow).unwrap()).unwrap();
    assert_eq!(Pass::from_bytes(&wide).unwrap_err().kind(), ErrorKind::Format);
    wide[500] ^= 1;
    assert!(Digest::from_bytes(&wide).unwrap_err().problem().contains("checksum"));
}

#[test]
fn bad_chunks_are_refused_with_their_place() {
    let mut rows = vec![1.0; 2_200_000];
    rows[2_199_999] = -1.0;
    let chunks = Table { rows, d: 2, weights: None }.in_steps(1000);
    let error = fixed(1.0).domain(Domain::new().log_axis(1)).fit_chunks(&chunks).unwrap_err();
    assert_eq!(
        (error.kind(), error.row(), error.axis()),
        (ErrorKind::OutsideDomain, Some(1_099_999), Some(1))
    );

    let kind =
        |builder: KdeBuilder<'_>, chunks: Chunks| builder.fit_chunks(&chunks).unwrap_err().kind();
    let table = Table::clusters(50, 1);
    let weighed =
        |weight: f64| Table { weights: Some(vec![weight; 50]), ..table.clone() }.in_steps(9);
    assert_eq!(kind(fixed(1.0), Chunks::new(1, |_| Ok(()))), ErrorKind::TooFewRows);
    assert_eq!(kind(fixed(1.0), weighed(0.0)), ErrorKind::Weight);
    assert_eq!(kind(fixed(1.0), weighed(-1.0)), ErrorKind::Weight);
    assert_eq!(kind(fixed(1.0).adaptive(0.5), weighed(1.0)), ErrorKind::Unsupported);
    assert_eq!(kind(fixed(1.0), Chunks::new(1, |_| Err("no disk".into()))), ErrorKind::Io);
    assert_eq!(
        kind(Kde::builder().bandwidth(Rule::Scott), table.clone().map(|_, _| 2.0).scattered().0),
        ErrorKind::NoSpread
    );
    let wrong = Chunks::new(2, |sink| Ok(sink(Points::from_values(&[1.0])?, None)?));
    assert_eq!(kind(fixed(1.0), wrong), ErrorKind::Dimension);

    let reads = AtomicUsize::new(0);
    let growing = Chunks::new(1, move |sink| {
        Ok(sink(table.part(0..40 + reads.fetch_add(1, Relaxed)).0, None)?)
    });
    let error = Kde::builder().fit_chunks(&growing).unwrap_err();
    assert!(error.problem().contains("changed between two passes"), "{error}");
}

#[test]
fn scores_follow_rows_that_come_in_another_order_each_time() {
    for d in [2, 4] {
        // Rounding gives rows that share a place, but not a weight.
        let table = Table::clusters(300, d).weighted().map(|_, x| (x * x * x).round());
        let last = Arc::new(Mutex::new(table));
        let read = last.clone();
        let chunks = Chunks::new(d, move |sink| {
            let mut table = read.lock().unwrap();
            table.rows.rotate_left(7 * d);
            table.weights.as_mut().unwrap().rotate_left(7);
            Ok(sink(table.points(), table.weights.as_deref())?)
        });
        let model = fixed(1.0).fit_chunks(&chunks).unwrap();
        for at in [At::Data, At::LeaveOneOut] {
            let found = model.log_density(at).unwrap();
            let whole = last.lock().unwrap().fit(&fixed(1.0).rtol(0.0));
            for (found, expected) in found.iter().zip(whole.log_density(at).unwrap()) {
                assert!((found - expected).abs() <= 1e-6, "{found}, not {expected}, in {d}-D");
            }
        }
    }
}

#[test]
fn a_row_that_changes_its_chunk_is_never_left_in_its_own_sum() {
    let table = Table::clusters(40, 4);
    let passes = AtomicUsize::new(0);
    let chunks = Chunks::distributed(4, move |pass| {
        let cut = 10 + passes.fetch_add(1, Relaxed);
        let mut all = pass.digest(0, table.part(0..cut).0, None, &Control::new())?;
        all.merge(pass.digest(1, table.part(cut..40).0, None, &Control::new())?)?;
        Ok(all)
    });
    let error = fixed(1.0).fit_chunks(&chunks).unwrap().density(At::LeaveOneOut).unwrap_err();
    assert!(error.problem().contains("a row has left its chunk"), "{error}");
}

#[test]
fn a_job_of_hours_says_so_before_it_starts() {
    let stop = Control::new();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let cancel = stop.clone();
    let notes = heard.clone();
    let control = stop.observer(move |event| {
        if let Event::Note(note) = event {
            notes.lock().unwrap().push(note.to_owned());
            cancel.cancel();
        }
    });
    let chunks = Table::clusters(500_000, 2).in_steps(100_000);
    let kde = fixed(0.1).engine(Engine::Direct).control(control).fit_chunks(&chunks).unwrap();
    let error = kde.density(&kde.grid(&[11_000], &[]).unwrap()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert!(matches!(&heard.lock().unwrap()[..], [note] if note.contains("hours")));
}

#[test]
fn the_route_and_its_refinement_are_reported() {
    let plans = Arc::new(Mutex::new(Vec::new()));
    let certifications = Arc::new(Mutex::new(Vec::new()));
    let heard_plans = plans.clone();
    let heard_certifications = certifications.clone();
    let control = Control::new().observer(move |event| match event {
        Event::Plan(plan) => heard_plans.lock().unwrap().push((plan.engine, plan.role)),
        Event::Certification(outcome) => heard_certifications.lock().unwrap().push(outcome),
        _ => {}
    });
    let table = Table::clusters(20_000, 1);
    let kde = fixed(0.2).control(control).fit_chunks(&table.in_steps(5000)).unwrap();
    let exact = table.exact(kde.kernel().unwrap());

    let few = table.points().slice(0..2);
    assert_logs(&kde.log_density(few).unwrap(), &exact.log_densities(few), 1e-6, "a few points");
    assert_eq!(std::mem::take(&mut *plans.lock().unwrap()), [(Engine::Auto, Role::First)]);

    // No lattice reaches the last point.
    let values = [&table.rows[..499], &[40.0]].concat();
    let many = Points::from_values(&values).unwrap();
    assert_logs(&kde.log_density(many).unwrap(), &exact.log_densities(many), 1e-6, "many points");
    assert_eq!(
        *plans.lock().unwrap(),
        [(Engine::Nufft, Role::First), (Engine::Auto, Role::Refiner)]
    );
    let [outcome] = certifications.lock().unwrap()[..] else { panic!("not one certification") };
    assert!(outcome.targets == 500 && (490..500).contains(&outcome.certified), "{outcome:?}");
}

#[test]
fn what_needs_the_rows_is_declined() {
    let table = Table::clusters(1000, 2);
    let kde = fixed(0.2).fit_chunks(&table.in_steps(300)).unwrap().into_kde();
    let point = table.points().slice(0..1);
    let outcomes = [
        kde.data().map(drop),
        kde.weights().map(drop),
        kde.to_bytes().map(drop),
        kde.cdf(point).map(drop),
        kde.mass(&[(0.0, 1.0); 2]).map(drop),
        kde.sample(1, 0).map(drop),
        kde.marginal(&[0]).map(drop),
        kde.given(&[(0, 0.0)]).map(drop),
        kde.moments().map(drop),
        kde.contours(&[0.5]).map(drop),
        kde.entropy().map(drop),
        kde.gradient(point).map(drop),
        kde.modes().map(drop),
        kde.reduce().map(drop),
    ];
    for (call, outcome) in outcomes.into_iter().enumerate() {
        let error = outcome.expect_err(&format!("call {call}"));
        assert_eq!(error.kind(), ErrorKind::Unsupported, "call {call}");
        assert!(error.problem().contains("in chunks"), "call {call}: {error}");
    }
}

#[test]
fn the_draw_of_the_fit_also_serves_the_effective_size() {
    let (chunks, traffic) = Table::clusters(5000, 1).scattered();
    let kde = Kde::builder().fit_chunks(&chunks).unwrap();
    let passes = traffic.passes.load(Relaxed);
    kde.effective_size().unwrap();
    assert_eq!(traffic.passes.load(Relaxed), passes);
}
