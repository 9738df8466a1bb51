//! The table in `docs/distributions.md`, cell by cell.
//!
//! These few rows show what is served and what is refused. [`crate::random`] runs the fast paths.

use kde_core::quadrature::integrate_within;
use kde_estimators::{
    BandwidthMatrix, Engine, ErrorKind, Grid, Kde, KdeBuilder, Kernel, OnlineKde, OnlineRegression,
    Points, Regression, Result, ScaledKernel, Shape,
};
use kde_testkit::Random;

use crate::reference::{Axis, Reference, assert_promise, domain};
use crate::{assert_near, fixed, line, non_negative_kernels, plane};

const H: f64 = 0.15;
const ENGINES: [Engine; 6] = [
    Engine::Auto,
    Engine::Direct,
    Engine::DualTree,
    Engine::Multipole,
    Engine::Nufft,
    Engine::Sweep,
];
const WEIGHTS: [f64; 6] = [1.0, 3.0, 0.25, 2.0, 0.5, 1.5];
const ONES: [f64; 6] = [1.0; 6];
const LINE: [f64; 6] = [1.0, 1.1, 1.17, 1.52, 1.83, 1.98];
const PLANE: [f64; 12] = [1.0, 1.9, 1.1, 1.05, 1.17, 1.2, 1.52, 1.4, 1.83, 1.97, 1.98, 1.1];

fn spaces() -> impl Iterator<Item = Vec<Axis>> {
    Axis::ALL.map(|axis| vec![axis]).into_iter().chain(Axis::PAIRS.map(Vec::from))
}

fn rows(axes: &[Axis]) -> Points<'static> {
    if axes.len() == 1 { line(&LINE) } else { plane(&PLANE) }
}

fn nodes(axes: &[Axis]) -> Grid {
    Grid::even(&vec![(1.003, 1.991); axes.len()], &[[9, 0], [3, 4]][axes.len() - 1][..axes.len()])
        .unwrap()
}

/// Every kernel, in every shape that differs and makes a density.
fn kernels(d: usize) -> impl Iterator<Item = ScaledKernel> {
    let shapes = [Shape::Radial, Shape::Product, Shape::Additive];
    Kernel::NAMED.into_iter().flat_map(move |(_, kernel)| {
        shapes.into_iter().filter_map(move |shape| {
            let bandwidth = BandwidthMatrix::from_deviations(&vec![H; d]).unwrap();
            let scaled = ScaledKernel::new(kernel.clone(), shape, Default::default(), bandwidth);
            scaled.ok().filter(|scaled| scaled.shape() == shape)
        })
    })
}

fn builder(kernel: &ScaledKernel, axes: &[Axis]) -> KdeBuilder<'static> {
    // Silverman's tail is too long for the reference's images at the others' bandwidth.
    let narrow = if kernel.kernel().is_decreasing() { 1.0 } else { 0.8 };
    let builder = fixed(narrow * H).kernel(kernel.kernel().clone()).shape(kernel.shape());
    builder.weights(&WEIGHTS[..]).domain(domain(axes))
}

fn reference<'a>(axes: &'a [Axis], kernel: &'a ScaledKernel, scales: &'a [f64]) -> Reference<'a> {
    Reference { axes, rows: rows(axes).coordinates(), weights: &WEIGHTS, scales, kernel }
}

fn context(kernel: &ScaledKernel, axes: &[Axis], engine: Engine) -> String {
    format!("{} {} on {axes:?} by {engine}", kernel.shape(), kernel.kernel())
}

/// The values within a domain, unless a forced engine refuses there and on the open plane alike.
#[track_caller]
fn served(
    call: impl Fn(&[Axis]) -> Result<Vec<f64>>,
    axes: &[Axis],
    engine: Engine,
    context: &str,
) -> Option<Vec<f64>> {
    let error = match call(axes) {
        Ok(values) => return Some(values),
        Err(error) => error,
    };
    let is_forced = !matches!(engine, Engine::Auto | Engine::Direct);
    assert!(is_forced && error.to_string().contains(&engine.to_string()), "{context}: {error}");
    // A raster needs even nodes, which the images of a grid are not.
    let needs_even_nodes = engine == Engine::Sweep && error.to_string().contains("evenly spaced");
    let is_refused_in_the_open = call(&vec![Axis::Open; axes.len()]).is_err();
    assert!(needs_even_nodes || is_refused_in_the_open, "{context}: {error}");
    None
}

#[test]
fn densities_in_every_domain_by_every_kernel_and_engine() {
    let mut engines = Vec::new();
    for axes in spaces() {
        let grid = nodes(&axes);
        let scales = [0.7, 1.0, 0.5, 0.9, 1.1, 0.6];
        let points = grid.coordinates();
        for (kernel, scales) in
            kernels(axes.len()).flat_map(|k| [(k.clone(), None), (k, Some(&scales[..]))])
        {
            let fit = |axes: &[Axis], engine| {
                builder(&kernel, axes).scales(scales).engine(engine).atol(0.0).fit(rows(axes))
            };
            let model = fit(&axes, Engine::Auto).unwrap();
            let exact = reference(&axes, model.kernel().unwrap(), scales.unwrap_or(&ONES))
                .densities(&points);
            let reloaded = Kde::from_bytes(&model.to_bytes().unwrap()).unwrap();
            assert_eq!(reloaded.density(&grid), model.density(&grid));
            for (engine, on_grid) in ENGINES.into_iter().flat_map(|e| [(e, false), (e, true)]) {
                let context = context(&kernel, &axes, engine) + &format!(", {scales:?}, {on_grid}");
                let call = |axes: &[Axis]| match on_grid {
                    true => fit(axes, engine)?.density(&grid),
                    false => fit(axes, engine)?.density(Points::new(&points, axes.len())?),
                };
                if let Some(found) = served(call, &axes, engine, &context) {
                    assert_promise(&found, &exact, 1e-6, &context);
                    engines.push(engine);
                }
            }
        }
    }
    assert!(ENGINES.iter().all(|engine| engines.contains(engine)));
}

#[test]
fn an_adaptive_bandwidth_follows_the_pilot_within_the_domain() {
    for axes in spaces() {
        for mut kernel in kernels(axes.len()) {
            let model = builder(&kernel, &axes).adaptive(0.5).fit(rows(&axes)).unwrap();
            if !kernel.kernel().is_decreasing() {
                // A pilot must be above 0.
                let bandwidth = model.kernel().unwrap().bandwidth().clone();
                kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap();
            }
            let pilot = reference(&axes, &kernel, &ONES);
            let scales = model.scales().unwrap();
            let pilot: Vec<f64> =
                rows(&axes).rows().map(|row| pilot.placed_density(row)[0]).collect();
            for row in 1..pilot.len() {
                assert_near(scales[row] / scales[0], (pilot[0] / pilot[row]).sqrt(), 2e-3);
            }
        }
    }
}

#[test]
fn on_line_densities_in_every_domain_by_every_kernel_and_engine() {
    for axes in spaces() {
        let points = nodes(&axes).coordinates();
        for kernel in kernels(axes.len()) {
            let exact = reference(&axes, &kernel, &ONES).densities(&points);
            for engine in ENGINES {
                let call = |axes: &[Axis]| {
                    let builder = OnlineKde::builder().kernel(kernel.kernel().clone());
                    let builder = builder.shape(kernel.shape()).bandwidth(H).engine(engine);
                    let mut model = builder.domain(domain(axes)).build(axes.len())?;
                    model.insert(rows(axes), Some(&WEIGHTS))?;
                    OnlineKde::from_bytes(&model.to_bytes()?)?
                        .density(Points::new(&points, axes.len())?)
                };
                let context = context(&kernel, &axes, engine);
                if let Some(found) = served(call, &axes, engine, &context) {
                    assert_promise(&found, &exact, 1e-6, &context);
                }
            }
        }
    }
}

#[test]
fn regressions_wrap_around_periods_and_fold_nothing_at_bounds() {
    let responses = [0.3, -1.0, 0.8, 0.1, 1.0, -0.6];
    for axes in spaces() {
        let points = rows(&axes).coordinates().iter().map(|x| 0.97 * x + 0.04).collect::<Vec<_>>();
        let points = Points::new(&points, axes.len()).unwrap();
        for kernel in kernels(axes.len()).filter(|kernel| kernel.kernel().is_decreasing()) {
            let mean = |point: &[f64]| {
                let mut sums = [0.0; 2];
                reference(&axes, &kernel, &ONES).terms(point, false, |row, term, _| {
                    sums = [sums[0] + term, sums[1] + term * responses[row]];
                });
                [sums[1] / sums[0], 1.0]
            };
            let exact: Vec<_> = points.rows().map(mean).collect();
            for engine in ENGINES {
                let profile = kernel.kernel();
                let context = context(&kernel, &axes, engine);
                let fitted = |axes: &[Axis]| {
                    let builder = Regression::builder().degree(0).kernel(profile.clone());
                    let builder = builder.shape(kernel.shape()).bandwidth(H).weights(&WEIGHTS[..]);
                    let model =
                        builder.engine(engine).domain(domain(axes)).fit(rows(axes), &responses)?;
                    Regression::from_bytes(&model.to_bytes()?)?.predict(points)
                };
                let on_line = |axes: &[Axis]| {
                    let builder = OnlineRegression::builder().kernel(profile.clone());
                    let builder = builder.shape(kernel.shape()).bandwidth(H).engine(engine);
                    let mut model = builder.domain(domain(axes)).build(axes.len())?;
                    model.insert(rows(axes), &responses, Some(&WEIGHTS))?;
                    OnlineRegression::from_bytes(&model.to_bytes()?)?.predict(points)
                };
                if let Some(found) = served(fitted, &axes, engine, &context) {
                    assert_promise(&found, &exact, 1e-6, &context);
                }
                if let Some(found) = served(on_line, &axes, engine, &context) {
                    assert_promise(&found, &exact, 2e-6, &format!("on-line {context}"));
                }
            }
        }
    }
}

#[test]
fn masses_and_quantiles_on_a_line_are_integrals_of_the_reference() {
    for axis in Axis::ALL {
        for (kernel, scales) in kernels(1)
            .flat_map(|k| [(k.clone(), ONES), (k, [0.7, 1.1].repeat(3).try_into().unwrap())])
        {
            let axes = [axis];
            let given = Some(&scales[..]).filter(|scales| *scales != ONES);
            let model = builder(&kernel, &axes).scales(given).fit(rows(&axes)).unwrap();
            let exact = reference(&axes, model.kernel().unwrap(), &scales);
            let start = axis.ends().0.max(if axis == Axis::Log { 0.03 } else { -2.5 });
            let cdf = exact.mass((start, 1.4));
            let context = context(&kernel, &axes, Engine::Auto);
            assert_promise(&model.cdf(line(&[1.4])).unwrap(), &[[cdf; 2]], 1e-6, &context);
            if kernel.kernel().is_decreasing() {
                assert_near(model.quantile(&[cdf]).unwrap()[0], 1.4, 1e-4);
            }
        }
    }
}

#[test]
fn marginals_conditionals_and_boxes_of_every_product() {
    let scales = [0.7, 1.0, 0.5, 0.9, 1.1, 0.6];
    for (axes, (_, kernel)) in Axis::PAIRS.iter().flat_map(|axes| Kernel::NAMED.map(|k| (axes, k)))
    {
        let builder = fixed(0.12).kernel(kernel.clone()).shape(Shape::Product).domain(domain(axes));
        let joint = builder.weights(&WEIGHTS[..]).scales(&scales[..]).fit(plane(&PLANE)).unwrap();
        let bandwidth = BandwidthMatrix::from_deviations(&[0.12]).unwrap();
        let factor = ScaledKernel::radial(kernel.clone(), bandwidth).unwrap();
        let alone = |row: usize, axis: usize| {
            let axes = &axes[axis..=axis];
            let rows = &PLANE[2 * row + axis..][..1];
            Reference { axes, rows, weights: &[1.0], scales: &scales[row..], kernel: &factor }
        };
        let of_row = |row: usize, axis: usize, x: f64| alone(row, axis).density(&[x]);
        let mean = |term: &dyn Fn(usize) -> f64| {
            let terms = (0..6).map(|row| WEIGHTS[row] * term(row) / WEIGHTS.iter().sum::<f64>());
            terms.fold([0.0; 2], |sums, term| [sums[0] + term, sums[1] + term.abs()])
        };
        let context = format!("{kernel} on {axes:?}");
        let found = joint.marginal(&[1]).unwrap().density(line(&[1.12])).unwrap();
        assert_promise(&found, &[mean(&|row| of_row(row, 1, 1.12))], 1e-6, &context);

        let sides = [(1.05, 1.9), (1.0, 1.3)];
        let within = |row: usize, axis: usize| alone(row, axis).mass(sides[axis]);
        let exact = mean(&|row| within(row, 0) * within(row, 1));
        assert_promise(&[joint.mass(&sides).unwrap()], &[exact], 1e-6, &context);

        if kernel.is_decreasing() {
            let slice = joint.given(&[(0, 1.05)]).unwrap();
            let across = |row| of_row(row, 0, 1.05);
            let given = |along: &dyn Fn(usize) -> f64| {
                mean(&|row| across(row) * along(row))[0] / mean(&across)[0]
            };
            let exact = given(&|row| of_row(row, 1, 1.12));
            let mass = given(&|row| within(row, 1));
            assert_near(slice.density(line(&[1.12])).unwrap()[0], exact, 1e-6);
            assert_near(slice.mass(&sides[1..]).unwrap(), mass, 1e-6);
        }
    }
}

/// Checks that the draws stay in the domain, and that the region above the level holds its share.
fn assert_contour_holds_draws(
    model: &Kde,
    axes: &[Axis],
    density: impl Fn(&[f64]) -> f64,
    context: &str,
) {
    let contour = model.contours(&[0.7]).unwrap().remove(0);
    let draws = model.sample(600, 5).unwrap();
    let is_inside = |(x, axis): (&f64, &Axis)| (axis.ends().0..=axis.ends().1).contains(x);
    assert!(draws.iter().zip(axes.iter().cycle()).all(is_inside), "{context}");
    let share_over = |level: f64| {
        draws.chunks(axes.len()).filter(|draw| density(draw) >= level).count() as f64 / 600.0
    };
    // A flat top can hold much of the mass at the level itself. The margin is four standard errors.
    let least = share_over(1.01 * contour.level);
    let most = share_over(0.99 * contour.level);
    assert!(least < 0.775 && most > 0.625, "{context}: {least} to {most}");
    assert_eq!(contour.polygons.is_empty(), axes.len() == 1, "{context}");
}

#[test]
fn contours_hold_their_share_of_the_draws() {
    // A contour on the plane takes a million cells, so each domain meets only one shape there.
    let planes = kernels(2).filter(|kernel| *kernel.kernel() == Kernel::Biweight);
    let lines = kernels(1).zip(Axis::ALL.into_iter().cycle().map(|axis| vec![axis]));
    for (kernel, axes) in planes.zip(Axis::PAIRS.map(Vec::from)).chain(lines) {
        if kernel.kernel().is_decreasing() {
            let model = builder(&kernel, &axes).fit(rows(&axes)).unwrap();
            let exact = reference(&axes, &kernel, &ONES);
            let context = context(&kernel, &axes, Engine::Auto);
            assert_contour_holds_draws(&model, &axes, |point| exact.density(point), &context);
        }
    }
}

#[test]
fn draws_of_every_kernel_and_shape_fall_in_a_corner_as_the_density_says() {
    let cells = Grid::even(&[(1.005, 1.195); 2], &[20; 2]).unwrap().coordinates();
    let kernels = kernels(2).filter(|kernel| kernel.kernel().is_decreasing());
    for (kernel, axes) in kernels.zip(Axis::PAIRS.iter().flat_map(|axes| [axes; 2]).cycle()) {
        let exact = reference(axes, &kernel, &ONES);
        let mass = 1e-4 * cells.chunks(2).map(|cell| exact.density(cell)).sum::<f64>();
        let draws = builder(&kernel, axes).fit(rows(axes)).unwrap().sample(20_000, 6).unwrap();
        let inside = draws.chunks(2).filter(|draw| draw.iter().all(|x| (1.0..1.2).contains(x)));
        // Four standard errors, and 2% for the cells that a kernel's edge crosses.
        assert_near(inside.count() as f64 / 2e4, mass, 0.02 + 4.0 / (2e4 * mass).sqrt());
    }
}

#[test]
fn the_self_consistent_model_is_a_whole_distribution_in_every_domain() {
    // Each axis has the density 6(x − 1)(2 − x), that of the median of three even draws.
    let median =
        |three: &[f64]| 1.0 + three[0].clamp(three[1].min(three[2]), three[1].max(three[2]));
    let values: Vec<f64> = Random::new(8).uniforms(3 * 2 * 4000).chunks(3).map(median).collect();
    let weights = [1.0, 2.0].repeat(2000);
    for axes in spaces() {
        let d = axes.len();
        let context = format!("{axes:?}");
        let builder = Kde::builder().self_consistent(Default::default()).domain(domain(&axes));
        let model = builder.weights(&weights[..]).fit(Points::new(&values[..4000 * d], d).unwrap());
        let model = Kde::from_bytes(&model.unwrap().to_bytes().unwrap()).unwrap();
        let at = |model: &Kde, point: &[f64]| {
            model.density(Points::new(point, point.len()).unwrap()).unwrap()[0]
        };
        assert_near(at(&model, &[1.5, 1.5][..d]), 1.5f64.powi(d as i32), 0.15);
        assert_near(model.mass(&[(1.25, 1.75); 2][..d]).unwrap(), 0.6875f64.powi(d as i32), 0.06);
        assert_contour_holds_draws(&model, &axes, |point| at(&model, point), &context);
        let lines = match d {
            1 => vec![model],
            _ => vec![model.marginal(&[1]).unwrap(), model.given(&[(0, 1.5)]).unwrap()],
        };
        for model in lines {
            let quantiles = model.quantile(&[1e-5, 0.5]).unwrap();
            assert_near(quantiles[1], 1.5, 0.03);
            let start = model.quantile(&[0.0]).unwrap()[0];
            for (x, p) in quantiles.into_iter().zip([1e-5, 0.5]) {
                let found = integrate_within(&|x| at(&model, &[x]), (start, x), 64, 1e-9 * p);
                assert!((found / p - 1.0).abs() <= 1e-6, "{context}: {found:e}, not {p}");
            }
        }
    }
}

#[test]
fn the_empty_cells_are_refused_by_name() {
    let refusal = |result: Result<()>, name: &str| {
        let error = result.expect_err(name);
        assert!(
            error.kind() == ErrorKind::Unsupported && error.problem().contains(name),
            "{error}"
        );
    };
    let dips = fixed(H).kernel(Kernel::Silverman).shape(Shape::Product);
    let model = dips.fit(line(&LINE)).unwrap();
    let joint = dips.fit(plane(&PLANE)).unwrap();
    refusal(model.sample(1, 0).map(drop), "silverman");
    refusal(model.quantile(&[0.5]).map(drop), "silverman");
    refusal(model.contours(&[0.5]).map(drop), "silverman");
    refusal(model.entropy().map(drop), "silverman");
    refusal(joint.given(&[(0, 1.5)]).map(drop), "silverman");
    refusal(dips.domain(kde_estimators::Domain::sphere()).fit(plane(&PLANE)).map(drop), "sphere");
    for kernel in non_negative_kernels().filter(|kernel| *kernel != Kernel::Gaussian) {
        let round = fixed(H).kernel(kernel.clone()).fit(plane(&PLANE)).unwrap();
        refusal(round.mass(&[(1.0, 2.0); 2]).map(drop), &kernel.to_string());
        refusal(round.marginal(&[0]).map(drop), &kernel.to_string());
        refusal(round.given(&[(0, 1.5)]).map(drop), &kernel.to_string());
    }
    let series = Kde::builder().self_consistent(Default::default());
    refusal(series.adaptive(0.5).fit(line(&LINE)).map(drop), "adaptive");
}
