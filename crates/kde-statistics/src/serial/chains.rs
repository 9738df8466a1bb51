//! Where each chain of a table starts, and blocks that respect those seams.

use kde_core::Sample;

/// Independent runs of states, one after another.
#[derive(Debug)]
pub(super) struct Chains {
    /// The first state of each chain, and then the number of states. No chain is empty.
    borders: Vec<usize>,
}

impl Chains {
    /// Cuts the rows that were given, those of weight 0 too, into `count` equal runs.
    /// `state_starts` has the first row of each state, unless each row is one.
    pub fn new(sample: &Sample, count: usize, state_starts: Option<&[usize]>) -> Self {
        let (weightless, _) = sample.weightless();
        let given_rows = sample.len() + weightless.len();
        let state_of = |given_row: usize| {
            let row = given_row - weightless.partition_point(|&other| other < given_row);
            state_starts.map_or(row, |starts| starts.partition_point(|&start| start < row))
        };
        let mut borders: Vec<usize> = even_cuts(given_rows, count).map(state_of).collect();
        borders.dedup();
        Self { borders }
    }

    pub fn count(&self) -> usize {
        self.borders.len() - 1
    }

    pub fn share_a_chain(&self, earlier: usize, later: usize) -> bool {
        later < self.borders[self.borders.partition_point(|&border| border <= earlier)]
    }

    /// The borders of at least about `wanted` blocks of states. With that many chains, a block is
    /// made of whole ones, and there are at most `most`. With fewer, each chain is cut evenly.
    pub fn block_borders(&self, wanted: usize, most: usize) -> Vec<usize> {
        if self.count() >= wanted {
            return even_cuts(self.count(), most).map(|chain| self.borders[chain]).collect();
        }
        let parts = wanted.div_ceil(self.count());
        let mut borders = Vec::new();
        for chain in self.borders.windows(2) {
            borders.extend(even_cuts(chain[1] - chain[0], parts).map(|cut| chain[0] + cut));
        }
        borders.dedup();
        borders
    }
}

/// The borders of `parts` nearly equal runs of `length` items, or of fewer if some would be empty.
fn even_cuts(length: usize, parts: usize) -> impl Iterator<Item = usize> {
    let parts = parts.min(length) as u64;
    (0..=parts).map(move |part| (part * length as u64 / parts) as usize)
}

#[cfg(test)]
mod tests {
    use kde_core::Points;

    use super::*;

    #[test]
    fn seams_count_the_rows_of_weight_zero_and_no_block_crosses_one() {
        let values: Vec<f64> = (0..12).map(f64::from).collect();
        let mut weights = [1.0; 12];
        weights[1] = 0.0;
        let sample = Sample::new(Points::from_values(&values).unwrap(), Some(&weights)).unwrap();
        let chains = Chains::new(&sample, 3, None);
        assert_eq!(chains.borders, [0, 3, 7, 11]);
        assert!(chains.share_a_chain(3, 6) && !chains.share_a_chain(2, 3));
        assert_eq!(chains.block_borders(5, 64), [0, 1, 3, 5, 7, 9, 11]);
        assert_eq!(chains.block_borders(2, 2), [0, 3, 11]);
    }
}
