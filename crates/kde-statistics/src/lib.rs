//! Descriptions of a table of weighted rows, from which bandwidths are chosen.
//!
//! The crate must not know any bandwidth rule, engine or domain. Its results are deterministic, and
//! a row with a count is treated as that many equal rows. Programs get [`Serial`] from `kde`; the
//! rest serves the other crates of the workspace.
//!
//! | Module | Its job |
//! |---|---|
//! | [`splitmix`] | A fixed pseudo-random sequence |
//! | [`rows`] | Picks columns and rows, and sorts rows |
//! | [`quantiles`] | Weighted quantiles |
//! | `census` | [`Census`]: counts, ranges and second moments, which merge across chunks |
//! | `covariance` | [`SampleCovariance`], from a census, with the refusals of singular data |
//! | [`draw`] | Subsamples, by a row's position or by a hash of its values |
//! | [`ties`] | Rounding, point masses and duplicated rows |
//! | [`serial`] | Autocorrelation between the rows, in the order of the table |

mod census;
mod covariance;
pub mod draw;
pub mod quantiles;
pub mod rows;
pub mod serial;
pub mod splitmix;
pub mod ties;

pub use census::Census;
pub use covariance::SampleCovariance;
pub use serial::Serial;
