//! The bandwidth of a regression.

use std::sync::Arc;

use kde_bandwidth::{Bandwidth, BandwidthProblem, Rule, SampleCovariance, Selection, Serial};
use kde_core::{Control, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel, Shape};
use kde_local_fit::{Design, Responses};
use kde_regression_bandwidth::CrossValidation;
use kde_space::Space;

use crate::periods::UnrolledRows;

/// Cross-validation tries no bandwidth over a period divided by this. A wider kernel would predict
/// a row that is left out from its own copy in the next period.
pub(crate) const BANDWIDTHS_IN_A_PERIOD: f64 = 5.0;

/// All that the choice depends on.
pub(crate) struct RegressionBandwidth<'a> {
    /// The predictors, in the kernel's coordinates.
    pub sample: &'a Arc<Sample>,
    pub responses: &'a Responses,
    pub design: &'a Design,
    pub space: &'a Space,
    pub kernel: &'a Kernel,
    pub shape: Shape,
    pub serial: Serial,
    /// Whether nearest neighbours set the scale, so that only the proportions matter.
    pub has_neighbours: bool,
    pub control: &'a Control,
}

impl RegressionBandwidth<'_> {
    /// The matrix that the user's `bandwidth` stands for, in the user's units.
    pub fn select(&self, bandwidth: &Bandwidth) -> Result<Selection> {
        let chart = self.space.chart(self.sample)?;
        match bandwidth {
            Bandwidth::Rule(Rule::Auto) if self.has_neighbours => self.proportions(&chart),
            Bandwidth::Rule(rule @ (Rule::Auto | Rule::Lscv)) if !self.has_neighbours => {
                self.cross_validate(&chart, *rule == Rule::Auto && self.serial != Serial::No)
            }
            _ => {
                let kinds = self.space.kernel_kinds();
                let mut problem = BandwidthProblem::new(&chart, self.kernel, self.control);
                problem.kinds = &kinds;
                problem.serial = self.serial;
                problem.diagonal = self.shape != Shape::Radial;
                problem.isotropic = self.space.needs_round_kernel();
                problem.select(bandwidth)
            }
        }
    }

    /// The predictors' standard deviations, or their geometric mean where the kernel must be round.
    fn proportions(&self, chart: &Arc<Sample>) -> Result<Selection> {
        let mut deviations = SampleCovariance::new(chart, true, self.control)?.deviations;
        if self.space.needs_round_kernel() {
            let log_mean = deviations.iter().map(|h| h.ln()).sum::<f64>() / deviations.len() as f64;
            deviations.fill(log_mean.exp());
        }
        Ok(Selection { matrix: BandwidthMatrix::from_deviations(&deviations)?, notes: Vec::new() })
    }

    /// Leave-one-out cross-validation. The sphere is scored on its flat `chart`, where the fast
    /// engines serve fits of every degree. A period is scored with a copy of the rows on each side.
    fn cross_validate(
        &self,
        chart: &Arc<Sample>,
        allows_for_correlation: bool,
    ) -> Result<Selection> {
        let Self { space, design, kernel, shape, control, .. } = *self;
        let rows = if space.is_flat() { self.sample } else { chart };
        let UnrolledRows { sample, responses, origins } =
            &UnrolledRows::new(rows, self.responses, space, |_, period| period)?;
        let widest = |axis: usize| match space.period(axis) {
            Some(period) if space.is_flat() => period / BANDWIDTHS_IN_A_PERIOD,
            _ => f64::INFINITY,
        };
        let widest: &Vec<f64> = &(0..space.dimensions()).map(widest).collect();
        let scored = rows.len();
        let criterion = CrossValidation {
            sample,
            scored,
            origins,
            allows_for_correlation,
            widest,
            responses,
            design,
            kernel,
            shape,
            control,
        };
        if space.needs_round_kernel() { criterion.select_isotropic() } else { criterion.select() }
    }
}
