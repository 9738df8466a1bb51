//! The near field: exact sums at one target, over rows that are stored by column.
//!
//! Sources lie across the lanes of a vector. Each column is padded to whole vectors with rows of
//! weight 0, so no loop has a tail:
//!
//! ```text
//! [axis 0][axis 1] … [weights][channel 0] …      each `stride` floats long
//! ```
//!
//! Sums are in units of exp(`log_scale`). That is 0 unless a sum has underflowed and is taken again.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::Points;
use kde_core::simd::{Aligned, MOST_LANES, exp};
use kde_core::summation::RunningSum;
use kde_engine::{Direct, Request, Targets};
use kde_kernels::{Metric, ScaledKernel, Shape, lanes};

use crate::vector::{AxisArray, MOST_AXES};

/// The most rows whose terms are held at once.
pub(crate) const BLOCK: usize = 256;

// Nanoseconds, from empirical tuning. They steer the on-line tree, so changing one moves last bits.
/// One axis of an offset under a diagonal bandwidth.
const DIAGONAL_AXIS_NS: f64 = 0.08;
/// Half of one entry of a triangular whitening matrix.
const HALF_MATRIX_ENTRY_NS: f64 = 0.05;
/// What the direct sum's price of a pair already counts for each axis.
const DIRECT_AXIS_NS: f64 = 0.04;
/// One axis of a shape that is not radial, which is evaluated without vectors.
const SCALAR_AXIS_NS: f64 = 4.0;

/// A column for each axis, one for the weights, and one for each channel of values.
/// A position without a row has a weight of 0.
#[derive(Debug, Clone)]
pub(crate) struct SourceColumns {
    pub dimensions: usize,
    pub channels: usize,
    stride: usize,
    data: Aligned,
}

impl SourceColumns {
    pub fn new(dimensions: usize, channels: usize, rows: usize) -> Self {
        // An odd number of cache lines, so that the columns do not compete for the same ones.
        let stride = (rows.div_ceil(MOST_LANES) | 1) * MOST_LANES;
        let data = Aligned::zeros(stride * (dimensions + 1 + channels));
        Self { dimensions, channels, stride, data }
    }

    pub fn capacity(&self) -> usize {
        self.stride
    }

    pub fn all(&self) -> std::slice::ChunksExact<'_, f64> {
        self.data.chunks_exact(self.stride)
    }

    pub fn all_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.data.chunks_exact_mut(self.stride)
    }

    #[inline]
    pub fn get(&self, column: usize, row: usize) -> f64 {
        self.data[column * self.stride + row]
    }

    #[inline]
    pub fn set(&mut self, column: usize, row: usize, value: f64) {
        self.data[column * self.stride + row] = value;
    }

    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.get(self.dimensions, row)
    }

    #[inline]
    pub fn value(&self, channel: usize, row: usize) -> f64 {
        self.get(self.dimensions + 1 + channel, row)
    }

    #[inline]
    pub fn point(&self, row: usize) -> AxisArray {
        let mut point = [0.0; MOST_AXES];
        for (axis, x) in point.iter_mut().enumerate() {
            *x = if axis < self.dimensions { self.get(axis, row) } else { 0.0 };
        }
        point
    }

    #[inline(always)]
    fn lanes<S: Simd>(&self, simd: S, column: usize, row: usize) -> S::f64s {
        S::f64s::from_slice(simd, &self.data[column * self.stride + row..][..S::f64s::LEN])
    }
}

/// `rows`, widened to whole vectors and cut into blocks.
pub(crate) fn blocks(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let start = rows.start / MOST_LANES * MOST_LANES;
    let end = rows.end.next_multiple_of(MOST_LANES);
    (start..end).step_by(BLOCK).map(move |start| start..end.min(start + BLOCK))
}

/// A kernel, and buffers for the terms of one block.
#[derive(Debug, Clone)]
pub(crate) struct NearField {
    pub kernel: ScaledKernel,
    pub level: Level,
    /// w·k for each row of the last block.
    pub terms: Aligned,
    /// source − target for each row of the last block, axis after axis.
    offsets: Aligned,
    /// Empty for a diagonal bandwidth.
    whitening: Vec<f64>,
    scales: Vec<f64>,
    /// One row of `offsets`, for the kernel's scalar functions.
    offset: Vec<f64>,
}

impl NearField {
    pub fn new(kernel: &ScaledKernel, level: Level) -> Self {
        let d = kernel.dimensions();
        let scales = kernel.axis_scales();
        Self {
            kernel: kernel.clone(),
            level,
            terms: Aligned::zeros(BLOCK),
            offsets: Aligned::zeros(d * BLOCK),
            whitening: if scales.is_some() { Vec::new() } else { kernel.whitening() },
            scales: scales.unwrap_or_default().to_vec(),
            offset: vec![0.0; d],
        }
    }

    /// The nanoseconds of one pair.
    pub fn cost(&self) -> f64 {
        let d = self.offset.len() as f64;
        let measuring = if self.whitening.is_empty() {
            DIAGONAL_AXIS_NS * d
        } else {
            HALF_MATRIX_ENTRY_NS * d * (d + 1.0)
        };
        let no_targets = Targets::Points(Points::trusted(&[], self.offset.len()));
        let request = Request::new(&self.kernel, no_targets, 0.0);
        match self.kernel.shape() {
            Shape::Radial => measuring + Direct::pair_cost(&request) - DIRECT_AXIS_NS * d,
            _ => SCALAR_AXIS_NS * d,
        }
    }

    /// Σ w·k and Σ w·k·y, with y the first channel if there is one, in units of exp(`log_scale`).
    pub fn sums(
        &mut self,
        columns: &SourceColumns,
        rows: Range<usize>,
        target: &[f64],
        log_scale: f64,
    ) -> [f64; 2] {
        let mut totals = [RunningSum::default(); 2];
        for block in blocks(rows) {
            let sums = if self.kernel.is_gaussian() {
                dispatch!(self.level, simd => self.gaussian(simd, columns, block, target, log_scale))
            } else if self.is_radial_euclidean() && log_scale == 0.0 {
                dispatch!(self.level, simd => self.radial(simd, columns, block, target))
            } else {
                self.find_terms(columns, block.clone(), target, log_scale);
                let sum = |channel| self.moment(columns, block.clone(), channel, &[]);
                [sum(None), if columns.channels > 0 { sum(Some(0)) } else { 0.0 }]
            };
            totals.iter_mut().zip(sums).for_each(|(total, sum)| total.add(sum));
        }
        totals.map(RunningSum::total)
    }

    /// The largest ln |k| among the rows of weight above 0.
    pub fn largest_log(
        &mut self,
        columns: &SourceColumns,
        rows: Range<usize>,
        target: &[f64],
    ) -> f64 {
        let mut largest = f64::NEG_INFINITY;
        for block in blocks(rows) {
            self.measure(columns, block.clone(), target);
            let positions =
                (0..block.len()).filter(|position| columns.weight(block.start + position) > 0.0);
            if self.is_radial_euclidean() && self.kernel.kernel().is_decreasing() {
                let nearer =
                    |least: f64, squared: f64| if squared < least { squared } else { least };
                let least =
                    positions.map(|position| self.terms[position]).fold(f64::INFINITY, nearer);
                largest = largest.max(self.kernel.kernel().log_at_squared(least).0);
            } else {
                largest = positions.map(|position| self.log_at(position).0).fold(largest, f64::max);
            }
        }
        largest
    }

    /// Fills `terms` for one block, in units of exp(`log_scale`).
    pub fn find_terms(
        &mut self,
        columns: &SourceColumns,
        block: Range<usize>,
        target: &[f64],
        log_scale: f64,
    ) {
        self.measure(columns, block.clone(), target);
        if self.is_radial_euclidean() && log_scale == 0.0 {
            lanes::apply(self.level, self.kernel.kernel(), &mut self.terms[..block.len()]);
        } else {
            for position in 0..block.len() {
                self.terms[position] = if log_scale == 0.0 {
                    self.gather(position);
                    self.kernel.at_offset(&self.offset)
                } else {
                    let (log, sign) = self.log_at(position);
                    sign * (log - log_scale).min(0.0).exp()
                };
            }
        }
        let weights = &columns.data[columns.dimensions * columns.stride..][block];
        self.terms.iter_mut().zip(weights).for_each(|(term, weight)| *term *= weight);
    }

    /// Σ terms·y·Π offset^powers over the last block.
    pub fn moment(
        &self,
        columns: &SourceColumns,
        block: Range<usize>,
        channel: Option<usize>,
        powers: &[u8],
    ) -> f64 {
        dispatch!(self.level, simd => {
            let values = channel.map(|channel| columns.dimensions + 1 + channel);
            self.moment_with(simd, columns, block, values, powers)
        })
    }

    #[inline(always)]
    fn moment_with<S: Simd>(
        &self,
        simd: S,
        columns: &SourceColumns,
        block: Range<usize>,
        values: Option<usize>,
        powers: &[u8],
    ) -> f64 {
        let lanes = S::f64s::LEN;
        let mut sum = S::f64s::splat(simd, 0.0);
        for position in (0..block.len()).step_by(lanes) {
            let term = S::f64s::from_slice(simd, &self.terms[position..][..lanes]);
            let mut product = term;
            if let Some(column) = values {
                product *= columns.lanes(simd, column, block.start + position);
            }
            for (axis, &power) in powers.iter().enumerate() {
                for _ in 0..power {
                    product *= S::f64s::from_slice(
                        simd,
                        &self.offsets[axis * BLOCK + position..][..lanes],
                    );
                }
            }
            // An offset that overflowed has a term of 0, and their product is NaN.
            sum += term.simd_eq(0.0).select(term, product);
        }
        sum.reduce_sum()
    }

    fn is_radial_euclidean(&self) -> bool {
        (self.kernel.shape(), self.kernel.metric()) == (Shape::Radial, Metric::Euclidean)
    }

    fn gather(&mut self, position: usize) {
        let columns = self.offsets.chunks_exact(BLOCK);
        self.offset.iter_mut().zip(columns).for_each(|(z, column)| *z = column[position]);
    }

    /// ln |k| and the sign of k, for one row of the last block.
    fn log_at(&mut self, position: usize) -> (f64, f64) {
        self.gather(position);
        self.kernel.log_at_offset(&self.offset)
    }

    /// source − target along one whitened axis, for N vectors of rows.
    #[inline(always)]
    fn whitened_axis<S: Simd, const N: usize>(
        &self,
        simd: S,
        columns: &SourceColumns,
        axis: usize,
        row: usize,
        target: &[f64],
    ) -> [S::f64s; N] {
        let lanes = S::f64s::LEN;
        let mut z = [S::f64s::splat(simd, 0.0); N];
        let (first, factors) = match self.whitening.is_empty() {
            true => (axis, &self.scales[axis..=axis]),
            false => (0, &self.whitening[axis * target.len()..][..=axis]),
        };
        for (other, &factor) in (first..).zip(factors) {
            let data = &columns.data[other * columns.stride + row..][..N * lanes];
            let x = target[other];
            for k in 0..N {
                z[k] = (S::f64s::from_slice(simd, &data[k * lanes..][..lanes]) - x)
                    .mul_add(factor, z[k]);
            }
        }
        z
    }

    /// Fills `offsets`, and `terms` with their squared lengths. No multiply-add is fused in those,
    /// so that all engines agree on the rows at a compact kernel's edge.
    fn measure(&mut self, columns: &SourceColumns, block: Range<usize>, target: &[f64]) {
        dispatch!(self.level, simd => self.measure_with(simd, columns, block, target));
    }

    #[inline(always)]
    fn measure_with<S: Simd>(
        &mut self,
        simd: S,
        columns: &SourceColumns,
        block: Range<usize>,
        target: &[f64],
    ) {
        let lanes = S::f64s::LEN;
        for position in (0..block.len()).step_by(lanes) {
            let mut squared = S::f64s::splat(simd, 0.0);
            for axis in 0..target.len() {
                let [z] = self.whitened_axis(simd, columns, axis, block.start + position, target);
                z.store_slice(&mut self.offsets[axis * BLOCK + position..][..lanes]);
                squared += z * z;
            }
            squared.store_slice(&mut self.terms[position..][..lanes]);
        }
    }

    /// |source − target|², for N vectors of rows.
    #[inline(always)]
    fn squared_lengths<S: Simd, const N: usize>(
        &self,
        simd: S,
        columns: &SourceColumns,
        row: usize,
        target: &[f64],
    ) -> [S::f64s; N] {
        let mut squared = [S::f64s::splat(simd, 0.0); N];
        for axis in 0..target.len() {
            let z = self.whitened_axis::<S, N>(simd, columns, axis, row, target);
            for k in 0..N {
                squared[k] += z[k] * z[k];
            }
        }
        squared
    }

    /// [`Self::sums`] of one block for a radial Euclidean kernel, which needs no `offsets`.
    #[inline(always)]
    fn radial<S: Simd>(
        &mut self,
        simd: S,
        columns: &SourceColumns,
        block: Range<usize>,
        target: &[f64],
    ) -> [f64; 2] {
        let lanes = S::f64s::LEN;
        let mut done = 0;
        while done + 4 * lanes <= block.len() {
            let squared = self.squared_lengths::<S, 4>(simd, columns, block.start + done, target);
            let slots = &mut self.terms[done..][..4 * lanes];
            for k in 0..4 {
                squared[k].store_slice(&mut slots[k * lanes..][..lanes]);
            }
            done += 4 * lanes;
        }
        while done < block.len() {
            let [squared] = self.squared_lengths(simd, columns, block.start + done, target);
            squared.store_slice(&mut self.terms[done..][..lanes]);
            done += lanes;
        }
        let values = &mut self.terms[..block.len()];
        lanes::apply_with(simd, self.kernel.kernel(), values);
        let mut sums = [S::f64s::splat(simd, 0.0); 2];
        for (row, values) in block.step_by(lanes).zip(values.chunks_exact(lanes)) {
            let term = S::f64s::from_slice(simd, values) * columns.lanes(simd, target.len(), row);
            sums[0] += term;
            if columns.channels > 0 {
                sums[1] = term.mul_add(columns.lanes(simd, target.len() + 1, row), sums[1]);
            }
        }
        [sums[0].reduce_sum(), sums[1].reduce_sum()]
    }

    /// [`Self::sums`] of one block for the Gaussian, in one fused loop.
    #[inline(always)]
    fn gaussian<S: Simd>(
        &self,
        simd: S,
        columns: &SourceColumns,
        block: Range<usize>,
        target: &[f64],
        log_scale: f64,
    ) -> [f64; 2] {
        let mut sums = [S::f64s::splat(simd, 0.0); 2];
        let mut row = block.start;
        // Four vectors at a time share the loops over the axes, and overlap their exponentials.
        while row + 4 * S::f64s::LEN <= block.end {
            self.add_gaussians::<S, 4>(simd, columns, row, target, log_scale, &mut sums);
            row += 4 * S::f64s::LEN;
        }
        while row < block.end {
            self.add_gaussians::<S, 1>(simd, columns, row, target, log_scale, &mut sums);
            row += S::f64s::LEN;
        }
        [sums[0].reduce_sum(), sums[1].reduce_sum()]
    }

    #[inline(always)]
    fn add_gaussians<S: Simd, const N: usize>(
        &self,
        simd: S,
        columns: &SourceColumns,
        row: usize,
        target: &[f64],
        log_scale: f64,
        sums: &mut [S::f64s; 2],
    ) {
        let zero = S::f64s::splat(simd, 0.0);
        let squared = self.squared_lengths::<S, N>(simd, columns, row, target);
        for k in 0..N {
            // A position without a row may be nearer than the row that set the unit, and must not
            // overflow.
            let log = squared[k].mul_add(-0.5, -log_scale);
            let row = row + k * S::f64s::LEN;
            let term = exp(simd, log.simd_gt(0.0).select(zero, log))
                * columns.lanes(simd, target.len(), row);
            sums[0] += term;
            if columns.channels > 0 {
                sums[1] = term.mul_add(columns.lanes(simd, target.len() + 1, row), sums[1]);
            }
        }
    }
}
