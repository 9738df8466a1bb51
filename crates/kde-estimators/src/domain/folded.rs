//! Sums over a target and its images. `docs/accuracy.md` says how the tolerance is shared.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::sync::Arc;

use kde_core::summation::log_add;
use kde_core::{Control, Grid, Points, Result, Sample, simd};
use kde_engine::{Answer, Request, Scales, Skipped, Sums, Targets};

use super::{Edge, check_image_count, for_each_choice};

/// The share of rtol that each image may be off by, relative to its own sum.
const RELATIVE_SHARE: f64 = 0.8;
/// Of what that leaves, the share for the images that are left out. The others get the rest.
const LEFT_OUT_SHARE: f64 = 0.25;
/// The images that are summed together.
const BATCH: usize = 1 << 20;

/// Adds to each target's sums those of its images. Targets must lie within the edges.
pub(crate) struct Folded<'a> {
    pub sums: &'a dyn Sums,
    pub edges: &'a [Edge],
}

/// Images waiting to be summed.
#[derive(Default)]
struct Batch {
    coordinates: Vec<f64>,
    owners: Vec<usize>,
    log_atols: Vec<f64>,
}

/// How far beyond the rows' box images must be taken.
struct Ladder {
    ranges: Vec<(f64, f64)>,
    /// The widest kernel's unit of length on each axis.
    units: Vec<f64>,
    /// Rising reaches in that unit, each with ln of a bound on all the images beyond it.
    rungs: Vec<(f64, f64)>,
}

impl Sums for Folded<'_> {
    fn sample(&self) -> &Arc<Sample> {
        self.sums.sample()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if self.edges.iter().all(|edge| *edge == Edge::Open) {
            return self.sums.sums(request, control);
        }
        let ladder = Ladder::new(self.sample(), request, self.edges);
        if let Some(answer) = self.on_wider_grid(request, &ladder, control)? {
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
        let log_spares = log_spares(&answer, request.accuracy.rtol, own.accuracy.log_atol, control);
        (own.accuracy.log_atol, own.accuracy.share_of_peak) = (f64::NEG_INFINITY, 0.0);
        self.add_images(&own, &ladder, &log_spares, &mut answer, control)?;
        Ok(answer)
    }
}

impl Folded<'_> {
    fn add_images(
        &self,
        request: &Request<'_>,
        ladder: &Ladder,
        log_spares: &[f64],
        answer: &mut Answer,
        control: &Control,
    ) -> Result<()> {
        let (d, coordinates) = (self.edges.len(), request.targets.coordinates(self.sample()));
        let (mut lists, mut choice, mut batch) =
            (vec![Vec::new(); d], Vec::new(), Batch::default());
        let left_out: Vec<f64> = ladder.rungs.iter().map(|rung| rung.1.exp()).collect();
        let log_share = LEFT_OUT_SHARE.ln();
        for (target, point) in coordinates.chunks_exact(d).enumerate() {
            let rung = ladder.rung(log_spares[target] + log_share);
            let (reach, log_left_out) = ladder.rungs[rung];
            let left_out = match answer.log_scale(target) {
                0.0 => left_out[rung],
                log_scale => (log_left_out - log_scale).exp(),
            };
            answer.bounds[target * answer.outputs] += left_out;
            let mut count = 1.0;
            for (axis, (list, &x)) in lists.iter_mut().zip(point).enumerate() {
                list.clear();
                list.push(x);
                let window = ladder.window(axis, reach);
                self.edges[axis].mirrors((x, x), window, |mirror| list.push(mirror.of(x)))?;
                count *= list.len() as f64;
            }
            if count == 1.0 {
                continue;
            }
            check_image_count(count)?;
            let log_atol = log_spares[target] + ((1.0 - LEFT_OUT_SHARE) / (count - 1.0)).ln();
            let mut is_image = false;
            for_each_choice(&lists, &mut choice, |image| {
                if std::mem::replace(&mut is_image, true) {
                    batch.coordinates.extend_from_slice(image);
                    batch.owners.push(target);
                    batch.log_atols.push(log_atol);
                }
            });
            if batch.owners.len() >= BATCH {
                self.add_batch(request, &std::mem::take(&mut batch), answer, control)?;
            }
        }
        self.add_batch(request, &batch, answer, control)
    }

    fn add_batch(
        &self,
        request: &Request<'_>,
        Batch { coordinates, owners, log_atols }: &Batch,
        answer: &mut Answer,
        control: &Control,
    ) -> Result<()> {
        if owners.is_empty() {
            return Ok(());
        }
        control.explain(|| format!("{} images across the bounds and periods", owners.len()));
        let rows: Vec<usize> = owners.iter().filter_map(|&i| request.skipped.row(i)).collect();
        let scales: Vec<f64>;
        let mut images = *request;
        images.targets = Targets::Points(Points::trusted(coordinates, self.edges.len()));
        images.skipped = if rows.is_empty() { Skipped::None } else { Skipped::Rows(&rows) };
        images.accuracy.log_atols = (request.accuracy.rtol > 0.0).then_some(log_atols);
        if let Scales::PerTarget(all) = request.scales {
            scales = owners.iter().map(|&owner| all[owner]).collect();
            images.scales = Scales::PerTarget(&scales);
        }
        add_to_owners(answer, owners.iter().copied(), &self.sums.sums(&images, control)?);
        Ok(())
    }

    /// A compact kernel's images of a grid make a grid again, which the sweep can serve.
    fn on_wider_grid(
        &self,
        request: &Request<'_>,
        ladder: &Ladder,
        control: &Control,
    ) -> Result<Option<Answer>> {
        let (Targets::Grid(grid), Scales::Fixed) = (request.targets, request.scales) else {
            return Ok(None);
        };
        if !request.kernel.kernel().is_compact() {
            return Ok(None);
        }
        let mut axes: Vec<Vec<(f64, usize)>> = Vec::new();
        for (axis, nodes) in grid.axes().iter().enumerate() {
            let (window, mut images) = (ladder.window(axis, ladder.rungs[0].0), Vec::new());
            for (owner, &x) in nodes.iter().enumerate() {
                images.push((x, owner));
                self.edges[axis].mirrors((x, x), window, |m| images.push((m.of(x), owner)))?;
                if images.len() > Grid::MAX_NODES / 8 {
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
            let (mut owner, mut stride) = (0, 1);
            for (images, nodes) in axes.iter().zip(grid.axes()).rev() {
                owner += stride * images[node % images.len()].1;
                (node, stride) = (node / images.len(), stride * nodes.len());
            }
            owner
        };
        let mut answer = Answer::zeros(grid.len(), request.outputs());
        add_to_owners(&mut answer, (0..wider.len()).map(owner), &self.sums.sums(&images, control)?);
        Ok(Some(answer))
    }
}

/// For each target, ln of the absolute error that its images may add.
fn log_spares(answer: &Answer, rtol: f64, log_atol: f64, control: &Control) -> Vec<f64> {
    let share = ((1.0 - RELATIVE_SHARE) * rtol).max(1e-15);
    let least = |(values, bounds): (&[f64], &[f64])| (values[0].abs() - bounds[0]).max(0.0);
    let mut logs: Vec<f64> = (0..answer.targets()).map(|i| share * least(answer.of(i))).collect();
    simd::ln_in_place(control.level(), &mut logs);
    for (target, log) in logs.iter_mut().enumerate() {
        *log = (*log + answer.log_scale(target)).max(log_atol);
    }
    logs
}

fn add_to_owners(answer: &mut Answer, owners: impl Iterator<Item = usize>, images: &Answer) {
    for (image, owner) in owners.enumerate() {
        let (ours, theirs) = (answer.log_scale(owner), images.log_scale(image));
        let (mut keep, mut take) = (1.0, 1.0);
        if ours != theirs {
            // The scale of the larger part, so that neither overflows.
            let size = |(values, bounds): (&[f64], &[f64])| (values[0].abs() + bounds[0]).ln();
            let scale = (ours + size(answer.of(owner))).max(theirs + size(images.of(image)));
            let scale = if scale.is_finite() { scale } else { ours };
            [keep, take] = [ours, theirs].map(|own| (own - scale).min(700.0).exp());
            answer.set_log_scale(owner, scale);
        }
        let (values, bounds) = images.of(image);
        for (output, slot) in (owner * answer.outputs..).enumerate().take(answer.outputs) {
            answer.values[slot] = keep * answer.values[slot] + take * values[output];
            answer.bounds[slot] = keep * answer.bounds[slot] + take * bounds[output];
        }
    }
}

impl Ladder {
    fn new(sample: &Sample, request: &Request<'_>, edges: &[Edge]) -> Self {
        let (kernel, ranges) = (request.kernel, sample.points().ranges());
        let (narrowest, widest) = match request.scales {
            Scales::PerSource(scales) | Scales::PerTarget(scales) => {
                Points::trusted(scales, 1).ranges()[0]
            }
            Scales::Fixed => (1.0, 1.0),
        };
        let deviations = kernel.bandwidth().deviations().iter();
        let units: Vec<f64> = deviations.map(|h| h * kernel.radius() * widest).collect();
        if kernel.kernel().is_compact() {
            return Self { ranges, units, rungs: vec![(1.0 + 1e-9, f64::NEG_INFINITY)] };
        }
        // An image whose gap to the box is r along some axis has every term below this.
        let log_term = |r: f64| match kernel.kernel().is_decreasing() {
            true => kernel.kernel().log_at_squared(r * r).0,
            false => 0.5 * LN_2 - FRAC_1_SQRT_2 * r,
        };
        let log_count = |r: f64| {
            let lengths =
                ranges.iter().zip(&units).map(|((lo, hi), unit)| hi - lo + 2.0 * r * unit);
            edges
                .iter()
                .zip(lengths)
                .map(|(edge, length)| edge.most_images(length).ln())
                .sum::<f64>()
        };
        let log_mass = sample.total_weight().ln() - edges.len() as f64 * narrowest.ln();
        let reaches = std::iter::successors(Some(0.0), |r: &f64| Some((r + 0.25).max(1.05 * r)));
        let reaches: Vec<f64> = reaches.take_while(|&r| r < 1e12).collect();
        let (mut rungs, mut beyond) = (Vec::new(), f64::NEG_INFINITY);
        for shell in reaches.windows(2).rev() {
            beyond = log_add(beyond, log_mass + log_count(shell[1]) + log_term(shell[0]));
            rungs.push((shell[0], beyond));
        }
        rungs.reverse();
        Self { ranges, units, rungs }
    }

    /// The first rung that leaves out no more than exp(`log_allowed`).
    #[inline]
    fn rung(&self, log_allowed: f64) -> usize {
        // A sum of exactly 0 gives no yardstick, and then all that a float can hold is taken.
        let log_allowed = if log_allowed == f64::NEG_INFINITY { -800.0 } else { log_allowed };
        self.rungs.partition_point(|rung| rung.1 > log_allowed).min(self.rungs.len() - 1)
    }

    #[inline]
    fn window(&self, axis: usize, reach: f64) -> (f64, f64) {
        let margin = reach * self.units[axis];
        (self.ranges[axis].0 - margin, self.ranges[axis].1 + margin)
    }
}
