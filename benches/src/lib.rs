//! What the benchmarks share: one thread, short runs, and ratios from the same run.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::Criterion;
use kde::Control;
use kde_testkit::Random;

/// A control for one thread.
pub fn one_thread() -> Control {
    Control::new().threads(1)
}

/// The first three columns of the CSV table that `KDE_FLIGHTS` names, row after row.
pub fn flights() -> Option<Vec<f64>> {
    let text = std::fs::read_to_string(std::env::var("KDE_FLIGHTS").ok()?).unwrap();
    let cells = text.lines().skip(1).flat_map(|line| line.split(',').take(3));
    Some(cells.map(|cell| cell.parse().unwrap()).collect())
}

/// Criterion, with runs short enough for jobs that take up to a second.
pub struct Bench {
    criterion: Criterion,
}

impl Bench {
    /// Reads Criterion's arguments, and prints the SIMD level.
    pub fn from_arguments() -> Self {
        println!("SIMD level: {}", kde_core::simd::best_name());
        let criterion = Criterion::default()
            .sample_size(10)
            .nresamples(2_000)
            .warm_up_time(Duration::from_millis(100))
            .measurement_time(Duration::from_millis(500));
        Self { criterion: criterion.configure_from_args() }
    }

    /// Runs `work` under Criterion. Returns the median of its seconds, for ratios, or NaN if the
    /// filter on the command line left it out.
    pub fn seconds<T>(&mut self, name: &str, mut work: impl FnMut() -> T) -> f64 {
        let mut times = Vec::new();
        self.criterion.bench_function(name, |bencher| {
            bencher.iter_custom(|count| {
                let start = Instant::now();
                (0..count).for_each(|_| drop(black_box(work())));
                times.push(start.elapsed().as_secs_f64() / count as f64);
                start.elapsed()
            });
        });
        times.sort_by(f64::total_cmp);
        times.get(times.len() / 2).copied().unwrap_or(f64::NAN)
    }

    /// The yardstick of many targets: `sort_unstable` on 10⁶ random floats, without their copying.
    pub fn sort_seconds(&mut self) -> f64 {
        let values = Random::new(1).uniforms(1_000_000);
        let mut scratch = values.clone();
        let copying = self.seconds("yardstick/copy", || scratch.copy_from_slice(&values));
        let sorting = self.seconds("yardstick/sort", || {
            scratch.copy_from_slice(&values);
            // The fastest way to sort positive floats, so that the yardstick is a strict one.
            scratch.sort_unstable_by_key(|value| value.to_bits());
        });
        sorting - copying
    }
}

/// Prints a ratio beside its target and the worst relative error that was reached.
pub fn report(work: &str, ratio: f64, target: &str, error: f64) {
    if !ratio.is_nan() {
        println!("=> {work}: {ratio:.2} (target {target}), worst error {error:.1e}\n");
    }
}
