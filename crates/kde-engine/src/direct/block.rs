//! A tile of targets against a run of sources, one packed block at a time.

use std::ops::Range;

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::{Aligned, dot};
use kde_core::{Points, Result};
use kde_kernels::{Metric, Shape, lanes};

use super::distances::{GROUP, PackedPairs};
use super::gradient;
use super::runs::runs;
use super::shared::{DirectSum, SourceBlock};
use super::terms::TermBuffers;
use super::totals::Totals;
use crate::{Columns, Scales, Term};

/// The coordinates in a block of sources: 16 kB, to stay in the first-level cache beside the distances.
const BLOCK_COORDINATES: usize = 2048;

/// The buffers of one thread.
#[derive(Default)]
pub(super) struct TileScratch {
    targets: Columns,
    sources: Columns,
    weights: Aligned,
    squared: Aligned,
    buffers: TermBuffers,
}

impl TileScratch {
    /// Drops the buffers whose size depends on the request's terms.
    pub fn trim(&mut self) {
        self.buffers = TermBuffers::default();
    }
}

impl DirectSum<'_> {
    /// Adds the terms of a run of sources to the totals of a tile of targets, the first of which is
    /// `first_target` in the request.
    pub fn add(
        &self,
        scratch: &mut TileScratch,
        targets: Points<'_>,
        first_target: usize,
        sources: Range<usize>,
        totals: &mut Totals,
    ) -> Result<()> {
        let request = self.request;
        let kernel = self.request.kernel;
        if matches!(request.term, Term::Gradient) {
            return gradient::add(self, targets, first_target, sources, totals);
        }
        let is_plain = (kernel.shape(), kernel.metric()) == (Shape::Radial, Metric::Euclidean)
            && matches!((request.term, request.scales), (Term::Kernel, Scales::Fixed))
            && !self.in_logs;
        self.frame.place(self.level, targets, &mut scratch.targets);
        let size = (BLOCK_COORDINATES / targets.dimensions()).clamp(32, 256).next_multiple_of(32);
        for rows in runs(sources, size) {
            self.control.check()?;
            let points = self.sample.points().slice(rows.clone());
            self.frame.place(self.level, points, &mut scratch.sources);
            scratch.weights.reset(scratch.sources.stride);
            match self.sample.weights() {
                Some(all) => scratch.weights[..rows.len()].copy_from_slice(&all[rows.clone()]),
                None => scratch.weights[..rows.len()].fill(1.0),
            }
            let pairs = PackedPairs {
                frame: self.frame,
                targets: &scratch.targets,
                sources: &scratch.sources,
            };
            let block =
                SourceBlock { pairs, rows, weights: &scratch.weights, targets, first_target };
            if is_plain {
                scratch.squared.reset(GROUP * scratch.sources.stride);
                let squared = &mut *scratch.squared;
                dispatch!(self.level, simd => self.add_plain(simd, &block, squared, totals));
            } else {
                self.add_terms(&block, &mut scratch.buffers, totals)?;
            }
        }
        Ok(())
    }

    /// The common case, which never stores an offset.
    #[inline(always)]
    fn add_plain<S: Simd>(
        &self,
        simd: S,
        block: &SourceBlock,
        values: &mut [f64],
        totals: &mut Totals,
    ) {
        let count = block.targets.len();
        for first in (0..count).step_by(GROUP) {
            block.pairs.squared_distances(simd, first, values);
            let used = &mut values[..GROUP.min(count - first) * block.weights.len()];
            lanes::apply_with(simd, self.request.kernel.kernel(), used);
            for (target, values) in (first..).zip(used.chunks_exact_mut(block.weights.len())) {
                if let Some(place) = self.skipped_place(block, target) {
                    values[place] = 0.0;
                }
                totals.of(target)[0].add(dot(simd, values, block.weights));
            }
        }
    }
}
