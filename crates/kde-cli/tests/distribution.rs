//! `kde cdf`, `quantile`, `contour`, `sample` and `fit`.
