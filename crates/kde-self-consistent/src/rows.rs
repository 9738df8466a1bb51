//! A borrowed view of weighted rows.

use kde_core::{Points, counts};

/// Rows whose weights are all above 0.
#[derive(Debug, Clone, Copy)]
pub struct WeightedRows<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
    /// The equal rows that each stands for, and that share its weight.
    pub counts: Option<&'a [f64]>,
    pub total_weight: f64,
    /// (Σw)² / Σw², which stands for the number of rows in every formula.
    pub effective_len: f64,
}

impl WeightedRows<'_> {
    #[inline]
    pub fn weight(self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// The number of rows, were every copy written out.
    pub fn written_len(self) -> u64 {
        self.counts.map_or(self.points.len() as u64, counts::total)
    }
}
