//! The reduced set's own bandwidth: a multiple of the given one.
//!
//! J cannot choose it, since p holds each row's own kernel and J falls without end as the kernel
//! narrows.

use std::collections::BTreeMap;
use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample, Tolerance, counts};
use kde_engine::{At, Estimate, Request, RowSums, Scale, Targets};
use kde_kernels::ScaledKernel;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

use crate::active;
use crate::groups::{Cells, distinct, scramble};
use crate::options::Goal;
use crate::problem::{Aim, Engines, Mixture, Problem, mean_kernel, weighted_mean};

/// Rung r of the ladder multiplies the bandwidth by 2^(r/4).
const RUNGS_PER_DOUBLING: f64 = 4.0;
const LOWEST_RUNG: i32 = -8;
const FIRST_RUNG: i32 = 4;
const HIGHEST_RUNG: i32 = 24;
const FOLDS: usize = 5;
/// With this many rows held out, further folds add little but time.
const ENOUGH_HELD_OUT: usize = 400_000;
const LEAST_ROWS: usize = 2 * FOLDS;
const TRIAL_GAP: f64 = 1e-4;
const MOST_TRIAL_CANDIDATES: usize = 20_000;
/// A bandwidth that keeps more rows than this is not a reduction worth its time.
const MOST_TRIAL_ROWS: usize = 1500;
const LEAST_DRAWS: usize = 16_000;
const MOST_DRAWS: usize = 100_000;

/// The factor on the bandwidth, and what the user should know about it.
pub(crate) struct Choice {
    pub factor: f64,
    pub note: Option<String>,
}

/// The factor that `goal` asks for.
pub(crate) fn choose(
    goal: Goal,
    sums: &dyn RowSums,
    kernel: &ScaledKernel,
    engines: Engines<'_>,
    audience: &Control,
) -> Result<Choice> {
    match goal {
        Goal::SameBandwidth | Goal::Error(_) | Goal::Size(_) => {
            Ok(Choice { factor: 1.0, note: None })
        }
        _ if distinct(sums.sample(), LEAST_ROWS - 1).is_some() => {
            let note =
                format!("the bandwidth is kept: choosing one needs {LEAST_ROWS} distinct rows");
            Ok(Choice { factor: 1.0, note: Some(note) })
        }
        Goal::HeldOut => by_held_out_rows(sums.sample(), kernel, engines, audience),
        Goal::CrossEntropy => by_cross_entropy(sums, kernel, engines, audience),
    }
}

/// The factor with the least integrated squared error, as estimated from held-out rows.
fn by_held_out_rows(
    sample: &Sample,
    kernel: &ScaledKernel,
    engines: Engines<'_>,
    audience: &Control,
) -> Result<Choice> {
    let rows = sample.written_len();
    let used = (FOLDS * ENOUGH_HELD_OUT).div_ceil(rows).min(FOLDS);
    let folds =
        (0..used).map(|fold| Fold::new(sample, fold, engines)).collect::<Result<Vec<_>>>()?;
    // A held-out row with a tie among the others rewards a spike, so ties allow no narrowing.
    let is_tied = distinct(sample, rows - rows / 20 - 1).is_some();
    descend(if is_tied { 0 } else { LOWEST_RUNG }, audience, |factor| {
        let trial = scaled(kernel, factor)?;
        let losses = engines.control.map("", &folds, |fold| fold.loss(&trial, engines))?;
        let unit = factor.powi(-(kernel.dimensions() as i32));
        Ok(losses.into_iter().sum::<Option<f64>>().map(|loss| loss * unit))
    })
}

/// The factor with the least cross-entropy of the reduced estimate against the full one.
fn by_cross_entropy(
    sums: &dyn RowSums,
    kernel: &ScaledKernel,
    engines: Engines<'_>,
    audience: &Control,
) -> Result<Choice> {
    if kernel.kernel().is_compact() {
        let problem = "a compact kernel makes the cross-entropy infinite";
        return Err(Error::unsupported(format!(
            "{problem}; choose the bandwidth by held-out rows"
        )));
    }
    let draws = draws(sums.sample(), kernel)?;
    descend(LOWEST_RUNG, audience, |factor| {
        let trial = scaled(kernel, factor)?;
        fit(sums, &trial, engines, |problem, mixture| {
            let reduced = (engines.prepare)(mixture.sample(problem.points)?);
            let estimate = Estimate::new(&*reduced, &trial, Tolerance::default(), engines.control);
            Ok(-weighted_mean(&draws, &estimate.evaluate(At::Points(draws.points()), Scale::Log)?))
        })
    })
}

pub(crate) fn scaled(kernel: &ScaledKernel, factor: f64) -> Result<ScaledKernel> {
    kernel.with_bandwidth(kernel.bandwidth().scaled(factor)?)
}

/// Walks the ladder until no rung within a doubling of the best, at half-doublings, nor either of
/// its neighbours, is better. `loss` gives `None` for a factor that keeps too many rows.
fn descend(
    lowest: i32,
    audience: &Control,
    loss: impl Fn(f64) -> Result<Option<f64>>,
) -> Result<Choice> {
    let factor = |rung: i32| (f64::from(rung) / RUNGS_PER_DOUBLING).exp2();
    let mut losses = BTreeMap::new();
    let mut floor = lowest;
    let mut best = FIRST_RUNG;
    let task = audience.task("bandwidth of the reduced set", 12);
    loop {
        let steps: &[i32] = if best % 2 == 0 { &[0, 2, -2, 4, -4, 1, -1] } else { &[0] };
        let is_open =
            |rung: &i32| (floor..=HIGHEST_RUNG).contains(rung) && !losses.contains_key(rung);
        let Some(rung) = steps.iter().map(|step| best + step).find(is_open) else { break };
        let found = loss(factor(rung))?;
        audience.explain(|| match found {
            Some(loss) => {
                format!("reduced set at {:.3} × the bandwidth: loss {loss:.7e}", factor(rung))
            }
            None => format!("reduced set at {:.3} × the bandwidth: too many rows", factor(rung)),
        });
        task.advance(1)?;
        match found {
            Some(loss) => drop(losses.insert(rung, loss)),
            None => floor = rung + 1,
        }
        let allowed = losses.range(floor..).min_by(|a, b| a.1.total_cmp(b.1));
        best = allowed.map_or((rung + 2).min(HIGHEST_RUNG), |(&rung, _)| rung);
    }
    let reason = match best {
        HIGHEST_RUNG => Some("the widest that is tried; start from a wider one".into()),
        _ if best > floor => None,
        _ if floor > lowest => Some(format!(
            "since a narrower one keeps over {MOST_TRIAL_ROWS} rows; compress to an error to keep \
             more detail"
        )),
        _ if lowest == 0 => Some("since rows repeat, and would favour spikes".into()),
        _ => Some("the narrowest that is tried; start from a narrower one".into()),
    };
    let factor = factor(best);
    let tell =
        |why: String| format!("the reduced set's bandwidth is {factor:.2} × the full one, {why}");
    Ok(Choice { factor, note: reason.map(tell) })
}

/// Solves on one row of each small cell, and measures the result. `None` if it keeps too many.
fn fit(
    sums: &dyn RowSums,
    kernel: &ScaledKernel,
    engines: Engines<'_>,
    measure: impl FnOnce(&Problem, &Mixture) -> Result<f64>,
) -> Result<Option<f64>> {
    let points = sums.sample().points();
    let d = kernel.dimensions();
    let mut rows = Cells::fine(kernel, points).lowest(|_| 0.0);
    if rows.len() > MOST_TRIAL_CANDIDATES {
        // Rows drawn evenly, unlike cells, are dense where the weight is.
        rows = points.spread_rows(MOST_TRIAL_CANDIDATES).collect();
    }
    let coordinates = points.pick(rows);
    let candidates = Some(Points::trusted(&coordinates, d));
    let problem = Problem::new(sums, candidates, kernel, Aim::Gap(TRIAL_GAP), engines)?;
    let found = active::try_within(&problem, TRIAL_GAP, MOST_TRIAL_ROWS)?;
    found.map(|mixture| measure(&problem, &mixture)).transpose()
}

/// One split of the rows.
struct Fold {
    training: Box<dyn RowSums>,
    held_out: Sample,
    /// The held-out share of the weight.
    share: f64,
}

impl Fold {
    fn new(sample: &Sample, fold: usize, engines: Engines<'_>) -> Result<Self> {
        let mut dealt = 0;
        let mut held_weights = Vec::with_capacity(sample.len());
        let mut training_weights = Vec::with_capacity(sample.len());
        for row in 0..sample.len() {
            let copies = sample.count(row) as u64;
            let held = dealt_to(fold, dealt + copies) - dealt_to(fold, dealt);
            held_weights.push(sample.copy_weight(row) * held as f64);
            training_weights.push(sample.copy_weight(row) * (copies - held) as f64);
            dealt += copies;
        }
        let part = |weights: &[f64]| Sample::new(sample.points(), Some(weights));
        let held_out = part(&held_weights)?;
        let share = held_out.total_weight() * held_out.weight_unit() / sample.total_weight();
        Ok(Self {
            training: (engines.prepare)(Arc::new(part(&training_weights)?)),
            held_out,
            share,
        })
    }

    /// This fold's part of ∫f² − 2·mean f(held out), over the integral of the squared kernel.
    fn loss(&self, kernel: &ScaledKernel, engines: Engines<'_>) -> Result<Option<f64>> {
        fit(&*self.training, kernel, engines, |problem, mixture| {
            let energy = problem.terms(mixture)?.energy;
            let reduced = (engines.prepare)(mixture.sample(problem.points)?);
            let height = (kernel.log_peak() - problem.overlap.log_peak()).exp();
            let mut request = Request::new(kernel, Targets::Points(self.held_out.points()), 1e-6);
            request.accuracy.log_atol = (1e-7 * energy / height).ln();
            let densities = mean_kernel(&*reduced, &request, height, engines.control)?;
            Ok(self.share * (energy - 2.0 * weighted_mean(&self.held_out, &densities.values)))
        })
    }
}

/// How many of the first `rows` go to a fold. Each run of rows is dealt round the folds from a
/// random start, so no fold is empty, and none follows a cycle in the table.
fn dealt_to(fold: usize, rows: u64) -> u64 {
    let folds = FOLDS as u64;
    let whole_runs = rows / folds;
    let first_fold = (scramble(whole_runs) >> 40) % folds;
    let turn = (fold as u64 + folds - first_fold) % folds;
    whole_runs + u64::from(turn < rows % folds)
}

/// Weighted draws that stand for the full estimate: rows, moved both ways by normal noise with the
/// kernel's covariance. Fixed offsets would not do, since a narrow kernel can fit those.
fn draws(sample: &Sample, kernel: &ScaledKernel) -> Result<Sample> {
    kde_core::memory::check_matrices(
        1,
        sample.dimensions(),
        "the choice of a bandwidth by cross-entropy",
    )?;
    let d = sample.dimensions();
    let factor = kernel.bandwidth().factor();
    let rows: Vec<usize> = match sample.counts() {
        Some(counts) => counts::spread_rows(counts, MOST_DRAWS / 2),
        None => sample.points().spread_rows(MOST_DRAWS / 2).collect(),
    };
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut coordinates = Vec::new();
    let mut weights = Vec::new();
    for row in rows.repeat(LEAST_DRAWS.div_ceil(2 * rows.len())) {
        let noise: Vec<f64> = (0..d).map(|_| StandardNormal.sample(&mut random)).collect();
        let offset = |line: &[f64]| line.iter().zip(&noise).map(|(l, z)| l * z).sum::<f64>();
        for sign in [-1.0, 1.0] {
            let axes = sample.points().row(row).iter().zip(factor.chunks(d));
            coordinates.extend(axes.map(|(x, line)| x + sign * offset(line)));
            weights.push(sample.copy_weight(row));
        }
    }
    Sample::new(Points::new(&coordinates, d)?, Some(&weights))
}
