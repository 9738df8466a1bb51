//! Renders the pictures of the `kde` command, as SVG, as PNG or for a terminal. Nothing here is a
//! stable interface.
//!
//! It lays out and paints a [`Picture`](kde::picture::Picture), which the Python module draws too.
//! It knows nothing of the command's options, and writes no file.
//!
//! | Module | Its job |
//! |---|---|
//! | `chart` | The layout of a figure: its title, its panels, a colour bar and a legend |
//! | `panel`, `colour_bar`, `legend` | Those parts, as marks |
//! | `ticks` | The round values of an axis |
//! | `figure`, `canvas` | The list of marks, and its encoding as SVG or PNG |
//! | `terminal` | A picture in characters |
//! | `regression`, `criterion` | The descriptions of two pictures that only the command has |

mod canvas;
mod chart;
mod colour_bar;
mod criterion;
mod figure;
mod legend;
mod panel;
mod regression;
mod terminal;
mod ticks;

pub use criterion::criterion;
pub use figure::PictureFormat;
pub use regression::{Prediction, regression, regression_rows};
pub use terminal::to_text;
