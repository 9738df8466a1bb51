//! Offsets and squared distances between targets and a block of sources.

use fearless_simd::prelude::*;

use crate::{Columns, Frame, FrameForm};

/// Targets whose distances are found together, so that each load of a source serves them all.
pub(super) const GROUP: usize = 4;

// The forms of a frame as numbers, since a const generic cannot be an enum.
const RAW: u8 = FrameForm::Raw as u8;
const WHITENED: u8 = FrameForm::Whitened as u8;
const SPLIT: u8 = FrameForm::Split as u8;

/// Targets and sources in one frame.
#[derive(Clone, Copy)]
pub(super) struct PackedPairs<'a> {
    pub frame: &'a Frame,
    pub targets: &'a Columns,
    pub sources: &'a Columns,
}

impl PackedPairs<'_> {
    /// Writes the squared Euclidean distances from [`GROUP`] targets, target after target.
    #[inline(always)]
    pub fn squared_distances<S: Simd>(self, simd: S, first: usize, squared: &mut [f64]) {
        match self.frame.form() {
            FrameForm::Raw => self.squared_distances_as::<S, RAW>(simd, first, squared),
            FrameForm::Whitened => self.squared_distances_as::<S, WHITENED>(simd, first, squared),
            FrameForm::Split => self.squared_distances_as::<S, SPLIT>(simd, first, squared),
        }
    }

    #[inline(always)]
    fn squared_distances_as<S: Simd, const FORM: u8>(self, simd: S, first: usize, out: &mut [f64]) {
        let lanes = S::f64s::LEN;
        let stride = self.sources.stride;
        let source_high = &*self.sources.high;
        let source_low = &*self.sources.low;
        let target_high = &*self.targets.high;
        let target_low = &*self.targets.low;
        let zero = S::f64s::splat(simd, 0.0);
        let scales = self.frame.scales();
        let dimensions = source_high.len() / stride;
        for start in (0..stride).step_by(2 * lanes) {
            let mut totals = [[zero; 2]; GROUP];
            for axis in 0..dimensions {
                let at = axis * stride + start;
                let from = axis * self.targets.stride + first;
                let high = two_vectors(simd, &source_high[at..]);
                let low = if FORM == SPLIT { two_vectors(simd, &source_low[at..]) } else { high };
                let targets = &target_high[from..][..GROUP];
                for member in 0..GROUP {
                    for half in 0..2 {
                        let gap = high[half] - targets[member];
                        let total = totals[member][half];
                        let z = match FORM {
                            RAW => gap * scales[axis],
                            SPLIT => gap + (low[half] - target_low[from + member]),
                            _ => gap,
                        };
                        // Unfused, so that a compact kernel's edge is where the scalar test has it.
                        totals[member][half] =
                            if FORM == RAW { total + z * z } else { z.mul_add(z, total) };
                    }
                }
            }
            for member in 0..GROUP {
                let out = &mut out[member * stride + start..][..2 * lanes];
                totals[member][0].store_slice(&mut out[..lanes]);
                totals[member][1].store_slice(&mut out[lanes..]);
            }
        }
    }

    /// Writes the offsets from one target, axis after axis.
    #[inline(always)]
    pub fn offsets(self, target: usize, offsets: &mut [f64]) {
        let sources = self.sources;
        let stride = self.sources.stride;
        for (axis, column) in offsets.chunks_exact_mut(stride).enumerate() {
            let at = axis * self.targets.stride + target;
            let centre = self.targets.high[at];
            let is_raw = self.frame.form() == FrameForm::Raw;
            let scale = if is_raw { self.frame.scales()[axis] } else { 1.0 };
            for (z, source) in column.iter_mut().zip(&sources.high[axis * stride..]) {
                *z = (source - centre) * scale;
            }
            if self.frame.form() == FrameForm::Split {
                let centre = self.targets.low[at];
                for (z, source) in column.iter_mut().zip(&sources.low[axis * stride..]) {
                    *z += source - centre;
                }
            }
        }
    }
}

#[inline(always)]
fn two_vectors<S: Simd>(simd: S, values: &[f64]) -> [S::f64s; 2] {
    let (first, second) = values[..2 * S::f64s::LEN].split_at(S::f64s::LEN);
    [S::f64s::from_slice(simd, first), S::f64s::from_slice(simd, second)]
}
