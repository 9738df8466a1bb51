//! Kernel density estimation, as right as the exact sum and as fast as binning.
