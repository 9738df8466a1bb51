//! Coordinate systems by their EPSG codes, and grids written as GeoTIFF.
//!
//! Most programs get [`Crs`] from the `kde` crate. All else here is internal, and may change in any
//! release. The crate knows no estimator, and reprojects nothing.
//!
//! | Module | Its job |
//! |---|---|
//! | `crs` | A code, and the unit of its coordinates |
//! | `register` | Which codes are in degrees, and which in feet |
//! | `raster` | Where a grid lies on the map, and the order of its cells in the file |
//! | `directory` | The header of a TIFF file |

mod crs;
mod directory;
mod raster;
mod register;

pub use crs::Crs;
#[doc(hidden)]
pub use raster::{GeoTiff, Layers, NO_DATA};
