//! The note for weights that look like the counts of a frequency table.
//!
//! Weights give an effective size of (Σw)²/Σw², and counts one of Σw. So counts that are given as
//! weights smooth far more than the table written out would.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hasher};

use kde_core::{Points, Sample, counts};

use crate::options::FitOptions;

impl FitOptions<'_> {
    /// The note, if the weights are whole numbers on distinct rows and the data choose the smoothing.
    /// The user's weights are those of the sample's input, times `unit`.
    pub fn note_on_counts(&self, sample: &Sample, unit: f64) -> Option<String> {
        if self.rule().is_none() || self.cannot_have_counts || sample.counts().is_some() {
            return None;
        }
        let weights = sample.weights()?;
        let unit = unit * sample.weight_unit();
        let total = unit * sample.total_weight();
        let are_whole = weights.iter().all(|weight| counts::is_count(weight * unit));
        let could_be_counts = are_whole && counts::check_total(total).is_ok();
        (could_be_counts && are_distinct(sample.points())).then(|| {
            format!(
                "the weights are whole numbers on distinct values, and as weights they are worth \
                 {:.0} rows; if they count {total} observations, give them with `counts`, which \
                 smooths less",
                sample.effective_len()
            )
        })
    }
}

/// Whether no two rows are equal, as far as their hashes tell.
fn are_distinct(points: Points<'_>) -> bool {
    let hash = |row: &[f64]| {
        let mut hasher = DefaultHasher::new();
        row.iter().for_each(|value| hasher.write_u64(value.to_bits()));
        hasher.finish()
    };
    let mut seen = HashSet::new();
    points.rows().all(|row| seen.insert(hash(row)))
}
