//! On-line and batch kernel density estimation by multipole expansions.
