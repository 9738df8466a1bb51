//! Many dimensions against the exact direct sum: each row under the others, with the fit, on one
//! thread. The rows are normal, and the kernel is a round Gaussian.

use kde::{At, Control, Engine, Kde, Lowest, Points};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::{Exact, Random, worst_log_error};

/// The direct sum is timed at one point for so many rows. Its time is linear in the points.
const ROWS_PER_TIMED_POINT: usize = 100;
/// The rows on which the error is found.
const CHECKED: usize = 100;

struct Table {
    values: Vec<f64>,
    dimensions: usize,
    bandwidth: f64,
}

impl Table {
    /// With Scott's bandwidth, unless another is given.
    fn new(rows: usize, dimensions: usize, bandwidth: Option<f64>) -> Self {
        let scott = (rows as f64).powf(-1.0 / (dimensions as f64 + 4.0));
        let values = Random::new(1).normals(rows * dimensions);
        Self { values, dimensions, bandwidth: bandwidth.unwrap_or(scott) }
    }

    fn points(&self) -> Points<'_> {
        Points::new(&self.values, self.dimensions).unwrap()
    }

    fn name(&self) -> String {
        format!(
            "{} rows, {}-D, bandwidth {:.2}",
            self.points().len(),
            self.dimensions,
            self.bandwidth
        )
    }

    fn fit(&self, engine: Engine, rtol: f64, control: Control) -> Kde {
        let builder = Kde::builder().bandwidth(self.bandwidth).control(control);
        builder.engine(engine).rtol(rtol).fit(self.points()).unwrap()
    }

    /// The time of the exact sum at every row.
    fn direct_seconds(&self, bench: &mut Bench) -> f64 {
        let direct = self.fit(Engine::Direct, 0.0, one_thread());
        let some = self.points().slice(0..self.points().len() / ROWS_PER_TIMED_POINT);
        let name = format!("{}/direct", self.name());
        ROWS_PER_TIMED_POINT as f64 * bench.seconds(&name, || direct.log_density(some).unwrap())
    }

    /// The worst error among the first of some rows' leave-one-out log densities.
    fn error(&self, scored: impl Iterator<Item = (usize, f64)>) -> f64 {
        let model = self.fit(Engine::Direct, 0.0, one_thread());
        let exact = Exact { data: self.points(), weights: None, kernel: model.kernel().unwrap() };
        let beside_exact = |(row, log)| (log, exact.log_density(self.points().row(row), Some(row)));
        let (found, exact): (Vec<f64>, Vec<f64>) = scored.take(CHECKED).map(beside_exact).unzip();
        worst_log_error(&found, &exact)
    }
}

fn main() {
    let mut bench = Bench::from_arguments();
    for (table, rtol, target) in [
        (Table::new(30_000, 8, None), 1e-6, "≥ 4"),
        (Table::new(30_000, 16, None), 1e-6, "≥ 5.5"),
        (Table::new(20_000, 64, None), 1e-6, "≥ 5.5"),
        (Table::new(30_000, 10, Some(1.1)), 1e-3, "≥ 7"),
    ] {
        let name = table.name();
        let mut logs = Vec::new();
        let mut seconds_on = |threads: usize| {
            bench.seconds(&format!("{name}/threads {threads}"), || {
                let model = table.fit(Engine::Auto, rtol, Control::new().threads(threads));
                logs = model.log_density(At::LeaveOneOut).unwrap();
            })
        };
        let one = seconds_on(1);
        let two = seconds_on(2);
        let error = table.error(logs.into_iter().enumerate());
        let speed = table.direct_seconds(&mut bench) / one;
        report(&format!("{name}, rtol {rtol:e}, speed over the direct sum"), speed, target, error);
        report(&format!("{name}, two threads over one"), one / two, "≥ 1.7", error);
    }

    let table = Table::new(200_000, 8, None);
    let mut lowest = Vec::new();
    let ours = bench.seconds(&format!("{}/lowest", table.name()), || {
        lowest = table.fit(Engine::Auto, 1e-6, one_thread()).outliers(Lowest::Share(0.01)).unwrap();
    });
    let error = table.error(lowest.iter().rev().map(|outlier| (outlier.row, outlier.log_density)));
    let speed = table.direct_seconds(&mut bench) / ours;
    report(
        &format!("{}, the lowest 1%, speed over the direct sum", table.name()),
        speed,
        "≥ 60",
        error,
    );
}
