//! The dual-tree algorithm as a [`SumEngine`]: it builds and caches the trees, and prepares each
//! request for a traversal.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{
    Answer, Cost, Declined, Engine, Request, Scales, Skipped, SumEngine, Survey, Targets, Term,
};
use kde_kernels::{ScaledKernel, Shape};
use kde_tree::{KdTree, TreeKind};

use crate::cell_list::{CellLayout, CellList};
use crate::cost;
use crate::counts::Counts;
use crate::dot_product::DotProductKernel;
use crate::embedding::Embedding;
use crate::gradient;
use crate::inclusion::{NodeMoments, PolynomialKernel, WeightedTree};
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

/// A call is small if it has a target for under one row in so many.
const SMALL_CALL: usize = 16;

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct DualTreeEngine {
    sample: Arc<Sample>,
    kind: TreeKind,
    traversal: Traversal,
    /// The tree of the last request, which the next may share.
    cached: Mutex<Option<Arc<SourceTree>>>,
    /// The tree of the last gradients, with the factors on the axes by which it was split.
    gradient_tree: Mutex<Option<(Vec<f64>, Arc<KdTree>)>>,
    /// Whether a cell list may stand in for the tree, and the last one.
    may_list_cells: bool,
    cell_list: Mutex<Option<(CellLayout, Arc<CellList>)>>,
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
    /// The moments of the nodes under the last polynomial kernel.
    moments: Mutex<Option<(ScaledKernel, NodeMoments)>>,
}

impl SourceTree {
    fn moments_under(&self, kernel: &ScaledKernel) -> NodeMoments {
        let mut kept = lock(&self.moments);
        kept.take_if(|(own, _)| own != kernel);
        let unknown =
            || (kernel.clone(), self.tree.nodes().ids().map(|_| OnceLock::new()).collect());
        kept.get_or_insert_with(unknown).1.clone()
    }
}

impl DualTreeEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self {
            may_list_cells: true,
            ..Self::with(sample, TreeKind::default(), Traversal::default())
        }
    }

    /// As [`Self::new`], with a choice of tree, which then serves every request.
    pub fn with(sample: Arc<Sample>, kind: TreeKind, traversal: Traversal) -> Self {
        Self {
            sample,
            kind,
            traversal,
            cached: Mutex::default(),
            gradient_tree: Mutex::default(),
            may_list_cells: false,
            cell_list: Mutex::default(),
            counts: Mutex::default(),
        }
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
            Term::Gradient => match gradient::objection(&self.sample, request) {
                Some(reason) => reason,
                None => return Ok(()),
            },
            _ => "it gives no integrals",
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
            .then(|| {
                let moments = || sources.moments_under(request.kernel);
                PolynomialKernel::new(request.kernel, weighted, moments, control.level())
            })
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

    /// The cells for a request and their predicted work, if that is less than the tree's.
    fn cheaper_cells(
        &self,
        request: &Request<'_>,
        survey: &Survey<'_>,
    ) -> Option<(CellLayout, Cost)> {
        let layout =
            self.may_list_cells.then(|| CellLayout::new(&self.sample, request)).flatten()?;
        let cost = cost::of_cell_list(request, survey, layout.reach)?;
        let of_tree = cost::predict(&self.sample, request, survey);
        (cost.nanoseconds() < of_tree.nanoseconds()).then_some((layout, cost))
    }

    /// By a cell list where that is faster, and by the tree for all that it leaves.
    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let by_tree =
            |request: &Request<'_>| self.answer_within(request, Limits::default(), control);
        // For a prepared model the tree is built, and a survey would take longer than its search.
        let is_small_call =
            control.is_prepared() && request.targets.count() < self.sample.len() / SMALL_CALL;
        let survey = Survey::new(&self.sample, request);
        let cells = (!is_small_call).then(|| self.cheaper_cells(request, &survey)).flatten();
        let Some((layout, _)) = cells else { return by_tree(request) };
        let kept = lock(&self.cell_list).clone().filter(|(own, _)| *own == layout);
        let list = kept.map_or_else(
            || Arc::new(CellList::of_sources(&layout, &self.sample)),
            |(_, list)| list,
        );
        *lock(&self.cell_list) = Some((layout.clone(), list.clone()));
        let (mut answer, pairs) = list.answer(&layout, &self.sample, request, control)?;
        lock(&self.counts).point_pairs += pairs;
        let open = answer.uncertified(&request.accuracy);
        control.explain(|| {
            format!("a cell list took {pairs} pairs, and left {} points to the tree", open.len())
        });
        if !open.is_empty() {
            let rest = request.for_targets(&open, by_tree)?;
            answer.replace(open, &rest);
        }
        Ok(answer)
    }

    fn gradients(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        self.check(request).map_err(|why| why.by(Engine::DualTree))?;
        let deviations = request.kernel.bandwidth().deviations();
        let scales: Vec<f64> = deviations.iter().map(|deviation| deviation.recip()).collect();
        let kept = lock(&self.gradient_tree).clone().filter(|(own, _)| *own == scales);
        let tree = match kept {
            Some((_, tree)) => tree,
            None => Arc::new(KdTree::over_rows(self.sample.points(), &scales, control)?),
        };
        *lock(&self.gradient_tree) = Some((scales, tree.clone()));
        gradient::answer(&self.sample, &tree, request, control)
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
        let sources = SourceTree {
            embedding: embedding.clone(),
            tree,
            weights,
            positions: OnceLock::new(),
            moments: Mutex::default(),
        };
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
        let cells = self.cheaper_cells(request, survey).map(|(_, cost)| cost);
        Ok(cells.unwrap_or_else(|| cost::predict(&self.sample, request, survey)))
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        match request.term {
            Term::Gradient => self.gradients(request, control),
            _ => self.sums(request, control),
        }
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
