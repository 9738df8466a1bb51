//! The trait behind which every kind of density estimate stands.

use std::any::Any;
use std::borrow::Cow;
use std::fmt::Debug;
use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample, Scale};
use kde_engine::{At, Boxes, Estimate, Request, Sums, Targets, Term};
use kde_folding::Folded;
use kde_kernels::ScaledKernel;
use kde_space::SphereExtent;
use kde_statistics::{Serial, serial::Dependence};

use crate::context::Context;
use crate::rows::RowDensity;

/// How a sum of kernels differs from the plain one over its [`source_rows`](Density::source_rows).
#[derive(Debug, Default)]
pub struct TermFactors {
    /// The factor on each row's term, unless all are 1.
    pub of_rows: Option<Vec<f64>>,
    /// The factor on the sum at each target, unless all are 1. It may be 0.
    pub of_targets: Option<Vec<f64>>,
}

/// A density estimate. Arguments and results are in the kernel's coordinates, unless a method says
/// otherwise.
///
/// Three methods are required. Each of the others has a default that returns `None` or declines, so
/// a caller asks for what it needs, such as the [`rows`](Self::rows). What these methods cannot
/// express is reached by `Model::density_as`: a kind's stored form, the scoring pass of chunks, a
/// study region, and the distribution of a model with discrete axes or with axes beside the sphere.
pub trait Density: Any + Debug + Send + Sync {
    /// The density or its log, at places that lie within the edges of the space.
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>>;

    /// The range along each axis that holds nearly all the mass, in the user's coordinates.
    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)>;

    /// The error for a `feature` that it cannot serve. That is a noun phrase, such as "the weights".
    fn decline(&self, feature: &str) -> Error;

    /// The rows, if they are in memory.
    fn rows(&self) -> Option<&RowDensity> {
        None
    }

    /// The rows that it was fitted to, if they are in memory. Unlike [`rows`](Self::rows), their
    /// plain sum of kernels need not be the density.
    fn source_rows(&self) -> Option<&RowDensity> {
        self.rows()
    }

    /// The sum of the weights as the user gave them.
    fn total_weight(&self) -> Result<f64> {
        let sample = self.source_rows().ok_or_else(|| self.decline("an intensity"))?.sample();
        Ok(sample.total_weight() * sample.weight_unit())
    }

    /// Whether it integrates to 1. Within a study region it may not.
    fn has_unit_mass(&self) -> bool {
        true
    }

    /// The kernel, if the density is a sum of kernels.
    fn kernel(&self) -> Option<&ScaledKernel> {
        None
    }

    /// Sees the targets in the user's coordinates before they are evaluated, to warn or to refuse.
    fn check_targets(&self, _at: At<'_>, _context: Context<'_>) -> Result<()> {
        Ok(())
    }

    /// The density or its log at each row, in the user's coordinates. `at` is [`At::Data`] or
    /// [`At::LeaveOneOut`].
    fn at_rows(&self, at: At<'_>, _scale: Scale, _context: Context<'_>) -> Result<Vec<f64>> {
        Err(self.decline(match at {
            At::LeaveOneOut => "leave-one-out",
            _ => "its density at the data, unless they are given as points,",
        }))
    }

    /// The log density of [`at_rows`](Self::at_rows) at each row, times that row's count.
    fn log_likelihood_terms(&self, at: At<'_>, context: Context<'_>) -> Result<Vec<f64>> {
        let mut logs = self.at_rows(at, Scale::Log, context)?;
        if let Some(counts) = self.source_rows().and_then(|rows| rows.sample().input_counts()) {
            multiply_by_counts(&mut logs, &counts);
        }
        Ok(logs)
    }

    /// The number of independent rows of equal weight that would tell as much as the data.
    fn effective_size(&self, _context: Context<'_>) -> Result<f64> {
        Err(self.decline("the effective size"))
    }

    /// The factors on its terms at points or on a grid, if it is linear in its rows' shares of the
    /// weight. Its standard errors are then exact.
    fn term_factors(&self, _at: At<'_>, _control: &Control) -> Result<Option<TermFactors>> {
        Ok(self.rows().map(|_| TermFactors::default()))
    }

    /// The same kind of estimate of other `rows`, which differ from its own only in their weights.
    /// Standard errors ask this of a density that has no [`term_factors`](Self::term_factors).
    fn refitted(&self, _rows: RowDensity, _context: Context<'_>) -> Result<Arc<dyn Density>> {
        Err(self.decline("a standard error or a band"))
    }

    /// The probability of each of the `boxes`, which have these `upper_corners`.
    fn masses(
        &self,
        _upper_corners: Points<'_>,
        _boxes: Boxes<'_>,
        _context: Context<'_>,
    ) -> Result<Vec<f64>> {
        Err(self.decline("the cdf or the mass of a box"))
    }

    /// A finite range along each axis that holds nearly all the mass.
    fn bulk(&self) -> Result<Vec<(f64, f64)>> {
        Err(self.decline("the range of its mass"))
    }

    // The methods below are for a density without rows. For a sum of kernels, `kde-distribution`
    // works on the `rows`.

    /// The range along each axis outside which the density is 0. It may be infinite.
    fn support(&self) -> Result<Vec<(f64, f64)>> {
        Err(self.decline("its support"))
    }

    /// `count` random points, row after row. `uniform` gives independent numbers in [0, 1).
    fn draw(
        &self,
        _count: usize,
        _uniform: &mut dyn FnMut() -> f64,
        _control: &Control,
    ) -> Result<Vec<f64>> {
        Err(self.decline("samples"))
    }

    /// The density of the given `axes`, with the others integrated out.
    fn marginal(&self, _axes: &[usize], _control: &Control) -> Result<Arc<dyn Density>> {
        Err(self.decline("a marginal"))
    }

    /// The density of the other axes where each axis in `conditions` has its value, and the notes on
    /// it. `described` spells those values as the user gave them, for messages.
    fn conditional(
        &self,
        _conditions: &[(usize, f64)],
        _described: &str,
        _control: &Control,
    ) -> Result<(Arc<dyn Density>, Vec<String>)> {
        Err(self.decline("a conditional"))
    }
}

/// The effective size of rows that would be worth so many `if_independent`, given the dependence
/// that `serial` states or that `chart` shows. That is the rows or a draw of them, flat and in order.
pub fn effective_size(if_independent: f64, chart: &Sample, serial: Serial) -> f64 {
    let dependence = Dependence::of(chart, serial);
    dependence.map_or(if_independent, |dependence| dependence.effective_size(if_independent))
}

/// Multiplies each row's log density by its count. A count of 0 gives 0, even for a log of −∞.
pub fn multiply_by_counts(logs: &mut [f64], counts: &[f64]) {
    for (log, &count) in logs.iter_mut().zip(counts) {
        *log = if count > 0.0 { count * *log } else { 0.0 };
    }
}

impl Density for RowDensity {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let Context { space, tolerance, control } = context;
        let sums = &Folded { sums: self.sums(), edges: space.edges() };
        Estimate { sums, ..self.estimate(tolerance, control) }.evaluate(at, scale)
    }

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        context.space.default_ranges(self.ranges(), || SphereExtent::of(self.sample().points()))
    }

    fn decline(&self, feature: &str) -> Error {
        Error::unsupported(format!("{feature} cannot be had from this sum of kernels"))
    }

    fn rows(&self) -> Option<&RowDensity> {
        Some(self)
    }

    fn kernel(&self) -> Option<&ScaledKernel> {
        Some(&self.kernel)
    }

    fn at_rows(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let space = context.space;
        let rows = if space.is_open() { Cow::default() } else { self.user_data(space) };
        space.evaluate(at, &rows, scale, context.tolerance, |placed, tolerance| {
            self.evaluate(placed, scale, Context { tolerance, ..context })
        })
    }

    fn effective_size(&self, context: Context<'_>) -> Result<f64> {
        let chart = context.space.local_chart(self.sample())?;
        Ok(effective_size(chart.effective_len(), &chart, self.serial))
    }

    fn masses(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        let Context { space, tolerance, control } = context;
        let mut request =
            Request::new(&self.kernel, Targets::Points(upper_corners), tolerance.rtol());
        request.scales = self.estimate(tolerance, control).scales;
        request.term = Term::Integral(boxes);
        Ok(Folded { sums: self.sums(), edges: space.edges() }.sums(&request, control)?.values)
    }

    fn bulk(&self) -> Result<Vec<(f64, f64)>> {
        Ok(self.ranges())
    }
}
