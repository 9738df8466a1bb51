//! The count, weight, range, mean and scatter of some rows, in a form that merges across chunks.
//!
//! The scatter is M = Σ w·u·uᵀ for u = (x − mean)/range. Two parts with total weights Wₐ and Wᵦ,
//! whose means differ by δ in those units, merge by the update of Chan, Golub and LeVeque:
//!
//! ```text
//! M = Mₐ + Mᵦ + Wₐ·Wᵦ/(Wₐ + Wᵦ)·δδᵀ.
//! ```
//!
//! The rows are read in blocks. Each block is transposed to one column of u for each axis, so that
//! every entry of M is a dot product:
//!
//! ```text
//! [ w ][ w·u, of the current axis ][ u, axis 0 ] … [ u, axis d − 1 ]     BLOCK values each
//! ```

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::{Aligned, dot};
use kde_core::summation::{RunningSum, sum};
use kde_core::{Control, Result, Sample};

/// The rows that are transposed at a time.
const BLOCK: usize = 256;
/// Fewer rows get a shorter block, of a multiple of the values that `dot` takes in one step.
const BLOCK_STEP: usize = 32;
/// A shorter buffer is not allocated, which would take longer than the sums over it.
const MOST_ON_STACK: usize = 256;
/// A bound on the rounding of a mean, as a share of the sizes of the numbers that it came from.
const MEAN_ROUNDING: f64 = 64.0 * f64::EPSILON;

/// The summary statistics of some rows. Rows of weight 0 do not count.
#[derive(Debug, Clone, PartialEq)]
pub struct Census {
    /// The number of rows, which is at least 1. A row with a count is that many rows.
    pub rows: u64,
    /// The unit in which the weights here are measured. The largest weight is under two units.
    pub unit: f64,
    /// Σw.
    pub total: f64,
    /// Σw without the largest weight. It is kept apart because the subtraction would cancel.
    pub rest: f64,
    /// Σw².
    squares: f64,
    /// Σ wᵢ·wⱼ over the ordered pairs of different rows.
    pub(crate) pairs: f64,
    /// The least and the greatest value on each axis.
    pub ranges: Vec<(f64, f64)>,
    /// A robust centre of the rows, which outliers of little weight do not move.
    pub centre: Vec<f64>,
    /// mean − centre. Keeping the two apart preserves the digits of rows that are far from 0.
    shift: Vec<f64>,
    /// Σ w·u·uᵀ for u = (x − mean)/range, which cannot overflow: row after row, or its diagonal.
    pub scatter: Vec<f64>,
}

/// Sums of w·u and w·u·uᵀ, for u = (x − centre)/range.
struct MomentSums<'a> {
    sample: &'a Sample,
    centre: &'a [f64],
    inverse_ranges: &'a [f64],
    diagonal: bool,
    first_moments: Vec<RunningSum>,
    second_moments: Vec<RunningSum>,
}

impl Census {
    /// With `diagonal`, the scatter has only its diagonal.
    pub fn new(sample: &Sample, diagonal: bool, control: &Control) -> Result<Self> {
        let total = sample.total_weight();
        let mut rest = total - 1.0;
        let mut pairs = total * (total - 1.0);
        if let Some(weights) = sample.weights() {
            let mut others = sample.weights_of_others();
            rest = others.iter().copied().fold(total, f64::min);
            others.iter_mut().zip(weights).for_each(|(others, weight)| *others *= weight);
            pairs = sum(&others);
        }
        let mut census = Self {
            rows: sample.written_len() as u64,
            unit: sample.weight_unit(),
            total,
            rest,
            squares: total / sample.effective_len() * total,
            pairs,
            ranges: sample.ranges().to_vec(),
            centre: sample.points().middle(),
            shift: Vec::new(),
            scatter: Vec::new(),
        };
        census.accumulate_moments(sample, diagonal, control)?;
        // Weights can put the mean far from the middle row, and the products then cancel.
        if let Some(weights) = sample.weights()
            && census.shift.iter().all(|shift| shift.is_finite())
        {
            let mut mean = census.mean();
            // If one value has nearly all the weight, a mean that misses it by a rounding would
            // drown the scatter of the others.
            let heaviest = (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b]));
            for (axis, &value) in sample.points().row(heaviest.unwrap_or(0)).iter().enumerate() {
                let size = value.abs().max(census.centre[axis].abs());
                if (mean[axis] - value).abs() <= MEAN_ROUNDING * size {
                    mean[axis] = value;
                }
            }
            let middle = std::mem::replace(&mut census.centre, mean);
            census.accumulate_moments(sample, diagonal, control)?;
            census.centre_on(middle);
        }
        Ok(census)
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.ranges.len()
    }

    /// (Σw)² / Σw².
    pub fn effective_len(&self) -> f64 {
        self.total / self.squares * self.total
    }

    /// The weighted mean.
    pub fn mean(&self) -> Vec<f64> {
        self.centre.iter().zip(&self.shift).map(|(centre, shift)| centre + shift).collect()
    }

    /// Adds the rows of `other`, which must have the same axes and the same form of scatter.
    pub fn merge(&mut self, mut other: Self) {
        let unit = self.unit.max(other.unit);
        let d = self.dimensions();
        let both = self.ranges.iter().zip(&other.ranges);
        let ranges: Vec<_> = both.map(|(a, b)| (a.0.min(b.0), a.1.max(b.1))).collect();
        self.rescale(unit, &ranges);
        other.rescale(unit, &ranges);
        // The heavier part keeps its centre.
        if other.total > self.total {
            std::mem::swap(self, &mut other);
        }
        let total = self.total + other.total;
        let inverse_ranges = self.inverse_ranges();
        let apart =
            |i: usize| (other.centre[i] - self.centre[i]) + (other.shift[i] - self.shift[i]);
        let gaps: Vec<f64> = (0..d).map(apart).collect();
        let reduced_weight = self.total * other.total / total;
        let gap = |i: usize| gaps[i] * inverse_ranges[i];
        for k in 0..self.scatter.len() {
            let (i, j) = self.axes_of(k);
            self.scatter[k] += other.scatter[k] + reduced_weight * (gap(i) * gap(j));
        }
        (0..d).for_each(|i| self.shift[i] += gaps[i] * (other.total / total));
        self.rest = (self.rest + other.total).min(other.rest + self.total);
        self.pairs += other.pairs + 2.0 * self.total * other.total;
        self.squares += other.squares;
        self.rows = self.rows.saturating_add(other.rows);
        self.total = total;
    }

    /// All its numbers, as [`Self::from_floats`] takes them.
    pub fn to_floats(&self) -> Vec<f64> {
        let totals = [self.rows as f64, self.unit, self.total, self.rest, self.squares, self.pairs];
        let ends: Vec<f64> = self.ranges.iter().flat_map(|&(low, high)| [low, high]).collect();
        [&totals[..], &ends, &self.centre, &self.shift, &self.scatter].concat()
    }

    /// The inverse of [`Self::to_floats`], or `None` if the length does not suit `d` axes.
    pub fn from_floats(d: usize, floats: &[f64]) -> Option<Self> {
        let (&[rows, unit, total, rest, squares, pairs], mut left) = floats.split_first_chunk()?;
        let mut take = || left.split_off(..d).map(<[f64]>::to_vec);
        let ends = [take()?, take()?].concat();
        let centre = take()?;
        let shift = take()?;
        let ranges = ends.chunks_exact(2).map(|ends| (ends[0], ends[1])).collect();
        let rows = rows as u64;
        let scatter = left.to_vec();
        let census =
            Self { rows, unit, total, rest, squares, pairs, ranges, centre, shift, scatter };
        [d, d * d].contains(&left.len()).then_some(census)
    }

    /// The census of the same rows on only these `axes`.
    pub fn of_axes(&self, axes: &[usize]) -> Self {
        let d = self.dimensions();
        let pick = |values: &[f64]| -> Vec<f64> { axes.iter().map(|&axis| values[axis]).collect() };
        let scatter = if self.is_diagonal() {
            pick(&self.scatter)
        } else {
            axes.iter().flat_map(|axis| pick(&self.scatter[axis * d..])).collect()
        };
        Self {
            ranges: axes.iter().map(|&axis| self.ranges[axis]).collect(),
            centre: pick(&self.centre),
            shift: pick(&self.shift),
            scatter,
            ..*self
        }
    }

    /// A diagonal entry of the scatter.
    pub(crate) fn scatter_along(&self, axis: usize) -> f64 {
        self.scatter[if self.is_diagonal() { axis } else { axis * (self.dimensions() + 1) }]
    }

    /// One over the range of each axis.
    pub(crate) fn inverse_ranges(&self) -> Vec<f64> {
        self.ranges.iter().map(|(low, high)| (high - low).max(f64::MIN_POSITIVE).recip()).collect()
    }

    fn is_diagonal(&self) -> bool {
        self.scatter.len() == self.dimensions()
    }

    /// The row and the column of an entry of the scatter.
    fn axes_of(&self, entry: usize) -> (usize, usize) {
        let d = self.dimensions();
        if self.is_diagonal() { (entry, entry) } else { (entry / d, entry % d) }
    }

    fn centre_on(&mut self, centre: Vec<f64>) {
        (0..centre.len()).for_each(|i| self.shift[i] += self.centre[i] - centre[i]);
        self.centre = centre;
    }

    /// Converts the census to a larger unit of weight and to wider ranges.
    fn rescale(&mut self, unit: f64, ranges: &[(f64, f64)]) {
        let ratio = self.unit / unit;
        let before = self.inverse_ranges();
        self.unit = unit;
        self.ranges = ranges.to_vec();
        let after = self.inverse_ranges();
        for k in 0..self.scatter.len() {
            let (i, j) = self.axes_of(k);
            self.scatter[k] *= ratio * (after[i] / before[i] * (after[j] / before[j]));
        }
        self.total *= ratio;
        self.rest *= ratio;
        self.squares = self.squares * ratio * ratio;
        self.pairs = self.pairs * ratio * ratio;
    }

    /// Sets the scatter and the shift from sums about the current centre.
    fn accumulate_moments(
        &mut self,
        sample: &Sample,
        diagonal: bool,
        control: &Control,
    ) -> Result<()> {
        let d = self.dimensions();
        let total = self.total;
        let inverse_ranges = self.inverse_ranges();
        let zeros = |count: usize| vec![RunningSum::default(); count];
        let first_moments = zeros(d);
        let second_moments = zeros(if diagonal { d } else { d * d });
        let centre = &self.centre;
        let mut sums = MomentSums {
            sample,
            centre,
            inverse_ranges: &inverse_ranges,
            diagonal,
            first_moments,
            second_moments,
        };
        dispatch!(control.level(), simd => sums.add_all(simd, control))?;
        let shift = |i: usize| sums.first_moments[i].total() / total;
        let scatter = |k: usize| {
            let (i, j) = if diagonal { (k, k) } else { ((k / d).max(k % d), (k / d).min(k % d)) };
            sums.second_moments[if diagonal { i } else { i * d + j }].total()
                - total * shift(i) * shift(j)
        };
        self.scatter = (0..sums.second_moments.len()).map(scatter).collect();
        self.shift = (0..d).map(|i| shift(i) / inverse_ranges[i]).collect();
        Ok(())
    }
}

impl MomentSums<'_> {
    #[inline(always)]
    fn add_all<S: Simd>(&mut self, simd: S, control: &Control) -> Result<()> {
        let d = self.centre.len();
        let block = BLOCK.min(self.sample.len().next_multiple_of(BLOCK_STEP));
        let mut on_stack = [0.0; MOST_ON_STACK];
        let mut on_heap;
        let buffer = match (d + 2) * block {
            len @ ..=MOST_ON_STACK => &mut on_stack[..len],
            len => {
                on_heap = Aligned::zeros(len);
                &mut *on_heap
            }
        };
        let (weights, rest) = buffer.split_at_mut(block);
        let (weighted, columns) = rest.split_at_mut(block);
        weights.fill(1.0);
        for (number, rows) in self.sample.points().coordinates().chunks(d * block).enumerate() {
            control.check()?;
            let count = rows.len() / d;
            if let Some(all) = self.sample.weights() {
                weights[..count].copy_from_slice(&all[number * block..][..count]);
            }
            weights[count..].fill(0.0);
            // A stride that the compiler knows lets it vectorise the transposition.
            match d {
                1 => self.transpose(rows, 1, columns),
                2 => self.transpose(rows, 2, columns),
                _ => self.transpose(rows, d, columns),
            }
            for (i, column) in columns.chunks_exact(block).enumerate() {
                for ((product, u), weight) in weighted.iter_mut().zip(column).zip(&*weights) {
                    *product = u * weight;
                }
                self.first_moments[i].add(dot(simd, column, weights));
                for j in if self.diagonal { i..=i } else { 0..=i } {
                    let product = dot(simd, weighted, &columns[j * block..][..block]);
                    self.second_moments[if self.diagonal { i } else { i * d + j }].add(product);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn transpose(&self, rows: &[f64], d: usize, columns: &mut [f64]) {
        let block = columns.len() / d;
        for axis in 0..d {
            let centre = self.centre[axis];
            let inverse_range = self.inverse_ranges[axis];
            for (u, row) in columns[axis * block..][..block].iter_mut().zip(rows.chunks_exact(d)) {
                *u = (row[axis] - centre) * inverse_range;
            }
        }
    }
}
