//! The exponential kernel, whose tails add up along the rows.

use kde_core::summation::RunningSum;

use super::Below;
use super::sorted::{Row, Sorted};

/// A term is rounded a few times for each unit of its distance, and underflows after 745 of them.
const ROUNDING: f64 = 1e-12;

/// At each row, Σ w·exp(−distance) over it and the rows before it, and over it and those after it.
pub(super) struct Decays {
    before: Vec<f64>,
    after: Vec<f64>,
}

impl Decays {
    pub fn new(sorted: &Sorted<'_>) -> Self {
        let mut after = decayed(sorted.rows.iter().rev(), sorted.shrink);
        after.reverse();
        Self { before: decayed(sorted.rows.iter(), sorted.shrink), after }
    }

    pub fn below(&self, sorted: &Sorted<'_>, x: f64) -> Below {
        let rows = sorted.count_below(x, 0.0);
        let tail = |sums: &[f64], row: usize| {
            let decay = || (-(x - sorted.rows[row].place).abs() * sorted.shrink).exp();
            sums.get(row).map_or(0.0, |sum| 0.5 * sum * decay())
        };
        let lost = tail(&self.before, rows.wrapping_sub(1));
        let gained = tail(&self.after, rows);
        Below { rows, rest: gained - lost, bound: ROUNDING * (gained + lost) }
    }
}

/// The sum is kept about an anchor that moves a unit at a time. A factor for every row would round
/// it as many times as there are rows.
fn decayed<'a>(rows: impl Iterator<Item = &'a Row>, shrink: f64) -> Vec<f64> {
    let mut anchor = f64::INFINITY;
    let mut sum = RunningSum::default();
    let up_to = |row: &Row| {
        let mut distance = (row.place - anchor).abs() * shrink;
        if distance > 1.0 {
            sum.scale((-distance).exp());
            anchor = row.place;
            distance = 0.0;
        }
        let growth = distance.exp();
        sum.add(row.weight * growth);
        sum.total() / growth
    };
    rows.map(up_to).collect()
}
