//! Estimates whose rows come and go.
//!
//! A window holds the rows. A lattice and a tree of moments follow it for as long as they pay for
//! their upkeep, and a query takes the first reading that keeps the promise: the lattice's, the
//! tree's, or the direct sum's.

mod account;
mod builder;
mod density;
mod images;
mod learning;
mod live;
mod regression;
mod saved;
mod shared;
mod summaries;

pub use builder::OnlineBuilder;
pub use density::OnlineKde;
pub use regression::OnlineRegression;
#[doc(hidden)]
pub use summaries::Served;
