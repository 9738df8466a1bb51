//! Smoothed cross-validation: the exact squared bias of a pilot estimate, plus the variance.

use std::cell::{Cell, RefCell};
use std::f64::consts::{PI, SQRT_2};
use std::rc::Rc;

use kde_core::Result;
use kde_kernels::BandwidthMatrix;

use super::pilots;
use super::plugin::{AsymptoticError, two_stage_pilot};
use super::reference::normal_factor;
use crate::curve::Criterion;
use crate::frame::{Matrix, covariance, extremes, inverse, peak, round};
use crate::indices::Normal;
use crate::pairs::{Band, Pairs};
use crate::search::{Descent, Slope, least};
use crate::select::Job;

/// For one, two and more axes, the greatest ratio between the kernels that share one spectrum. Its
/// modes number about a million there, and grow as this ratio to the power d.
const WIDEST_SPAN: [f64; 3] = [300.0, 24.0, 6.0];

pub(crate) fn select(job: &Job<'_>) -> Result<Option<BandwidthMatrix>> {
    let (frame, normal) = pilots::standardised(job)?;
    let pairs = job.pairs(&frame, None)?;
    let d = pairs.dimensions();
    let pilot = match d {
        1 => return along_a_line(job, &pairs).map(Some),
        2 => match first_kernel(job, &pairs, &normal)? {
            Some(first) => pilots::for_planar_scv(&pairs, &normal, &first)?,
            None => return Ok(None),
        },
        _ => pilots::scalar(&pairs, &normal, true)?,
    };
    let error = SmoothedError::new(&pairs, pilot);
    let descent = Descent { diagonal: job.problem.diagonal, tolerance: 2e-5 };
    let start = round(d, normal_factor(pairs.count, d));
    let stop = descent.run(&start, &|kernel| Ok(error.at(kernel)?.ln()), &|_| true)?;
    let unit = (-frame.log_volume()).exp();
    job.trace(Criterion::SmoothedError, &|by| Ok(unit * error.at(&(&stop.kernel * by))?.value))?;
    stop.is_minimum.then(|| frame.bandwidth(&stop.kernel)).transpose()
}

/// The full plug-in matrix of one stage, which is always chosen for sphered data.
fn first_kernel(job: &Job<'_>, pairs: &Pairs<'_>, normal: &Normal) -> Result<Option<Matrix>> {
    let standard = Normal::new(&round(2, 1.0));
    let pilot = pilots::summed_error(pairs, 4, &|index| standard.functional(index));
    if !job.problem.diagonal {
        pairs.band(&round(2, 0.8 * pilot), 3.0)?;
        return AsymptoticError::new(pairs, pilot)?.minimum(false);
    }
    let correlation = -normal.precision[(0, 1)] / normal.precision[(0, 0)];
    let frame = pairs.frame.clone().symmetric(correlation, [1.0; 2]);
    let sphered = job.pairs(&frame, None)?;
    Ok(AsymptoticError::new(&sphered, pilot)?.minimum(false)?.map(|kernel| &frame.shape * kernel))
}

/// Jones, Marron and Park (1991), whose pilot narrows as the bandwidth widens, in ks's range.
fn along_a_line(job: &Job<'_>, pairs: &Pairs<'_>) -> Result<BandwidthMatrix> {
    let estimate = |order: u8| pairs.functional(order, two_stage_pilot(pairs, order)?);
    let constant = (441.0 / (64.0 * PI)).powf(1.0 / 18.0) * (4.0 * PI).powf(-0.2);
    let link = constant * estimate(4)?.powf(-0.4) * estimate(8)?.powf(-1.0 / 9.0);
    let link = link * pairs.count.powf(-23.0 / 45.0);
    let error = |h: f64| Ok(SmoothedError::new(pairs, link / (h * h)).at(&round(1, h))?.value);
    let [low, high] = [0.1, 2.0].map(|factor| factor * normal_factor(pairs.count, 1));
    let h = least(&error, low, high)?;
    if h < 1.001 * low || h > 0.999 * high {
        job.note(
            "scv ended at an end of its range, which is 0.1 to 2 times the silverman rule; \
             outliers or far clusters do that, and auto allows for them",
        );
    }
    job.trace(Criterion::SmoothedError, &|by| Ok(error(h * by)? / pairs.frame.scales[0]))?;
    pairs.frame.bandwidth(&round(1, h))
}

/// ∫K²/N plus the mean over all pairs of φ(2H + 2G) − 2φ(H + 2G) + φ(2G).
struct SmoothedError<'a> {
    pairs: &'a Pairs<'a>,
    /// The kernel with covariance 2G.
    base: Matrix,
    /// The last band that was used, and the mean of the base in it.
    known: RefCell<Option<(Rc<Band>, f64)>>,
    /// The mean of the base in a band of its own.
    apart: Cell<Option<f64>>,
}

impl<'a> SmoothedError<'a> {
    fn new(pairs: &'a Pairs<'a>, pilot: f64) -> Self {
        let base = round(pairs.dimensions(), SQRT_2 * pilot);
        Self { pairs, base, known: None.into(), apart: None.into() }
    }

    /// The band for φ(H + 2G) and φ(2H + 2G), and the mean of φ(2G).
    ///
    /// Within one band, the constant that wrapped data add to the three cancels. Heavy tails can
    /// make H so much wider than G that one band would take gigabytes. The bias is then far above
    /// that constant, and two bands serve.
    fn band_and_base_mean(&self, kernel: &Matrix) -> Result<(Rc<Band>, f64)> {
        let pairs = self.pairs;
        let base = &self.base;
        let span = 1f64.hypot(SQRT_2 * extremes(kernel).1 / base[0]);
        if span > WIDEST_SPAN[pairs.dimensions().min(3) - 1] {
            let mean = match self.apart.get() {
                Some(mean) => mean,
                None => pairs.band(base, 1.0)?.mean(base)?,
            };
            self.apart.set(Some(mean));
            return Ok((pairs.band(&self.widened(kernel, 1.0), SQRT_2)?, mean));
        }
        let band = pairs.band(base, span)?;
        let mean = match self.known.take() {
            Some((known, mean)) if Rc::ptr_eq(&known, &band) => mean,
            _ => band.mean(base)?,
        };
        self.known.replace(Some((band.clone(), mean)));
        Ok((band, mean))
    }

    /// The kernel with covariance `times`·H + 2G.
    fn widened(&self, kernel: &Matrix, times: f64) -> Matrix {
        let sum = covariance(kernel) * times + covariance(&self.base);
        nalgebra::Cholesky::new_unchecked(sum).unpack()
    }

    fn at(&self, kernel: &Matrix) -> Result<Slope> {
        let pairs = self.pairs;
        let base = &self.base;
        let (band, base_mean) = self.band_and_base_mean(kernel)?;
        let mut error = pairs.variance(kernel);
        error.value += pairs.distinct() * base_mean + peak(base) / pairs.count;
        for (times, coefficient) in [(2.0, 1.0), (1.0, -2.0)] {
            let wide = self.widened(kernel, times);
            let own = pairs.variance(&(&wide / SQRT_2));
            let Slope { value, gradient } = band.slope(&wide)?.times(pairs.distinct()).plus(own);
            let change = inverse(&wide) * kernel;
            let gradient = change.transpose() * gradient * &change * times;
            error = error.plus(Slope { value, gradient }.times(coefficient));
        }
        Ok(error)
    }
}
