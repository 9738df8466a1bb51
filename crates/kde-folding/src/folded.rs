//! Sums over a target and its images.
//!
//! The target's own sum S is found first. Its size sets the absolute error that the images may add:
//!
//! | Error | Allowed |
//! |---|---|
//! | The own sum | 0.8·rtol·S + atol/2 |
//! | Each of the N images that are taken | 0.8·rtol times its own sum, + ¾·A/N |
//! | All the images that are left out | ¼·A |
//!
//! Here A = max(0.2·rtol·S, atol/2) is the target's *allowance*. The three add up to at most
//! rtol·F + atol, where F is the folded sum. Most images lie far outside the rows, where an absolute
//! tolerance is much cheaper than a relative one.

use std::f64::consts::LN_2;
use std::ops::Range;

use kde_core::summation::log_add;
use kde_core::{Control, Points, Result, simd};
use kde_engine::{Answer, Request, Sources, Sums, Term};
use kde_kernels::Shape;
use kde_space::{Edge, Mirror};

use crate::batch::{ImageBatch, TargetBlock, harmless_shifts, loses_digits};
use crate::block_images::BlockImages;
use crate::boxes::integrate;
use crate::by_axes::ByAxes;
use crate::cosines::CosineSeries;
use crate::cutoffs::{Cutoffs, log_peaks};
use crate::mirrored_rows;
use crate::outputs::MirroredOutputs;
use crate::wider_grid::WiderGrid;

/// The share of rtol that each image may be off by, relative to its own sum.
const RELATIVE_SHARE: f64 = 0.8;
/// The share of the allowance for the images that are left out. The others get the rest.
const LEFT_OUT_SHARE: f64 = 0.25;
/// The allowance as a share of the own sum where rtol is 0: a few roundings.
const LEAST_ALLOWANCE: f64 = 1e-15;
/// The targets whose images are listed together, in the cache.
const BLOCK: usize = 8192;
/// Each batch of images pays for a plan, and for whatever its engine does not keep. So it holds an
/// image for every few rows, within these limits.
const ROWS_PER_IMAGE: usize = 4;
const SMALLEST_BATCH: usize = 1 << 17;
const LARGEST_BATCH: usize = 1 << 20;

/// Adds to each target's sums those of its images. Targets must lie within the edges.
pub struct Folded<'a> {
    /// The sums over the rows, which know no edges.
    pub sums: &'a dyn Sums,
    /// The edge of each axis, in the kernel's coordinates.
    pub edges: &'a [Edge],
}

impl Sums for Folded<'_> {
    fn sources(&self) -> Sources<'_> {
        self.sums.sources()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if self.edges.iter().all(|edge| *edge == Edge::Open) {
            return self.sums.sums(request, control);
        }
        if let Term::Integral(boxes) = request.term {
            let fold = |sums: &dyn Sums, request: &Request<'_>, control: &Control| {
                Folded { sums, edges: self.edges }.sums(request, control)
            };
            return integrate(self.sums, self.edges, &fold, request, boxes, control);
        }
        let Some(mut answer) = self.by_shortcut(request, control)? else {
            return self.by_images(request, control);
        };
        let request = &request.with_peak_of(&answer);
        let open = answer.uncertified(&request.accuracy);
        if !open.is_empty() {
            let rest = request.for_targets(&open, |rest| self.by_images(rest, control))?;
            answer.replace(open, &rest);
        }
        Ok(answer)
    }
}

impl Folded<'_> {
    /// Values with true bounds, from a method that needs no images of the targets, if one suits.
    fn by_shortcut(&self, request: &Request<'_>, control: &Control) -> Result<Option<Answer>> {
        // A prepared model reads a few targets off what its engines keep, and these keep nothing.
        if control.is_prepared() && request.targets.count() < BLOCK {
            return Ok(None);
        }
        let rows = self.sources().rows();
        let series = rows.and_then(|sample| CosineSeries::new(sample, request, self.edges));
        match series.filter(|series| series.is_faster_than(self.sums, self.edges)) {
            Some(series) => control.timed("cosine series", || series.answer(control)).map(Some),
            None => mirrored_rows::sums(self.sums, self.edges, request, control),
        }
    }

    fn by_images(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let outputs = &MirroredOutputs::of(request, self.edges)?;
        let cutoffs = &Cutoffs::for_request(self.sources(), request, self.edges, outputs.degree);
        let is_compact = request.kernel.kernel().is_compact();
        if is_compact
            && let Some(grid) = WiderGrid::new(request, self.edges, cutoffs, cutoffs.get(0))?
        {
            return grid.sums(self.sums, request, outputs, control);
        }

        let mut own = *request;
        own.accuracy.rtol *= RELATIVE_SHARE;
        own.accuracy.log_atol -= LN_2;
        own.accuracy.share_of_peak *= 0.5;
        own.accuracy.log_atols = None;
        let mut answer = self.sums.sums(&own, control)?;

        let allowance = Allowance {
            share: (request.accuracy.rtol - own.accuracy.rtol).max(LEAST_ALLOWANCE),
            log_atol: own.with_peak_of(&answer).accuracy.log_atol,
        };
        own.accuracy.log_atol = f64::NEG_INFINITY;
        own.accuracy.share_of_peak = 0.0;
        let images =
            ImageSums { folded: self, request: &own, outputs, cutoffs, allowance, control };
        // The sweep serves these kernels on a grid, and no fast engine does at scattered images.
        if request.kernel.shape() == Shape::Product && !is_compact {
            let logs = images.log_allowances(&answer, 0..answer.targets());
            let least = logs.into_iter().fold(f64::INFINITY, f64::min) - outputs.gain.ln();
            let cutoff = cutoffs.get(cutoffs.index_for(least));
            if let Some(grid) = WiderGrid::new(&own, self.edges, cutoffs, cutoff)? {
                return grid.sums(self.sums, &own, outputs, control);
            }
        }
        images.add_to(&mut answer)?;
        Ok(answer)
    }

    /// ln of a bound on any folded plain sum, over the bound Σ wᵢ·λ⁻ᵈ on an unfolded one.
    pub fn log_gain(&self, request: &Request<'_>) -> f64 {
        if self.edges.iter().all(|edge| *edge == Edge::Open) {
            return 0.0;
        }
        let cutoffs = Cutoffs::for_request(self.sources(), request, self.edges, 0);
        let nearest = cutoffs.get(0);
        log_add(nearest.log_images, nearest.log_tail - log_peaks(self.sources(), request))
    }

    /// A bound on the images that a target amid the rows takes, itself among them.
    pub fn images_per_target(&self, request: &Request<'_>) -> f64 {
        let cutoffs = Cutoffs::for_request(self.sources(), request, self.edges, 0);
        let log_allowed = request.accuracy.rtol.max(LEAST_ALLOWANCE).ln();
        cutoffs.get(cutoffs.index_for(log_allowed)).log_images.exp()
    }
}

/// The absolute error that a target's images may add: a share of its own sum, or else an atol.
#[derive(Clone, Copy)]
struct Allowance {
    share: f64,
    log_atol: f64,
}

/// The sums at the images of one request's targets.
struct ImageSums<'a> {
    folded: &'a Folded<'a>,
    /// With the rtol of each image, and no atol.
    request: &'a Request<'a>,
    outputs: &'a MirroredOutputs,
    cutoffs: &'a Cutoffs,
    allowance: Allowance,
    control: &'a Control,
}

impl ImageSums<'_> {
    /// ln of the allowance of some targets, whose own sums are in `answer`.
    fn log_allowances(&self, answer: &Answer, targets: Range<usize>) -> Vec<f64> {
        let Allowance { share, log_atol } = self.allowance;
        let relative = |target: usize| share * self.outputs.least_size(answer, target);
        let mut logs: Vec<f64> = targets.clone().map(relative).collect();
        simd::ln_in_place(self.control.level(), &mut logs);
        for (target, log) in targets.zip(&mut logs) {
            *log = (*log + answer.log_scale(target)).max(log_atol);
        }
        logs
    }

    /// Chooses the cutoff of each target, and adds its tail to the target's bounds. Returns the
    /// cutoffs' indices, and ln of the absolute error that each image of a target may have.
    fn choose_cutoffs(&self, answer: &mut Answer, targets: Range<usize>) -> (Vec<u16>, Vec<f64>) {
        let log_left_out = LEFT_OUT_SHARE.ln() - self.outputs.gain.ln();
        let log_taken = (1.0 - LEFT_OUT_SHARE).ln();
        let mut logs = self.log_allowances(answer, targets.clone());
        let chosen: Vec<u16> =
            logs.iter().map(|log| self.cutoffs.index_for(log + log_left_out)).collect();
        for ((target, &index), log) in targets.zip(&chosen).zip(&mut logs) {
            let cutoff = self.cutoffs.get(index);
            *log += log_taken - cutoff.log_images;
            self.outputs.add_tail(cutoff, answer, target);
        }
        (chosen, logs)
    }

    /// Adds the images' sums to the targets' own, which are in `answer`.
    fn add_to(&self, answer: &mut Answer) -> Result<()> {
        let Self { request, outputs, cutoffs, control, .. } = *self;
        let Folded { sums, edges } = *self.folded;
        let sample = sums.sources().rows();
        let shifts = harmless_shifts(request);
        let by_axes = sample.and_then(|sample| ByAxes::new(sample, request, edges, cutoffs));
        let rows = sample.map_or(0, |sample| sample.len());
        let batch_size = (rows / ROWS_PER_IMAGE).clamp(SMALLEST_BATCH, LARGEST_BATCH);
        // One for each origin that images are measured from.
        let mut batches: Vec<ImageBatch> = Vec::new();
        for first in (0..answer.targets()).step_by(BLOCK) {
            let targets = first..answer.targets().min(first + BLOCK);
            let (chosen, log_atols) = self.choose_cutoffs(answer, targets.clone());
            let coordinates = request.targets.rows(targets);
            let points = Points::trusted(&coordinates, edges.len());
            let wanted = match &by_axes {
                Some(by_axes) => {
                    by_axes.sum_where_cheaper(points, first, &chosen, answer, control)?
                }
                None => (0..points.len()).collect(),
            };
            let block = TargetBlock { first, points, log_atols: &log_atols };
            let images =
                BlockImages { edges, cutoffs, targets: points, chosen: &chosen, wanted: &wanted };
            images.for_each(control, &mut |mirrors, members| {
                let origin_of = |(axis, &mirror): (usize, &Mirror)| {
                    let values = members.iter().map(|&member| points.row(member)[axis]);
                    if loses_digits(mirror, values, shifts[axis]) { mirror.anchor } else { 0.0 }
                };
                let origin: Vec<f64> = mirrors.iter().enumerate().map(origin_of).collect();
                let index = batches.iter().position(|batch| batch.origin == origin);
                let index = index.unwrap_or_else(|| {
                    batches.push(ImageBatch::new(origin));
                    batches.len() - 1
                });
                let negated = outputs.negated_by(|axis| mirrors[axis].reflects());
                batches[index].extend(&block, members, mirrors, negated);
                if batches[index].len() >= batch_size {
                    batches.remove(index).add_to(answer, sums, request, control)?;
                }
                Ok(())
            })?;
        }
        batches.iter().try_for_each(|batch| batch.add_to(answer, sums, request, control))
    }
}
