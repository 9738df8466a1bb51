//! Where a density lives: bounds, periods, log axes and the sphere.
//!
//! The kernel acts in coordinates of its own, in which a log axis is ln x and the sphere is in
//! radians. There, bounds and periods mirror the targets and never the rows.

mod axis_kind;
mod chart;
mod domain;
mod edge;
mod longitudes;
mod origins;
mod rounding;
mod slips;
mod space;

pub use domain::Domain;
pub use edge::Edge;

#[doc(hidden)]
pub use {
    axis_kind::AxisKind,
    edge::{Mirror, check_image_count, for_each_choice, harmless_shift},
    longitudes::{longitude_range, shortest_framing, union},
    rounding::{FARTHEST, Rounded, Rounding},
    slips::axis_name,
    space::{Axis, EARTH_RADIUS, Space},
};
