//! The table that a replication prints, and the measures that suites share.

use std::ops::{Bound, RangeBounds};
use std::time::Instant;

use crate::Outcome;

/// Prints a Markdown row for each figure as it is found, and counts the misses.
pub struct Report {
    /// Whether to use smaller sizes and fewer trials.
    pub quick: bool,
    /// Whether to run the rows that depend on a clock.
    pub timings: bool,
    passed: usize,
    missed: usize,
}

impl Report {
    pub fn new(quick: bool, timings: bool) -> Self {
        Self { quick, timings, passed: 0, missed: 0 }
    }

    pub fn start(&self, suite: &str) {
        println!("\n## {suite}\n\n| Item | Paper | Ours | Band | Verdict |\n|---|---|---|---|---|");
    }

    /// A figure that must lie in `band`.
    pub fn check(&mut self, item: &str, paper: &str, ours: f64, band: impl RangeBounds<f64>) {
        let passes = band.contains(&ours);
        *(if passes { &mut self.passed } else { &mut self.missed }) += 1;
        let end = |bound: Bound<&f64>| match bound {
            Bound::Included(&end) | Bound::Excluded(&end) => Some(figure(end)),
            Bound::Unbounded => None,
        };
        let band = match (end(band.start_bound()), end(band.end_bound())) {
            (Some(low), Some(high)) => format!("{low} to {high}"),
            (Some(low), None) => format!("≥ {low}"),
            (None, high) => format!("≤ {}", high.unwrap_or_else(|| "∞".into())),
        };
        let verdict = if passes { "pass" } else { "MISS" };
        println!("| {item} | {paper} | {} | {band} | {verdict} |", figure(ours));
    }

    /// A figure that is only reported.
    pub fn tell(&self, item: &str, paper: &str, ours: f64) {
        println!("| {item} | {paper} | {} | | reported |", figure(ours));
    }

    pub fn finish(self) -> Outcome {
        println!("\n{} passed, {} failed", self.passed, self.missed);
        if self.missed == 0 { Ok(()) } else { Err("some figures missed their bands".into()) }
    }
}

/// Three significant digits.
fn figure(value: f64) -> String {
    let scientific = format!("{value:.2e}");
    match value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        true => scientific.parse::<f64>().map_or(scientific, |rounded| rounded.to_string()),
        false => scientific,
    }
}

/// The least time of up to three runs, which stop once half a second is spent, and the result.
pub fn seconds<T>(mut work: impl FnMut() -> T) -> (f64, T) {
    let mut times = Vec::new();
    loop {
        let start = Instant::now();
        let result = work();
        times.push(start.elapsed().as_secs_f64());
        if times.len() == 3 || times.iter().sum::<f64>() > 0.5 {
            return (times.into_iter().fold(f64::INFINITY, f64::min), result);
        }
    }
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    0.5 * (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2])
}

/// The exponent of the power law through (x, y) pairs, by least squares on their logs.
pub fn log_log_slope(pairs: &[(f64, f64)]) -> f64 {
    let centre = pairs.iter().map(|(x, _)| x.ln()).sum::<f64>() / pairs.len() as f64;
    let across: f64 = pairs.iter().map(|(x, y)| (x.ln() - centre) * y.ln()).sum();
    across / pairs.iter().map(|(x, _)| (x.ln() - centre).powi(2)).sum::<f64>()
}
