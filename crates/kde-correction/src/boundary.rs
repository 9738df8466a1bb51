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
//!
//! m needs no moments, which are far slower on a grid than plain sums. Rows that are reweighted by
//! their distance from a line just outside the bound have a plain sum that is S times their mean
//! distance from that line.

use std::sync::Arc;

use kde_core::{Control, Grid, Points, Result, Sample, Scale, Tolerance};
use kde_density::RowDensity;
use kde_engine::{At, Estimate};
use kde_folding::Folded;
use kde_space::{Edge, Space};

use crate::options::bounded_axes;
use crate::truncated::{Side, Truncated, Truncator};

/// The width of the bend in the positive function. The less it is, the better the estimate follows a
/// density that falls to 0 at a bound, and the more weight the bias correction gives a stray row there.
const BEND: f64 = 0.15;
/// No row counts as farther from a bound than this, in the profile's unit, so that weights stay finite.
const FARTHEST: f64 = 1e150;
const TARGETS_IN_JOB: usize = 4096;

/// The bounds of a space, as the kernels of some rows meet them.
#[derive(Debug)]
pub(crate) struct LinearBounds {
    axes: Vec<BoundedAxis>,
    bounds: Vec<Bound>,
    truncator: Truncator,
    /// The edges of the space without its bounds. Periods still wrap.
    pub periods: Vec<Edge>,
}

#[derive(Debug, Clone, Copy)]
struct BoundedAxis {
    number: usize,
    ends: Side,
    /// The profile's unit of length along it.
    unit: f64,
}

/// One finite end of an axis.
#[derive(Debug)]
struct Bound {
    /// The place of its axis among the bounded ones.
    index: usize,
    is_low: bool,
    /// The rows, each with its weight times 1 + its distance from this end.
    rows: RowDensity,
    /// The weighted mean of that factor.
    mean_factor: f64,
}

/// The estimate that ignores the bounds, at some targets.
pub(crate) struct Uncorrected<'a> {
    pub targets: Points<'a>,
    /// The grid whose nodes they are, if any.
    pub grid: Option<&'a Grid>,
    pub values: &'a [f64],
    pub scale: Scale,
    pub rtol: f64,
    pub atol: f64,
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

impl BoundedAxis {
    /// The offsets of the two ends from `x`, in the profile's unit.
    fn side(self, x: f64) -> Side {
        (((self.ends.0 - x) / self.unit).min(0.0), ((self.ends.1 - x) / self.unit).max(0.0))
    }

    fn distance(self, x: f64, is_low: bool) -> f64 {
        let (low, high) = self.side(x);
        if is_low { -low } else { high }
    }
}

impl LinearBounds {
    pub fn new(rows: &RowDensity, space: &Space) -> Result<Self> {
        let kernel = &rows.kernel;
        let sample = rows.sample();
        let numbers = bounded_axes(space);
        let axis = |&number: &usize| BoundedAxis {
            number,
            ends: space.edges()[number].ends(),
            unit: kernel.bandwidth().deviations()[number] * kernel.radius(),
        };
        let axes: Vec<BoundedAxis> = numbers.iter().map(axis).collect();
        let mut bounds = Vec::new();
        for (index, axis) in axes.iter().enumerate() {
            let ends = [(axis.ends.0, true), (axis.ends.1, false)];
            for (_, is_low) in ends.into_iter().filter(|(end, _)| end.is_finite()) {
                let weight = |(row, point): (usize, &[f64])| {
                    sample.weight(row)
                        * (1.0 + axis.distance(point[axis.number], is_low).min(FARTHEST))
                };
                let weights: Vec<f64> = sample.points().rows().enumerate().map(weight).collect();
                let reweighted = Sample::new(sample.points(), Some(&weights))?;
                let mean_factor =
                    reweighted.total_weight() * reweighted.weight_unit() / sample.total_weight();
                let rows =
                    RowDensity::new(Arc::new(reweighted), kernel.clone(), rows.planner.forced());
                bounds.push(Bound { index, is_low, rows, mean_factor });
            }
        }
        let period = |&edge: &Edge| if let Edge::Bounded(..) = edge { Edge::Open } else { edge };
        let periods = space.edges().iter().map(period).collect();
        Ok(Self { axes, bounds, truncator: Truncator::new(kernel, &numbers), periods })
    }

    /// The factors at each target that a bound is within reach of.
    pub fn factors(
        &self,
        estimate: &Uncorrected<'_>,
        control: &Control,
    ) -> Result<Vec<BoundaryFactors>> {
        let targets = estimate.targets;
        let width = self.axes.len();
        let mut mean_offsets = vec![0.0; targets.len() * width];
        let mut is_near = vec![false; targets.len()];
        for bound in &self.bounds {
            for (target, offset) in self.mean_offsets(bound, estimate, control)? {
                mean_offsets[target * width + bound.index] = offset;
                is_near[target] = true;
            }
        }
        let near: Vec<usize> = (0..targets.len()).filter(|&target| is_near[target]).collect();
        let parts = control.map("boundary", near.chunks(TARGETS_IN_JOB), |members| {
            let mut sides = Vec::new();
            let mut cut = Truncated { mass: 1.0, mean: vec![0.0; width], pull: vec![0.0; width] };
            let of_target = |&target: &usize| {
                sides.clear();
                sides.extend(
                    self.axes.iter().map(|axis| axis.side(targets.row(target)[axis.number])),
                );
                self.truncator.cut(&sides, &mut cut);
                let of_axis = |index: usize| {
                    cut.pull[index] * (cut.mean[index] - mean_offsets[target * width + index])
                };
                let term: f64 = (0..width).map(of_axis).sum();
                // Where the estimate is 0 there is no mean offset, and nothing to correct.
                let for_slope = if term.is_finite() { positive(term) } else { 1.0 };
                BoundaryFactors { target, for_mass: cut.mass.recip(), for_slope }
            };
            Ok(members.iter().map(of_target).collect::<Vec<_>>())
        })?;
        Ok(parts.concat())
    }

    /// m along one axis, at each target that has this `bound` within reach and no nearer one there.
    fn mean_offsets(
        &self,
        bound: &Bound,
        estimate: &Uncorrected<'_>,
        control: &Control,
    ) -> Result<Vec<(usize, f64)>> {
        let &Uncorrected { targets, grid, values, scale, rtol, atol } = estimate;
        let axis = self.axes[bound.index];
        let is_served = |x: f64| {
            let (low, high) = axis.side(x);
            (-low <= high) == bound.is_low && high.min(-low) < self.truncator.reach
        };
        let place = |target: usize| targets.row(target)[axis.number];
        let served: Vec<usize> =
            (0..targets.len()).filter(|&target| is_served(place(target))).collect();
        if served.is_empty() {
            return Ok(Vec::new());
        }
        let slab;
        let picked;
        let at: At<'_> = match grid {
            Some(grid) => {
                let mut nodes = grid.axes().to_vec();
                nodes[axis.number].retain(|&x| is_served(x));
                slab = Grid::from_axes(nodes)?;
                (&slab).into()
            }
            None => {
                picked = targets.pick(served.iter().copied());
                Points::trusted(&picked, targets.dimensions()).into()
            }
        };
        let sums = Folded { sums: bound.rows.sums(), edges: &self.periods };
        let tolerance = Tolerance::new(rtol, Some(atol / bound.mean_factor))?;
        let reweighted =
            Estimate::new(&sums, &bound.rows.kernel, tolerance, control).evaluate(at, scale)?;
        let offset = |(target, own): (usize, f64)| {
            let ratio = match scale {
                Scale::Plain => own / values[target],
                Scale::Log => (own - values[target]).exp(),
            };
            let inwards =
                ratio * bound.mean_factor - 1.0 - axis.distance(place(target), bound.is_low);
            (target, if bound.is_low { inwards } else { -inwards })
        };
        Ok(served.into_iter().zip(reweighted).map(offset).collect())
    }
}

/// The branch of a hyperbola that is 1 with a slope of 1 at t = 0, and falls to 0 as 1/|t|. It stays
/// nearer to 1 + t than Jones and Foster's exp(t) does, which is 0.37 where the density reaches 0.
fn positive(t: f64) -> f64 {
    let line = 1.0 - BEND * BEND + (1.0 + BEND * BEND) * t;
    let root = line.hypot(2.0 * BEND);
    if line > 0.0 { 0.5 * (root + line) } else { 2.0 * BEND * BEND / (root - line) }
}
