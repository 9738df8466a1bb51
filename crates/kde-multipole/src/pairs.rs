//! Exact sums at one target, over rows that are stored by column.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{Aligned, MOST_LANES, exp};
use kde_core::summation::RunningSum;
use kde_kernels::{Metric, ScaledKernel, Shape, lanes};

use crate::space::{MOST_AXES, Vector};

/// The most rows whose terms are held at once.
pub(crate) const BLOCK: usize = 256;

/// A column for each axis, one for the weights, and one for each channel of values.
/// A place without a row has a weight of 0.
#[derive(Debug, Clone)]
pub(crate) struct Columns {
    pub dimensions: usize,
    pub channels: usize,
    stride: usize,
    cells: Aligned,
}

impl Columns {
    pub fn new(dimensions: usize, channels: usize, rows: usize) -> Self {
        // An odd number of cache lines, so that the columns do not compete for the same ones.
        let stride = (rows.div_ceil(MOST_LANES) | 1) * MOST_LANES;
        let cells = Aligned::zeros(stride * (dimensions + 1 + channels));
        Self { dimensions, channels, stride, cells }
    }

    pub fn capacity(&self) -> usize {
        self.stride
    }

    pub fn all(&self) -> std::slice::ChunksExact<'_, f64> {
        self.cells.chunks_exact(self.stride)
    }

    pub fn all_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.cells.chunks_exact_mut(self.stride)
    }

    #[inline]
    pub fn get(&self, column: usize, row: usize) -> f64 {
        self.cells[column * self.stride + row]
    }

    #[inline]
    pub fn set(&mut self, column: usize, row: usize, value: f64) {
        self.cells[column * self.stride + row] = value;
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
    pub fn point(&self, row: usize) -> Vector {
        let mut point = [0.0; MOST_AXES];
        for (axis, x) in point.iter_mut().enumerate() {
            *x = if axis < self.dimensions { self.get(axis, row) } else { 0.0 };
        }
        point
    }

    #[inline(always)]
    fn lanes<S: Simd>(&self, simd: S, column: usize, row: usize) -> S::f64s {
        S::f64s::from_slice(simd, &self.cells[column * self.stride + row..][..S::f64s::LEN])
    }
}

/// `rows`, widened to whole vectors and cut into blocks.
pub(crate) fn blocks(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let start = rows.start / MOST_LANES * MOST_LANES;
    let end = rows.end.next_multiple_of(MOST_LANES);
    (start..end).step_by(BLOCK).map(move |start| start..end.min(start + BLOCK))
}

/// A kernel, and room for the terms of one block.
#[derive(Debug, Clone)]
pub(crate) struct Pairs {
    pub kernel: ScaledKernel,
    pub level: Level,
    /// w·k for each row of the last block.
    pub terms: Aligned,
    /// source − target for each row of the last block, axis after axis.
    offsets: Aligned,
    /// Empty for a diagonal bandwidth.
    whitening: Vec<f64>,
    scales: Vec<f64>,
    offset: Vec<f64>,
}

impl Pairs {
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
        let measuring = if self.whitening.is_empty() { 0.08 * d } else { 0.05 * d * (d + 1.0) };
        let nowhere =
            kde_engine::Targets::Points(kde_core::Points::trusted(&[], self.offset.len()));
        let request = kde_engine::Request::new(&self.kernel, nowhere, 0.0);
        match self.kernel.shape() {
            Shape::Radial => measuring + kde_engine::Direct::pair_cost(&request) - 0.04 * d,
            _ => 4.0 * d,
        }
    }

    /// Σ w·k and Σ w·k·y, with y the first channel if there is one, in units of exp(`log_unit`).
    pub fn sums(
        &mut self,
        columns: &Columns,
        rows: Range<usize>,
        target: &[f64],
        log_unit: f64,
    ) -> [f64; 2] {
        let mut totals = [RunningSum::default(); 2];
        for block in blocks(rows) {
            let sums = if self.kernel.is_gaussian() {
                dispatch!(self.level, simd => self.gaussian(simd, columns, block, target, log_unit))
            } else {
                self.find_terms(columns, block.clone(), target, log_unit);
                let sum = |channel| self.moment(columns, block.clone(), channel, &[]);
                [sum(None), if columns.channels > 0 { sum(Some(0)) } else { 0.0 }]
            };
            totals.iter_mut().zip(sums).for_each(|(total, sum)| total.add(sum));
        }
        totals.map(RunningSum::total)
    }

    /// The largest ln |k| among the rows of weight above 0.
    pub fn largest_log(&mut self, columns: &Columns, rows: Range<usize>, target: &[f64]) -> f64 {
        let mut largest = f64::NEG_INFINITY;
        for block in blocks(rows) {
            dispatch!(self.level, simd => self.measure(simd, columns, block.clone(), target));
            let places = (0..block.len()).filter(|place| columns.weight(block.start + place) > 0.0);
            if self.is_round() && self.kernel.kernel().is_decreasing() {
                let nearer =
                    |least: f64, squared: f64| if squared < least { squared } else { least };
                let least = places.map(|place| self.terms[place]).fold(f64::INFINITY, nearer);
                largest = largest.max(self.kernel.kernel().log_at_squared(least).0);
            } else {
                largest = places.map(|place| self.log_at(place).0).fold(largest, f64::max);
            }
        }
        largest
    }

    /// Fills `terms` for one block, in units of exp(`log_unit`).
    pub fn find_terms(
        &mut self,
        columns: &Columns,
        block: Range<usize>,
        target: &[f64],
        log_unit: f64,
    ) {
        dispatch!(self.level, simd => self.measure(simd, columns, block.clone(), target));
        if self.is_round() && log_unit == 0.0 {
            lanes::apply(self.level, self.kernel.kernel(), &mut self.terms[..block.len()]);
        } else {
            for place in 0..block.len() {
                self.terms[place] = if log_unit == 0.0 {
                    self.gather(place);
                    self.kernel.at_offset(&self.offset)
                } else {
                    let (log, sign) = self.log_at(place);
                    sign * (log - log_unit).min(0.0).exp()
                };
            }
        }
        let weights = &columns.cells[columns.dimensions * columns.stride..][block];
        self.terms.iter_mut().zip(weights).for_each(|(term, weight)| *term *= weight);
    }

    /// Σ terms·y·Π offset^powers over the last block.
    pub fn moment(
        &self,
        columns: &Columns,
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
        columns: &Columns,
        block: Range<usize>,
        values: Option<usize>,
        powers: &[u8],
    ) -> f64 {
        let lanes = S::f64s::LEN;
        let mut sum = S::f64s::splat(simd, 0.0);
        for place in (0..block.len()).step_by(lanes) {
            let term = S::f64s::from_slice(simd, &self.terms[place..][..lanes]);
            let mut product = term;
            if let Some(column) = values {
                product *= columns.lanes(simd, column, block.start + place);
            }
            for (axis, &power) in powers.iter().enumerate() {
                for _ in 0..power {
                    product *=
                        S::f64s::from_slice(simd, &self.offsets[axis * BLOCK + place..][..lanes]);
                }
            }
            // An offset that overflowed has a term of 0, and their product is NaN.
            sum += term.simd_eq(0.0).select(term, product);
        }
        sum.reduce_sum()
    }

    fn is_round(&self) -> bool {
        (self.kernel.shape(), self.kernel.metric()) == (Shape::Radial, Metric::Euclidean)
    }

    fn gather(&mut self, place: usize) {
        let columns = self.offsets.chunks_exact(BLOCK);
        self.offset.iter_mut().zip(columns).for_each(|(z, column)| *z = column[place]);
    }

    fn log_at(&mut self, place: usize) -> (f64, f64) {
        self.gather(place);
        self.kernel.log_at_offset(&self.offset)
    }

    /// source − target along one whitened axis, for N vectors of rows.
    #[inline(always)]
    fn along<S: Simd, const N: usize>(
        &self,
        simd: S,
        columns: &Columns,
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
            let cells = &columns.cells[other * columns.stride + row..][..N * lanes];
            let x = target[other];
            for k in 0..N {
                z[k] = (S::f64s::from_slice(simd, &cells[k * lanes..][..lanes]) - x)
                    .mul_add(factor, z[k]);
            }
        }
        z
    }

    /// Fills `offsets`, and `terms` with their squared lengths. No multiply-add is fused in those,
    /// so that the rows at a compact kernel's edge are the other engines'.
    #[inline(always)]
    fn measure<S: Simd>(
        &mut self,
        simd: S,
        columns: &Columns,
        block: Range<usize>,
        target: &[f64],
    ) {
        let lanes = S::f64s::LEN;
        for place in (0..block.len()).step_by(lanes) {
            let mut squared = S::f64s::splat(simd, 0.0);
            for axis in 0..target.len() {
                let [z] = self.along(simd, columns, axis, block.start + place, target);
                z.store_slice(&mut self.offsets[axis * BLOCK + place..][..lanes]);
                squared += z * z;
            }
            squared.store_slice(&mut self.terms[place..][..lanes]);
        }
    }

    /// The common case, which stores nothing.
    #[inline(always)]
    fn gaussian<S: Simd>(
        &self,
        simd: S,
        columns: &Columns,
        block: Range<usize>,
        target: &[f64],
        log_unit: f64,
    ) -> [f64; 2] {
        let mut sums = [S::f64s::splat(simd, 0.0); 2];
        let mut row = block.start;
        // Four vectors at a time share the loops over the axes, and overlap their exponentials.
        while row + 4 * S::f64s::LEN <= block.end {
            self.add_gaussians::<S, 4>(simd, columns, row, target, log_unit, &mut sums);
            row += 4 * S::f64s::LEN;
        }
        while row < block.end {
            self.add_gaussians::<S, 1>(simd, columns, row, target, log_unit, &mut sums);
            row += S::f64s::LEN;
        }
        [sums[0].reduce_sum(), sums[1].reduce_sum()]
    }

    #[inline(always)]
    fn add_gaussians<S: Simd, const N: usize>(
        &self,
        simd: S,
        columns: &Columns,
        row: usize,
        target: &[f64],
        log_unit: f64,
        sums: &mut [S::f64s; 2],
    ) {
        let zero = S::f64s::splat(simd, 0.0);
        let mut squared = [zero; N];
        for axis in 0..target.len() {
            let z = self.along::<S, N>(simd, columns, axis, row, target);
            for k in 0..N {
                squared[k] += z[k] * z[k];
            }
        }
        for k in 0..N {
            // An empty place may be nearer than the row that set the unit.
            let log = squared[k].mul_add(-0.5, -log_unit);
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
