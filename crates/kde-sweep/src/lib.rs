//! Exact kernel density estimation and regression by fast sum updating.
