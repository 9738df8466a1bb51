//! Draws the pictures of the `kde` command, as SVG or PNG. Nothing here is a stable interface.
//!
//! It lays out and paints. The ranges, the values and the contour levels of a density come from
//! `kde::front_end::picture`, which the Python module draws from too. It knows nothing of the
//! command's options, and writes no file.
//!
//! | Module | Its job |
//! |---|---|
//! | `density`, `probability`, `regression`, `reduced`, `criterion` | One kind of picture each |
//! | `estimates`, `host` | What a picture of densities is drawn from, and whom it tells |
//! | `chart`, `legend` | The layout of a figure: its panels, a colour bar and a legend |
//! | `panel` | A framed rectangle, drawn on in the data's units |
//! | `scale`, `ticks` | An axis of a picture, and its round values |
//! | `surface` | Values over a rectangle, and the outlines of their levels |
//! | `palette` | Colours and pens |
//! | `figure`, `canvas` | The list of marks in pixels, and its encoding as SVG or PNG |

mod canvas;
mod chart;
mod criterion;
mod density;
mod estimates;
mod figure;
mod host;
mod legend;
mod palette;
mod panel;
mod probability;
mod reduced;
mod regression;
mod scale;
mod surface;
mod ticks;

pub use criterion::criterion;
pub use density::{density, regions};
pub use estimates::Estimates;
pub use figure::{Figure, PictureFormat};
pub use host::Host;
pub use probability::{check_probability, probability};
pub use reduced::reduced;
pub use regression::{Prediction, regression, regression_rows};
