//! What the steps of one request share and hand on.

use kde_core::{Control, Task};
use kde_engine::Request;
use kde_tree::NodeId;

use super::sources::{FmmOutput, FmmSources};
use super::tree::FmmTree;
use crate::near_field::NearField;
use crate::series::{Series, SeriesScratch};
use crate::whitener::Whitener;

/// The share of the tolerance that is spent on the way down. Leaves spend most of the rest.
pub const SPENT_ABOVE: f64 = 0.4;

/// Counts of the work of one request.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct FmmCounts {
    /// Pairs of points that were summed exactly.
    pub pairs: u64,
    /// Series that were evaluated at a target.
    pub m2p: u64,
    /// Series that were turned into local ones.
    pub m2l: u64,
    /// Local series that were handed down.
    pub l2l: u64,
    /// Pairs of nodes that were too far apart to matter.
    pub dropped: u64,
}

impl std::ops::AddAssign for FmmCounts {
    fn add_assign(&mut self, other: Self) {
        self.pairs += other.pairs;
        self.m2p += other.m2p;
        self.m2l += other.m2l;
        self.l2l += other.l2l;
        self.dropped += other.dropped;
    }
}

/// What all the threads of one request share.
pub struct Fmm<'a> {
    pub request: &'a Request<'a>,
    pub series: Series,
    pub whitener: &'a Whitener,
    pub sources: FmmSources<'a>,
    pub targets: &'a FmmTree,
    pub outputs: Vec<FmmOutput<'a>>,
    /// The highest degree of an output's powers.
    pub degree: usize,
    /// Where each row of the sample lies in its tree, if any is to be left out.
    pub source_positions: Vec<usize>,
    /// The most that leaving a source out takes from a sum.
    pub largest_skipped: f64,
    /// rtol/(1 + rtol), since the promise is tested against the sum less its error.
    pub rtol: f64,
    pub atol: f64,
    pub usual_order: usize,
    /// The nanoseconds of one exact pair.
    pub pair_cost: f64,
    /// The nanoseconds of M2L at each order.
    pub m2l_costs: Vec<f64>,
    pub control: &'a Control,
    pub task: Task<'a>,
}

/// The working space of one thread.
pub struct FmmScratch {
    pub series: SeriesScratch,
    pub near_field: NearField,
}

impl Fmm<'_> {
    pub fn scratch(&self) -> FmmScratch {
        let near_field = NearField::new(self.request.kernel, self.control.level());
        FmmScratch { series: self.series.scratch(), near_field }
    }
}

/// What a node of targets hands to its children.
#[derive(Debug, Clone, Default)]
pub struct Inheritance {
    /// The nodes of sources that are not settled.
    pub pending: Vec<NodeId>,
    /// A local series for each output.
    pub locals: Vec<Vec<f64>>,
    /// The order of those.
    pub order: usize,
    /// A bound on the error so far, at every target.
    pub error: f64,
    /// The sum of the guesses of the nodes that are settled.
    pub guess: f64,
}

/// Where a node's targets put their results, in the tree's order.
#[derive(Debug)]
pub struct ResultSlices<'a> {
    pub values: &'a mut [f64],
    pub bounds: &'a mut [f64],
}

impl ResultSlices<'_> {
    /// The results of the first `targets`, and those of the others.
    pub fn split_at(self, targets: usize, outputs: usize) -> (Self, Self) {
        let (values, later_values) = self.values.split_at_mut(targets * outputs);
        let (bounds, later_bounds) = self.bounds.split_at_mut(targets);
        (Self { values, bounds }, Self { values: later_values, bounds: later_bounds })
    }
}
