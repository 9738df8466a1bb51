//! The estimate of rows in chunks. `kde-chunks` does the work.

use kde_chunks::{ChunkDensity, Chunks, Pass};
use kde_core::{Control, Error, Grid, Points, Result, Scale, Tolerance};
use kde_engine::At;
use kde_kernels::ScaledKernel;
use kde_space::Domain;

use crate::GridOptions;
use crate::model::{Kde, KdeBuilder};

/// A density estimate whose rows stay in their [`Chunks`]. It keeps the promise of a [`Kde`], in
/// memory that does not grow with the rows.
///
/// ```
/// use kde_estimators::{Chunks, Kde, Points, Rule};
///
/// // The numbers from 0 to 1, a thousand at a time. They could as well come from a file.
/// let chunks = Chunks::new(1, |sink| {
///     for start in (0..100_000).step_by(1000) {
///         let values: Vec<f64> = (start..start + 1000).map(|i| f64::from(i) / 1e5).collect();
///         sink(Points::from_values(&values)?, None)?;
///     }
///     Ok(())
/// });
/// let kde = Kde::builder().bandwidth(Rule::Scott).fit_chunks(&chunks)?;
/// let grid = kde.grid(&[101], &[Some((0.0, 1.0))])?;
/// assert!((kde.density(&grid)?[50] - 1.0).abs() < 1e-6);
/// # Ok::<(), kde_estimators::Error>(())
/// ```
///
/// A call reads the chunks again, unless the lattice of an earlier one can answer it. Clones share
/// that lattice.
#[derive(Debug, Clone)]
pub struct ChunkedKde(Kde);

impl KdeBuilder<'_> {
    /// As [`fit`](Self::fit), for rows that are too many to hold. A rule sees all of them.
    ///
    /// Weights or [counts](Chunks::counted) come with the chunks. A bandwidth for each row cannot
    /// be had.
    pub fn fit_chunks(&self, chunks: &Chunks) -> Result<ChunkedKde> {
        self.corrections.expect_none("rows in chunks")?;
        kde_chunks::fit(&self.options, chunks).map(Kde::from_model).map(ChunkedKde)
    }

    /// Fails as [`fit_chunks`](Self::fit_chunks) would on these options or this chunk, so that a
    /// caller can tell while it still knows where the chunk came from.
    #[doc(hidden)]
    pub fn check_chunk(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        is_counted: bool,
    ) -> Result<()> {
        self.corrections.expect_none("rows in chunks")?;
        kde_chunks::check_chunk(&self.options, points, weights, is_counted)
    }
}

impl ChunkedKde {
    /// As [`Kde::density`]. At the data, the result alone takes 8 bytes for each row, and past
    /// 2²² rows the kernel must be a Gaussian of up to three axes.
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.0.density(at)
    }

    /// As [`Kde::log_density`].
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.0.log_density(at)
    }

    /// As [`Kde::score`].
    pub fn score<'a>(&self, at: impl Into<At<'a>>) -> Result<f64> {
        self.0.score(at)
    }

    /// As [`Kde::grid`].
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        self.0.grid(sizes, ranges)
    }

    /// As [`Kde::grid_with`].
    pub fn grid_with(&self, options: &GridOptions) -> Result<Grid> {
        self.0.grid_with(options)
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.0.dimensions()
    }

    /// The kernel, with its shape and bandwidth. Fails for the self-consistent estimate.
    pub fn kernel(&self) -> Result<&ScaledKernel> {
        self.0.kernel()
    }

    /// As [`Kde::effective_size`]. Unless the rows are stated to be independent, it may take a pass.
    pub fn effective_size(&self) -> Result<f64> {
        self.0.effective_size()
    }

    /// The set on which the density lives.
    pub fn domain(&self) -> Domain {
        self.0.domain()
    }

    /// The name of each axis, or none if they were not given.
    pub fn names(&self) -> &[String] {
        self.0.names()
    }

    /// The accuracy that it promises.
    pub fn tolerance(&self) -> Tolerance {
        self.0.tolerance()
    }

    /// What the user should know about the fit.
    pub fn notes(&self) -> &[String] {
        self.0.notes()
    }

    /// The same model, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        Self(self.0.with_control(control))
    }

    /// The self-consistent estimate needs its rows no more, so it is an ordinary model, which can
    /// be saved, sampled and integrated. Any other gives `None`.
    pub fn as_kde(&self) -> Option<&Kde> {
        (!self.0.is_chunked()).then_some(&self.0)
    }

    /// The same model as a [`Kde`], which declines whatever needs the rows in memory. Through it a
    /// front end holds either kind.
    #[doc(hidden)]
    pub fn into_kde(self) -> Kde {
        self.0
    }
}

/// For the command and the Python module.
#[doc(hidden)]
impl Kde {
    /// Whether the rows are in chunks.
    pub fn is_chunked(&self) -> bool {
        self.as_model().density_as::<ChunkDensity>().is_some()
    }

    /// A pass whose digest of any one chunk of `targets`, or else of the data, holds its densities.
    pub fn scoring(
        &self,
        targets: Option<&Chunks>,
        leave_one_out: bool,
        log: bool,
    ) -> Result<Pass> {
        let Some(density) = self.as_model().density_as::<ChunkDensity>() else {
            return Err(Error::unsupported("the model is not one of chunks, so it needs no pass"));
        };
        let scale = if log { Scale::Log } else { Scale::Plain };
        density.scoring(targets, leave_one_out, scale, self.as_model().context())
    }
}
