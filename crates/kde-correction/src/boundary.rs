//! The local linear correction at bounds.
//!
//! Cut the kernel about a target to the domain. Let it have the mass A there, the mean μ and the
//! covariance Σ, and let m be the mean offset of the rows under the kernel. With S the estimate that
//! ignores the bounds, fitting a plane to the density by least squares under the kernel gives
//!
//! ```text
//! (S/A)·(1 + t),     t = −μᵀ·Σ⁻¹·(m − μ)
//! ```
//!
//! (Jones, "Simple boundary correction for kernel density estimation"). Away from the bounds μ is 0,
//! and this is S. It can be negative, so 1 + t is replaced by a smooth positive function that has its
//! value and slope at t = 0. Axes without a bound drop out, since the cut does not move them.

use kde_core::{Control, Points, Result};
use kde_density::RowDensity;
use kde_engine::{Moment, Request, Sums, Targets, Term};
use kde_folding::Folded;
use kde_kernels::ScaledKernel;
use kde_space::{Edge, Space};

use crate::options::bounded_axes;
use crate::truncated::{Side, Truncated, Truncator};

/// The width of the bend in the positive function. The less it is, the better the estimate follows a
/// density that falls to 0 at a bound, and the more weight the bias correction gives a stray row there.
const BEND: f64 = 0.15;
/// The moments are asked for to this share of rtol, since t magnifies their error.
const MOMENT_RTOL_SHARE: f64 = 0.1;
/// A sum whose bound is over this share of it, as an atol allows, tells nothing of the slope.
const LARGEST_RELATIVE_BOUND: f64 = 0.1;
const TARGETS_IN_JOB: usize = 4096;

/// The bounds of a space, as one kernel meets them.
#[derive(Debug)]
pub(crate) struct LinearBounds {
    axes: Vec<BoundedAxis>,
    truncator: Truncator,
    /// The edges of the space without its bounds. Periods still wrap.
    pub periods: Vec<Edge>,
}

#[derive(Debug)]
struct BoundedAxis {
    number: usize,
    ends: Side,
    /// The profile's unit of length along it.
    unit: f64,
    /// The factors that take the whitened offset to that along this axis, in that unit.
    unwhitening: Vec<f64>,
}

/// The correction at one target, as two factors on the estimate that ignores the bounds.
#[derive(Clone, Copy)]
pub(crate) struct BoundaryFactors {
    pub target: usize,
    /// 1/A.
    pub for_mass: f64,
    /// About 1 + t.
    pub for_slope: f64,
}

impl LinearBounds {
    pub fn new(kernel: &ScaledKernel, space: &Space) -> Self {
        let d = space.dimensions();
        let numbers = bounded_axes(space);
        let factor = kernel.bandwidth().factor();
        let axis = |&number: &usize| {
            let deviation = kernel.bandwidth().deviations()[number];
            BoundedAxis {
                number,
                ends: space.edges()[number].ends(),
                unit: deviation * kernel.radius(),
                unwhitening: factor[number * d..][..d]
                    .iter()
                    .map(|entry| entry / deviation)
                    .collect(),
            }
        };
        let period = |&edge: &Edge| if let Edge::Bounded(..) = edge { Edge::Open } else { edge };
        Self {
            axes: numbers.iter().map(axis).collect(),
            truncator: Truncator::new(kernel, &numbers),
            periods: space.edges().iter().map(period).collect(),
        }
    }

    /// The factors at each of the `targets` that a bound is within reach of. `log_atol` is the error,
    /// as a plain sum, that the estimate may have beside `rtol`.
    pub fn factors(
        &self,
        rows: &RowDensity,
        targets: Points<'_>,
        rtol: f64,
        log_atol: f64,
        control: &Control,
    ) -> Result<Vec<BoundaryFactors>> {
        let d = targets.dimensions();
        let reach = self.truncator.reach;
        let is_near = |&target: &usize| {
            self.sides(targets.row(target)).any(|(low, high)| -low < reach || high < reach)
        };
        let near: Vec<usize> = (0..targets.len()).filter(is_near).collect();
        if near.is_empty() {
            return Ok(Vec::new());
        }
        let places = targets.pick(near.iter().copied());
        let first_moment = |axis: usize| Moment {
            channel: None,
            powers: (0..d).map(|own| u8::from(own == axis)).collect(),
        };
        let last_axis = self.axes[self.axes.len() - 1].number;
        let moments: Vec<Moment> = (0..=last_axis).map(first_moment).collect();
        let mut request = Request::new(
            &rows.kernel,
            Targets::Points(Points::trusted(&places, d)),
            MOMENT_RTOL_SHARE * rtol,
        );
        request.term = Term::Moments { channels: &[], moments: &moments };
        request.accuracy.log_atol = log_atol + MOMENT_RTOL_SHARE.ln();
        let answer = Folded { sums: rows.sums(), edges: &self.periods }.sums(&request, control)?;

        let jobs = near.chunks(TARGETS_IN_JOB).enumerate();
        let parts = control.map("boundary", jobs, |(job, members)| {
            let mut sides = Vec::new();
            let zeros = vec![0.0; self.axes.len()];
            let mut cut = Truncated { mass: 1.0, mean: zeros.clone(), pull: zeros };
            let of_target = |(index, &target): (usize, &usize)| {
                sides.clear();
                sides.extend(self.sides(targets.row(target)));
                self.truncator.cut(&sides, &mut cut);
                let (sums, bounds) = answer.of(job * TARGETS_IN_JOB + index);
                let is_known =
                    sums[0] > 0.0 && bounds[0] <= LARGEST_RELATIVE_BOUND.max(rtol) * sums[0];
                let for_slope = if is_known { positive(self.slope_term(&cut, sums)) } else { 1.0 };
                BoundaryFactors { target, for_mass: cut.mass.recip(), for_slope }
            };
            Ok(members.iter().enumerate().map(of_target).collect::<Vec<_>>())
        })?;
        Ok(parts.concat())
    }

    fn sides(&self, target: &[f64]) -> impl Iterator<Item = Side> {
        self.axes.iter().map(|axis| {
            let x = target[axis.number];
            (((axis.ends.0 - x) / axis.unit).min(0.0), ((axis.ends.1 - x) / axis.unit).max(0.0))
        })
    }

    /// t, from the plain sum and its first moments.
    fn slope_term(&self, cut: &Truncated, sums: &[f64]) -> f64 {
        let of_axis = |(index, axis): (usize, &BoundedAxis)| {
            let moment: f64 =
                axis.unwhitening.iter().zip(&sums[1..]).map(|(factor, sum)| factor * sum).sum();
            cut.pull[index] * (cut.mean[index] - moment / sums[0])
        };
        let term: f64 = self.axes.iter().enumerate().map(of_axis).sum();
        // A domain that is a rounding of the kernel's width has no variance left to divide by.
        if term.is_finite() { term } else { 0.0 }
    }
}

/// The branch of a hyperbola that is 1 with a slope of 1 at t = 0, and falls to 0 as 1/|t|. It stays
/// nearer to 1 + t than Jones and Foster's exp(t) does, which is 0.37 where the density reaches 0.
fn positive(t: f64) -> f64 {
    let line = 1.0 - BEND * BEND + (1.0 + BEND * BEND) * t;
    let root = line.hypot(2.0 * BEND);
    if line > 0.0 { 0.5 * (root + line) } else { 2.0 * BEND * BEND / (root - line) }
}
