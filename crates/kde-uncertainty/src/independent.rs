//! The standard error of a sum of kernels over independent rows.
//!
//! With kᵢ row i's term, wᵢ its weight, qᵢ the sum of the squared weights of its copies, and m the
//! mean term Σ wᵢ·kᵢ/Σ wᵢ, the variance of the plain sum is
//!
//! ```text
//! Σ qᵢ·(kᵢ − m)² = Σ qᵢ·kᵢ² − 2m·Σ qᵢ·kᵢ + m²·Σ qᵢ
//! ```
//!
//! The three sums come from the engines. Where the terms are nearly equal they cancel, so each target
//! is certified, and one that fails goes to a tighter tolerance and then to the terms themselves.

use kde_core::{Control, Points, Result};
use kde_density::RowDensity;
use kde_engine::{Request, Scales, Sums, Targets};
use kde_folding::Folded;
use kde_space::Edge;

use crate::silverman::{SilvermanSums, TargetSums};
use crate::squares::{Squares, common_copy_weight, factor_of, logs_of, reweighted, squared_weight};
use crate::terms::{NearTerms, TargetTerms, reach_of};

/// The tolerances of the sums, in the order in which they are tried.
const RTOLS: [f64; 2] = [1e-5, 1e-9];
/// The error that a variance may have. That of its root is half as large.
const VARIANCE_RTOL: f64 = 1.5e-3;
/// Terms under this share of the peak are left out where the error is over [`LEAST_NEAR_ERROR`] of
/// that of all the rows at the peak.
const NEAR_SHARE: f64 = 1e-12;
const LEAST_NEAR_ERROR: f64 = 1e-7;
/// Elsewhere only terms that underflow are left out.
const FAR_SHARE: f64 = 1e-300;
const TARGETS_IN_JOB: usize = 32;

/// A density and its standard error at one target, in the kernel's coordinates.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimated {
    pub density: f64,
    pub error: f64,
}

/// Rows that are taken as independent.
pub(crate) struct IndependentRows<'a> {
    rows: &'a RowDensity,
    /// The factor on each row's term.
    factors: Option<&'a [f64]>,
    edges: &'a [Edge],
    control: &'a Control,
    /// Σ q.
    total_square: f64,
    /// ln of the factor from a plain sum to a density.
    log_normaliser: f64,
    /// ln of an error, as a plain sum, that is too small to matter. It may be −∞.
    log_negligible: f64,
}

impl<'a> IndependentRows<'a> {
    /// Each standard error will be within 0.1%, plus a few times the `negligible` density.
    pub fn new(
        rows: &'a RowDensity,
        factors: Option<&'a [f64]>,
        edges: &'a [Edge],
        negligible: f64,
        control: &'a Control,
    ) -> Self {
        let sample = rows.sample();
        let total_square = sample.total_weight().powi(2) / sample.effective_len();
        let log_normaliser = rows.kernel.log_peak() - sample.total_weight().ln();
        let log_negligible = negligible.ln() - log_normaliser;
        Self { rows, factors, edges, control, total_square, log_normaliser, log_negligible }
    }

    /// The estimate and its error at each target.
    pub fn estimate(&self, targets: Targets<'_>) -> Result<Vec<Estimated>> {
        let d = self.edges.len();
        let mut results = vec![Estimated::default(); targets.count()];
        let mut pending: Vec<usize> = (0..targets.count()).collect();
        let mut keep_settled = |pending: &mut Vec<usize>, found: Vec<Option<Estimated>>| {
            let mut found = found.into_iter();
            pending.retain(|&target| match found.next().flatten() {
                Some(estimated) => {
                    results[target] = estimated;
                    false
                }
                None => true,
            });
        };
        if let Some(squares) = Squares::new(self.rows, self.factors, self.edges)? {
            keep_settled(&mut pending, self.by_sums(&squares, targets, RTOLS[0])?);
            if !pending.is_empty() {
                let coordinates = targets.pick(pending.iter().copied());
                let rest = Targets::Points(Points::trusted(&coordinates, d));
                keep_settled(&mut pending, self.by_sums(&squares, rest, RTOLS[1])?);
            }
        }
        if let Some(sums) = SilvermanSums::new(self.rows, self.factors, self.edges) {
            keep_settled(&mut pending, self.by_running_sums(&sums, targets)?);
        }
        for share in [NEAR_SHARE, FAR_SHARE] {
            if !pending.is_empty() {
                let coordinates = targets.pick(pending.iter().copied());
                keep_settled(&mut pending, self.by_terms(Points::trusted(&coordinates, d), share)?);
            }
        }
        Ok(results)
    }

    /// `None` for each target whose variance is not certified.
    fn by_sums(
        &self,
        squares: &Squares<'_>,
        targets: Targets<'_>,
        rtol: f64,
    ) -> Result<Vec<Option<Estimated>>> {
        let sample = self.rows.sample();
        let log_floor = 2.0 * self.log_negligible;
        let log_sums = match self.factors {
            None => self.log_sums(self.rows, targets, rtol, self.log_negligible)?,
            Some(_) => self.log_sums_under(&|row| sample.weight(row), targets, rtol)?,
        };
        let log_squares = squares.at(targets, rtol, log_floor, self.control)?;
        let log_linear: Vec<f64> = match common_copy_weight(sample).map(f64::ln) {
            Some(log_weight) => log_sums.iter().map(|log| log + log_weight).collect(),
            None => self.log_sums_under(&|row| squared_weight(sample, row), targets, rtol)?,
        };
        let log_weight = sample.total_weight().ln();
        let log_total_square = self.total_square.ln();
        let settle = |target: usize| {
            let square = log_squares[target];
            let log_mean = log_sums[target] - log_weight;
            let log_constant = 2.0 * log_mean + log_total_square;
            // Everything below is in units of the largest part, since the squares may underflow.
            let log_scale = square.value.max(log_constant).max(log_floor).max(f64::MIN);
            let part = |log: f64| (log - log_scale).exp();
            let outer = part(square.value) + part(log_constant);
            let cross = 2.0 * part(log_mean + log_linear[target]);
            let variance = (outer - cross).max(0.0);
            let bound = 2.0 * rtol * (outer + cross) + part(square.left_out);
            (bound <= VARIANCE_RTOL * variance + part(log_floor)).then(|| Estimated {
                density: (log_sums[target] + self.log_normaliser).exp(),
                error: variance.sqrt() * (0.5 * log_scale + self.log_normaliser).exp(),
            })
        };
        Ok((0..targets.count()).map(settle).collect())
    }

    /// `None` for each target whose variance is lost to rounding.
    fn by_running_sums(
        &self,
        sums: &SilvermanSums,
        targets: Targets<'_>,
    ) -> Result<Vec<Option<Estimated>>> {
        let total_weight = self.rows.sample().total_weight();
        let settle = |&target: &f64| {
            self.control.check()?;
            let TargetSums { plain, linear, square, log_scale } = sums.at(target);
            let variance_from = |plain: f64, linear: f64, square: f64| {
                let mean = plain / total_weight;
                square - 2.0 * mean * linear + mean * mean * self.total_square
            };
            let variance = variance_from(plain.value, linear.value, square.value);
            let size = variance_from(plain.size, -linear.size, square.size);
            // A product of two sums has the errors of both.
            let bound = 2.0 * sums.rounding(log_scale) * size + f64::MIN_POSITIVE;
            let to_density =
                |sum: f64| (sum.abs().ln() + log_scale + self.log_normaliser).exp().copysign(sum);
            Ok((bound <= VARIANCE_RTOL * variance).then(|| Estimated {
                density: to_density(plain.value),
                error: to_density(variance.sqrt()),
            }))
        };
        targets.coordinates().iter().map(settle).collect()
    }

    /// ln of the sum of the terms, with their factors, each times its row's `weight`.
    fn log_sums_under(
        &self,
        weight: &dyn Fn(usize) -> f64,
        targets: Targets<'_>,
        rtol: f64,
    ) -> Result<Vec<f64>> {
        let with_factor = |row: usize| weight(row) * factor_of(self.factors, row);
        let weights: Vec<f64> = (0..self.rows.sample().len()).map(with_factor).collect();
        let (rows, log_unit) = reweighted(self.rows, &weights)?;
        let logs = self.log_sums(&rows, targets, rtol, self.log_negligible - log_unit)?;
        Ok(logs.into_iter().map(|log| log + log_unit).collect())
    }

    fn log_sums(
        &self,
        rows: &RowDensity,
        targets: Targets<'_>,
        rtol: f64,
        log_atol: f64,
    ) -> Result<Vec<f64>> {
        let mut request = Request::new(&rows.kernel, targets, rtol);
        request.scales = rows.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        request.accuracy.log_atol = log_atol;
        let folded = Folded { sums: rows.sums(), edges: self.edges };
        Ok(logs_of(&folded.sums(&request, self.control)?))
    }

    /// From the terms that are over `share` of the peak. `None` where the others may matter.
    fn by_terms(&self, targets: Points<'_>, share: f64) -> Result<Vec<Option<Estimated>>> {
        let RowDensity { kernel, scales, .. } = self.rows;
        let points = self.rows.sample().points();
        let near =
            NearTerms::new(kernel, self.edges, points, scales.as_deref(), reach_of(kernel, share));
        let least_error = LEAST_NEAR_ERROR * self.total_square.sqrt();
        let is_final =
            share == FAR_SHARE || kernel.kernel().is_compact() || self.log_negligible.is_finite();
        let to_density = |sum: f64| (sum.abs().ln() + self.log_normaliser).exp().copysign(sum);
        let jobs = targets.coordinates().chunks(TARGETS_IN_JOB * targets.dimensions());
        let parts = self.control.map_with(
            "standard errors",
            jobs,
            TargetTerms::default,
            |found, job| {
                let of_target = |target: &[f64]| {
                    self.control.check()?;
                    near.find(target, found)?;
                    let (sum, error) = self.sum_and_error(found);
                    let estimated =
                        Estimated { density: to_density(sum), error: to_density(error) };
                    Ok((is_final || error >= least_error).then_some(estimated))
                };
                job.chunks_exact(targets.dimensions()).map(of_target).collect::<Result<Vec<_>>>()
            },
        )?;
        Ok(parts.concat())
    }

    /// The plain sum of these terms and its standard error, with no cancellation.
    fn sum_and_error(&self, found: &TargetTerms) -> (f64, f64) {
        let sample = self.rows.sample();
        let term = |&row: &usize| (row, found.terms[row] * factor_of(self.factors, row));
        let terms = || found.rows.iter().map(term);
        let largest = terms().fold(f64::MIN_POSITIVE, |largest, (_, term)| largest.max(term.abs()));
        let sum: f64 = terms().map(|(row, term)| sample.weight(row) * term).sum();
        let mean = sum / sample.total_weight() / largest;
        let mut variance = 0.0;
        let mut unvisited = self.total_square;
        for (row, term) in terms() {
            variance += squared_weight(sample, row) * (term / largest - mean).powi(2);
            unvisited -= squared_weight(sample, row);
        }
        if found.rows.len() < sample.len() {
            variance += unvisited.max(0.0) * mean * mean;
        }
        (sum, largest * variance.sqrt())
    }
}
