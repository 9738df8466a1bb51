//! The choice of a method for rows that come and go.
//!
//! A window holds the rows. Two summaries can follow it, each updated with every row that comes or
//! goes: a Gaussian lattice, and a tree of moments. A query takes the first answer that is
//! certified: the lattice's, the tree's, or the direct sum's.
//!
//! A summary speeds queries up and slows updates down, and the future mix of the two is unknown. So
//! whether to keep one is a rent-or-buy problem, which each one's `ledger` decides from `prices`.

mod ledger;
mod prices;
mod summaries;

pub use summaries::{CentredAnswer, HALF_RANGE, OnlinePlanner, OnlineQuery, SUM_SHARE, Served};
