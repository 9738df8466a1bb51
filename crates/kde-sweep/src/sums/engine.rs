//! This crate's side of the seam.

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Grid, Result, Sample};
use kde_engine::{
    Answer, Cost, Declined, Engine, Request, Scales, SumEngine, Survey, Targets, Term,
};
use kde_kernels::Shape;

use super::branch::ProfileBranch;
use super::per_source::PerSourceSweep;
use super::problem::{AxisNodes, SweepProblem};
use super::sorted_values::SortedValues;
use super::supports::MOST_AXES;
use super::{cost, grid, sorted_sources};
use crate::raster::RasterLayout;

/// Cells and slots are counted in 32 bits, and there can be a few for each source or target.
const MOST_POINTS: usize = 1 << 30;
/// Sums are multiplied by powers of 1/λ, whose logs must stay within ± this, about half the range
/// of a float.
const LARGEST_LOG_FACTOR: f64 = 360.0;

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct SweepEngine {
    sample: Arc<Sample>,
    /// The sources, in one dimension, once a request has needed them in order.
    sorted: OnceLock<SortedValues>,
}

impl SweepEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { sample, sorted: OnceLock::new() }
    }

    /// Sums on a grid whose nodes along each axis have factors of their own on that bandwidth.
    pub(crate) fn balloon(
        &self,
        request: &Request<'_>,
        grid: &Grid,
        scales: &[Vec<f64>],
        control: &Control,
    ) -> Result<Answer> {
        let decline = |why: Declined| why.by(Engine::Sweep);
        let branches = self.branches(request).map_err(decline)?;
        check_scales(&branches, request, scales.iter().flatten()).map_err(decline)?;
        cost::predict(&self.sample, request, &branches).map_err(decline)?;
        Answer::check_memory(grid.len(), request.outputs())?;
        let inverse_scales: Vec<Vec<f64>> =
            scales.iter().map(|axis| axis.iter().map(|scale| scale.recip()).collect()).collect();
        let axes = grid.axes().iter().zip(&inverse_scales);
        let axes: Vec<_> =
            axes.map(|(targets, all)| AxisNodes { targets, inverse_scales: Some(all) }).collect();
        let problem = SweepProblem::new(&self.sample, request, &branches, &axes);
        Ok(problem.answer(&grid::sum(&problem, control)?, None))
    }

    /// The kernel's branches, if the request is of a kind that can be swept.
    fn branches(&self, request: &Request<'_>) -> Result<Vec<ProfileBranch>, Declined> {
        let kernel = request.kernel.kernel();
        let d = self.sample.dimensions();
        let decline = |reason: &str| Err(Declined(reason.into()));
        let Some(branches) = ProfileBranch::split(kernel) else {
            return decline(&format!("no running sums give the {kernel} kernel"));
        };
        match (request.targets, request.scales, request.term) {
            (_, _, Term::Gradient) => decline("it gives no gradients"),
            (_, _, Term::Integral(_)) => decline("it gives integrals only through the planner"),
            _ if self.sample.len().max(request.targets.count()) >= MOST_POINTS => {
                decline("it takes fewer than 2³⁰ rows and points")
            }
            _ if d > MOST_AXES => decline("it serves at most six dimensions"),
            _ if d > 1 && request.kernel.shape() == Shape::Radial => decline(
                "above one dimension it needs the product or additive shape, or a grid of two axes",
            ),
            (Targets::Points(_) | Targets::Sources(_), ..) if d > 1 => {
                decline("above one dimension it needs a grid")
            }
            (_, Scales::Fixed, _) => Ok(branches),
            _ if d > 1 => decline("above one dimension it needs one bandwidth for all rows"),
            (_, Scales::PerSource(_), Term::Moments { .. }) => {
                decline("it gives no moments with a bandwidth for each row")
            }
            (_, Scales::PerSource(scales) | Scales::PerTarget(scales), _) => {
                check_scales(&branches, request, scales.iter()).map(|()| branches)
            }
        }
    }

    fn sorted_sources(&self) -> &SortedValues {
        self.sorted.get_or_init(|| SortedValues::new(self.sample.points().coordinates()))
    }

    fn along_a_line(
        &self,
        request: &Request<'_>,
        branches: &[ProfileBranch],
        control: &Control,
    ) -> Result<Answer> {
        let sample = &*self.sample;
        let own = OnceLock::new();
        let targets = match request.targets {
            Targets::Sources(_) => self.sorted_sources(),
            others => own.get_or_init(|| SortedValues::new(&others.coordinates())),
        };
        let inverse_scales: Option<Vec<f64>> = match request.scales {
            Scales::Fixed => None,
            Scales::PerTarget(all) => {
                Some(targets.arrange(all).into_iter().map(f64::recip).collect())
            }
            Scales::PerSource(scales) => {
                return PerSourceSweep { sample, request, branches, scales, targets }
                    .answer(control);
            }
        };
        let nodes =
            AxisNodes { targets: &targets.values, inverse_scales: inverse_scales.as_deref() };
        let problem = SweepProblem::new(sample, request, branches, &[nodes]);
        let totals = match cost::sorts_sources(sample, request) {
            true => sorted_sources::sum(&problem, self.sorted_sources(), control)?,
            false => grid::sum(&problem, control)?,
        };
        Ok(problem.answer(&totals, Some(&targets.places)))
    }
}

/// Bandwidths may vary only for a polynomial, and only as far as their powers fit a float.
fn check_scales<'a>(
    branches: &[ProfileBranch],
    request: &Request<'_>,
    mut scales: impl Iterator<Item = &'a f64>,
) -> Result<(), Declined> {
    if !branches[0].is_polynomial() {
        let kernel = request.kernel.kernel();
        return Err(Declined(format!("the {kernel} kernel needs one bandwidth for all points")));
    }
    let moments = if let Term::Moments { moments, .. } = request.term { moments } else { &[] };
    let powers = moments.iter().map(|moment| moment.powers.iter().map(|&p| usize::from(p)).sum());
    let axes =
        if request.kernel.shape() == Shape::Product { request.kernel.dimensions() } else { 1 };
    let degree =
        axes * branches[0].degree() + powers.max().unwrap_or(0) + request.kernel.dimensions();
    let widest = (LARGEST_LOG_FACTOR / degree as f64).exp();
    match scales.all(|scale| (widest.recip()..widest).contains(scale)) {
        true => Ok(()),
        false => Err(Declined(format!("the bandwidths differ by more than {widest:.0e} times"))),
    }
}

impl SumEngine for SweepEngine {
    fn name(&self) -> Engine {
        Engine::Sweep
    }

    fn price(&self, request: &Request<'_>, _: &Survey<'_>) -> Result<Cost, Declined> {
        match RasterLayout::of(&self.sample, request) {
            Some(raster) => Ok(raster?.price(request)),
            None => cost::predict(&self.sample, request, &self.branches(request)?),
        }
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if let Some(raster) = RasterLayout::of(&self.sample, request) {
            return raster.map_err(|why| why.by(self.name()))?.answer(control);
        }
        let branches = self.branches(request).map_err(|why| why.by(self.name()))?;
        match request.targets {
            Targets::Grid(grid) if grid.dimensions() > 1 => {
                let axes: Vec<_> = grid
                    .axes()
                    .iter()
                    .map(|targets| AxisNodes { targets, inverse_scales: None })
                    .collect();
                let problem = SweepProblem::new(&self.sample, request, &branches, &axes);
                Ok(problem.answer(&grid::sum(&problem, control)?, None))
            }
            _ => self.along_a_line(request, &branches, control),
        }
    }
}
