//! Density estimates and regressions whose rows come and go.
