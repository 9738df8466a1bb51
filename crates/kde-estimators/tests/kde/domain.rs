use kde_core::summation::log_add;
use kde_estimators::{
    At, Bandwidth, Domain, Engine, ErrorKind, Grid, Kde, KdeBuilder, Kernel, Points, Rule, Shape,
};
use kde_testkit::{Exact, Random, assert_densities, assert_logs};

use crate::{assert_near, domains, fixed, line, non_negative_kernels, normal, plane};

fn from_one_to_two(count: usize) -> Vec<f64> {
    Random::new(1).uniforms(count).iter().map(|u| 1.0 + u * u).collect()
}

/// The log density with 0..1 bounded on the first axis and periodic on the second, by brute force.
fn folded(exact: &Exact, target: &[f64], skipped: Option<usize>, turns: i32) -> f64 {
    let mut total = f64::NEG_INFINITY;
    for (i, j) in (-turns..=turns).flat_map(|i| (-turns..=turns).map(move |j| (i, j))) {
        for sign in [1.0, -1.0] {
            let image = [sign * target[0] + f64::from(2 * i), target[1] + f64::from(j)];
            total = log_add(total, exact.log_density(&image, skipped));
        }
    }
    total
}

fn strip() -> Domain {
    Domain::new().bounds(0, 0.0, 1.0).periodic(1, 0.0, 1.0)
}

#[test]
fn every_engine_adds_up_the_images_of_a_tilted_kernel() {
    let rows: Vec<f64> = Random::new(2).uniforms(2 * 60).iter().map(|u| 0.6 * u * u).collect();
    let weights = Random::new(3).uniforms(60);
    let queries = Random::new(4).uniforms(2 * 40);
    for (h, turns) in [(0.01, 1), (0.1, 2), (0.7, 8)] {
        let tilted = Bandwidth::Covariance([1.0, 0.6, 0.6, 1.0].map(|entry| entry * h * h).into());
        let builder = Kde::builder().bandwidth(tilted).weights(&weights[..]).domain(strip());
        let model = builder.fit(plane(&rows)).unwrap();
        let exact =
            Exact { data: plane(&rows), weights: Some(&weights), kernel: model.kernel().unwrap() };
        let at_queries: Vec<f64> =
            queries.chunks(2).map(|q| folded(&exact, q, None, turns)).collect();
        let rows_apart = rows.chunks(2).enumerate();
        let left_out: Vec<f64> =
            rows_apart.map(|(i, q)| folded(&exact, q, Some(i), turns)).collect();
        for (engine, rtol) in
            [(Engine::Direct, 0.0), (Engine::DualTree, 1e-3), (Engine::Nufft, 1e-6)]
        {
            let model = builder.clone().engine(engine).rtol(rtol).fit(plane(&rows)).unwrap();
            let context = format!("h {h}, {engine}");
            assert_logs(&model.log_density(plane(&queries)).unwrap(), &at_queries, rtol, &context);
            assert_logs(&model.log_density(At::LeaveOneOut).unwrap(), &left_out, rtol, &context);
        }
    }
}

#[test]
fn a_narrow_kernel_in_a_cube_of_many_axes_has_few_images() {
    let d = 20;
    let h = 0.004;
    let rows = Random::new(9).uniforms(30 * d);
    let cube = (0..d).fold(Domain::new(), |cube, axis| cube.bounds(axis, 0.0, 1.0));
    let model = fixed(h).domain(cube).fit(Points::new(&rows, d).unwrap()).unwrap();
    // Each row sees only itself, and its mirror image in each wall.
    let along = |&x: &f64| (normal(0.0) + normal(2.0 * x / h) + normal(2.0 * (1.0 - x) / h)) / h;
    let of_row = |row: &[f64]| (row.iter().map(along).product::<f64>() / 30.0).ln();
    let exact: Vec<f64> = rows.chunks(d).map(of_row).collect();
    assert_logs(&model.log_density(At::Data).unwrap(), &exact, 1e-6, "cube");
}

#[test]
fn the_sweep_serves_a_grid_within_bounds() {
    let rows = Random::new(5).uniforms(2 * 50);
    let builder = fixed(0.3).kernel(Kernel::Biweight).shape(Shape::Product).domain(strip());
    let model = builder.engine(Engine::Sweep).fit(plane(&rows)).unwrap();
    let grid = Grid::even(&[(0.0, 1.0); 2], &[9, 7]).unwrap();
    let exact = Exact { data: plane(&rows), weights: None, kernel: model.kernel().unwrap() };
    let logs: Vec<f64> = grid.coordinates().chunks(2).map(|q| folded(&exact, q, None, 2)).collect();
    assert_densities(&model.density(&grid).unwrap(), &logs, 1e-6, 0.0, "sweep");
}

#[test]
fn the_mass_is_one_for_every_kernel_and_domain() {
    let rows = from_one_to_two(20);
    let scales = from_one_to_two(21);
    for (domain, range) in domains() {
        let plain = non_negative_kernels().map(|kernel| fixed(0.2).kernel(kernel));
        for builder in plain.chain([fixed(0.1).scales(&scales[1..]), fixed(0.1).adaptive(0.5)]) {
            let model = builder.domain(domain.clone()).fit(line(&rows)).unwrap();
            let values = model.density(&Grid::even(&[range], &[4001]).unwrap()).unwrap();
            let trapezoids: f64 = values.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).sum();
            assert_near(trapezoids * (range.1 - range.0) / 4000.0, 1.0, 1e-3);
        }
    }
}

#[test]
fn the_self_consistent_estimate_takes_a_domain() {
    let rows = from_one_to_two(3000);
    for (domain, range) in domains() {
        let builder = Kde::builder().self_consistent(Default::default()).domain(domain);
        let model = builder.fit(line(&rows)).unwrap();
        assert_near(model.mass(&[range]).unwrap(), 1.0, 1e-3);
        // The rows are 1 + u², whose density at 1.25 is 1.
        assert_near(model.density(line(&[1.25])).unwrap()[0], 1.0, 0.3);
        assert_near(model.quantile(&[0.5]).unwrap()[0], 1.25, 0.03);
    }
}

#[test]
fn a_log_axis_gives_a_density_in_x_and_nothing_outside() {
    let model = fixed(0.5).domain(Domain::new().log_axis(0)).fit(line(&[1.0])).unwrap();
    let found = model.density(line(&[-1.0, 0.0, 3.0])).unwrap();
    assert_eq!(found[..2], [0.0, 0.0]);
    assert_near(found[2], crate::normal(3f64.ln() / 0.5) / 1.5, 1e-14);
    assert_eq!(model.log_density(line(&[0.0])).unwrap(), [f64::NEG_INFINITY]);
}

#[test]
fn a_rule_sees_a_cluster_around_midnight_as_one() {
    let noon = Random::new(6).normals(200);
    let hours = Domain::new().periodic(0, 0.0, 24.0);
    let midnight: Vec<f64> = noon.iter().map(|x| x.rem_euclid(24.0)).collect();
    let scott = Kde::builder().bandwidth(Rule::Scott);
    let flat = scott.fit(line(&noon)).unwrap();
    let wrapped = scott.domain(hours).fit(line(&midnight)).unwrap();
    assert_near(wrapped.bandwidth().unwrap()[0], flat.bandwidth().unwrap()[0], 1e-12);
    let found = wrapped.density(line(&[-0.5, 47.5])).unwrap();
    assert_eq!(found[0], found[1]);
}

#[test]
fn rotating_the_sphere_changes_nothing() {
    let rows: Vec<f64> = Random::new(7).normals(2 * 150).iter().map(|x| 2.0 * x).collect();
    // The turn about the y axis that takes (0, 0) to the north pole, and one to the date line.
    let to_pole = |row: &[f64]| {
        let (latitude, longitude) = (row[0].to_radians(), row[1].to_radians());
        let [x, y, z] =
            [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()];
        [x.atan2(y.hypot(z)).to_degrees(), y.atan2(-z).to_degrees()]
    };
    let to_date_line = |row: &[f64]| [row[0], row[1].rem_euclid(360.0) - 180.0];
    let fit = |rows: &[f64]| fixed(80.0).domain(Domain::sphere()).fit(plane(rows)).unwrap();
    let scores = fit(&rows).log_density(At::Data).unwrap();
    let area = fit(&rows).contours(&[0.9]).unwrap()[0].area;
    for moved in [
        rows.chunks(2).flat_map(to_pole).collect::<Vec<_>>(),
        rows.chunks(2).flat_map(to_date_line).collect(),
    ] {
        assert_logs(&fit(&moved).log_density(At::Data).unwrap(), &scores, 2e-6, "rotated");
        assert_near(fit(&moved).contours(&[0.9]).unwrap()[0].area, area, 0.01);
    }
    // At 80 km the sphere is flat to 1e-4.
    let peak = fit(&[0.0, 0.0]).density(At::Data).unwrap()[0];
    assert_near(peak, 1.0 / (std::f64::consts::TAU * 6400.0), 1e-4);
}

#[test]
fn a_row_outside_its_domain_is_named() {
    let place = |domain: Domain| {
        let error = fixed(1.0).domain(domain).fit(plane(&[1.0, 1.0, 91.0, 0.0])).unwrap_err();
        (error.kind(), error.row(), error.axis())
    };
    assert_eq!(
        place(Domain::new().bounds(1, 0.5, 1.0)),
        (ErrorKind::OutsideDomain, Some(1), Some(1))
    );
    assert_eq!(place(Domain::new().log_axis(1)), (ErrorKind::OutsideDomain, Some(1), Some(1)));
    assert_eq!(place(Domain::sphere()), (ErrorKind::OutsideDomain, Some(1), Some(0)));
    assert_eq!(place(Domain::new().periodic(0, 1.0, 1.0)), (ErrorKind::Parameter, None, Some(0)));
    assert_eq!(place(Domain::new().log_axis(2)).0, ErrorKind::Dimension);

    // A Gaussian this wide is summed by its harmonics. Another kernel has too many images.
    let wide = fixed(1e7).domain(Domain::new().bounds(0, 0.0, 1.0));
    let at_data = |builder: KdeBuilder| builder.fit(line(&[0.5])).unwrap().density(At::Data);
    assert!((at_data(wide.clone()).unwrap()[0] - 1.0).abs() < 1e-6);
    assert_eq!(at_data(wide.kernel(Kernel::Tricube)).unwrap_err().kind(), ErrorKind::TooLarge);
}
