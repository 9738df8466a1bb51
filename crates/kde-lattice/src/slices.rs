//! Four and five dimensions, as a stack of lattices with one axis fewer.
//!
//! The trapezoid rule along the last whitened axis is done here, node by node. At a node the
//! sources near it, weighted by their narrow Gaussians, make a sum over the other axes. So only a
//! few slices are in memory at a time. `docs/accuracy.md` derives the bound.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, simd};
use kde_engine::{Answer, Declined, Direct, Request, SumEngine, Survey, Targets, UNDERFLOW};
use kde_kernels::{Kernel, ScaledKernel};
use twofloat::TwoFloat;

use super::LatticeEngine;
use super::locate::HORIZON;

/// Slices that are summed side by side, and then added in order.
const AT_ONCE: usize = 16;
/// The tolerance of the sum that only bounds the cut.
const ROUGH: f64 = 1e-2;

/// All that the tolerance decides. Lengths are in bandwidths.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slicing {
    step: f64,
    /// A point belongs to the slices that are no farther than this.
    pub reach: f64,
    /// The tolerance of each slice.
    pub rtol: f64,
}

/// Points in the order of their last whitened axis, without those past the horizon.
struct Stack {
    /// The node below each, the rest of the way in steps, and its row.
    heights: Vec<(i64, f64, usize)>,
    /// Their other axes.
    coordinates: Vec<f64>,
}

impl Slicing {
    pub fn new(rtol: f64) -> Result<Self, Declined> {
        if !(rtol >= 1e-10) {
            return Err(Declined(
                "above three dimensions it needs an rtol of 1e-10 or more".into(),
            ));
        }
        let rtol = rtol.min(1e-2);
        // An eighth of the tolerance goes to this axis's quadrature. The cut counts against every
        // source that is near along the other axes, so it gets far less.
        let step = PI / (2.0 * (16.0 / rtol).ln()).sqrt();
        Ok(Self { step, reach: (2000.0 / rtol).ln().sqrt(), rtol: 0.85 * rtol })
    }

    /// The mean number of slices that a point belongs to.
    pub fn depth(self) -> f64 {
        2.0 * self.reach / self.step
    }

    /// The plain sums with every source.
    pub fn answer(self, sample: &Sample, request: &Request, control: &Control) -> Result<Answer> {
        let d = sample.dimensions();
        let origin = sample.points().middle();
        let others = request.kernel.bandwidth().of_axes(&(0..d - 1).collect::<Vec<_>>())?;
        let kernel = &ScaledKernel::radial(Kernel::Gaussian, others)?;
        let stack = |points, horizon| self.stack(request.kernel, &origin, points, horizon);
        let sources = stack(sample.points(), HORIZON);
        let coordinates = request.targets.coordinates();
        let is_shared = matches!(request.targets, Targets::Sources(_))
            && sources.heights.iter().all(|height| height.0.abs() as f64 <= 0.25 * HORIZON);
        let own = (!is_shared).then(|| stack(Points::trusted(&coordinates, d), 0.5 * HORIZON));
        let targets = own.as_ref().unwrap_or(&sources);
        let mut answer = Answer::zeros(request.targets.count(), 1);
        answer.bounds.fill(f64::INFINITY);
        if sources.heights.is_empty() || targets.heights.is_empty() {
            return Ok(answer);
        }
        let quiet = &control.quiet();
        let sum = |from: Range<usize>, mut masses: Vec<f64>, to: Range<usize>, rtol: f64| {
            for (mass, height) in masses.iter_mut().zip(&sources.heights[from.clone()]) {
                *mass = (*mass * sample.weight(height.2)).max(f64::MIN_POSITIVE);
            }
            let rows = sources.points(d).slice(from);
            let slice = Sample::new(rows, Some(&masses))?;
            let at = own.as_ref().map(|own| Targets::Points(own.points(d).slice(to)));
            sum_over(
                slice,
                &Request::new(kernel, at.unwrap_or(Targets::Sources(rows)), rtol),
                quiet,
            )
        };
        let all = sources.heights.len();
        let count = targets.heights.len();
        let mut total = sum(0..all, vec![1.0; all], 0..count, ROUGH)?;
        let loss = self.loss();
        for (value, bound) in total.values.iter_mut().zip(&mut total.bounds) {
            (*value, *bound) = (0.0, loss * (value.abs() + *bound) + UNDERFLOW);
        }
        let nodes = self.shared_nodes(&sources, targets);
        let task = control.task("slices", nodes.len());
        for nodes in nodes.chunks(AT_ONCE) {
            let slices = quiet.map("", nodes, |&node| {
                let (from, masses) = self.window(&sources, node, control);
                let (to, weights) = self.window(targets, node, control);
                Ok((to.start, weights, sum(from, masses, to, self.rtol)?))
            })?;
            for (start, weights, slice) in slices {
                for (index, weight) in weights.into_iter().enumerate() {
                    total.values[start + index] += self.factor() * weight * slice.values[index];
                    total.bounds[start + index] += self.factor() * weight * slice.bounds[index];
                }
            }
            task.advance(nodes.len())?;
        }
        let relative = self.relative_error();
        for ((height, value), bound) in targets.heights.iter().zip(total.values).zip(&total.bounds)
        {
            answer.values[height.2] = value;
            answer.bounds[height.2] = bound + relative * (value.abs() + bound);
        }
        Ok(answer)
    }

    fn factor(self) -> f64 {
        self.step * (2.0 / PI).sqrt()
    }

    /// The most that the nodes outside either window take from a pair's factor along this axis.
    fn loss(self) -> f64 {
        let tail = (-self.reach * self.reach).exp() / -(-2.0 * self.reach * self.step).exp_m1();
        4.0 * self.factor() * tail
    }

    /// For the quadrature, and for the rounding of the weights and of a direct slice.
    fn relative_error(self) -> f64 {
        let share = 2.001 * (-0.5 * (PI / self.step).powi(2)).exp() + 2e-13;
        share / (1.0 - share)
    }

    /// Works in twice the precision, so that clusters 10⁹ bandwidths apart keep their digits.
    fn stack(self, kernel: &ScaledKernel, origin: &[f64], points: Points, horizon: f64) -> Stack {
        let d = points.dimensions();
        let whitening = kernel.whitening();
        let factors = &whitening[d * (d - 1)..];
        let height = |(row, point): (usize, &[f64])| {
            let mut height = TwoFloat::from(0.0);
            let mut size = 0.0;
            for axis in 0..d {
                let part = TwoFloat::new_sub(point[axis], origin[axis]) * factors[axis];
                height = height + part;
                size = size + part.hi().abs();
            }
            let height = height / self.step;
            let fraction = (height.hi() - height.hi().floor()) + height.lo();
            let node = height.hi().floor() + fraction.floor();
            (size <= horizon * self.step).then(|| (node as i64, fraction - fraction.floor(), row))
        };
        let mut heights: Vec<_> = points.rows().enumerate().filter_map(height).collect();
        heights.sort_unstable_by_key(|&(node, fraction, row)| (node, fraction.to_bits(), row));
        let mut coordinates = Vec::with_capacity(heights.len() * (d - 1));
        heights.iter().for_each(|height| coordinates.extend(&points.row(height.2)[..d - 1]));
        Stack { heights, coordinates }
    }

    /// The points that belong to a node's slice.
    fn members(self, stack: &Stack, node: i64) -> Range<usize> {
        let first_past = |limit: f64| {
            stack
                .heights
                .partition_point(|&(own, fraction, _)| (own - node) as f64 + fraction < limit)
        };
        first_past(-0.5 * self.depth())..first_past(0.5 * self.depth())
    }

    /// Those points, and the weight of each there.
    fn window(self, stack: &Stack, node: i64, control: &Control) -> (Range<usize>, Vec<f64>) {
        let members = self.members(stack, node);
        let exponent = |&(own, fraction, _): &(i64, f64, usize)| {
            -(((own - node) as f64 + fraction) * self.step).powi(2)
        };
        let mut weights: Vec<f64> = stack.heights[members.clone()].iter().map(exponent).collect();
        simd::exp_in_place(control.level(), &mut weights);
        (members, weights)
    }

    /// The nodes whose slices hold both a source and a target.
    fn shared_nodes(self, sources: &Stack, targets: &Stack) -> Vec<i64> {
        let half = (0.5 * self.depth()).ceil() as i64;
        let mut nodes = Vec::new();
        for run in targets.heights.chunk_by(|a, b| a.0 == b.0) {
            let first = nodes.last().map_or(i64::MIN, |last| last + 1).max(run[0].0 - half);
            nodes.extend(first..=run[0].0 + half + 1);
        }
        nodes.retain(|&node| [sources, targets].iter().all(|s| !self.members(s, node).is_empty()));
        nodes
    }
}

impl Stack {
    fn points(&self, dimensions: usize) -> Points<'_> {
        Points::trusted(&self.coordinates, dimensions - 1)
    }
}

/// One slice's sums, in the unit of its masses. A thin slice, as an outlier makes, goes by pairs.
fn sum_over(slice: Sample, request: &Request<'_>, control: &Control) -> Result<Answer> {
    let slice = Arc::new(slice);
    let lattice = LatticeEngine::new(slice.clone());
    let direct = Direct::new(slice.clone());
    let mut request = *request;
    request.accuracy.log_atol = 0.5 * UNDERFLOW.ln();
    let survey = Survey::new(&slice, &request);
    let cost = |engine: &dyn SumEngine| engine.cost(&request, &survey).unwrap_or(f64::INFINITY);
    let mut answer = if cost(&direct) < cost(&lattice) {
        request.accuracy.rtol = 0.0;
        direct.answer(&request, control)?
    } else {
        lattice.answer(&request, control)?
    };
    let unit = slice.weight_unit();
    answer.values.iter_mut().chain(&mut answer.bounds).for_each(|sum| *sum *= unit);
    Ok(answer)
}
