//! A fitted regression.

use std::collections::BTreeMap;
use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Grid, Result};
use kde_density::grid_in;
use kde_engine::At;
use kde_kernels::ScaledKernel;
use kde_local_fit::Wanted;
use kde_space::Space;

use crate::fitted::FittedRegression;
use crate::mixed::DiscretePredictors;

/// A local polynomial regression: at each point, a weighted least-squares fit to the rows near it.
///
/// Each estimate is within `rtol` + 1e-10 of the exact fit, in units of half the response's range.
/// A point with no row in reach gets NaN, and a fit that its rows do not determine has a lower
/// degree; the [`Control`]'s observer gets a note of either.
///
/// ```
/// use kde_core::Points;
/// use kde_regression::Regression;
///
/// let (x, y) = ([0.0, 1.0, 2.0, 3.0, 4.0], [1.0, 3.0, 5.0, 7.0, 9.0]);
/// let model = Regression::builder().bandwidth(0.5).fit(Points::from_values(&x)?, &y)?;
/// let far = model.predict(Points::from_values(&[100.0])?)?;
/// assert!((far[0] - 201.0).abs() < 1e-6);
/// # Ok::<(), kde_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Regression {
    pub(crate) fitted: Arc<FittedRegression>,
    /// If there are any, `fitted` is about the other predictors.
    pub(crate) discrete: Option<Arc<DiscretePredictors>>,
    pub(crate) control: Control,
    pub(crate) names: Vec<String>,
    pub(crate) metadata: BTreeMap<String, String>,
}

impl Regression {
    /// The estimate of each response, point after point.
    pub fn predict<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Wanted::ESTIMATES)
    }

    /// The slope of each local polynomial along each axis: by point, then response, then axis.
    ///
    /// It is NaN where the rows do not determine it. On the sphere the two slopes are per kilometre
    /// north and per kilometre east. Fails for degree 0.
    pub fn slopes<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        if self.degree() == 0 {
            return Err(Error::unsupported("a fit of degree 0 has no slope; use degree 1 or 2"));
        }
        let values = self.evaluate(at.into(), Wanted { slopes: true, ..Wanted::ESTIMATES })?;
        Ok(without_estimates(values, self.dimensions()))
    }

    /// The standard error of each estimate, laid out as by [`predict`](Self::predict).
    ///
    /// It takes the rows as independent, each with a variance of its own, which its leave-one-out
    /// residual stands for. It does not include the bias of smoothing.
    pub fn standard_errors<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        let errors = Some(match &self.discrete {
            Some(discrete) => discrete.residuals(&self.fitted, &self.control)?,
            None => self.fitted.residuals(&self.control)?,
        });
        Ok(without_estimates(self.evaluate(at.into(), Wanted { errors, ..Wanted::ESTIMATES })?, 1))
    }

    /// An even grid over the predictors. The arguments are those of `Kde::grid`.
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        grid_in(self.space(), sizes, ranges, || self.default_ranges())
    }

    /// The number of predictors.
    pub fn dimensions(&self) -> usize {
        self.space().dimensions()
    }

    /// The number of responses.
    pub fn response_count(&self) -> usize {
        self.fitted.unrolled.responses.count()
    }

    /// The degree of the local polynomials.
    pub fn degree(&self) -> usize {
        self.fitted.definition.design.degree()
    }

    /// The kernel of the continuous predictors, with its shape and bandwidth.
    pub fn kernel(&self) -> &ScaledKernel {
        &self.fitted.definition.user_kernel
    }

    /// The kernel's standard deviation along each axis. With nearest neighbours, it gives only
    /// the proportions of the neighbourhoods. On the sphere it is in kilometres. A categorical or
    /// ordered predictor has its λ.
    pub fn bandwidth(&self) -> &[f64] {
        self.discrete
            .as_ref()
            .map_or(self.kernel().bandwidth().deviations(), |discrete| &discrete.bandwidths)
    }

    /// What the user should know about the fit.
    pub fn notes(&self) -> &[String] {
        &self.fitted.definition.notes
    }

    /// The same model, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        Self { control, ..self.clone() }
    }

    /// The names of the predictors, or none.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The same model with these names for its predictors, which its file keeps.
    pub fn with_names(&self, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let d = self.dimensions();
        if ![0, d].contains(&names.len()) {
            let problem = format!("there are {} names for {d} predictors", names.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        Ok(Self { names, ..self.clone() })
    }

    /// A text from [`with_metadata`](Self::with_metadata).
    pub fn metadata(&self, key: &str) -> Option<&str> {
        self.metadata.get(key).map(String::as_str)
    }

    /// The same model with a text of yours under `key`, which its file keeps.
    #[must_use]
    pub fn with_metadata(&self, key: &str, text: &str) -> Self {
        let metadata =
            self.metadata.clone().into_iter().chain([(key.into(), text.into())]).collect();
        Self { metadata, ..self.clone() }
    }

    fn evaluate(&self, at: At<'_>, wanted: Wanted<'_>) -> Result<Vec<f64>> {
        match &self.discrete {
            Some(discrete) => discrete.evaluate(&self.fitted, at, wanted, &self.control),
            None => self.fitted.evaluate(at, wanted, &self.control),
        }
    }
}

#[doc(hidden)]
impl Regression {
    /// The space of the predictors.
    pub fn space(&self) -> &Space {
        self.discrete.as_ref().map_or(&self.fitted.definition.space, |discrete| &discrete.space)
    }

    /// How its calls run.
    pub fn control(&self) -> &Control {
        &self.control
    }

    /// Kish's effective number of rows.
    pub fn effective_len(&self) -> f64 {
        self.fitted.definition.rows.sample().effective_len()
    }

    /// The ranges of the default grid.
    pub fn default_ranges(&self) -> Vec<(f64, f64)> {
        match &self.discrete {
            Some(discrete) => discrete.default_ranges(&self.fitted),
            None => self.fitted.default_ranges(),
        }
    }
}

/// The `width` values that follow each estimate.
fn without_estimates(values: Vec<f64>, width: usize) -> Vec<f64> {
    values.chunks_exact(1 + width).flat_map(|values| &values[1..]).copied().collect()
}
