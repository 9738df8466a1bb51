//! Standard errors, confidence bands and mutual information of density estimates.
//!
//! This crate is internal to `kde`, and may change in any release. `docs/uncertainty.md` tells how
//! to use its results, and `docs/methods/uncertainty.md` derives them.
//!
//! It names no engine and no kind of density. A sum of kernels, whose terms may have factors as they do
//! in a region, gets its variance from further sums over its rows. Any other density is asked to refit
//! itself on reweighted rows, and may decline.
//!
//! | Module | Job |
//! |---|---|
//! | `errors` | Chooses how the variance is found, and gives standard errors |
//! | `independent` | The variance of a sum over independent rows, certified target by target |
//! | `squares` | The sums of the squared terms, which that needs |
//! | `terms` | Each row's term at one target, for what no sum gives |
//! | `replicates` | The variance from blocks of serial rows, or from refits |
//! | `band` | Limits from an estimate, its error and a critical value |
//! | `critical` | The critical value of a simultaneous band, by a multiplier bootstrap |
//! | `cells` | Points gathered into cells of about a bandwidth |
//! | `quantiles` | Quantiles of the normal, Student's and the gamma distribution |
//! | `information` | Mutual information |

mod band;
mod cells;
mod critical;
mod errors;
mod independent;
mod information;
mod quantiles;
mod replicates;
mod silverman;
mod squares;
mod terms;

pub use band::{Band, Coverage};
pub use information::MutualInformation;

#[doc(hidden)]
pub use {band::band, errors::standard_errors};
