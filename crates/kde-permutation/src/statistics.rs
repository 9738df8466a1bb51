//! The two tests: of the squared distance between the estimates, and of their ratio at each target.
//!
//! A p-value is (1 + k)/(1 + N), where k of N random labellings give a statistic that is as large as
//! the observed one.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use kde_core::{Error, Points, Result};
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};
use kde_tree::KdTree;

use crate::Test;
use crate::lanes::{LANES, Lanes, OUTPUTS};
use crate::rounds::{Batch, Job, Statistic};
use crate::sources::Sources;
use crate::terms::{Cut, Terms};

/// More would take long, and no p-value needs them.
const MOST_PERMUTATIONS: usize = 10_000_000;
/// Statistics that differ by less than this share are tied. It is well above the rounding of a sum in
/// single precision, and a tie counts against the observed labelling.
const TIE: f64 = 1e-5;
/// All pairs of so many sources take about a minute of one core for 999 permutations.
const MANY_SOURCES: usize = 50_000;
/// ln 10⁵: terms so much smaller than the largest are dropped, since binning errs by more.
const SHALLOW_CUT: f64 = 11.5;
/// The same where a small term may be all that one group has. Single precision ends at e⁻⁸⁷.
const DEEP_CUT: f64 = 40.0;

/// A rule for an integral over the whole domain.
#[derive(Debug, Clone, Copy)]
pub struct Quadrature<'a> {
    /// Its nodes. Successive ones should be neighbours.
    pub nodes: Points<'a>,
    /// The weight of each, in any one unit.
    pub weights: &'a [f64],
}

impl Test<'_> {
    /// The p-value of ∫(f − g)².
    ///
    /// Without a `quadrature` it is a sum over pairs of rows, under the Gaussian of twice the kernel's
    /// covariance. That is the Gaussian kernel's convolution with itself, and stands in for any
    /// other's. The `discrete` factor must then be its kernels' convolution, with a peak of 1.
    pub fn squared_distance(&self, quadrature: Option<Quadrature<'_>>) -> Result<f64> {
        self.check()?;
        let sources = Sources::new(*self)?;
        let totals = vec![0.0; (self.permutations + 1).next_multiple_of(LANES)];
        let weights = quadrature.map(|rule| rule.weights);
        let drops_own_terms =
            weights.is_none() && !sources.is_binned() && self.pool.counts.is_none();
        let mut distance = Distance { weights, drops_own_terms, totals };
        let convolved = self.convolved_kernel()?;
        let (test, targets, depth) = match quadrature {
            Some(rule) => (*self, rule.nodes, SHALLOW_CUT),
            None => (Test { kernel: &convolved, ..*self }, sources.points(), depth_for(&sources)),
        };
        if quadrature.is_none() && sources.len() > MANY_SOURCES {
            self.control.note(&format!(
                "the test may take every pair of {} rows in each permutation, which takes minutes \
                 or more; give fewer `permutations`, or test a sample of the rows",
                sources.len()
            ));
        }
        let terms = Terms::new(test, sources.points(), Cut { depth, is_relative: false })?;
        test.run(&sources, &terms, targets, &mut distance)?;

        let all = &distance.totals[..=self.permutations];
        let typical = all.iter().map(|total| total.abs()).sum::<f64>() / all.len() as f64;
        if typical == 0.0 && drops_own_terms {
            self.control.note(
                "the rows are too many bandwidths apart for the test to tell any two labellings \
                 apart, so its p-value is 1; give a wider `bandwidth`, or fewer `columns`",
            );
        }
        let least = all[0] - TIE * typical.max(all[0].abs());
        Ok(all.iter().filter(|&&total| !(total < least)).count() as f64 / all.len() as f64)
    }

    /// For each target, the p-value of the first group's density over the second's, against a raised
    /// ratio. It is NaN where no row reaches. `are_in_order` tells that successive targets are
    /// neighbours, as on a grid.
    pub fn ratio(&self, targets: Points<'_>, are_in_order: bool) -> Result<Vec<f64>> {
        self.check()?;
        if !are_in_order && !targets.is_empty() {
            let mut scales = self.kernel.offset_rates();
            scales.resize(targets.dimensions(), 1.0);
            let tree = KdTree::over_rows(targets, &scales, self.control)?;
            let order = || tree.order().iter().map(|&target| target as usize);
            let sorted = targets.pick(order());
            let found = self.ratio(Points::trusted(&sorted, targets.dimensions()), true)?;
            let mut p_values = vec![0.0; found.len()];
            order().zip(found).for_each(|(target, p_value)| p_values[target] = p_value);
            return Ok(p_values);
        }
        let sources = Sources::new(*self)?;
        let cut = Cut { depth: depth_for(&sources), is_relative: true };
        let terms = Terms::new(*self, sources.points(), cut)?;
        let tallies = vec![Tally::default(); targets.len()];
        let mut ratio = Ratio { source_totals: sources.totals(), tallies };
        self.run(&sources, &terms, targets, &mut ratio)?;
        let p_value = |tally: &Tally| match tally.is_reached {
            true => (1 + tally.as_large) as f64 / (1 + self.permutations) as f64,
            false => f64::NAN,
        };
        Ok(ratio.tallies.iter().map(p_value).collect())
    }

    fn check(&self) -> Result<()> {
        if !self.kernel.kernel().is_decreasing() {
            let kernel = self.kernel.kernel();
            return Err(Error::unsupported(format!(
                "the {kernel} kernel can give negative values, so it cannot be tested; choose \
                 another `kernel`"
            )));
        }
        Self::check_permutations(self.permutations)
    }

    /// Fails on a number of permutations that no test takes.
    pub fn check_permutations(count: usize) -> Result<()> {
        match count <= MOST_PERMUTATIONS {
            true => Ok(()),
            false => Err(Error::parameter("`permutations`", count, "at most ten million")),
        }
    }

    fn convolved_kernel(&self) -> Result<ScaledKernel> {
        let is_sphere = self.kernel.metric() == Metric::Haversine;
        let metric = if is_sphere { Metric::Haversine } else { Metric::Euclidean };
        let bandwidth = self.kernel.bandwidth().scaled(SQRT_2)?;
        ScaledKernel::new(Kernel::Gaussian, Shape::Radial, metric, bandwidth)
    }
}

fn depth_for(sources: &Sources<'_>) -> f64 {
    if sources.is_binned() { SHALLOW_CUT } else { DEEP_CUT }
}

/// With sᵢ = (first group's share at source i) − (second group's), and S = K·s the sums, this is
/// Σ vⱼ·Sⱼ² over the nodes of a quadrature, or Σ sᵢ·Sᵢ over the sources.
struct Distance<'a> {
    weights: Option<&'a [f64]>,
    /// Whether each source is one row. Its term with itself then tells nothing of where the groups
    /// lie, and in many dimensions it would drown all the others.
    drops_own_terms: bool,
    /// The statistic of each labelling.
    totals: Vec<f64>,
}

impl Statistic for Distance<'_> {
    type Part = Vec<[f64; LANES]>;

    fn weight(first: &[f64; LANES], total: f64, shares: &[f64; LANES]) -> Lanes {
        Lanes(std::array::from_fn(|lane| {
            let share = shares[lane];
            ((first[lane] - share * total) / (share * (1.0 - share))) as f32
        }))
    }

    fn amend(&self, job: &mut Job) {
        for (number, tile) in job.tiles.iter_mut().enumerate().filter(|_| self.drops_own_terms) {
            let first = job.targets.start + number * OUTPUTS;
            for (&source, factors) in tile.sources.iter().zip(&mut tile.factors) {
                if let Some(own) = factors.get_mut((source as usize).wrapping_sub(first)) {
                    *own = 0.0;
                }
            }
        }
    }

    fn part(
        &self,
        job: &Job,
        batches: &[Batch],
        sums: &dyn Fn(&Batch) -> Vec<Lanes>,
    ) -> Self::Part {
        let of_batch = |batch: &Batch| {
            let mut totals = [0.0; LANES];
            for (target, sum) in job.targets.clone().zip(&sums(batch)) {
                let (scale, other) = match self.weights {
                    Some(weights) => (weights[target], sum),
                    None => (1.0, &batch.weights[target]),
                };
                for lane in 0..LANES {
                    totals[lane] += scale * f64::from(sum.0[lane]) * f64::from(other.0[lane]);
                }
            }
            totals
        };
        batches.iter().map(of_batch).collect()
    }

    fn add(&mut self, _targets: Range<usize>, batches: &[Batch], part: Self::Part) {
        let totals = self.totals[batches[0].number * LANES..].iter_mut();
        totals.zip(part.as_flattened()).for_each(|(total, own)| *total += own);
    }
}

/// With a the first group's sum at a target, t that of both, and o the odds of their total weights,
/// the ratio of the densities is o·a/(t − a).
struct Ratio<'a> {
    source_totals: &'a [f64],
    tallies: Vec<Tally>,
}

/// What is known of one target.
#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    is_reached: bool,
    /// t.
    total: f32,
    /// The observed o·a/t and (t − a)/t, with a lessened by the allowance for ties.
    observed: [f32; 2],
    as_large: usize,
}

impl Tally {
    fn of_observed(first: f64, total: f64, odds: f64) -> Self {
        let first = first.min(total) * (1.0 - TIE);
        let observed = [odds * first, total - first].map(|part| (part / total) as f32);
        Self { is_reached: total > 0.0, total: total as f32, observed, as_large: 0 }
    }

    /// Counts the random labellings of a `batch` whose `sums` give a ratio that is as large.
    #[inline]
    fn count(&mut self, sums: &Lanes, batch: &Batch) {
        let is_as_large: [u32; LANES] = std::array::from_fn(|lane| {
            let first = batch.odds.0[lane] * sums.0[lane];
            let second = self.total - sums.0[lane];
            u32::from(first * self.observed[1] >= second * self.observed[0])
        });
        self.as_large += is_as_large[batch.random_lanes.clone()].iter().sum::<u32>() as usize;
    }
}

impl Statistic for Ratio<'_> {
    type Part = Vec<Tally>;

    fn weight(first: &[f64; LANES], _total: f64, _shares: &[f64; LANES]) -> Lanes {
        Lanes(first.map(|weight| weight as f32))
    }

    fn part(
        &self,
        job: &Job,
        batches: &[Batch],
        sums: &dyn Fn(&Batch) -> Vec<Lanes>,
    ) -> Self::Part {
        let mut tallies = self.tallies[job.targets.clone()].to_vec();
        for batch in batches {
            let sums = sums(batch);
            if batch.number == 0 {
                let odds = f64::from(batch.odds.0[0]);
                let observed =
                    |(sum, total): (&Lanes, f64)| Tally::of_observed(sum.0[0].into(), total, odds);
                tallies = sums.iter().zip(self.totals(job)).map(observed).collect();
            }
            tallies.iter_mut().zip(&sums).for_each(|(tally, sum)| tally.count(sum, batch));
        }
        tallies
    }

    fn add(&mut self, targets: Range<usize>, _batches: &[Batch], part: Self::Part) {
        self.tallies[targets].copy_from_slice(&part);
    }
}

impl Ratio<'_> {
    /// The sum over both groups at each target of a job.
    fn totals(&self, job: &Job) -> impl Iterator<Item = f64> {
        job.tiles.iter().flat_map(|tile| {
            let mut totals = [0.0; OUTPUTS];
            for (&source, factors) in tile.sources.iter().zip(&tile.factors) {
                let weight = self.source_totals[source as usize];
                (0..OUTPUTS)
                    .for_each(|target| totals[target] += weight * f64::from(factors[target]));
            }
            totals
        })
    }
}
