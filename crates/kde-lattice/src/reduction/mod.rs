//! Sums that one lattice cannot do, as combinations of sums that it can.
//!
//! | Module | Serves | As |
//! |---|---|---|
//! | [`levels`] | A bandwidth for each source | A lattice for each octave of the variance |
//! | [`slices`] | Four and five dimensions | A stack of sums with one axis fewer |
//! | [`sphere`] | The Gaussian on the sphere | Two or four Gaussians in three dimensions |
//!
//! The last two make new samples, and are handed a function that prepares a lattice engine on one.

pub(crate) mod levels;
pub(crate) mod slices;
pub(crate) mod sphere;
