//! The FFT between the fine grid and the modes, with the division by ψ̂.
//!
//! It goes one axis at a time, and carries only an axis's wanted modes on to the next, which are
//! about half. In two dimensions, for n cells and the highest mode K on each axis:
//!
//! ```text
//! grid [n₀][n₁]  ── real FFT ──▶  [n₀][K₁ + 1]  ── complex FFT ──▶  modes [2K₀ + 1][K₁ + 1]
//! ```
//!
//! Type 2 takes the same steps backwards.

use std::f64::consts::TAU;
use std::sync::Arc;

use kde_core::{Control, Result};
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

use crate::band::ModeBand;
use crate::fine_grid::FineGrid;

/// About how many values one job transforms.
const VALUES_PER_JOB: usize = 1 << 16;
/// Neighbouring columns are moved together, so that each cache line is read once.
const COLUMNS: usize = 8;

/// Where a value goes in an FFT's buffer, or comes from, and its factor on the way.
#[derive(Clone, Copy)]
struct FftBin {
    bin: usize,
    factor: f64,
}

/// The planned FFTs of one fine grid.
pub struct GridFfts {
    /// The real FFT along the last axis, and its inverse.
    to_modes: Arc<dyn RealToComplex<f64>>,
    to_cells: Arc<dyn ComplexToReal<f64>>,
    /// One for each axis but the last. Type 1 conjugates before them, so one sign serves both.
    complex: Vec<Arc<dyn Fft<f64>>>,
    /// 1/ψ̂, laid out as `[axis][|k|]`.
    corrections: Vec<Vec<f64>>,
}

impl GridFfts {
    /// The only place in the workspace where planners are made. The crate that makes one compiles
    /// every algorithm of `rustfft`, so this must stay neither generic nor inlined.
    #[inline(never)]
    pub fn new(band: &ModeBand, layout: &FineGrid) -> Self {
        let mut real = RealFftPlanner::new();
        let mut complex = FftPlanner::new();
        let (others, last) = layout.counts.split_at(layout.dimensions() - 1);
        let corrections = |(&highest, &count): (&usize, &usize)| {
            (0..=highest).map(|k| layout.kernel.correction(TAU * k as f64 / count as f64)).collect()
        };
        Self {
            to_modes: real.plan_fft_forward(last[0]),
            to_cells: real.plan_fft_inverse(last[0]),
            complex: others.iter().map(|&count| complex.plan_fft_inverse(count)).collect(),
            corrections: band.highest().iter().zip(&layout.counts).map(corrections).collect(),
        }
    }

    /// Σ grid·exp(+iθ·cell) for each mode, divided by ψ̂.
    pub fn modes(
        &self,
        layout: &FineGrid,
        grid: Vec<f64>,
        control: &Control,
    ) -> Result<Vec<Complex64>> {
        let last = self.complex.len();
        let fft = &self.to_modes;
        let kept = self.corrections[last].len();
        let lines = layout.counts[..last].iter().product::<usize>();
        let mut values = vec![Complex64::ZERO; lines * kept];
        let per_job = VALUES_PER_JOB.div_ceil(fft.len());
        control.map(
            "transforming",
            values.chunks_mut(per_job * kept).enumerate(),
            |(job, out)| {
                let mut line = fft.make_input_vec();
                let mut bins = fft.make_output_vec();
                let mut scratch = fft.make_scratch_vec();
                for (index, out) in out.chunks_exact_mut(kept).enumerate() {
                    let source = &grid[layout.line_start(job * per_job + index)..][..fft.len()];
                    if source.iter().all(|&value| value == 0.0) {
                        continue;
                    }
                    line.copy_from_slice(source);
                    fft.process_with_scratch(&mut line, &mut bins, &mut scratch)
                        .expect("the plan made the buffers");
                    for ((out, bin), correction) in
                        out.iter_mut().zip(&bins).zip(&self.corrections[last])
                    {
                        *out = bin.conj() * correction;
                    }
                }
                Ok(())
            },
        )?;
        drop(grid);
        let mut inner = kept;
        for axis in (0..last).rev() {
            let (all, wanted) = self.bins(axis);
            values = self.transform_axis(axis, &values, inner, &all, &wanted, control)?;
            inner *= wanted.len();
        }
        Ok(values)
    }

    /// The grid whose interpolant is Σ coefficient·exp(−iθ·cell), with its ghosts still empty.
    pub fn grid(
        &self,
        layout: &FineGrid,
        modes: &[Complex64],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let last = self.complex.len();
        let fft = &self.to_cells;
        let mut values: Vec<Complex64> = modes.iter().map(Complex64::conj).collect();
        let mut inner = values.len();
        for axis in 0..last {
            let (all, wanted) = self.bins(axis);
            inner /= wanted.len();
            values = self.transform_axis(axis, &values, inner, &wanted, &all, control)?;
        }
        let mut grid = vec![0.0; layout.len()];
        let slices = if last == 0 { 1 } else { layout.counts[0] };
        let slice_len = if last == 0 { grid.len() } else { layout.strides[0] };
        let jobs = grid.chunks_mut(slice_len).zip(values.chunks(values.len() / slices));
        let buffers = || (fft.make_input_vec(), fft.make_scratch_vec());
        control.map_with("transforming", jobs, buffers, |(bins, scratch), (out, values)| {
            for (line, values) in values.chunks_exact(inner).enumerate() {
                bins.fill(Complex64::ZERO);
                for ((bin, value), correction) in
                    bins.iter_mut().zip(values).zip(&self.corrections[last])
                {
                    *bin = value * correction;
                }
                bins[0].im = 0.0;
                let out = &mut out[layout.line_start(line)..][..fft.len()];
                fft.process_with_scratch(bins, out, scratch).expect("the end bins are real");
            }
            Ok(())
        })?;
        Ok(grid)
    }

    /// The FFT's bin and a factor, for every cell of an axis and for each of its modes.
    fn bins(&self, axis: usize) -> (Vec<FftBin>, Vec<FftBin>) {
        let count = self.complex[axis].len();
        let corrections = &self.corrections[axis];
        let mode = |bin: usize, k: usize| FftBin { bin, factor: corrections[k] };
        let negative = (1..corrections.len()).rev().map(|k| mode(count - k, k));
        let wanted = negative.chain((0..corrections.len()).map(|k| mode(k, k))).collect();
        ((0..count).map(|bin| FftBin { bin, factor: 1.0 }).collect(), wanted)
    }

    /// Transforms the middle axis of an array shaped (any, `from`, `inner`) to (any, `to`,
    /// `inner`).
    fn transform_axis(
        &self,
        axis: usize,
        values: &[Complex64],
        inner: usize,
        from: &[FftBin],
        to: &[FftBin],
        control: &Control,
    ) -> Result<Vec<Complex64>> {
        let fft = &self.complex[axis];
        let count = self.complex[axis].len();
        let mut result = vec![Complex64::ZERO; values.len() / from.len() * to.len()];
        let jobs = values.chunks(from.len() * inner).zip(result.chunks_mut(to.len() * inner));
        let zeros = |len: usize| vec![Complex64::ZERO; len];
        let buffers = || (zeros(COLUMNS * count), zeros(fft.get_inplace_scratch_len()));
        control.map_with("transforming", jobs, buffers, |(lines, scratch), (values, result)| {
            for first in (0..inner).step_by(COLUMNS) {
                let columns = COLUMNS.min(inner - first);
                let lines = &mut lines[..columns * count];
                lines.fill(Complex64::ZERO);
                for (row, &FftBin { bin, factor }) in values.chunks_exact(inner).zip(from) {
                    (0..columns).for_each(|c| lines[c * count + bin] = row[first + c] * factor);
                }
                fft.process_with_scratch(lines, scratch);
                for (row, &FftBin { bin, factor }) in result.chunks_exact_mut(inner).zip(to) {
                    (0..columns).for_each(|c| row[first + c] = lines[c * count + bin] * factor);
                }
                control.check()?;
            }
            Ok(())
        })?;
        Ok(result)
    }
}
