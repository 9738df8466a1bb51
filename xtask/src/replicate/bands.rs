//! How often 95% bands cover the smoothed density, on seeded samples of normal mixtures.
//!
//! A Gaussian kernel only adds its variance to each component, so the smoothed density is known
//! exactly. Pointwise coverage is the mean over the nodes within two deviations of a component.
//! Simultaneous coverage is over the whole grid, whose tails hold no rows.

use std::f64::consts::TAU;

use kde::{Control, Coverage, Domain, Grid, Kde, Points, Serial};
use kde_testkit::Random;

use super::Report;
use crate::Outcome;

const LEVEL: f64 = 0.95;
/// With so many trials, a simultaneous coverage has a standard error of 0.007, or 0.011 when quick.
const TRIALS: usize = 1000;
const QUICK_TRIALS: usize = 400;
/// Counted rows are rounded to this step, which adds under 1e-4 to their variance.
const ROUNDING: f64 = 0.02;

/// The share, the mean and the deviation of each component, on every axis.
type Mixture = &'static [(f64, f64, f64)];
const NORMAL: Mixture = &[(1.0, 0.0, 1.0)];
const BIMODAL: Mixture = &[(0.5, -1.5, 0.5), (0.5, 1.5, 0.5)];
const SKEWED: Mixture = &[(0.7, 0.0, 1.0), (0.3, 1.5, 0.3)];

#[derive(Clone, Copy, PartialEq)]
enum Rows {
    Independent,
    /// With lognormal weights that do not depend on the values.
    Weighted,
    /// Rounded, and given as a frequency table.
    Counted,
    /// Absolute values, with a bound at 0.
    Bounded,
    /// An autoregression with this correlation between neighbours.
    Serial(f64),
    /// Four chains of a random-walk Metropolis sampler.
    Metropolis,
    /// Independent, in two dimensions.
    Plane,
}

struct Case {
    name: &'static str,
    mixture: Mixture,
    rows: Rows,
    count: usize,
    bandwidth: f64,
}

const fn case(
    name: &'static str,
    mixture: Mixture,
    rows: Rows,
    count: usize,
    bandwidth: f64,
) -> Case {
    Case { name, mixture, rows, count, bandwidth }
}

/// The quick run takes the first few.
const QUICK_CASES: usize = 3;
const CASES: [Case; 14] = [
    case("normal", NORMAL, Rows::Independent, 100, 0.42),
    case("skewed, weighted", SKEWED, Rows::Weighted, 500, 0.3),
    case("normal, serial at 0.9", NORMAL, Rows::Serial(0.9), 1000, 0.3),
    case("normal", NORMAL, Rows::Independent, 10_000, 0.17),
    case("bimodal", BIMODAL, Rows::Independent, 300, 0.2),
    case("skewed", SKEWED, Rows::Independent, 2000, 0.13),
    case("bimodal, weighted", BIMODAL, Rows::Weighted, 5000, 0.13),
    case("normal, counted", NORMAL, Rows::Counted, 5000, 0.2),
    case("half-normal, bounded", NORMAL, Rows::Bounded, 1000, 0.2),
    case("normal, serial at 0.6", NORMAL, Rows::Serial(0.6), 1000, 0.28),
    case("normal, serial at 0.9", NORMAL, Rows::Serial(0.9), 5000, 0.22),
    case("normal, serial at 0.98", NORMAL, Rows::Serial(0.98), 5000, 0.25),
    case("normal, four Metropolis chains", NORMAL, Rows::Metropolis, 4000, 0.25),
    case("normal in two dimensions", NORMAL, Rows::Plane, 1000, 0.35),
];

pub fn run(report: &mut Report) -> Outcome {
    let (cases, trials) =
        if report.quick { (&CASES[..QUICK_CASES], QUICK_TRIALS) } else { (&CASES[..], TRIALS) };
    for case in cases {
        let shares = Control::new().map("trials", 0..trials as u64, |seed| case.trial(seed))?;
        for (kind, index) in [("pointwise", 0), ("simultaneous", 1)] {
            let coverage = shares.iter().map(|own| own[index]).sum::<f64>() / trials as f64;
            let item = format!("{}, {} rows: {kind} coverage", case.name, case.count);
            report.check(&item, "0.95", coverage, 0.92..=0.98);
        }
    }
    Ok(())
}

impl Case {
    /// The share of the central nodes that a pointwise band covers, and whether a simultaneous one
    /// covers them all.
    fn trial(&self, seed: u64) -> kde::Result<[f64; 2]> {
        let model = self.fit(&mut Random::new(seed))?;
        let grid = match self.rows {
            Rows::Plane => Grid::even(&[(-4.0, 4.0); 2], &[32; 2]),
            Rows::Bounded => Grid::even(&[(0.0, 4.5)], &[64]),
            _ => Grid::even(&[(-4.5, 4.5)], &[128]),
        }?;
        let each = model.band(&grid, LEVEL, Coverage::Pointwise)?;
        let all = model.band(&grid, LEVEL, Coverage::Simultaneous { seed })?;
        let mut central = 0.0;
        let mut covered = 0.0;
        let mut covers_all = true;
        for (node, point) in grid.coordinates().chunks(grid.dimensions()).enumerate() {
            let truth: f64 = point.iter().map(|&x| self.smoothed(x)).product();
            covers_all &= (all.lower[node]..=all.upper[node]).contains(&truth);
            let is_near = |x: &f64| {
                self.mixture.iter().any(|(_, mean, deviation)| (x - mean).abs() < 2.0 * deviation)
            };
            if point.iter().all(is_near) {
                central += 1.0;
                covered += f64::from((each.lower[node]..=each.upper[node]).contains(&truth));
            }
        }
        Ok([covered / central, f64::from(covers_all)])
    }

    fn smoothed(&self, x: f64) -> f64 {
        let component = |&(share, mean, deviation): &(f64, f64, f64)| {
            let variance = deviation * deviation + self.bandwidth * self.bandwidth;
            share * (-0.5 * (x - mean).powi(2) / variance).exp() / (TAU * variance).sqrt()
        };
        let folding = if self.rows == Rows::Bounded { 2.0 } else { 1.0 };
        folding * self.mixture.iter().map(component).sum::<f64>()
    }

    fn fit(&self, random: &mut Random) -> kde::Result<Kde> {
        let dimensions = if self.rows == Rows::Plane { 2 } else { 1 };
        let mut values: Vec<f64> =
            (0..self.count * dimensions).map(|_| self.draw(random)).collect();
        let mut builder =
            Kde::builder().bandwidth(self.bandwidth).control(Control::new().threads(1));
        let per_row: Vec<f64>;
        match self.rows {
            Rows::Independent | Rows::Plane => {}
            Rows::Weighted => {
                per_row = (0..self.count).map(|_| (0.7 * random.normal()).exp()).collect();
                builder = builder.weights(&per_row[..]);
            }
            Rows::Counted => {
                values.iter_mut().for_each(|x| *x = (*x / ROUNDING).round() * ROUNDING);
                values.sort_by(f64::total_cmp);
                per_row = values.chunk_by(|a, b| a == b).map(|run| run.len() as f64).collect();
                values.dedup();
                builder = builder.counts(&per_row[..]);
            }
            Rows::Bounded => {
                values.iter_mut().for_each(|x| *x = x.abs());
                builder = builder.domain(Domain::new().bounds(0, 0.0, f64::INFINITY));
            }
            Rows::Serial(correlation) => {
                let innovation = (1.0 - correlation * correlation).sqrt();
                (1..self.count).for_each(|row| {
                    values[row] = correlation * values[row - 1] + innovation * values[row]
                });
            }
            Rows::Metropolis => {
                for chain in values.chunks_mut(self.count / 4) {
                    for row in 1..chain.len() {
                        let last = chain[row - 1];
                        let proposal = last + chain[row];
                        let is_accepted =
                            random.uniform().ln() < 0.5 * (last * last - proposal * proposal);
                        chain[row] = if is_accepted { proposal } else { last };
                    }
                }
                builder = builder.serial(Serial::Chains(4));
            }
        }
        builder.fit(Points::new(&values, dimensions)?)
    }

    fn draw(&self, random: &mut Random) -> f64 {
        let mut rest = random.uniform();
        let is_chosen = |(share, ..): &&(f64, f64, f64)| {
            rest -= share;
            rest < 0.0
        };
        let (_, mean, deviation) = self.mixture.iter().find(is_chosen).unwrap_or(&self.mixture[0]);
        mean + deviation * random.normal()
    }
}
