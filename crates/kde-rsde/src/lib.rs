//! The reduced set density estimator.
