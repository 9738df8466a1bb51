//! The non-uniform FFT and the self-consistent estimate.

mod bytes;
mod characteristic;
mod estimate;
mod modes;
mod transform;

pub use characteristic::CharacteristicFunction;
pub use estimate::{AcceptedMode, Edge, ModeFilter, SelfConsistent, SelfConsistentOptions};
#[doc(hidden)]
pub use estimate::{AllRows, RunsQuery, TransformQuery, join_runs};
pub use modes::Modes;
pub use num_complex::Complex64;
pub use transform::Nufft;
