//! Pictures. Each is drawn once, as SVG; a PNG is that SVG rendered with a font of our own.

mod chart;
mod density;
mod figure;
mod fits;
mod palette;
mod panel;
mod scale;
mod surface;
mod view;

pub use density::density;
pub use figure::{Figure, PictureFormat};
pub use fits::{Prediction, criterion, reduced, regression};
