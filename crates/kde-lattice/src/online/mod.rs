//! The Gaussian lattice for rows that come and go.
//!
//! The mathematics is that of the crate's front page. A row adds w·exp(−|y − x|²) to the nodes y of
//! its stencil, and subtracts the same when it leaves. A query weighs the nodes of its own stencil
//! by that Gaussian again. Each costs the same whatever the number of rows.
//!
//! Points come one at a time, so little else is shared with the batch lattice. Nothing is sorted,
//! weights are exponentials and not polynomials, and tiles are small and are updated in place. The
//! certificate is simpler too: the tiles' weights stand in for the histogram.
//!
//! ```text
//! |Ŝ − S| ≤ `relative_error`·S                        aliasing, and the rounding of positions
//!         + `near_truncation`·(weight in the tiles that the query reads)
//!         + `far_truncation`·(total weight)           rows that touch none of those tiles
//!         + 0.6·ε·2^(d/2)·(largest `churn` among those tiles)      the rounding of the nodes
//! ```
//!
//! The last term is new. Subtraction does not undo the rounding of an addition, so it grows with
//! every change, until the tile empties or the lattice is built again.
//! `docs/methods/online.md` has more.

mod lattice;
mod plan;
mod state;
mod stencil;

pub use lattice::OnlineLattice;
pub use plan::OnlineLatticePlan;
