//! The fitted estimate of rows in chunks.

use std::f64::consts::TAU;
use std::sync::Arc;

use kde_core::{Control, Error, Grid, Result, Tolerance};
use kde_engine::{At, Estimate, Scale};
use kde_kernels::ScaledKernel;

use super::chunks::Chunks;
use super::digest::Tally;
use super::pass::{Pass, Question};
use super::total::Total;
use crate::{Domain, Kde, Serial};
use kde_density::{Context, Density, Model, user_ranges, widened};
use kde_space::{Rounded, Rounding, shortest_framing};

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
pub struct ChunkedKde(pub(super) Kde);

#[derive(Debug)]
struct Kernels {
    total: Total,
    serial: Serial,
}

impl ChunkedKde {
    pub(super) fn of_total(
        total: Total,
        shown_kernel: ScaledKernel,
        mut notes: Vec<String>,
        options: &kde_density::FitOptions<'_>,
    ) -> Result<Self> {
        let ranges = || total.census.as_ref().map(|census| census.ranges.clone());
        let mut slips = total.space.likely_slips(&options.names, Some(&total.kernel), ranges);
        if let Some(census) = &total.census {
            let size = |axis: usize| census.ranges[axis].0.abs().max(census.ranges[axis].1.abs());
            slips.extend(total.log_notes(options.tolerance()?, size)?);
        }
        slips.iter().for_each(|note| options.control.note(note));
        notes.extend(slips);
        let space = total.space.clone();
        let density = Kernels { total, serial: options.serial };
        let mut model = Model::new(Arc::new(density), space).with_user_kernel(shown_kernel);
        model.tolerance = options.tolerance()?;
        model.control = options.control.clone();
        model.names = options.names.clone();
        model.notes = notes;
        Ok(Self(Kde::from_model(model)))
    }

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

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.0.dimensions()
    }

    /// The kernel, with its shape and bandwidth. Fails for the self-consistent estimate.
    pub fn kernel(&self) -> Result<&ScaledKernel> {
        self.0.kernel()
    }

    /// As [`Kde::effective_size`]. Unless the rows are stated to be independent, it takes a pass.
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

    /// As [`Kde::scoring`].
    #[doc(hidden)]
    pub fn scoring(
        &self,
        targets: Option<&Chunks>,
        leave_one_out: bool,
        log: bool,
    ) -> Result<Pass> {
        self.0.scoring(targets, leave_one_out, log)
    }
}

/// For the command and the Python module.
#[doc(hidden)]
impl Kde {
    /// Whether the rows are in chunks.
    pub fn is_chunked(&self) -> bool {
        self.as_model().density_as::<Kernels>().is_some()
    }

    /// A pass whose digest of any one chunk of `targets`, or else of the data, holds its densities.
    pub fn scoring(
        &self,
        targets: Option<&Chunks>,
        leave_one_out: bool,
        log: bool,
    ) -> Result<Pass> {
        let Some(density) = self.as_model().density_as::<Kernels>() else {
            return Err(Error::unsupported("the model is not one of chunks, so it needs no pass"));
        };
        let scale = if log { Scale::Log } else { Scale::Plain };
        let total = &density.total;
        let estimate = density.estimate(self.as_model().context());
        let leaves_one_out = leave_one_out && targets.is_none();
        total.scoring(targets.unwrap_or(&total.chunks), leaves_one_out, &estimate, scale)
    }
}

impl Total {
    /// The notes on logs whose rounding shows. `size` gives the largest |ln x| on a log axis.
    fn log_notes(&self, tolerance: Tolerance, size: impl Fn(usize) -> f64) -> Result<Vec<String>> {
        let rounding = Rounding::new(self.kernel.bandwidth(), tolerance.rtol());
        let logs = (0..self.space.dimensions()).filter(|&axis| self.space.axes()[axis].is_log);
        logs.filter_map(|axis| {
            rounding.judge(Rounded::Log, axis, f64::EPSILON * size(axis)).transpose()
        })
        .collect()
    }
}

/// The largest |ln x| of the values above 0.
fn largest_log<'a>(values: impl Iterator<Item = &'a f64>) -> f64 {
    values.filter(|&&x| x > 0.0).map(|x| x.ln().abs()).fold(0.0, f64::max)
}

impl Kernels {
    fn estimate<'a>(&'a self, context: Context<'a>) -> Estimate<'a> {
        Estimate::new(&self.total, &self.total.kernel, context.tolerance, context.control)
    }

    fn scoring(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Pass> {
        let leaves_one_out = matches!(at, At::LeaveOneOut);
        self.total.scoring(&self.total.chunks, leaves_one_out, &self.estimate(context), scale)
    }

    /// The range of the longitudes, counted from `start`. If the pass fails, so will the next one,
    /// which can tell why.
    fn longitudes_from(&self, start: f64, control: &Control) -> Option<(f64, f64)> {
        let Total { chunks, space, .. } = &self.total;
        let question = Question::Census { diagonal: true, starts: vec![None, Some(start)] };
        match chunks.gather(&Pass::new(space, question, chunks.is_counted()), control) {
            Ok(Tally::Census(census)) => Some(census.ranges[1]),
            _ => None,
        }
    }
}

impl Density for Kernels {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        self.estimate(context).evaluate(at, scale)
    }

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        let Total { space, kernel, census, .. } = &self.total;
        let unknown = vec![(f64::NEG_INFINITY, f64::INFINITY); space.dimensions()];
        let rows = census.as_ref().map_or(&unknown, |census| &census.ranges);
        let longitudes = || match census {
            Some(_) => *self.total.longitudes.get_or_init(|| {
                shortest_framing(rows[1], TAU, |start| self.longitudes_from(start, context.control))
            }),
            None => rows[1],
        };
        user_ranges(space, widened(rows, kernel, 1.0), || (longitudes(), rows[0].0))
    }

    fn decline(&self, feature: &str) -> Error {
        Error::unsupported(format!(
            "{feature} cannot be had: this needs all the rows at once, and the model has them in \
             chunks; it gives only densities, grids, scores and its bandwidth"
        ))
    }

    fn kernel(&self) -> Option<&ScaledKernel> {
        Some(&self.total.kernel)
    }

    fn check_targets(&self, at: At<'_>, context: Context<'_>) -> Result<()> {
        // Rows that are read only once have no known range, but those that count are near the targets.
        if self.total.census.is_none() {
            let size = |axis: usize| match at {
                At::Points(points) => largest_log(points.rows().filter_map(|row| row.get(axis))),
                At::Grid(grid) => largest_log(grid.axes().get(axis).into_iter().flatten()),
                _ => 0.0,
            };
            let notes = self.total.log_notes(context.tolerance, size)?;
            notes.iter().for_each(|note| context.control.note(note));
        }
        Ok(())
    }

    fn at_rows(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let pass = self.scoring(at, scale, context)?;
        Ok(self.total.chunks.gather(&pass, context.control)?.into_listed()?.values)
    }

    fn log_likelihood_terms(&self, at: At<'_>, context: Context<'_>) -> Result<Vec<f64>> {
        let mut pass = self.scoring(at, Scale::Log, context)?;
        if let Question::Scores(scoring) = &mut pass.question {
            scoring.is_repeated = true;
        }
        Ok(self.total.chunks.gather(&pass, context.control)?.into_listed()?.values)
    }

    fn effective_size(&self, context: Context<'_>) -> Result<f64> {
        self.total.effective_size(self.serial, context.control)
    }
}
