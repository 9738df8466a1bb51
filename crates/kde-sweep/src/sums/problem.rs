//! One request as the sweeps see it, and the way from their sums to an answer with bounds.

use std::borrow::Cow;
use std::ops::Range;

use kde_core::{Floats, Sample, Tolerance};
use kde_engine::{Answer, Request, Skipped, Term};

use super::binning::WeightsAndChannels;
use super::bound::{RoundingModel, SumRounding, log_ceiling};
use super::branch::ProfileBranch;
use super::real::Real;
use super::stages::SeparableTerm;
use super::supports::{MOST_AXES, TargetAxis, edge_squared};

/// An envelope under this may have lost terms to underflow, so bounds take it to be this large.
const LEAST_ENVELOPE: f64 = 1e-250;
/// The same where bandwidths vary, since sums are then multiplied by powers of 1/λ.
pub(super) const LEAST_SCALED_ENVELOPE: f64 = 1e-100;

/// A plain sum is seldom a smaller share of its envelope than this, halved for each axis. This and
/// the next are empirical, and only choose the precision.
const TYPICAL_SHARE_OF_ENVELOPE: f64 = 0.1;
/// A typical ln(total weight / envelope).
const TYPICAL_LOG_RATIO: f64 = 8.0;

/// Targets whose sums are read in one tight loop, so that their cache misses overlap.
const FETCHED: usize = 256;

pub(super) struct SweepProblem<'a> {
    pub sample: &'a Sample,
    pub request: &'a Request<'a>,
    pub branches: &'a [ProfileBranch],
    pub target_axes: Vec<TargetAxis<'a>>,
    pub terms: Vec<SeparableTerm>,
    pub source_values: WeightsAndChannels<'a>,
    rounding_model: RoundingModel<'a>,
}

/// The targets of one axis, as a caller gives them.
#[derive(Clone, Copy)]
pub(super) struct AxisNodes<'a> {
    /// In rising order.
    pub targets: &'a [f64],
    /// 1/λ of each, if bandwidths vary.
    pub inverse_scales: Option<&'a [f64]>,
}

/// What a sweep gives.
pub(super) struct TargetSums {
    /// For each target, last axis fastest, its outputs and then its envelope.
    pub values: Floats,
    pub rounding: SumRounding,
}

impl TargetSums {
    /// Copies the `width` sums of some targets, as many as there is room for. In a loop of their
    /// own, the reads wait for memory side by side.
    fn fetch(&self, targets: impl Iterator<Item = usize>, width: usize, room: &mut [f64]) {
        if width == 2 {
            let all = self.values.as_chunks::<2>().0;
            let room = room.as_chunks_mut().0;
            return room.iter_mut().zip(targets).for_each(|(sums, target)| *sums = all[target]);
        }
        for (sums, target) in room.chunks_exact_mut(width).zip(targets) {
            sums.copy_from_slice(&self.values[target * width..][..width]);
        }
    }
}

impl<'a> SweepProblem<'a> {
    pub fn new(
        sample: &'a Sample,
        request: &'a Request<'a>,
        branches: &'a [ProfileBranch],
        axes: &[AxisNodes<'a>],
    ) -> Self {
        let inverse_units = request.kernel.axis_scales().expect("a tilted bandwidth is declined");
        let edge_squared = edge_squared(request.kernel);
        let target_axis = |(&AxisNodes { targets, inverse_scales }, &inverse_unit)| TargetAxis {
            targets,
            inverse_unit,
            inverse_scales,
            edge_squared,
        };
        let target_axes: Vec<_> = axes.iter().zip(inverse_units).map(target_axis).collect();
        let channels =
            if let Term::Moments { channels, .. } = request.term { channels } else { &[] };
        let source_values = WeightsAndChannels {
            weights: sample.weights().map(Cow::Borrowed),
            channels: channels.iter().map(|&channel| channel.into()).collect(),
        };
        let terms = SeparableTerm::all(request);
        let shape = request.kernel.shape();
        let rounding_model =
            RoundingModel::new(branches, shape, &target_axes, &terms, &source_values);
        Self { sample, request, branches, target_axes, terms, source_values, rounding_model }
    }

    /// Sums of 0 for every target.
    pub fn zero_sums(&self) -> TargetSums {
        let targets: usize =
            self.target_axes.iter().map(|target_axis| target_axis.targets.len()).product();
        let values = Floats::zeros(targets * (self.request.outputs() + 1));
        TargetSums { values, rounding: SumRounding::default() }
    }

    /// Adds a plane of each term to the sums of its targets.
    pub fn collect<T: Real>(&self, planes: &[T], totals: &mut [f64]) {
        let width = self.request.outputs() + 1;
        for (term, plane) in self.terms.iter().zip(planes.chunks_exact(totals.len() / width)) {
            for (sums, &value) in totals.chunks_exact_mut(width).zip(plane) {
                sums[term.output] += term.share * value.into();
            }
        }
    }

    /// Whether plain floats would leave most targets uncertified, if a term meets `depth`
    /// additions.
    pub fn needs_two_floats(&self, depth: usize) -> bool {
        let share = TYPICAL_SHARE_OF_ENVELOPE * 0.5f64.powi(self.target_axes.len() as i32);
        let bound = |output| {
            self.rounding_model.unit_bound(output, SumRounding::of::<f64>(depth), TYPICAL_LOG_RATIO)
        };
        let allowed = share * (self.request.accuracy.rtol + Tolerance::ROUNDING);
        (0..self.request.outputs()).map(bound).any(|bound| bound > allowed)
    }

    /// Values and bounds. Target i of the totals is target `places[i]` of the request.
    pub fn answer(&self, totals: &TargetSums, places: Option<&[u32]>) -> Answer {
        let outputs = self.request.outputs();
        let count = totals.values.len() / (outputs + 1);
        let mut answer = Answer::zeros(count, outputs);
        let unit_bound = |output| self.rounding_model.unit_bound(output, totals.rounding, 0.0);
        let unit_bounds: Vec<f64> = (0..outputs).map(unit_bound).collect();
        let is_compact = self.branches[0].is_compact();
        let total_weight = self.sample.total_weight();
        let varies =
            self.target_axes.iter().any(|target_axis| target_axis.inverse_scales.is_some());
        let least_envelope = if varies { LEAST_SCALED_ENVELOPE } else { LEAST_ENVELOPE };
        // Reading at random and writing in order misses the cache less than the other way round.
        let mut indices = vec![0; places.map_or(0, <[u32]>::len)];
        for (&place, index) in places.unwrap_or_default().iter().zip(0u32..) {
            indices[place as usize] = index;
        }
        let index_of = |target: usize| indices.get(target).map_or(target, |&index| index as usize);
        let results =
            answer.values.chunks_exact_mut(outputs).zip(answer.bounds.chunks_exact_mut(outputs));
        let mut fetched = vec![0.0; FETCHED.min(count) * (outputs + 1)];
        for (target, (values, bounds)) in results.enumerate() {
            if target.is_multiple_of(FETCHED) {
                totals.fetch((target..count).map(index_of), outputs + 1, &mut fetched);
            }
            let index = index_of(target);
            let sums = &fetched[target % FETCHED * (outputs + 1)..];
            let envelope = sums[outputs];
            let factor = if varies { self.inverse_scale(index) } else { 1.0 };
            if is_compact && envelope == 0.0 {
                continue;
            }
            let envelope = envelope.max(least_envelope);
            for output in 0..outputs {
                let unit_bound = match is_compact {
                    true => unit_bounds[output],
                    false => {
                        let log = log_ceiling(total_weight / envelope);
                        self.rounding_model.unit_bound(output, totals.rounding, log)
                    }
                };
                (values[output], bounds[output]) = match sums[output].is_finite() {
                    true => (sums[output] * factor, unit_bound * envelope * factor),
                    false => (0.0, f64::INFINITY),
                };
            }
            if self.request.skipped != Skipped::None {
                self.leave_out(self.request.skipped.row(target), index, envelope, values, bounds);
            }
        }
        answer
    }

    /// Each axis, last first, with its number and the target's node on it.
    fn nodes(&self, mut index: usize) -> impl Iterator<Item = (usize, &TargetAxis<'_>, usize)> {
        self.target_axes.iter().enumerate().rev().map(move |(axis, target_axis)| {
            let node = index % target_axis.targets.len();
            index /= target_axis.targets.len();
            (axis, target_axis, node)
        })
    }

    /// Π 1/λ over the axes, for one target.
    fn inverse_scale(&self, index: usize) -> f64 {
        self.nodes(index).map(|(_, target_axis, node)| target_axis.inverse_scale(node)).product()
    }

    /// Subtracts the term of a source that is left out. The bounds already cover it, as a part of
    /// the envelope.
    fn leave_out(
        &self,
        row: Option<usize>,
        index: usize,
        envelope: f64,
        values: &mut [f64],
        bounds: &mut [f64],
    ) {
        let Some(row) = row else { return };
        let mut z = [0.0; MOST_AXES];
        let source = self.sample.points().row(row);
        let mut term = self.sample.weight(row);
        for (axis, target_axis, node) in self.nodes(index) {
            z[axis] = (source[axis] - target_axis.targets[node])
                * target_axis.inverse_unit
                * target_axis.inverse_scale(node);
            term *= target_axis.inverse_scale(node);
        }
        term *= self.request.kernel.at_offset(&z[..source.len()]);
        if term == 0.0 {
            return;
        }
        if envelope == 1.0 && self.sample.weights().is_none() && self.branches[0].is_compact() {
            // The envelope counts the sources in the support, and this was the only one.
            values.fill(0.0);
            return bounds.fill(0.0);
        }
        values[0] -= term;
        let Term::Moments { channels, moments } = self.request.term else { return };
        for (value, moment) in values[1..].iter_mut().zip(moments) {
            let powers = moment.powers.iter().zip(z).map(|(&power, z)| z.powi(power.into()));
            let y = moment.channel.map_or(1.0, |channel| channels[channel][row]);
            *value -= term * y * powers.product::<f64>();
        }
    }
}

/// The parts of `values` that belong to rising, disjoint runs of targets.
pub(super) fn split_by_targets(
    mut values: &mut [f64],
    per_target: usize,
    runs: impl Iterator<Item = Range<usize>>,
) -> Vec<&mut [f64]> {
    let mut passed = 0;
    let part = |targets: Range<usize>| {
        let rest = &mut std::mem::take(&mut values)[(targets.start - passed) * per_target..];
        let part;
        (part, values) = rest.split_at_mut(targets.len() * per_target);
        passed = targets.end;
        part
    };
    runs.map(part).collect()
}
