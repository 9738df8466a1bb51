//! Corrections of a density estimate's bias: local linear at bounds, and multiplicative everywhere.
//!
//! This crate is internal to `kde`, and may change in any release. `docs/posteriors.md` tells how to
//! use the corrections, and `docs/methods/corrections.md` derives them and their error bounds.
//!
//! A corrected estimate is a product of sums, and no sum of kernels. Its values still come from the
//! planner's sums. Its total mass, cdf, draws and marginals come from a piecewise polynomial table.
//! The crate names no engine, and does not know how a model is stored.
//!
//! | Module | Job |
//! |---|---|
//! | `options` | [`Corrections`]: what is asked for, what it goes with, and the fit |
//! | `widening` | The bandwidth of `auto` under the bias correction |
//! | `corrected` | [`CorrectedDensity`]: its fit and values, and in `answers` all else that a density gives |
//! | `boundary` | The factor of the local linear correction |
//! | `truncated` | The moments of a kernel that is cut at the bounds |
//! | `panels` | Where a table lies on each axis, and its polynomials there |
//! | `table` | The table: its refinement, integrals and draws |
//! | `tabulated` | [`TabulatedDensity`]: a marginal or a conditional of a corrected estimate |

mod boundary;
mod corrected;
mod options;
mod panels;
mod table;
mod tabulated;
mod truncated;
mod widening;

pub use options::Boundary;

#[doc(hidden)]
pub use {corrected::CorrectedDensity, options::Corrections, tabulated::TabulatedDensity};
