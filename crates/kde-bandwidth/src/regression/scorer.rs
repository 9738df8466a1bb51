//! The leave-one-out misses of a regression, at any bandwidth.

use kde_core::{Points, Result};
use kde_engine::{Engine, Request, Skipped, Targets, Term};
use kde_local_fit::{RowIndex, Smoother, Widths};
use kde_planner::Planner;

use super::CrossValidation;

/// The accuracy of each trial's fits. Misses under it all count the same.
const RTOL: f64 = 1e-5;
/// The predicted nanoseconds that a trial may take before it scores only some rows: so many, or
/// so many for each row; and the fewest rows that it then scores.
const TRIAL_COST: f64 = 2e8;
const ROW_COST: f64 = 1e3;
const FEWEST_SCORED: usize = 4000;

pub(super) struct Scorer<'a> {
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
    /// `usual` holds the logs of a bandwidth whose cost is typical of the search.
    pub fn new(problem: CrossValidation<'a>, usual: &[f64]) -> Result<Self> {
        let CrossValidation { sample, scored, responses, design, .. } = problem;
        let planner = Planner::new(sample.clone(), Engine::Auto);
        let points = sample.points().slice(0..scored);
        let kernel = problem.scaled(usual)?;
        let channels = responses.channels();
        let moments = design.moments(channels.len());
        let mut request = Request::new(&kernel, Targets::Points(points), RTOL / 16.0);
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

    /// For each response, the miss of each scored row under the bandwidth with these logs.
    pub fn misses(&self, logs: &[f64]) -> Result<Vec<Vec<f64>>> {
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
            kernel: &self.problem.scaled(logs)?,
            widths: Widths::Fixed,
            rtol: RTOL,
            control: &control.quiet(),
        };
        smoother.residuals(targets, Skipped::Rows(&self.rows))
    }

    /// The mean squared miss as a share of the variance, averaged over the responses.
    pub fn share_left(&self, logs: &[f64]) -> Result<f64> {
        let weights = || self.rows.iter().map(|&row| self.problem.sample.weight(row));
        let total_weight: f64 = weights().sum();
        let share = |(misses, variance): (&Vec<f64>, &f64)| {
            let squares = weights().zip(misses).map(|(weight, miss)| weight * miss * miss);
            (squares.sum::<f64>() / total_weight).max(RTOL * RTOL) / variance.max(RTOL * RTOL)
        };
        let misses = self.misses(logs)?;
        Ok(misses.iter().zip(&self.variances).map(share).sum::<f64>() / misses.len() as f64)
    }
}
