//! A fast sort of floats that remembers where each came from.

use super::supports::float_rank;

/// Values in rising order.
#[derive(Debug, Clone)]
pub(super) struct SortedValues {
    pub values: Vec<f64>,
    /// The index that each had before. Equal values keep their order.
    pub places: Vec<u32>,
}

impl SortedValues {
    /// Single words sort faster than pairs. So each value becomes one word, whose high bits are the
    /// leading bits of its rank above the least value's, and whose low bits are its index. Runs
    /// that tie in the high bits are then sorted again by their whole ranks.
    pub fn new(values: &[f64]) -> Self {
        let ranks = values.iter().map(|&x| float_rank(x));
        let (least, most) =
            ranks.clone().fold((i64::MAX, i64::MIN), |(a, b), x| (a.min(x), b.max(x)));
        let index_mask = values.len().next_power_of_two() as u64 - 1;
        let shift = (most.abs_diff(least) | 1).leading_zeros();
        let word = |(rank, index): (i64, u64)| rank.abs_diff(least) << shift & !index_mask | index;
        let mut words: Vec<u64> = ranks.zip(0..).map(word).collect();
        words.sort_unstable();
        let value = |word: u64| values[(word & index_mask) as usize];
        let mut ranked = Vec::new();
        for tied in words.chunk_by_mut(|a, b| a ^ b <= index_mask).filter(|tied| tied.len() > 1) {
            ranked.clear();
            ranked.extend(tied.iter().map(|&word| (float_rank(value(word)), word)));
            ranked.sort_unstable();
            tied.iter_mut().zip(&ranked).for_each(|(slot, &(_, word))| *slot = word);
        }
        let places = words.iter().map(|word| (word & index_mask) as u32).collect();
        let values = words.into_iter().map(value).collect();
        Self { values, places }
    }

    /// Another column, in the same order.
    pub fn arrange(&self, column: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&place| column[place as usize]).collect()
    }
}
