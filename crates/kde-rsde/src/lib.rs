//! The reduced set density estimator: a few weighted rows in place of many.
//!
//! It follows Girolami and He, "Probability density estimation from optimally condensed data
//! samples". The weights γ ≥ 0, which sum to 1, minimise J = ½γᵀCγ − γᵀp. C holds the kernel
//! convolved with itself, and p the full estimate at each row. Most weights end at 0.
//!
//! ```
//! use kde_rsde::{BandwidthMatrix, Control, Kernel, Points, Reduction, ScaledKernel, reduce};
//!
//! let values: Vec<f64> = (0..1000).map(|row| f64::from(row).sin()).collect();
//! let data = Points::from_values(&values)?;
//! let kernel = ScaledKernel::radial(Kernel::Gaussian, BandwidthMatrix::from_deviations(&[0.2])?)?;
//!
//! let small = reduce(data, None, &kernel, &Reduction::to_error(0.01), &Control::new())?;
//! assert!(small.indices().len() < 20 && small.error() <= Some(0.01));
//! let densities = small.density(Points::from_values(&[0.0, 0.9])?)?;
//! assert!(densities[0] < densities[1]);
//! # Ok::<(), kde_rsde::Error>(())
//! ```
//!
//! [`Reduction`] says what to aim at. Every result has a gap, which bounds how far it is from the
//! best weights. Memory is linear in the rows and quadratic only in the rows kept.
//!
//! The squared error hardly sees the tails, so sparse regions lose their rows. Do not score
//! outliers with a reduced set.
//!
//! Alone, this crate takes its sums pair by pair. `Kde::reduce` in the `kde` crate runs the same
//! solvers on fast sums, and serves millions of rows.
//!
//! # Modules
//!
//! The crate must not know which engine gives it sums. Each module uses only those before it.
//!
//! | Layer | Module | Its job |
//! |---|---|---|
//! | Interface | `step`, `options`, `reduced_set` | What an observer sees; the options; the result |
//! | The problem | `convolution`, `sums`, `sparse_weights` | K∗K; kernel means with error bounds; γ |
//! | | `program`, `gram`, `progress` | J and its gap; columns of C; the count of steps |
//! | | `hash`, `distinct`, `cells` | Groups of equal rows, and of near ones |
//! | Solvers | `smo`, `multiplicative`, `active` | The paper's two, and the default active-set method |
//! | Entry | `bandwidth`, `solve` | The reduced set's own bandwidth; from options to a result |

mod active;
mod bandwidth;
mod cells;
mod convolution;
mod distinct;
mod gram;
mod hash;
mod multiplicative;
mod options;
mod program;
mod progress;
mod reduced_set;
mod smo;
mod solve;
mod sparse_weights;
mod step;
mod sums;

pub use kde_core::{Control, Error, ErrorKind, Event, Grid, Points, Result};
pub use kde_engine::At;
pub use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};
pub use options::{Reduction, Solver};
pub use reduced_set::ReducedSet;
pub use solve::reduce;
pub use step::SolverStep;

#[doc(hidden)]
pub use solve::reduce_with;
