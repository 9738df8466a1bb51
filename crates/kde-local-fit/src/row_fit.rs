//! One fit from the rows themselves, heaviest first and with weights in logs.
//!
//! It serves the targets whose normal equations are too ill-conditioned to certify. A best-first
//! search of the tree yields the rows by falling w·k, and each is rotated into a QR factorisation,
//! until the rest cannot move it. Weights may span any range, so a target far from all rows still
//! has its fit.

use std::collections::BinaryHeap;

use kde_core::Result;
use kde_tree::Scored;

use crate::fits::{FitStatus, Wanted};
use crate::givens::GivensQr;
use crate::smoother::Smoother;
use crate::tangent;

/// Rows are left out once together they are under this share of the least eigenvalue of G. They then
/// move the fit less than its rounding does, so the cut holds at any tolerance.
const NEGLIGIBLE: f64 = 1e-17;

/// The eigenvalue is dearer than a row, so it is bounded anew only when the least pivot has grown by
/// this factor, or when the end may be near.
const PIVOT_GROWTH: f64 = 4.0;

/// Weights are relative to a recent row, which changes when they fall by this much in logs.
const LONGEST_FALL: f64 = 100.0;

/// What one thread reuses from target to target.
pub(crate) struct RowFit<'a> {
    smoother: &'a Smoother<'a>,
    wanted: Wanted<'a>,
    qr: GivensQr,
    penalties: Vec<f64>,
    rates: Vec<f64>,
    is_diagonal_gaussian: bool,
    /// The rows that the search has found and that are not yet added, by ln(w·k).
    waiting: BinaryHeap<Scored>,
    /// 1/λ along each axis, for the target at hand.
    pub inverse_scales: Vec<f64>,
    /// The offset at hand.
    z: Vec<f64>,
}

impl<'a> RowFit<'a> {
    pub fn new(smoother: &'a Smoother<'a>, wanted: Wanted<'a>) -> Self {
        let design = smoother.design;
        let d = smoother.kernel.dimensions();
        Self {
            smoother,
            wanted,
            qr: GivensQr::new(design.size(), smoother.responses.count(), wanted.errors.is_some()),
            penalties: design.penalties(smoother.kernel.radius()),
            rates: smoother.kernel.offset_rates(),
            is_diagonal_gaussian: smoother.kernel.is_gaussian()
                && smoother.kernel.axis_scales().is_some(),
            waiting: BinaryHeap::new(),
            inverse_scales: vec![1.0; d],
            z: vec![0.0; d],
        }
    }

    /// Writes one target's values, in the units of the scaled responses.
    pub fn fit(
        &mut self,
        target: &[f64],
        skipped: Option<usize>,
        values: &mut [f64],
    ) -> Result<FitStatus> {
        values.fill(f64::NAN);
        let Some(origin) = self.add_rows(target, skipped)? else { return Ok(FitStatus::Empty) };
        let design = self.smoother.design;
        let d = target.len();
        self.set_offset_between(target, origin, target);
        let is_determined = |&degree: &usize| {
            design.evaluate(&self.z, &mut self.qr.row);
            self.qr.reduce(design.size_at(degree))
        };
        let degree = (0..=design.degree()).rev().find(is_determined).unwrap_or(0);
        let width = self.wanted.width(d);
        for (response, values) in values.chunks_exact_mut(width).enumerate() {
            values[0] = self.qr.value(response);
            if self.wanted.errors.is_some() {
                values[width - 1] = self.qr.variance(response).sqrt();
            }
        }
        for axis in (0..d).filter(|_| self.wanted.slopes && degree > 0) {
            let whitening = self.smoother.kernel.whitening();
            let direction: Vec<f64> =
                (0..d).map(|i| whitening[i * d + axis] * self.inverse_scales[i]).collect();
            design.differentiate(&self.z, &direction, &mut self.qr.row);
            if self.qr.reduce(design.size_at(degree)) {
                for (response, values) in values.chunks_exact_mut(width).enumerate() {
                    values[1 + axis] = self.qr.value(response);
                }
            }
        }
        let is_whole = degree == design.degree() && self.qr.least_pivot() > 0.0;
        Ok(if is_whole { FitStatus::Fitted } else { FitStatus::Singular })
    }

    /// Factors the rows in reach. Returns the point about which their terms are taken, or `None` if
    /// no row is in reach.
    fn add_rows<'t>(
        &mut self,
        target: &'t [f64],
        skipped: Option<usize>,
    ) -> Result<Option<&'t [f64]>>
    where
        'a: 't,
    {
        let Smoother { kernel, design, control, .. } = *self.smoother;
        let sample = &**self.smoother.sums.sample();
        let points = sample.points();
        let weights = sample.weights();
        let inverse_scales = self.inverse_scales.clone();
        let score = |gaps: &mut [f64], log_weight: f64| {
            gaps.iter_mut()
                .zip(&inverse_scales)
                .for_each(|(gap, inverse_scale)| *gap *= inverse_scale);
            log_weight + kernel.log_at_offset(gaps).0
        };
        let mut search =
            self.smoother.index.tree(sample, kernel, control)?.search(kernel, target, score);
        let copies = |row: usize| sample.count(row) - f64::from(Some(row) == skipped);
        self.qr.clear();
        self.waiting.clear();
        let mut origin = None;
        let mut log_unit = f64::INFINITY;
        let mut farthest = 1f64;
        // Rows whose ln w·k is under the floor are negligible wherever they lie, and need not wait.
        // On the sphere the gain stays infinite, so there is no floor.
        let mut log_gain = f64::INFINITY;
        let mut floor = f64::MIN;
        let mut checked_pivot = 0.0;
        loop {
            control.check()?;
            while let Some(leaf) =
                search.next_leaf(self.waiting.peek().map_or(floor, |best| best.0))
            {
                control.check()?;
                for &row in leaf {
                    let log_weight = match weights {
                        _ if Some(row) == skipped && copies(row) <= 0.0 => continue,
                        None => 0.0,
                        Some(_) if Some(row) == skipped => sample.weight_of_other_copies(row).ln(),
                        Some(weights) => weights[row].ln(),
                    };
                    let log = log_weight + self.log_kernel(points.row(row), target);
                    if log >= floor {
                        self.waiting.push(Scored(log, row));
                    }
                }
            }
            let next = self.waiting.pop().filter(|next| next.0 >= floor);
            let Some(Scored(log, row)) = next else { return Ok(origin) };
            if log_unit - log > LONGEST_FALL {
                self.qr.scale((log_unit - log).exp());
                log_unit = log;
            }
            let source = points.row(row);
            let weight = (log - log_unit).exp();
            self.set_offset(source, target);
            farthest = self.z.iter().fold(farthest, |most, z| most.max(2.0 * z.abs()));
            // A bound on what all the remaining rows could add to an entry of G.
            let rest = weight * sample.len() as f64 * farthest.powi(2 * design.degree() as i32);
            let pivot = self.qr.least_pivot();
            if rest < NEGLIGIBLE * pivot || pivot > PIVOT_GROWTH * checked_pivot {
                let negligible = NEGLIGIBLE * self.qr.least_eigenvalue();
                if rest < negligible {
                    return Ok(origin);
                }
                checked_pivot = pivot;
                floor = floor.max(log_unit + negligible.ln() - log_gain);
            }
            // The polynomial is expanded about the heaviest row. Its ties then have terms of exactly
            // 0, and a far target causes no cancellation. But a ridge penalises the coefficients at
            // the target, and keeps those well determined.
            let is_first = origin.is_none();
            let origin = *origin.get_or_insert(if design.ridge() > 0.0 { target } else { source });
            if is_first && !tangent::is_on_sphere(kernel) {
                log_gain = self.smoother.log_gain(origin, &inverse_scales, &self.rates);
            }
            self.set_offset_between(source, origin, target);
            self.add_row(row, weight, copies(row));
        }
    }

    /// The row stands for the mean of its `copies`, whose variance is that much less than theirs.
    fn add_row(&mut self, row: usize, weight: f64, copies: f64) {
        let design = self.smoother.design;
        let channels = &self.smoother.responses.channels;
        design.evaluate(&self.z, &mut self.qr.row);
        let responses = self.qr.row[design.size()..].iter_mut();
        responses.zip(channels).for_each(|(y, channel)| *y = channel[row]);
        let residuals = self.wanted.errors.unwrap_or(&[]);
        self.qr.add(weight, |response| residuals[response][row].powi(2) / copies);
        for (term, penalty) in
            self.penalties.iter().enumerate().filter(|(_, penalty)| **penalty > 0.0)
        {
            self.qr.row.fill(0.0);
            self.qr.row[term] = 1.0;
            self.qr.add(weight * penalty, |_| 0.0);
        }
    }

    /// ln k of a row. Most rows that the search finds need no more, so the commonest kernel has a
    /// short way.
    #[inline]
    fn log_kernel(&mut self, source: &[f64], target: &[f64]) -> f64 {
        if !self.is_diagonal_gaussian {
            self.set_offset(source, target);
            return self.smoother.kernel.log_at_offset(&self.z).0;
        }
        let axes = source.iter().zip(target).zip(&self.rates).zip(&self.inverse_scales);
        -0.5 * axes.map(|(((x, t), rate), by)| ((x - t) * rate * by).powi(2)).sum::<f64>()
    }

    /// Sets z to the offset of a row from the target.
    fn set_offset(&mut self, source: &[f64], target: &[f64]) {
        self.set_offset_between(source, target, target);
    }

    /// Sets z to the offset of `point` from `origin`. On the sphere it is in the plane of `target`.
    fn set_offset_between(&mut self, point: &[f64], origin: &[f64], target: &[f64]) {
        let kernel = self.smoother.kernel;
        if tangent::is_on_sphere(kernel) {
            let [to, from] = [point, origin].map(|place| tangent::offset(kernel, place, target));
            self.z.copy_from_slice(&[to[0] - from[0], to[1] - from[1]]);
        } else {
            kernel.offset(point, origin, &mut self.z);
        }
        self.z.iter_mut().zip(&self.inverse_scales).for_each(|(z, factor)| *z *= factor);
    }
}
