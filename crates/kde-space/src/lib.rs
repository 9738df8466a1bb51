//! The space in which a density lives: its axes, their kinds and their edges.
//!
//! Most programs get [`Domain`] from the `kde` crate. All else here is internal, and may change in
//! any release. The crate knows no engine, no estimator and no file format.
//!
//! A user states a [`Domain`]. Checked against the number of axes it becomes a `Space`, the one
//! description that every estimator consults. A space is a list of axes, and an `Axis` has:
//!
//! - a `Coordinate`, which is its kind: a line, a log axis, a latitude, a longitude, categories or
//!   whole numbers;
//! - an [`Edge`]: open, bounded or periodic;
//! - a `ValueKind`, which tells what its numbers stand for, such as dates. It changes how they are
//!   written, and never a result.
//!
//! # Two systems of coordinates
//!
//! Rows, points and results are in the *user's coordinates* x. The kernel acts in the *kernel's
//! coordinates* u. A density g(u) there is the user's density f(x) = g(u(x)) / J(x), where the
//! Jacobian J is the user's volume for each unit of the kernel's.
//!
//! | `Coordinate` | x | u | Bandwidth | J |
//! |---|---|---|---|---|
//! | `Line` | any number | x | in x | 1 |
//! | `Log` | above 0 | ln x | in ln x | x |
//! | `Latitude`, `Longitude` | degrees | radians | km, or radians for the kernel | R² km² to the steradian |
//! | `Categorical`, `Ordered` | a category's number; a whole number | x | a λ | 1 |
//!
//! Edges act in the kernel's coordinates, by the method of images. This crate lists the maps that
//! take a value to its images, and `kde-folding` sums over them.
//!
//! # Modules
//!
//! | Module | Holds |
//! |---|---|
//! | `domain` | The user's statement, and its checks |
//! | `axis` | `Coordinate` and `Axis`: all that one axis knows by itself |
//! | `discrete` | Categories, labels and whole numbers. `Domain::checked` refuses such axes, and only `kde-mixed` and regression ask for `checked_mixed`. |
//! | `edge` | Bounds and periods, and their images |
//! | `value_kind` | Numbers, dates and durations as text |
//! | `space` | The list of axes, and points moved between the two systems |
//! | `geometry` | What the axes decide together: the metric, the kernel's units, what is supported |
//! | `evaluation` | A user's call moved into the kernel's coordinates, and its densities moved back |
//! | `ranges`, `longitudes` | The ranges of a default grid |
//! | `calendar` | The day, the week and the year as periods |
//! | `chart` | A flat copy of the rows for the bandwidth rules |
//! | `origins`, `rounding` | Keeping the digits of computed coordinates, and telling when they are lost |
//! | `mistakes` | Notes on options that are valid but probably not meant |
//!
//! # Adding a kind of axis
//!
//! 1. Add a variant to `Coordinate` in `axis.rs`. The compiler then lists what to decide: the valid
//!    values and edges, the map to u and back, the Jacobian, the unit of length and the metric.
//!    It does not ask for the guarded arms that `Log` has in `Axis::checked` and `why_outside`.
//! 2. Add a method to [`Domain`] that names such an axis, as [`Domain::log_axis`] does. Refuse an
//!    axis that is given two kinds.
//! 3. Give it a stored form, and read that back, in `kde-store/src/space.rs`. Add a `Feature` in
//!    `sections.rs` there, so that older releases refuse the file and do not misread it.
//! 4. Densities, grids, gradients, anytime bounds, cdfs, samples and regression now follow, if the
//!    kernel is an ordinary one in u, as on a logit axis. The callers of `Axis::is_log` and
//!    [`Domain::is_log_axis`] do not: they take any other flat axis for a line. Extend each, or
//!    refuse the new kind there.
//!
//!    | Where | What it needs |
//!    |---|---|
//!    | `kde-distribution/src/moments/axis.rs`, `displacement.rs` | The moments of x, from those of u |
//!    | `kde-distribution/src/centres.rs` | Whether a conditional's axis may take an origin |
//!    | `kde-estimators/src/gradient/ascent.rs` | Where the search for modes must stop |
//!    | `kde-estimators/src/front_end/picture/`, `kde-plot/src/density.rs` | The domain of a panel, and its scale |
//!    | `origins.rs` here, `kde-online/src/stream.rs`, `kde-chunks/src/density.rs` | How much u is rounded |
//!
//! 5. Give the front ends an option beside `log_axis`: in `kde-cli/src/options/domain.rs`, and in
//!    `kde-py/src/options.rs` and the Python classes. List it in `front_end/language.rs` of
//!    `kde-estimators` and in `docs/distributions.md`, and run `xtask/test.sh surface`.
//!
//! An axis whose kernel is no function of a distance, such as a categorical one, needs a density of
//! its own, as in `kde-mixed`. That has no rows for those callers to misread, so they decline it.
//!
//! If distances are not Euclidean in u, as on the sphere, the axis also needs a `Metric` in
//! `kde-kernels`, which `Space::metric` returns, and a flat picture in `chart.rs`. The direct sum
//! must serve that metric, and other engines may decline it. Features that have not been worked
//! out for it are refused by `Space::require_flat`.

mod axis;
mod calendar;
mod chart;
mod discrete;
mod domain;
mod edge;
mod evaluation;
mod geometry;
mod longitudes;
mod mistakes;
mod origins;
mod ranges;
mod rounding;
mod space;
mod value_kind;

pub use calendar::CalendarPeriod;
pub use domain::Domain;
pub use edge::Edge;

#[doc(hidden)]
pub use {
    axis::{Axis, Coordinate, EARTH_RADIUS},
    discrete::Levels,
    edge::{Mirror, check_image_count, for_each_choice},
    evaluation::Placement,
    longitudes::{longitude_range, shortest_framing, union},
    mistakes::axis_name,
    ranges::SphereExtent,
    rounding::{GAUSSIAN_UNDERFLOW_RADIUS, Rounded, Rounding, harmless_shift},
    space::Space,
    value_kind::ValueKind,
};
