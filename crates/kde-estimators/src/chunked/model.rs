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
use crate::model::{Resolution, evaluate_in, even_grid, ranges_in, widened};
use crate::{Domain, Kde, KdeBuilder, Serial};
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
pub struct ChunkedKde(Body);

#[derive(Debug, Clone)]
enum Body {
    Kernels(Kernels),
    SelfConsistent(Kde),
}

#[derive(Debug, Clone)]
struct Kernels {
    total: Arc<Total>,
    /// On the sphere, the kernel with its bandwidth in kilometres.
    shown_kernel: Option<Arc<ScaledKernel>>,
    serial: Serial,
    tolerance: Tolerance,
    control: Control,
    names: Vec<String>,
    notes: Vec<String>,
}

impl ChunkedKde {
    pub(super) fn of_series(series: Kde) -> Self {
        Self(Body::SelfConsistent(series))
    }

    pub(super) fn of_total(
        total: Total,
        shown_kernel: Option<ScaledKernel>,
        mut notes: Vec<String>,
        options: &KdeBuilder<'_>,
    ) -> Result<Self> {
        let ranges = || total.census.as_ref().map(|census| census.ranges.clone());
        let mut slips = total.space.likely_slips(&options.names, Some(&total.kernel), ranges);
        if let Some(census) = &total.census {
            let size = |axis: usize| census.ranges[axis].0.abs().max(census.ranges[axis].1.abs());
            slips.extend(total.log_notes(options.tolerance()?, size)?);
        }
        slips.iter().for_each(|note| options.control.note(note));
        notes.extend(slips);
        Ok(Self(Body::Kernels(Kernels {
            total: Arc::new(total),
            shown_kernel: shown_kernel.map(Arc::new),
            serial: options.serial,
            tolerance: options.tolerance()?,
            control: options.control.clone(),
            names: options.names.clone(),
            notes,
        })))
    }

    /// As [`Kde::density`]. At the data, the result alone takes 8 bytes for each row, and past
    /// 2²² rows the kernel must be a Gaussian of up to three axes.
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        match &self.0 {
            Body::Kernels(model) => model.evaluate(at.into(), Scale::Plain),
            Body::SelfConsistent(series) => series.density(at),
        }
    }

    /// As [`Kde::log_density`].
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        match &self.0 {
            Body::Kernels(model) => model.evaluate(at.into(), Scale::Log),
            Body::SelfConsistent(series) => series.log_density(at),
        }
    }

    /// As [`Kde::score`].
    pub fn score<'a>(&self, at: impl Into<At<'a>>) -> Result<f64> {
        let terms = match (&self.0, at.into()) {
            (Body::Kernels(model), at @ (At::Data | At::LeaveOneOut)) => {
                let mut pass = self.scoring(None, matches!(at, At::LeaveOneOut), true)?;
                if let Question::Scores(scoring) = &mut pass.question {
                    scoring.is_repeated = true;
                }
                model.total.chunks.gather(&pass, &model.control)?.into_listed()?.values
            }
            (_, at) => self.log_density(at)?,
        };
        Ok(kde_core::summation::sum(&terms))
    }

    /// As [`Kde::grid`].
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        match &self.0 {
            Body::Kernels(model) => {
                even_grid(sizes, ranges, self.dimensions(), || model.default_ranges())
            }
            Body::SelfConsistent(series) => series.grid(sizes, ranges),
        }
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        match &self.0 {
            Body::Kernels(model) => model.total.space.dimensions(),
            Body::SelfConsistent(series) => series.dimensions(),
        }
    }

    /// The kernel, with its shape and bandwidth. Fails for the self-consistent estimate.
    pub fn kernel(&self) -> Result<&ScaledKernel> {
        match &self.0 {
            Body::Kernels(model) => {
                Ok(model.shown_kernel.as_deref().unwrap_or(&model.total.kernel))
            }
            Body::SelfConsistent(series) => series.kernel(),
        }
    }

    /// As [`Kde::effective_size`]. Unless the rows are stated to be independent, it takes a pass.
    pub fn effective_size(&self) -> Result<f64> {
        match &self.0 {
            Body::Kernels(model) => model.total.effective_size(model.serial, &model.control),
            Body::SelfConsistent(series) => series.effective_size(),
        }
    }

    /// The set on which the density lives.
    pub fn domain(&self) -> Domain {
        match &self.0 {
            Body::Kernels(model) => (&model.total.space).into(),
            Body::SelfConsistent(series) => series.domain(),
        }
    }

    /// The name of each axis, or none if they were not given.
    pub fn names(&self) -> &[String] {
        match &self.0 {
            Body::Kernels(model) => &model.names,
            Body::SelfConsistent(series) => series.names(),
        }
    }

    /// The accuracy that it promises.
    pub fn tolerance(&self) -> Tolerance {
        match &self.0 {
            Body::Kernels(model) => model.tolerance,
            Body::SelfConsistent(series) => series.tolerance(),
        }
    }

    /// What the user should know about the fit.
    pub fn notes(&self) -> &[String] {
        match &self.0 {
            Body::Kernels(model) => &model.notes,
            Body::SelfConsistent(series) => series.notes(),
        }
    }

    /// The same model, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        match &self.0 {
            Body::Kernels(model) => Self(Body::Kernels(Kernels { control, ..model.clone() })),
            Body::SelfConsistent(series) => Self::of_series(series.with_control(control)),
        }
    }

    /// The self-consistent estimate needs its rows no more, so it is an ordinary model, which can
    /// be saved, sampled and integrated. Any other gives `None`.
    pub fn as_kde(&self) -> Option<&Kde> {
        match &self.0 {
            Body::Kernels(_) => None,
            Body::SelfConsistent(series) => Some(series),
        }
    }

    /// A pass whose digest of any one chunk of `targets`, or else of the data, holds its densities.
    #[doc(hidden)]
    pub fn scoring(
        &self,
        targets: Option<&Chunks>,
        leave_one_out: bool,
        log: bool,
    ) -> Result<Pass> {
        let Body::Kernels(model) = &self.0 else {
            return Err(Error::unsupported("the self-consistent estimate needs no pass to score"));
        };
        let scale = if log { Scale::Log } else { Scale::Plain };
        let total = &model.total;
        let estimate = model.estimate(model.tolerance);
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
    fn estimate(&self, tolerance: Tolerance) -> Estimate<'_> {
        Estimate::new(&*self.total, &self.total.kernel, tolerance, &self.control)
    }

    fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        let Total { chunks, space, .. } = &*self.total;
        if let At::Data | At::LeaveOneOut = at {
            let leaves_one_out = matches!(at, At::LeaveOneOut);
            let estimate = self.estimate(self.tolerance);
            let pass = self.total.scoring(chunks, leaves_one_out, &estimate, scale)?;
            return Ok(chunks.gather(&pass, &self.control)?.into_listed()?.values);
        }
        // Rows that are read only once have no known range, but those that count are near the targets.
        if self.total.census.is_none() {
            let size = |axis: usize| match at {
                At::Points(points) => largest_log(points.rows().filter_map(|row| row.get(axis))),
                At::Grid(grid) => largest_log(grid.axes().get(axis).into_iter().flatten()),
                _ => 0.0,
            };
            self.total
                .log_notes(self.tolerance, size)?
                .iter()
                .for_each(|note| self.control.note(note));
        }
        let placed = |at: At<'_>, tolerance| self.estimate(tolerance).evaluate(at, scale);
        let values = evaluate_in(space, (at, &[]), scale, self.tolerance, placed)?;
        if let At::Grid(grid) = at
            && let Some(resolution) = Resolution::new(space, grid, Some((&self.total.kernel, 1.0)))
            && let Some(note) =
                resolution.note(&values, scale, &self.names, || self.default_ranges(), || None)
        {
            self.control.note(&note);
        }
        Ok(values)
    }

    fn default_ranges(&self) -> Vec<(f64, f64)> {
        let Total { space, kernel, census, .. } = &*self.total;
        let unknown = vec![(f64::NEG_INFINITY, f64::INFINITY); space.dimensions()];
        let rows = census.as_ref().map_or(&unknown, |census| &census.ranges);
        let longitudes = || match census {
            Some(_) => *self.total.longitudes.get_or_init(|| {
                shortest_framing(rows[1], TAU, |start| self.longitudes_from(start))
            }),
            None => rows[1],
        };
        ranges_in(space, widened(rows, kernel, 1.0), || (longitudes(), rows[0].0))
    }

    /// The range of the longitudes, counted from `start`. If the pass fails, so will the next one,
    /// which can tell why.
    fn longitudes_from(&self, start: f64) -> Option<(f64, f64)> {
        let Total { chunks, space, .. } = &*self.total;
        let question = Question::Census { diagonal: true, starts: vec![None, Some(start)] };
        match chunks.gather(&Pass::new(space, question, chunks.is_counted()), &self.control) {
            Ok(Tally::Census(census)) => Some(census.ranges[1]),
            _ => None,
        }
    }
}
