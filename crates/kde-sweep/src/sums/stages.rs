//! Which running sums a request needs, and how the sweep along each axis turns them into fewer.
//!
//! Every output is a sum of *separable terms*, Σᵢ wᵢ·yᵢ·Π over the axes of f(zᵢ). Each factor f is
//! a combination of basis functions, so the sweep starts from sums of terms of basis functions. The
//! *stage* of an axis takes them from cells to targets along that axis, and combines that axis's
//! basis functions into its factor. For the term Epanechnikov kernel on two axes:
//!
//! ```text
//! {1, z₀, z₀²} × {1, z₁, z₁²}  ──axis 0──▶  {k(z₀)} × {1, z₁, z₁²}  ──axis 1──▶  k(z₀)·k(z₁)
//! ```
//!
//! The envelope's sums go along beside these. A *plane* is the array of one such sum over all cells
//! or targets, and planes are stored one after another. This module is algebra: it sees no source.

use std::collections::BTreeMap;

use kde_engine::{Moment, Request, Term};
use kde_kernels::Shape;

use super::branch::{AxisFactor, BasisFunction, ProfileBranch};

/// A channel times a factor along each axis. `share` times its sum goes to `output`.
#[derive(Debug, Clone)]
pub(super) struct SeparableTerm {
    pub output: usize,
    pub share: f64,
    pub channel: Option<usize>,
    pub factors: Vec<AxisFactor>,
}

impl SeparableTerm {
    /// The terms of each output, and then that of one more output, the envelope.
    pub fn all(request: &Request<'_>) -> Vec<Self> {
        let d = request.kernel.dimensions();
        let plain = Moment { channel: None, powers: vec![0; d] };
        let moments = if let Term::Moments { moments, .. } = request.term { moments } else { &[] };
        let term = |output, share, moment: &Moment, has_profile: &dyn Fn(usize) -> bool| {
            let factor = |axis| AxisFactor {
                has_profile: has_profile(axis),
                power: moment.powers[axis].into(),
            };
            Self { output, share, channel: moment.channel, factors: (0..d).map(factor).collect() }
        };
        let mut terms = Vec::new();
        for (output, moment) in [&plain].into_iter().chain(moments).enumerate() {
            if request.kernel.shape() == Shape::Additive {
                let along = |own| term(output, 1.0 / d as f64, moment, &|axis| axis == own);
                terms.extend((0..d).map(along));
            } else {
                terms.push(term(output, 1.0, moment, &|_| true));
            }
        }
        terms.push(term(request.outputs(), 1.0, &plain, &|_| false));
        terms
    }
}

/// Planes that differ only in their part and power along the axis that is swept. A change of origin
/// mixes them with one another, and with no other plane.
#[derive(Debug, Clone)]
pub(super) struct SumFamily {
    pub channel: Option<usize>,
    /// The basis function along each later axis.
    pub later: Vec<BasisFunction>,
    pub mode: usize,
    pub parts: usize,
    pub powers: usize,
    /// The stage's input plane of part 0 and power 0. The others follow, powers fastest.
    pub first: usize,
    pub contributions: Vec<PlaneContribution>,
}

impl SumFamily {
    pub fn planes(&self) -> usize {
        self.parts * self.powers
    }

    /// The place of a basis function among the family's planes.
    pub fn place(&self, basis: BasisFunction) -> usize {
        basis.part * self.powers + basis.power
    }
}

/// `coefficient` times a family's sum of `from` about the target is added to the output plane `to`.
#[derive(Debug, Clone, Copy)]
pub(super) struct PlaneContribution {
    pub from: BasisFunction,
    pub to: usize,
    pub coefficient: f64,
}

/// The sweep along one axis.
#[derive(Debug, Clone)]
pub(super) struct AxisStage {
    pub families: Vec<SumFamily>,
    /// The number of planes that it takes.
    pub inputs: usize,
    /// The number of planes that it gives.
    pub outputs: usize,
}

/// What a plane is the sum of.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct PlaneKey {
    channel: Option<usize>,
    /// Along each axis that has been swept.
    finished: Vec<AxisFactor>,
    /// Along each later axis.
    open: Vec<BasisFunction>,
}

/// A stage for each axis. The last one's output planes are the terms, in order. They are found
/// backwards, from the last axis to the first.
pub(super) fn stages(terms: &[SeparableTerm], branches: &[&ProfileBranch]) -> Vec<AxisStage> {
    let finished = |term: &SeparableTerm| PlaneKey {
        channel: term.channel,
        finished: term.factors.clone(),
        open: Vec::new(),
    };
    let mut planes: Vec<PlaneKey> = terms.iter().map(finished).collect();
    let mut stages: Vec<AxisStage> =
        branches.iter().rev().map(|branch| stage_giving(branch, &mut planes)).collect();
    stages.reverse();
    stages
}

/// The stage that gives `planes`, which become those that it takes.
fn stage_giving(branch: &ProfileBranch, planes: &mut Vec<PlaneKey>) -> AxisStage {
    let outputs = planes.len();
    let mut wanted: BTreeMap<(PlaneKey, usize), Vec<PlaneContribution>> = BTreeMap::new();
    for (to, mut plane) in planes.drain(..).enumerate() {
        let factor = plane.finished.pop().expect("a factor for each axis");
        for (from, coefficient) in branch.expand(factor) {
            let contributions = wanted.entry((plane.clone(), from.mode)).or_default();
            contributions.push(PlaneContribution { from, to, coefficient });
        }
    }
    let mut families = Vec::new();
    for ((plane, mode), contributions) in wanted {
        let powers =
            1 + contributions.iter().map(|contribution| contribution.from.power).max().unwrap_or(0);
        let parts = branch.modes[mode].parts();
        let first = planes.len();
        for place in 0..parts * powers {
            let own = BasisFunction { mode, part: place / powers, power: place % powers };
            planes.push(PlaneKey { open: [&[own], &plane.open[..]].concat(), ..plane.clone() });
        }
        let PlaneKey { channel, open: later, .. } = plane;
        families.push(SumFamily { channel, later, mode, parts, powers, first, contributions });
    }
    AxisStage { families, inputs: planes.len(), outputs }
}
