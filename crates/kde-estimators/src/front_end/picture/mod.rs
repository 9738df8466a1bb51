//! The numbers behind a picture of a density. The front ends only draw them.
//!
//! A picture has one panel for a density of one or two axes. For more it has a panel for the
//! marginal of each axis and of each pair.
//!
//! 1. [`Picture::extents`] chooses the part of each axis to show.
//! 2. [`Picture::layer`] evaluates one group's density over a panel, and finds its contour levels.

mod extent;
mod layer;
mod subject;
mod view;

pub use extent::AxisExtent;
pub use layer::Layer;
pub use subject::{CONTOUR_MASSES, CURVE_NODES, MAP_NODES, PAIR_NODES, Picture, map_axes};
