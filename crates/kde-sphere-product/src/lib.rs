//! A density on the sphere together with *further* axes, such as time or depth.
//!
//! ```text
//! f(p, t) = Σ wᵢ·Kₛ(p, pᵢ)·K(t − tᵢ) / Σ wᵢ
//! ```
//!
//! Here p is a latitude and a longitude, Kₛ the radial kernel of the great-circle distance, and K
//! the flat kernel of the further axes t, folded at their bounds and periods. The two have the same
//! profile. No engine sums that product, so it is served in one of two ways:
//!
//! - For fixed t it is an ordinary density on the sphere, with the weights wᵢ·K(t − tᵢ). A grid is
//!   a stack of such maps, and the planner sums each.
//! - Scattered points are summed over a k-d tree of all the axes, from the nearest rows outwards.
//!
//! | Module | Its job |
//! |---|---|
//! | `fit` | Checks the options, and chooses the bandwidths |
//! | `density` | [`SphereProduct`] as a `Density`, within a study region or not |
//! | `product` | The plain sum, on grids and at points |
//! | `factor` | The sphere or the further axes alone |
//! | `tree` | Sums at scattered points |
//! | `derived` | Marginals, conditionals and draws |

mod density;
mod derived;
mod factor;
mod fit;
mod product;
mod tree;

pub use density::SphereProduct;
pub use fit::fit;

/// The latitude and the longitude, which are the first axes.
const SPHERE_AXES: usize = 2;
