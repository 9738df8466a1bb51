//! An axis of a picture.

use std::ops::Deref;

use kde::front_end::picture::AxisExtent;
use kde_table::axis::NamedAxis;

/// The room that [`AxisScale::padded`] adds at an end, as a share of the length.
const PADDING: f64 = 0.04;

/// The top of a panel of densities, as a share of the highest.
pub const HEADROOM: f64 = 1.05;

/// A named axis with the part of it that is shown, to which it dereferences.
#[derive(Debug, Clone)]
pub struct AxisScale {
    pub axis: NamedAxis,
    pub extent: AxisExtent,
}

impl AxisScale {
    /// A linear scale over those `values` that are finite.
    pub fn around(axis: NamedAxis, values: impl IntoIterator<Item = f64>) -> Self {
        Self { axis, extent: AxisExtent::around(values) }
    }

    /// The scale between two shares of this one, which may lie outside 0 to 1.
    #[must_use]
    pub fn stretched(self, low: f64, high: f64) -> Self {
        let extent = AxisExtent { low: self.at(low), high: self.at(high), ..self.extent };
        Self { extent, ..self }
    }

    /// The same with some room at each end, except at an end of 0.
    #[must_use]
    pub fn padded(self) -> Self {
        let end = |own: f64, share| if own == 0.0 { own } else { self.at(share) };
        let low = end(self.low, -PADDING);
        let high = end(self.high, 1.0 + PADDING);
        Self { extent: AxisExtent { low, high, ..self.extent }, ..self }
    }
}

impl Deref for AxisScale {
    type Target = AxisExtent;

    fn deref(&self) -> &AxisExtent {
        &self.extent
    }
}
