//! The part of a model that its density needs at each call.

use kde_core::{Control, Tolerance};
use kde_space::Space;

/// What a [`Density`](crate::Density) is told by its model at each call.
#[derive(Debug, Clone, Copy)]
pub struct Context<'a> {
    /// Where the density lives.
    pub space: &'a Space,
    /// The accuracy that is promised.
    pub tolerance: Tolerance,
    /// Threads, cancelling and the observer.
    pub control: &'a Control,
}
