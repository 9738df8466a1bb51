//! Kernel density estimation by dual trees, with a bound on every value.
