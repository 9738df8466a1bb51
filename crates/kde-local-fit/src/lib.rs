//! Sums turned into local polynomial fits.
//!
//! Any engine gives the moments about each target, with bounds. A fit is accepted once those
//! bounds show that it keeps the promise (`normal`). The others are asked for again more
//! tightly, and what is left is fitted to the rows themselves (`rows`): far targets, sparse
//! windows and singular designs. The promise is derived in `docs/accuracy.md`.

mod certificate;
mod design;
mod fits;
mod neighbours;
mod normal;
mod responses;
mod rotations;
mod rows;
mod smoother;
mod squares;
mod tree;

pub use design::Design;
pub use fits::{Fits, Wanted};
pub use neighbours::{NOT_A_DENSITY, check_neighbours, neighbour_radii, neighbour_scales};
pub use responses::Responses;
pub use smoother::{Smoother, Widths};
pub use tree::RowIndex;
