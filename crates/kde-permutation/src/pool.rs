//! The rows of both groups, and the units in which they are permuted.

use kde_core::{Error, ErrorKind, Points, Result};

/// Copies are dealt one by one if they are at most so many, or so many for each row.
const FEW_COPIES: f64 = (1 << 20) as f64;
const FEW_COPIES_PER_ROW: f64 = 4.0;

/// The rows of two groups, with those of the first group first.
#[derive(Debug, Clone, Default)]
pub struct Pool {
    /// The number of axes.
    pub dimensions: usize,
    /// The rows, one after another.
    pub coordinates: Vec<f64>,
    /// The number of rows in the first group. Each group has at least one.
    pub first_rows: usize,
    /// The weight of one copy of each row. It stays with the row, and should be near 1 on average.
    pub weights: Vec<f64>,
    /// The copies of each row, which are permuted as separate rows would be.
    pub counts: Option<Vec<f64>>,
    /// A factor on each row's kernel that is no part of its weight, such as an edge correction.
    pub factors: Option<Vec<f64>>,
    /// For serial rows, about how many successive copies of a group stay together.
    pub block_length: Option<f64>,
}

/// What a labelling hands out. A *unit* is a row, or one copy of a row.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Scheme {
    /// Each unit is one copy, and `chosen` of them go to the first group.
    Copies { chosen: usize },
    /// Each unit is a row with many copies, and `chosen` of all copies go to the first group.
    Counts { chosen: f64, total: f64 },
    /// Each unit is a row, which goes where its block does. `chosen` blocks go to the first group.
    Blocks { of_row: Vec<u32>, chosen: usize, total: usize },
}

impl Pool {
    pub(crate) fn points(&self) -> Points<'_> {
        Points::trusted(&self.coordinates, self.dimensions)
    }

    pub(crate) fn len(&self) -> usize {
        self.weights.len()
    }

    #[inline]
    pub(crate) fn count(&self, row: usize) -> f64 {
        self.counts.as_ref().map_or(1.0, |counts| counts[row])
    }

    pub(crate) fn scheme(&self) -> Result<Scheme> {
        // Units are counted in 32-bit lanes.
        if FEW_COPIES_PER_ROW * self.len() as f64 > f64::from(i32::MAX) {
            let problem = "these are too many rows to permute; test a sample of them";
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let copies = |rows: std::ops::Range<usize>| rows.map(|row| self.count(row)).sum::<f64>();
        let groups = [0..self.first_rows, self.first_rows..self.len()];
        let [chosen, rest] = groups.clone().map(copies);
        let total = chosen + rest;
        let Some(length) = self.block_length else {
            return Ok(match total <= FEW_COPIES.max(FEW_COPIES_PER_ROW * self.len() as f64) {
                true => Scheme::Copies { chosen: chosen as usize },
                false => Scheme::Counts { chosen, total },
            });
        };
        let mut of_row: Vec<u32> = Vec::with_capacity(self.len());
        for (rows, copies) in groups.into_iter().zip([chosen, rest]) {
            // A group is cut evenly. A row with many copies may span several blocks, and makes one.
            let blocks = (copies / length).round().max(1.0);
            let mut before = 0.0;
            let mut last_cut = None;
            for row in rows {
                let cut = Some((before / copies * blocks).floor());
                let block = of_row.last().map_or(0, |&last| last + u32::from(cut != last_cut));
                of_row.push(block);
                last_cut = cut;
                before += self.count(row);
            }
        }
        let chosen = of_row[self.first_rows] as usize;
        let total = of_row[self.len() - 1] as usize + 1;
        Ok(Scheme::Blocks { of_row, chosen, total })
    }
}
