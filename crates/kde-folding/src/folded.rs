//! Sums over a target and its images. `docs/accuracy.md` says how the tolerance is shared.

use std::f64::consts::LN_2;
use std::ops::Range;
use std::sync::Arc;

use kde_core::{Control, Grid, Points, Result, simd};
use kde_engine::{Answer, Request, Scales, Skipped, Sources, Sums, Targets};
use kde_kernels::Shape;

use super::by_axes::ByAxes;
use super::images::Images;
use super::ladder::Ladder;
use kde_space::{Edge, Mirror, harmless_shift};

/// The share of rtol that each image may be off by, relative to its own sum.
const RELATIVE_SHARE: f64 = 0.8;
/// Of what that leaves, the share for the images that are left out. The others get the rest.
const LEFT_OUT_SHARE: f64 = 0.25;
/// The targets whose images are listed together, in the cache.
const BLOCK: usize = 8192;

/// Adds to each target's sums those of its images. Targets must lie within the edges.
pub struct Folded<'a> {
    pub sums: &'a dyn Sums,
    pub edges: &'a [Edge],
}

/// Images waiting to be summed.
#[derive(Default)]
struct Batch {
    /// What the coordinates are measured from. It is 0 on an axis where the images lose no digits.
    origin: Vec<f64>,
    coordinates: Vec<f64>,
    owners: Vec<usize>,
    log_atols: Vec<f64>,
}

/// The absolute error that a target's images may add: a share of its own sum, or an atol.
#[derive(Clone, Copy)]
struct Spare {
    share: f64,
    log_atol: f64,
}

impl Spare {
    fn logs(self, answer: &Answer, targets: Range<usize>, control: &Control) -> Vec<f64> {
        let least = |slot: usize| (answer.values[slot].abs() - answer.bounds[slot]).max(0.0);
        let mut logs: Vec<f64> =
            targets.clone().map(|target| self.share * least(target * answer.outputs)).collect();
        simd::ln_in_place(control.level(), &mut logs);
        for (target, log) in targets.zip(&mut logs) {
            *log = (*log + answer.log_scale(target)).max(self.log_atol);
        }
        logs
    }
}

impl Batch {
    /// Takes the coordinates of the images of some targets.
    fn extend(&mut self, mirrors: &[Mirror], targets: Points<'_>, owners: &[usize]) {
        let start = self.coordinates.len();
        let d = mirrors.len();
        let all = targets.coordinates();
        self.coordinates.resize(start + owners.len() * d, 0.0);
        for (axis, &mirror) in mirrors.iter().enumerate() {
            let anchor = mirror.anchor - self.origin[axis];
            for (image, &owner) in self.coordinates[start..].chunks_exact_mut(d).zip(owners) {
                image[axis] = anchor + mirror.past_anchor(all[owner * d + axis]);
            }
        }
    }
}

impl Sums for Folded<'_> {
    fn sources(&self) -> Sources<'_> {
        self.sums.sources()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if self.edges.iter().all(|edge| *edge == Edge::Open) {
            return self.sums.sums(request, control);
        }
        let ladder = Ladder::for_request(self.sources(), request, self.edges);
        if request.kernel.kernel().is_compact()
            && let Some(answer) = self.on_wider_grid(request, &ladder, 0, control)?
        {
            return Ok(answer);
        }
        let mut own = *request;
        own.accuracy.rtol *= RELATIVE_SHARE;
        own.accuracy.log_atol -= LN_2;
        own.accuracy.share_of_peak *= 0.5;
        own.accuracy.log_atols = None;
        let mut answer = self.sums.sums(&own, control)?;
        if own.accuracy.share_of_peak > 0.0 {
            let of_peak = answer.log_least_peak() + own.accuracy.share_of_peak.ln();
            own.accuracy.log_atol = own.accuracy.log_atol.max(of_peak);
        }
        let log_atol = std::mem::replace(&mut own.accuracy.log_atol, f64::NEG_INFINITY);
        own.accuracy.share_of_peak = 0.0;
        let spare =
            Spare { share: (request.accuracy.rtol - own.accuracy.rtol).max(1e-15), log_atol };
        if request.kernel.shape() == Shape::Product && !request.kernel.kernel().is_compact() {
            let logs = spare.logs(&answer, 0..answer.targets(), control);
            let rung = ladder.rung_for(logs.into_iter().fold(f64::INFINITY, f64::min)).into();
            if let Some(whole) = self.on_wider_grid(&own, &ladder, rung, control)? {
                return Ok(whole);
            }
        }
        self.add_images(&own, &ladder, spare, &mut answer, control)?;
        Ok(answer)
    }
}

impl Folded<'_> {
    fn add_images(
        &self,
        request: &Request<'_>,
        ladder: &Ladder,
        spare: Spare,
        answer: &mut Answer,
        control: &Control,
    ) -> Result<()> {
        let sample = self.sources().rows();
        let d = self.edges.len();
        let shifts = harmless_shifts(request);
        let by_axes = sample.and_then(|sample| ByAxes::new(sample, request, self.edges, ladder));
        let mut batches: Vec<Batch> = Vec::new();
        // Each batch pays for a plan and for whatever its engine does not keep.
        let size = (sample.map_or(0, |sample| sample.len()) / 4).clamp(1 << 17, 1 << 20);
        let log_left_out = LEFT_OUT_SHARE.ln();
        let log_taken = (1.0 - LEFT_OUT_SHARE).ln();
        for first in (0..answer.targets()).step_by(BLOCK) {
            let block = first..answer.targets().min(first + BLOCK);
            let mut logs = spare.logs(answer, block.clone(), control);
            let rungs: Vec<u16> =
                logs.iter().map(|log| ladder.rung_for(log + log_left_out)).collect();
            for ((target, &rung), log) in block.clone().zip(&rungs).zip(&mut logs) {
                let rung = &ladder.rungs[usize::from(rung)];
                *log += log_taken - rung.log_images;
                rung.charge(answer, target);
            }
            let coordinates = request.targets.rows(block);
            let targets = Points::trusted(&coordinates, d);
            let wanted = match &by_axes {
                Some(by_axes) => by_axes.sum_crowded(targets, first, &rungs, answer, control)?,
                None => (0..targets.len()).collect(),
            };
            let images =
                Images { edges: self.edges, ladder, targets, rungs: &rungs, wanted: &wanted };
            images.for_each(control, &mut |mirrors, owners| {
                let origin_of = |(axis, &mirror): (usize, &Mirror)| {
                    let values = owners.iter().map(|&owner| targets.row(owner)[axis]);
                    if loses_digits(mirror, values, shifts[axis]) { mirror.anchor } else { 0.0 }
                };
                let origin: Vec<f64> = mirrors.iter().enumerate().map(origin_of).collect();
                let index = batches.iter().position(|batch| batch.origin == origin);
                let index = index.unwrap_or_else(|| {
                    batches.push(Batch { origin, ..Batch::default() });
                    batches.len() - 1
                });
                let batch = &mut batches[index];
                batch.extend(mirrors, targets, owners);
                batch.owners.extend(owners.iter().map(|owner| first + owner));
                batch.log_atols.extend(owners.iter().map(|&owner| logs[owner]));
                if batch.owners.len() >= size {
                    self.add_batch(request, &batches.remove(index), answer, control)?;
                }
                Ok(())
            })?;
        }
        batches.iter().try_for_each(|batch| self.add_batch(request, batch, answer, control))
    }

    fn add_batch(
        &self,
        request: &Request<'_>,
        Batch { origin, coordinates, owners, log_atols }: &Batch,
        answer: &mut Answer,
        control: &Control,
    ) -> Result<()> {
        control.explain(|| format!("{} images across the bounds and periods", owners.len()));
        let rows: Vec<usize> = owners.iter().filter_map(|&i| request.skipped.row(i)).collect();
        let scales: Vec<f64>;
        let mut images = *request;
        images.skipped = if rows.is_empty() { Skipped::None } else { Skipped::Rows(&rows) };
        if request.accuracy.rtol > 0.0 {
            images.accuracy.log_atols = Some(log_atols);
            images.accuracy.log_atol = Points::trusted(log_atols, 1).ranges()[0].0;
        }
        if let Scales::PerTarget(all) = request.scales {
            scales = owners.iter().map(|&owner| all[owner]).collect();
            images.scales = Scales::PerTarget(&scales);
        }
        let found = self.sums_from(origin, coordinates, &images, control)?;
        answer.add_at(owners.iter().copied(), &found);
        Ok(())
    }

    /// The sums at places that are measured from `origin`, over the rows measured from there too.
    fn sums_from(
        &self,
        origin: &[f64],
        places: &[f64],
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let sums_at = |sums: &dyn Sums, places: &[f64]| {
            let mut request = *request;
            request.targets = Targets::Points(Points::trusted(places, origin.len()));
            sums.sums(&request, control)
        };
        if origin.iter().all(|&x| x == 0.0) {
            return sums_at(self.sums, places);
        }
        let moved = |all: &[f64], sign: f64| -> Vec<f64> {
            all.iter().zip(origin.iter().cycle()).map(|(x, origin)| x + sign * origin).collect()
        };
        let Some(sample) = self.sources().rows() else {
            return sums_at(self.sums, &moved(places, 1.0));
        };
        let rows = moved(sample.points().coordinates(), -1.0);
        let sample = sample.moved_to(Points::new(&rows, origin.len())?)?;
        match self.sums.over(Arc::new(sample)) {
            Some(sums) => sums_at(&*sums, places),
            None => sums_at(self.sums, &moved(places, 1.0)),
        }
    }

    /// The images of a grid within one rung's reach make a grid again, which the sweep can serve.
    fn on_wider_grid(
        &self,
        request: &Request<'_>,
        ladder: &Ladder,
        rung: usize,
        control: &Control,
    ) -> Result<Option<Answer>> {
        let (Targets::Grid(grid), Scales::Fixed) = (request.targets, request.scales) else {
            return Ok(None);
        };
        let shifts = harmless_shifts(request);
        let mut axes: Vec<Vec<(f64, usize)>> = Vec::new();
        for (axis, nodes) in grid.axes().iter().enumerate() {
            let window = ladder.window(axis, ladder.rungs[rung].reach);
            let mut images = Vec::new();
            for (owner, &x) in nodes.iter().enumerate() {
                images.push((x, owner));
                let mut is_rounded = false;
                self.edges[axis].mirrors((x, x), window, |mirror| {
                    is_rounded |= loses_digits(mirror, [x], shifts[axis]);
                    images.push((mirror.of(x), owner));
                })?;
                if is_rounded || images.len() > Grid::MAX_NODES / 8 {
                    return Ok(None);
                }
            }
            images.sort_by(|a, b| a.0.total_cmp(&b.0));
            axes.push(images);
        }
        let nodes = axes.iter().map(|images| images.iter().map(|image| image.0).collect());
        let Ok(wider) = Grid::from_axes(nodes.collect()) else { return Ok(None) };
        let mut images = Request::new(request.kernel, Targets::Grid(&wider), request.accuracy.rtol);
        images.term = request.term;
        let owner = |mut node: usize| {
            let mut owner = 0;
            let mut stride = 1;
            for (images, nodes) in axes.iter().zip(grid.axes()).rev() {
                owner += stride * images[node % images.len()].1;
                node = node / images.len();
                stride = stride * nodes.len();
            }
            owner
        };
        let mut answer = Answer::zeros(grid.len(), request.outputs());
        answer.add_at((0..wider.len()).map(owner), &self.sums.sums(&images, control)?);
        (0..grid.len()).for_each(|node| ladder.rungs[rung].charge(&mut answer, node));
        Ok(Some(answer))
    }
}

/// How far an image may be misplaced along each axis.
fn harmless_shifts(request: &Request<'_>) -> Vec<f64> {
    let bandwidth = request.kernel.bandwidth();
    let narrowest = request.scales.range().0 * bandwidth.least_free_share().0.sqrt();
    let share = harmless_shift(request.accuracy.rtol) * request.kernel.radius() * narrowest;
    bandwidth.deviations().iter().map(|deviation| share * deviation).collect()
}

/// Whether rounding moves the image of one of the `values` by more than is `allowed`.
fn loses_digits(mirror: Mirror, values: impl IntoIterator<Item = f64>, allowed: f64) -> bool {
    f64::EPSILON * mirror.anchor.abs() > allowed
        && values.into_iter().any(|x| mirror.lost(x).abs() > allowed)
}
