//! Sums turned into densities: f(x) = c·S(x)/Σw, with S the plain sum and c the kernel's peak.
//!
//! Leaving row i out divides by Σw − wᵢ instead. The same factor turns the user's atol, which is on
//! f, into the request's, which is on S.

use kde_core::{Control, Error, ErrorKind, Grid, Points, Result, Sample, Scale, Tolerance, simd};
use kde_kernels::ScaledKernel;

use crate::answer::LARGEST_PLAIN_LOG;
use crate::{Answer, Request, Scales, Skipped, Sources, Sums, Targets};

/// On a grid, the default atol is this share of the largest value.
const GRID_ATOL_SHARE: f64 = 1e-8;

/// Where an estimate is evaluated. [`Points`] and `&`[`Grid`] convert into it.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum At<'a> {
    /// At each point, in order.
    Points(Points<'a>),
    /// At each node, last axis fastest.
    Grid(&'a Grid),
    /// At each row of the data.
    Data,
    /// At each row of the data, under the estimate of all the other rows. Of a row with a count,
    /// one copy is left out.
    LeaveOneOut,
}

impl<'a> From<Points<'a>> for At<'a> {
    fn from(points: Points<'a>) -> Self {
        Self::Points(points)
    }
}

impl<'a> From<&'a Grid> for At<'a> {
    fn from(grid: &'a Grid) -> Self {
        Self::Grid(grid)
    }
}

#[doc(hidden)]
impl<'a> At<'a> {
    /// Checks the place against the sample, calls `work`, and returns its results in the user's
    /// order. Rows of weight 0 are no sources, so at the data they take a second call.
    pub fn evaluate(
        self,
        sources: Sources<'_>,
        mut work: impl FnMut(Targets<'_>, Skipped<'_>) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let d = sources.dimensions();
        let sample = match (self, sources.rows()) {
            // Comparing stops at the first difference, and a match saves the engine a sort.
            (Self::Points(points), Some(sample)) if points == sample.points() => {
                return work(Targets::Sources(sample.points()), Skipped::None);
            }
            (Self::Points(points), _) => {
                return work(Targets::Points(points.expect_dimensions(d)?), Skipped::None);
            }
            (Self::Grid(grid), _) => {
                Points::trusted(&[], grid.dimensions()).expect_dimensions(d)?;
                return work(Targets::Grid(grid), Skipped::None);
            }
            (Self::Data | Self::LeaveOneOut, _) => sources.rows_for("a value at each row")?,
        };
        let skipped = match self {
            Self::LeaveOneOut if sample.written_len() < 2 => {
                let problem = "leaving one row out needs at least two rows of weight above 0";
                return Err(Error::new(ErrorKind::TooFewRows, problem));
            }
            Self::LeaveOneOut if rests_on_faint_weights(sample) => {
                let problem = "one row outweighs all the others by more than 1e290, so it cannot \
                               be left out; give `weights` that differ less";
                return Err(Error::new(ErrorKind::Weight, problem));
            }
            Self::LeaveOneOut => Skipped::Own,
            _ => Skipped::None,
        };
        let weighted = work(Targets::Sources(sample.points()), skipped)?;
        let weightless = match sample.weightless().1 {
            points if points.is_empty() => Vec::new(),
            points => work(Targets::Points(points), Skipped::None)?,
        };
        Ok(sample.in_input_order(weighted, &weightless))
    }
}

/// Whether, without its heaviest row, the total weight would be one that has underflowed.
fn rests_on_faint_weights(sample: &Sample) -> bool {
    sample.has_faint_weights() && sample.weights_of_others().iter().any(|&rest| rest < 1e-290)
}

/// A density estimate: sums, and what turns them into densities under the promise.
#[derive(Clone, Copy)]
pub struct Estimate<'a> {
    /// The sums over the data.
    pub sums: &'a dyn Sums,
    /// The kernel.
    pub kernel: &'a ScaledKernel,
    /// Factors on its bandwidth.
    pub scales: Scales<'a>,
    /// The promise.
    pub tolerance: Tolerance,
    /// How the work runs.
    pub control: &'a Control,
}

impl<'a> Estimate<'a> {
    /// An estimate with one bandwidth for all rows.
    pub fn new(
        sums: &'a dyn Sums,
        kernel: &'a ScaledKernel,
        tolerance: Tolerance,
        control: &'a Control,
    ) -> Self {
        Self { sums, kernel, scales: Scales::Fixed, tolerance, control }
    }

    /// The density, or its log, at each place.
    pub fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        at.evaluate(self.sums.sources(), |targets, skipped| {
            let request = self.request(targets, skipped, scale)?;
            Ok(self.finish(self.sums.sums(&request, self.control)?, skipped, scale))
        })
    }

    /// ln of the factor from a plain sum over all rows to a density.
    pub fn log_normaliser(&self) -> f64 {
        self.kernel.log_peak() - self.sums.sources().total_weight().ln()
    }

    /// The request whose certified answer keeps the promise.
    pub fn request<'r>(
        &'r self,
        targets: Targets<'r>,
        skipped: Skipped<'r>,
        scale: Scale,
    ) -> Result<Request<'r>> {
        if scale == Scale::Log && !self.kernel.kernel().is_decreasing() {
            let kernel = self.kernel.kernel();
            let problem =
                format!("the {kernel} kernel can give negative values, which have no log");
            return Err(Error::unsupported(problem + "; ask for the density itself"));
        }
        let mut request = Request::new(self.kernel, targets, self.tolerance.rtol());
        request.skipped = skipped;
        request.scales = self.scales;
        match (scale, self.tolerance.atol(), targets) {
            (Scale::Log, ..) => {}
            (_, Some(atol), _) => {
                let divisor = match skipped {
                    Skipped::None => self.sums.sources().total_weight(),
                    _ => self
                        .sums
                        .sources()
                        .rows_for("leaving a row out")?
                        .weights_of_others()
                        .into_iter()
                        .fold(f64::MAX, f64::min),
                };
                request.accuracy.log_atol = atol.ln() + divisor.ln() - self.kernel.log_peak();
            }
            (_, None, Targets::Grid(_)) if self.tolerance.rtol() > 0.0 => {
                request.accuracy.share_of_peak = GRID_ATOL_SHARE;
            }
            _ => {}
        }
        Ok(request)
    }

    /// Normalises an answer of plain sums.
    pub fn finish(&self, mut answer: Answer, skipped: Skipped<'_>, scale: Scale) -> Vec<f64> {
        if self.kernel.kernel().is_decreasing() {
            // With an atol, an engine may stray below 0.
            answer.values.iter_mut().for_each(|sum| *sum = if *sum > 0.0 { *sum } else { 0.0 });
        }
        let log_normaliser = match (skipped, self.sums.sources().rows()) {
            (Skipped::None, _) | (_, None) => self.log_normaliser(),
            (_, Some(sample)) if sample.weights().is_none() => {
                self.kernel.log_peak() - (sample.total_weight() - 1.0).ln()
            }
            (_, Some(sample)) => {
                let divisors = sample.weights_of_others();
                for target in 0..answer.targets() {
                    let divisor = skipped.row(target).map_or(1.0, |row| divisors[row]);
                    answer.set_log_scale(target, answer.log_scale(target) - divisor.ln());
                }
                self.kernel.log_peak()
            }
        };
        normalise(answer, log_normaliser, scale, self.control)
    }
}

/// Multiplies each plain sum by exp(`log_factor` + its log scale), or gives the log of that.
pub fn normalise(answer: Answer, log_factor: f64, scale: Scale, control: &Control) -> Vec<f64> {
    debug_assert_eq!(answer.outputs, 1);
    let Answer { mut values, log_scales, .. } = answer;
    if scale == Scale::Log {
        for block in values.chunks_mut(1024) {
            simd::ln_in_place(control.level(), block);
            block.iter_mut().for_each(|log| *log += log_factor);
        }
        values.iter_mut().zip(&log_scales).for_each(|(log, shift)| *log += shift);
    } else if log_scales.is_empty() && log_factor.abs() < LARGEST_PLAIN_LOG {
        let factor = log_factor.exp();
        values.iter_mut().for_each(|sum| *sum *= factor);
    } else {
        for (target, sum) in values.iter_mut().enumerate() {
            let log = log_factor + log_scales.get(target).unwrap_or(&0.0);
            // The factor alone may be out of range where the product is not.
            *sum = match log.abs() < LARGEST_PLAIN_LOG {
                true => *sum * log.exp(),
                false => (sum.abs().ln() + log).exp().copysign(*sum),
            };
        }
        if values.iter().any(|density| density.is_infinite()) {
            control.note("some densities are too large for a float; ask for their logs");
        }
    }
    values
}
