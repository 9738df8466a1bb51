//! What one column's values show: their rounding, their finest scale, and what repeats.

use kde_core::counts;

use crate::rows::WeightedRows;

// The thresholds for finding a rounding step. They are empirical.
/// A value within this many steps of a multiple counts as rounded to it.
const ROUNDED_WITHIN: f64 = 0.1;
/// Two values nearer than this many steps are the same multiple, spelt differently.
const SAME_MULTIPLE: f64 = 1e-6;
/// The share of the rows that must be rounded.
const ROUNDED_SHARE: f64 = 0.97;
/// A gap within this many steps of a multiple helps to refine the step.
const GAP_WITHIN: f64 = 0.2;
/// A repeated value is a spike if it has this many times the weight of the values a step away.
const SPIKE_RATIO: f64 = 4.0;

/// The distinct values of a column, rising.
pub struct ColumnSurvey {
    values: Vec<DistinctValue>,
}

/// The repeated value with the most weight.
#[derive(Debug, Clone, Copy)]
pub struct CommonestValue {
    pub value: DistinctValue,
    /// Whether it far outweighs the values beside it, which rounding alone would not make it do.
    pub is_spike: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct DistinctValue {
    pub at: f64,
    /// Its share of the weight.
    pub share: f64,
    pub rows: usize,
}

impl ColumnSurvey {
    /// Looks at up to `most` rows, spread through the table.
    pub fn new(rows: WeightedRows, axis: usize, most: usize) -> Self {
        let count = |row: usize| rows.counts.map_or(1.0, |counts| counts[row]);
        // Until equal values are merged, a share is a weight.
        let copies_of = |row: usize, copies: f64| DistinctValue {
            at: rows.points.row(row)[axis],
            share: rows.weight(row) * (copies / count(row)),
            rows: copies as usize,
        };
        let mut seen: Vec<DistinctValue> = match rows.counts {
            Some(counts) if rows.written_len() > most as u64 => {
                let met = counts::spread_rows(counts, most);
                met.into_iter().map(|row| copies_of(row, 1.0)).collect()
            }
            _ => rows.points.spread_rows(most).map(|row| copies_of(row, count(row))).collect(),
        };
        seen.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
        let weight = |values: &[DistinctValue]| values.iter().map(|value| value.share).sum::<f64>();
        let total = weight(&seen);
        let merged = |ties: &[DistinctValue]| DistinctValue {
            // Adding 0 turns −0 into 0.
            at: ties[0].at + 0.0,
            share: weight(ties) / total,
            rows: ties.iter().map(|value| value.rows).sum(),
        };
        Self { values: seen.chunk_by(|a, b| a.at == b.at).map(merged).collect() }
    }

    pub fn values(&self) -> &[DistinctValue] {
        &self.values
    }

    /// The step to which nearly all the values are rounded, if there is one.
    pub fn step(&self) -> Option<f64> {
        let all: Vec<f64> = self.values.iter().map(|value| value.at).collect();
        // A few values that are not rounded, such as a filled-in mean, spoil the gaps of all the
        // values.
        let repeated: Vec<f64> = self.values.iter().filter(|v| v.rows > 1).map(|v| v.at).collect();
        let step_of = |values: &[f64]| {
            let mut gaps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
            gaps.sort_unstable_by(f64::total_cmp);
            let least = *gaps.first()?;
            let median = gaps[gaps.len() / 2];
            let guesses = [median, least, least / 2.0, least / 3.0];
            let mut steps = guesses.into_iter().map(|guess| refine_step(guess, &gaps));
            steps.find(|&step| self.is_rounded_to(values[values.len() / 2], step))
        };
        step_of(&all).or_else(|| step_of(&repeated))
    }

    /// Whether nearly all rows lie whole steps from `anchor`, and do not merely cluster about such
    /// points.
    fn is_rounded_to(&self, anchor: f64, step: f64) -> bool {
        let mut rows = 0;
        let mut rounded = 0;
        let mut previous_steps = f64::NAN;
        for value in &self.values {
            let steps = (value.at - anchor) / step;
            let nearest = steps.round();
            // Another, distinct value at the same multiple suggests a cluster and not rounding.
            let is_neighbour =
                nearest == previous_steps.round() && steps - previous_steps > SAME_MULTIPLE;
            let is_near = (steps - nearest).abs() < ROUNDED_WITHIN;
            rows += value.rows;
            rounded += if is_near && !(is_neighbour && value.rows == 1) { value.rows } else { 0 };
            previous_steps = steps;
        }
        rounded as f64 >= ROUNDED_SHARE * rows as f64
    }

    /// One over the highest mean density of any interval that holds `share` of the weight.
    pub fn finest_scale(&self, share: f64, step: f64) -> f64 {
        let mut first = 0;
        let mut held = 0.0;
        let mut shortest = f64::INFINITY;
        for (last, value) in self.values.iter().enumerate() {
            held += value.share;
            while held >= share && first <= last {
                shortest = shortest.min(value.at - self.values[first].at);
                held -= self.values[first].share;
                first += 1;
            }
        }
        (shortest + step) / share
    }

    /// `None` if no value repeats. `step` is the column's rounding step, or 0.
    pub fn commonest(&self, step: f64) -> Option<CommonestValue> {
        let repeated = self.values.iter().filter(|value| value.rows > 1);
        let &value = repeated.max_by(|a, b| a.share.total_cmp(&b.share))?;
        let mut beside =
            self.values.iter().filter(|v| v.at != value.at && (v.at - value.at).abs() < 1.5 * step);
        let is_spike = beside.all(|other| value.share > SPIKE_RATIO * other.share);
        Some(CommonestValue { value, is_spike })
    }
}

/// Improves a step by the rising `gaps` that are near its multiples. Printed decimals and single
/// precision leave each gap a little off.
fn refine_step(mut step: f64, gaps: &[f64]) -> f64 {
    let mut length = 0.0;
    let mut steps = 0.0;
    for gap in gaps {
        let count = (gap / step).round();
        if count >= 1.0 && (gap / step - count).abs() < GAP_WITHIN {
            length += gap;
            steps += count;
            // A mean of the shortest few gaps is biased, so it is not used until gaps are long.
            if count > 1.0 {
                step = length / steps;
            }
        }
    }
    if steps > 0.0 { length / steps } else { step }
}
