//! Tables with a categorical and an ordered column: the growth with the rows, and `likelihood-cv`.

use kde::{At, Domain, Engine, Kde, Points, Rule};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::Random;

/// The points at which the error is measured.
const CHECKED: usize = 200;

/// Two continuous columns, four categories and three grades, which makes twelve combinations.
fn table(rows: usize) -> Vec<[f64; 4]> {
    let mut random = Random::new(1);
    let row = |_| {
        let category = random.below(4) as f64;
        let grade = random.below(3) as f64;
        let x = 1.2 * category + random.normal();
        [x, 0.3 * x + 0.4 * grade + random.normal(), category, grade]
    };
    (0..rows).map(row).collect()
}

fn main() -> kde::Result<()> {
    let mut bench = Bench::from_arguments();
    let builder =
        Kde::builder().control(one_thread()).domain(Domain::new().categorical(2).ordered(3));
    let given = builder.clone().bandwidth([0.2, 0.2, 0.05, 0.1]);
    let rows = table(1_000_000);
    let all = Points::from_rows(&rows)?;
    let tenth = Points::from_rows(&rows[..100_000])?;
    let short = bench.seconds("mixed/100000", || given.fit(tenth)?.log_density(At::Data));
    let long = bench.seconds("mixed/1000000", || given.fit(all)?.log_density(At::Data));
    let found = given.fit(all)?.log_density(At::Data)?;
    let exact = given.clone().engine(Engine::Direct).fit(all)?;
    let exact = exact.log_density(Points::from_rows(&rows[..CHECKED])?)?;
    let error =
        found.iter().zip(exact).map(|(found, exact)| (found - exact).abs()).fold(0.0, f64::max);
    report("ten times the rows", long / short, "about 10", error);

    let few = Points::from_rows(&rows[..2000])?;
    let by_likelihood = builder.bandwidth(Rule::LikelihoodCv);
    bench.seconds("mixed/likelihood-cv", || by_likelihood.fit(few));
    Ok(())
}
