//! The leave-one-out residuals of a regression, at any bandwidth.

use kde_core::{Points, Result};
use kde_engine::{Engine, Request, Skipped, Targets, Term};
use kde_local_fit::{RowIndex, Smoother, Widths};
use kde_planner::Planner;

use crate::problem::CrossValidation;

/// The accuracy of each trial's fits. Residuals under it all count the same.
const RTOL: f64 = 1e-5;
/// The accuracy at which a trial is priced. A fit needs its moments more accurately than its value.
const MOMENT_RTOL: f64 = RTOL / 16.0;
/// A trial scores only some of the rows if it is predicted to take more nanoseconds than this, and
/// more than [`ROW_COST`] for each row.
const TRIAL_COST: f64 = 2e8;
const ROW_COST: f64 = 1e3;
/// The fewest rows that it then scores.
const FEWEST_SCORED: usize = 4000;

pub(crate) struct Scorer<'a> {
    problem: CrossValidation<'a>,
    planner: Planner,
    index: RowIndex,
    /// The rows that are scored: all, unless no engine is fast enough, and then an even share.
    pub rows: Vec<usize>,
    coordinates: Vec<f64>,
    /// The variance of each scaled response.
    variances: Vec<f64>,
}

impl<'a> Scorer<'a> {
    /// `typical` holds the logs of a bandwidth whose cost is typical of the search.
    pub fn new(problem: CrossValidation<'a>, typical: &[f64]) -> Result<Self> {
        let CrossValidation { sample, scored, responses, design, .. } = problem;
        let planner = Planner::new(sample.clone(), Engine::Auto);
        let points = sample.points().slice(0..scored);
        let kernel = problem.kernel_at(typical)?;
        let channels = responses.channels();
        let moments = design.moments(channels.len());
        let mut request = Request::new(&kernel, Targets::Points(points), MOMENT_RTOL);
        request.term = Term::Moments { channels: &channels, moments: &moments };
        let allowed = TRIAL_COST.max(ROW_COST * scored as f64);
        let affordable = scored as f64 * allowed / planner.plan(&request)?.cost();
        let rows: Vec<usize> =
            points.spread_rows((affordable as usize).max(FEWEST_SCORED)).collect();
        let coordinates = points.pick(rows.iter().copied());
        let moments = responses.means_and_variances(sample);
        let variances = moments.into_iter().map(|(_, variance)| variance).collect();
        Ok(Self { problem, planner, index: RowIndex::default(), rows, coordinates, variances })
    }

    /// For each response, the residual of each scored row under the bandwidth with these logs.
    pub fn residuals(&self, logs: &[f64]) -> Result<Vec<Vec<f64>>> {
        let CrossValidation { sample, responses, design, control, .. } = self.problem;
        let targets = match self.rows.len() == sample.len() {
            true => Targets::Sources(sample.points()),
            false => Targets::Points(Points::trusted(&self.coordinates, logs.len())),
        };
        let smoother = Smoother {
            sums: &self.planner,
            index: &self.index,
            responses,
            design,
            kernel: &self.problem.kernel_at(logs)?,
            widths: Widths::Fixed,
            rtol: RTOL,
            control: &control.quiet(),
        };
        smoother.residuals(targets, Skipped::Rows(&self.rows))
    }

    /// The mean squared residual as a share of the variance, averaged over the responses.
    pub fn unexplained_share(&self, logs: &[f64]) -> Result<f64> {
        let weights = || self.rows.iter().map(|&row| self.problem.sample.weight(row));
        let total_weight: f64 = weights().sum();
        let share = |(residuals, variance): (&Vec<f64>, &f64)| {
            let squares =
                weights().zip(residuals).map(|(weight, residual)| weight * residual * residual);
            (squares.sum::<f64>() / total_weight).max(RTOL * RTOL) / variance.max(RTOL * RTOL)
        };
        let residuals = self.residuals(logs)?;
        Ok(residuals.iter().zip(&self.variances).map(share).sum::<f64>() / residuals.len() as f64)
    }
}
