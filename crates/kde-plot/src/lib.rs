//! Pictures. Each is drawn once, as a display list, which becomes SVG or PNG.

mod canvas;
mod chart;
mod density;
mod estimates;
mod figure;
mod fits;
mod palette;
mod panel;
mod probability;
mod regression;
mod scale;
mod surface;
mod view;

pub use density::{density, regions};
pub use estimates::{Estimates, Host};
pub use figure::{Figure, PictureFormat};
pub use fits::{criterion, reduced};
pub use probability::{check_probability, probability};
pub use regression::{Prediction, check_regression, regression, regression_rows};
