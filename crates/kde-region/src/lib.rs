//! Study regions: polygons, and the mass of a kernel inside them.
//!
//! Most programs get [`Region`] from the `kde` crate. All else here is internal, and may change in
//! any release. The crate knows no rows and no engine.
//!
//! ```
//! use kde_region::Region;
//!
//! let field = Region::from_geojson(
//!     r#"{"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 3], [0, 0]]]}"#,
//! )?;
//! assert_eq!(field.area(), 6.0);
//! assert!(field.contains([3.0, 1.0]) && !field.contains([1.0, 3.0]));
//! # Ok::<(), kde_core::Error>(())
//! ```
//!
//! | Module | Its job |
//! |---|---|
//! | `region` | The checked polygons, and whether a point is inside |
//! | `ring` | Points, rings and boxes |
//! | `validity` | Rings that are open or cross, and holes that stray |
//! | `overlay` | Unions and intersections, by the `geo` crate |
//! | `geojson` | Polygons from GeoJSON |
//! | `outline` | The boundary's segments, in a tree of boxes |
//! | `cell_map` | A coarse raster that settles most points without a look at the boundary |
//! | `mass` | c(u), the mass inside the region of a kernel centred on u |

mod cell_map;
mod geojson;
mod mass;
mod outline;
mod overlay;
mod region;
mod ring;
mod validity;

pub use region::Region;

#[doc(hidden)]
pub use {
    mass::{EdgeMass, TailTable},
    ring::{Point, Polygon, Ring},
};
