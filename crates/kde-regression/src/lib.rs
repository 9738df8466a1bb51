//! Local polynomial regression.
