//! What the axes decide together: the kernel's metric and units, and which features are defined.

use kde_core::{Error, Result};
use kde_kernels::{Metric, ScaledKernel, Shape};

use crate::edge::Edge;
use crate::space::Space;

impl Space {
    /// The metric that the kernel must have. The Euclidean one leaves the user free to choose.
    pub fn metric(&self) -> Metric {
        let mut metrics = self.axes().iter().map(|axis| axis.coordinate.metric());
        metrics.find(|metric| *metric != Metric::Euclidean).unwrap_or_default()
    }

    /// Whether the kernel's coordinates are Euclidean, so that each axis can be treated by itself.
    pub fn is_flat(&self) -> bool {
        self.metric() == Metric::Euclidean
    }

    /// Whether it is the sphere together with further axes, which `kde-sphere-product` serves.
    pub fn is_sphere_product(&self) -> bool {
        self.is_sphere() && self.dimensions() > 2
    }

    /// Whether its first two axes are the surface of the Earth.
    pub fn is_sphere(&self) -> bool {
        self.metric() == Metric::Haversine
    }

    /// Whether the kernel must be radial, with one bandwidth for all axes.
    pub fn needs_round_kernel(&self) -> bool {
        !self.is_flat()
    }

    /// Fails unless the space [is flat](Self::is_flat). `feature` is named as in "a gradient".
    pub fn require_flat(&self, feature: &str) -> Result<()> {
        match self.is_flat() {
            true => Ok(()),
            false => Err(Error::unsupported(format!("{feature} cannot be had on the sphere"))),
        }
    }

    /// Fails unless every axis is a whole line.
    pub fn require_open(&self, feature: &str) -> Result<()> {
        self.require_continuous(feature)?;
        if !self.has_domain() {
            return Ok(());
        }
        let problem =
            format!("{feature} cannot be had with bounds, periods, log axes or the sphere");
        Err(Error::unsupported(problem))
    }

    /// How far an axis runs in the kernel's coordinates. Unlike [`edges`](Self::edges), it includes
    /// ends that have no images, such as the poles and the antimeridian.
    pub fn extent(&self, axis: usize) -> Edge {
        match self.edges()[axis] {
            Edge::Open => self.axes()[axis].coordinate.natural_edge(),
            edge => edge,
        }
    }

    /// The period of an axis in the kernel's coordinates, if it has one. A longitude has.
    pub fn period(&self, axis: usize) -> Option<f64> {
        let extent = self.extent(axis);
        matches!(extent, Edge::Periodic(..)).then(|| extent.cycle())
    }

    /// An axis's factor of the user's volume, for a small cell of width `step` about a user's value.
    pub fn cell_width(&self, axis: usize, x: f64, step: f64) -> f64 {
        self.axes()[axis].coordinate.cell_width(x, step)
    }

    /// The kernel that is summed, from the one that the user states. On the sphere, a Euclidean
    /// kernel in kilometres becomes a kernel of great-circle angles. Elsewhere the two are equal.
    pub fn to_kernel_units(&self, stated: &ScaledKernel) -> Result<ScaledKernel> {
        if self.is_flat() {
            return Ok(stated.clone());
        }
        let bandwidth = stated.bandwidth();
        let deviations = bandwidth.deviations();
        let is_round = bandwidth.is_diagonal() && deviations.iter().all(|h| *h == deviations[0]);
        if !is_round || stated.shape() != Shape::Radial || stated.metric() != Metric::Euclidean {
            let problem = "the sphere takes a radial kernel and one bandwidth, in kilometres";
            return Err(Error::unsupported(problem));
        }
        let angle = bandwidth.scaled(self.length_unit().recip())?;
        ScaledKernel::new(stated.kernel().clone(), Shape::Radial, self.metric(), angle)
    }

    /// The inverse of [`to_kernel_units`](Self::to_kernel_units), up to a rounding. So a model
    /// keeps the kernel that the user stated, and calls this only for one that it derives.
    pub fn to_user_units(&self, summed: &ScaledKernel) -> Result<ScaledKernel> {
        if self.is_flat() {
            return Ok(summed.clone());
        }
        let lengths = summed.bandwidth().scaled(self.length_unit())?;
        ScaledKernel::radial(summed.kernel().clone(), lengths)
    }

    /// The user's units of bandwidth in one of the kernel's: kilometres in a radian, or 1.
    pub fn length_unit(&self) -> f64 {
        self.axes().first().map_or(1.0, |axis| axis.coordinate.length_unit())
    }
}
