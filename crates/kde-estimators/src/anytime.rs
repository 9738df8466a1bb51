//! Bounds on densities within a budget of time.
