//! The paper's method: fit the full and the reduced estimate to one sample, and measure both.

use kde::{At, Control, Kde, Points, ReducedKde, Reduction, Result};
use kde_testkit::Random;

use super::truth::Truth;

/// Mean squared and mean absolute differences from the truth, at fresh draws from it.
#[derive(Clone, Copy)]
pub struct Errors {
    pub l2: f64,
    pub l1: f64,
}

pub struct Trial {
    pub full: Errors,
    pub reduced: Errors,
    /// With the bandwidth that `Kde::reduce` chooses, if comparisons were asked for.
    pub held_out: Option<Errors>,
    pub condensed: Option<Errors>,
    pub kept: usize,
}

pub struct Experiment<'a> {
    pub truth: &'a Truth,
    pub rows: usize,
    pub trials: u64,
    pub draws: usize,
    pub compares: bool,
}

impl Experiment<'_> {
    pub fn run(&self) -> Result<Vec<Trial>> {
        Control::new().map("trials", 0..self.trials, |seed| self.trial(seed))
    }

    fn trial(&self, seed: u64) -> Result<Trial> {
        let mut random = Random::new(seed);
        let d = self.truth.dimensions();
        let [rows, draws] =
            [self.rows, self.draws].map(|count| self.truth.draw(count, &mut random));
        let data = Points::new(&rows, d)?;
        let draws = Points::new(&draws, d)?;
        let exact: Vec<f64> = draws.rows().map(|x| self.truth.density(x)).collect();
        let errors = |estimate: &Kde| -> Result<Errors> {
            let found = estimate.density(draws)?;
            let apart = || found.iter().zip(&exact).map(|(found, exact)| (found - exact).abs());
            let count = self.draws as f64;
            Ok(Errors {
                l2: apart().map(|x| x * x).sum::<f64>() / count,
                l1: apart().sum::<f64>() / count,
            })
        };
        let (full, small) = both_estimates(data)?;
        let kept = small.indices().len();
        let mut held_out = None;
        let mut condensed = None;
        if self.compares {
            held_out = Some(errors(&*full.reduce_with(&Reduction::by_held_out_rows())?)?);
            condensed = Some(errors(&parzen(Points::new(&condense(data, kept.max(2)), d)?)?)?);
        }
        Ok(Trial { full: errors(&full)?, reduced: errors(&small)?, held_out, condensed, kept })
    }
}

pub fn both_estimates(data: Points<'_>) -> Result<(Kde, ReducedKde)> {
    let full = parzen(data)?;
    let small = full.reduce_with(&Reduction::by_cross_entropy())?;
    Ok((full, small))
}

/// The isotropic estimate with the best leave-one-out likelihood, on a ladder of ratio 1.2.
fn parzen(data: Points<'_>) -> Result<Kde> {
    let builder = Kde::builder().control(Control::new().threads(1));
    let fit = |rung: i32| builder.clone().bandwidth(0.03 * 1.2f64.powi(rung)).fit(data);
    let mut best = (f64::NEG_INFINITY, 0);
    for rung in 0..25 {
        let score = fit(rung)?.score(At::LeaveOneOut)?;
        best = if score > best.0 { (score, rung) } else { best };
    }
    fit(best.1)
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// Multiscale condensation to at least `wanted` rows: keep the row whose j-th neighbour is
/// nearest, drop all within twice that distance, and repeat. j is the largest that keeps enough.
fn condense(data: Points<'_>, wanted: usize) -> Vec<f64> {
    let sorted_distances = |from: &[f64]| {
        let mut distances: Vec<f64> = data.rows().map(|to| distance(from, to)).collect();
        distances.sort_unstable_by(f64::total_cmp);
        distances
    };
    let neighbours: Vec<Vec<f64>> = data.rows().map(sorted_distances).collect();
    let with_neighbour = |j: usize| {
        let mut order: Vec<usize> = (0..data.len()).collect();
        order.sort_by(|&a, &b| neighbours[a][j].total_cmp(&neighbours[b][j]));
        let mut kept: Vec<usize> = Vec::new();
        for row in order {
            let is_clear =
                |&own: &usize| distance(data.row(own), data.row(row)) > 2.0 * neighbours[own][j];
            if kept.iter().all(is_clear) {
                kept.push(row);
            }
        }
        kept
    };
    let enough = (0..data.len()).map(with_neighbour).take_while(|kept| kept.len() >= wanted);
    data.pick(enough.last().unwrap_or_default())
}

/// The two-sided p-value of Wilcoxon's rank-sum test, by its normal approximation.
pub fn rank_sum(a: &[f64], b: &[f64]) -> f64 {
    let wins: usize = a.iter().map(|a| b.iter().filter(|&b| a > b).count()).sum();
    let pairs = (a.len() * b.len()) as f64;
    let count = (a.len() + b.len()) as f64;
    libm::erfc((wins as f64 - 0.5 * pairs).abs() / (pairs * (count + 1.0) / 6.0).sqrt())
}
