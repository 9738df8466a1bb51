//! Kernel sums within bounds and periods, by the method of images.

mod by_axes;
mod folded;
mod images;
mod ladder;

#[doc(hidden)]
pub use {folded::Folded, ladder::Ladder};
