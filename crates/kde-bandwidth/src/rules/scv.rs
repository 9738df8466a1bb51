//! Smoothed cross-validation: the variance, plus the exact squared bias of a pilot estimate.
//!
//! With G the pilot's covariance and φ(Σ) the Gaussian of covariance Σ,
//!
//! ```text
//! SCV(H) = ∫K²/N + the mean over all pairs of φ(2H + 2G) − 2·φ(H + 2G) + φ(2G).
//! ```

use std::cell::{Cell, RefCell};
use std::f64::consts::{PI, SQRT_2};
use std::rc::Rc;

use kde_core::Result;
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::matrix::{
    DenseMatrix, covariance, extreme_deviations, gaussian_peak, lower_inverse, scaled_identity,
};
use kde_pair_sums::multi_index::NormalReference;
use kde_pair_sums::{KernelBand, PairSums, ValueAndGradient};

use super::pilots;
use super::plugin::{AsymptoticError, two_stage_pilot};
use crate::findings::Criterion;
use crate::input::SelectorInput;
use crate::reference::normal_reference_factor;
use crate::search::bfgs::Bfgs;
use crate::search::scalar::scan_minimum;

/// For one, two and more axes, the greatest ratio between the kernels that share one spectrum. Its
/// modes number about a million there, and grow as this ratio to the power d.
const WIDEST_SPAN: [f64; 3] = [300.0, 24.0, 6.0];
/// The search's tolerance, in the log of a deviation.
const TOLERANCE: f64 = 2e-5;
/// On one axis, the range that ks searches, in multiples of the normal reference bandwidth.
const RANGE_ON_A_LINE: [f64; 2] = [0.1, 2.0];
/// A result within these factors of the two ends of that range counts as at an end.
const NEAR_ENDS: [f64; 2] = [1.001, 0.999];
/// In two dimensions the first band starts at this share of the first pilot, and has this span.
/// Both are empirical.
const FIRST_BAND_START: f64 = 0.8;
const FIRST_BAND_SPAN: f64 = 3.0;

pub(crate) fn select(input: &SelectorInput<'_>) -> Result<Option<BandwidthMatrix>> {
    let (frame, normal) = pilots::standardised(input)?;
    let pairs = input.pairs(&frame, None)?;
    let d = pairs.dimensions();
    let pilot = match d {
        1 => return one_dimensional(input, &pairs).map(Some),
        2 => match first_kernel(input, &pairs, &normal)? {
            Some(first) => pilots::for_planar_scv(&pairs, &normal, &first)?,
            None => return Ok(None),
        },
        _ => pilots::above_two_axes(&pairs, &normal, true)?,
    };
    let error = SmoothedError::new(&pairs, pilot);
    let search = Bfgs { diagonal: input.problem.diagonal, tolerance: TOLERANCE };
    let start = scaled_identity(d, normal_reference_factor(pairs.count(), d));
    let end = search.run(&start, &|kernel| Ok(error.at(kernel)?.ln()), &|_| true)?;
    let unit = (-frame.log_volume()).exp();
    input.record_curve(Criterion::SmoothedError, &|factor| {
        Ok(unit * error.at(&(&end.kernel * factor))?.value)
    })?;
    end.is_minimum.then(|| frame.bandwidth(&end.kernel)).transpose()
}

/// The full plug-in matrix of one stage, which is always chosen for sphered data.
fn first_kernel(
    input: &SelectorInput<'_>,
    pairs: &PairSums<'_>,
    normal: &NormalReference,
) -> Result<Option<DenseMatrix>> {
    let standard = NormalReference::new(&scaled_identity(2, 1.0));
    let pilot = pilots::samse_pilot(pairs, 4, &|index| standard.functional(index));
    if !input.problem.diagonal {
        // Prepares one band for this stage and the later ones.
        pairs.band(&scaled_identity(2, FIRST_BAND_START * pilot), FIRST_BAND_SPAN)?;
        return AsymptoticError::new(pairs, pilot)?.minimum(false);
    }
    let correlation = -normal.precision[(0, 1)] / normal.precision[(0, 0)];
    let frame = pairs.frame().clone().symmetric(correlation, [1.0; 2]);
    let sphered = input.pairs(&frame, None)?;
    Ok(AsymptoticError::new(&sphered, pilot)?.minimum(false)?.map(|kernel| &frame.shape * kernel))
}

/// The rule of Jones, Marron and Park (1991), with their constants.
///
/// Its pilot is g = link/h², where the link comes from estimates of ψ₄ and ψ₈.
fn one_dimensional(input: &SelectorInput<'_>, pairs: &PairSums<'_>) -> Result<BandwidthMatrix> {
    let estimate = |order: u8| pairs.functional(order, two_stage_pilot(pairs, order)?);
    let constant = (441.0 / (64.0 * PI)).powf(1.0 / 18.0) * (4.0 * PI).powf(-0.2);
    let link = constant * estimate(4)?.powf(-0.4) * estimate(8)?.powf(-1.0 / 9.0);
    let link = link * pairs.count().powf(-23.0 / 45.0);
    let error =
        |h: f64| Ok(SmoothedError::new(pairs, link / (h * h)).at(&scaled_identity(1, h))?.value);
    let [low, high] =
        RANGE_ON_A_LINE.map(|factor| factor * normal_reference_factor(pairs.count(), 1));
    let h = scan_minimum(&error, low, high)?;
    if h < NEAR_ENDS[0] * low || h > NEAR_ENDS[1] * high {
        input.note(
            "scv ended at an end of its range, which is 0.1 to 2 times the silverman rule; \
             outliers or far clusters do that, and auto allows for them",
        );
    }
    input.record_curve(Criterion::SmoothedError, &|factor| {
        Ok(error(h * factor)? / pairs.frame().scales[0])
    })?;
    pairs.frame().bandwidth(&scaled_identity(1, h))
}

/// SCV for one pilot.
struct SmoothedError<'a> {
    pairs: &'a PairSums<'a>,
    /// The kernel with covariance 2G.
    base: DenseMatrix,
    /// The last band that was used, and the mean of the base in it.
    last_band: RefCell<Option<(Rc<KernelBand>, f64)>>,
    /// The mean of the base in a band of its own.
    separate_mean: Cell<Option<f64>>,
}

impl<'a> SmoothedError<'a> {
    fn new(pairs: &'a PairSums<'a>, pilot: f64) -> Self {
        let base = scaled_identity(pairs.dimensions(), SQRT_2 * pilot);
        Self { pairs, base, last_band: None.into(), separate_mean: None.into() }
    }

    /// The band for φ(H + 2G) and φ(2H + 2G), and the mean of φ(2G).
    ///
    /// Within one band, the constant that wrapped data add to the three cancels. Heavy tails can
    /// make H so much wider than G that one band would take gigabytes. The bias is then far above
    /// that constant, and two bands serve.
    fn band_and_base_mean(&self, kernel: &DenseMatrix) -> Result<(Rc<KernelBand>, f64)> {
        let pairs = self.pairs;
        let base = &self.base;
        let (_, widest) = extreme_deviations(kernel);
        let span = 1f64.hypot(SQRT_2 * widest / base[0]);
        if span > WIDEST_SPAN[pairs.dimensions().min(3) - 1] {
            let mean = match self.separate_mean.get() {
                Some(mean) => mean,
                None => pairs.band(base, 1.0)?.mean(base)?,
            };
            self.separate_mean.set(Some(mean));
            return Ok((pairs.band(&self.widened(kernel, 1.0), SQRT_2)?, mean));
        }
        let band = pairs.band(base, span)?;
        let mean = match self.last_band.take() {
            Some((last_band, mean)) if Rc::ptr_eq(&last_band, &band) => mean,
            _ => band.mean(base)?,
        };
        self.last_band.replace(Some((band.clone(), mean)));
        Ok((band, mean))
    }

    /// The kernel with covariance `multiple`·H + 2G.
    fn widened(&self, kernel: &DenseMatrix, multiple: f64) -> DenseMatrix {
        let sum = covariance(kernel) * multiple + covariance(&self.base);
        nalgebra::Cholesky::new_unchecked(sum).unpack()
    }

    fn at(&self, kernel: &DenseMatrix) -> Result<ValueAndGradient> {
        let pairs = self.pairs;
        let base = &self.base;
        let (band, base_mean) = self.band_and_base_mean(kernel)?;
        let mut error = pairs.variance(kernel);
        error.value += pairs.distinct_share() * base_mean + gaussian_peak(base) / pairs.count();
        for (multiple, coefficient) in [(2.0, 1.0), (1.0, -2.0)] {
            let wide = self.widened(kernel, multiple);
            let own = pairs.variance(&(&wide / SQRT_2));
            let ValueAndGradient { value, gradient } =
                band.mean_with_gradient(&wide)?.times(pairs.distinct_share()).plus(own);
            // The chain rule, from the wide kernel's coordinates to those of H.
            let change = lower_inverse(&wide) * kernel;
            let gradient = change.transpose() * gradient * &change * multiple;
            error = error.plus(ValueAndGradient { value, gradient }.times(coefficient));
        }
        Ok(error)
    }
}
