//! Kernel sums within bounds and periods, by the method of images.
//!
//! This crate is internal to `kde`, and may change in any release. It knows no engine: `Folded`
//! wraps any `Sums`, and is itself one.
//!
//! Let S(x) be the sum over the rows at a target x, and M the maps that take x to its images across
//! the edges of every axis, the identity among them. The folded sum is
//!
//! ```text
//! F(x) = Σ_{m ∈ M} S(m(x))
//! ```
//!
//! It reflects at a bound the mass that would lie beyond, and wraps it around a period. Targets are
//! mirrored and not rows, so engines keep whatever they have built on the rows.
//!
//! | Module | Holds |
//! |---|---|
//! | `folded` | `Folded`: the steps of one request, and the sharing of its tolerance |
//! | `outputs` | What a reflection does to gradients and moments, and how large their terms can be |
//! | `cutoffs` | How far from the rows images must be taken, with a bound on all the others |
//! | `point_images` | The images of one target |
//! | `block_images` | The images of many targets, listed mirror by mirror |
//! | `batch` | Images that are summed in one request, and their rounding |
//! | `wider_grid` | The images of a grid, as a grid |
//! | `by_axes` | All the images of a target at once, for a product kernel in many dimensions |
//! | `cosines` | All the images of a wide Gaussian at once, as a Fourier series |
//! | `mirrored_rows` | The one case in which the rows are mirrored: a Gaussian at the rows themselves |
//! | `boxes` | The images of the sides of a box, for integrals |

mod batch;
mod block_images;
mod boxes;
mod by_axes;
mod cosines;
mod cutoffs;
mod folded;
mod mirrored_rows;
mod outputs;
mod point_images;
mod wider_grid;

#[doc(hidden)]
pub use {
    boxes::{image_ranges, value_and_images},
    cutoffs::Cutoffs,
    folded::Folded,
    point_images::PointImages,
};
