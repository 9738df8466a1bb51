//! Fast sum updating and regression, each with its fit, on one thread.

use kde::{At, Engine, Grid, Kde, KdeBuilder, Kernel, Points, Regression, Shape};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::Random;

const ROWS: usize = 1_000_000;

fn epanechnikov<'a>(half_width: f64) -> KdeBuilder<'a> {
    let builder = Kde::builder().kernel(Kernel::Epanechnikov).shape(Shape::Product);
    builder.bandwidth(half_width / 5f64.sqrt()).control(one_thread())
}

/// The seconds of a density, and its worst relative error at 60 of its points.
fn density(
    bench: &mut Bench,
    name: &str,
    half_width: f64,
    data: Points,
    grid: Option<&Grid>,
) -> (f64, f64) {
    let builder = epanechnikov(half_width);
    let at = grid.map_or(At::Data, At::Grid);
    let work = || builder.fit(data).unwrap().density(at).unwrap();
    let seconds = bench.seconds(name, work);
    if seconds.is_nan() {
        return (seconds, seconds);
    }
    let found = work();
    let nodes = grid.map(Grid::coordinates);
    let targets = nodes.as_deref().map_or(data, |nodes| Points::trusted(nodes, data.dimensions()));
    let picked = targets.pick(targets.spread_rows(60));
    let direct = builder.engine(Engine::Direct).fit(data).unwrap();
    let exact = direct.density(Points::trusted(&picked, data.dimensions())).unwrap();
    let error =
        |(row, exact): (usize, f64)| (found[row] - exact).abs() / exact.max(f64::MIN_POSITIVE);
    (seconds, targets.spread_rows(60).zip(exact).map(error).fold(0.0, f64::max))
}

fn densities(bench: &mut Bench, rows: &[f64]) {
    let sort = bench.sort_seconds();
    let line = Points::from_values(&rows[..ROWS]).unwrap();
    let grid = Grid::even(&[(-4.0, 4.0)], &[1024]).unwrap();
    let (seconds, error) = density(bench, "1-D/grid", 0.17, line, Some(&grid));
    report("1-D, 1,024 nodes, time over a sort", seconds / sort, "≤ 0.5", error);
    let (seconds, error) = density(bench, "1-D/rows", 0.17, line, None);
    report("1-D, at the rows, time over a sort", seconds / sort, "≤ 6", error);

    let plane = Points::new(rows, 2).unwrap();
    let grid = Grid::even(&[(-4.0, 4.0); 2], &[256; 2]).unwrap();
    let few = Grid::even(&[(-4.0, 4.0); 2], &[16; 2]).unwrap();
    let direct = epanechnikov(0.17).engine(Engine::Direct).fit(plane).unwrap();
    let direct = 256.0 * bench.seconds("2-D/direct, 1 node in 256", || direct.density(&few));
    let (narrow, error) = density(bench, "2-D/narrow", 0.17, plane, Some(&grid));
    report("2-D, 256², speed over the direct sum", direct / narrow, "≥ 400", error);
    let (wide, error) = density(bench, "2-D/wide", 0.8, plane, Some(&grid));
    report("2-D, half-widths of 0.17 and 0.8", (wide / narrow).max(narrow / wide), "≤ 1.5", error);
}

fn cross_validation(bench: &mut Bench, rows: &[f64]) {
    let (x, noise) = rows.split_at(ROWS);
    let y: Vec<f64> =
        x.iter().zip(noise).map(|(x, noise)| x + (-16.0 * x * x).exp() + noise).collect();
    let data = Points::from_values(x).unwrap();
    let builder = Regression::builder().control(one_thread());
    let fixed = builder.clone().bandwidth(0.03);
    let one_fit =
        bench.seconds("regression/one fit", || fixed.fit(data, &y).unwrap().predict(At::Data));
    if one_fit.is_nan() {
        return;
    }
    // Once is enough for work of seconds.
    let start = std::time::Instant::now();
    let chosen = builder.fit(data, &y).unwrap();
    let ratio = start.elapsed().as_secs_f64() / one_fit;
    let found = fixed.fit(data, &y).unwrap().predict(At::Data).unwrap();
    let few = data.slice(0..60);
    let exact = fixed.engine(Engine::Direct).rtol(0.0).fit(data, &y).unwrap().predict(few).unwrap();
    let error =
        found.iter().zip(exact).map(|(found, exact)| (found - exact).abs()).fold(0.0, f64::max);
    let work = format!("choosing a bandwidth ({:.3}), time over one fit", chosen.bandwidth()[0]);
    report(&work, ratio, "≤ 60", error);
}

fn main() {
    let mut bench = Bench::from_arguments();
    let rows: Vec<f64> =
        Random::new(1).normals(2 * ROWS).iter().map(|z| z * 0.6f64.sqrt()).collect();
    densities(&mut bench, &rows);
    cross_validation(&mut bench, &rows);
}
