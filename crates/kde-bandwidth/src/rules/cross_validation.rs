//! Least-squares cross-validation, and the form of criterion that `auto` shares with it.

use kde_core::Result;
use kde_kernels::BandwidthMatrix;

use super::reference::normal_factor;
use crate::bulk;
use crate::curve::Criterion;
use crate::frame::{Frame, Matrix, extremes, round};
use crate::pairs::{Band, MOST_SPECTRAL_AXES, Pairs};
use crate::search::{Descent, Slope, Stop};
use crate::select::Job;

/// The bands that one search may pass through.
const MOST_BANDS: usize = 64;

/// variance·∫K²/N + Σ coefficient·(the mean of φ(times·H) over pairs of different rows).
#[derive(Debug, Clone, Copy)]
pub(crate) struct Score {
    pub variance: f64,
    /// Times and coefficient, the narrower kernel first.
    pub terms: [(f64, f64); 2],
}

impl Score {
    /// ∫f̂² less twice the mean leave-one-out estimate: the squared error, less ∫f².
    fn least_squares(pairs: &Pairs<'_>) -> Self {
        Self { variance: 1.0, terms: [(1.0, -2.0), (2.0, pairs.distinct())] }
    }

    /// A band that serves the score of the kernels from this one up to `span` times it.
    pub fn band(&self, pairs: &Pairs<'_>, kernel: &Matrix, span: f64) -> Result<std::rc::Rc<Band>> {
        pairs.band(&(kernel * self.terms[0].0.sqrt()), span * self.span())
    }

    pub fn value(&self, pairs: &Pairs<'_>, band: &Band, kernel: &Matrix) -> Result<f64> {
        let add = |sum: f64, &(times, coefficient): &(f64, f64)| {
            Ok(sum + coefficient * band.mean(&(kernel * times.sqrt()))?)
        };
        self.terms.iter().try_fold(self.variance * band.variance(pairs, kernel)?.value, add)
    }

    /// Descends from `start` on the score plus a `penalty`, band after band, while the kernel
    /// is `allowed`.
    pub fn descend(
        &self,
        pairs: &Pairs<'_>,
        descent: Descent,
        start: Matrix,
        penalty: &dyn Fn(&Matrix, Slope) -> Slope,
        allowed: &dyn Fn(&Matrix) -> bool,
    ) -> Result<Stop> {
        let mut stop = Stop { kernel: start, is_minimum: false };
        for _ in 0..MOST_BANDS {
            let band = self.band(pairs, &stop.kernel, 1.0)?;
            let unit = (self.variance * band.variance(pairs, &stop.kernel)?.value).recip();
            let criterion = |kernel: &Matrix| {
                let mut slope = penalty(kernel, band.variance(pairs, kernel)?.times(self.variance));
                for (times, coefficient) in self.terms {
                    slope = slope.plus(band.slope(&(kernel * times.sqrt()))?.times(coefficient));
                }
                Ok(slope.times(unit))
            };
            let is_served = |k: &Matrix| band.serves(&(k * self.terms[0].0.sqrt()), self.span());
            stop = descent.run(&stop.kernel, &criterion, &|k| is_served(k) && allowed(k))?;
            if stop.is_minimum || !allowed(&stop.kernel) || is_served(&stop.kernel) {
                break;
            }
        }
        Ok(stop)
    }

    fn span(&self) -> f64 {
        (self.terms[1].0 / self.terms[0].0).sqrt()
    }
}

/// Whether a kernel is still wider than the spikes that ties draw cross-validation towards.
pub(crate) fn is_standing(frame: &Frame, steps: &[f64], kernel: &Matrix) -> bool {
    let spans_a_step = |(axis, step): (usize, &f64)| frame.deviation(kernel, axis) > 0.25 * step;
    let (least, most) = extremes(kernel);
    steps.iter().enumerate().all(spans_a_step) && least > 1e-7 && least > 1e-4 * most
}

/// The local minimum that is reached from an oversmoothed kernel.
pub(crate) fn least_squares(job: &Job<'_>) -> Result<Option<BandwidthMatrix>> {
    let sample = job.problem.sample;
    let ties = &job.ties;
    let frame = bulk::frame(&job.problem, &job.spread, &job.probe, &ties.steps)?;
    let d = sample.dimensions();
    let search = |pairs: &Pairs<'_>, steps: &[f64]| {
        let descent = Descent { diagonal: job.problem.diagonal, tolerance: 2e-5 };
        let start = normal_factor(pairs.count, d) * if d == 1 { 1.5 } else { 1.0 };
        let allowed = |kernel: &Matrix| is_standing(&frame, steps, kernel);
        let score = Score::least_squares(pairs);
        let stop = score.descend(pairs, descent, round(d, start), &|_, term| term, &allowed)?;
        if !stop.is_minimum {
            return Ok(None);
        }
        trace(job, pairs, &stop.kernel)?;
        frame.bandwidth(&stop.kernel).map(Some)
    };
    let found = search(&job.pairs(&frame, None)?, &ties.steps)?;
    if found.is_some() || ties.distinct_share == 1.0 || d > MOST_SPECTRAL_AXES {
        return Ok(found);
    }
    let loose = ties.loosened(sample)?.filter(|loose| loose.effective_len() >= 4.0);
    let pairs = job.pairs(&frame, loose.as_ref())?.cut(&ties.steps);
    let found = search(&pairs, &[])?;
    if found.is_some() {
        job.note(
            "ties make lscv fall without limit, so it leaves out the detail that they alone make",
        );
    }
    Ok(found)
}

/// Traces the least-squares criterion about a bandwidth that another rule chose.
pub(crate) fn trace_about(job: &Job<'_>, bandwidth: &BandwidthMatrix) -> Result<()> {
    let frame = Frame::whitening(job.probe.points().middle(), bandwidth);
    let pairs = job.pairs(&frame, None)?;
    trace(job, &pairs, &round(frame.dimensions(), 1.0))
}

fn trace(job: &Job<'_>, pairs: &Pairs<'_>, kernel: &Matrix) -> Result<()> {
    let score = Score::least_squares(pairs);
    let unit = (-pairs.frame.log_volume()).exp();
    job.trace(Criterion::LeastSquares, &|by| {
        let kernel = kernel * by;
        Ok(unit * score.value(pairs, &*score.band(pairs, &kernel, 1.0)?, &kernel)?)
    })
}
