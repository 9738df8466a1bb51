//! Bounds on the kernel between one box and each of 32 others, which may be single targets.
//!
//! Between the intervals [a, b] and [c, d], the least offset is max(a − d, c − b, 0) and the
//! greatest is max(b − c, d − a). These give the least and the greatest distance between two boxes,
//! which the radii of balls widen. For a decreasing kernel, and factors λ on the bandwidth,
//!
//! ```text
//! k(d_max / λ_min) ≤ k ≤ k(d_min / λ_max).
//! ```
//!
//! A use has two steps: `measure` or `measure_tile` finds the distances, and `bound` applies the
//! kernel. Several bandwidths can share the first.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::Aligned;
use kde_kernels::lanes::{Form, angles_of_chords, squared_norms};
use kde_kernels::{Kernel, Metric, Shape};
use kde_tree::lanes::{GROUPS, LEAF, LeafArray, leaf_arrays_mut, load, store, vectorise};
use kde_tree::{CHORD_ROUNDING, NodeId};

use crate::problem::TreeProblem;
use crate::statistics::RequestedMoments;
use crate::tile::TargetTile;

/// The index, in each pair of arrays, of the nearest points, where the kernel is greatest.
pub(crate) const NEAREST: usize = 0;
/// The index of the farthest points, where the kernel is least.
pub(crate) const FARTHEST: usize = 1;

/// A distance has at most this many roundings, and one more for each axis.
const DISTANCE_ROUNDINGS: usize = 16;

/// Each pair of arrays is indexed by [`NEAREST`] and [`FARTHEST`].
#[repr(C, align(64))]
#[derive(Default)]
pub(crate) struct NodeBounds {
    /// The most and the least that the kernel can be, or their logs.
    pub values: [LeafArray; 2],
    /// Squared distances, before any factor on the bandwidth.
    squared: [LeafArray; 2],
    /// The least and the greatest 1/λ.
    pub inverse_scales: [LeafArray; 2],
    scratch: [LeafArray; 2],
    /// `[axis][nearest, farthest][lane]`, for the kernels that need more than a Euclidean distance.
    offsets: Aligned,
    /// The offsets over λ.
    scaled_offsets: Aligned,
}

impl NodeBounds {
    /// Measures from each target of a tile to a node of the sources.
    #[inline(always)]
    pub fn measure_tile<S: Simd>(
        &mut self,
        simd: S,
        problem: &TreeProblem,
        tile: &TargetTile,
        id: NodeId,
    ) {
        let ends = tile.ends(problem.embedding.axes);
        let radius = problem.tree.radius(id);
        self.measure(simd, problem, ends, problem.tree.bounding_box(id));
        if radius > 0.0 || problem.embedding.metric == Metric::Haversine {
            self.widen(problem, &[radius; LEAF]);
        }
    }

    /// Bounds a radial Euclidean kernel from above only, at half the cost.
    #[inline(always)]
    pub fn bound_above<S: Simd>(
        &mut self,
        simd: S,
        problem: &TreeProblem,
        tile: &TargetTile,
        id: NodeId,
    ) {
        let [lows, highs] = tile.ends(problem.embedding.axes);
        let zero = f64x8::splat(simd, 0.0);
        let mut squared = [zero; GROUPS];
        let axes = lows
            .iter()
            .zip(highs)
            .zip(problem.tree.bounding_box(id))
            .zip(&problem.embedding.scales);
        for (((lows, highs), &side), &scale) in axes {
            for group in 0..GROUPS {
                let nearest =
                    gap(simd, load(simd, lows, group), load(simd, highs, group), side) * scale;
                squared[group] = nearest.mul_add(nearest, squared[group]);
            }
        }
        for group in 0..GROUPS {
            store(&mut self.values[NEAREST], group, squared[group]);
            store(&mut self.values[FARTHEST], group, zero);
        }
        Form::new(problem.request.kernel, false)
            .of_squared(problem.level(), &mut self.values[NEAREST]);
    }

    /// Sets the range of 1/λ between a tile and a node. Returns false if the bandwidth is fixed.
    #[inline(always)]
    pub fn find_inverse_scales(
        &mut self,
        problem: &TreeProblem,
        tile: &TargetTile,
        id: NodeId,
    ) -> bool {
        match (&tile.inverse_scales, problem.inverse_scales(id)) {
            (Some(inverse_scales), _) => self.inverse_scales = [*inverse_scales; 2],
            (_, Some([least, most])) => self.inverse_scales = [[least; LEAF], [most; LEAF]],
            _ => return false,
        }
        true
    }

    /// Measures from a box in each lane to one box.
    #[inline(always)]
    pub fn measure<S: Simd>(
        &mut self,
        simd: S,
        problem: &TreeProblem,
        [lows, highs]: [&[LeafArray]; 2],
        sides: &[[f64; 2]],
    ) {
        let metric = problem.embedding.metric;
        let is_euclidean = matches!(metric, Metric::Euclidean | Metric::Haversine);
        let keeps_offsets = !is_euclidean || problem.request.kernel.shape() != Shape::Radial;
        if keeps_offsets && self.offsets.is_empty() {
            self.offsets.reset(2 * LEAF * sides.len());
        }
        let zero = f64x8::splat(simd, 0.0);
        let mut squared = [[zero; GROUPS]; 2];
        let axes = lows.iter().zip(highs).zip(sides).zip(&problem.embedding.scales);
        for (axis, (((lows, highs), &[low, high]), &scale)) in axes.enumerate() {
            for group in 0..GROUPS {
                let lows = load(simd, lows, group);
                let highs = load(simd, highs, group);
                // Rounding is monotonic, so these bound the offsets as the pairs compute them.
                let nearest = gap(simd, lows, highs, [low, high]) * scale;
                let farthest = (highs - low).max(f64x8::splat(simd, high) - lows) * scale;
                squared[NEAREST][group] += nearest * nearest;
                squared[FARTHEST][group] += farthest * farthest;
                if keeps_offsets {
                    store(&mut leaf_arrays_mut(&mut self.offsets)[2 * axis], group, nearest);
                    store(&mut leaf_arrays_mut(&mut self.offsets)[2 * axis + 1], group, farthest);
                }
            }
        }
        for group in 0..GROUPS {
            store(&mut self.squared[NEAREST], group, squared[NEAREST][group]);
            store(&mut self.squared[FARTHEST], group, squared[FARTHEST][group]);
        }
        if !is_euclidean {
            squared_norms(problem.level(), metric, &self.offsets, self.squared.as_flattened_mut());
        }
    }

    /// Allows for points that lie `radii` beyond the boxes, and on the sphere turns chords into
    /// scaled angles. Both round outward. Only balls and the sphere need it, so its callers share
    /// one copy.
    #[inline(never)]
    pub fn widen(&mut self, problem: &TreeProblem, radii: &LeafArray) {
        vectorise!(problem.level(), _simd => self.widen_inlined(problem, radii));
    }

    #[inline(always)]
    fn widen_inlined(&mut self, problem: &TreeProblem, radii: &LeafArray) {
        let is_sphere = problem.embedding.metric == Metric::Haversine;
        let rounding = (problem.embedding.axes + DISTANCE_ROUNDINGS) as f64 * f64::EPSILON;
        let slack = if is_sphere { CHORD_ROUNDING } else { 0.0 };
        let [nearest, farthest] = &mut self.squared;
        for lane in 0..LEAF {
            let radius = radii[lane] * (1.0 + rounding) + slack;
            nearest[lane] =
                (nearest[lane].min(f64::MAX).sqrt() * (1.0 - rounding) - radius).max(0.0);
            farthest[lane] = farthest[lane].sqrt() * (1.0 + rounding) + radius;
        }
        let mut scale = 1.0;
        if is_sphere {
            angles_of_chords(problem.level(), self.squared.as_flattened_mut());
            scale = problem.request.kernel.axis_scales().map_or(1.0, |scales| scales[0]);
        }
        for distance in self.squared.as_flattened_mut() {
            *distance = (*distance * scale) * (*distance * scale);
        }
    }

    /// Bounds the kernel over the distances that were measured. A kernel that changes sign gets a
    /// bound on |k|.
    #[inline(always)]
    pub fn bound<S: Simd>(
        &mut self,
        simd: S,
        problem: &TreeProblem,
        has_scales: bool,
        in_logs: bool,
    ) {
        let kernel = problem.request.kernel;
        let mut form = Form::new(kernel, in_logs);
        let is_signed = !kernel.kernel().is_decreasing();
        if !has_scales && !is_signed {
            for group in 0..2 * GROUPS {
                store(
                    self.values.as_flattened_mut(),
                    group,
                    load(simd, self.squared.as_flattened(), group),
                );
            }
            return self.apply_kernel(problem, form, false);
        }
        // Silverman's kernel lies within √2·exp(−r/√2).
        let stretch = if is_signed { FRAC_1_SQRT_2 } else { 1.0 };
        let inverse_scales = if has_scales { &self.inverse_scales } else { &[[1.0; LEAF]; 2] };
        if is_signed {
            form.kernel = &Kernel::Exponential;
        }
        for end in [NEAREST, FARTHEST] {
            for lane in 0..LEAF {
                let inverse_scale = inverse_scales[end][lane] * stretch;
                self.scratch[end][lane] = inverse_scale;
                self.values[end][lane] = self.squared[end][lane] * inverse_scale * inverse_scale;
            }
        }
        self.apply_kernel(problem, form, true);
        if is_signed {
            let height = SQRT_2.powi(kernel.dimensions() as i32);
            self.values = [self.values[NEAREST].map(|most| (most * height).min(1.0)), [0.0; LEAF]];
        }
    }

    /// Turns the squared distances in `values`, or the offsets, into kernel values.
    #[inline(always)]
    fn apply_kernel(&mut self, problem: &TreeProblem, form: Form<'_>, is_scaled: bool) {
        let level = problem.level();
        let values = self.values.as_flattened_mut();
        if form.shape == Shape::Radial {
            return form.of_squared(level, values);
        }
        let scratch = self.scratch.as_flattened_mut();
        if is_scaled {
            self.scaled_offsets.reset(self.offsets.len());
            for (to, from) in
                self.scaled_offsets.chunks_mut(2 * LEAF).zip(self.offsets.chunks(2 * LEAF))
            {
                to.iter_mut().zip(from).zip(&*scratch).for_each(|((to, z), by)| *to = z * by);
            }
        }
        form.of_offsets(
            level,
            if is_scaled { &self.scaled_offsets } else { &self.offsets },
            scratch,
            values,
        );
    }

    /// A bound on |y·zᵖ|, the factor by which a moment's term can exceed the kernel's: max
    /// |y|·max(1, ‖z‖)^degree.
    #[inline(always)]
    pub fn moment_factor(&self, moments: &RequestedMoments, has_scales: bool) -> LeafArray {
        let mut reach = [0.0; LEAF];
        for lane in 0..LEAF {
            let inverse_scale = if has_scales { self.inverse_scales[FARTHEST][lane] } else { 1.0 };
            reach[lane] = (self.squared[FARTHEST][lane].sqrt() * inverse_scale).max(1.0);
        }
        let mut moment_factor = [moments.largest; LEAF];
        for _ in 0..moments.degree {
            for lane in 0..LEAF {
                moment_factor[lane] = (moment_factor[lane] * reach[lane]).min(f64::MAX);
            }
        }
        moment_factor
    }
}

/// The least distance from each lane's interval to one interval.
#[inline(always)]
fn gap<S: Simd>(simd: S, lows: f64x8<S>, highs: f64x8<S>, [low, high]: [f64; 2]) -> f64x8<S> {
    (lows - high).max(f64x8::splat(simd, low) - highs).max(0.0)
}
