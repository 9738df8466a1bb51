//! Points and offsets of up to five axes, in arrays of one size.

/// The most dimensions that a tree serves.
pub const MOST_AXES: usize = 5;

/// A point or an offset, padded with zeros.
pub(crate) type AxisArray = [f64; MOST_AXES];

pub(crate) fn padded(point: &[f64]) -> AxisArray {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

#[inline]
pub(crate) fn squared_norm(z: &AxisArray) -> f64 {
    z.iter().map(|z| z * z).sum()
}

#[inline]
pub(crate) fn norm(z: &AxisArray) -> f64 {
    squared_norm(z).sqrt()
}
