//! What a query adds up over the rows: the kernel, its gradient, or its integral over a box.
//!
//! Each bounds its term, and the term's Taylor coefficients in the source's position, at a gap δ.
//! With cₙ(δ) the kernel's own bounds:
//!
//! | Integrand | Term | Coefficient n |
//! |---|---|---|
//! | density | k(δ) | cₙ |
//! | gradient | max(δ, 2)·k(δ) | max(cₙ, (n + 1)·cₙ₊₁) |
//! | mass of a box | exp(−δ²/2) | exp(−δ²/4)/√n! |

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::context::{CellView, TreeContext};
use super::table::RowTable;
use crate::extent::{QueryOffset, RowExtent};
use crate::series::{ByDegree, FACTORS_PER_AXIS, FARTHEST, Series, UNDERFLOW_DISTANCE};
use crate::vector::{AxisArray, norm, squared_norm};

/// Beyond this distance, every kernel with a series is under 1e-280.
const NEGLIGIBLE_DISTANCE: f64 = 650.0;
/// The infinite ends of a box are moved to this many bandwidths, so that 0·end is no NaN.
const FARTHEST_END: f64 = 1e9;
/// The series of a box divides by the mass along each axis, which must be above this.
const LEAST_AXIS_MASS: f64 = 1e-50;

/// The running sums of one query. The first has no negative terms, and sets the error budget. The
/// bounds below hold for each of the sums, so one error bound serves them all.
pub(super) trait Integrand {
    /// The query's offset from the extent's centre, and its gaps to the extent's box.
    fn locate(&self, extent: &RowExtent, context: &TreeContext) -> QueryOffset;

    /// A bound on every term of a row of weight 1.
    fn upper_bound(&self, view: &CellView, context: &TreeContext) -> f64;

    /// A likely term at this squared distance. No bound rests on it.
    fn guess(&self, _view: &CellView, squared: f64, context: &TreeContext) -> f64 {
        context.near_field.kernel.kernel().at_squared(squared)
    }

    /// Bounds on the Taylor coefficients of every term, if a series may be used. Those that are
    /// not in a table are written to `scratch`.
    fn coefficients<'a>(
        &self,
        view: &CellView,
        series: &'a Series,
        context: &TreeContext,
        scratch: &'a mut ByDegree,
    ) -> Option<&'a ByDegree>;

    fn highest_order(&self, series: &Series) -> usize {
        series.operators.highest_order
    }

    /// Adds a cell by M2P.
    fn add_series(
        &mut self,
        view: &CellView,
        order: usize,
        moments: &[f64],
        context: &mut TreeContext,
    );

    /// Adds the rows of a leaf exactly.
    fn add_rows(&mut self, table: &RowTable, context: &mut TreeContext);

    /// The first sum so far.
    fn total(&self) -> f64;

    fn clear(&mut self);
}

/// Σ w·k and Σ w·k·y, in units of exp(`log_scale`).
pub(super) struct DensitySum {
    pub target: AxisArray,
    pub log_scale: f64,
    pub sums: [f64; 2],
}

impl DensitySum {
    fn add(&mut self, sums: [f64; 2]) {
        self.sums = [self.sums[0] + sums[0], self.sums[1] + sums[1]];
    }
}

impl Integrand for DensitySum {
    fn locate(&self, extent: &RowExtent, context: &TreeContext) -> QueryOffset {
        extent.locate(&context.whitener, &self.target)
    }

    fn upper_bound(&self, view: &CellView, context: &TreeContext) -> f64 {
        let kernel = &context.near_field.kernel;
        let gaps = &view.gaps[..context.whitener.dimensions];
        match self.log_scale {
            0.0 if view.gap == 0.0 => 1.0,
            0.0 => kernel.at_offset(gaps),
            log_scale => (kernel.log_at_offset(gaps).0 - log_scale).exp(),
        }
    }

    fn coefficients<'a>(
        &self,
        view: &CellView,
        series: &'a Series,
        context: &TreeContext,
        scratch: &'a mut ByDegree,
    ) -> Option<&'a ByDegree> {
        let distance = norm(&view.offset);
        (self.log_scale == 0.0 && distance <= FARTHEST).then(|| match context.is_damped {
            true => {
                *scratch = series.damped_coefficients(distance, view.gap);
                &*scratch
            }
            false => series.coefficients(view.gap),
        })
    }

    fn add_series(
        &mut self,
        view: &CellView,
        order: usize,
        moments: &[f64],
        context: &mut TreeContext,
    ) {
        let Some((series, scratch)) = &mut context.series else { return };
        let mut sums = [0.0; 2];
        let m2p = if context.is_damped { Series::damped_m2p } else { Series::m2p };
        m2p(series, &view.offset, order, moments, &mut sums[..=context.channels], scratch);
        self.add(sums);
    }

    fn add_rows(&mut self, table: &RowTable, context: &mut TreeContext) {
        let target = &self.target[..context.whitener.dimensions];
        self.add(context.near_field.sums(&table.columns, table.span(), target, self.log_scale));
    }

    fn total(&self) -> f64 {
        self.sums[0]
    }

    fn clear(&mut self) {
        self.sums = [0.0; 2];
    }
}

/// Σ w·k, and its derivatives along the whitened axes. For a kernel with a series.
pub(super) struct GradientSum {
    pub target: AxisArray,
    pub series: Series,
    pub sum: f64,
    pub slopes: AxisArray,
}

impl Integrand for GradientSum {
    fn locate(&self, extent: &RowExtent, context: &TreeContext) -> QueryOffset {
        extent.locate(&context.whitener, &self.target)
    }

    fn upper_bound(&self, view: &CellView, context: &TreeContext) -> f64 {
        // For each kernel with a series, |k′(r)| ≤ max(r, 1)·k(r), and that falls from r = 2 on.
        view.gap.clamp(2.0, UNDERFLOW_DISTANCE)
            * context.near_field.kernel.kernel().at_squared(view.gap * view.gap)
    }

    fn coefficients<'a>(
        &self,
        view: &CellView,
        series: &'a Series,
        _: &TreeContext,
        scratch: &'a mut ByDegree,
    ) -> Option<&'a ByDegree> {
        let plain = series.coefficients(view.gap);
        let of_slope =
            |n: usize| plain.get(n + 1).map_or(f64::INFINITY, |next| (n + 1) as f64 * next);
        (norm(&view.offset) <= FARTHEST).then(|| {
            *scratch = std::array::from_fn(|n| plain[n].max(of_slope(n)));
            &*scratch
        })
    }

    fn highest_order(&self, series: &Series) -> usize {
        series.operators.highest_order - 1
    }

    fn add_series(
        &mut self,
        view: &CellView,
        order: usize,
        moments: &[f64],
        context: &mut TreeContext,
    ) {
        let Some((series, scratch)) = &mut context.series else { return };
        let derivatives = &*series.derivatives(&view.offset, order + 1, scratch);
        let moments = &moments[..series.operators.count(order)];
        self.sum +=
            moments.iter().zip(derivatives).map(|(moment, term)| moment * term).sum::<f64>();
        for (axis, slope) in self.slopes[..series.operators.dimensions].iter_mut().enumerate() {
            let (powers, lowered) = series.operators.along(axis);
            let raised = (0..derivatives.len()).filter(|&term| powers[term] > 0);
            *slope += raised
                .map(|term| derivatives[term] * moments[usize::from(lowered[term])])
                .sum::<f64>();
        }
    }

    fn add_rows(&mut self, table: &RowTable, context: &mut TreeContext) {
        for position in table.positions() {
            let t = context.whitener.offset(&table.columns.point(position), &self.target);
            // g(v) and g′(v), where v = |t|²/2.
            let mut profile = [0.0; 2];
            let squared = squared_norm(&t);
            let weight = table.columns.weight(position);
            if squared < NEGLIGIBLE_DISTANCE * NEGLIGIBLE_DISTANCE {
                (self.series.profile.derivatives)(0.5 * squared, &mut profile);
                self.sum += weight * profile[0];
                self.slopes
                    .iter_mut()
                    .zip(t)
                    .for_each(|(slope, t)| *slope += weight * profile[1] * t);
            }
        }
    }

    fn total(&self) -> f64 {
        self.sum
    }

    fn clear(&mut self) {
        self.sum = 0.0;
        self.slopes = [0.0; _];
    }
}

/// Σ w times the share of a row's Gaussian that lies in a box. For a diagonal bandwidth.
pub(super) struct BoxMassSum<'a> {
    /// The ends of each axis, which may be infinite.
    pub sides: &'a [(f64, f64)],
    pub scales: Vec<f64>,
    pub sum: f64,
}

impl BoxMassSum<'_> {
    /// The ends of each axis in bandwidths from a point, cut where the Gaussian has underflowed.
    fn ends(&self, from: &AxisArray) -> impl Iterator<Item = [f64; 2]> {
        let axes = self.sides.iter().zip(&self.scales).zip(*from);
        axes.map(|((&(low, high), scale), x)| {
            [low, high].map(|end| ((end - x) * scale).clamp(-FARTHEST_END, FARTHEST_END))
        })
    }
}

impl Integrand for BoxMassSum<'_> {
    fn locate(&self, extent: &RowExtent, context: &TreeContext) -> QueryOffset {
        // The point of the box that is nearest to the centre is on the near side of every axis.
        let mut nearest = [0.0; _];
        nearest
            .iter_mut()
            .zip(self.ends(&extent.centre))
            .for_each(|(z, [low, high])| *z = 0f64.clamp(low, high));
        QueryOffset { offset: nearest, gaps: extent.gaps(&context.whitener, &nearest, &nearest) }
    }

    fn upper_bound(&self, view: &CellView, _: &TreeContext) -> f64 {
        (-0.5 * view.gap * view.gap).exp()
    }

    fn guess(&self, view: &CellView, _: f64, _: &TreeContext) -> f64 {
        0.5 * self.ends(&view.centre).map(normal_mass).product::<f64>()
    }

    fn coefficients<'a>(
        &self,
        view: &CellView,
        _: &'a Series,
        _: &TreeContext,
        scratch: &'a mut ByDegree,
    ) -> Option<&'a ByDegree> {
        scratch[0] = (-0.25 * view.gap * view.gap).exp();
        (1..scratch.len()).for_each(|n| scratch[n] = scratch[n - 1] / (n as f64).sqrt());
        let has_mass = self.ends(&view.centre).all(|ends| normal_mass(ends) > LEAST_AXIS_MASS);
        has_mass.then_some(scratch)
    }

    fn add_series(
        &mut self,
        view: &CellView,
        order: usize,
        moments: &[f64],
        context: &mut TreeContext,
    ) {
        let Some((series, scratch)) = &mut context.series else { return };
        let mut centre_mass = 1.0;
        for (ends, factors) in
            self.ends(&view.centre).zip(scratch.factors.chunks_exact_mut(FACTORS_PER_AXIS))
        {
            let mass = normal_mass(ends);
            // The integral of a derivative is the derivative before it, between the ends.
            let mut previous = [0.0; 2];
            let mut current = ends.map(|end| (-0.5 * end * end).exp() / TAU.sqrt());
            for power in 1..order {
                factors[power] = (current[1] - current[0]) / mass;
                (previous, current) = (
                    current,
                    [0, 1].map(|k| -ends[k] * current[k] - (power - 1) as f64 * previous[k]),
                );
            }
            centre_mass *= mass;
        }
        let mut sum = [0.0];
        series.operators.m2p(moments, order, &mut sum, scratch);
        self.sum += centre_mass * sum[0];
    }

    fn add_rows(&mut self, table: &RowTable, _: &mut TreeContext) {
        let mass =
            |position| self.ends(&table.columns.point(position)).map(normal_mass).product::<f64>();
        self.sum += table
            .positions()
            .map(|position| table.columns.weight(position) * mass(position))
            .sum::<f64>();
    }

    fn total(&self) -> f64 {
        self.sum
    }

    fn clear(&mut self) {
        self.sum = 0.0;
    }
}

/// The standard normal mass between two ends, as a difference of the two smaller tails.
fn normal_mass([low, high]: [f64; 2]) -> f64 {
    let (near, far) = if low + high > 0.0 { (low, high) } else { (-high, -low) };
    0.5 * (libm::erfc(FRAC_1_SQRT_2 * near) - libm::erfc(FRAC_1_SQRT_2 * far))
}
