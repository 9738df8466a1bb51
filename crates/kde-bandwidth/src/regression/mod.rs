//! The bandwidth of a regression, by leave-one-out cross-validation.
