//! Four and five dimensions, as a stack of sums with one axis fewer.
//!
//! Call a point's last whitened coordinate its *height* h. The trapezoid rule along that axis is
//! done here, node by node. With g(v) = exp(−v²), and k′ the kernel over the other axes:
//!
//! ```text
//! S(t) ≈ C·Σₙ g(yₙ − h(t))·Sₙ(t),    Sₙ(t) = Σᵢ wᵢ·g(yₙ − h(sᵢ))·k′(sᵢ − t)
//! ```
//!
//! Each *slice* Sₙ is an ordinary weighted sum, over the sources within `radius` of node n and for
//! the targets within it. Only a few slices are in memory at a time. A target's bound adds
//!
//! - the slices' own bounds, weighted like their values;
//! - for the nodes beyond the radius, [`Slicing::truncation_error`] times Σᵢ wᵢ·k′(sᵢ − t), which
//!   one more, rough, sum gives;
//! - for aliasing and rounding, [`Slicing::relative_error`] of the result.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, simd};
use kde_engine::{Answer, Declined, Direct, Request, SumEngine, Survey, Targets, UNDERFLOW};
use kde_kernels::{Kernel, ScaledKernel};
use twofloat::TwoFloat;

use crate::design::LOOSEST_RTOL;
use crate::layout::{HORIZON, TARGET_HORIZON, split_position};
use crate::trapezoid;

/// The slices that are summed side by side, and then added in order.
const SLICES_AT_ONCE: usize = 16;
const TIGHTEST_RTOL: f64 = 1e-10;
/// The two first aliases along this axis make an eighth of rtol.
const ALIASING_DIVISOR: f64 = 16.0;
/// exp(−radius²) is rtol over this. It is large, and empirical, because truncation counts against
/// every source that is near along the other axes, whatever its height.
const TRUNCATION_DIVISOR: f64 = 2000.0;
/// The share of rtol that is left for each slice.
const SLICE_SHARE: f64 = 0.85;

/// All that the tolerance decides about the last axis. Lengths are in bandwidths.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slicing {
    step: f64,
    /// A point belongs to the slices that are no farther than this.
    pub radius: f64,
    /// The tolerance of each slice.
    pub rtol: f64,
}

/// Points in the order of their heights, without those past the horizon.
struct HeightOrder {
    heights: Vec<Height>,
    /// Their other axes, row after row.
    coordinates: Vec<f64>,
}

/// A point's height, in steps.
#[derive(Clone, Copy)]
struct Height {
    /// The node below it.
    node: i64,
    /// The rest of the way, from 0 to 1.
    fraction: f64,
    /// The point's row in its table.
    row: usize,
}

/// The points of one slice, as a range of a [`HeightOrder`], and the weight g of each.
struct SliceMembers {
    range: Range<usize>,
    weights: Vec<f64>,
}

impl Slicing {
    pub fn new(rtol: f64) -> Result<Self, Declined> {
        if !(rtol >= TIGHTEST_RTOL) {
            return Err(Declined(format!(
                "above three dimensions it needs an rtol of {TIGHTEST_RTOL:e} or more"
            )));
        }
        let rtol = rtol.min(LOOSEST_RTOL);
        Ok(Self {
            step: trapezoid::step_for(ALIASING_DIVISOR / rtol),
            radius: (TRUNCATION_DIVISOR / rtol).ln().sqrt(),
            rtol: SLICE_SHARE * rtol,
        })
    }

    /// The mean number of slices that a point belongs to.
    pub fn slices_per_point(self) -> f64 {
        2.0 * self.radius / self.step
    }

    /// The plain sums over every source. `lattice_on` prepares the engine for a slice.
    pub fn answer(
        self,
        sample: &Sample,
        request: &Request<'_>,
        lattice_on: fn(Arc<Sample>) -> Box<dyn SumEngine>,
        control: &Control,
    ) -> Result<Answer> {
        let d = sample.dimensions();
        let origin = sample.points().middle();
        let other_axes = request.kernel.bandwidth().of_axes(&(0..d - 1).collect::<Vec<_>>())?;
        let kernel = &ScaledKernel::radial(Kernel::Gaussian, other_axes)?;
        let sort = |points, horizon| self.sort(request.kernel, &origin, points, horizon);
        let sources = sort(sample.points(), HORIZON);
        let coordinates = request.targets.coordinates();
        // The sources' order serves the targets too, if all are well within the targets' horizon.
        let is_shared = matches!(request.targets, Targets::Sources(_))
            && sources.heights.iter().all(|h| h.node.abs() as f64 <= 0.5 * TARGET_HORIZON);
        let separate = (!is_shared).then(|| sort(Points::trusted(&coordinates, d), TARGET_HORIZON));
        let targets = separate.as_ref().unwrap_or(&sources);
        let mut answer = Answer::zeros(request.targets.count(), 1);
        answer.bounds.fill(f64::INFINITY);
        if sources.heights.is_empty() || targets.heights.is_empty() {
            return Ok(answer);
        }

        // The sum over the other axes, from some sources to a range of the targets.
        let quiet = &control.quiet();
        let sum = |from: SliceMembers, to: Range<usize>, rtol: f64| {
            let mut masses = from.weights;
            for (mass, height) in masses.iter_mut().zip(&sources.heights[from.range.clone()]) {
                *mass = (*mass * sample.weight(height.row)).max(f64::MIN_POSITIVE);
            }
            let rows = sources.points(d).slice(from.range);
            let at = match &separate {
                Some(targets) => Targets::Points(targets.points(d).slice(to)),
                None => Targets::Sources(rows),
            };
            let slice = Sample::new(rows, Some(&masses))?;
            sum_slice(slice, &Request::new(kernel, at, rtol), lattice_on, quiet)
        };

        // The totals are in the targets' order. Their bounds start as that of truncation.
        let count = sources.heights.len();
        let every_source = SliceMembers { range: 0..count, weights: vec![1.0; count] };
        let mut total = sum(every_source, 0..targets.heights.len(), LOOSEST_RTOL)?;
        let truncation = self.truncation_error();
        for (value, bound) in total.values.iter_mut().zip(&mut total.bounds) {
            *bound = truncation * (value.abs() + *bound) + UNDERFLOW;
            *value = 0.0;
        }

        let node_factor = trapezoid::node_factor(self.step);
        let nodes = self.shared_nodes(&sources, targets);
        let task = control.task("slices", nodes.len());
        for nodes in nodes.chunks(SLICES_AT_ONCE) {
            let slices = quiet.map("", nodes, |&node| {
                let to = self.members(targets, node, control);
                let sums = sum(self.members(&sources, node, control), to.range.clone(), self.rtol)?;
                Ok((to, sums))
            })?;
            for (members, sums) in slices {
                for (index, (target, weight)) in members.range.zip(members.weights).enumerate() {
                    total.values[target] += node_factor * weight * sums.values[index];
                    total.bounds[target] += node_factor * weight * sums.bounds[index];
                }
            }
            task.advance(nodes.len())?;
        }

        let relative = self.relative_error();
        for ((height, value), bound) in targets.heights.iter().zip(total.values).zip(&total.bounds)
        {
            answer.values[height.row] = value;
            answer.bounds[height.row] = bound + relative * (value.abs() + bound);
        }
        Ok(answer)
    }

    /// The most that the nodes beyond the radius R take from a pair's factor along this axis. They
    /// make four tails, on both sides of both points, and each is below a geometric series:
    /// 4·C·exp(−R²)/(1 − exp(−2Rδ)).
    fn truncation_error(self) -> f64 {
        let tail = (-self.radius * self.radius).exp() / -(-2.0 * self.radius * self.step).exp_m1();
        4.0 * trapezoid::node_factor(self.step) * tail
    }

    /// q/(1 − q), where q covers aliasing along this axis and rounding.
    fn relative_error(self) -> f64 {
        /// The two first aliases, and all the others within a thousandth of one.
        const ALIASES: f64 = 2.001;
        /// That of the weights g, and of a slice that is summed directly.
        const ROUNDING: f64 = 2e-13;
        let q = ALIASES * (-0.5 * (PI / self.step).powi(2)).exp() + ROUNDING;
        q / (1.0 - q)
    }

    /// Heights are in twice the precision, so that clusters 10⁹ bandwidths apart keep their digits.
    fn sort(
        self,
        kernel: &ScaledKernel,
        origin: &[f64],
        points: Points<'_>,
        horizon: f64,
    ) -> HeightOrder {
        let d = points.dimensions();
        let whitening = kernel.whitening();
        let last_row = &whitening[d * (d - 1)..];
        let height = |(row, point): (usize, &[f64])| {
            let mut height = TwoFloat::from(0.0);
            let mut size = 0.0;
            for axis in 0..d {
                let product = TwoFloat::new_sub(point[axis], origin[axis]) * last_row[axis];
                height += product;
                size += product.hi().abs();
            }
            let (node, fraction) = split_position(height / self.step);
            (size <= horizon * self.step).then_some(Height { node: node as i64, fraction, row })
        };
        let mut heights: Vec<Height> = points.rows().enumerate().filter_map(height).collect();
        heights.sort_unstable_by_key(|height| (height.node, height.fraction.to_bits(), height.row));
        let mut coordinates = Vec::with_capacity(heights.len() * (d - 1));
        heights.iter().for_each(|height| coordinates.extend(&points.row(height.row)[..d - 1]));
        HeightOrder { heights, coordinates }
    }

    /// The points within the radius of a node.
    fn range(self, order: &HeightOrder, node: i64) -> Range<usize> {
        let first_from =
            |steps: f64| order.heights.partition_point(|height| height.above(node) < steps);
        first_from(-0.5 * self.slices_per_point())..first_from(0.5 * self.slices_per_point())
    }

    fn members(self, order: &HeightOrder, node: i64, control: &Control) -> SliceMembers {
        let range = self.range(order, node);
        let exponent = |height: &Height| -(height.above(node) * self.step).powi(2);
        let mut weights: Vec<f64> = order.heights[range.clone()].iter().map(exponent).collect();
        simd::exp_in_place(control.level(), &mut weights);
        SliceMembers { range, weights }
    }

    /// The nodes whose slices hold both a source and a target, in rising order.
    fn shared_nodes(self, sources: &HeightOrder, targets: &HeightOrder) -> Vec<i64> {
        let reach = (0.5 * self.slices_per_point()).ceil() as i64;
        let mut nodes = Vec::new();
        for in_one_cell in targets.heights.chunk_by(|a, b| a.node == b.node) {
            let below = in_one_cell[0].node;
            let first = nodes.last().map_or(i64::MIN, |last| last + 1).max(below - reach);
            nodes.extend(first..=below + reach + 1);
        }
        let has_members = |order, node| !self.range(order, node).is_empty();
        nodes.retain(|&node| has_members(sources, node) && has_members(targets, node));
        nodes
    }
}

impl HeightOrder {
    /// The points without their last axis, for data of `dimensions` axes.
    fn points(&self, dimensions: usize) -> Points<'_> {
        Points::trusted(&self.coordinates, dimensions - 1)
    }
}

impl Height {
    /// How many steps it lies above a node.
    fn above(&self, node: i64) -> f64 {
        (self.node - node) as f64 + self.fraction
    }
}

/// One slice's sums, in the unit of its masses. A slice of few points, as an outlier makes, is
/// summed directly.
fn sum_slice(
    slice: Sample,
    request: &Request<'_>,
    lattice_on: fn(Arc<Sample>) -> Box<dyn SumEngine>,
    control: &Control,
) -> Result<Answer> {
    let slice = Arc::new(slice);
    let lattice = lattice_on(slice.clone());
    let direct = Direct::new(slice.clone());
    let mut request = *request;
    // With an atol, the direct sum does not redo tiny sums under a log scale.
    request.accuracy.log_atol = 0.5 * UNDERFLOW.ln();
    let survey = Survey::new(&slice, &request);
    let cost = |engine: &dyn SumEngine| engine.cost(&request, &survey).unwrap_or(f64::INFINITY);
    let mut answer = if cost(&direct) < cost(&*lattice) {
        request.accuracy.rtol = 0.0;
        direct.answer(&request, control)?
    } else {
        lattice.answer(&request, control)?
    };
    let weight_unit = slice.weight_unit();
    answer.values.iter_mut().chain(&mut answer.bounds).for_each(|sum| *sum *= weight_unit);
    Ok(answer)
}
