//! The named selectors, each as its authors or R define it.
//!
//! ψᵣ = ∫Dʳf·f is a functional of the density f, and N the effective number of rows. Each entry
//! point gives `None` if its rule has no solution.

mod collapse;
pub(crate) mod likelihood;
pub(crate) mod lscv;
mod pilots;
pub(crate) mod plugin;
pub(crate) mod scv;
pub(crate) mod sheather_jones;
