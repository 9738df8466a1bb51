//! Kernels, their normalisers and bandwidth matrices for the kde crates.
