//! The vocabulary of the kde crates: points, grids, tolerances, errors and vector maths.
