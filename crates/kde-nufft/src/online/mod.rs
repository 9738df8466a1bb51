//! The Gaussian lattice for rows that come and go.
