//! A selector's criterion over bandwidths.

pub use kde_bandwidth::{Criterion, CriterionCurve, CriterionCurveBuilder};
