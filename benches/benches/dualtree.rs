//! The tree and the planner against the direct sum: normal rows at themselves, with the fit, on
//! one thread, with a Gaussian kernel at Scott's bandwidth.

use kde::{At, Engine, Kde, Points, Rule};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::{Random, worst_log_error};

/// The targets on which the direct sum is timed and the error is found. Its time is linear in them.
const SAMPLED: usize = 1024;

/// The direct sum's time over `engine`'s, and `engine`'s worst error.
fn speed_up(bench: &mut Bench, rows: usize, d: usize, rtol: f64, engine: Engine) -> (f64, f64) {
    let values = Random::new(1).normals(rows * d);
    let data = Points::new(&values, d).unwrap();
    let some = At::Points(data.slice(0..SAMPLED));
    let mut found = Vec::new();
    let score = |engine: Engine, rtol: f64, at: At| {
        let builder = Kde::builder().bandwidth(Rule::Scott).control(one_thread());
        builder.engine(engine).rtol(rtol).fit(data).unwrap().log_density(at).unwrap()
    };
    let ours = bench.seconds(&format!("{d}-D/{engine}"), || found = score(engine, rtol, At::Data));
    if ours.is_nan() {
        return (ours, ours);
    }
    let is_sampled = rows > 10 * SAMPLED;
    let at = if is_sampled { some } else { At::Data };
    let share = if is_sampled { SAMPLED as f64 / rows as f64 } else { 1.0 };
    let direct = bench.seconds(&format!("{d}-D/direct"), || score(Engine::Direct, rtol, at));
    (direct / share / ours, worst_log_error(&found[..SAMPLED], &score(Engine::Direct, 0.0, some)))
}

fn main() {
    let mut bench = Bench::from_arguments();
    for (d, target) in [(4, "≥ 10"), (5, "≥ 3"), (6, "≥ 3"), (8, "≥ 1")] {
        let (ratio, error) = speed_up(&mut bench, 100_000, d, 1e-3, Engine::Auto);
        report(
            &format!("10⁵ rows, {d}-D, rtol 1e-3, speed over the direct sum"),
            ratio,
            target,
            error,
        );
    }
    for d in [10, 16, 32] {
        let (ratio, error) = speed_up(&mut bench, 10_000, d, 1e-6, Engine::Auto);
        report(
            &format!("noise in {d}-D, auto's time over the direct sum's"),
            1.0 / ratio,
            "≤ 1.3",
            error,
        );
    }
}
