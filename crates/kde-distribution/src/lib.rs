//! Probabilities, moments, contours and draws of a density estimate.
//!
//! This crate is internal to `kde`, and may change in any release. `kde::Kde` has a method for each
//! function here, and `docs/distributions.md` tells how good each result is.
//!
//! Every function takes a [`Model`](kde_density::Model), and works in the user's coordinates unless
//! it says otherwise. If the density is a sum of kernels over rows in memory, the result comes from
//! those rows. Any other density is asked through its trait, and may decline. The crate names no
//! engine and no kind of density, and lists no images across bounds.
//!
//! | Module | Job |
//! |---|---|
//! | `cdf`, `quantile` | Requests for the masses of boxes, and a root search over them |
//! | `draw`, `offsets` | Random points: a row, plus an offset from the kernel |
//! | `marginal`, `conditional`, `centres` | Models of fewer axes |
//! | `moments` | The mean and the covariance |
//! | `cover`, `standardised`, `atoms` | The density as many point masses, on cells or from draws |
//! | `entropy`, `contour`, `levels` | Sums over those point masses |
//! | `region` | Draws and contours within a study region |
//! | `intervals` | The smallest set that holds a mass, on a line |
//! | `checks`, `weights` | What several of these share |

mod atoms;
mod cdf;
mod centres;
mod checks;
mod conditional;
mod contour;
mod cover;
mod draw;
mod entropy;
mod intervals;
mod levels;
mod marginal;
mod moments;
mod offsets;
mod quantile;
mod region;
mod standardised;
mod weights;

pub use contour::{Contour, Polygon};
pub use moments::Moments;

#[doc(hidden)]
pub use {
    cdf::{cdf, mass},
    conditional::{
        GivenWeights, check_conditions, conditional, conditional_with_parents, weights_given_all,
    },
    contour::contours,
    draw::{draw, draw_placed, draw_with_rows},
    entropy::{entropy, mass_below},
    intervals::intervals,
    levels::picture_levels,
    marginal::{check_kept_axes, marginal},
    moments::moments,
    quantile::quantiles,
    region::draw_in_region,
};
