//! What one column's values say: their rounding, their finest scale, and what repeats.

use kde_core::{Points, counts};

/// Rows whose weights are all above 0.
#[derive(Debug, Clone, Copy)]
pub struct Rows<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
    /// The equal rows that each stands for, and that share its weight.
    pub counts: Option<&'a [f64]>,
    pub total_weight: f64,
    /// (Σw)² / Σw², which stands for the number of rows in every formula.
    pub effective_len: f64,
}

impl Rows<'_> {
    #[inline]
    pub fn weight(self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// The number of rows, were every copy written out.
    pub fn written_len(self) -> u64 {
        self.counts.map_or(self.points.len() as u64, counts::total)
    }
}

/// The distinct values of a column, rising.
pub struct Column(Vec<Value>);

#[derive(Debug, Clone, Copy)]
pub struct Value {
    pub at: f64,
    /// Of the weight.
    pub share: f64,
    pub rows: usize,
}

impl Column {
    /// Looks at up to `most` rows, spread through the table.
    pub fn new(rows: Rows, axis: usize, most: usize) -> Self {
        let count = |row: usize| rows.counts.map_or(1.0, |counts| counts[row]);
        // Until equal values are merged, a share is a weight.
        let copies_of = |row: usize, copies: f64| Value {
            at: rows.points.row(row)[axis],
            share: rows.weight(row) * (copies / count(row)),
            rows: copies as usize,
        };
        let mut seen: Vec<Value> = match rows.counts {
            Some(counts) if rows.written_len() > most as u64 => {
                let met = counts::spread_rows(counts, most);
                met.into_iter().map(|row| copies_of(row, 1.0)).collect()
            }
            _ => rows.points.spread_rows(most).map(|row| copies_of(row, count(row))).collect(),
        };
        seen.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
        let weight = |values: &[Value]| values.iter().map(|value| value.share).sum::<f64>();
        let total = weight(&seen);
        let merged = |ties: &[Value]| Value {
            at: ties[0].at + 0.0,
            share: weight(ties) / total,
            rows: ties.iter().map(|value| value.rows).sum(),
        };
        Self(seen.chunk_by(|a, b| a.at == b.at).map(merged).collect())
    }

    pub fn values(&self) -> &[Value] {
        &self.0
    }

    /// The step to which nearly all the values are rounded, if there is one.
    pub fn step(&self) -> Option<f64> {
        let all: Vec<f64> = self.0.iter().map(|value| value.at).collect();
        // A few values off the lattice, such as a filled-in mean, spoil the gaps of all the values.
        let repeated: Vec<f64> = self.0.iter().filter(|v| v.rows > 1).map(|v| v.at).collect();
        let step_of = |values: &[f64]| {
            let mut gaps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
            gaps.sort_unstable_by(f64::total_cmp);
            let least = *gaps.first()?;
            let median = gaps[gaps.len() / 2];
            let guesses = [median, least, least / 2.0, least / 3.0];
            let mut steps = guesses.into_iter().map(|guess| refine(guess, &gaps));
            steps.find(|&step| self.lies_on(values[values.len() / 2], step))
        };
        step_of(&all).or_else(|| step_of(&repeated))
    }

    /// Whether nearly all rows lie on this lattice, and do not merely cluster about its nodes.
    fn lies_on(&self, node: f64, step: f64) -> bool {
        let mut rows = 0;
        let mut on_lattice = 0;
        let mut previous = (f64::NAN, f64::NAN);
        for value in &self.0 {
            let steps = (value.at - node) / step;
            let nearest = steps.round();
            let is_neighbour = nearest == previous.0 && steps - previous.1 > 1e-6;
            let is_near = (steps - nearest).abs() < 0.1;
            rows += value.rows;
            on_lattice +=
                if is_near && !(is_neighbour && value.rows == 1) { value.rows } else { 0 };
            previous = (nearest, steps);
        }
        on_lattice as f64 >= 0.97 * rows as f64
    }

    /// One over the highest mean density of any interval that holds `share` of the weight.
    pub fn finest_scale(&self, share: f64, step: f64) -> f64 {
        let mut first = 0;
        let mut held = 0.0;
        let mut shortest = f64::INFINITY;
        for (last, value) in self.0.iter().enumerate() {
            held += value.share;
            while held >= share && first <= last {
                shortest = shortest.min(value.at - self.0[first].at);
                held -= self.0[first].share;
                first += 1;
            }
        }
        (shortest + step) / share
    }

    /// The repeated value with the most weight, and whether it towers over those a `step` away.
    pub fn commonest(&self, step: f64) -> Option<(Value, bool)> {
        let repeated = self.0.iter().filter(|value| value.rows > 1);
        let &value = repeated.max_by(|a, b| a.share.total_cmp(&b.share))?;
        let mut beside =
            self.0.iter().filter(|v| v.at != value.at && (v.at - value.at).abs() < 1.5 * step);
        Some((value, beside.all(|other| value.share > 4.0 * other.share)))
    }
}

/// Improves a step by the rising `gaps` that are near its multiples. Printed decimals and single
/// precision leave each gap a little off.
fn refine(mut step: f64, gaps: &[f64]) -> f64 {
    let mut length = 0.0;
    let mut steps = 0.0;
    for gap in gaps {
        let count = (gap / step).round();
        if count >= 1.0 && (gap / step - count).abs() < 0.2 {
            length = length + gap;
            steps = steps + count;
            // A mean of the shortest few gaps is biased, so it is not used until gaps are long.
            if count > 1.0 {
                step = length / steps;
            }
        }
    }
    if steps > 0.0 { length / steps } else { step }
}
