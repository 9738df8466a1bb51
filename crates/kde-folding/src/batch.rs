//! Images that are summed in one request.
//!
//! An image is anchor + offset, where the anchor is an end of the domain. If the anchor is large,
//! that sum rounds away digits of the offset. Such images are measured from the anchor instead, and
//! summed over a copy of the rows that is measured from there too.

use std::ops::Range;
use std::sync::Arc;

use kde_core::{Control, Points, Result};
use kde_engine::{Answer, Request, Scales, Skipped, Sums, Targets};
use kde_space::{Mirror, harmless_shift};

use crate::outputs::negate;

/// Images that wait to be summed. The *owner* of an image is the target whose image it is.
#[derive(Default)]
pub(crate) struct ImageBatch {
    /// What the coordinates are measured from. It is 0 on an axis where the images lose no digits.
    pub origin: Vec<f64>,
    coordinates: Vec<f64>,
    owners: Vec<usize>,
    log_atols: Vec<f64>,
    /// Runs of images, each with the outputs whose sign its mirrors change.
    negated: Vec<(Range<usize>, Vec<usize>)>,
}

/// A run of the targets of a request.
pub(crate) struct TargetBlock<'a> {
    /// The index in the request of the first.
    pub first: usize,
    pub points: Points<'a>,
    /// ln of the absolute error that each image of a target may have.
    pub log_atols: &'a [f64],
}

impl ImageBatch {
    pub fn new(origin: Vec<f64>) -> Self {
        Self { origin, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.owners.len()
    }

    /// Takes the images of the block's `members` under one mirror for each axis.
    pub fn extend(
        &mut self,
        block: &TargetBlock<'_>,
        members: &[usize],
        mirrors: &[Mirror],
        negated: Vec<usize>,
    ) {
        let d = mirrors.len();
        let first = self.len();
        let targets = block.points.coordinates();
        self.coordinates.resize((first + members.len()) * d, 0.0);
        for (axis, &mirror) in mirrors.iter().enumerate() {
            let anchor = mirror.anchor - self.origin[axis];
            for (image, &member) in self.coordinates[first * d..].chunks_exact_mut(d).zip(members) {
                image[axis] = anchor + mirror.past_anchor(targets[member * d + axis]);
            }
        }
        self.owners.extend(members.iter().map(|member| block.first + member));
        self.log_atols.extend(members.iter().map(|&member| block.log_atols[member]));
        if !negated.is_empty() {
            self.negated.push((first..self.len(), negated));
        }
    }

    /// Adds the sums at each image to those of its owner in `answer`, which answers `request`.
    pub fn add_to(
        &self,
        answer: &mut Answer,
        sums: &dyn Sums,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<()> {
        control.explain(|| format!("{} images across the bounds and periods", self.len()));
        let rows: Vec<usize> = self.owners.iter().filter_map(|&i| request.skipped.row(i)).collect();
        let scales: Vec<f64>;
        let mut images = *request;
        images.skipped = if rows.is_empty() { Skipped::None } else { Skipped::Rows(&rows) };
        if request.accuracy.rtol > 0.0 {
            images.accuracy.log_atols = Some(&self.log_atols);
            (images.accuracy.log_atol, _) = Points::trusted(&self.log_atols, 1).ranges()[0];
        }
        if let Scales::PerTarget(all) = request.scales {
            scales = self.owners.iter().map(|&owner| all[owner]).collect();
            images.scales = Scales::PerTarget(&scales);
        }
        let mut found = self.sum(sums, &images, control)?;
        for (run, outputs) in &self.negated {
            run.clone().for_each(|image| negate(&mut found, image, outputs));
        }
        answer.add_at(self.owners.iter().copied(), &found);
        Ok(())
    }

    /// Answers `request` with the images for its targets.
    fn sum(&self, sums: &dyn Sums, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let d = self.origin.len();
        let sums_at = |sums: &dyn Sums, images: &[f64]| {
            let mut request = *request;
            request.targets = Targets::Points(Points::trusted(images, d));
            sums.sums(&request, control)
        };
        if self.origin.iter().all(|&x| x == 0.0) {
            return sums_at(sums, &self.coordinates);
        }
        let moved = |all: &[f64], sign: f64| -> Vec<f64> {
            all.iter()
                .zip(self.origin.iter().cycle())
                .map(|(x, origin)| x + sign * origin)
                .collect()
        };
        if let Some(sample) = sums.sources().rows() {
            let rows = moved(sample.points().coordinates(), -1.0);
            if let Some(moved_sums) = sums.over(Arc::new(sample.moved_to(Points::new(&rows, d)?)?))
            {
                return sums_at(&*moved_sums, &self.coordinates);
            }
        }
        // The rows cannot be moved, so the images are rounded after all.
        sums_at(sums, &moved(&self.coordinates, 1.0))
    }
}

/// How far an image may be misplaced along each axis.
pub(crate) fn harmless_shifts(request: &Request<'_>) -> Vec<f64> {
    let bandwidth = request.kernel.bandwidth();
    let (least_scale, _) = request.scales.range();
    let narrowest = least_scale * bandwidth.least_free_share().0.sqrt();
    let share = harmless_shift(request.accuracy.rtol) * request.kernel.radius() * narrowest;
    bandwidth.deviations().iter().map(|deviation| share * deviation).collect()
}

/// Whether rounding moves the image of one of the `values` by more than is `allowed`.
pub(crate) fn loses_digits(
    mirror: Mirror,
    values: impl IntoIterator<Item = f64>,
    allowed: f64,
) -> bool {
    f64::EPSILON * mirror.anchor.abs() > allowed
        && values.into_iter().any(|x| mirror.lost(x).abs() > allowed)
}
