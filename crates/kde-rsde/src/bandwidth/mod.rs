//! The reduced set's own bandwidth: a multiple of the given one.
//!
//! J cannot choose it, since p holds each row's own kernel and J falls without end as the kernel
//! narrows.

mod cross_entropy;
mod held_out;
mod search;
mod trial;

use kde_core::{Control, Result};
use kde_engine::RowSums;
use kde_kernels::ScaledKernel;

use crate::distinct::distinct;
use crate::options::ReductionGoal;
use crate::sums::SumFactory;
use cross_entropy::by_cross_entropy;
use held_out::{FOLDS, by_held_out_rows};
pub(crate) use search::ChosenFactor;
pub(crate) use trial::scaled;

/// With fewer distinct rows, a fold would hold out only one.
const LEAST_ROWS: usize = 2 * FOLDS;

/// The factor that `goal` asks for.
pub(crate) fn choose(
    goal: ReductionGoal,
    sums: &dyn RowSums,
    kernel: &ScaledKernel,
    factory: SumFactory<'_>,
    control: &Control,
) -> Result<ChosenFactor> {
    match goal {
        ReductionGoal::SameBandwidth | ReductionGoal::Error(_) | ReductionGoal::Size(_) => {
            Ok(ChosenFactor { factor: 1.0, note: None })
        }
        _ if distinct(sums.sample(), LEAST_ROWS - 1).is_some() => {
            let note =
                format!("the bandwidth is kept: choosing one needs {LEAST_ROWS} distinct rows");
            Ok(ChosenFactor { factor: 1.0, note: Some(note) })
        }
        ReductionGoal::HeldOut => by_held_out_rows(sums.sample(), kernel, factory, control),
        ReductionGoal::CrossEntropy => by_cross_entropy(sums, kernel, factory, control),
    }
}
