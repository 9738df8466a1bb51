//! Σ qᵢ·kᵢ², where kᵢ is row i's term and qᵢ the sum of the squared weights of its copies.
//!
//! The square of a kernel is another kernel, so this is a plain sum, and any engine serves it.
//! Within bounds and periods kᵢ is itself a sum over the images of the target, and its square has a
//! product for each pair of images a and b. For the Gaussian that is a plain sum too, at their middle:
//!
//! ```text
//! k(a − xᵢ)·k(b − xᵢ) = exp(−|a − b|²/4)·k²((a + b)/2 − xᵢ)
//! ```
//!
//! For other kernels the products are only bounded, which settles the targets far from every edge.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::sync::Arc;

use kde_core::summation::log_add;
use kde_core::{Control, Points, Result, Sample};
use kde_density::RowDensity;
use kde_engine::{Answer, Request, Scales, Targets};
use kde_folding::PointImages;
use kde_kernels::{Kernel, Profile, ScaledKernel, Shape};
use kde_space::Edge;

/// A target with more images than this has too many pairs of them.
const MOST_IMAGES: f64 = 256.0;
/// The middles of pairs are summed in batches of about this many.
const BATCH: usize = 1 << 20;
/// The share of rtol that one product of images may have, and still be left out.
const LEFT_OUT_SHARE: f64 = 0.01;

/// The rows with the weights q and the kernel k².
pub(crate) struct Squares<'a> {
    rows: &'a RowDensity,
    edges: &'a [Edge],
    kernel: ScaledKernel,
    /// With the weights q·λ⁻ᵈ. `None` if those are proportional to the rows' own.
    reweighted: Option<RowDensity>,
    /// ln of the q that a weight of 1 stands for there.
    log_unit: f64,
    /// ln Σ q, times the square of the largest factor on a term.
    log_total: f64,
}

/// ln Σ q·k² at one target.
#[derive(Clone, Copy)]
pub(crate) struct LogSquare {
    pub value: f64,
    /// ln of a bound on the products of images that are not in the value, beyond the tolerance.
    pub left_out: f64,
}

/// The rows with other `weights`, which are in the same unit as their own, and ln of the weight that
/// 1 stands for in the sums over them.
pub(crate) fn reweighted(rows: &RowDensity, weights: &[f64]) -> Result<(RowDensity, f64)> {
    // A weight of 0 would drop its row, and the rows must keep their numbers.
    let weights: Vec<f64> = weights.iter().map(|weight| weight.max(f64::MIN_POSITIVE)).collect();
    let sample = Sample::new(rows.sample().points(), Some(&weights))?;
    let log_unit = sample.weight_unit().ln();
    let mut other = RowDensity::new(Arc::new(sample), rows.kernel.clone(), rows.planner.forced());
    other.scales.clone_from(&rows.scales);
    Ok((other, log_unit))
}

/// The factor on one row's term.
pub(crate) fn factor_of(factors: Option<&[f64]>, row: usize) -> f64 {
    factors.map_or(1.0, |factors| factors[row])
}

/// The sum of the squared weights of one row's copies.
pub(crate) fn squared_weight(sample: &Sample, row: usize) -> f64 {
    sample.weight(row) * sample.copy_weight(row)
}

/// The weight of every copy of every row, if they are all equal.
pub(crate) fn common_copy_weight(sample: &Sample) -> Option<f64> {
    let first = sample.copy_weight(0);
    let is_common = |row: usize| sample.copy_weight(row) == first;
    (sample.weights().is_none() || (1..sample.len()).all(is_common)).then_some(first)
}

/// ln of each plain sum, which an atol may have let stray below 0.
pub(crate) fn logs_of(answer: &Answer) -> Vec<f64> {
    let log = |(target, sum): (usize, &f64)| sum.max(0.0).ln() + answer.log_scale(target);
    answer.values.iter().enumerate().map(log).collect()
}

impl<'a> Squares<'a> {
    /// `None` if the square of this kernel is none that an engine can sum. Any `factors` multiply the
    /// rows' terms.
    pub fn new(
        rows: &'a RowDensity,
        factors: Option<&[f64]>,
        edges: &'a [Edge],
    ) -> Result<Option<Self>> {
        let Some(kernel) = squared_kernel(&rows.kernel)? else { return Ok(None) };
        let sample = rows.sample();
        let power = sample.dimensions() as i32;
        let (reweighted, log_unit) = match common_copy_weight(sample) {
            Some(weight) if rows.scales.is_none() && factors.is_none() => (None, weight.ln()),
            _ => {
                let weight = |row| {
                    squared_weight(sample, row) * factor_of(factors, row).powi(2)
                        / rows.scale(row).powi(power)
                };
                let weights: Vec<f64> = (0..sample.len()).map(weight).collect();
                let (other, log_unit) = reweighted(rows, &weights)?;
                (Some(other), log_unit)
            }
        };
        let largest = factors.map_or(1.0, |factors| factors.iter().copied().fold(0.0, f64::max));
        let log_total = 2.0 * (largest * sample.total_weight()).ln() - sample.effective_len().ln();
        Ok(Some(Self { rows, edges, kernel, reweighted, log_unit, log_total }))
    }

    /// The sums at the `targets`, each within twice `rtol` and twice exp(`log_atol`).
    pub fn at(
        &self,
        targets: Targets<'_>,
        rtol: f64,
        log_atol: f64,
        control: &Control,
    ) -> Result<Vec<LogSquare>> {
        let mut request = Request::new(&self.kernel, targets, rtol);
        request.accuracy.log_atol = log_atol - self.log_unit;
        let settled = |value| LogSquare { value, left_out: f64::NEG_INFINITY };
        let mut squares: Vec<LogSquare> =
            self.log_sums(&request, control)?.into_iter().map(settled).collect();
        if self.edges.iter().all(|edge| *edge == Edge::Open) {
            return Ok(squares);
        }
        let coordinates = targets.coordinates();
        let points = Points::trusted(&coordinates, self.edges.len());
        if self.rows.kernel.is_gaussian() && self.rows.scales.is_none() {
            self.add_products(points, &mut squares, rtol, log_atol, control)?;
        } else {
            let scale_range = self.rows.scale_range();
            for (point, square) in points.rows().zip(&mut squares) {
                square.left_out = self.log_bound_on_products(point, square.value, scale_range);
            }
        }
        Ok(squares)
    }

    fn log_sums(&self, request: &Request<'_>, control: &Control) -> Result<Vec<f64>> {
        let rows = self.reweighted.as_ref().unwrap_or(self.rows);
        let mut request = *request;
        request.scales = rows.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        let mut logs = logs_of(&rows.sums().sums(&request, control)?);
        logs.iter_mut().for_each(|log| *log += self.log_unit);
        Ok(logs)
    }

    /// With I² = Σ q·(the terms of a row's images)², the Cauchy–Schwarz inequality bounds the
    /// products by 2·I·√(the own sum) + I². Every image is as far from the rows as the nearest edge is
    /// from the target, and only the nearest 3ᵈ count once that bound is small.
    fn log_bound_on_products(&self, point: &[f64], log_own: f64, scale_range: (f64, f64)) -> f64 {
        let kernel = &self.rows.kernel;
        let (narrowest, widest) = scale_range;
        let to_edge = |(axis, edge): (usize, &Edge)| {
            let (low, high) = edge.ends();
            let unit = kernel.bandwidth().deviations()[axis] * kernel.radius() * widest;
            (point[axis] - low).min(high - point[axis]) / unit
        };
        let distance = self.edges.iter().enumerate().map(to_edge).fold(f64::INFINITY, f64::min);
        let (log_term, _) = kernel.kernel().log_at_squared(distance * distance);
        let log_images =
            log_term + point.len() as f64 * (3.0 / narrowest).ln() + 0.5 * self.log_total;
        log_add(LN_2 + log_images + 0.5 * log_own, 2.0 * log_images)
    }

    /// Adds the Gaussian's products of pairs of images to each target's own square.
    fn add_products(
        &self,
        points: Points<'_>,
        squares: &mut [LogSquare],
        rtol: f64,
        log_atol: f64,
        control: &Control,
    ) -> Result<()> {
        let kernel = &self.rows.kernel;
        let d = points.dimensions();
        let ranges = self.rows.sample().points().ranges();
        let mut images = PointImages::default();
        let mut places = Vec::new();
        let mut offset = vec![0.0; d];
        let mut batch = Products::default();
        for (target, point) in points.rows().enumerate() {
            control.check()?;
            let log_allowed = (squares[target].value + rtol.ln()).max(log_atol);
            let log_negligible = log_allowed + LEFT_OUT_SHARE.ln();
            // An image at this many bandwidths from the rows has negligible products, by the
            // Cauchy–Schwarz inequality.
            let log_size = squares[target].value.max(log_allowed);
            let reach = (self.log_total + log_size - 2.0 * log_negligible).max(0.0).sqrt();
            if !reach.is_finite() {
                continue;
            }
            images.find(self.edges, point, |axis| {
                let margin = reach * kernel.bandwidth().deviations()[axis];
                (ranges[axis].0 - margin, ranges[axis].1 + margin)
            })?;
            if images.count() > MOST_IMAGES {
                squares[target].left_out = f64::INFINITY;
                continue;
            }
            point.clone_into(&mut places);
            images.for_each(|image| places.extend_from_slice(image))?;
            let log_share = log_allowed - 2.0 * images.count().ln();
            for (index, first) in places.chunks_exact(d).enumerate().skip(1) {
                for (other, second) in places.chunks_exact(d).enumerate().take(index + 1) {
                    kernel.offset(first, second, &mut offset);
                    let squared_distance: f64 = offset.iter().map(|z| z * z).sum();
                    let log_factor =
                        -0.25 * squared_distance + if other < index { LN_2 } else { 0.0 };
                    if log_factor + self.log_total > log_share {
                        batch
                            .middles
                            .extend(first.iter().zip(second).map(|(a, b)| a + 0.5 * (b - a)));
                        batch.targets.push(target);
                        batch.log_factors.push(log_factor);
                        batch.log_atols.push(log_share - log_factor - self.log_unit);
                    }
                }
            }
            if batch.targets.len() >= BATCH {
                self.add_batch(&std::mem::take(&mut batch), squares, rtol, control)?;
            }
        }
        self.add_batch(&batch, squares, rtol, control)
    }

    fn add_batch(
        &self,
        batch: &Products,
        squares: &mut [LogSquare],
        rtol: f64,
        control: &Control,
    ) -> Result<()> {
        if batch.targets.is_empty() {
            return Ok(());
        }
        let middles = Points::trusted(&batch.middles, self.edges.len());
        let mut request = Request::new(&self.kernel, Targets::Points(middles), rtol);
        request.accuracy.log_atols = Some(&batch.log_atols);
        let sums = self.log_sums(&request, control)?;
        for ((&target, log_factor), log_sum) in
            batch.targets.iter().zip(&batch.log_factors).zip(sums)
        {
            squares[target].value = log_add(squares[target].value, log_factor + log_sum);
        }
        Ok(())
    }
}

/// Pairs of images, each with the target that it belongs to.
#[derive(Default)]
struct Products {
    middles: Vec<f64>,
    targets: Vec<usize>,
    log_factors: Vec<f64>,
    log_atols: Vec<f64>,
}

/// The kernel whose profile is the square of this one's, over the same offsets.
fn squared_kernel(scaled: &ScaledKernel) -> Result<Option<ScaledKernel>> {
    let (profile, narrowing) = match scaled.kernel() {
        _ if scaled.shape() == Shape::Additive => return Ok(None),
        kernel if !kernel.is_decreasing() => return Ok(None),
        Kernel::Gaussian => (Kernel::Gaussian, FRAC_1_SQRT_2),
        Kernel::Exponential => (Kernel::Exponential, 0.5),
        Kernel::Uniform => (Kernel::Uniform, 1.0),
        Kernel::Epanechnikov => (Kernel::Biweight, 1.0),
        kernel => (Kernel::custom(SquaredProfile(kernel.clone()))?, 1.0),
    };
    let bandwidth = scaled.bandwidth();
    let unscaled = ScaledKernel::new(profile, scaled.shape(), scaled.metric(), bandwidth.clone())?;
    let factor = narrowing * scaled.radius() / unscaled.radius();
    unscaled.with_bandwidth(bandwidth.scaled(factor)?).map(Some)
}

#[derive(Debug)]
struct SquaredProfile(Kernel);

impl Profile for SquaredProfile {
    fn value(&self, distance: f64) -> f64 {
        self.0.at_squared(distance * distance).powi(2)
    }

    fn support(&self) -> f64 {
        if self.0.is_compact() { 1.0 } else { f64::INFINITY }
    }

    fn log_value(&self, distance: f64) -> f64 {
        2.0 * self.0.log_at_squared(distance * distance).0
    }
}
