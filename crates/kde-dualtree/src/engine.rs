//! The dual-tree algorithm as a [`SumEngine`]: it builds and caches the trees, and prepares each
//! request for a traversal.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{
    Answer, Cost, Declined, Engine, Request, Scales, Skipped, SumEngine, Survey, Targets, Term,
};
use kde_kernels::Shape;
use kde_tree::{KdTree, TreeKind};

use crate::cost;
use crate::counts::Counts;
use crate::dot_product::DotProductKernel;
use crate::embedding::Embedding;
use crate::inclusion::{PolynomialKernel, WeightedTree};
use crate::problem::{Limits, TreeProblem};
use crate::statistics::{InverseScales, RequestedMoments, SourceWeights};
use crate::traversal::batch::TargetBatch;
use crate::traversal::dual::{Traversal, traverse};

/// The most coordinates of targets that are put in one tree.
const BATCH_COORDINATES: usize = 1 << 22;
/// Within this factor of 1, the powers of a factor on the bandwidth stay in the range of a float.
pub(crate) const WIDEST_SCALE: f64 = 1e9;
/// Under this rtol, a lower bound on the Gaussian over a node wider than the bandwidth is too
/// loose to help pruning. An empirical tuning.
const UPPER_BOUNDS_ONLY_RTOL: f64 = 0.02;

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct DualTreeEngine {
    sample: Arc<Sample>,
    kind: TreeKind,
    traversal: Traversal,
    /// The tree of the last request, which the next may share.
    cached: Mutex<Option<Arc<SourceTree>>>,
    counts: Mutex<Counts>,
}

/// The tree of the sources, with what does not depend on the request.
#[derive(Debug)]
struct SourceTree {
    embedding: Embedding,
    tree: KdTree,
    weights: SourceWeights,
    /// The position of each row in the tree, made when a request first skips rows by number.
    positions: OnceLock<Vec<u32>>,
}

impl DualTreeEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self::with(sample, TreeKind::default(), Traversal::default())
    }

    /// As [`Self::new`], with a choice of method.
    pub fn with(sample: Arc<Sample>, kind: TreeKind, traversal: Traversal) -> Self {
        Self { sample, kind, traversal, cached: Mutex::default(), counts: Mutex::default() }
    }

    pub(crate) fn sample(&self) -> &Arc<Sample> {
        &self.sample
    }

    /// The work of all requests so far.
    pub fn counts(&self) -> Counts {
        *lock(&self.counts)
    }

    pub(crate) fn check(&self, request: &Request<'_>) -> Result<(), Declined> {
        let reason = match request.term {
            _ if u32::try_from(self.sample.len()).is_err() => "it holds under 2³² rows",
            _ if self.kind == TreeKind::Ball && request.kernel.shape() != Shape::Radial => {
                "a ball tree bounds only the radial shape"
            }
            Term::Kernel | Term::Moments { .. } => return Ok(()),
            _ => "it has no bound for a gradient",
        };
        Err(Declined(reason.into()))
    }

    /// Values with true bounds, which are wider than was asked for where `limits` cut work short.
    pub(crate) fn answer_within(
        &self,
        request: &Request<'_>,
        limits: Limits,
        control: &Control,
    ) -> Result<Answer> {
        let mut answer = unknown(request.targets.count(), request.outputs());
        let mut far = None;
        self.each_batch(request, limits, control, &mut |problem, batch| {
            far.get_or_insert_with(|| problem.embedding.far_targets(request.targets));
            traverse(problem, batch, self.traversal, &mut answer)
        })?;
        // The frame cannot hold these targets to the tolerance, so they are left to another engine.
        let far = far.unwrap_or_default();
        let unanswered = unknown(far.len(), request.outputs());
        answer.replace(far, &unanswered);
        Ok(answer)
    }

    /// Builds the trees, and hands `work` each batch of targets. Points that overflow when they
    /// are whitened make no tree, so their batch is passed over.
    pub(crate) fn each_batch(
        &self,
        request: &Request<'_>,
        limits: Limits,
        control: &Control,
        work: &mut dyn FnMut(&TreeProblem, &TargetBatch) -> Result<Counts>,
    ) -> Result<()> {
        self.check(request).map_err(|why| why.by(Engine::DualTree))?;
        let sample = &*self.sample;
        let embedding = &Embedding::new(
            request.kernel,
            sample.points(),
            limits.final_rtol.unwrap_or(request.accuracy.rtol),
        );
        let Some(sources) = self.source_tree(embedding, control)? else { return Ok(()) };
        let tree = &sources.tree;
        let rescaled = match request.scales {
            Scales::PerSource(scales) => Some(SourceWeights::new(tree, sample, Some(scales))),
            _ => None,
        };
        let moments = match request.term {
            Term::Moments { channels, moments } => {
                Some(RequestedMoments::new(tree, sample, channels, moments))
            }
            _ => None,
        };
        let is_plain = moments.is_none()
            && match request.scales {
                Scales::Fixed => true,
                Scales::PerTarget(scales) => {
                    scales.iter().all(|scale| (1.0 / WIDEST_SCALE..WIDEST_SCALE).contains(scale))
                }
                Scales::PerSource(_) => false,
            };
        let weighted = WeightedTree { embedding, tree, weights: &sources.weights };
        let polynomial = is_plain
            .then(|| PolynomialKernel::new(request.kernel, weighted, control.level()))
            .flatten();
        let dot_kernel = DotProductKernel::of(request);
        let upper_bounds_only = dot_kernel == Some(DotProductKernel::Gaussian)
            && self.kind == TreeKind::Kd
            && request.accuracy.rtol < UPPER_BOUNDS_ONLY_RTOL;
        let problem = TreeProblem {
            request,
            sample,
            embedding,
            tree,
            weights: rescaled.as_ref().unwrap_or(&sources.weights),
            moments: moments.as_ref(),
            polynomial: polynomial.as_ref(),
            dot_kernel,
            upper_bound_only_size: if upper_bounds_only {
                -embedding.scales[0].log2() as f32
            } else {
                f32::INFINITY
            },
            may_skip_scoring: polynomial.is_none() && limits.most_openings.is_none(),
            limits,
            control,
        };
        let positions = match (request.targets, request.skipped) {
            (_, Skipped::None) | (Targets::Sources(_), Skipped::Own) => &[][..],
            _ => sources.positions.get_or_init(|| inverse(tree.order())),
        };
        let mut run = |tree: &KdTree, first: usize| -> Result<()> {
            let inverse_scales = match request.scales {
                Scales::PerTarget(scales) => Some(InverseScales::new(tree, &scales[first..])),
                _ => None,
            };
            let counts = work(&problem, &TargetBatch { tree, first, inverse_scales, positions })?;
            *lock(&self.counts) += counts;
            Ok(())
        };
        if matches!(request.targets, Targets::Sources(_)) {
            return run(tree, 0);
        }
        let count = request.targets.count();
        let size = BATCH_COORDINATES.div_ceil(sample.dimensions());
        for first in (0..count).step_by(size) {
            let coordinates = request.targets.rows(first..count.min(first + size));
            let points = Points::trusted(&coordinates, sample.dimensions());
            if let Some(targets) = embedding.build_tree(self.kind, points, control)? {
                run(&targets, first)?;
            }
        }
        Ok(())
    }

    /// The cached tree if it suits these coordinates, and else a new one.
    fn source_tree(
        &self,
        embedding: &Embedding,
        control: &Control,
    ) -> Result<Option<Arc<SourceTree>>> {
        // A ball's radius depends on the scales, and a box does not.
        let fits = |cached: &Arc<SourceTree>| match self.kind {
            TreeKind::Kd => cached.embedding.shares_boxes_with(embedding),
            _ => cached.embedding == *embedding,
        };
        // The lock is not held while building, since a thread that waits may run another request.
        let cached = {
            let mut cached = lock(&self.cached);
            cached.take_if(|cached| !fits(cached));
            cached.clone()
        };
        if cached.is_some() {
            return Ok(cached);
        }
        let build = || embedding.build_tree(self.kind, self.sample.points(), control);
        let Some(tree) = control.timed("tree building", build)? else { return Ok(None) };
        let weights = SourceWeights::new(&tree, &self.sample, None);
        let sources =
            SourceTree { embedding: embedding.clone(), tree, weights, positions: OnceLock::new() };
        Ok(Some(lock(&self.cached).insert(Arc::new(sources)).clone()))
    }
}

/// No tree is built in less time than this.
const LEAST_BUILD_NANOSECONDS_PER_ROW: f64 = 25.0;

impl SumEngine for DualTreeEngine {
    fn name(&self) -> Engine {
        Engine::DualTree
    }

    fn least_cost(&self) -> f64 {
        LEAST_BUILD_NANOSECONDS_PER_ROW * self.sample.len() as f64
    }

    fn can_refine(&self) -> bool {
        true
    }

    fn price(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<Cost, Declined> {
        self.check(request)?;
        Ok(cost::predict(&self.sample, request, survey))
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        self.answer_within(request, Limits::default(), control)
    }
}

/// An answer that says nothing yet.
pub(crate) fn unknown(targets: usize, outputs: usize) -> Answer {
    let mut answer = Answer::zeros(targets, outputs);
    answer.bounds.fill(f64::INFINITY);
    answer
}

/// The inverse of a permutation.
fn inverse(order: &[u32]) -> Vec<u32> {
    let mut positions = vec![0; order.len()];
    (0..).zip(order).for_each(|(position, &row)| positions[row as usize] = position);
    positions
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
