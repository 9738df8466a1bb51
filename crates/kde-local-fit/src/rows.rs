//! One fit from the rows themselves, heaviest first and with weights in logs.

use std::collections::BinaryHeap;

use kde_core::Result;

use super::fits::Status;
use super::rotations::Rotations;
use super::tree::Scored;
use super::{Smoother, Wanted};

/// Rows are left out once together they are under this share of every pivot.
const NEGLIGIBLE: f64 = 1e-17;

/// Weights are relative to a recent row, which changes when they fall by this much in logs.
const LONGEST_FALL: f64 = 100.0;

pub(super) struct RowFit<'a> {
    smoother: &'a Smoother<'a>,
    wanted: Wanted<'a>,
    rotations: Rotations,
    penalties: Vec<f64>,
    waiting: BinaryHeap<Scored>,
    /// 1/λ along each axis, for the target at hand.
    pub shrinks: Vec<f64>,
    z: Vec<f64>,
}

impl<'a> RowFit<'a> {
    pub fn new(smoother: &'a Smoother<'a>, wanted: Wanted<'a>) -> Self {
        let design = smoother.design;
        let d = smoother.kernel.dimensions();
        Self {
            smoother,
            wanted,
            rotations: Rotations::new(
                design.size(),
                smoother.responses.count(),
                wanted.errors.is_some(),
            ),
            penalties: design.penalties(smoother.kernel.radius()),
            waiting: BinaryHeap::new(),
            shrinks: vec![1.0; d],
            z: vec![0.0; d],
        }
    }

    /// Writes one target's values, on the scale of the channels.
    pub fn fit(
        &mut self,
        target: &[f64],
        skipped: Option<usize>,
        values: &mut [f64],
    ) -> Result<Status> {
        values.fill(f64::NAN);
        let Some(origin) = self.add_rows(target, skipped)? else { return Ok(Status::Empty) };
        let design = self.smoother.design;
        let d = target.len();
        self.set_offset(target, origin);
        let is_determined = |&degree: &usize| {
            design.evaluate(&self.z, &mut self.rotations.row);
            self.rotations.reduce(design.size_at(degree))
        };
        let degree = (0..=design.degree()).rev().find(is_determined).unwrap_or(0);
        let width = self.wanted.width(d);
        for (response, values) in values.chunks_exact_mut(width).enumerate() {
            values[0] = self.rotations.value(response);
            if self.wanted.errors.is_some() {
                values[width - 1] = self.rotations.variance(response).sqrt();
            }
        }
        for axis in (0..d).filter(|_| self.wanted.slopes && degree > 0) {
            let whitening = self.smoother.kernel.whitening();
            let direction: Vec<f64> =
                (0..d).map(|i| whitening[i * d + axis] * self.shrinks[i]).collect();
            design.differentiate(&self.z, &direction, &mut self.rotations.row);
            if self.rotations.reduce(design.size_at(degree)) {
                for (response, values) in values.chunks_exact_mut(width).enumerate() {
                    values[1 + axis] = self.rotations.value(response);
                }
            }
        }
        let is_whole = degree == design.degree() && self.rotations.least_pivot() > 0.0;
        Ok(if is_whole { Status::Fitted } else { Status::Singular })
    }

    /// Factors the rows in reach. Returns the origin of their terms, unless there are none.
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
        let shrinks = self.shrinks.clone();
        let score = |gaps: &mut [f64], log_weight: f64| {
            gaps.iter_mut().zip(&shrinks).for_each(|(gap, shrink)| *gap *= shrink);
            log_weight + kernel.log_at_offset(gaps).0
        };
        let mut search =
            self.smoother.index.tree(sample, kernel, control)?.search(kernel, target, score);
        let copies = |row: usize| sample.count(row) - f64::from(Some(row) == skipped);
        self.rotations.clear();
        self.waiting.clear();
        let mut origin = None;
        let mut log_unit = f64::INFINITY;
        let mut farthest = 1f64;
        loop {
            control.check()?;
            while let Some(leaf) =
                search.next_leaf(self.waiting.peek().map_or(f64::MIN, |best| best.0))
            {
                control.check()?;
                for &row in leaf.iter().filter(|&&row| copies(row) > 0.0) {
                    self.set_offset(sample.points().row(row), target);
                    let log_weight = match sample.weights() {
                        None => 0.0,
                        Some(_) if Some(row) == skipped => sample.weight_of_other_copies(row).ln(),
                        Some(weights) => weights[row].ln(),
                    };
                    let log = log_weight + kernel.log_at_offset(&self.z).0;
                    if log > f64::NEG_INFINITY {
                        self.waiting.push(Scored(log, row));
                    }
                }
            }
            let Some(Scored(log, row)) = self.waiting.pop() else { return Ok(origin) };
            if log_unit - log > LONGEST_FALL {
                self.rotations.scale((log_unit - log).exp());
                log_unit = log;
            }
            let source = sample.points().row(row);
            let weight = (log - log_unit).exp();
            self.set_offset(source, target);
            farthest = self.z.iter().fold(farthest, |most, z| most.max(2.0 * z.abs()));
            let rest = weight * sample.len() as f64 * farthest.powi(2 * design.degree() as i32);
            if rest < NEGLIGIBLE * self.rotations.least_pivot() {
                return Ok(origin);
            }
            // About the heaviest row, its ties are exactly 0 and a far target cancels nothing.
            // A penalty is on the coefficients at the target, and keeps those well determined.
            let origin = *origin.get_or_insert(if design.ridge() > 0.0 { target } else { source });
            self.set_offset(source, origin);
            self.add_row(row, weight, copies(row));
        }
    }

    /// The row stands for the mean of its `copies`, whose variance is that much less than theirs.
    fn add_row(&mut self, row: usize, weight: f64, copies: f64) {
        let design = self.smoother.design;
        let channels = &self.smoother.responses.channels;
        design.evaluate(&self.z, &mut self.rotations.row);
        let responses = self.rotations.row[design.size()..].iter_mut();
        responses.zip(channels).for_each(|(y, channel)| *y = channel[row]);
        let residuals = self.wanted.errors.unwrap_or(&[]);
        self.rotations.add(weight, |response| residuals[response][row].powi(2) / copies);
        for (term, penalty) in
            self.penalties.iter().enumerate().filter(|(_, penalty)| **penalty > 0.0)
        {
            self.rotations.row.fill(0.0);
            self.rotations.row[term] = 1.0;
            self.rotations.add(weight * penalty, |_| 0.0);
        }
    }

    fn set_offset(&mut self, point: &[f64], origin: &[f64]) {
        self.smoother.kernel.offset(point, origin, &mut self.z);
        self.z.iter_mut().zip(&self.shrinks).for_each(|(z, shrink)| *z *= shrink);
    }
}
