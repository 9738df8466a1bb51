//! The two rules in which one axis's bandwidth solves h⁵ = 1/(2√π·N·ψ₄), with a pilot tied to h.

use std::f64::consts::{PI, TAU};

use kde_core::Result;
use kde_kernels::BandwidthMatrix;

use super::reference::{normal_factor, robust_deviation};
use crate::bulk;
use crate::curve::Criterion;
use crate::frame::{Frame, round};
use crate::indices::hermite_at_zero;
use crate::search::{Trial, root};
use crate::select::Job;

/// The ratio between the bandwidths at which a root is looked for.
const STRIDE: f64 = 1.25;

/// The bandwidth that is best in the limit, given ψ₄ = ∫f″².
pub(super) fn asymptotic_bandwidth(count: f64, curvature: f64) -> f64 {
    (2.0 * PI.sqrt() * count * curvature.max(f64::MIN_POSITIVE)).powf(-0.2)
}

/// The frame of the rules that take min(deviation, interquartile range/1.349) as their unit.
pub(super) fn robust_frame(job: &Job<'_>) -> Result<Frame> {
    let unit = robust_deviation(&job.problem, 0, job.spread.deviations[0], 1.349)?;
    Ok(Frame::scaling(job.problem.sample.points().middle(), vec![unit]))
}

/// Sheather and Jones (1991), with R's constants. Of several roots it takes the largest.
pub(crate) fn solve_the_equation(job: &Job<'_>) -> Result<Option<BandwidthMatrix>> {
    let frame = robust_frame(job)?;
    let pairs = job.pairs(&frame, None)?;
    let count = pairs.count;

    let fourth = pairs.functional(4, 1.24 * count.powf(-1.0 / 7.0))?;
    let sixth = pairs.functional(6, 1.23 * count.powf(-1.0 / 9.0))?;
    let link = 1.357 * (fourth / -sixth).powf(1.0 / 7.0);
    let equation = |h: f64| -> Result<f64> {
        // R keeps each row's pair with itself, but divides by N(N − 1).
        let curvature = pairs.functional(4, link * h.powf(5.0 / 7.0))? / pairs.distinct();
        Ok((asymptotic_bandwidth(count, curvature) / h).ln())
    };
    let start = 1.144 * count.powf(-0.2);
    let mut last = (start, equation(start)?);
    let stride = if last.1 > 0.0 { STRIDE } else { STRIDE.recip() };
    for _ in 0..200 {
        let next = (last.0 * stride, equation(last.0 * stride)?);
        if (next.1 > 0.0) != (last.1 > 0.0) {
            return finish(job, &frame, &equation, last, next);
        }
        last = next;
    }
    Ok(None)
}

/// Botev, Grotowski and Kroese (2010), with seven stages. Of several roots it takes the least,
/// as they do, unless many values are tied.
pub(crate) fn improved(job: &Job<'_>) -> Result<Option<BandwidthMatrix>> {
    let sample = job.problem.sample;
    let ties = &job.ties;
    let frame = bulk::frame(&job.problem, &job.spread, &job.probe, &ties.steps)?;
    let loose = ties.loosened(sample)?.filter(|loose| loose.effective_len() >= 4.0);
    let pairs = job.pairs(&frame, loose.as_ref())?.cut(&ties.steps);
    let count = pairs.count;
    let equation = |h: f64| -> Result<f64> {
        // ∫f⁽ˢ⁾² of the estimate whose kernel has this variance.
        let roughness = |s: u8, variance: f64| {
            pairs.functional(2 * s, (2.0 * variance).sqrt()).map(|psi| psi.abs().max(1e-300))
        };
        let mut higher = roughness(7, h * h)?;
        for s in (2..=6).rev() {
            let stage = f64::from(s);
            let constant = (1.0 + (-stage - 0.5).exp2()) * hermite_at_zero(&[2 * s]).abs();
            let power = 2.0 * constant / (3.0 * TAU.sqrt() * count * higher);
            higher = roughness(s, power.powf(2.0 / (3.0 + 2.0 * stage)).min(1e6 * h * h))?;
        }
        Ok((asymptotic_bandwidth(count, higher) / h).ln())
    };
    let top = 4.0 * normal_factor(count, 1);
    let floor = (0.1 * ties.steps[0] / frame.scales[0]).max(1e-9 * top).min(0.25 * top);
    let bottom = (top / (3.0 * count.powf(0.3))).max(floor);
    // No stage's kernel is narrower than the first, of √2 times the bandwidth.
    pairs.prepare(&round(1, 1.4 * bottom), 2.5 * top / bottom)?;
    let mut last = (top, equation(top)?);
    let mut bracket = None;
    while last.0 > floor && (last.0 > STRIDE * bottom || last.1 <= 0.0) {
        let next = (last.0 / STRIDE, equation(last.0 / STRIDE)?);
        if last.1 <= 0.0 && next.1 > 0.0 && (bracket.is_none() || ties.distinct_share > 0.9) {
            bracket = Some((last, next));
        }
        last = next;
    }
    let Some((above, below)) = bracket else { return Ok(None) };
    if loose.is_some() || ties.steps[0] > 0.2 * above.0 * frame.scales[0] {
        job.note("many values are tied, so isj leaves out the detail that the ties alone make");
    }
    finish(job, &frame, &equation, above, below)
}

fn finish(
    job: &Job<'_>,
    frame: &Frame,
    equation: &dyn Fn(f64) -> Result<f64>,
    first: Trial,
    second: Trial,
) -> Result<Option<BandwidthMatrix>> {
    let h = root(equation, first, second)?;
    job.trace(Criterion::FixedPoint, &|multiple| equation(multiple * h))?;
    frame.bandwidth(&round(1, h)).map(Some)
}
