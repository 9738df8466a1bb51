//! Sums turned into local polynomial fits.
