//! Bounds on the kernel between one node and each of 32 targets, or each of 32 other nodes.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::Aligned;
use kde_kernels::lanes::{Form, angles_of_chords, squared_norms};
use kde_kernels::{Kernel, Metric, Shape};

use crate::load::Moments;
use crate::problem::{Problem, Tile};
use crate::row::{GROUPS, LEAF, Row, get, rows_mut, set};
use crate::tree::NodeId;

/// What a chord between two rounded unit vectors can be off by.
const CHORD_ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Each pair of rows is for the nearest pair of points, and then for the farthest.
#[repr(C, align(64))]
#[derive(Default)]
pub(crate) struct Gauge {
    /// The most and the least that the kernel can be, or their logs.
    pub values: [Row; 2],
    /// Squared distances, before any factor on the bandwidth.
    squared: [Row; 2],
    /// The least and the greatest 1/λ.
    pub shrinks: [Row; 2],
    spare: [Row; 2],
    /// Axis after axis, for the kernels that need more than a Euclidean distance.
    offsets: Aligned,
    shrunk: Aligned,
}

impl Gauge {
    /// Measures from each target of a tile to a node of the sources.
    #[inline(always)]
    pub fn measure_tile<S: Simd>(&mut self, simd: S, problem: &Problem, tile: &Tile, id: NodeId) {
        let ends = tile.ends(problem.space.axes);
        let radius = problem.tree.radius(id);
        self.measure(simd, problem, ends, problem.tree.sides(id));
        if radius > 0.0 || problem.space.metric == Metric::Haversine {
            self.widen(problem, &[radius; LEAF]);
        }
    }

    /// Bounds a radial Euclidean kernel from above only, at half the cost.
    #[inline(always)]
    pub fn bound_above<S: Simd>(&mut self, simd: S, problem: &Problem, tile: &Tile, id: NodeId) {
        let [lows, highs] = tile.ends(problem.space.axes);
        let zero = f64x8::splat(simd, 0.0);
        let mut squared = [zero; GROUPS];
        let axes = lows.iter().zip(highs).zip(problem.tree.sides(id)).zip(&problem.space.scales);
        for (((lows, highs), &side), &scale) in axes {
            for group in 0..GROUPS {
                let nearest =
                    gap(simd, get(simd, lows, group), get(simd, highs, group), side) * scale;
                squared[group] = nearest.mul_add(nearest, squared[group]);
            }
        }
        for group in 0..GROUPS {
            set(&mut self.values[0], group, squared[group]);
            set(&mut self.values[1], group, zero);
        }
        Form::new(problem.request.kernel, false).of_squared(problem.level(), &mut self.values[0]);
    }

    /// Sets the factors between a tile and a node, and says whether there are any.
    #[inline(always)]
    pub fn find_shrinks(&mut self, problem: &Problem, tile: &Tile, id: NodeId) -> bool {
        match (&tile.shrinks, problem.shrinks(id)) {
            (Some(shrinks), _) => self.shrinks = [*shrinks; 2],
            (_, Some([least, most])) => self.shrinks = [[least; LEAF], [most; LEAF]],
            _ => return false,
        }
        true
    }

    /// Measures from a box in each lane to one box.
    #[inline(always)]
    pub fn measure<S: Simd>(
        &mut self,
        simd: S,
        problem: &Problem,
        [lows, highs]: [&[Row]; 2],
        sides: &[[f64; 2]],
    ) {
        let metric = problem.space.metric;
        let is_euclidean = matches!(metric, Metric::Euclidean | Metric::Haversine);
        let keeps_offsets = !is_euclidean || problem.request.kernel.shape() != Shape::Radial;
        if keeps_offsets && self.offsets.is_empty() {
            self.offsets.reset(2 * LEAF * sides.len());
        }
        let zero = f64x8::splat(simd, 0.0);
        let mut squared = [[zero; GROUPS]; 2];
        let axes = lows.iter().zip(highs).zip(sides).zip(&problem.space.scales);
        for (axis, (((lows, highs), &[low, high]), &scale)) in axes.enumerate() {
            for group in 0..GROUPS {
                let lows = get(simd, lows, group);
                let highs = get(simd, highs, group);
                // Rounding is monotonic, so these bound the offsets as the pairs compute them.
                let nearest = gap(simd, lows, highs, [low, high]) * scale;
                let farthest = (highs - low).max(f64x8::splat(simd, high) - lows) * scale;
                squared[0][group] += nearest * nearest;
                squared[1][group] += farthest * farthest;
                if keeps_offsets {
                    set(&mut rows_mut(&mut self.offsets)[2 * axis], group, nearest);
                    set(&mut rows_mut(&mut self.offsets)[2 * axis + 1], group, farthest);
                }
            }
        }
        for group in 0..GROUPS {
            set(&mut self.squared[0], group, squared[0][group]);
            set(&mut self.squared[1], group, squared[1][group]);
        }
        if !is_euclidean {
            squared_norms(problem.level(), metric, &self.offsets, self.squared.as_flattened_mut());
        }
    }

    /// Allows for points that lie `radii` beyond the boxes, and on the sphere turns chords into
    /// scaled angles. Both round outward.
    #[inline(always)]
    pub fn widen(&mut self, problem: &Problem, radii: &Row) {
        let is_sphere = problem.space.metric == Metric::Haversine;
        let rounding = (problem.space.axes + 16) as f64 * f64::EPSILON;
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

    /// Bounds the kernel over what was measured. A kernel that changes sign is bounded in size.
    #[inline(always)]
    pub fn bound<S: Simd>(&mut self, simd: S, problem: &Problem, has_shrinks: bool, in_logs: bool) {
        let kernel = problem.request.kernel;
        let mut form = Form::new(kernel, in_logs);
        let is_signed = !kernel.kernel().is_decreasing();
        if !has_shrinks && !is_signed {
            for group in 0..2 * GROUPS {
                set(
                    self.values.as_flattened_mut(),
                    group,
                    get(simd, self.squared.as_flattened(), group),
                );
            }
            return self.apply(problem, form, false);
        }
        // Silverman's kernel lies within √2·exp(−r/√2).
        let stretch = if is_signed { FRAC_1_SQRT_2 } else { 1.0 };
        let shrinks = if has_shrinks { &self.shrinks } else { &[[1.0; LEAF]; 2] };
        if is_signed {
            form.kernel = &Kernel::Exponential;
        }
        for end in 0..2 {
            for lane in 0..LEAF {
                let shrink = shrinks[end][lane] * stretch;
                self.spare[end][lane] = shrink;
                self.values[end][lane] = self.squared[end][lane] * shrink * shrink;
            }
        }
        self.apply(problem, form, true);
        if is_signed {
            let height = SQRT_2.powi(kernel.dimensions() as i32);
            self.values = [self.values[0].map(|most| (most * height).min(1.0)), [0.0; LEAF]];
        }
    }

    #[inline(always)]
    fn apply(&mut self, problem: &Problem, form: Form<'_>, is_shrunk: bool) {
        let level = problem.level();
        let values = self.values.as_flattened_mut();
        if form.shape == Shape::Radial {
            return form.of_squared(level, values);
        }
        let spare = self.spare.as_flattened_mut();
        if is_shrunk {
            self.shrunk.reset(self.offsets.len());
            for (to, from) in self.shrunk.chunks_mut(2 * LEAF).zip(self.offsets.chunks(2 * LEAF)) {
                to.iter_mut().zip(from).zip(&*spare).for_each(|((to, z), by)| *to = z * by);
            }
        }
        form.of_offsets(level, if is_shrunk { &self.shrunk } else { &self.offsets }, spare, values);
    }

    /// The most by which a moment's term can exceed the kernel's.
    #[inline(always)]
    pub fn leverage(&self, moments: &Moments, has_shrinks: bool) -> Row {
        let mut reach = [0.0; LEAF];
        for lane in 0..LEAF {
            let shrink = if has_shrinks { self.shrinks[1][lane] } else { 1.0 };
            reach[lane] = (self.squared[1][lane].sqrt() * shrink).max(1.0);
        }
        let mut leverage = [moments.largest; LEAF];
        for _ in 0..moments.degree {
            for lane in 0..LEAF {
                leverage[lane] = (leverage[lane] * reach[lane]).min(f64::MAX);
            }
        }
        leverage
    }
}

/// The least distance from each lane's interval to one interval.
#[inline(always)]
fn gap<S: Simd>(simd: S, lows: f64x8<S>, highs: f64x8<S>, [low, high]: [f64; 2]) -> f64x8<S> {
    (lows - high).max(f64x8::splat(simd, low) - highs).max(0.0)
}
