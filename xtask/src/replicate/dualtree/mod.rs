//! Gray and Moore, *Nonparametric Density Estimation: Toward Computational Tractability*.
//!
//! Each job is the paper's: every row scored under all the others, on one thread, with the tree
//! already built unless the row says otherwise.

mod accuracy;
mod data;
mod dimensions;
mod plane;

use super::Report;
use crate::Outcome;

pub fn run(report: &mut Report) -> Outcome {
    accuracy::per_point(report)?;
    accuracy::work_and_best_bandwidth(report)?;
    plane::growth_of_work(report)?;
    plane::approximation(report)?;
    if report.timings {
        plane::scaling(report)?;
        plane::kernels(report)?;
        plane::bandwidths(report)?;
        dimensions::growth(report)?;
    }
    dimensions::data_sets(report)
}
