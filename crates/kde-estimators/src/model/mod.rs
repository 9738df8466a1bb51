//! The fitted density estimate.

mod builder;
mod evaluate;
mod fit;
mod resolution;
mod rows;
mod saved;
#[cfg(feature = "nufft")]
mod series;
mod tally;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use kde_bandwidth::Dependence;
use kde_core::{Control, Error, ErrorKind, Grid, Result, Tolerance};
use kde_engine::{At, Scale};
use kde_kernels::ScaledKernel;
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistent;
use kde_space::AxisKind;

pub use builder::KdeBuilder;
pub(crate) use evaluate::{evaluate_in, ranges_in};
pub(crate) use fit::checked_adjust;
use kde_space::Space;
pub(crate) use resolution::Resolution;
pub(crate) use rows::{Rows, widened};
pub(crate) use tally::repeat_logs;

/// A kernel density estimate. Every value that it gives keeps its [`Tolerance`].
///
/// It keeps what its engines build, so a second call is faster and has the same bits. Clones
/// share that, and are cheap.
#[derive(Debug, Clone)]
pub struct Kde {
    model: Arc<Model>,
    tolerance: Tolerance,
    control: Control,
    notes: Vec<String>,
    names: Vec<String>,
    metadata: BTreeMap<String, String>,
}

#[derive(Debug)]
pub(crate) struct Model {
    pub body: Body,
    pub space: Space,
    /// The rows as given, where the kernel's coordinates differ from them.
    given_rows: Option<Vec<f64>>,
    /// On the sphere, the kernel with its bandwidth in kilometres.
    shown_kernel: Option<ScaledKernel>,
    /// Where the rows are measured from origins, the same rows rounded to the user's coordinates.
    rounded_rows: OnceLock<Rows>,
}

/// The density in the kernel's coordinates.
#[derive(Debug)]
#[allow(clippy::large_enum_variant)]
pub(crate) enum Body {
    Rows(Rows),
    #[cfg(feature = "nufft")]
    SelfConsistent(SelfConsistent),
}

impl Model {
    pub fn new(body: Body, space: Space) -> Self {
        Self { body, space, given_rows: None, shown_kernel: None, rounded_rows: OnceLock::new() }
    }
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

    /// The log-likelihood: the sum of the log densities. At the data, a row with a count is in it
    /// that many times.
    pub fn score<'a>(&self, at: impl Into<At<'a>>) -> Result<f64> {
        let at = at.into();
        let mut logs = self.log_density(at)?;
        if let At::Data | At::LeaveOneOut = at
            && let Some(counts) = self.rows("its score at the data")?.sample().input_counts()
        {
            repeat_logs(&mut logs, &counts);
        }
        Ok(kde_core::summation::sum(&logs))
    }

    /// An even grid over the estimate.
    ///
    /// `sizes` has a count for each axis, or one for all, or is empty for 512, 256² or 64³.
    /// `ranges` has an entry for each axis, or is empty. Where there is none, the range is the
    /// data's, widened by the kernel's reach and cut at the bounds. On the sphere the longitudes
    /// may run past 180°. If a grid is so coarse that the densities on it miss the mass by over
    /// 0.02, the [`Control`]'s observer gets a note when they are computed.
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        even_grid(sizes, ranges, self.dimensions(), || self.default_ranges())
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.model.space.dimensions()
    }

    /// The kernel, with its shape and bandwidth. Fails for a model that has none.
    pub fn kernel(&self) -> Result<&ScaledKernel> {
        Ok(self.model.shown_kernel.as_ref().unwrap_or(&self.rows("a bandwidth")?.kernel))
    }

    /// The kernel's standard deviation along each axis. Fails for a model that has none.
    pub fn bandwidth(&self) -> Result<&[f64]> {
        Ok(self.kernel()?.bandwidth().deviations())
    }

    /// The kernel's covariance, row after row. Fails for a model that has none.
    pub fn covariance(&self) -> Result<Vec<f64>> {
        self.kernel()?.bandwidth().checked_covariance()
    }

    /// The rows as they were given, row after row. Fails for a model that keeps none.
    pub fn data(&self) -> Result<Cow<'_, [f64]>> {
        let rows = self.rows("the rows")?;
        let space = &self.model.space;
        if let Some(given) = &self.model.given_rows {
            return Ok(given.into());
        }
        let mut data = rows.data();
        if space.is_rescaled() {
            let axes = (0..self.dimensions()).cycle();
            data.to_mut().iter_mut().zip(axes).for_each(|(x, axis)| *x = space.to_user(axis, *x));
        }
        Ok(data)
    }

    /// The weight or the count of each row as it was given, or 1. Fails for a model that keeps no rows.
    pub fn weights(&self) -> Result<Vec<f64>> {
        Ok(self.rows("the weights")?.weights())
    }

    /// The number of independent rows of equal weight that would tell as much as these.
    ///
    /// It is (Σw)²/Σw², or the sum of the counts, and less if the rows are
    /// [serial](KdeBuilder::serial). It is measured at each call, in about the time of one look at
    /// the rows. Fails for a model that keeps none.
    pub fn effective_size(&self) -> Result<f64> {
        let rows = self.rows("the effective size")?;
        let chart = self.model.space.local_chart(rows.sample())?;
        let count = chart.effective_len();
        Ok(Dependence::of(&chart, rows.serial).map_or(count, |serial| serial.effective_size(count)))
    }

    /// The factor on each row's bandwidth, or 1. Fails for a model that keeps no rows.
    pub fn scales(&self) -> Result<Vec<f64>> {
        let rows = self.rows("the scales")?;
        let sample = rows.sample();
        let scales = (0..rows.sample().len()).map(|row| rows.scale(row));
        Ok(sample.in_input_order(scales.collect(), &vec![1.0; sample.weightless().0.len()]))
    }

    /// The set on which the density lives.
    pub fn domain(&self) -> crate::Domain {
        (&self.model.space).into()
    }

    /// The name of each axis, or none if they were not given.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// What the numbers of each axis stand for.
    #[doc(hidden)]
    pub fn kinds(&self) -> Vec<AxisKind> {
        self.model.space.kinds()
    }

    /// The same model with a name for each axis, or with none.
    pub fn with_names(&self, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        check_names(&names, self.dimensions())?;
        Ok(Self { names, ..self.clone() })
    }

    pub(crate) fn with_notes(self, notes: Vec<String>) -> Self {
        Self { notes, ..self }
    }

    /// The text that [`with_metadata`](Self::with_metadata) stored under `key`.
    pub fn metadata(&self, key: &str) -> Option<&str> {
        self.metadata.get(key).map(String::as_str)
    }

    /// The same model, with a text of yours that its file keeps.
    #[must_use]
    pub fn with_metadata(&self, key: &str, text: &str) -> Self {
        let mut model = self.clone();
        model.metadata.insert(key.to_owned(), text.to_owned());
        model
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
    pub(crate) fn with_rows(&self, rows: Rows) -> Self {
        self.with_rows_in(rows, Space::open(self.dimensions()).with_kinds(&self.kinds()))
    }

    /// A model of these rows in this space, which works as this one does.
    pub(crate) fn with_rows_in(&self, rows: Rows, space: Space) -> Self {
        let model = Arc::new(Model::new(Body::Rows(rows), space));
        Self { model, notes: Vec::new(), ..self.clone() }
    }

    /// A model of the given axes of this one, which works as this one does.
    pub(crate) fn derive(&self, body: Body, axes: &[usize], notes: Vec<String>) -> Self {
        self.derive_in(body, self.model.space.of_axes(axes), axes, notes)
    }

    /// The same, in a `space` that has other origins.
    pub(crate) fn derive_in(
        &self,
        body: Body,
        space: Space,
        axes: &[usize],
        notes: Vec<String>,
    ) -> Self {
        let model = Arc::new(Model::new(body, space));
        let names = axes.iter().filter_map(|&axis| self.names.get(axis).cloned()).collect();
        Self { model, notes, names, ..self.clone() }
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    /// The rows, for a `feature` that needs a sum of kernels.
    pub(crate) fn rows(&self, feature: &str) -> Result<&Rows> {
        match &self.model.body {
            Body::Rows(rows) => Ok(rows),
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(_) => Err(no_rows(feature)),
        }
    }

    /// The rows in the user's coordinates, for a `feature` that needs a plain sum of kernels on the
    /// open plane.
    pub(crate) fn open_rows(&self, feature: &str) -> Result<&Rows> {
        let rows = self.rows(feature)?;
        let space = &self.model.space;
        self.expect_no_domain(feature)?;
        if space.is_open() {
            return Ok(rows);
        }
        if let Some(rounded) = self.model.rounded_rows.get() {
            return Ok(rounded);
        }
        let placed =
            rows.sample().points().coordinates().iter().zip((0..self.dimensions()).cycle());
        let coordinates: Vec<f64> = placed.map(|(&x, axis)| space.to_user(axis, x)).collect();
        let rounded = rows.moved_to(&coordinates, rows.kernel.clone())?;
        Ok(self.model.rounded_rows.get_or_init(|| rounded))
    }

    pub(crate) fn expect_no_domain(&self, feature: &str) -> Result<()> {
        if !self.model.space.has_domain() {
            return Ok(());
        }
        let problem =
            format!("{feature} cannot be had with bounds, periods, log axes or the sphere");
        Err(Error::unsupported(problem))
    }

    pub(crate) fn control(&self) -> &Control {
        &self.control
    }
}

fn check_names(names: &[String], dimensions: usize) -> Result<()> {
    if names.is_empty() || names.len() == dimensions {
        return Ok(());
    }
    let problem = format!("there are {} names for {dimensions} axes; give one each", names.len());
    Err(Error::new(ErrorKind::Dimension, problem))
}

fn no_rows(feature: &str) -> Error {
    Error::unsupported(format!(
        "the self-consistent estimate has no bandwidth and keeps no rows, so {feature} cannot be \
         had; use a fixed kernel such as gaussian"
    ))
}

/// The grid of [`Kde::grid`], for any model that can say which ranges it covers.
pub(crate) fn even_grid(
    sizes: &[usize],
    ranges: &[Option<(f64, f64)>],
    dimensions: usize,
    covered: impl FnOnce() -> Vec<(f64, f64)>,
) -> Result<Grid> {
    let sizes = grid_sizes(sizes, dimensions)?;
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

/// The nodes along each axis, from the `sizes` of [`Kde::grid`].
pub(crate) fn grid_sizes(sizes: &[usize], dimensions: usize) -> Result<Vec<usize>> {
    Ok(match (sizes, [512, 256, 64].get(dimensions - 1)) {
        ([], Some(&size)) | (&[size], _) => vec![size; dimensions],
        ([], None) => {
            let problem =
                format!("there is no default grid in dimension {dimensions}; give a size");
            return Err(Error::new(ErrorKind::Parameter, problem));
        }
        _ => sizes.to_vec(),
    })
}
