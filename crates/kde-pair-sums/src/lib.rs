//! Means of a Gaussian kernel and its derivatives over all pairs of rows.
//!
//! With φ the Gaussian of covariance H, every bandwidth selector but the likelihood is built from
//!
//! ```text
//! Uᵣ(H) = Σ wᵢ·wⱼ·Dʳφ(xᵢ − xⱼ) / Σ wᵢ·wⱼ,     both sums over i ≠ j,
//! ```
//!
//! for many H. [`PairSums`] takes these from the differences themselves where there are few.
//! Otherwise it takes them from the sample's power spectrum, which one non-uniform FFT gives for a
//! whole [`KernelBand`]; each H is then a sum over frequencies.
//!
//! These sums do not go through the engines or the planner, and are not under the accuracy promise:
//! see [`PairAccuracy`]. The crate must not know any rule, nor how rows in chunks are read.
//!
//! | Layer | Module | Its job |
//! |---|---|---|
//! | Algebra | [`matrix`], [`multi_index`] | Kernels as Cholesky factors; derivatives of normal densities |
//! | | `frame`, `gradient` | Standardised coordinates; a criterion's value with its gradient |
//! | Terms | `blocks` | The one vector loop, over differences or over frequencies |
//! | | `differences`, `listed` | The differences of all pairs, and of some listed pairs |
//! | | `fourier_sums`, `term_by_term` | The rows' Fourier transform, with and without the `nufft` feature |
//! | | [`images`], `spectrum` | The power spectrum, with the images under bounds and periods |
//! | Sums | `paired_rows`, `band`, `pair_sums` | What is summed; one prepared set of terms; the choice of a method |

mod band;
mod blocks;
mod differences;
mod fourier_sums;
mod frame;
mod gradient;
pub mod images;
mod listed;
pub mod matrix;
pub mod multi_index;
mod pair_sums;
mod paired_rows;
mod spectrum;
#[cfg(any(test, not(feature = "nufft")))]
mod term_by_term;

pub use band::KernelBand;
pub use fourier_sums::FourierSums;
pub use frame::{LARGEST_COORDINATE, StandardFrame};
pub use gradient::ValueAndGradient;
pub use pair_sums::PairSums;
pub use paired_rows::{MOST_SPECTRAL_AXES, PairAccuracy, RemoteTransform};
