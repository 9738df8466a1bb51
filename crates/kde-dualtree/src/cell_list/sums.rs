//! The terms of each group of targets, over its runs of rows.

use std::ops::Range;

use fearless_simd::{f64x8, prelude::*};
use kde_core::Control;
use kde_engine::Request;
use kde_kernels::{ScaledKernel, lanes};
use kde_tree::lanes::{GROUP, LEAF, load, store, vectorise};

use super::CellList;
use super::layout::{CellAxis, CellLayout};

/// A group that meets more rows is better served by the tree's pruning and inclusion.
const MOST_ROWS_MET: usize = 4096;

/// What the jobs of one request share.
pub(super) struct CellSums<'a> {
    pub sources: &'a CellList,
    pub targets: &'a CellList,
    pub layout: &'a CellLayout,
    pub request: &'a Request<'a>,
    /// The position of each source, if targets leave sources out.
    pub positions: &'a [u32],
    pub control: &'a Control,
}

impl CellSums<'_> {
    /// The sum of each target at these positions, or NaN, and the number of pairs.
    pub fn of_job(&self, job: Range<usize>) -> (Vec<f64>, u64) {
        let keys = &self.targets.keys;
        let CellAxis { radix, span, .. } = self.layout.axes[self.layout.axes.len() - 1];
        let steps = self.layout.strip_steps();
        let mut runs = vec![0..0; steps.len()];
        let mut terms = PendingTerms::new(self.request.kernel);
        let mut sums = Vec::with_capacity(job.len());
        let mut pairs = 0;
        let mut first = job.start;
        while first < job.end {
            let strip_end = (keys[first] / radix + 1) * radix;
            let members =
                keys[first..job.end].iter().take(GROUP).filter(|&&key| key < strip_end).count();
            let group = first..first + members;
            for (run, &step) in runs.iter_mut().zip(&steps) {
                let low = keys[group.start].wrapping_add_signed(step) - span;
                let high = keys[group.end - 1].wrapping_add_signed(step) + span;
                *run = self.sources.seek(run.start, low)..self.sources.seek(run.end, high + 1);
            }
            let met: usize = runs.iter().map(ExactSizeIterator::len).sum();
            let mut found = [f64::NAN; GROUP];
            if met <= MOST_ROWS_MET {
                pairs += (met * members) as u64;
                found = vectorise!(self.control.level(), simd => match self.layout.axes.len() {
                    2 => self.of_group::<_, 2>(simd, group, &runs, &mut terms),
                    _ => self.of_group::<_, 3>(simd, group, &runs, &mut terms),
                });
            }
            sums.extend_from_slice(&found[..members]);
            first += members;
        }
        (sums, pairs)
    }

    #[inline(always)]
    fn of_group<S: Simd, const D: usize>(
        &self,
        simd: S,
        group: Range<usize>,
        runs: &[Range<usize>],
        terms: &mut PendingTerms<'_>,
    ) -> [f64; GROUP] {
        let mut columns = [[0.0; GROUP]; D];
        let mut skips = [-1.0; GROUP];
        for lane in 0..GROUP {
            let position = (group.start + lane).min(group.end - 1);
            for axis in 0..D {
                columns[axis][lane] = self.targets.coordinates[position * D + axis];
            }
            if let Some(row) = self.request.skipped.row(self.targets.rows[position] as usize) {
                skips[lane] = self.positions[row].into();
            }
        }
        let zero = f64x8::splat(simd, 0.0);
        let mut targets = [zero; D];
        let mut whitening = [[0.0; D]; D];
        for axis in 0..D {
            targets[axis] = load(simd, &columns[axis], 0);
            whitening[axis].copy_from_slice(&terms.whitening[axis * D..][..D]);
        }
        let is_tilted = terms.kernel.axis_scales().is_none();
        let has_skips = !self.positions.is_empty();
        let skips = load(simd, &skips, 0);
        let sources = self.sources.coordinates.as_chunks::<D>().0;
        let mut total = zero;
        let mut pending = 0;
        for run in runs {
            for position in run.clone() {
                let mut differences = [zero; D];
                let mut squared = zero;
                for axis in 0..D {
                    differences[axis] = f64x8::splat(simd, sources[position][axis]) - targets[axis];
                    let mut z = differences[axis] * whitening[axis][axis];
                    for earlier in 0..if is_tilted { axis } else { 0 } {
                        z += differences[earlier] * whitening[axis][earlier];
                    }
                    // Unfused, so that a compact kernel's edge is where the scalar test has it.
                    squared += z * z;
                }
                if has_skips {
                    let far = f64x8::splat(simd, f64::INFINITY);
                    squared = skips.simd_eq(position as u32 as f64).select(far, squared);
                }
                store(&mut terms.squared, pending, squared);
                terms.weights[pending] = self.sources.weights[position];
                pending += 1;
                if pending == LEAF {
                    total += terms.sum(simd, LEAF);
                    pending = 0;
                }
            }
        }
        let mut sums = [0.0; GROUP];
        store(&mut sums, 0, total + terms.sum(simd, pending));
        sums
    }
}

/// Pairs that wait for the kernel's vector loop, laid out as `[source][target]`.
#[repr(C, align(64))]
struct PendingTerms<'a> {
    squared: [f64; LEAF * GROUP],
    weights: [f64; LEAF],
    kernel: &'a ScaledKernel,
    whitening: Vec<f64>,
}

impl<'a> PendingTerms<'a> {
    fn new(kernel: &'a ScaledKernel) -> Self {
        Self { squared: [0.0; _], weights: [0.0; _], kernel, whitening: kernel.whitening() }
    }

    /// Σ w·k over the first `count` sources.
    #[inline(always)]
    fn sum<S: Simd>(&mut self, simd: S, count: usize) -> f64x8<S> {
        lanes::apply_with(simd, self.kernel.kernel(), &mut self.squared[..count * GROUP]);
        // Two sums take turns, to hide the latency of an addition.
        let mut sums = [f64x8::splat(simd, 0.0); 2];
        for source in 0..count {
            sums =
                [sums[1], load(simd, &self.squared, source).mul_add(self.weights[source], sums[0])];
        }
        sums[0] + sums[1]
    }
}
