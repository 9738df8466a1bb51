//! Regression and nearest-neighbour windows, against a weighted least-squares fit by QR.

use std::sync::{Arc, Mutex};

use kde_estimators::{
    At, Bandwidth, Control, Domain, Engine, ErrorKind, Event, Grid, Kde, Kernel, Points,
    Regression, RegressionBuilder, ScaledKernel, Shape,
};
use kde_testkit::{Hard, Random, Scene, Seed, check_law};
use nalgebra::{DMatrix, DVector};

/// One fit by its definition, in bandwidths about the target.
struct Reference<'a> {
    scene: &'a Scene,
    kernel: &'a ScaledKernel,
    degree: usize,
    ridge: f64,
}

impl Reference<'_> {
    /// The matrix from the responses to the coefficients, unless it is too ill-conditioned to trust.
    fn solver(&self, target: &[f64], scale: f64, skipped: Option<usize>) -> Option<DMatrix<f64>> {
        let mut z = vec![0.0; target.len()];
        let mut rows = Vec::new();
        for (row, source) in self.scene.points().rows().enumerate() {
            self.kernel.offset(source, target, &mut z);
            z.iter_mut().for_each(|z| *z /= scale);
            let weight = self.scene.weights.as_ref().map_or(1.0, |all| all[row]);
            let log = self.kernel.log_at_offset(&z).0 + weight.ln();
            let u: Vec<f64> = z.iter().map(|z| z * self.kernel.radius()).collect();
            let mut terms = vec![1.0];
            terms.extend(u.iter().filter(|_| self.degree > 0));
            let squares = (0..u.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
            terms.extend(squares.filter(|_| self.degree > 1).map(|(i, j)| u[i] * u[j]));
            rows.push((if Some(row) == skipped { f64::NEG_INFINITY } else { log }, terms));
        }
        let top = rows.iter().map(|row| row.0).fold(f64::MIN, f64::max);
        let roots: Vec<f64> = rows.iter().map(|row| (0.5 * (row.0 - top)).exp()).collect();
        let penalty = (self.ridge * roots.iter().map(|root| root * root).sum::<f64>()).sqrt();
        let n = rows.len();
        let p = rows[0].1.len();
        let design = DMatrix::from_fn(n + p, p, |i, j| match i.checked_sub(n) {
            None => roots[i] * rows[i].1[j],
            Some(term) => penalty * f64::from(u8::from(term == j && j > 0)),
        });
        let qr = design.qr();
        let sizes = qr.r().singular_values();
        let inverse =
            qr.r().try_inverse().filter(|_| sizes.min() > 1e-3 * sizes.max())? * qr.q().transpose();
        Some(DMatrix::from_fn(p, n, |i, j| inverse[(i, j)] * roots[j]))
    }

    fn fit(&self, y: &[f64], target: &[f64], skipped: Option<usize>) -> Option<DVector<f64>> {
        Some(self.solver(target, 1.0, skipped)? * DVector::from_column_slice(y))
    }
}

fn reference<'a>(scene: &'a Scene, model: &'a Regression) -> Reference<'a> {
    Reference { scene, kernel: model.kernel(), degree: model.degree(), ridge: 0.0 }
}

/// A wave with noise, whose range lies within ±1.
fn responses(scene: &Scene, seed: u64) -> Vec<f64> {
    let mut random = Random::new(seed);
    let wave =
        |row: &[f64]| 0.7 * (2.0 * row.iter().sum::<f64>()).sin() + 0.6 * random.uniform() - 0.3;
    scene.points().rows().map(wave).collect()
}

fn fit(builder: RegressionBuilder<'_>, scene: &Scene, y: &[f64]) -> Regression {
    builder.weights(scene.weights.as_deref()).fit(scene.points(), y).unwrap()
}

/// Checks each estimate that the reference can tell, and returns their number.
#[track_caller]
fn check(
    found: &[f64],
    exact: impl Iterator<Item = Option<f64>>,
    rtol: f64,
    context: &str,
) -> usize {
    let known =
        found.iter().zip(exact).enumerate().filter_map(|(at, (got, want))| Some((at, got, want?)));
    let check = |&(at, got, want): &(usize, &f64, f64)| {
        let allowed = (rtol + 1e-10) * want.abs().max(1.0);
        assert!(
            (got - want).abs() <= allowed,
            "{context}, rtol {rtol:e}, point {at}: {got}, not {want}"
        );
    };
    known.inspect(check).count()
}

fn listener() -> (Control, Arc<Mutex<Vec<String>>>) {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let kept = heard.clone();
    let control = Control::new().observer(move |event| {
        if let Event::Note(words) | Event::Explanation(words) = event {
            kept.lock().unwrap().push(words.to_owned());
        }
    });
    (control, heard)
}

fn values(values: &[f64]) -> Points<'_> {
    Points::from_values(values).unwrap()
}

#[test]
fn every_engine_keeps_the_promise_on_hard_data() {
    let engines = [
        Engine::Auto,
        Engine::Direct,
        Engine::DualTree,
        Engine::Multipole,
        Engine::Nufft,
        Engine::Sweep,
    ];
    let mut served = Vec::new();
    for (hard, d, degree) in
        Hard::ALL.into_iter().flat_map(|h| [(h, 1, 0), (h, 1, 1), (h, 1, 2), (h, 2, 1), (h, 2, 2)])
    {
        let scene = hard.scene(300, d, 11);
        let y = responses(&scene, 1);
        for kernel in [Kernel::Gaussian, Kernel::Epanechnikov, Kernel::Exponential] {
            let builder =
                Regression::builder().degree(degree).kernel(kernel.clone()).bandwidth(0.5);
            let model = fit(builder.clone(), &scene, &y);
            let exact: Vec<_> = scene
                .query_points()
                .rows()
                .map(|at| Some(reference(&scene, &model).fit(&y, at, None)?[0]))
                .collect();
            for (engine, rtol) in
                engines.into_iter().flat_map(|e| [1e-2, 1e-6, 0.0].map(|r| (e, r)))
            {
                let model = fit(builder.clone().engine(engine).rtol(rtol), &scene, &y);
                match model.predict(scene.query_points()) {
                    Err(error) => {
                        assert!(error.kind() == ErrorKind::Unsupported && engine != Engine::Auto)
                    }
                    Ok(found) => {
                        let context =
                            format!("{hard:?}, {kernel}, {engine}, {d} axes, degree {degree}");
                        let checked = check(&found, exact.iter().copied(), rtol, &context);
                        assert!(checked >= 25 || hard != Hard::Normal, "{context}: {checked}");
                        assert!(kernel.is_compact() || found.iter().all(|value| value.is_finite()));
                        served.push(engine);
                    }
                }
            }
        }
    }
    for engine in [Engine::Direct, Engine::Nufft, Engine::Sweep] {
        assert!(served.contains(&engine), "{engine}");
    }
}

#[test]
fn nearly_all_fits_come_from_sums() {
    let scene = Hard::Offset.scene(5000, 1, 2);
    for kernel in [Kernel::Gaussian, Kernel::Triweight] {
        let (control, heard) = listener();
        let builder = Regression::builder().kernel(kernel).bandwidth(0.1).control(control);
        fit(builder, &scene, &responses(&scene, 1)).predict(At::Data).unwrap();
        let heard = heard.lock().unwrap();
        let told = heard.iter().find(|words| words.starts_with("local fits")).unwrap();
        let counts: Vec<usize> =
            told.split([' ', ';']).filter_map(|word| word.parse().ok()).collect();
        assert!(counts[0] == 5000 && counts[1] < 250 && counts[2] < 25, "{told}");
    }
}

#[test]
fn slopes_errors_and_ridges_follow_their_definitions() {
    let mut scene = Hard::Normal.scene(150, 2, 5);
    scene.weights = Some(Random::new(3).uniforms(150));
    let y = responses(&scene, 2);
    // The last two kernels have no square among the others, so their errors come from the rows.
    let kernels = [
        Kernel::Gaussian,
        Kernel::Epanechnikov,
        Kernel::Exponential,
        Kernel::Biweight,
        Kernel::Logistic,
    ];
    for (kernel, (degree, ridge)) in
        kernels.iter().flat_map(|k| [(1, 0.0), (2, 0.0), (2, 0.1)].map(|o| (k, o)))
    {
        let tilted = Bandwidth::Covariance(scene.tilted(1.3));
        let builder = Regression::builder().kernel(kernel.clone()).degree(degree).ridge(ridge);
        let model = fit(builder.bandwidth(tilted), &scene, &y);
        let exact = Reference { ridge, ..reference(&scene, &model) };
        let others = model.predict(At::LeaveOneOut).unwrap();
        let rows = scene.points().rows().enumerate();
        assert!(
            check(
                &others,
                rows.map(|(row, at)| Some(exact.fit(&y, at, Some(row))?[0])),
                1e-6,
                "others"
            ) > 140
        );

        let slopes = model.slopes(scene.query_points()).unwrap();
        let errors = model.standard_errors(scene.query_points()).unwrap();
        let whitening =
            DMatrix::from_row_slice(2, 2, &model.kernel().whitening()) * model.kernel().radius();
        let range =
            y.iter().copied().fold(f64::MIN, f64::max) - y.iter().copied().fold(f64::MAX, f64::min);
        for (point, at) in scene.query_points().rows().enumerate() {
            let Some(solver) = exact.solver(at, 1.0, None) else { continue };
            let gradient =
                whitening.transpose() * (&solver * DVector::from_column_slice(&y)).rows(1, 2);
            check(
                &slopes[2 * point..][..2],
                gradient.iter().map(|&slope| Some(slope)),
                1e-6,
                "slopes",
            );
            let parts = (0..150)
                .map(|row| (solver[(0, row)] * (y[row] - others[row]).abs().min(range)).powi(2));
            let error = parts.sum::<f64>().sqrt();
            assert!(
                (errors[point] / error - 1.0).abs() < 1e-3,
                "{kernel}: {}, not {error}",
                errors[point]
            );
        }
    }
}

#[test]
fn a_tiny_standard_error_beside_a_spike_keeps_its_digits() {
    // The spikes' squared terms are too small for a tree to visit, yet they are all the variance.
    let x: Vec<f64> = (0..3000).map(|row| f64::from(row) / 100.0).collect();
    let y: Vec<f64> = (0..3000).map(|row| f64::from(u8::from(row % 1000 == 500))).collect();
    let builder = Regression::builder().degree(0).bandwidth(0.5);
    let grid = Grid::even(&[(0.0, 30.0)], &[1500]).unwrap();
    let errors = |engine: Engine, rtol: f64| {
        let model = builder.clone().engine(engine).rtol(rtol).fit(values(&x), &y).unwrap();
        model.standard_errors(&grid).unwrap()
    };
    let exact = errors(Engine::Direct, 0.0);
    for (engine, rtol) in [(Engine::DualTree, 1e-8), (Engine::Multipole, 1e-6)] {
        for (found, exact) in errors(engine, rtol).into_iter().zip(&exact) {
            let allowed = 1e-3 * exact + 0.5 * (rtol + 1e-10);
            assert!((found - exact).abs() <= allowed, "{engine}: {found:e}, not {exact:e}");
        }
    }
}

#[test]
fn a_band_of_two_errors_covers_a_line_95_times_in_100() {
    let mut random = Random::new(4);
    let x: Vec<f64> = random.uniforms(40_000).iter().map(|x| 400.0 * x).collect();
    let y: Vec<f64> = x.iter().map(|x| 0.01 * x + (1.0 + x / 100.0) * random.normal()).collect();
    let model = Regression::builder().bandwidth(0.2).fit(values(&x), &y).unwrap();
    let grid = Grid::even(&[(0.0, 400.0)], &[801]).unwrap();
    let found = model.predict(&grid).unwrap();
    let errors = model.standard_errors(&grid).unwrap();
    let covered =
        (0..801).filter(|&i| (found[i] - 0.01 * grid.axes()[0][i]).abs() < 1.96 * errors[i]);
    assert!((740..780).contains(&covered.count()));
}

#[test]
fn a_polynomial_of_the_degree_is_reproduced_where_the_kernel_underflows() {
    fn law(Seed(seed): Seed) -> bool {
        let mut random = Random::new(seed);
        let d = 1 + random.below(2);
        let degree = 1 + random.below(2);
        let c = random.normals(4);
        let scene = Hard::Normal.scene(20 + random.below(200), d, seed);
        let curve = |x: &[f64]| {
            c[0] + c[1] * x[0] + c[2] * x[d - 1] + (degree - 1) as f64 * c[3] * x[0] * x[d - 1]
        };
        let y: Vec<f64> = scene.points().rows().map(curve).collect();
        let model = fit(
            Regression::builder().degree(degree).bandwidth(0.02 + random.uniform()),
            &scene,
            &y,
        );
        let found = model.predict(scene.query_points()).unwrap();
        let is_near =
            |(got, at): (&f64, &[f64])| (got - curve(at)).abs() < 2e-5 * (1.0 + curve(at).abs());
        found.iter().zip(scene.query_points().rows()).all(is_near)
    }
    check_law(60, law as fn(Seed) -> bool);
}

#[test]
fn tied_rows_far_away_give_the_line_through_their_means() {
    let x = [0.0, 0.1, 0.1, 0.3, 0.3, 0.3];
    let y = [9.0, 1.0, 2.0, 2.0, 3.0, 7.0];
    let model = Regression::builder().bandwidth(0.01).fit(values(&x), &y).unwrap();
    check(
        &model.predict(values(&[0.3, 1.0, 1e4])).unwrap(),
        [4.0, 12.75, 125_000.25].map(Some).into_iter(),
        1e-9,
        "",
    );
}

#[test]
fn empty_and_singular_fits_are_counted_in_notes() {
    let x = [1.0, 1.0, 1.0, 5.0, 5.5];
    let y = [1.0, 2.0, 6.0, 10.0, 11.0];
    let (control, heard) = listener();
    let builder = Regression::builder().kernel(Kernel::Epanechnikov).degree(2).bandwidth(0.4);
    let model = builder.control(control).fit(values(&x), &y).unwrap();
    let at = values(&[1.0, 1.3, 3.0, 5.1, 9.0]);
    let found = model.predict(at).unwrap();
    let slopes = model.slopes(at).unwrap();
    check(&found, [Some(3.0), Some(3.0), None, Some(10.2), None].into_iter(), 0.0, "");
    assert!([found[2], found[4], slopes[0], slopes[1]].iter().all(|value| value.is_nan()));
    assert!((slopes[3] - 2.0).abs() < 1e-12);
    let heard = heard.lock().unwrap().join("\n");
    assert!(
        heard.contains("2 of 5 points have no row") && heard.contains("singular at 3 of 5"),
        "{heard}"
    );
}

#[test]
fn rows_on_a_line_determine_the_estimates_on_it() {
    let rows: Vec<[f64; 2]> = (0..30).map(|i| [0.1 * f64::from(i), 0.3 * f64::from(i)]).collect();
    let y: Vec<f64> = (0..30).map(f64::from).collect();
    let predict = |degree| {
        let model = Regression::builder()
            .degree(degree)
            .bandwidth(1.0)
            .fit(Points::from_rows(&rows).unwrap(), &y);
        model.unwrap().predict(Points::from_rows(&[[0.05, 0.15], [0.0, 1.0]]).unwrap()).unwrap()
    };
    check(&predict(1), [Some(0.5), Some(predict(0)[1])].into_iter(), 1e-6, "");
}

#[test]
fn several_responses_and_weightless_rows_change_nothing() {
    let mut scene = Hard::Clusters.scene(200, 2, 9);
    let first = responses(&scene, 1);
    let second = responses(&scene, 2);
    scene.weights = Some((0..200).map(|row| f64::from(row % 3)).collect());
    let both: Vec<f64> =
        first.iter().zip(&second).flat_map(|(a, b)| [*a, 1e9 + 100.0 * b]).collect();
    let builder = Regression::builder().bandwidth(0.6).weights(scene.weights.as_deref());
    let model = builder.fit_several(scene.points(), &both, 2).unwrap();
    let found = model.predict(At::Data).unwrap();
    for (response, y) in [first, second].iter().enumerate() {
        let own = |pair: &[f64]| if response == 0 { pair[0] } else { (pair[1] - 1e9) / 100.0 };
        let exact =
            scene.points().rows().map(|at| Some(reference(&scene, &model).fit(y, at, None)?[0]));
        assert!(check(&found.chunks(2).map(own).collect::<Vec<_>>(), exact, 1e-6, "") > 100);
    }
}

#[test]
fn the_default_bandwidth_has_the_least_leave_one_out_error() {
    for (d, kernel) in [(1, Kernel::Gaussian), (1, Kernel::Biweight), (2, Kernel::Gaussian)] {
        let mut scene = Hard::Normal.scene(300, d, 6);
        scene.data = Random::new(1).uniforms(300 * d).iter().map(|x| 4.0 * x).collect();
        let y = responses(&scene, 3);
        let builder = Regression::builder().kernel(kernel);
        let error = |model: &Regression| {
            let miss = |(row, at)| {
                (y[row] - reference(&scene, model).fit(&y, at, Some(row)).unwrap()[0]).powi(2)
            };
            scene.points().rows().enumerate().map(miss).sum::<f64>()
        };
        let chosen = fit(builder.clone(), &scene, &y);
        for (axis, factor) in (0..d).flat_map(|axis| [0.6, 0.9, 1.1, 2.0, 9.0].map(|f| (axis, f))) {
            let mut other = chosen.bandwidth().to_vec();
            other[axis] *= factor;
            assert!(
                error(&chosen) < error(&fit(builder.clone().bandwidth(other), &scene, &y)),
                "{d}, {factor}"
            );
        }
    }
}

#[test]
fn cross_validation_finds_a_fine_wave_and_ignores_an_idle_predictor() {
    let mut random = Random::new(8);
    let x = random.uniforms(4000);
    let y: Vec<f64> = x.iter().map(|x| (300.0 * x).sin() + 0.5 * random.normal()).collect();
    let fine = Regression::builder().fit(values(&x), &y).unwrap();
    assert!((5e-4..2e-3).contains(&fine.bandwidth()[0]), "{:?}", fine.bandwidth());
    let y: Vec<f64> = x.chunks(2).map(|x| (12.0 * x[0]).sin() + 0.2 * random.normal()).collect();
    let idle = Regression::builder().fit(Points::new(&x, 2).unwrap(), &y).unwrap();
    assert!(idle.bandwidth()[1] > 10.0 * idle.bandwidth()[0], "{:?}", idle.bandwidth());
}

/// The factor that puts a window's edge midway past the `count` nearest rows, by a full sort.
fn neighbour_scale(scene: &Scene, kernel: &ScaledKernel, target: &[f64], count: usize) -> f64 {
    let mut z = vec![0.0; target.len()];
    let distance = |row: &[f64]| {
        kernel.offset(row, target, &mut z);
        match kernel.shape() {
            Shape::Radial => z.iter().map(|z| z * z).sum::<f64>().sqrt(),
            _ => z.iter().fold(0.0, |most, z| z.abs().max(most)),
        }
    };
    let mut distances: Vec<f64> = scene.points().rows().map(distance).collect();
    distances.sort_by(f64::total_cmp);
    let last = distances[count - 1];
    let next = distances.iter().find(|&&next| next > last * (1.0 + 1e-9));
    next.map_or(last * (1.0 + 1.0 / count as f64), |next| 0.5 * (last + next))
}

#[test]
fn nearest_neighbour_windows_hold_their_rows() {
    for (hard, d, shape) in [Hard::Normal, Hard::Ties, Hard::Offset]
        .into_iter()
        .flat_map(|h| [(h, 1, Shape::Radial), (h, 2, Shape::Radial), (h, 3, Shape::Product)])
    {
        let scene = hard.scene(400, d, 7);
        let y = responses(&scene, 1);
        let queries = scene.query_points();
        for count in [40, 400] {
            let builder =
                Regression::builder().kernel(Kernel::Tricube).shape(shape).neighbours(count);
            let model = fit(builder, &scene, &y);
            let exact = queries.rows().map(|at| {
                let scale = neighbour_scale(&scene, model.kernel(), at, count);
                Some(
                    (reference(&scene, &model).solver(at, scale, None)?
                        * DVector::from_column_slice(&y))[0],
                )
            });
            let checked =
                check(&model.predict(queries).unwrap(), exact, 1e-6, &format!("{hard:?}, {d}"));
            // Ties make many windows singular, which the reference cannot fit.
            assert!(checked > 30 || hard == Hard::Ties, "{hard:?}, {d}, {count}: {checked}");
        }
        // A uniform kernel's density is the share of the rows in its window over the volume.
        let boxed = Kde::builder()
            .kernel(Kernel::Uniform)
            .shape(shape)
            .bandwidth(0.3)
            .fit(scene.points())
            .unwrap();
        for (density, at) in boxed.neighbour_density(7, queries).unwrap().iter().zip(queries.rows())
        {
            let kernel = boxed.kernel().unwrap();
            let volume =
                neighbour_scale(&scene, kernel, at, 7).powi(d as i32) / kernel.log_peak().exp();
            let held = density * volume * 400.0;
            assert!(
                (held - held.round()).abs() < 1e-4
                    && held > 6.9
                    && (held < 7.1 || hard == Hard::Ties),
                "{held}"
            );
        }
    }
}

#[test]
fn a_saved_model_and_any_number_of_threads_give_the_same_bits() {
    let scene = Hard::WideWeights.scene(500, 2, 1);
    for neighbours in [None, Some(30)] {
        let builder =
            Regression::builder().degree(2).ridge(1e-3).bandwidth(0.4).neighbours(neighbours);
        let model = fit(
            builder.adjust(1.5).control(Control::new().threads(3)),
            &scene,
            &responses(&scene, 1),
        );
        let opened = Regression::from_bytes(&model.to_bytes().unwrap()).unwrap();
        let opened = opened.with_control(Control::new().threads(1));
        assert_eq!(model.predict(At::Data).unwrap(), opened.predict(At::Data).unwrap());
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    let x = values(&[1.0, 2.0, 4.0]);
    let y = [1.0, 0.0, 2.0];
    let builder = Regression::builder;
    for (result, kind, word) in [
        (builder().fit(x, &y[..2]), ErrorKind::Dimension, "2 response values for 3 rows"),
        (builder().fit(x, &[1.0, f64::NAN, 2.0]), ErrorKind::NotFinite, "row 1: the response"),
        (builder().fit_several(x, &y, 0), ErrorKind::Dimension, "response"),
        (builder().degree(3).fit(x, &y), ErrorKind::Parameter, "degree"),
        (builder().ridge(f64::NAN).fit(x, &y), ErrorKind::Parameter, "ridge"),
        (builder().neighbours(4).fit(x, &y), ErrorKind::Parameter, "neighbours"),
        (builder().kernel(Kernel::Silverman).fit(x, &y), ErrorKind::Unsupported, "negative"),
        (builder().fit(values(&[1.0; 3]), &y), ErrorKind::NoSpread, "constant"),
    ] {
        let error = result.unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(word), "{error}");
    }
    let constant = builder().degree(0).fit(x, &[7.0; 3]).unwrap();
    assert_eq!(constant.predict(At::Data).unwrap(), [7.0; 3]);
    assert_eq!(constant.slopes(x).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn a_periodic_fit_is_that_of_the_rows_repeated() {
    let hours: Vec<f64> = Random::new(2).uniforms(300).iter().map(|u| 24.0 * u).collect();
    let y: Vec<f64> = hours
        .iter()
        .zip(Random::new(3).normals(300))
        .map(|(x, e)| (x * 0.2618).sin() + 0.1 * e)
        .collect();
    let repeated: Vec<f64> =
        [-24.0, 0.0, 24.0].iter().flat_map(|shift| hours.iter().map(move |x| x + shift)).collect();
    for builder in [
        Regression::builder().bandwidth(1.5),
        Regression::builder().kernel(Kernel::Tricube).neighbours(50),
    ] {
        let wrapped = builder
            .clone()
            .domain(Domain::new().periodic(0, 0.0, 24.0))
            .fit(values(&hours), &y)
            .unwrap();
        let wrapped = Regression::from_bytes(&wrapped.to_bytes().unwrap()).unwrap();
        let flat = builder.fit(values(&repeated), &y.repeat(3)).unwrap();
        let asked = values(&[0.1, 23.9, 49.0, -12.0]);
        let meant = values(&[0.1, 23.9, 1.0, 12.0]);
        for (found, exact) in [
            (wrapped.predict(asked), flat.predict(meant)),
            (wrapped.standard_errors(asked), flat.standard_errors(meant)),
            (
                wrapped.predict(At::LeaveOneOut),
                flat.predict(At::LeaveOneOut).map(|all| all[300..600].to_vec()),
            ),
        ] {
            assert!(
                check(&found.unwrap(), exact.unwrap().into_iter().map(Some), 3e-6, "hours") >= 4
            );
        }
    }
    let chosen = Regression::builder()
        .domain(Domain::new().periodic(0, 0.0, 24.0))
        .fit(values(&hours), &y)
        .unwrap();
    assert!((0.3..1.5).contains(&chosen.bandwidth()[0]), "{:?}", chosen.bandwidth());
}

#[test]
fn a_log_axis_is_fitted_in_logs_and_bounds_end_the_estimate() {
    let x = [1.0, 3.0, 10.0, 30.0, 100.0];
    let builder = Regression::builder()
        .bandwidth(1.0)
        .domain(Domain::new().log_axis(0).bounds(0, 0.0, 200.0));
    let model = builder.fit(values(&x), &x.map(f64::ln)).unwrap();
    let at = values(&[5.0, 150.0, -1.0, 300.0]);
    let found = model.predict(at).unwrap();
    let slopes = model.slopes(at).unwrap();
    check(&found, [5f64.ln(), 150f64.ln()].map(Some).into_iter(), 3e-6, "estimates");
    check(&slopes, [0.2, 1.0 / 150.0].map(Some).into_iter(), 1e-6, "slopes");
    assert!(found[2].is_nan() && found[3].is_nan());
    assert!((model.grid(&[2], &[]).unwrap().axes()[0][1] - 200.0).abs() < 1e-12);
    assert_eq!(builder.fit(values(&[1.0, 0.0]), &[1.0; 2]).unwrap_err().row(), Some(1));
}

/// The local linear estimate in the plane by Jacobi's theorem: it is the mean of the planes through
/// each three rows, weighted by their weights times the square of their triangle's area. No weight is
/// negative, so it keeps its digits however ill-conditioned the fit is.
fn mean_of_planes(rows: &[[f64; 2]], y: &[f64], bandwidth: f64, target: [f64; 2]) -> f64 {
    let log = |row: &[f64; 2]| {
        -0.5 * ((row[0] - target[0]).powi(2) + (row[1] - target[1]).powi(2)) / bandwidth.powi(2)
    };
    let heaviest = rows.iter().map(log).fold(f64::MIN, f64::max);
    let weights: Vec<f64> = rows.iter().map(|row| (log(row) - heaviest).exp()).collect();
    let area = |a: [f64; 2], b: [f64; 2], c: [f64; 2]| {
        (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    };
    let mut sum = 0.0;
    let mut total = 0.0;
    for (i, &a) in rows.iter().enumerate() {
        for (j, &b) in rows[..i].iter().enumerate() {
            for (k, &c) in rows[..j].iter().enumerate() {
                let whole = area(a, b, c);
                let weight = weights[i] * weights[j] * weights[k] * whole;
                let parts = [area(target, b, c), area(a, target, c), area(a, b, target)];
                sum += weight * (y[i] * parts[0] + y[j] * parts[1] + y[k] * parts[2]);
                total += weight * whole;
            }
        }
    }
    sum / total
}

#[test]
fn ill_conditioned_fits_keep_the_promise() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let is_binary = random.below(2) == 0;
        let row = |index: usize| {
            [random.normal(), if is_binary { (index % 2) as f64 } else { random.normal() }]
        };
        let rows: Vec<[f64; 2]> = (0..66).map(row).collect();
        let mut y: Vec<f64> = rows.iter().map(|_| 2.0 * random.uniform() - 1.0).collect();
        y[..2].copy_from_slice(&[-1.0, 1.0]);
        let bandwidth = 0.2 + 0.2 * random.uniform();
        let targets: Vec<[f64; 2]> =
            (0..6).map(|_| [2.5 * random.normal(), 1.5 * random.normal()]).collect();
        let rtol = [1e-3, 1e-6, 1e-9][random.below(3)];
        let builder = Regression::builder().degree(1).bandwidth(bandwidth).rtol(rtol);
        let model = builder.fit(Points::from_rows(&rows).unwrap(), &y).unwrap();
        let found = model.predict(Points::from_rows(&targets).unwrap()).unwrap();
        let exact = targets.iter().map(|&at| Some(mean_of_planes(&rows, &y, bandwidth, at)));
        check(&found, exact, rtol, &format!("seed {seed}"));
    }
    check_law(16, law as fn(Seed));
}
