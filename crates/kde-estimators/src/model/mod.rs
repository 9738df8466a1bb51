//! The fitted density estimate.

mod builder;
mod rows;
mod saved;

use std::borrow::Cow;
use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Grid, Result, Tolerance};
use kde_engine::{At, Estimate, Scale};
use kde_kernels::ScaledKernel;

pub use builder::KdeBuilder;
pub(crate) use rows::Rows;

/// A kernel density estimate. Every value that it gives keeps its [`Tolerance`].
///
/// It keeps what its engines build, so a second call is faster and has the same bits. Clones
/// share that, and are cheap.
#[derive(Debug, Clone)]
pub struct Kde {
    rows: Arc<Rows>,
    tolerance: Tolerance,
    control: Control,
    notes: Vec<String>,
}

impl Kde {
    /// Starts from the defaults: a Gaussian kernel, the `auto` bandwidth and an rtol of 1e-6.
    pub fn builder<'a>() -> KdeBuilder<'a> {
        KdeBuilder::default()
    }

    /// The density at [`Points`](kde_core::Points), on a [`Grid`], or at another [`At`].
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Plain)
    }

    /// The log of the density. It is finite wherever the exact log is, even if the density
    /// underflows.
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Log)
    }

    /// The log-likelihood: the sum of the log densities.
    pub fn score<'a>(&self, at: impl Into<At<'a>>) -> Result<f64> {
        Ok(kde_core::summation::sum(&self.log_density(at)?))
    }

    /// An even grid over the estimate.
    ///
    /// `sizes` has a count for each axis, or one for all, or is empty for 512, 256² or 64³.
    /// `ranges` has an entry for each axis, or is empty. Where there is none, the range is the
    /// data's, widened by the kernel's reach.
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        even_grid(sizes, ranges, self.dimensions(), || self.rows.ranges())
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.rows.kernel.dimensions()
    }

    /// The kernel, with its shape and bandwidth. Fails for a model that has none.
    pub fn kernel(&self) -> Result<&ScaledKernel> {
        Ok(&self.rows.kernel)
    }

    /// The kernel's standard deviation along each axis. Fails for a model that has none.
    pub fn bandwidth(&self) -> Result<&[f64]> {
        Ok(self.kernel()?.bandwidth().deviations())
    }

    /// The kernel's covariance, row after row. Fails for a model that has none.
    pub fn covariance(&self) -> Result<Vec<f64>> {
        Ok(self.kernel()?.bandwidth().covariance())
    }

    /// The rows as they were given, row after row. Fails for a model that keeps none.
    pub fn data(&self) -> Result<Cow<'_, [f64]>> {
        Ok(self.rows.data())
    }

    /// The weight of each row as it was given, or 1. Fails for a model that keeps no rows.
    pub fn weights(&self) -> Result<Vec<f64>> {
        Ok(self.rows.weights())
    }

    /// The accuracy that it promises.
    pub fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    /// What the user should know about the fit, such as a warning from the bandwidth rule.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The same model under another promise.
    #[must_use]
    pub fn with_tolerance(&self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self.clone() }
    }

    /// The same model, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        Self { control, ..self.clone() }
    }

    /// A model of these rows on the open plane, which works as this one does.
    #[allow(dead_code)]
    pub(crate) fn with_rows(&self, rows: Rows) -> Self {
        Self { rows: Arc::new(rows), notes: Vec::new(), ..self.clone() }
    }

    /// The rows, for a `feature` that needs a plain sum of kernels on the open plane.
    #[allow(dead_code)]
    pub(crate) fn open_rows(&self, _feature: &str) -> Result<&Rows> {
        Ok(&self.rows)
    }

    #[allow(dead_code)]
    pub(crate) fn control(&self) -> &Control {
        &self.control
    }

    fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        self.rows.estimate(self.tolerance, &self.control).evaluate(at, scale)
    }
}

/// The grid of [`Kde::grid`], for any model that can say which ranges it covers.
pub(crate) fn even_grid(
    sizes: &[usize],
    ranges: &[Option<(f64, f64)>],
    dimensions: usize,
    covered: impl FnOnce() -> Vec<(f64, f64)>,
) -> Result<Grid> {
    let sizes = match (sizes, [512, 256, 64].get(dimensions - 1)) {
        ([], Some(&size)) | (&[size], _) => vec![size; dimensions],
        ([], None) => {
            let problem =
                format!("there is no default grid in dimension {dimensions}; give a size");
            return Err(Error::new(ErrorKind::Parameter, problem));
        }
        _ => sizes.to_vec(),
    };
    if !ranges.is_empty() && ranges.len() != dimensions {
        let problem = format!("there are {} ranges for {dimensions} axes", ranges.len());
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    let given = |axis: usize| ranges.get(axis).copied().flatten();
    let all_given: Option<Vec<_>> = (0..dimensions).map(given).collect();
    let ranges = all_given.unwrap_or_else(|| {
        covered().into_iter().enumerate().map(|(axis, own)| given(axis).unwrap_or(own)).collect()
    });
    Grid::even(&ranges, &sizes)
}
