//! The boxes over which kernels are integrated.
//!
//! Within bounds and periods, the mass of a box is the open plane's mass in the box and in all its
//! images. For a product of axes, source i then contributes
//!
//! ```text
//! Pᵢ = Π over the axes of Σ over the images of the box's side of (the 1-D mass of source i in it).
//! ```
//!
//! That takes a sum of the images of each side, where a request for each image of the box would
//! take their product. So the folding does not add targets, as it does for other terms: it hands the
//! method a [`Boundary`], which lists the images of the sides.

use std::any::Any;
use std::fmt::Debug;
use std::sync::OnceLock;

use kde_core::{Control, Result};

use crate::{Answer, Request, Sums};

/// A box for each target of a request. The target is its upper corner. Corners may be infinite, and
/// a box is cut to the domain.
#[derive(Debug, Clone, Copy)]
pub struct Boxes<'a> {
    /// The lower corners, laid out as the targets are. `None` puts them all at −∞, for a cdf.
    pub lower_corners: Option<&'a [f64]>,
    /// The bounds and periods, which the folding fills in. `None` is the open plane.
    pub boundary: Option<&'a dyn Boundary>,
    /// The sequence of requests that this one belongs to, if any.
    pub sequence: Option<&'a BoxSequence>,
}

impl<'a> Boxes<'a> {
    /// Everything below each target, for a cdf.
    pub const BELOW: Self = Self { lower_corners: None, boundary: None, sequence: None };

    /// The boxes from these corners up to the targets.
    pub fn from_corners(lower_corners: &'a [f64]) -> Self {
        Self { lower_corners: Some(lower_corners), ..Self::BELOW }
    }
}

/// Requests that differ only in their boxes, such as the steps of a search for quantiles. They are
/// planned as one, and share what their method builds.
#[derive(Debug)]
pub struct BoxSequence {
    expected_boxes: usize,
    prepared: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl BoxSequence {
    /// For requests that will have about so many boxes in all.
    pub fn new(expected_boxes: usize) -> Self {
        Self { expected_boxes, prepared: OnceLock::new() }
    }

    /// About how many boxes all the requests have.
    pub fn expected_boxes(&self) -> usize {
        self.expected_boxes
    }

    /// What `prepare` gave for the first request.
    ///
    /// # Panics
    ///
    /// If an earlier call kept another type, which means that two kinds of sums share a sequence.
    pub fn prepared<T: Any + Send + Sync>(&self, prepare: impl FnOnce() -> T) -> &T {
        let kept = self.prepared.get_or_init(|| Box::new(prepare()));
        kept.downcast_ref().expect("all the requests of a sequence go to the same sums")
    }
}

/// What a method for integrals must know of the bounds and periods, for one request.
pub trait Boundary: Debug + Sync {
    /// The ends of an axis, which may be infinite.
    fn ends(&self, axis: usize) -> (f64, f64);

    /// The length of an axis's period, if it has one.
    fn period(&self, axis: usize) -> Option<f64>;

    /// The value between the ends of which `x` is an image.
    fn fold(&self, axis: usize, x: f64) -> f64;

    /// A bound on the number of images of one value in an interval of this length.
    fn most_images(&self, axis: usize, length: f64) -> f64;

    /// For each axis, the range outside which an image holds less mass than a rounding. It may read
    /// every source, so call it once.
    fn image_ranges(&self) -> Vec<(f64, f64)>;

    /// Each list holds one side of a box, which lies between the ends of its axis. Appends to it the
    /// side's images that meet that axis's entry of `image_ranges`. Fails if they are too many.
    fn add_images(&self, sides: &mut [Vec<BoxSide>], image_ranges: &[(f64, f64)]) -> Result<()>;

    /// The answer of `sums` to another request, with the images of its targets added.
    fn folded_sums(
        &self,
        sums: &dyn Sums,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer>;
}

/// The interval that a box, or an image of it, covers on one axis.
#[derive(Debug, Clone, Copy)]
pub struct BoxSide {
    /// The lower end.
    pub low: Endpoint,
    /// The upper end.
    pub high: Endpoint,
    /// The width before mirroring, which may have more digits than the difference of the ends.
    pub width: f64,
}

impl BoxSide {
    /// The interval from `low` to `high`.
    pub fn new(low: f64, high: f64) -> Self {
        Self { low: Endpoint::exact(low), high: Endpoint::exact(high), width: high - low }
    }
}

/// A value as the unevaluated sum of two floats, so that mirroring it costs no digits.
#[derive(Debug, Clone, Copy)]
pub struct Endpoint {
    /// The nearest float.
    pub rounded: f64,
    /// The value less `rounded`.
    pub residual: f64,
}

impl Endpoint {
    /// A value that is a float.
    pub fn exact(x: f64) -> Self {
        Self { rounded: x, residual: 0.0 }
    }

    /// The value less `x`.
    #[inline]
    pub fn minus(self, x: f64) -> f64 {
        (self.rounded - x) + self.residual
    }
}
