//! Sums over all the images of a target, for a kernel that is a product of its axes.
//!
//! With bounds on d axes a target has up to 2ᵈ images. For a product kernel, the sum over them of
//! one row's term factorises, and then takes only 2d evaluations of the profile:
//!
//! ```text
//! Σ_m Π_a k(z_a(m_a)) = Π_a Σ_{m_a} k(z_a(m_a))
//! ```
//!
//! It is a direct sum in logs, over blocks of rows. The squared offsets of one axis are laid out as
//! `[image][row of the block]`. It serves plain sums only: other terms are summed image by image.

use kde_core::summation::{log_add, sum};
use kde_core::{Control, Points, Result, Sample, simd};
use kde_engine::{Answer, Request, Scales, Term};
use kde_kernels::{Shape, lanes};
use kde_space::{Edge, Mirror};

use crate::cutoffs::Cutoffs;
use crate::point_images::PointImages;

/// In fewer dimensions a lattice or a tree serves each image without visiting every row.
const FEWEST_AXES: usize = 6;
/// A factor here, with its exponential and its log, costs about as much as this many whole terms of
/// an image, most of which a tree prunes. It is an empirical tuning.
const FACTOR_COST: f64 = 16.0;
/// The rows whose terms are formed together. It is a multiple of every vector's length.
const BLOCK: usize = 256;

/// The factorised sums of one request.
pub(crate) struct ByAxes<'a> {
    sample: &'a Sample,
    request: &'a Request<'a>,
    edges: &'a [Edge],
    cutoffs: &'a Cutoffs,
    axis_scales: &'a [f64],
}

impl<'a> ByAxes<'a> {
    /// `None` if it cannot serve the request, or would never pay.
    pub fn new(
        sample: &'a Sample,
        request: &'a Request<'a>,
        edges: &'a [Edge],
        cutoffs: &'a Cutoffs,
    ) -> Option<Self> {
        let kernel = request.kernel;
        let axis_scales = kernel.axis_scales()?;
        let suits = edges.len() >= FEWEST_AXES
            && matches!(request.term, Term::Kernel)
            && kernel.kernel().is_decreasing()
            && (kernel.is_gaussian() || kernel.shape() == Shape::Product);
        suits.then_some(Self { sample, request, edges, cutoffs, axis_scales })
    }

    /// Overwrites the answer of each target that has so many images that this way is cheaper, and
    /// returns the other targets. `first` is the index in the request of the first of them all, and
    /// `chosen` has the index of each one's cutoff.
    pub fn sum_where_cheaper(
        &self,
        targets: Points<'_>,
        first: usize,
        chosen: &[u16],
        answer: &mut Answer,
        control: &Control,
    ) -> Result<Vec<usize>> {
        let cutoff = |target: usize| self.cutoffs.get(chosen[target]);
        let logs = control.quiet().map("", targets.rows().enumerate(), |(target, point)| {
            let mut images = PointImages::default();
            images
                .find(self.edges, point, |axis| self.cutoffs.region(axis, cutoff(target).radius))?;
            let mirrors = images.mirrors();
            let factors: f64 = mirrors.iter().map(|along| along.len() as f64).sum();
            let is_cheaper = images.count() > FACTOR_COST * factors;
            is_cheaper.then(|| self.log_sum(first + target, point, mirrors, control)).transpose()
        })?;
        for (target, log) in logs.iter().enumerate() {
            let Some(log) = *log else { continue };
            // The sum is 1·exp(log), or an exact 0.
            let (value, log_scale) = if log.is_finite() { (1.0, log) } else { (0.0, 0.0) };
            answer.values[first + target] = value;
            answer.bounds[first + target] = cutoff(target).tail_at(log_scale);
            answer.set_log_scale(first + target, log_scale);
        }
        Ok((0..logs.len()).filter(|&target| logs[target].is_none()).collect())
    }

    /// ln of the plain sum over the rows and the images.
    fn log_sum(
        &self,
        target: usize,
        point: &[f64],
        mirrors: &[Vec<Mirror>],
        control: &Control,
    ) -> Result<f64> {
        let mut total = f64::NEG_INFINITY;
        let mut scratch = Vec::new();
        for start in (0..self.sample.len()).step_by(BLOCK) {
            control.check()?;
            let rows = start..self.sample.len().min(start + BLOCK);
            let mut logs = [f64::NEG_INFINITY; BLOCK];
            // 1/λ of each row.
            let mut inverse_scales = [1.0; BLOCK];
            for row in rows.clone().filter(|&row| Some(row) != self.request.skipped.row(target)) {
                logs[row - start] = self.sample.log_weight(row);
                if self.request.scales != Scales::Fixed {
                    inverse_scales[row - start] = self.request.scales.of(row, target).recip();
                    logs[row - start] += point.len() as f64 * inverse_scales[row - start].ln();
                }
            }
            let sources = self.sample.points().slice(rows);
            for (axis, mirrors) in mirrors.iter().enumerate() {
                scratch.clear();
                for mirror in mirrors {
                    let image = mirror.past_anchor(point[axis]);
                    scratch.extend(sources.rows().zip(&inverse_scales).map(
                        |(source, inverse_scale)| {
                            let gap = (source[axis] - mirror.anchor) - image;
                            (gap * self.axis_scales[axis] * inverse_scale).powi(2)
                        },
                    ));
                    scratch.resize(scratch.len().next_multiple_of(BLOCK), 0.0);
                }
                self.add_log_factors(&mut scratch, &mut logs, control);
            }
            let largest = logs.iter().copied().fold(f64::MIN, f64::max);
            logs.iter_mut().for_each(|log| *log -= largest);
            simd::exp_in_place(control.level(), &mut logs);
            total = log_add(total, largest + sum(&logs).ln());
        }
        Ok(total)
    }

    /// Adds to each row's log that of its kernel summed over one axis's images, whose squared
    /// distances come image after image.
    fn add_log_factors(&self, squares: &mut [f64], logs: &mut [f64; BLOCK], control: &Control) {
        lanes::apply_log(control.level(), self.request.kernel.kernel(), squares);
        let mut largest = [f64::MIN; BLOCK];
        for image in squares.chunks_exact(BLOCK) {
            largest.iter_mut().zip(image).for_each(|(largest, log)| *largest = largest.max(*log));
        }
        let mut sums = [0.0; BLOCK];
        for image in squares.chunks_exact_mut(BLOCK) {
            image.iter_mut().zip(&largest).for_each(|(log, largest)| *log -= largest);
            simd::exp_in_place(control.level(), image);
            sums.iter_mut().zip(&*image).for_each(|(sum, term)| *sum += term);
        }
        simd::ln_in_place(control.level(), &mut sums);
        (0..BLOCK).for_each(|place| logs[place] += largest[place] + sums[place]);
    }
}
