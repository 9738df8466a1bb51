//! The choice of a method for integrals.
//!
//! | Engine | Method | Serves |
//! |---|---|---|
//! | `Quadrature` | the running integral of the density | the cdf of a smooth kernel on a line |
//! | `Quadrature` | the density on a grid, smoothed along each axis | many boxes under a Gaussian in 2-D or 3-D |
//! | `Multipole` | series about the centres of cells | intervals under a Gaussian on a line |
//! | `Sweep` | running sums over the sorted sources | intervals on a line |
//! | `Direct` | a term for each box and source | everything |
//!
//! Each is faster than those below it by a factor that grows with the number of boxes. So the first
//! that can serve is chosen, unless the boxes are too few to repay what it builds, and those below
//! refine what it leaves uncertified. A forced engine has no say in this. It only sums the density
//! for the quadrature, and only if it can.

use std::sync::Arc;

use kde_core::{Control, Plan, Points, Result, Role};
use kde_engine::{Answer, Boxes, Declined, Engine, Request, RowSums, Targets, refine};
use kde_integral::{BoxRequest, DensityQuadrature, DirectMasses, GaussianCells, NodeMasses};
#[cfg(feature = "sweep")]
use kde_sweep::SweepMasses;

use crate::{Planner, warn_if_long};

// These thresholds are empirical.

/// The quadrature needs so many targets, and so many pairs of a target and a source.
const QUADRATURE_LEAST_TARGETS: usize = 16;
const QUADRATURE_LEAST_PAIRS: usize = 1 << 18;
/// Its cells cover one stretch of the line. It is tried again on the targets that it leaves, if
/// they are more than this and it has certified more than one in [`QUADRATURE_RETRY_ONE_IN`].
const QUADRATURE_RETRY_LEAST_TARGETS: usize = 1000;
const QUADRATURE_RETRY_ONE_IN: usize = 8;
/// So many intervals repay sorting the sources.
#[cfg(feature = "sweep")]
const SWEEP_LEAST_BOXES: usize = 24;

impl Planner {
    pub(crate) fn integrals(
        &self,
        request: &Request<'_>,
        boxes: Boxes<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let checked = BoxRequest::new(self.sample(), request)?;
        let count = request.targets.count();
        if count == 0 {
            return Ok(Answer::zeros(0, 1));
        }
        if let Some(sequence) = boxes.sequence {
            let cells = self.cells_for(&checked, control)?;
            let expected = sequence.expected_boxes();
            let choose = || BoxMethod::choose(&checked, cells, expected, Role::First, control);
            // One plan stands for the whole sequence, whose steps are not worth telling.
            return self.by_box_method(sequence.prepared(choose), request, &control.quiet());
        }
        if checked.is_cdf_on_line() {
            return self.cdf_on_line(request, Role::First, control);
        }
        let direct = DirectMasses::price(&checked, count).nanoseconds();
        let may_use_grid = count >= QUADRATURE_LEAST_TARGETS && self.forced() == Engine::Auto;
        let grid = may_use_grid.then(|| NodeMasses::new(&checked).ok()).flatten();
        let Some(grid) = grid.filter(|grid| grid.price().nanoseconds() < direct) else {
            return self.box_by_box(request, Role::First, control);
        };
        let mut plan = Plan::only(Engine::Quadrature, Role::First, grid.price().nanoseconds());
        plan.offers.insert(0, direct_offer(&checked, count));
        control.report_plan(&plan);
        warn_if_long(plan.cost(), request, Engine::Auto, control);
        let mut answer = grid.answer(self, control)?;
        let open = answer.uncertified(&request.accuracy);
        refine(Engine::Quadrature, &mut answer, &open, request, control, |rest, _| {
            self.box_by_box(rest, Role::Refiner, control)
        })?;
        Ok(answer)
    }

    fn box_by_box(&self, request: &Request<'_>, role: Role, control: &Control) -> Result<Answer> {
        let checked = BoxRequest::new(self.sample(), request)?;
        let cells = self.cells_for(&checked, control)?;
        let count = request.targets.count();
        let method = BoxMethod::choose(&checked, cells, count, role, control);
        if matches!(method, BoxMethod::Direct(_)) {
            let cost = DirectMasses::price(&checked, count).nanoseconds();
            warn_if_long(cost, request, Engine::Auto, control);
        }
        self.by_box_method(&method, request, control)
    }

    /// Cells take no longer to make than one interval takes directly, so they serve even that.
    fn cells_for(
        &self,
        request: &BoxRequest<'_>,
        control: &Control,
    ) -> Result<Option<Arc<GaussianCells>>> {
        match self.forced() != Engine::Direct && GaussianCells::check(request).is_ok() {
            true => self
                .cells
                .get(request.unit(0), || Ok(GaussianCells::new(request, control)?.map(Arc::new))),
            false => Ok(None),
        }
    }

    fn cdf_on_line(&self, request: &Request<'_>, role: Role, control: &Control) -> Result<Answer> {
        let checked = BoxRequest::new(self.sample(), request)?;
        let count = request.targets.count();
        let pairs = self.sample().len().saturating_mul(count);
        let repays = count >= QUADRATURE_LEAST_TARGETS && pairs >= QUADRATURE_LEAST_PAIRS;
        let Some(Ok(quadrature)) = repays.then(|| DensityQuadrature::new(&checked)) else {
            let role = if role == Role::First { Role::First } else { Role::Refiner };
            return self.cdf_at_distinct_targets(request, role, control);
        };
        let mut plan = Plan::only(Engine::Quadrature, role, quadrature.price().nanoseconds());
        plan.offers.insert(0, direct_offer(&checked, count));
        control.report_plan(&plan);

        let mut answer = match self.can_sum_density(request) {
            true => quadrature.answer(self, control)?,
            false => quadrature.answer(&Self::new(self.sample().clone(), Engine::Auto), control)?,
        };
        let open = answer.uncertified(&request.accuracy);
        let tries_again = open.len() > QUADRATURE_RETRY_LEAST_TARGETS
            && open.len() < count - count / QUADRATURE_RETRY_ONE_IN;
        refine(
            Engine::Quadrature,
            &mut answer,
            &open,
            request,
            control,
            |rest, _| match tries_again {
                true => self.cdf_on_line(rest, Role::Retry("cells on another stretch"), control),
                false => self.cdf_at_distinct_targets(rest, Role::Refiner, control),
            },
        )?;
        Ok(answer)
    }

    /// False if the forced engine would decline the plain sums of this request's kernel.
    fn can_sum_density(&self, request: &Request<'_>) -> bool {
        let mut density = Request::new(request.kernel, request.targets, request.accuracy.rtol);
        density.scales = request.scales;
        self.forced() == Engine::Auto || self.plan(&density).is_ok()
    }

    /// Takes tied targets once, and in rising order, which keeps the sources near them in the
    /// cache.
    fn cdf_at_distinct_targets(
        &self,
        request: &Request<'_>,
        role: Role,
        control: &Control,
    ) -> Result<Answer> {
        let coordinates = request.targets.coordinates();
        let mut sorted: Vec<(f64, usize)> = coordinates.iter().copied().zip(0..).collect();
        sorted.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        let runs_of_ties = || sorted.chunk_by(|(a, _), (b, _)| a == b);
        let distinct: Vec<f64> = runs_of_ties().map(|ties| ties[0].0).collect();
        let mut once_each = *request;
        once_each.targets = Targets::Points(Points::trusted(&distinct, 1));
        once_each.accuracy.log_atols = None;

        let masses = self.box_by_box(&once_each, role, control)?;
        let mut answer = Answer::zeros(sorted.len(), 1);
        let bounds = &mut answer.bounds[..];
        for ((ties, &mass), &bound) in runs_of_ties().zip(&masses.values).zip(&masses.bounds) {
            for &(_, target) in ties {
                answer.values[target] = mass;
                bounds[target] = bound;
            }
        }
        Ok(answer)
    }

    fn by_box_method(
        &self,
        method: &BoxMethod,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let checked = BoxRequest::new(self.sample(), request)?;
        match method {
            BoxMethod::Direct(direct) => direct.answer(&checked, control),
            BoxMethod::Cells { cells, image_ranges } => {
                let mut answer = cells.answer(&checked, image_ranges, control)?;
                let open = answer.uncertified(&request.accuracy);
                refine(Engine::Multipole, &mut answer, &open, request, control, |rest, open| {
                    let checked = BoxRequest::new(self.sample(), rest)?;
                    let next =
                        BoxMethod::choose(&checked, None, open.len(), Role::Refiner, control);
                    self.by_box_method(&next, rest, control)
                })?;
                Ok(answer)
            }
            #[cfg(feature = "sweep")]
            BoxMethod::Sweep(sweep) => {
                let Some(mut answer) = sweep.by_running_sums(&checked, control)? else {
                    return sweep.by_near_sources(&checked, control);
                };
                let open = answer.uncertified(&request.accuracy);
                refine(Engine::Sweep, &mut answer, &open, request, control, |rest, open| {
                    let role = Role::Retry("a term for each row near an end");
                    let cost = sweep.price_of_near_sources(open.len()).nanoseconds();
                    control.report_plan(&Plan::only(Engine::Sweep, role, cost));
                    sweep.by_near_sources(&BoxRequest::new(self.sample(), rest)?, control)
                })?;
                Ok(answer)
            }
        }
    }
}

/// A method that takes its boxes one at a time, with what it has built.
enum BoxMethod {
    Direct(DirectMasses),
    Cells {
        cells: Arc<GaussianCells>,
        image_ranges: Vec<(f64, f64)>,
    },
    #[cfg(feature = "sweep")]
    Sweep(SweepMasses),
}

impl BoxMethod {
    /// Prepares the method for so many `boxes`, and reports the plan.
    fn choose(
        request: &BoxRequest<'_>,
        cells: Option<Arc<GaussianCells>>,
        boxes: usize,
        role: Role,
        control: &Control,
    ) -> Self {
        if let Some(cells) = cells {
            let cost = GaussianCells::price(request, boxes).nanoseconds();
            control.report_plan(&Plan::only(Engine::Multipole, role, cost));
            return Self::Cells { cells, image_ranges: request.image_ranges() };
        }
        let plan =
            Plan { engine: Engine::Direct, role, offers: vec![direct_offer(request, boxes)] };
        #[cfg(feature = "sweep")]
        let plan = {
            let mut offers = plan.offers;
            let sweep = match boxes >= SWEEP_LEAST_BOXES {
                true => SweepMasses::new(request),
                false => Err(Declined("so few boxes would not repay a sort".into())),
            };
            let cost = sweep.as_ref().map(|sweep| sweep.price(boxes).nanoseconds());
            offers.push((Engine::Sweep, cost.map_err(Declined::clone)));
            if let Ok(sweep) = sweep {
                control.report_plan(&Plan { engine: Engine::Sweep, role, offers });
                return Self::Sweep(sweep);
            }
            Plan { offers, ..plan }
        };
        control.report_plan(&plan);
        Self::Direct(DirectMasses::new(request))
    }
}

fn direct_offer(request: &BoxRequest<'_>, boxes: usize) -> (Engine, Result<f64, Declined>) {
    (Engine::Direct, Ok(DirectMasses::price(request, boxes).nanoseconds()))
}
