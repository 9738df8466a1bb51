//! This crate's side of the seam.

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Grid, Result, Sample};
use kde_engine::{Answer, Declined, Engine, Request, Scales, SumEngine, Survey, Targets, Term};
use kde_kernels::Shape;

use super::job::Job;
use super::per_row::PerRow;
use super::piece::Piece;
use super::sorted::Sorted;
use super::{MOST_AXES, cost, grid, sorted};

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct SweepEngine {
    sample: Arc<Sample>,
    sorted: OnceLock<Sorted>,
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
        let pieces = self.pieces(request).map_err(decline)?;
        check_scales(&pieces, request, scales.iter().flatten()).map_err(decline)?;
        cost::predict(&self.sample, request, &pieces).map_err(decline)?;
        Answer::check_memory(grid.len(), request.outputs())?;
        let shrinks: Vec<Vec<f64>> =
            scales.iter().map(|axis| axis.iter().map(|scale| scale.recip()).collect()).collect();
        let axes = grid.axes().iter().zip(&shrinks);
        let axes: Vec<_> = axes.map(|(nodes, shrinks)| (&nodes[..], Some(&shrinks[..]))).collect();
        let job = Job::new(&self.sample, request, &pieces, &axes);
        Ok(job.answer(&grid::sum(&job, control)?, None))
    }

    /// The kernel's pieces, if the request is of a kind that can be swept.
    fn pieces(&self, request: &Request<'_>) -> Result<Vec<Piece>, Declined> {
        let kernel = request.kernel.kernel();
        let d = self.sample.dimensions();
        let decline = |reason: &str| Err(Declined(reason.into()));
        let Some(pieces) = Piece::split(kernel) else {
            return decline(&format!("no running sums give the {kernel} kernel"));
        };
        match (request.targets, request.scales, request.term) {
            (_, _, Term::Gradient) => decline("it gives no gradients"),
            _ if self.sample.len().max(request.targets.count()) >= 1 << 30 => {
                decline("it takes fewer than 2³⁰ rows and points")
            }
            _ if d > MOST_AXES => decline("it serves at most six dimensions"),
            _ if d > 1 && request.kernel.shape() == Shape::Radial => {
                decline("above one dimension it needs the product or additive shape")
            }
            (Targets::Points(_) | Targets::Sources(_), ..) if d > 1 => {
                decline("above one dimension it needs a grid")
            }
            (_, Scales::Fixed, _) => Ok(pieces),
            _ if d > 1 => decline("above one dimension it needs one bandwidth for all rows"),
            (_, Scales::PerSource(_), Term::Moments { .. }) => {
                decline("it gives no moments with a bandwidth for each row")
            }
            (_, Scales::PerSource(scales) | Scales::PerTarget(scales), _) => {
                check_scales(&pieces, request, scales.iter()).map(|()| pieces)
            }
        }
    }

    fn sorted_rows(&self) -> &Sorted {
        self.sorted.get_or_init(|| Sorted::new(self.sample.points().coordinates()))
    }

    fn along_a_line(
        &self,
        request: &Request<'_>,
        pieces: &[Piece],
        control: &Control,
    ) -> Result<Answer> {
        let sample = &*self.sample;
        let own = OnceLock::new();
        let targets = match request.targets {
            Targets::Sources(_) => self.sorted_rows(),
            others => own.get_or_init(|| Sorted::new(&others.coordinates())),
        };
        let shrinks: Option<Vec<f64>> = match request.scales {
            Scales::Fixed => None,
            Scales::PerTarget(all) => {
                Some(targets.arrange(all).into_iter().map(f64::recip).collect())
            }
            Scales::PerSource(scales) => {
                return PerRow { sample, request, pieces, scales, targets }.answer(control);
            }
        };
        let job = Job::new(sample, request, pieces, &[(&targets.values, shrinks.as_deref())]);
        let totals = match cost::sorts_rows(sample, request) {
            true => sorted::sum(&job, self.sorted_rows(), control)?,
            false => grid::sum(&job, control)?,
        };
        Ok(job.answer(&totals, Some(&targets.places)))
    }
}

/// Bandwidths may vary only for a polynomial, and only as far as their powers fit a float.
fn check_scales<'a>(
    pieces: &[Piece],
    request: &Request<'_>,
    mut scales: impl Iterator<Item = &'a f64>,
) -> Result<(), Declined> {
    if !pieces[0].is_polynomial() {
        let kernel = request.kernel.kernel();
        return Err(Declined(format!("the {kernel} kernel needs one bandwidth for all points")));
    }
    let moments = if let Term::Moments { moments, .. } = request.term { moments } else { &[] };
    let powers = moments.iter().map(|moment| moment.powers.iter().map(|&p| usize::from(p)).sum());
    let axes =
        if request.kernel.shape() == Shape::Product { request.kernel.dimensions() } else { 1 };
    let degree =
        axes * pieces[0].degree() + powers.max().unwrap_or(0) + request.kernel.dimensions();
    let widest = (360.0 / degree as f64).exp();
    match scales.all(|scale| (widest.recip()..widest).contains(scale)) {
        true => Ok(()),
        false => Err(Declined(format!("the bandwidths differ by more than {widest:.0e} times"))),
    }
}

impl SumEngine for SweepEngine {
    fn name(&self) -> Engine {
        Engine::Sweep
    }

    fn cost(&self, request: &Request<'_>, _: &Survey<'_>) -> Result<f64, Declined> {
        cost::predict(&self.sample, request, &self.pieces(request)?)
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let pieces = self.pieces(request).map_err(|why| why.by(self.name()))?;
        match request.targets {
            Targets::Grid(grid) if grid.dimensions() > 1 => {
                let axes: Vec<_> = grid.axes().iter().map(|nodes| (&nodes[..], None)).collect();
                let job = Job::new(&self.sample, request, &pieces, &axes);
                Ok(job.answer(&grid::sum(&job, control)?, None))
            }
            _ => self.along_a_line(request, &pieces, control),
        }
    }
}
