//! What all the searches of one request share.

use std::time::Instant;

use fearless_simd::Level;
use kde_core::{Control, Sample};
use kde_engine::Request;
use kde_tree::{KdTree, NodeId};

use crate::dot_product::DotProductKernel;
use crate::embedding::Embedding;
use crate::inclusion::PolynomialKernel;
use crate::statistics::{RequestedMoments, SourceValues, SourceWeights};

/// When a search stops short of its tolerance. Its bounds hold all the same.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Limits {
    /// The most nodes that one search opens.
    pub most_openings: Option<usize>,
    /// A tighter tolerance that later requests will have, so that all can share one frame.
    pub final_rtol: Option<f64>,
    /// No search starts or opens a node after this.
    pub deadline: Option<Instant>,
}

impl Limits {
    pub fn is_late(self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// A request, with the sources prepared for it.
pub(crate) struct TreeProblem<'a> {
    pub request: &'a Request<'a>,
    pub sample: &'a Sample,
    pub embedding: &'a Embedding,
    /// The tree of the sources.
    pub tree: &'a KdTree,
    pub weights: &'a SourceWeights,
    pub moments: Option<&'a RequestedMoments>,
    /// The kernel as a polynomial, if exact inclusion may be tried.
    pub polynomial: Option<&'a PolynomialKernel<'a>>,
    /// The kernel, if the centred base case may be tried.
    pub dot_kernel: Option<DotProductKernel>,
    /// Over a node whose `log_size` is above this, the kernel varies so much that a lower bound is
    /// not worth computing.
    pub upper_bound_only_size: f32,
    /// Whether a search may run the base case on leaves without scoring them first.
    pub may_skip_scoring: bool,
    pub limits: Limits,
    pub control: &'a Control,
}

impl TreeProblem<'_> {
    #[inline(always)]
    pub fn level(&self) -> Level {
        self.control.level()
    }

    /// The weights, or their logs.
    #[inline(always)]
    pub fn column(&self, in_logs: bool) -> &SourceValues {
        self.weights.column(self.tree, self.sample, in_logs)
    }

    /// The least and the greatest 1/λ of a node's sources.
    #[inline(always)]
    pub fn inverse_scales(&self, id: NodeId) -> Option<[f64; 2]> {
        self.weights.inverse_scales.as_ref().map(|inverse_scales| inverse_scales.range(id))
    }
}
