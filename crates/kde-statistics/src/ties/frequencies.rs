//! The frequency table of one axis.

/// Values that differ by at most this share of their size, or of the interquartile range, are one.
const SAME_VALUE: f64 = 4.0 * f64::EPSILON;
/// Caps an interquartile range that overflows, which would make all values one.
const LARGEST_RANGE: f64 = 1e300;
/// An axis with so few values is discrete, however they are spaced.
pub(super) const FEW_VALUES: usize = 8;

/// A distinct value and the number of rows that have it.
#[derive(Debug, Clone, Copy)]
pub(super) struct ValueCount {
    pub value: f64,
    pub count: f64,
}

/// The distinct values in rising order, with their counts.
pub(super) fn frequency_table(mut values: Vec<f64>) -> Vec<ValueCount> {
    values.sort_unstable_by(f64::total_cmp);
    let interquartile_range = values[values.len() * 3 / 4] - values[values.len() / 4];
    let is_same = |a: &f64, b: &f64| {
        b - a <= SAME_VALUE * a.abs().max(interquartile_range.min(LARGEST_RANGE))
    };
    let mut table = Vec::new();
    let mut rest = &values[..];
    // Each value is compared with its run's first, or dense values far from 0 would chain into one.
    while let [first, others @ ..] = rest {
        let len = 1 + others.iter().take_while(|other| is_same(first, other)).count();
        table.push(ValueCount { value: rest[len / 2], count: len as f64 });
        rest = &rest[len..];
    }
    table
}

/// The larger count of an entry's two neighbours. Beyond the ends the count is 1.
pub(super) fn neighbouring_count(table: &[ValueCount], index: usize) -> f64 {
    let count = |index: usize| table.get(index).map_or(1.0, |entry| entry.count);
    count(index.wrapping_sub(1)).max(count(index + 1))
}
