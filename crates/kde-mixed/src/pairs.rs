//! Gaussian terms pair by pair, with the weights in logs.
//!
//! A weight then only adds to the exponent, so new weights cost no new sample. That suits a table in
//! which nearly every row has a combination of its own.

use fearless_simd::{Level, Simd, dispatch, prelude::*};
use kde_core::simd::{self, MOST_LANES};
use kde_core::{Points, summation};
use kde_kernels::ScaledKernel;

/// The least log of a term over the largest. It keeps clear of slow subnormal numbers.
const LEAST_EXPONENT: f64 = -200.0;

/// Rows in units of a bandwidth, measured from a point amid them.
#[derive(Debug, Clone)]
pub(crate) struct WhitenedRows {
    /// The values of each axis, padded with zeros to a whole number of vectors.
    pub columns: Vec<Vec<f64>>,
    /// The point from which they are measured.
    pub centre: Vec<f64>,
    /// The number of rows with the padding.
    pub padded_len: usize,
}

/// A sum of terms, as `total`·exp(`log_unit`).
pub(crate) struct ScaledSum {
    pub total: f64,
    pub log_unit: f64,
}

impl ScaledSum {
    pub fn ln(&self) -> f64 {
        self.total.ln() + self.log_unit
    }
}

impl WhitenedRows {
    /// So many rows with no axis.
    pub fn without_axes(rows: usize) -> Self {
        Self {
            columns: Vec::new(),
            centre: Vec::new(),
            padded_len: rows.next_multiple_of(MOST_LANES),
        }
    }

    pub fn new(rows: Points<'_>, gaussian: &ScaledKernel) -> Self {
        let padded_len = rows.len().next_multiple_of(MOST_LANES);
        let centre = rows.middle();
        let mut columns = vec![vec![0.0; padded_len]; rows.dimensions()];
        let mut offset = vec![0.0; rows.dimensions()];
        for (row, values) in rows.rows().enumerate() {
            gaussian.offset(values, &centre, &mut offset);
            columns.iter_mut().zip(&offset).for_each(|(column, &z)| column[row] = z);
        }
        Self { columns, centre, padded_len }
    }

    /// The greatest distance of a row from the centre along any axis.
    pub fn reach(&self) -> f64 {
        self.columns.iter().flatten().fold(0.0, |reach, z| reach.max(z.abs()))
    }

    /// Pads `log_weights` with rows of weight 0.
    pub fn padded(&self, mut log_weights: Vec<f64>) -> Vec<f64> {
        log_weights.resize(self.padded_len, f64::NEG_INFINITY);
        log_weights
    }

    /// Σ wⱼ·exp(−|zⱼ − target|²/2), for [padded](Self::padded) `log_weights`. It leaves each of its
    /// `terms` in the unit of the sum, unless that is 0.
    pub fn sum(
        &self,
        level: Level,
        log_weights: &[f64],
        target: &[f64],
        terms: &mut [f64],
    ) -> ScaledSum {
        let log_unit = dispatch!(level, simd => self.write_terms(simd, log_weights, target, terms));
        let total = if log_unit == f64::NEG_INFINITY { 0.0 } else { summation::sum(terms) };
        ScaledSum { total, log_unit }
    }

    /// Writes each term over the largest, and returns the log of that.
    #[inline(always)]
    fn write_terms<S: Simd>(
        &self,
        simd: S,
        log_weights: &[f64],
        target: &[f64],
        terms: &mut [f64],
    ) -> f64 {
        terms.copy_from_slice(log_weights);
        for (column, &own) in self.columns.iter().zip(target) {
            for (term, &z) in terms.iter_mut().zip(column) {
                *term -= 0.5 * (z - own) * (z - own);
            }
        }
        let mut largest = S::f64s::splat(simd, f64::NEG_INFINITY);
        for lanes in terms.chunks_exact(S::f64s::LEN) {
            largest = largest.max(S::f64s::from_slice(simd, lanes));
        }
        let largest = largest.as_slice().iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if largest > f64::NEG_INFINITY {
            for lanes in terms.chunks_exact_mut(S::f64s::LEN) {
                let exponents = (S::f64s::from_slice(simd, lanes) - largest).max(LEAST_EXPONENT);
                simd::exp(simd, exponents).store_slice(lanes);
            }
        }
        largest
    }

    /// Adds `factor` times each of the `terms` to its row's entry of `shares`, and returns
    /// Σ factor·termⱼ·zⱼ on each axis.
    pub fn spread(&self, level: Level, terms: &[f64], factor: f64, shares: &mut [f64]) -> Vec<f64> {
        dispatch!(level, simd => self.spread_with(simd, terms, factor, shares))
    }

    #[inline(always)]
    fn spread_with<S: Simd>(
        &self,
        simd: S,
        terms: &[f64],
        factor: f64,
        shares: &mut [f64],
    ) -> Vec<f64> {
        for (share, term) in shares.iter_mut().zip(terms) {
            *share += factor * term;
        }
        let mut sums = Vec::with_capacity(self.columns.len());
        for column in &self.columns {
            sums.push(factor * simd::dot(simd, terms, column));
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_gives_the_sums_written_out() {
        // No level's vectors divide this many rows.
        const ROWS: usize = 37;
        const TARGET: f64 = 0.4;
        let places: Vec<f64> = (0..ROWS).map(|row| 2.0 + (row as f64).sin()).collect();
        let log_weights: Vec<f64> = (0..ROWS).map(|row| (row as f64).cos()).collect();
        let term = |row: usize| (log_weights[row] - 0.5 * (places[row] - TARGET).powi(2)).exp();
        let total: f64 = (0..ROWS).map(term).sum();
        let moment: f64 = (0..ROWS).map(|row| term(row) * places[row]).sum();

        let mut rows = WhitenedRows::without_axes(ROWS);
        let mut column = places.clone();
        column.resize(rows.padded_len, 0.0);
        rows.columns.push(column);
        for (name, level) in simd::available() {
            let mut terms = vec![0.0; rows.padded_len];
            let sum = rows.sum(level, &rows.padded(log_weights.clone()), &[TARGET], &mut terms);
            assert!((sum.ln() - total.ln()).abs() < 1e-14, "{name}");

            let mut shares = vec![0.0; rows.padded_len];
            let mean = rows.spread(level, &terms, 1.0 / sum.total, &mut shares)[0];
            assert!((mean - moment / total).abs() < 1e-14, "{name}");
            for row in 0..ROWS {
                assert!((shares[row] - term(row) / total).abs() < 1e-14, "{name}, row {row}");
            }
        }
    }
}
