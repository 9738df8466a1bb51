//! The reduced set of 10⁶ rows, against scoring those rows at themselves.

use kde::{At, Kde, Points, Reduction, Rule};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::Random;

/// The mixture of section 4.5 of Girolami and He's paper, in two dimensions.
fn two_modes(rows: usize) -> Vec<[f64; 2]> {
    let mut random = Random::new(1);
    let row = |_| {
        let shared = [-1.0, 1.0][random.below(2)] + 0.5f64.sqrt() * random.normal();
        [(); 2].map(|()| shared + 0.5f64.sqrt() * random.normal())
    };
    (0..rows).map(row).collect()
}

fn main() -> kde::Result<()> {
    let mut bench = Bench::from_arguments();
    let rows = two_modes(1_000_000);
    let data = Points::from_rows(&rows)?;
    let given = Kde::builder().control(one_thread()).bandwidth(0.4);
    let by_rule = given.clone().bandwidth(Rule::Scott);
    let scoring = bench.seconds("reduce/score", || given.fit(data)?.log_density(At::Data));
    for (name, builder, options, target) in [
        ("given", &given, Reduction::at_same_bandwidth(), "≤ 30, with ≤ 400 rows"),
        ("chosen", &by_rule, Reduction::by_held_out_rows(), "none"),
        ("compressed", &by_rule, Reduction::to_error(0.01), "none"),
    ] {
        let mut last = None;
        let work = || last = Some(builder.fit(data).and_then(|full| full.reduce_with(&options)));
        let seconds = bench.seconds(&format!("reduce/{name}"), work);
        if let Some(small) = last.transpose()? {
            let work = format!("{name}, {} rows kept, over scoring", small.indices().len());
            report(&work, seconds / scoring, target, small.error().unwrap_or(small.gap()));
        }
    }
    Ok(())
}
