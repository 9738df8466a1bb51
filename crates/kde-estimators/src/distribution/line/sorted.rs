//! Rows in rising order, of which only those near an interval's ends need their own term.

use std::ops::Range;

use kde_core::summation::RunningSum;
use kde_core::{Control, Result};

use crate::distribution::box_mass::Side;
use crate::distribution::tails::Tails;
use crate::model::Rows;

/// The rows between two looks at whether the rest can matter.
const STRIDE: usize = 32;
/// A share of a mass that is below its rounding.
const UNSEEN: f64 = 1e-17;

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub place: f64,
    pub weight: f64,
    scale: f64,
}

pub(super) struct Sorted<'a> {
    pub rows: Vec<Row>,
    /// The factor from a difference to the profile's unit.
    pub shrink: f64,
    /// Node k holds the sum of nodes 2k and 2k + 1, and the second half holds the weights. A
    /// difference of running totals would lose light rows that follow heavy ones.
    weights: Vec<f64>,
    tails: Tails<'a>,
    widest: f64,
    /// No kernel has a share of its mass that shows beyond this distance.
    reach: f64,
}

impl<'a> Sorted<'a> {
    pub fn new(model: &'a Rows) -> Self {
        let sample = model.sample();
        let kernel = &model.kernel;
        let row = |(row, &place): (usize, &f64)| Row {
            place,
            weight: sample.weight(row),
            scale: model.scale(row),
        };
        let mut rows: Vec<Row> =
            sample.points().coordinates().iter().enumerate().map(row).collect();
        rows.sort_unstable_by(|a, b| a.place.total_cmp(&b.place));
        let mut weights = vec![0.0; rows.len()];
        weights.extend(rows.iter().map(|row| row.weight));
        for node in (1..rows.len()).rev() {
            weights[node] = weights[2 * node] + weights[2 * node + 1];
        }
        let tails = Tails::new(kernel.kernel());
        let widest = model.scale_range().1;
        let shrink = (kernel.bandwidth().deviations()[0] * kernel.radius()).recip();
        Self { reach: tails.reach(UNSEEN) * widest / shrink, rows, shrink, weights, tails, widest }
    }

    pub fn total_weight(&self) -> f64 {
        self.weights[1]
    }

    pub fn weight_of(&self, rows: Range<usize>) -> f64 {
        let mut start = rows.start + self.rows.len();
        let mut end = rows.end + self.rows.len();
        let mut total = 0.0;
        while start < end {
            let part =
                |node: usize, is_taken: bool| if is_taken { self.weights[node] } else { 0.0 };
            total += part(start, start % 2 == 1) + part(end - 1, end % 2 == 1);
            (start, end) = (start.div_ceil(2), end / 2);
        }
        total
    }

    /// The number of rows that are more than `gap` below `x`, in the profile's unit.
    pub fn count_below(&self, x: f64, gap: f64) -> usize {
        let is_below = |row: &Row| (x - row.place) * self.shrink > gap;
        match (is_below(&self.rows[0]), is_below(&self.rows[self.rows.len() - 1])) {
            (false, _) => 0,
            (_, true) => self.rows.len(),
            _ => self.rows.partition_point(is_below),
        }
    }

    /// The weighted mass in the sides, to its rounding. From the rows that lie deep inside a side
    /// it works outwards, until all the weight there is could add nothing.
    pub fn mass_in(&self, sides: &[Side], control: &Control) -> Result<f64> {
        let mut total = RunningSum::default();
        for side in sides {
            let is_early = |row: &Row| {
                -side.low.above(row.place) <= self.reach && side.high.above(row.place) >= 0.0
            };
            let start = self.rows.partition_point(is_early);
            let deep =
                self.rows[start..].partition_point(|row| side.high.above(row.place) > self.reach);
            total.add(self.weight_of(start..start + deep));
            let downwards = self.rows[..start].rchunks(STRIDE);
            let downwards =
                downwards.map(|rows| (side.low.above(rows[rows.len() - 1].place), rows));
            self.add_outwards(side, downwards, &mut total, control)?;
            let upwards = self.rows[start + deep..].chunks(STRIDE);
            let upwards = upwards.map(|rows| (-side.high.above(rows[0].place), rows));
            self.add_outwards(side, upwards, &mut total, control)?;
        }
        Ok(total.total())
    }

    /// Each run comes with the least distance by which it lies outside.
    fn add_outwards<'r>(
        &self,
        side: &Side,
        runs: impl Iterator<Item = (f64, &'r [Row])>,
        total: &mut RunningSum,
        control: &Control,
    ) -> Result<()> {
        for (gap, rows) in runs {
            let most = || self.total_weight() * self.tails.beyond(gap * self.shrink / self.widest);
            if gap > 0.0 && most() <= UNSEEN * total.total() {
                break;
            }
            control.check()?;
            for row in rows {
                total.add(row.weight * side.mass(&self.tails, row.place, self.shrink / row.scale));
            }
        }
        Ok(())
    }
}
