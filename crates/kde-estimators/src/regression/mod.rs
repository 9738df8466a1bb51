//! Local polynomial regression, and nearest-neighbour windows.

mod builder;
mod neighbours;
mod saved;

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, Grid, Result, Tolerance};
use kde_engine::local_fit::{
    Design, Fits, Responses, RowIndex, Smoother, Wanted, Widths, neighbour_scales,
};
use kde_engine::{At, Skipped, Targets};
use kde_kernels::ScaledKernel;

use crate::model::{Rows, even_grid};
pub use builder::RegressionBuilder;

/// A local polynomial regression: at each point, a weighted least-squares fit to the rows near it.
///
/// Each estimate is within `rtol` + 1e-10 of the exact fit, in units of half the response's range.
/// A point with no row in reach gets NaN, and a fit that its rows do not determine has a lower
/// degree; the [`Control`]'s observer gets a note of either.
///
/// ```
/// use kde_estimators::{Points, Regression};
///
/// let (x, y) = ([0.0, 1.0, 2.0, 3.0, 4.0], [1.0, 3.0, 5.0, 7.0, 9.0]);
/// let model = Regression::builder().bandwidth(0.5).fit(Points::from_values(&x)?, &y)?;
/// let far = model.predict(Points::from_values(&[100.0])?)?;
/// assert!((far[0] - 201.0).abs() < 1e-6);
/// # Ok::<(), kde_estimators::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Regression {
    fitted: Arc<Fitted>,
    control: Control,
}

#[derive(Debug)]
struct Fitted {
    rows: Rows,
    index: RowIndex,
    /// The responses as they were given, for the model file.
    given: Vec<f64>,
    responses: Responses,
    design: Design,
    neighbours: Option<Neighbours>,
    tolerance: Tolerance,
    notes: Vec<String>,
    residuals: OnceLock<Vec<Vec<f64>>>,
}

/// Windows that hold `count` rows, and are then widened by `adjust`.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
struct Neighbours {
    count: usize,
    adjust: f64,
}

impl Regression {
    /// Starts from the defaults: local lines, a Gaussian kernel and a cross-validated bandwidth.
    pub fn builder<'a>() -> RegressionBuilder<'a> {
        RegressionBuilder::default()
    }

    /// The estimate of each response, point after point.
    pub fn predict<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Wanted::ESTIMATES)
    }

    /// The slope of each local polynomial along each axis: by point, then response, then axis.
    ///
    /// It is NaN where the rows do not determine it. Fails for degree 0.
    pub fn slopes<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        if self.degree() == 0 {
            return Err(Error::unsupported("a fit of degree 0 has no slope; use degree 1 or 2"));
        }
        Ok(without_estimates(
            self.evaluate(at.into(), Wanted { slopes: true, ..Wanted::ESTIMATES })?,
            self.dimensions(),
        ))
    }

    /// The standard error of each estimate, laid out as by [`predict`](Self::predict).
    ///
    /// It takes the rows as independent, each with a variance of its own, which its leave-one-out
    /// residual stands for. It does not include the bias of smoothing.
    pub fn standard_errors<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        let errors = Some(self.residuals()?);
        Ok(without_estimates(self.evaluate(at.into(), Wanted { errors, ..Wanted::ESTIMATES })?, 1))
    }

    /// An even grid over the predictors. The arguments are those of [`Kde::grid`](crate::Kde::grid).
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        let rows = &self.fitted.rows;
        even_grid(sizes, ranges, self.dimensions(), || match self.fitted.neighbours {
            Some(_) => rows.sample().points().ranges(),
            None => rows.ranges(),
        })
    }

    /// The number of predictors.
    pub fn dimensions(&self) -> usize {
        self.kernel().dimensions()
    }

    /// The number of responses.
    pub fn responses(&self) -> usize {
        self.fitted.responses.count()
    }

    /// The degree of the local polynomials.
    pub fn degree(&self) -> usize {
        self.fitted.design.degree()
    }

    /// The kernel, with its shape and bandwidth.
    pub fn kernel(&self) -> &ScaledKernel {
        &self.fitted.rows.kernel
    }

    /// The kernel's standard deviation along each axis. With nearest neighbours, it gives only
    /// the proportions of the windows.
    pub fn bandwidth(&self) -> &[f64] {
        self.kernel().bandwidth().deviations()
    }

    /// What the user should know about the fit.
    pub fn notes(&self) -> &[String] {
        &self.fitted.notes
    }

    /// The same model, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        Self { control, ..self.clone() }
    }

    fn evaluate(&self, at: At<'_>, wanted: Wanted<'_>) -> Result<Vec<f64>> {
        Fits::gather(at, self.fitted.rows.sample(), &self.control, |targets, skipped| {
            self.smooth(targets, skipped, |smoother| {
                smoother.fit(targets, Wanted { skipped, ..wanted })
            })
        })
    }

    fn residuals(&self) -> Result<&[Vec<f64>]> {
        if let Some(known) = self.fitted.residuals.get() {
            return Ok(known);
        }
        let (targets, skipped) = (Targets::Sources, Skipped::Own);
        // A forced engine is for the user's points, and may not serve the rows.
        let sums =
            &kde_planner::Planner::new(self.fitted.rows.sample().clone(), kde_engine::Engine::Auto);
        let found = self.smooth(targets, skipped, |smoother| {
            Smoother { sums, ..smoother }.residuals(targets, skipped)
        })?;
        Ok(self.fitted.residuals.get_or_init(|| found))
    }

    /// Calls `work` with the smoother whose windows suit these targets.
    fn smooth<T>(
        &self,
        targets: Targets<'_>,
        skipped: Skipped<'_>,
        work: impl FnOnce(Smoother<'_>) -> Result<T>,
    ) -> Result<T> {
        let Fitted { rows, index, responses, design, neighbours, tolerance, .. } = &*self.fitted;
        let (kernel, control) = (&rows.kernel, &self.control);
        let widen = |Neighbours { count, adjust }| {
            let scales = neighbour_scales(
                (rows.sample(), index),
                kernel,
                (targets, skipped),
                count,
                control,
            )?;
            Ok(scales.into_iter().map(|scale| scale * adjust).collect())
        };
        let scales: Option<Vec<f64>> = neighbours.map(widen).transpose()?;
        let widths = scales.as_deref().map_or(Widths::Fixed, Widths::PerTarget);
        let (sums, rtol) = (&rows.planner, tolerance.rtol());
        work(Smoother { sums, index, responses, design, kernel, widths, rtol, control })
    }
}

/// The `width` values that follow each estimate.
fn without_estimates(values: Vec<f64>, width: usize) -> Vec<f64> {
    values.chunks_exact(1 + width).flat_map(|values| &values[1..]).copied().collect()
}
