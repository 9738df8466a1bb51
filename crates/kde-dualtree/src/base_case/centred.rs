//! A fast base case by dot products. Its error is bounded, and is charged to the budget like that
//! of a pruned node.
//!
//! With s and t the offsets of source and target from the middle of the tile,
//!
//! ```text
//! −|s − t|²/2 = s·t − |s|²/2 − |t|²/2,
//! ```
//!
//! so a pair costs one multiply-add for each axis. With u the unit roundoff, cancellation costs at
//! most (d + 8)·u·(|s| + |t|)²/2. The Gaussian is tried in single precision and then in double.
//! Groups that can afford neither are left to the exact base case.
//!
//! Each side is held as d + 2 arrays:
//!
//! ```text
//!           0 … d − 1    d           d + 1
//! sources   s            −|s|²/2     w / Σw
//! targets   t            −|t|²/2     2^(−|t|²/2) for the Gaussian, and else 1 − |t|²/2
//! ```

use std::f64::consts::LN_2;

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::{Aligned, exp_in_place};
use kde_tree::lanes::{
    GROUPS, LEAF, LaneMask, LeafArray, groups_of, leaf_arrays, leaf_arrays_mut, load, store,
    vectorise, whole_groups,
};

use crate::accumulator::{Contribution, TileSums};
use crate::dot_product::{
    CompactProfile, DOUBLE, DotProductKernel, SINGLE, double_gaussian, single_gaussian,
};
use crate::problem::TreeProblem;
use crate::prune_rule::NodePair;
use crate::tile::TargetTile;

/// Beyond this sum of the two radii, more than a few roundings would blur a compact kernel's edge.
const WIDEST_SPAN: f64 = 24.0;
/// Up to this radius of a tile, the Gaussian's factor 2^(−|t|²/2) is far from underflow.
const WIDEST_GAUSSIAN_TILE: f64 = 42.0;
/// The roundings of an exponent, beside one for each axis.
const EXPONENT_ROUNDINGS: usize = 8;
/// The further roundings of a compact kernel's r², from the 1 in the target's constant.
const CONSTANT_ROUNDINGS: f64 = 3.0;
/// The roundings of the weights and of the sum over a leaf.
const SUM_ROUNDINGS: f64 = 24.0;
/// ln 2, rounded up: an error δ in x is a relative error of δ·ln 2 in 2ˣ.
const SLOPE_OF_EXP2: f64 = 0.7;
/// The Gaussian's error bound is of first order, and is used only while it is under this.
const LARGEST_RELATIVE_ERROR: f64 = 0.01;
/// Then this factor covers the terms of higher order.
const HIGHER_ORDER_MARGIN: f64 = 1.03;
/// A guess at the mean of the kernel over a leaf, as a share of its upper bound.
const LIKELY_SHARE_OF_BOUND: f64 = 0.1;

/// Points about the tile's middle.
#[derive(Default)]
struct CentredPoints {
    /// The d + 2 arrays.
    double: Aligned,
    /// The same in single precision.
    single: Vec<[f32; LEAF]>,
    /// The greatest |x|.
    radius: f64,
}

#[derive(Default)]
pub(crate) struct CentredBaseCase {
    contribution: Contribution,
    /// The origin of the offsets. Empty until the tile is centred.
    middle: Vec<f64>,
    /// Whether a group of this tile has failed to afford a compact profile. Most of its other leaves
    /// would fail too, and so be summed twice.
    has_small_sums: bool,
    targets: CentredPoints,
    sources: CentredPoints,
}

/// What is known of a leaf whose sources have been centred.
#[derive(Clone, Copy)]
struct CentredLeaf<'a> {
    pair: &'a NodePair<'a>,
    /// The most that the kernel can be over it, if that is known.
    kernel_max: Option<&'a LeafArray>,
    weight: f64,
    /// A bound on the error of −|s − t|²/2, in roundings.
    roundings: f64,
}

impl CentredBaseCase {
    /// Forgets the last tile.
    pub fn reset(&mut self) {
        self.middle.clear();
        self.has_small_sums = false;
    }

    /// Adds a leaf's part for the groups among `lanes` that can afford it, and returns the
    /// others. `kernel_max` bounds the kernel over the leaf, if that is known.
    pub fn add(
        &mut self,
        dot_kernel: DotProductKernel,
        pair: &NodePair,
        kernel_max: Option<&LeafArray>,
        lanes: LaneMask,
        sums: &mut TileSums,
    ) -> LaneMask {
        let &NodePair { problem, tile, id, .. } = pair;
        let dot_kernel = match dot_kernel {
            DotProductKernel::Compact(profile) if self.has_small_sums => {
                let Some(profile) = profile.for_small_sums() else { return lanes };
                DotProductKernel::Compact(profile)
            }
            _ => dot_kernel,
        };
        if self.middle.is_empty() {
            self.centre_tile(dot_kernel, problem, tile);
        }
        let widest_tile = match dot_kernel {
            DotProductKernel::Gaussian => WIDEST_GAUSSIAN_TILE,
            DotProductKernel::Compact(_) => WIDEST_SPAN,
        };
        if !(self.targets.radius < widest_tile) {
            return lanes;
        }
        let leaf = problem.tree.first_leaf(id);
        let weight = problem.weights.plain.summary(id).max(f64::MIN_POSITIVE);
        vectorise!(problem.level(), simd => {
            self.sources.centre(simd, dot_kernel, problem, problem.tree.leaf(leaf), &self.middle);
            let shares = &mut leaf_arrays_mut(&mut self.sources.double)[self.middle.len() + 1];
            let weights = problem.weights.plain.of_leaf(leaf);
            for group in 0..GROUPS {
                store(shares, group, load(simd, weights, group) * weight.recip());
            }
            let span = self.targets.radius + self.sources.radius;
            let roundings = 0.5 * (self.middle.len() + EXPONENT_ROUNDINGS) as f64 * span * span;
            let centred = CentredLeaf { pair, kernel_max, weight, roundings };
            match dot_kernel {
                DotProductKernel::Gaussian => self.add_gaussian(simd, centred, lanes, sums),
                DotProductKernel::Compact(_) if !(span < WIDEST_SPAN) => lanes,
                DotProductKernel::Compact(profile) => {
                    self.add_compact(simd, profile, centred, lanes, sums)
                }
            }
        })
    }

    #[inline(always)]
    fn add_compact<S: Simd>(
        &mut self,
        simd: S,
        profile: CompactProfile,
        centred: CentredLeaf,
        lanes: LaneMask,
        sums: &mut TileSums,
    ) -> LaneMask {
        let (targets, constants) = leaf_arrays(&self.targets.double).split_at(self.middle.len());
        let delta = DOUBLE.rounding * (centred.roundings + CONSTANT_ROUNDINGS);
        let relative = profile.error(delta) + DOUBLE.rounding * SUM_ROUNDINGS;
        let error = f64x8::splat(simd, relative * centred.weight);
        let zero = f64x8::splat(simd, 0.0);
        for group in groups_of(lanes) {
            let sum =
                profile.sum(simd, targets, &constants[1], group, leaf_arrays(&self.sources.double));
            let is_near =
                load(simd, centred.kernel_max.unwrap_or(&[1.0; LEAF]), group).simd_gt(0.0);
            store(&mut self.contribution.value, group, is_near.select(sum * centred.weight, zero));
            store(&mut self.contribution.error, group, is_near.select(error, zero));
        }
        let left = lanes & !self.add_if_affordable(simd, centred.pair, lanes, sums);
        self.has_small_sums |= left != 0;
        left
    }

    #[inline(always)]
    fn add_gaussian<S: Simd>(
        &mut self,
        simd: S,
        centred: CentredLeaf,
        mut lanes: LaneMask,
        sums: &mut TileSums,
    ) -> LaneMask {
        let CentredLeaf { pair, weight, .. } = centred;
        let largest_exponent = 0.5 * self.targets.radius * self.targets.radius;
        for precision in [&SINGLE, &DOUBLE] {
            let relative = HIGHER_ORDER_MARGIN
                * (precision.rounding * (SLOPE_OF_EXP2 * centred.roundings + SUM_ROUNDINGS)
                    + precision.polynomial);
            if lanes == 0
                || !(relative < LARGEST_RELATIVE_ERROR && largest_exponent < precision.range)
            {
                continue;
            }
            let mut tried = lanes;
            if relative > 0.5 * pair.problem.request.accuracy.rtol {
                let Some(kernel_max) = centred.kernel_max else { continue };
                // At this precision only a leaf that adds little is affordable. The guess decides
                // whether to try, and no bound rests on it.
                for group in 0..GROUPS {
                    let guess = load(simd, kernel_max, group) * (LIKELY_SHARE_OF_BOUND * weight);
                    store(&mut self.contribution.value, group, guess);
                    store(&mut self.contribution.error, group, guess * relative);
                }
                tried &= !whole_groups(
                    sums.over_budget(simd, &self.contribution, pair.share) & pair.tile.live,
                );
                if tried == 0 {
                    continue;
                }
            }
            self.sum_gaussians(simd, precision.range == SINGLE.range, tried);
            let factors = &leaf_arrays(&self.targets.double)[self.middle.len() + 1];
            for group in 0..GROUPS {
                let value = load(simd, &self.contribution.value, group)
                    * load(simd, factors, group)
                    * weight;
                store(&mut self.contribution.value, group, value);
                store(
                    &mut self.contribution.error,
                    group,
                    value.mul_add(relative, precision.floor * weight),
                );
            }
            lanes &= !self.add_if_affordable(simd, pair, tried, sums);
        }
        lanes
    }

    /// Adds the contribution for the groups among `lanes` that can afford it, and returns those.
    #[inline(always)]
    fn add_if_affordable<S: Simd>(
        &self,
        simd: S,
        pair: &NodePair,
        lanes: LaneMask,
        sums: &mut TileSums,
    ) -> LaneMask {
        let taken = lanes
            & !whole_groups(
                sums.over_budget(simd, &self.contribution, pair.share) & pair.tile.live,
            );
        sums.add_contribution(simd, &self.contribution, taken);
        taken
    }

    /// Sets `contribution.value` to Σ w·2^(s·t − |s|²/2) / Σw.
    #[inline(always)]
    fn sum_gaussians<S: Simd>(&mut self, simd: S, is_single: bool, lanes: LaneMask) {
        let axes = self.middle.len();
        let values = &mut self.contribution.value;
        if !is_single {
            for group in groups_of(lanes) {
                let targets = &leaf_arrays(&self.targets.double)[..axes];
                store(
                    values,
                    group,
                    double_gaussian(simd, targets, group, leaf_arrays(&self.sources.double)),
                );
            }
            return;
        }
        self.sources.narrow(simd);
        // A vector of singles holds two groups, so each pair of groups is merged into its first.
        const EVEN_GROUPS: LaneMask = 0x00FF_00FF;
        for half in groups_of((lanes | lanes >> 8) & EVEN_GROUPS).map(|group| group / 2) {
            let part =
                single_gaussian(simd, &self.targets.single[..axes], half, &self.sources.single);
            let (first, second) = part.widen();
            store(values, 2 * half, first);
            store(values, 2 * half + 1, second);
        }
    }

    fn centre_tile(
        &mut self,
        dot_kernel: DotProductKernel,
        problem: &TreeProblem,
        tile: &TargetTile,
    ) {
        let axes = problem.embedding.axes;
        // Every fourth point finds the middle well enough.
        let mean = |array: &LeafArray| {
            array.iter().step_by(4).map(|x| x * (4.0 / LEAF as f64)).sum::<f64>()
        };
        self.middle.extend(tile.coordinates[..axes].iter().map(mean));
        vectorise!(problem.level(), simd => {
            self.targets.centre(simd, dot_kernel, problem, tile.coordinates, &self.middle);
            self.targets.narrow(simd);
        });
        let arrays = leaf_arrays_mut(&mut self.targets.double);
        if dot_kernel == DotProductKernel::Gaussian {
            arrays[axes + 1] = arrays[axes].map(|exponent| exponent * LN_2);
            exp_in_place(problem.level(), &mut arrays[axes + 1]);
        } else {
            arrays[axes + 1] = arrays[axes].map(|minus_half_square| 1.0 + minus_half_square);
        }
    }
}

impl CentredPoints {
    #[inline(always)]
    fn centre<S: Simd>(
        &mut self,
        simd: S,
        dot_kernel: DotProductKernel,
        problem: &TreeProblem,
        points: &[LeafArray],
        middle: &[f64],
    ) {
        let embedding = problem.embedding;
        let axes = middle.len();
        if self.double.is_empty() {
            self.double.reset((axes + 2) * LEAF);
            self.single.resize(axes + 2, [0.0; LEAF]);
        }
        let centred = leaf_arrays_mut(&mut self.double);
        let (high, low) = points.split_at(axes);
        let mut squared = [f64x8::splat(simd, 0.0); GROUPS];
        let stretch = dot_kernel.stretch();
        let each = centred.iter_mut().zip(high).zip(middle).zip(&embedding.scales);
        for (axis, (((centred, high), &middle), &scale)) in each.enumerate() {
            let low = low.get(axis).unwrap_or(&[0.0; LEAF]);
            for group in 0..GROUPS {
                let offset =
                    (load(simd, high, group) - middle + load(simd, low, group)) * (scale * stretch);
                squared[group] = offset.mul_add(offset, squared[group]);
                store(centred, group, offset);
            }
        }
        for group in 0..GROUPS {
            store(&mut centred[axes], group, squared[group] * -0.5);
        }
        self.radius =
            squared[0].max(squared[1]).max(squared[2].max(squared[3])).reduce_max().sqrt();
    }

    /// Rounds `double` to `single`.
    #[inline(always)]
    fn narrow<S: Simd>(&mut self, simd: S) {
        for (narrow, wide) in self.single.iter_mut().zip(leaf_arrays(&self.double)) {
            for (half, slot) in narrow.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                load(simd, wide, 2 * half).narrow(load(simd, wide, 2 * half + 1)).store_slice(slot);
            }
        }
    }
}
