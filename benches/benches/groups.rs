//! Permutation tests against one grid of the same rows, and many small groups against one model.

use kde::{GroupBy, Groups, Kde, Points, Rule, Serial};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::Random;

const PERMUTATIONS: usize = 999;

/// The error of the first pair's squared distance over ∫(f² + g²), against a fine grid's sum.
fn distance_error(groups: &Groups) -> kde::Result<f64> {
    let grid = groups.grid(&[1024], &[])?;
    let volume: f64 = grid.axes().iter().map(|nodes| nodes[1] - nodes[0]).product();
    let values = groups.density(&grid)?;
    let (first, second) = values.split_at(grid.len());
    let distance: f64 = first.iter().zip(second).map(|(f, g)| (f - g).powi(2)).sum();
    let squares: f64 = values.iter().map(|value| value * value).sum();
    Ok((groups.compare(0, 0)?[0].squared_distance / volume - distance).abs() / squares)
}

fn main() -> kde::Result<()> {
    let mut bench = Bench::from_arguments();
    let builder = Kde::builder().control(one_thread()).serial(Serial::No);
    for (rows, d, bandwidth) in [(1_000_000, 1, 0.07), (100_000, 2, 0.15)] {
        let values = Random::new(1).normals(rows * d);
        let data = Points::new(&values, d)?;
        let builder = builder.clone().bandwidth(bandwidth);
        let by = GroupBy::new((0..rows).map(|row| ["case", "control"][row % 2]));
        let groups = builder.fit_groups(data, by)?;
        let grid = groups.grid(&[], &[])?;
        let error = distance_error(&groups)?;
        let name = |job: &str| format!("groups/{d}-D/{job}");
        let one_grid = bench.seconds(&name("grid"), || builder.fit(data)?.density(&grid));
        let compare = bench.seconds(&name("compare"), || groups.compare(PERMUTATIONS, 1));
        report(&format!("{d}-D compare over one grid"), compare / one_grid, "≤ 200", error);
        let ratio =
            bench.seconds(&name("ratio"), || groups.ratio_p_values("case", &grid, PERMUTATIONS, 1));
        report(
            &format!("{d}-D ratio's p-values over one grid"),
            ratio / one_grid,
            "≤ 200",
            f64::NAN,
        );
    }

    let values = Random::new(2).normals(150_000);
    let data = Points::from_values(&values)?;
    let by = GroupBy::new((0..values.len()).map(|row| (row % 5000).to_string()));
    bench.seconds("groups/5000 of 30 rows", || {
        let groups = builder.clone().bandwidth(Rule::Scott).fit_groups(data, by.clone())?;
        groups.density(&groups.grid(&[100], &[])?)
    });
    Ok(())
}
