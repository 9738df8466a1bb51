//! A kernel with its shape, metric and bandwidth: all that defines one term of the sum.

use std::f64::consts::LN_2;

use kde_core::{Error, ErrorKind, Result};

use crate::geometry::great_circle;
use crate::moments::{
    log_ball_volume, log_mass_on_sphere, log_radial_moment, mean_squared_radius, radius_per_axis,
};
use crate::{BandwidthMatrix, EDGE_SQUARED, Kernel, Metric, Shape};

/// The squares of larger offsets may overflow when they are added.
const UNSQUARABLE: f64 = 1e150;

/// A kernel that integrates to 1 and whose covariance is the bandwidth matrix.
#[derive(Debug, Clone, PartialEq)]
pub struct ScaledKernel {
    kernel: Kernel,
    shape: Shape,
    metric: Metric,
    bandwidth: BandwidthMatrix,
    /// The profile's unit of length, in bandwidths.
    radius: f64,
    /// 1/(radius·h) for each axis's standard deviation h.
    axis_scales: Vec<f64>,
    /// L⁻¹/radius, row after row, if the bandwidth matrix is not diagonal.
    whitening: Option<Vec<f64>>,
    log_peak: f64,
}

impl ScaledKernel {
    /// A radial kernel of the Euclidean distance.
    pub fn radial(kernel: Kernel, bandwidth: BandwidthMatrix) -> Result<Self> {
        Self::new(kernel, Shape::Radial, Metric::Euclidean, bandwidth)
    }

    /// Fails, by name, on a kernel, shape, metric and bandwidth that make no density together.
    pub fn new(
        kernel: Kernel,
        shape: Shape,
        metric: Metric,
        bandwidth: BandwidthMatrix,
    ) -> Result<Self> {
        let (shape, metric) = canonical_form(&kernel, shape, metric.checked()?, &bandwidth)?;
        let d = bandwidth.dimensions() as f64;
        // Along one axis, in the profile's unit.
        let variance = match shape {
            _ if kernel == Kernel::Silverman => 1.0,
            Shape::Radial => mean_squared_radius(&kernel, d) / radius_per_axis(metric.power(), d),
            Shape::Product => mean_squared_radius(&kernel, 1.0),
            Shape::Additive => (mean_squared_radius(&kernel, 1.0) + (d - 1.0) / 3.0) / d,
        };
        let radius = variance.recip().sqrt();
        let log_flat_mass = match shape {
            Shape::Radial => {
                d.ln() + log_ball_volume(metric.power(), d) + log_radial_moment(&kernel, d)
            }
            Shape::Product => d * (LN_2 + log_radial_moment(&kernel, 1.0)),
            Shape::Additive => d * LN_2 + log_radial_moment(&kernel, 1.0),
        };
        if !(radius.is_normal() && log_flat_mass.is_finite()) {
            let problem = format!("the {kernel} kernel has no finite variance in dimension {d}");
            return Err(Error::unsupported(problem + "; it needs a tail that falls faster"));
        }
        let log_mass = match metric {
            Metric::Haversine => log_mass_on_sphere(&kernel, radius * bandwidth.deviations()[0]),
            _ => log_flat_mass + d * radius.ln() + bandwidth.log_volume(),
        };
        let axis_scales = bandwidth.deviations().iter().map(|h| (h * radius).recip()).collect();
        let whitening = (!bandwidth.is_diagonal())
            .then(|| bandwidth.inverse_factor().iter().map(|entry| entry / radius).collect());
        let log_peak = -log_mass;
        Ok(Self { kernel, shape, metric, bandwidth, radius, axis_scales, whitening, log_peak })
    }

    /// The profile.
    pub fn kernel(&self) -> &Kernel {
        &self.kernel
    }

    /// The shape. Where shapes agree, as in one dimension or for the Gaussian, it is radial.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The metric.
    pub fn metric(&self) -> Metric {
        self.metric
    }

    /// The kernel's covariance.
    pub fn bandwidth(&self) -> &BandwidthMatrix {
        &self.bandwidth
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.bandwidth.dimensions()
    }

    /// The profile's unit of length, in bandwidths. A compact kernel ends there.
    pub fn radius(&self) -> f64 {
        self.radius
    }

    /// The log of the kernel's value at its centre.
    pub fn log_peak(&self) -> f64 {
        self.log_peak
    }
}

/// Engines sum k, the kernel scaled to a peak of 1, over offsets z in the profile's unit.
#[doc(hidden)]
impl ScaledKernel {
    /// The same kernel with another bandwidth.
    pub fn with_bandwidth(&self, bandwidth: BandwidthMatrix) -> Result<Self> {
        Self::new(self.kernel.clone(), self.shape, self.metric, bandwidth)
    }

    /// Whether k is exp(−|z|²/2).
    pub fn is_gaussian(&self) -> bool {
        self.kernel == Kernel::Gaussian && self.metric == Metric::Euclidean
    }

    /// Whether ln k falls like −|z|, and so is finite where |z|² overflows.
    pub fn has_linear_log(&self) -> bool {
        matches!(self.kernel, Kernel::Exponential | Kernel::Logistic)
    }

    /// Whether a term that is not 0 can be too small for a plain sum, given the least weight.
    pub fn can_underflow(&self, least_weight: f64) -> bool {
        // Within its support a built-in compact profile is at least about 1e-48, the cube of a
        // rounding, so a product of three such factors and a weight of 1e-100 is still a float.
        let is_bounded_below = self.kernel.is_compact()
            && !matches!(self.kernel, Kernel::Custom(_))
            && (self.shape != Shape::Product || self.dimensions() <= 3);
        !(is_bounded_below && least_weight > 1e-100)
    }

    /// For a diagonal bandwidth, the factors s with z = (source − target)·s on each axis.
    pub fn axis_scales(&self) -> Option<&[f64]> {
        self.whitening.is_none().then_some(&self.axis_scales)
    }

    /// The lower triangular W with z = W·(source − target), row after row.
    pub fn whitening(&self) -> Vec<f64> {
        self.whitening.clone().unwrap_or_else(|| {
            let d = self.dimensions();
            (0..d * d).map(|k| if k / d == k % d { self.axis_scales[k % d] } else { 0.0 }).collect()
        })
    }

    /// For each axis, the 1-norm of that column of W. It bounds how fast |z| changes along the axis,
    /// in any metric.
    pub fn offset_rates(&self) -> Vec<f64> {
        let Some(whitening) = &self.whitening else { return self.axis_scales.clone() };
        let d = self.dimensions();
        let of_column =
            |axis: usize| whitening[axis..].iter().step_by(d).map(|entry| entry.abs()).sum();
        (0..d).map(of_column).collect()
    }

    /// Writes z. It subtracts before it scales, so a large common offset costs no digits.
    /// On the sphere z is the scaled angle, and then 0.
    #[inline]
    pub fn offset(&self, source: &[f64], target: &[f64], z: &mut [f64]) {
        if self.metric == Metric::Haversine {
            return z.copy_from_slice(&[great_circle(source, target) * self.axis_scales[0], 0.0]);
        }
        let Some(whitening) = &self.whitening else {
            for (((z, source), target), scale) in
                z.iter_mut().zip(source).zip(target).zip(&self.axis_scales)
            {
                *z = (source - target) * scale;
            }
            return;
        };
        for (i, row) in whitening.chunks_exact(z.len()).enumerate() {
            z[i] = (0..=i).map(|j| row[j] * (source[j] - target[j])).sum();
        }
    }

    /// k(z).
    #[inline]
    pub fn at_offset(&self, z: &[f64]) -> f64 {
        let along_axes = z.iter().map(|z| self.kernel.at_squared(z * z));
        match self.shape {
            Shape::Radial => self.kernel.at_squared(self.metric.squared_norm(z)),
            Shape::Product => along_axes.product(),
            Shape::Additive if z.iter().all(|z| z * z <= EDGE_SQUARED) => {
                along_axes.sum::<f64>() / z.len() as f64
            }
            Shape::Additive => 0.0,
        }
    }

    /// ln |k(z)| and the sign of k(z).
    pub fn log_at_offset(&self, z: &[f64]) -> (f64, f64) {
        if self.has_linear_log() && z.iter().any(|z| z.abs() > UNSQUARABLE) {
            let metric = if self.shape == Shape::Product { Metric::Manhattan } else { self.metric };
            let largest = z.iter().fold(0.0, |largest: f64, z| largest.max(z.abs()));
            let ratios: Vec<f64> = z.iter().map(|z| z / largest).collect();
            // An offset that has itself overflowed leaves a NaN.
            return (-(largest * metric.squared_norm(&ratios).sqrt()).min(f64::INFINITY), 1.0);
        }
        let along_axes = z.iter().map(|z| self.kernel.log_at_squared(z * z));
        match self.shape {
            Shape::Radial => self.kernel.log_at_squared(self.metric.squared_norm(z)),
            Shape::Product => along_axes.fold((0.0, 1.0), |a, b| (a.0 + b.0, a.1 * b.1)),
            Shape::Additive => (self.at_offset(z).ln(), 1.0),
        }
    }
}

/// Checks the combination, and reduces equivalent ones to one form, so that engines meet fewer cases.
/// For example, a product of Gaussians is a radial Gaussian.
fn canonical_form(
    kernel: &Kernel,
    shape: Shape,
    metric: Metric,
    bandwidth: &BandwidthMatrix,
) -> Result<(Shape, Metric)> {
    let d = bandwidth.dimensions();
    let deviations = bandwidth.deviations();
    let refuse = |problem: String| Err(Error::unsupported(problem));
    if metric == Metric::Haversine && d != 2 {
        let problem =
            format!("the haversine metric takes a latitude and a longitude, not {d} axes");
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    match shape {
        _ if d == 1 => Ok((Shape::Radial, Metric::Euclidean)),
        Shape::Product | Shape::Additive if metric != Metric::Euclidean => {
            refuse(format!("the {shape} shape has no metric; use the radial shape with {metric}"))
        }
        Shape::Product if *kernel == Kernel::Gaussian => Ok((Shape::Radial, metric)),
        Shape::Additive if !kernel.is_compact() => refuse(format!(
            "the additive shape needs a compact kernel, which {kernel} is not; \
             use the product shape"
        )),
        Shape::Radial if *kernel == Kernel::Silverman => refuse(format!(
            "the radial silverman kernel is no density in {d} dimensions; use the product shape"
        )),
        Shape::Product | Shape::Additive if !bandwidth.is_diagonal() => refuse(format!(
            "the {shape} shape acts along the axes, so its covariance must be diagonal; \
             give a bandwidth for each axis, or use the radial shape"
        )),
        _ if metric != Metric::Euclidean && !bandwidth.is_diagonal() => refuse(format!(
            "the {metric} metric acts along the axes, so its covariance must be diagonal"
        )),
        _ if metric == Metric::Haversine && deviations[0] != deviations[1] => {
            refuse("the haversine metric takes one bandwidth, an angle, for both axes".into())
        }
        _ => Ok((shape, metric)),
    }
}
