//! A simultaneous band against the densities alone: normal rows on the default grid, with the fit,
//! on one thread, at Scott's bandwidth. The error is that of the standard errors, on 30 nodes.

use kde::{Coverage, Engine, Kde, Points, Rule};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::Random;

fn main() {
    let mut bench = Bench::from_arguments();
    for (dimensions, rows) in [(1, 1_000_000), (2, 100_000)] {
        let values = Random::new(1).normals(rows * dimensions);
        let data = Points::new(&values, dimensions).unwrap();
        let chosen = Kde::builder().bandwidth(Rule::Scott).fit(data).unwrap();
        let builder =
            Kde::builder().bandwidth(chosen.bandwidth().unwrap().to_vec()).control(one_thread());
        let fit = || builder.fit(data).unwrap();
        let grid = chosen.grid(&[], &[]).unwrap();
        let plain =
            bench.seconds(&format!("{dimensions}-D/grid"), || fit().density(&grid).unwrap());
        let band = bench.seconds(&format!("{dimensions}-D/band"), || {
            fit().band(&grid, 0.95, Coverage::Simultaneous { seed: 1 }).unwrap()
        });

        let nodes = grid.coordinates();
        let nodes = Points::new(&nodes, dimensions).unwrap();
        let picked = nodes.pick(nodes.spread_rows(30));
        let direct = builder.clone().engine(Engine::Direct).fit(data).unwrap();
        let exact = direct.standard_errors(Points::new(&picked, dimensions).unwrap()).unwrap();
        let found = fit().standard_errors(&grid).unwrap();
        let errors =
            nodes.spread_rows(30).zip(exact).map(|(node, exact)| (found[node] / exact - 1.0).abs());
        let work = format!("{dimensions}-D, {rows} rows, a simultaneous band's time over a grid's");
        report(&work, band / plain, "≤ 20", errors.fold(0.0, f64::max));
    }
}
