//! Sums over all the images of a target, for a kernel that is a product of its axes.
//!
//! With bounds on d axes a target has up to 2ᵈ images. The sum over them of one row's term is the
//! product of the sums along each axis, which has only 2d terms.

use kde_core::summation::{log_add, sum};
use kde_core::{Control, Points, Result, Sample, simd};
use kde_engine::{Answer, Request, Scales, Term};
use kde_kernels::{Shape, lanes};

use super::ladder::Ladder;
use kde_space::{Edge, Mirror};

/// In fewer dimensions a lattice or a tree serves each image without visiting every row.
const FEWEST_AXES: usize = 6;
/// A factor here, with its exponential and its log, costs about as much as this many whole terms of
/// an image, most of which a tree prunes.
const FACTOR_COST: f64 = 16.0;
/// The rows whose terms are formed together. It is a multiple of every vector's length.
const BLOCK: usize = 256;

pub(super) struct ByAxes<'a> {
    sample: &'a Sample,
    request: &'a Request<'a>,
    edges: &'a [Edge],
    ladder: &'a Ladder,
    axis_scales: &'a [f64],
}

impl<'a> ByAxes<'a> {
    /// `None` if it cannot serve the request, or would never pay.
    pub fn new(
        sample: &'a Sample,
        request: &'a Request<'a>,
        edges: &'a [Edge],
        ladder: &'a Ladder,
    ) -> Option<Self> {
        let kernel = request.kernel;
        let axis_scales = kernel.axis_scales()?;
        let suits = edges.len() >= FEWEST_AXES
            && matches!(request.term, Term::Kernel)
            && kernel.kernel().is_decreasing()
            && (kernel.is_gaussian() || kernel.shape() == Shape::Product);
        suits.then_some(Self { sample, request, edges, ladder, axis_scales })
    }

    /// Writes the whole sum of each target that has many images, and returns the other targets.
    /// `first` is the index in the request of the first of them.
    pub fn sum_crowded(
        &self,
        targets: Points<'_>,
        first: usize,
        rungs: &[u16],
        answer: &mut Answer,
        control: &Control,
    ) -> Result<Vec<usize>> {
        let rung = |target: usize| &self.ladder.rungs[usize::from(rungs[target])];
        let logs = control.quiet().map("", targets.rows().enumerate(), |(target, point)| {
            let mirrors = self.mirrors(point, rung(target).reach)?;
            let counts = || mirrors.iter().map(|along| along.len() as f64);
            let is_crowded = counts().product::<f64>() > FACTOR_COST * counts().sum::<f64>();
            is_crowded.then(|| self.log_sum(first + target, point, &mirrors, control)).transpose()
        })?;
        for (target, log) in logs.iter().enumerate() {
            let Some(log) = *log else { continue };
            answer.values[first + target] = f64::from(log.is_finite());
            answer.bounds[first + target] = 0.0;
            answer.set_log_scale(first + target, if log.is_finite() { log } else { 0.0 });
            rung(target).charge(answer, first + target);
        }
        Ok((0..logs.len()).filter(|&target| logs[target].is_none()).collect())
    }

    fn mirrors(&self, point: &[f64], reach: f64) -> Result<Vec<Vec<Mirror>>> {
        let of_axis = |(axis, &x): (usize, &f64)| {
            let mut mirrors = vec![Mirror::IDENTITY];
            let window = self.ladder.window(axis, reach);
            self.edges[axis].mirrors((x, x), window, |mirror| mirrors.push(mirror))?;
            Ok(mirrors)
        };
        point.iter().enumerate().map(of_axis).collect()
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
            let mut shrinks = [1.0; BLOCK];
            for row in rows.clone().filter(|&row| Some(row) != self.request.skipped.row(target)) {
                logs[row - start] = self.sample.log_weight(row);
                if self.request.scales != Scales::Fixed {
                    shrinks[row - start] = self.request.scales.of(row, target).recip();
                    logs[row - start] += point.len() as f64 * shrinks[row - start].ln();
                }
            }
            let sources = self.sample.points().slice(rows);
            for (axis, mirrors) in mirrors.iter().enumerate() {
                scratch.clear();
                for mirror in mirrors {
                    let image = mirror.past_anchor(point[axis]);
                    scratch.extend(sources.rows().zip(&shrinks).map(|(source, shrink)| {
                        let gap = (source[axis] - mirror.anchor) - image;
                        (gap * self.axis_scales[axis] * shrink).powi(2)
                    }));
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
