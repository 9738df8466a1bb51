//! The boxes over which kernels are integrated.

/// A box for each target of a request. The target is its upper corner.
#[derive(Debug, Clone, Copy)]
pub struct Boxes<'a> {
    /// The lower corners, laid out as the targets are. `None` puts them all at −∞, for a cdf.
    pub lower_corners: Option<&'a [f64]>,
}
