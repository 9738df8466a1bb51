//! The public estimate. Its children add methods to it.

mod derived;
mod kernel;
mod store;

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, ErrorKind, Grid, Points, Result, Sample, Tolerance};
use num_complex::Complex64;

use crate::characteristic::CharacteristicFunction;
use crate::chunks::AllRows;
use crate::density::{self, ClippedDensity, CumulativeMasses, DensityTable};
use crate::fit::{self, FittedModes};
use crate::options::SelfConsistentOptions;
use crate::rows::WeightedRows;

/// A density whose kernel and bandwidth the data choose, in 1 to 4 dimensions.
///
/// It is a short Fourier series, lowered and clipped at 0 so that its mass is 1. It keeps no rows.
/// It is exactly 0 in places, even at a few of the rows. A tolerance refers to that series, and
/// where the density is asked for never changes it.
///
/// ```
/// use kde_core::{Control, Points, Tolerance};
/// use kde_self_consistent::SelfConsistent;
///
/// // The quantiles of a logistic distribution, whose density at 0 is 1/4.
/// let rows: Vec<f64> = (1..1000).map(|i| (f64::from(i) / f64::from(1000 - i)).ln()).collect();
/// let control = Control::new();
/// let fit = SelfConsistent::fit(Points::from_values(&rows)?, None, &Default::default(), &control)?;
/// let density = fit.density(Points::from_values(&[0.0])?, Tolerance::default(), &control)?;
/// assert!((density[0] - 0.25).abs() < 0.02);
/// # Ok::<(), kde_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SelfConsistent {
    clipped: ClippedDensity,
    range: Vec<(f64, f64)>,
    /// The effective number of rows, if the sum is their characteristic function times a kernel.
    kernel_rows: Option<f64>,
    notes: Vec<String>,
    /// Made at the first call of `mass`.
    cumulative: OnceLock<Arc<CumulativeMasses>>,
}

/// A mode that passed the filter. Its opposite passed too, and has the conjugate values.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AcceptedMode {
    /// In radians per unit, along each axis.
    pub frequency: Vec<f64>,
    /// The characteristic function about the origin, of the rows with any wide gaps closed and
    /// with their images in any bounds.
    pub characteristic: Complex64,
    /// The kernel's transform, from about ½ at the threshold to 1 at frequency 0.
    pub kernel: f64,
}

impl SelfConsistent {
    /// Fits the rows. Weights count as (Σw)²/Σw² rows, so counts used as weights smooth more than
    /// repeated rows would. The control hears each of the [notes](Self::notes).
    ///
    /// Fails on fewer than 10 rows, a constant or collinear column, a value that repeats too
    /// often, a row outside its bounds, and a spread that would pass the limit on memory.
    pub fn fit(
        points: Points<'_>,
        weights: Option<&[f64]>,
        options: &SelfConsistentOptions,
        control: &Control,
    ) -> Result<Self> {
        if weights.is_some() {
            return Self::from_sample(&Sample::new(points, weights)?, None, options, control);
        }
        let len = points.len() as f64;
        let rows = WeightedRows {
            points,
            weights: None,
            counts: None,
            total_weight: len,
            effective_len: len,
        };
        Self::finish(fit::from_rows(rows, None, options, control)?, options, control)
    }

    /// With `all`, the sample is a subsample of those rows.
    #[doc(hidden)]
    pub fn from_sample(
        sample: &Sample,
        all: Option<AllRows<'_>>,
        options: &SelfConsistentOptions,
        control: &Control,
    ) -> Result<Self> {
        let total_weight = sample.total_weight();
        let effective_len = all.map_or_else(|| sample.effective_len(), |all| all.effective_len);
        let rows = WeightedRows {
            points: sample.points(),
            weights: sample.weights(),
            counts: sample.counts(),
            total_weight,
            effective_len,
        };
        let fitted = fit::from_rows(rows, all, options, control).map_err(|error| {
            match error.row().and_then(|row| sample.input_rows().nth(row)) {
                Some(row) => error.at_row(row),
                None => error,
            }
        })?;
        Self::finish(fitted, options, control)
    }

    /// Filters sums that were gathered in parts. The estimate covers one period about their
    /// centre, which should be about twice the data's range, and has a note if it needed more
    /// modes. With no rows to look at, it cannot allow for rounding, outliers or edges.
    pub fn from_characteristic(
        sums: &CharacteristicFunction,
        options: &SelfConsistentOptions,
        control: &Control,
    ) -> Result<Self> {
        Self::finish(fit::from_characteristic(sums, options)?, options, control)
    }

    fn finish(
        fitted: FittedModes,
        options: &SelfConsistentOptions,
        control: &Control,
    ) -> Result<Self> {
        let FittedModes { frame, fourier_sum, effective_len, ranges, notes } = fitted;
        let (clipped, table) =
            density::normalised(frame, fourier_sum, options.remove_negatives, control)?;
        let mut range = Self::range_of(&clipped, &table);
        // The range to plot holds the rows too, as far as the support does.
        for (axis, &(least, most)) in ranges.iter().flatten().enumerate() {
            let (low, high) = range[axis];
            let (first, last) = clipped.frame.axes[axis].limits;
            range[axis] = (low.min(least).max(first), high.max(most).min(last));
        }
        notes.iter().for_each(|note| control.note(note));
        control.explain(|| {
            let ClippedDensity { fourier_sum, frame, shift, scale, .. } = &clipped;
            format!(
                "self-consistent: accepted up to modes {:?} on {} axes, lowered by {:.3e}",
                fourier_sum.band.highest(),
                if frame.is_aligned() { "the data's" } else { "decorrelated" },
                shift.unwrap_or(0.0) * scale
            )
        });
        let kernel_rows = Some(effective_len);
        Ok(Self { clipped, range, kernel_rows, notes, cumulative: OnceLock::new() })
    }

    /// For each free axis, the bulk of the mass, widened to any end that the caller fixed.
    fn range_of(clipped: &ClippedDensity, table: &DensityTable) -> Vec<(f64, f64)> {
        let widen = |(axis, bulk): (usize, (f64, f64))| {
            let axis = &clipped.frame.axes[axis];
            let [fixed_low, fixed_high] = axis.ends.fixed();
            let (low, high) = axis.limits;
            (if fixed_low { low } else { bulk.0 }, if fixed_high { high } else { bulk.1 })
        };
        clipped.free().into_iter().zip(table.bulk(clipped)).map(widen).collect()
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.range.len()
    }

    /// What the user should know about this estimate. The wording may change.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The box outside which the density is 0. On a periodic axis it is the period.
    pub fn support(&self) -> Vec<(f64, f64)> {
        self.clipped.free().into_iter().map(|axis| self.clipped.frame.axes[axis].limits).collect()
    }

    /// A box to plot: it holds all but 1e-4 of the mass, and the rows of a fitted estimate.
    pub fn range(&self) -> &[(f64, f64)] {
        &self.range
    }

    /// The density at each point. Fails if the dimensions differ.
    pub fn density(
        &self,
        points: Points<'_>,
        tolerance: Tolerance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.clipped.at(points.expect_dimensions(self.dimensions())?, tolerance, control)
    }

    /// The density at each node, with the last axis fastest. Fails if the dimensions differ.
    pub fn density_on_grid(
        &self,
        grid: &Grid,
        tolerance: Tolerance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.expect_axes("grid", grid.dimensions())?;
        self.clipped.on_grid(grid, tolerance, control)
    }

    /// The mass of a box, whose ends may be infinite. A periodic axis is cut to its period.
    ///
    /// The first call tabulates the density, and later ones take under a microsecond. In one
    /// dimension it integrates the series itself. The table is good to about 1e-4 in two
    /// dimensions, and 1e-2 in three or four.
    pub fn mass(&self, ranges: &[(f64, f64)], control: &Control) -> Result<f64> {
        self.expect_axes("box", ranges.len())?;
        if let Some(axis) = ranges.iter().position(|(low, high)| !(low <= high)) {
            let range = format!("{} to {}", ranges[axis].0, ranges[axis].1);
            return Err(Error::parameter("the range", range, "low end first").on_axis(axis));
        }
        let cumulative = match self.cumulative.get() {
            Some(cumulative) => cumulative,
            None => {
                let built = Arc::new(CumulativeMasses::new(&self.clipped, control)?);
                self.cumulative.get_or_init(|| built)
            }
        };
        Ok(cumulative.mass(&self.clipped, ranges))
    }

    /// Draws `count` points, row after row, from numbers that are `uniform` on [0, 1).
    ///
    /// Fails if negative values were kept, or past [`Grid::MAX_NODES`] coordinates.
    pub fn sample(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        if self.clipped.shift.is_none() {
            let problem = "an estimate with negative values cannot be sampled; remove them";
            return Err(Error::unsupported(problem));
        }
        if count > Grid::MAX_NODES / self.dimensions() {
            let problem = format!("{count} draws are too many for memory; draw them in batches");
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        density::draw(&self.clipped, count, uniform, control)
    }

    fn expect_axes(&self, what: &str, found: usize) -> Result<()> {
        let expected = self.dimensions();
        let problem = || format!("the {what} has {found} axes, but the estimate has {expected}");
        if found == expected { Ok(()) } else { Err(Error::new(ErrorKind::Dimension, problem())) }
    }
}
