//! One description of a picture, which SVG, PNG, the terminal and matplotlib only render. It may
//! change in any release.
//!
//! A [`Subject`] is some fitted estimates with their names. With [`Options`] it gives a [`Picture`]:
//! panels with their ranges, the curves, cells and contours on them in the data's units, a colour
//! scale and a legend. This crate knows no file format, no font and no place in pixels.
//!
//! ```
//! use kde_estimators::{Kde, Points};
//! use kde_picture::{Options, Subject};
//!
//! let models = [Kde::builder().bandwidth(1.0).fit(Points::from_values(&[-1.0, 1.0])?)?];
//! let picture = Subject::new(&models).density(&Options::default())?;
//! assert_eq!(picture.panels[0].x.extent.high, 4.0);
//! assert_eq!(picture.panels[0].y.extent.low, 0.0);
//! # Ok::<(), kde_estimators::Error>(())
//! ```
//!
//! | Module | Its job |
//! |---|---|
//! | `description`, `extent` | What a renderer gets |
//! | `options`, `subject` | What a front end gives |
//! | `palette`, `colour_scale` | The colours of groups, and of values |
//! | `scene` | The groups and the axes that one picture shows |
//! | `rows`, `view` | The rows of a group, and the ranges that follow their mass |
//! | `steps`, `calendar` | The values of a categorical or an ordered axis, and the ticks of a week or a year |
//! | `marginal`, `sampling` | The density of a panel's axes, and its values there |
//! | `surface` | Values over a panel, and the outlines of their levels |
//! | `kinds` | One file for each family of pictures |
//! | `facts` | A model in a few words |

mod calendar;
mod colour_scale;
mod description;
mod extent;
mod facts;
mod kinds;
mod marginal;
mod options;
mod palette;
mod rows;
mod sampling;
mod scene;
mod steps;
mod subject;
mod surface;
mod view;

pub use colour_scale::{ColourMap, ColourScale, Spacing};
pub use description::{
    Axis, Layer, LegendEntry, LegendSection, Notation, Panel, Picture, Point, Swatch,
};
pub use extent::AxisExtent;
pub use facts::{AxisFacts, facts};
pub use marginal::PanelFit;
pub use options::{Aspect, Kind, Options, Size};
pub use palette::{Colour, GREY, INK, MOST_PENS, Paint, Pen};
pub use subject::Subject;
pub use surface::{Surface, crossings};
