//! The exact sum, one pair at a time and in logs. It shares no loop with any engine.

use kde_core::Points;
use kde_kernels::ScaledKernel;
use twofloat::TwoFloat;

/// A term under e⁻⁶⁰ ≈ 1e-26 of the largest is left out.
const NEGLIGIBLE_LOG_RATIO: f64 = 60.0;

/// The reference density estimate, summed directly in double-double precision.
#[derive(Debug, Clone, Copy)]
pub struct Exact<'a> {
    /// The rows.
    pub data: Points<'a>,
    /// Their weights, as the user gives them.
    pub weights: Option<&'a [f64]>,
    /// A kernel that is never negative.
    pub kernel: &'a ScaledKernel,
}

impl Exact<'_> {
    /// The log density at `target`, without the row `skipped`.
    pub fn log_density(&self, target: &[f64], skipped: Option<usize>) -> f64 {
        let rows = || (0..self.data.len()).filter(|&row| Some(row) != skipped);
        let weight = |row: usize| self.weights.map_or(1.0, |weights| weights[row]);
        let mut z = vec![0.0; target.len()];
        let log_term = |row: usize| {
            self.kernel.offset(self.data.row(row), target, &mut z);
            self.kernel.log_at_offset(&z).0 + self.weights.map_or(0.0, |all| all[row].ln())
        };
        let logs: Vec<f64> = rows().map(log_term).collect();
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if largest == f64::NEG_INFINITY {
            return largest;
        }
        let shifted = logs
            .iter()
            .filter(|&&log| log >= largest - NEGLIGIBLE_LOG_RATIO)
            .map(|log| log - largest);
        let mean = add_up(shifted.map(f64::exp)) / add_up(rows().map(weight));
        largest + mean.ln() + self.kernel.log_peak()
    }

    /// The log density at each point.
    pub fn log_densities(&self, targets: Points<'_>) -> Vec<f64> {
        targets.rows().map(|target| self.log_density(target, None)).collect()
    }

    /// The log density at each row, under all the others.
    pub fn leave_one_out(&self) -> Vec<f64> {
        self.data.rows().enumerate().map(|(row, at)| self.log_density(at, Some(row))).collect()
    }
}

fn add_up(terms: impl Iterator<Item = f64>) -> f64 {
    terms.fold(TwoFloat::from(0.0), |total, term| total + term).into()
}

/// What the promise allows a log beyond rtol: 1e-13, and a few roundings of the kernel's argument.
fn rounding(exact_log: f64) -> f64 {
    1e-13 + 16.0 * f64::EPSILON * exact_log.abs()
}

/// Fails unless each log keeps the promise, and is −∞ exactly where the exact log is.
#[track_caller]
pub fn assert_logs(found: &[f64], exact: &[f64], rtol: f64, context: &str) {
    assert_eq!(found.len(), exact.len(), "{context}");
    for (row, (&got, &want)) in found.iter().zip(exact).enumerate() {
        let keeps = got == want || want.is_finite() && (got - want).abs() <= rtol + rounding(want);
        assert!(keeps, "{context}, rtol {rtol:e}, row {row}: log {got:e}, not {want:e}");
    }
}

/// Fails unless each density keeps the promise, and is 0 where the exact log is −∞.
#[track_caller]
pub fn assert_densities(found: &[f64], exact_logs: &[f64], rtol: f64, atol: f64, context: &str) {
    assert_eq!(found.len(), exact_logs.len(), "{context}");
    for (row, (&got, &log)) in found.iter().zip(exact_logs).enumerate() {
        let want = log.exp();
        let allowed = match log.is_finite() {
            true => (rtol + rounding(log)) * want + atol + f64::MIN_POSITIVE,
            false => 0.0,
        };
        let keeps = got >= 0.0 && (got - want).abs() <= allowed;
        assert!(keeps, "{context}, rtol {rtol:e}, row {row}: {got:e}, not {want:e}");
    }
}

/// The largest difference between two lists of logs, which is the worst relative error.
pub fn worst_log_error(found: &[f64], exact: &[f64]) -> f64 {
    let error = |(got, want): (&f64, &f64)| if got == want { 0.0 } else { (got - want).abs() };
    found.iter().zip(exact).map(error).max_by(f64::total_cmp).unwrap_or(0.0)
}
