//! Both transforms term by term, for an accuracy of 0 and for a few values.
//!
//! A wave is a product of one *phasor* exp(2πi·k·phase) for each axis. So a point needs sines and
//! cosines only along each axis, and not for each mode.

use std::f64::consts::TAU;

use kde_core::{Control, Points, Result};
use num_complex::Complex64;

use crate::band::ModeBand;
use crate::phases::PhaseMap;

/// exp(2πik·phase) for each stored k of an axis.
pub fn phasors(band: &ModeBand, axis: usize, phase: f64) -> Vec<Complex64> {
    /// Rounding grows with each product, so a run starts afresh this often.
    const RUN: usize = 16;
    let at = |k: isize| {
        let turns = k as f64 * (phase - phase.round());
        Complex64::cis(TAU * (turns - turns.round()))
    };
    let step = at(1);
    let mut phasor = Complex64::ONE;
    let next = |index: usize| {
        let k = band.lowest(axis) + index as isize;
        phasor = if index.is_multiple_of(RUN) { at(k) } else { phasor * step };
        phasor
    };
    (0..band.count(axis)).map(next).collect()
}

/// As [`Nufft::type1`](crate::Nufft::type1), on input that has been checked.
pub(crate) fn type1(
    band: &ModeBand,
    phases: &PhaseMap,
    points: Points,
    strengths: Option<&[f64]>,
    control: &Control,
) -> Result<Vec<Complex64>> {
    let mut sums = vec![Complex64::ZERO; band.len()];
    let last = band.dimensions() - 1;
    for (row, point) in points.rows().enumerate() {
        control.check()?;
        let mut factors = vec![Complex64::from(strengths.map_or(1.0, |all| all[row]))];
        for axis in 0..last {
            let line = phasors(band, axis, phases.along(axis, point));
            factors = factors.iter().flat_map(|f| line.iter().map(move |p| f * p)).collect();
        }
        let line = phasors(band, last, phases.along(last, point));
        for (sums, factor) in sums.chunks_exact_mut(line.len()).zip(factors) {
            sums.iter_mut().zip(&line).for_each(|(sum, phasor)| *sum += factor * phasor);
        }
    }
    Ok(sums)
}

/// As [`Nufft::type2`](crate::Nufft::type2), on input that has been checked.
pub fn type2(
    band: &ModeBand,
    phases: &PhaseMap,
    coefficients: &[Complex64],
    points: Points,
    control: &Control,
) -> Result<Vec<f64>> {
    let last = band.dimensions() - 1;
    let value = |point: &[f64]| {
        let mut sums = Vec::new();
        for axis in (0..=last).rev() {
            let mut line = phasors(band, axis, -phases.along(axis, point));
            if axis == last {
                // These modes stand for their opposites too.
                line[1..].iter_mut().for_each(|phasor| *phasor *= 2.0);
            }
            let terms = if axis == last { coefficients } else { &sums };
            sums = terms.chunks_exact(line.len()).map(|terms| dot(terms, &line)).collect();
        }
        sums[0].re
    };
    // A job has about 2²⁰ terms, where a point's phasors count as 64.
    let per_job = (1usize << 20).div_ceil(band.len() + 64) * band.dimensions();
    let parts = control.map("summing modes", points.coordinates().chunks(per_job), |rows| {
        Ok(rows.chunks_exact(band.dimensions()).map(value).collect::<Vec<f64>>())
    })?;
    Ok(parts.concat())
}

/// Adds by halves, so that rounding does not grow with the number of modes.
fn dot(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    match a.len() / 2 {
        0..64 => a.iter().zip(b).map(|(a, b)| a * b).sum(),
        half => dot(&a[..half], &b[..half]) + dot(&a[half..], &b[half..]),
    }
}
