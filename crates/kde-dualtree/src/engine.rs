//! This crate's side of the seam.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{
    Answer, Declined, Engine, Request, Scales, Skipped, SumEngine, Survey, Targets, Term,
};
use kde_kernels::Shape;

use crate::centred::Family;
use crate::counts::Counts;
use crate::load::{Moments, Shrinks, Weights};
use crate::polynomial::Polynomial;
use crate::problem::{Limits, Problem};
use crate::space::Space;
use crate::traverse::{Batch, Traversal, traverse};
use crate::tree::{Tree, TreeKind};

/// The most coordinates of targets that are put in one tree.
const BATCH: usize = 1 << 22;

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct DualTreeEngine {
    sample: Arc<Sample>,
    kind: TreeKind,
    traversal: Traversal,
    /// The tree of the last request, which the next may share.
    kept: Mutex<Option<Arc<Sources>>>,
    counts: Mutex<Counts>,
}

#[derive(Debug)]
struct Sources {
    space: Space,
    tree: Tree,
    weights: Weights,
    positions: OnceLock<Vec<u32>>,
}

impl DualTreeEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self::with(sample, TreeKind::default(), Traversal::default())
    }

    /// As [`Self::new`], with a choice of method.
    pub fn with(sample: Arc<Sample>, kind: TreeKind, traversal: Traversal) -> Self {
        Self { sample, kind, traversal, kept: Mutex::default(), counts: Mutex::default() }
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
        self.each_batch(request, limits, control, |problem, batch| {
            far.get_or_insert_with(|| problem.space.far_targets(request.targets));
            traverse(problem, batch, self.traversal, &mut answer)
        })?;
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
        mut work: impl FnMut(&Problem, &Batch) -> Result<Counts>,
    ) -> Result<()> {
        self.check(request).map_err(|why| why.by(Engine::DualTree))?;
        let sample = &*self.sample;
        let space = &Space::new(
            request.kernel,
            sample.points(),
            limits.last_rtol.unwrap_or(request.accuracy.rtol),
        );
        let Some(sources) = self.sources(space, control)? else { return Ok(()) };
        let tree = &sources.tree;
        let rescaled = match request.scales {
            Scales::PerSource(scales) => Some(Weights::new(tree, sample, Some(scales))),
            _ => None,
        };
        let moments = match request.term {
            Term::Moments { channels, moments } => {
                Some(Moments::new(tree, sample, channels, moments))
            }
            _ => None,
        };
        let is_plain = moments.is_none()
            && match request.scales {
                Scales::Fixed => true,
                // Beyond this, a power of the factor could leave the range of a float.
                Scales::PerTarget(scales) => scales.iter().all(|scale| (1e-9..1e9).contains(scale)),
                Scales::PerSource(_) => false,
            };
        let polynomial =
            is_plain.then(|| Polynomial::new(request.kernel, tree.nodes.len())).flatten();
        let family = Family::of(request);
        let is_steep = family == Some(Family::Gaussian)
            && self.kind == TreeKind::Kd
            && request.accuracy.rtol < 0.02;
        let problem = Problem {
            request,
            sample,
            space,
            tree,
            weights: rescaled.as_ref().unwrap_or(&sources.weights),
            moments: moments.as_ref(),
            polynomial: polynomial.as_ref(),
            family,
            steep_size: if is_steep { -space.scales[0].log2() as f32 } else { f32::INFINITY },
            sums_on_credit: polynomial.is_none() && limits.effort.is_none(),
            limits,
            control,
        };
        let positions = match (request.targets, request.skipped) {
            (_, Skipped::None) | (Targets::Sources(_), Skipped::Own) => &[][..],
            _ => sources.positions.get_or_init(|| inverse(&tree.order)),
        };
        let mut run = |tree: &Tree, first: usize| -> Result<()> {
            let shrinks = match request.scales {
                Scales::PerTarget(scales) => Some(Shrinks::new(tree, &scales[first..])),
                _ => None,
            };
            let counts = work(&problem, &Batch { tree, first, shrinks, positions })?;
            *lock(&self.counts) += counts;
            Ok(())
        };
        if matches!(request.targets, Targets::Sources(_)) {
            return run(tree, 0);
        }
        let count = request.targets.count();
        let size = BATCH.div_ceil(sample.dimensions());
        for first in (0..count).step_by(size) {
            let coordinates = request.targets.rows(first..count.min(first + size));
            let points = Points::trusted(&coordinates, sample.dimensions());
            if let Some(targets) = Tree::new(space, self.kind, points, control)? {
                run(&targets, first)?;
            }
        }
        Ok(())
    }

    fn sources(&self, space: &Space, control: &Control) -> Result<Option<Arc<Sources>>> {
        let fits = |kept: &Arc<Sources>| match self.kind {
            TreeKind::Kd => kept.space.shares_boxes_with(space),
            TreeKind::Ball => kept.space == *space,
        };
        // The lock is not held while building, since a thread that waits may run another request.
        let kept = {
            let mut kept = lock(&self.kept);
            kept.take_if(|kept| !fits(kept));
            kept.clone()
        };
        if kept.is_some() {
            return Ok(kept);
        }
        let build = || Tree::new(space, self.kind, self.sample.points(), control);
        let Some(tree) = control.timed("tree building", build)? else { return Ok(None) };
        let weights = Weights::new(&tree, &self.sample, None);
        let sources = Sources { space: space.clone(), tree, weights, positions: OnceLock::new() };
        Ok(Some(lock(&self.kept).insert(Arc::new(sources)).clone()))
    }
}

/// No tree is built in less.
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

    fn cost(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<f64, Declined> {
        self.check(request)?;
        Ok(crate::cost::predict(&self.sample, request, survey))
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

fn inverse(order: &[u32]) -> Vec<u32> {
    let mut positions = vec![0; order.len()];
    (0..).zip(order).for_each(|(position, &row)| positions[row as usize] = position);
    positions
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
