//! Permutation tests of two kernel density estimates.
//!
//! This crate is internal to `kde`, and may change in any release. It works in the kernel's
//! coordinates, and knows no model, label or bandwidth rule. `docs/methods/permutations.md` has the
//! method and its errors.
//!
//! The rows of two groups are pooled. A *labelling* says which of them make up the first group:
//! labelling 0 is the observed one, and the others are random. Both estimates are linear in the
//! labelling, so all that does not depend on it is done once: the sort of the rows, the lattice
//! that they are binned on, the search for each target's neighbours, and the kernel's values. What
//! is left is done for 32 labellings at a time, one in each lane of a vector:
//!
//! ```text
//! rows ──deal──▶ held[row][lane] ──bin──▶ weight[source][lane] ──terms──▶ sum[target][lane]
//! ```
//!
//! The observed labelling takes the same path as the others. So binning and rounding change the
//! statistic a little, and the level of the test not at all.
//!
//! | Module | Job |
//! |---|---|
//! | `pool` | The rows of both groups, and the units in which they are permuted |
//! | `dealer`, `hypergeometric` | Random labellings |
//! | `sources` | The sorted rows, and the lattice that they are binned on |
//! | `terms` | The kernel's values between a few targets and the sources that reach them |
//! | `lanes` | The one product of matrices that both binning and summing are |
//! | `rounds` | All labellings at all targets, within a bound on memory |
//! | `statistics` | The two tests |

mod dealer;
mod hypergeometric;
mod lanes;
mod pool;
mod rounds;
mod sources;
mod statistics;
mod terms;

use kde_core::Control;
use kde_kernels::ScaledKernel;
use kde_space::Edge;

pub use pool::Pool;
pub use statistics::Quadrature;

/// ln of the probability that a row with the first values gives to the second.
pub type DiscreteFactor<'a> = &'a (dyn Fn(&[f64], &[f64]) -> f64 + Sync);

/// A permutation test of the two groups in a pool.
#[derive(Clone, Copy)]
pub struct Test<'a> {
    /// The rows.
    pub pool: &'a Pool,
    /// The kernel of both groups. It must not rise with distance.
    pub kernel: &'a ScaledKernel,
    /// The edge of each axis, across which the kernel is folded.
    pub edges: &'a [Edge],
    /// The factor of any categorical and ordered axes. Their values follow the kernel's axes in
    /// every row and target.
    pub discrete: Option<DiscreteFactor<'a>>,
    /// The number of random labellings.
    pub permutations: usize,
    /// The same seed gives the same labellings.
    pub seed: u64,
    /// How the work runs.
    pub control: &'a Control,
}
