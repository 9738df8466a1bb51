//! Least-squares cross-validation: ∫f̂² less twice the mean leave-one-out estimate, which is
//!
//! ```text
//! ∫K²/N + (1 − 1/N)·U(2H) − 2·U(H),
//! ```
//!
//! where U is the mean of a Gaussian over the pairs of different rows. It estimates the integrated
//! squared error, less ∫f².

use kde_core::Result;
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::matrix::{DenseMatrix, scaled_identity};
use kde_pair_sums::{MOST_SPECTRAL_AXES, PairSums, StandardFrame};

use super::collapse::has_not_collapsed;
use crate::bulk;
use crate::findings::Criterion;
use crate::input::SelectorInput;
use crate::pair_criterion::{MeanTerm, PairCriterion};
use crate::reference::normal_reference_factor;
use crate::search::bfgs::Bfgs;

/// The search's tolerance, in the log of a deviation.
const TOLERANCE: f64 = 2e-5;
/// On one axis the search starts from this multiple of the normal reference bandwidth.
const START_ON_A_LINE: f64 = 1.5;
/// Ties are taken out only if that leaves so many effective rows.
pub(super) const FEWEST_UNTIED_ROWS: f64 = 4.0;

fn criterion(pairs: &PairSums<'_>) -> PairCriterion {
    let left_out = MeanTerm { multiple: 1.0, coefficient: -2.0 };
    let convolved = MeanTerm { multiple: 2.0, coefficient: pairs.distinct_share() };
    PairCriterion { variance: 1.0, terms: [left_out, convolved] }
}

/// The local minimum that is reached from an oversmoothed kernel.
pub(crate) fn select(input: &SelectorInput<'_>) -> Result<Option<BandwidthMatrix>> {
    let sample = input.problem.sample;
    let ties = &input.ties;
    let frame = bulk::frame(input)?;
    let d = sample.dimensions();
    let minimum = |pairs: &PairSums<'_>, steps: &[f64]| {
        let search = Bfgs { diagonal: input.problem.diagonal, tolerance: TOLERANCE };
        let start =
            normal_reference_factor(pairs.count(), d) * if d == 1 { START_ON_A_LINE } else { 1.0 };
        let allowed = |kernel: &DenseMatrix| has_not_collapsed(&frame, steps, kernel);
        let least_squares = criterion(pairs);
        let end = least_squares.minimise(
            pairs,
            search,
            scaled_identity(d, start),
            &|_, term| term,
            &allowed,
        )?;
        if !end.is_minimum {
            return Ok(None);
        }
        trace(input, pairs, &end.kernel)?;
        frame.bandwidth(&end.kernel).map(Some)
    };
    let found = minimum(&input.pairs(&frame, None)?, &ties.steps)?;
    if found.is_some() || ties.distinct_share == 1.0 || d > MOST_SPECTRAL_AXES {
        return Ok(found);
    }
    let untied = ties.untied(sample)?.filter(|untied| untied.effective_len() >= FEWEST_UNTIED_ROWS);
    let pairs = input.pairs(&frame, untied.as_ref())?.with_rounding(&ties.steps);
    let found = minimum(&pairs, &[])?;
    if found.is_some() {
        input.note(
            "ties make lscv fall without limit, so it leaves out the detail that they alone make",
        );
    }
    Ok(found)
}

/// Traces the least-squares criterion about a bandwidth that another rule chose.
pub(crate) fn trace_about(input: &SelectorInput<'_>, bandwidth: &BandwidthMatrix) -> Result<()> {
    let frame = StandardFrame::whitening(input.probe.points().middle(), bandwidth);
    let pairs = input.pairs(&frame, None)?;
    trace(input, &pairs, &scaled_identity(frame.dimensions(), 1.0))
}

fn trace(input: &SelectorInput<'_>, pairs: &PairSums<'_>, kernel: &DenseMatrix) -> Result<()> {
    let least_squares = criterion(pairs);
    let unit = (-pairs.frame().log_volume()).exp();
    input.record_curve(Criterion::LeastSquares, &|factor| {
        let kernel = kernel * factor;
        Ok(unit * least_squares.value(&*least_squares.band(pairs, &kernel, 1.0)?, &kernel)?)
    })
}
