//! Rows grouped by their values on the discrete axes.

use kde_core::Points;
use rustc_hash::FxHashMap;

/// The distinct combinations of values in some rows, numbered in order of first appearance.
///
/// The distinct values of one column are its *levels*. A kernel is evaluated once for each level,
/// and a product of kernels once for each combination.
#[derive(Debug, Clone)]
pub struct Combinations {
    /// The levels of each column.
    levels: Vec<Vec<f64>>,
    /// For each column, the level of each combination.
    level_numbers: Vec<Vec<usize>>,
    /// The rows of each combination, rising.
    members: Vec<Vec<usize>>,
    /// The combination of each row.
    of_rows: Vec<usize>,
}

impl Combinations {
    /// Groups the `rows`, whose values may be infinite.
    pub fn new(rows: Points<'_>) -> Self {
        // Adding 0 turns −0 into 0.
        let bits: Vec<u64> =
            rows.coordinates().iter().map(|value| (value + 0.0).to_bits()).collect();
        let mut numbers = FxHashMap::default();
        let mut members: Vec<Vec<usize>> = Vec::new();
        let mut of_rows = Vec::with_capacity(rows.len());
        for (row, key) in bits.chunks_exact(rows.dimensions()).enumerate() {
            let number = *numbers.entry(key).or_insert(members.len());
            if number == members.len() {
                members.push(Vec::new());
            }
            members[number].push(row);
            of_rows.push(number);
        }
        let of_column = |column: usize| {
            let values = members.iter().map(|own| rows.row(own[0])[column] + 0.0);
            let mut levels: Vec<f64> = values.clone().collect();
            levels.sort_unstable_by(f64::total_cmp);
            levels.dedup();
            let numbers = values.map(|value| levels.partition_point(|&own| own < value)).collect();
            (levels, numbers)
        };
        let (levels, level_numbers) = (0..rows.dimensions()).map(of_column).unzip();
        Self { levels, level_numbers, members, of_rows }
    }

    /// The rows of each combination.
    pub fn members(&self) -> &[Vec<usize>] {
        &self.members
    }

    /// The combination of each row.
    pub fn of_rows(&self) -> &[usize] {
        &self.of_rows
    }

    /// The values of one combination.
    pub fn values(&self, combination: usize) -> Vec<f64> {
        let columns = self.levels.iter().zip(&self.level_numbers);
        columns.map(|(levels, numbers)| levels[numbers[combination]]).collect()
    }

    /// The least and the greatest value of a column. There must be a row.
    pub fn range(&self, column: usize) -> (f64, f64) {
        let levels = &self.levels[column];
        (levels[0], levels[levels.len() - 1])
    }

    /// For each combination, the sum over the columns of `term(column, value)`.
    pub fn sums(&self, term: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.members.len()];
        for (column, numbers) in self.level_numbers.iter().enumerate() {
            let terms: Vec<f64> =
                self.levels[column].iter().map(|&level| term(column, level)).collect();
            sums.iter_mut().zip(numbers).for_each(|(sum, &number)| *sum += terms[number]);
        }
        sums
    }

    /// Σ share·`term`(value) on one column, for one of the `shares` for each combination.
    pub(crate) fn mean(&self, column: usize, shares: &[f64], term: impl Fn(f64) -> f64) -> f64 {
        let terms: Vec<f64> = self.levels[column].iter().map(|&level| term(level)).collect();
        shares
            .iter()
            .zip(&self.level_numbers[column])
            .map(|(share, &number)| share * terms[number])
            .sum()
    }
}
