//! Leaving out one copy of a row that stands for several.
//!
//! An engine skips a source whole. The terms of its other copies are then added exactly, which
//! cancels nothing and leaves the bounds as they were.

use kde_core::Sample;
use kde_core::summation::CommonScale;

use crate::answer::LARGEST_PLAIN_LOG;
use crate::{Answer, Moment, Request, Skipped, Term};

/// Turns the answer of sums that skip whole rows into that of sums that skip one copy of each.
pub fn add_other_copies(sample: &Sample, request: &Request<'_>, answer: &mut Answer) {
    if sample.counts().is_none() || request.skipped == Skipped::None {
        return;
    }
    let d = sample.dimensions();
    let coordinates = request.targets.coordinates();
    let mut z = vec![0.0; d];
    for (target, point) in coordinates.chunks_exact(d).enumerate() {
        let Some(row) = request.skipped.row(target) else { continue };
        let scale = request.scales.of(row, target);
        request.kernel.offset(sample.points().row(row), point, &mut z);
        z.iter_mut().for_each(|z| *z /= scale);
        let (log_kernel, sign) = request.kernel.log_at_offset(&z);
        let log_term = log_kernel + sample.weight_of_other_copies(row).ln() - d as f64 * scale.ln();
        let is_known = answer.of(target).1[0].is_finite();
        if log_term == f64::NEG_INFINITY || !is_known {
            continue;
        }
        let term_scale = if log_term.abs() < LARGEST_PLAIN_LOG { 0.0 } else { log_term };
        let term_size = (log_term - term_scale).exp();
        let (sums, bounds) = answer.of(target);
        let sizes = [sums[0].abs() + bounds[0], term_size];
        let CommonScale { log_scale, factors } =
            CommonScale::of(sizes, [answer.log_scale(target), term_scale]);
        answer.set_log_scale(target, log_scale);
        let slots = target * answer.outputs..(target + 1) * answer.outputs;
        answer.bounds[slots.clone()].iter_mut().for_each(|bound| *bound *= factors[0]);
        let values = &mut answer.values[slots];
        values.iter_mut().for_each(|value| *value *= factors[0]);
        let term = sign * factors[1] * term_size;
        values[0] += term;
        let Term::Moments { channels, moments } = request.term else { continue };
        for (value, Moment { channel, powers }) in values[1..].iter_mut().zip(moments) {
            let monomial: f64 = z.iter().zip(powers).map(|(z, &p)| z.powi(p.into())).product();
            *value += term * monomial * channel.map_or(1.0, |channel| channels[channel][row]);
        }
    }
}
