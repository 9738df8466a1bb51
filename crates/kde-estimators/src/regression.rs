//! Local polynomial regression, which lives in `kde-regression`.

use kde_kernels::ScaledKernel;
use kde_mixed::DiscreteColumns;
pub use kde_regression::{Regression, RegressionBuilder};
use kde_space::Space;

use crate::front_end::GroupModel;

impl GroupModel for Regression {
    fn axes(&self) -> &Space {
        self.space()
    }

    fn discrete(&self) -> Option<&DiscreteColumns> {
        self.discrete_columns()
    }

    fn smoothing(&self) -> Option<(&ScaledKernel, f64)> {
        Some((self.kernel(), self.effective_len()))
    }

    fn covered(&self) -> Vec<(f64, f64)> {
        self.default_ranges()
    }

    fn is_on_sphere(&self) -> bool {
        self.space().is_sphere()
    }
}
