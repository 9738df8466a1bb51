//! The sweep against sums that take every pair.

mod entry;
mod raster;
mod sums;
