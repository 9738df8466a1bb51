//! A display list, and its two renderers. It knows nothing of data, axes or densities.
//!
//! A picture is a list of [`Mark`]s, painted in order on white. Places are in points from the top
//! left. Both renderers read the same list, so a PNG shows what the SVG does.
//!
//! | Module | Job |
//! |---|---|
//! | `mark` | The marks: paths, dots, images, text and clipped groups |
//! | `svg` | Writes them as SVG |
//! | `raster` | Paints them into pixels |
//! | `font` | Lays out a label in the embedded font, for `raster` |
//! | `png` | Encodes the pixels |

mod font;
mod mark;
mod png;
mod raster;
mod svg;

pub use font::width_in_ems;
pub use mark::{Anchor, Drawing, Image, Label, Mark, Point, Polylines, Rectangle};
pub use raster::to_png;
pub use svg::to_svg;
