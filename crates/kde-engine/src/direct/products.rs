//! The Gaussian in many dimensions, as a blocked matrix product.
//!
//! −|s − t|²/2 = s·t − |s|²/2 − |t|²/2 takes one multiply-add for each axis. It cancels: about
//! the frame's origin, it is off by at most (d + 8)·u·(|s| + |t|)²/2. A block for which that is
//! more than a small share of rtol takes differences instead. Terms are formed as logs, since in
//! many dimensions they often underflow. Here u = ε/2 is the unit roundoff.
//!
//! Points are packed in *panels* of 16, as `[axis][point]`. The micro-kernel takes a *band* of 8
//! targets against one panel of sources, and keeps all their dot products in registers.

use std::ops::Range;

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::{Aligned, MOST_LANES, exp, ln_in_place};
use kde_core::{Control, Points, Result};

use super::runs::runs;
use super::shared::DirectSum;
use super::totals::Totals;
use crate::{Columns, FrameForm, Request, Scales, Term};

/// The share of rtol that the cancellation may take.
pub(super) const SHARE_OF_RTOL: f64 = 0.1;
/// The points of a panel.
const PANEL: usize = 2 * MOST_LANES;
/// The targets whose exponents are found together.
const BAND: usize = 8;
/// With fewer axes, differences are as fast.
const FEWEST_AXES: usize = 12;
/// The coordinates in a block of sources: 200 kB, to stay in the second-level cache for all bands.
const BLOCK_COORDINATES: usize = 25_600;

type PanelRow = [f64; PANEL];

/// Whether products pay for `targets` targets, and rtol leaves them room.
pub(super) fn suit(request: &Request<'_>, targets: usize) -> bool {
    let d = request.kernel.dimensions();
    request.kernel.is_gaussian()
        && matches!((request.term, request.scales), (Term::Kernel, Scales::Fixed))
        && d >= FEWEST_AXES
        && targets >= PANEL
        && request.accuracy.rtol >= 1e-10_f64.max((d * d) as f64 * 1e-13)
}

/// Up to [`PANEL`] points in the frame.
struct PointPanel {
    columns: Columns,
    /// −|x|²/2.
    half_norms: PanelRow,
    /// The greatest |x|.
    radius: f64,
}

impl PointPanel {
    fn new(work: &DirectSum<'_>, points: Points<'_>) -> Self {
        let mut columns = Columns::default();
        let mut half_norms = [0.0; PANEL];
        work.frame.place(work.level, points, &mut columns);
        // Products read only the high parts, so these must be the rounded whole.
        for (high, low) in columns.high.iter_mut().zip(&mut *columns.low) {
            let whole = *high + *low;
            (*high, *low) = (whole, *low - (whole - *high));
        }
        for axis in columns.high.as_chunks::<PANEL>().0 {
            half_norms.iter_mut().zip(axis).for_each(|(half_norm, x)| *half_norm -= 0.5 * x * x);
        }
        let sizes = half_norms.iter().map(|half_norm| (-2.0 * half_norm).sqrt());
        Self {
            columns,
            half_norms,
            radius: sizes.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0),
        }
    }
}

/// All the sources, placed once.
pub(super) struct Panels {
    panels: Vec<PointPanel>,
    /// Padded with −∞.
    log_weights: Vec<f64>,
}

impl Panels {
    /// `None` if the frame does not whiten.
    pub fn new(work: &DirectSum<'_>, control: &Control) -> Result<Option<Self>> {
        let sample = work.sample;
        if work.frame.form() == FrameForm::Raw {
            return Ok(None);
        }
        let place = |rows| Ok(panels_of(work, sample.points().slice(rows)));
        let panels = control.quiet().map("", runs(0..sample.len(), 16 * PANEL), place)?;
        let mut log_weights: Vec<f64> = (0..sample.len()).map(|row| sample.weight(row)).collect();
        ln_in_place(work.level, &mut log_weights);
        sample.mend_log_weights(0..sample.len(), &mut log_weights);
        log_weights.resize(sample.len().next_multiple_of(PANEL), f64::NEG_INFINITY);
        Ok(Some(Self { panels: panels.into_iter().flatten().collect(), log_weights }))
    }

    /// Adds a run of sources, which starts on a panel, to totals that are kept in logs.
    pub fn add(
        &self,
        work: &DirectSum<'_>,
        targets: Points<'_>,
        first_target: usize,
        sources: Range<usize>,
        totals: &mut Totals,
    ) -> Result<()> {
        let d = targets.dimensions();
        let placed = panels_of(work, targets);
        let allowed = 0.99 * SHARE_OF_RTOL * work.request.accuracy.rtol;
        // The largest |s| + |t| at which the bound above is within what is allowed.
        let widest = (allowed / (0.25 * (d + 8) as f64 * f64::EPSILON)).sqrt();
        let size = (BLOCK_COORDINATES / (d * PANEL)).clamp(1, 16) * PANEL;
        let mut exponents = Aligned::zeros(BAND * size);
        for rows in runs(sources, size) {
            work.control.check()?;
            let panels = &self.panels[rows.start / PANEL..rows.end.div_ceil(PANEL)];
            let log_weights = &self.log_weights[rows.start..][..panels.len() * PANEL];
            for band in runs(0..targets.len(), BAND) {
                let own = &placed[band.start / PANEL];
                let first = band.start % PANEL;
                dispatch!(work.level, simd => {
                    for (start, panel) in (0..).step_by(PANEL).zip(panels) {
                        match own.radius + panel.radius <= widest {
                            true => by_products(simd, own, first, panel, &mut exponents[start..], size),
                            false => by_differences(own, first, panel, &mut exponents[start..], size),
                        }
                    }
                    for (target, logs) in band.zip(exponents.chunks_exact_mut(size)) {
                        let skipped = work.request.skipped.row(first_target + target);
                        if let Some(row) = skipped.filter(|row| rows.contains(row)) {
                            logs[row - rows.start] = f64::NEG_INFINITY;
                        }
                        add_logs(simd, logs, log_weights, target, totals);
                    }
                });
            }
        }
        Ok(())
    }
}

fn panels_of(work: &DirectSum<'_>, points: Points<'_>) -> Vec<PointPanel> {
    runs(0..points.len(), PANEL).map(|rows| PointPanel::new(work, points.slice(rows))).collect()
}

/// Writes the exponents of a band of targets, each `stride` after the last.
#[inline(always)]
fn by_products<S: Simd>(
    simd: S,
    targets: &PointPanel,
    first: usize,
    sources: &PointPanel,
    out: &mut [f64],
    stride: usize,
) {
    // As many sums as the registers hold.
    if S::f64s::LEN == MOST_LANES {
        return multiply::<S, BAND>(simd, targets, first, sources, out, stride);
    }
    for half in [0, BAND / 2] {
        multiply::<S, { BAND / 2 }>(
            simd,
            targets,
            first + half,
            sources,
            &mut out[half * stride..],
            stride,
        );
    }
}

#[inline(always)]
fn multiply<S: Simd, const TARGETS: usize>(
    simd: S,
    targets: &PointPanel,
    first: usize,
    sources: &PointPanel,
    out: &mut [f64],
    stride: usize,
) {
    let lanes = S::f64s::LEN;
    let first = first.min(PANEL - TARGETS);
    let target_axes = targets.columns.high.as_chunks::<PANEL>().0;
    let source_axes = sources.columns.high.as_chunks::<PANEL>().0;
    for pair in 0..PANEL / (2 * lanes) {
        let starts = [2 * pair * lanes, (2 * pair + 1) * lanes];
        let mut sums = [[S::f64s::splat(simd, 0.0); 2]; TARGETS];
        for (target, source) in target_axes.iter().zip(source_axes) {
            let left = S::f64s::from_slice(simd, &source[starts[0]..][..lanes]);
            let right = S::f64s::from_slice(simd, &source[starts[1]..][..lanes]);
            for member in 0..TARGETS {
                sums[member][0] = left.mul_add(target[first + member], sums[member][0]);
                sums[member][1] = right.mul_add(target[first + member], sums[member][1]);
            }
        }
        for member in 0..TARGETS {
            for (sum, start) in sums[member].into_iter().zip(starts) {
                let half_norms = S::f64s::from_slice(simd, &sources.half_norms[start..][..lanes]);
                let exponent = sum + (half_norms + targets.half_norms[first + member]);
                exponent.store_slice(&mut out[member * stride + start..][..lanes]);
            }
        }
    }
}

#[inline(always)]
fn by_differences(
    targets: &PointPanel,
    first: usize,
    sources: &PointPanel,
    out: &mut [f64],
    stride: usize,
) {
    let lost = sources.columns.low.as_chunks::<PANEL>().0;
    for member in 0..BAND {
        let mut squared = [0.0; PANEL];
        for (axis, high) in sources.columns.high.as_chunks::<PANEL>().0.iter().enumerate() {
            let at = axis * PANEL + first + member;
            let low = lost.get(axis).unwrap_or(&[0.0; PANEL]);
            let target =
                [targets.columns.high[at], targets.columns.low.get(at).copied().unwrap_or(0.0)];
            for lane in 0..PANEL {
                let z = (high[lane] - target[0]) + (low[lane] - target[1]);
                squared[lane] += z * z;
            }
        }
        for (log, squared) in out[member * stride..].iter_mut().zip(squared) {
            *log = if squared <= f64::MAX { -0.5 * squared } else { f64::NEG_INFINITY };
        }
    }
}

/// Adds Σ exp(logs + log_weights) to a target's total, as a log-sum-exp.
#[inline(always)]
fn add_logs<S: Simd>(
    simd: S,
    logs: &mut [f64],
    log_weights: &[f64],
    target: usize,
    totals: &mut Totals,
) {
    let lanes = S::f64s::LEN;
    let logs = &mut logs[..log_weights.len()];
    let mut largest = S::f64s::splat(simd, f64::NEG_INFINITY);
    for (slot, weights) in logs.chunks_exact_mut(lanes).zip(log_weights.chunks_exact(lanes)) {
        let log = S::f64s::from_slice(simd, slot) + S::f64s::from_slice(simd, weights);
        largest = largest.max(log);
        log.store_slice(slot);
    }
    let shift = totals.shift_to(target, largest.reduce_max()).max(f64::MIN);
    let mut sum = S::f64s::splat(simd, 0.0);
    for logs in logs.chunks_exact(lanes) {
        sum += exp(simd, S::f64s::from_slice(simd, logs) - shift);
    }
    totals.of(target)[0].add(sum.reduce_sum());
}
