//! A sum of kernels over rows, in the coordinates where the kernel acts.

use std::borrow::Cow;
use std::sync::Arc;

use kde_bandwidth::Serial;
use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_engine::{Engine, Estimate, RowSums, Scales};
use kde_kernels::ScaledKernel;
use kde_planner::Planner;

/// The share of the mass that a default grid may leave out.
const MASS_OFF_GRID: f64 = 1e-4;

#[derive(Debug)]
pub(crate) struct Rows {
    pub planner: Planner,
    pub kernel: ScaledKernel,
    /// A factor on the bandwidth for each row of the sample.
    pub scales: Option<Vec<f64>>,
    /// Whether the user gave the bandwidth in numbers.
    pub is_bandwidth_given: bool,
    pub serial: Serial,
}

impl Rows {
    pub fn new(sample: Arc<Sample>, kernel: ScaledKernel, engine: Engine) -> Self {
        Self {
            planner: Planner::new(sample, engine),
            kernel,
            scales: None,
            is_bandwidth_given: false,
            serial: Serial::Auto,
        }
    }

    /// Other places for the rows of weight above 0, under another kernel.
    pub fn moved_to(&self, coordinates: &[f64], kernel: ScaledKernel) -> Result<Self> {
        let sample = self.sample().moved_to(Points::new(coordinates, kernel.dimensions())?)?;
        Ok(Self {
            scales: self.scales.clone(),
            serial: self.serial,
            is_bandwidth_given: self.is_bandwidth_given,
            ..Self::new(Arc::new(sample), kernel, self.planner.forced())
        })
    }

    pub fn sample(&self) -> &Arc<Sample> {
        self.planner.sample()
    }

    pub fn estimate<'a>(&'a self, tolerance: Tolerance, control: &'a Control) -> Estimate<'a> {
        let scales = self.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        Estimate { scales, ..Estimate::new(&self.planner, &self.kernel, tolerance, control) }
    }

    /// The least and the greatest factor on the bandwidth.
    pub fn scale_range(&self) -> (f64, f64) {
        self.scales.as_ref().map_or((1.0, 1.0), |scales| Points::trusted(scales, 1).ranges()[0])
    }

    #[inline]
    pub fn scale(&self, row: usize) -> f64 {
        self.scales.as_ref().map_or(1.0, |scales| scales[row])
    }

    /// The data's ranges, widened by the kernel's reach.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        widened(&self.sample().points().ranges(), &self.kernel, self.scale_range().1)
    }

    /// Every row that was given, those of weight 0 too.
    pub fn data(&self) -> Cow<'_, [f64]> {
        let sample = self.sample();
        let weightless = self.sample().weightless().1;
        let kept = sample.points().coordinates();
        match weightless.is_empty() {
            true => kept.into(),
            false => sample.in_input_order(kept.to_vec(), weightless.coordinates()).into(),
        }
    }

    pub fn weights(&self) -> Vec<f64> {
        let sample = self.sample();
        let kept = (0..sample.len()).map(|row| sample.given_weight(row));
        sample.in_input_order(kept.collect(), &vec![0.0; sample.weightless().0.len()])
    }
}

/// The ranges of some rows, widened by the reach of a kernel at this `scale`.
pub(crate) fn widened(ranges: &[(f64, f64)], kernel: &ScaledKernel, scale: f64) -> Vec<(f64, f64)> {
    let reach = scale * kernel.reach(MASS_OFF_GRID);
    let widened = ranges.iter().zip(kernel.bandwidth().deviations());
    widened.map(|((low, high), h)| (low - reach * h, high + reach * h)).collect()
}
