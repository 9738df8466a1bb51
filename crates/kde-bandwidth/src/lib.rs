//! Bandwidth rules and selectors for kernel density estimation.
