//! The numerical searches that the selectors share.

pub(crate) mod bfgs;
pub(crate) mod scalar;
