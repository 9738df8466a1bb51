//! Kernel sums over rows that are too many to hold.
