//! The two rules in which the bandwidth h of one axis is a fixed point:
//!
//! ```text
//! h = (2√π·N·ψ₄)^(−1/5),     with ψ₄ estimated by a pilot that depends on h.
//! ```
//!
//! Sheather and Jones tie the pilot to h^(5/7). Botev's improved rule estimates ψ₁₄ with h itself,
//! and from each ψ derives the pilot for the next lower one, so that no normal density enters. Both
//! equations are written as ln(right side/h) = 0, and a geometric scan brackets the root.

use std::f64::consts::{PI, TAU};

use kde_core::Result;
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::StandardFrame;
use kde_pair_sums::matrix::scaled_identity;
use kde_pair_sums::multi_index::hermite_at_zero;
use kde_statistics::quantiles::NORMAL_INTERQUARTILE_RANGE;

use super::lscv::FEWEST_UNTIED_ROWS;
use crate::bulk;
use crate::findings::Criterion;
use crate::input::SelectorInput;
use crate::reference::{normal_reference_factor, robust_deviation};
use crate::search::scalar::{Trial, root};

/// The ratio between the bandwidths of the scan.
const STRIDE: f64 = 1.25;
const MOST_SCAN_STEPS: usize = 200;

/// The constants of R's `bw.SJ`: those of the pilots for ψ₄ and ψ₆, and that of the tied pilot.
const FOURTH_PILOT: f64 = 1.24;
const SIXTH_PILOT: f64 = 1.23;
const TIED_PILOT: f64 = 1.357;
/// The oversmoothed bandwidth, which bounds the best one for any density, is this times σ·N^(−1/5).
const OVERSMOOTHED: f64 = 1.144;

/// The improved rule starts from the roughness of the derivative of this order.
const STAGES: u8 = 7;
/// No stage's variance is over this times h².
const WIDEST_STAGE: f64 = 1e6;
/// Its scan starts at this multiple of the normal reference bandwidth.
const SCAN_TOP: f64 = 4.0;
/// It never goes under this share of a rounding step.
const LEAST_STEPS: f64 = 0.1;
/// Whatever the step, that floor stays between these shares of the scan's start.
const LOWEST_FLOOR: f64 = 1e-9;
const HIGHEST_FLOOR: f64 = 0.25;
/// The scan always covers a ratio of this times N to this power. Both are empirical.
const SCAN_DEPTH: f64 = 3.0;
const SCAN_DEPTH_POWER: f64 = 0.3;
/// With at most this share of distinct values, ties may make the smaller roots, and the largest is
/// taken.
const MOSTLY_DISTINCT: f64 = 0.9;
/// A rounding step of over this share of the bandwidth gets a note.
const NOTED_STEP: f64 = 0.2;
/// The scan's band starts just under √2 times its bottom, since no stage's kernel is narrower than
/// the first, of √2·h. Its span has this empirical margin for the later, wider stages.
const BAND_START: f64 = 1.4;
const BAND_MARGIN: f64 = 2.5;
/// Keeps an estimated roughness, which is a divisor, above 0.
const LEAST_ROUGHNESS: f64 = 1e-300;

/// The bandwidth that is best in the limit, given ψ₄ = ∫f″².
pub(super) fn asymptotic_bandwidth(count: f64, curvature: f64) -> f64 {
    (2.0 * PI.sqrt() * count * curvature.max(f64::MIN_POSITIVE)).powf(-0.2)
}

/// The frame of the rules that take min(deviation, interquartile range/1.349) as their unit.
pub(super) fn robust_frame(input: &SelectorInput<'_>) -> Result<StandardFrame> {
    let unit = robust_deviation(
        &input.problem,
        0,
        input.covariance.deviations[0],
        NORMAL_INTERQUARTILE_RANGE,
    )?;
    Ok(StandardFrame::scaling(input.problem.sample.points().middle(), vec![unit]))
}

/// Sheather and Jones (1991), with R's constants. Of several roots it takes the largest.
pub(crate) fn solve_the_equation(input: &SelectorInput<'_>) -> Result<Option<BandwidthMatrix>> {
    let frame = robust_frame(input)?;
    let pairs = input.pairs(&frame, None)?;
    let count = pairs.count();

    let fourth = pairs.functional(4, FOURTH_PILOT * count.powf(-1.0 / 7.0))?;
    let sixth = pairs.functional(6, SIXTH_PILOT * count.powf(-1.0 / 9.0))?;
    let link = TIED_PILOT * (fourth / -sixth).powf(1.0 / 7.0);
    let equation = |h: f64| -> Result<f64> {
        // R keeps each row's pair with itself, but divides by N(N − 1).
        let curvature = pairs.functional(4, link * h.powf(5.0 / 7.0))? / pairs.distinct_share();
        Ok((asymptotic_bandwidth(count, curvature) / h).ln())
    };
    let start = OVERSMOOTHED * count.powf(-0.2);
    let mut last = Trial::new(&equation, start)?;
    let stride = if last.value > 0.0 { STRIDE } else { STRIDE.recip() };
    for _ in 0..MOST_SCAN_STEPS {
        let next = Trial::new(&equation, last.bandwidth * stride)?;
        if (next.value > 0.0) != (last.value > 0.0) {
            return finish(input, &frame, &equation, last, next);
        }
        last = next;
    }
    Ok(None)
}

/// Botev, Grotowski and Kroese (2010), with seven stages. Of several roots it takes the least,
/// as they do, unless many values are tied.
pub(crate) fn improved(input: &SelectorInput<'_>) -> Result<Option<BandwidthMatrix>> {
    let sample = input.problem.sample;
    let ties = &input.ties;
    let frame = bulk::frame(input)?;
    let untied = ties.untied(sample)?.filter(|untied| untied.effective_len() >= FEWEST_UNTIED_ROWS);
    let pairs = input.pairs(&frame, untied.as_ref())?.with_rounding(&ties.steps);
    let count = pairs.count();
    let equation = |h: f64| -> Result<f64> {
        // ∫f⁽ˢ⁾² of the estimate whose kernel has this variance.
        let roughness = |s: u8, variance: f64| {
            pairs
                .functional(2 * s, (2.0 * variance).sqrt())
                .map(|psi| psi.abs().max(LEAST_ROUGHNESS))
        };
        let mut higher = roughness(STAGES, h * h)?;
        for s in (2..STAGES).rev() {
            let stage = f64::from(s);
            // The pilot for ∫f⁽ˢ⁾² has the variance
            // ((1 + 2^(−s−½))·(2s − 1)!!/(3·N·√(π/2)·∫f⁽ˢ⁺¹⁾²))^(2/(3+2s)).
            let constant = (1.0 + (-stage - 0.5).exp2()) * hermite_at_zero(&[2 * s]).abs();
            let power = 2.0 * constant / (3.0 * TAU.sqrt() * count * higher);
            higher = roughness(s, power.powf(2.0 / (3.0 + 2.0 * stage)).min(WIDEST_STAGE * h * h))?;
        }
        Ok((asymptotic_bandwidth(count, higher) / h).ln())
    };
    let top = SCAN_TOP * normal_reference_factor(count, 1);
    let floor = LEAST_STEPS * ties.steps[0] / frame.scales[0];
    let floor = floor.max(LOWEST_FLOOR * top).min(HIGHEST_FLOOR * top);
    // The scan runs down to `bottom`, and goes on to `floor` only while a root
    // is still to come.
    let bottom = (top / (SCAN_DEPTH * count.powf(SCAN_DEPTH_POWER))).max(floor);
    pairs.prepare(&scaled_identity(1, BAND_START * bottom), BAND_MARGIN * top / bottom)?;
    let mut last = Trial::new(&equation, top)?;
    let mut bracket = None;
    while last.bandwidth > floor && (last.bandwidth > STRIDE * bottom || last.value <= 0.0) {
        let next = Trial::new(&equation, last.bandwidth / STRIDE)?;
        if last.value <= 0.0
            && next.value > 0.0
            && (bracket.is_none() || ties.distinct_share > MOSTLY_DISTINCT)
        {
            bracket = Some((last, next));
        }
        last = next;
    }
    let Some((above, below)) = bracket else { return Ok(None) };
    if untied.is_some() || ties.steps[0] > NOTED_STEP * above.bandwidth * frame.scales[0] {
        input.note("many values are tied, so isj leaves out the detail that the ties alone make");
    }
    finish(input, &frame, &equation, above, below)
}

/// Finds the root in a bracket, and records the curve about it.
fn finish(
    input: &SelectorInput<'_>,
    frame: &StandardFrame,
    equation: &dyn Fn(f64) -> Result<f64>,
    first: Trial,
    second: Trial,
) -> Result<Option<BandwidthMatrix>> {
    let h = root(equation, first, second)?;
    input.record_curve(Criterion::FixedPoint, &|multiple| equation(multiple * h))?;
    frame.bandwidth(&scaled_identity(1, h)).map(Some)
}
