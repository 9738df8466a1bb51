//! The self-consistent density estimate, whose kernel and bandwidth the data choose.
//!
//! The method is Bernacchia and Pigolotti's, in the form of O'Brien, Kashinath, Cavanaugh, Collins
//! and O'Brien, "A fast and objective multidimensional kernel density estimation method: fastKDE".
//! The estimate is a short Fourier series. This crate knows nothing of fixed kernels, of the
//! engines that sum them, or of how chunks of rows are read.
//!
//! # The method
//!
//! For weights w that add up to 1, let n = 1/Σw², and let C(t) = Σ w·exp(i t·x) be the empirical
//! characteristic function, on the frequencies t of a period of volume V around the data. The
//! kernel with the least squared error, if the estimate itself were the true density, has the
//! transform
//!
//! ```text
//! κ(t) = n/(2(n − 1))·(1 + √(1 − τ/|C(t)|²)),    τ = 4(n − 1)/n²
//! ```
//!
//! It exists only where |C|² ≥ τ. Noise passes that test too, so a *filter* accepts only some of
//! the connected regions of such modes, and κ is 0 elsewhere. The density is then
//!
//! ```text
//! f(x) = max(Σₜ κ(t)·C(t)·exp(−i t·x) − c, 0)/V
//! ```
//!
//! within the period and 0 outside, where the *shift* c makes the mass 1.
//!
//! # The modules, from the bottom up
//!
//! | Module | Job |
//! |---|---|
//! | `options`, `rows`, `messages`, `complex_bytes` | Settings and small shared pieces |
//! | `period` | The map from the data's space onto the period: gaps, shear, padding and mirrors |
//! | `chunks` | What a fit asks of rows that are not in memory |
//! | `fourier_sum` | A Fourier series: making one from rows, and evaluating it |
//! | `characteristic` | [`CharacteristicFunction`], as sums that can be merged |
//! | `fit` | From rows to the accepted modes, with notes on awkward data |
//! | `density` | The shift and the clipping, and masses, draws and marginals after them |
//! | `estimate` | [`SelfConsistent`], the public type |
//!
//! `docs/methods/self-consistent.md` describes the method for users.

mod characteristic;
mod chunks;
mod complex_bytes;
mod density;
mod estimate;
mod fit;
mod fourier_sum;
mod messages;
mod options;
mod period;
mod rows;

pub use characteristic::CharacteristicFunction;
pub use chunks::{AllRows, RunsQuery, TransformQuery, join_runs};
pub use estimate::{AcceptedMode, SelfConsistent};
pub use kde_space::Edge;
pub use options::{ModeFilter, SelfConsistentOptions};
