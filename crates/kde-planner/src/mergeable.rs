//! The choice of a method for sums over chunks, whose parts are merged.
