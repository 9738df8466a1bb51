//! The bandwidth of a regression with categorical or ordered predictors.
//!
//! Each λ and each continuous bandwidth is chosen together with the others, so that the rows are best
//! predicted when they are left out. A predictor that tells nothing gets the largest λ, which pools its
//! categories. A rule for densities fixes the continuous bandwidth, and leaves only λ to the search.
//!
//! The unknowns are the logs of the continuous bandwidths, and then of the discrete kernels' strengths.

use std::cmp::Ordering;
use std::f64::consts::LN_2;

use kde_bandwidth::{Bandwidth, Rule};
use kde_core::{Points, Result, Sample, counts};
use kde_engine::Engine;
use kde_mixed::{Combinations, DiscreteColumns, DiscreteKernel, GivenBandwidth, MixedTable};

use crate::bandwidth::BANDWIDTHS_IN_A_PERIOD;
use crate::builder::RegressionBuilder;
use crate::model::Regression;

/// The most rows that are fitted to, and the most that are scored, in each trial.
const TRIAL_ROWS: (usize, usize) = (6000, 2000);
/// The same where there are many combinations, each of which costs a pass over the rows.
const TRIAL_ROWS_IF_MANY: (usize, usize) = (2000, 400);
const MANY_COMBINATIONS: usize = 200;
/// The accuracy of a trial's fits.
const TRIAL_RTOL: f64 = 1e-4;
/// A continuous bandwidth stays within this log of its start, and a strength within this of 1.
const WIDEST_LOG: f64 = 5.0;
const STRONGEST_LOG: f64 = 9.0;
/// The strength from which a search starts.
const FIRST_STRENGTH: f64 = 0.1;
/// The first step in the log of a strength. That in the log of a bandwidth is ln 2.
const FIRST_STRENGTH_STEP: f64 = 2.0;
/// An unknown is settled once its step has been halved so many times.
const HALVINGS: u32 = 4;
/// A step is taken only if it lowers the loss by this share.
const LEAST_GAIN: f64 = 1e-4;

/// The bandwidth that the rule of `builder` gives, before it is adjusted. Its domain is that of the
/// table's continuous axes.
pub(crate) fn choose(
    builder: &RegressionBuilder<'_>,
    table: &MixedTable,
    responses: &[f64],
    count: usize,
) -> Result<GivenBandwidth> {
    let is_free = matches!(builder.bandwidth, Bandwidth::Rule(Rule::Auto | Rule::Lscv));
    let first_bandwidth = match is_free {
        _ if table.continuous_axes.is_empty() => GivenBandwidth::OF_PLACEHOLDER,
        true => Rule::Nrd0.into(),
        false => builder.bandwidth.clone(),
    };
    let quiet = builder
        .clone()
        .adjust(1.0)
        .rtol(TRIAL_RTOL)
        .engine(Engine::Auto)
        .control(builder.control.quiet());
    let first = quiet.clone().bandwidth(first_bandwidth).fit_several(
        table.continuous_points(),
        responses,
        count,
    )?;
    let trials = Trials::new(quiet, &first, table, responses)?;

    let free_axes = if is_free { table.continuous_axes.len() } else { 0 };
    let space = &first.fitted.definition.space;
    let continuous = (0..free_axes).map(|axis| {
        // A local line bears a wider kernel than a density does.
        let start = (2.0 * first.bandwidth()[axis] / trials.shrinkage).ln();
        let widest = space
            .period(axis)
            .map_or(f64::INFINITY, |period| (period / BANDWIDTHS_IN_A_PERIOD).ln());
        Unknown::new(
            start.min(widest),
            LN_2,
            (start.min(widest) - WIDEST_LOG, widest.min(start + WIDEST_LOG)),
        )
    });
    let strength =
        Unknown::new(FIRST_STRENGTH.ln(), FIRST_STRENGTH_STEP, (-STRONGEST_LOG, STRONGEST_LOG));
    let unknowns = continuous.chain(trials.kernels.iter().map(|_| strength)).collect();

    // For rows that call for a kernel `shrinkage` times as wide as the trials' rows do.
    let bandwidth_at = |logs: &[f64], shrinkage: f64| -> Result<GivenBandwidth> {
        let (widths, strengths) = logs.split_at(free_axes);
        let lambda = |(kernel, log): (&DiscreteKernel, &f64)| {
            kernel.with_strength(kernel.shrunk_strength(log.exp(), shrinkage)).lambda()
        };
        let lambdas = trials.kernels.iter().zip(strengths).map(lambda).collect();
        let continuous = match widths {
            [] => Bandwidth::Covariance(
                first.kernel().bandwidth().scaled(shrinkage / trials.shrinkage)?.covariance(),
            ),
            _ => Bandwidth::PerAxis(widths.iter().map(|log| log.exp() * shrinkage).collect()),
        };
        Ok(GivenBandwidth { lambdas, continuous })
    };
    let best = compass_search(unknowns, &|logs| trials.loss(bandwidth_at(logs, 1.0)?))?;
    bandwidth_at(&best, trials.shrinkage)
}

/// A draw of the rows, on which bandwidths are tried.
struct Trials<'a> {
    builder: RegressionBuilder<'a>,
    table: &'a MixedTable,
    kernels: Vec<DiscreteKernel>,
    continuous: Vec<f64>,
    discrete: Vec<f64>,
    responses: Vec<f64>,
    /// The weights, or counts of 1.
    weights: Vec<f64>,
    /// The rows of the draw that are left out in turn.
    scored: Vec<usize>,
    /// The factor from a bandwidth for the draw to one for all the rows.
    shrinkage: f64,
}

impl<'a> Trials<'a> {
    /// `first` is any regression of all the rows on their continuous axes.
    fn new(
        builder: RegressionBuilder<'a>,
        first: &Regression,
        table: &'a MixedTable,
        responses: &[f64],
    ) -> Result<Self> {
        let sample: &Sample = first.fitted.definition.rows.sample();
        let axes =
            (0..table.space.dimensions()).filter(|axis| !table.continuous_axes.contains(axis));
        let kernels = axes
            .map(|axis| DiscreteKernel::new(&table.space, axis, 0.0))
            .collect::<Result<Vec<_>>>()?;
        let discrete = Points::trusted(&table.discrete, kernels.len());
        let are_many = Combinations::new(discrete).members().len() > MANY_COMBINATIONS;
        let (most_rows, most_scored) = if are_many { TRIAL_ROWS_IF_MANY } else { TRIAL_ROWS };

        let input_rows: Vec<usize> = sample.input_rows().collect();
        let responses = Points::trusted(responses, first.response_count());
        // The draw is from the table sorted and written out, so that neither the order of the rows
        // nor their counts can change it.
        let parts = [discrete, table.continuous_points(), responses];
        let values = |row: usize| parts.map(|part| part.row(input_rows[row]));
        let copy_weight = |row: usize| sample.given_weight(row) / sample.count(row);
        let key = |row: usize| (values(row), copy_weight(row));
        let mut sorted = Vec::from_iter(0..sample.len());
        sorted.sort_unstable_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal));
        let copies: Vec<f64> = sorted.iter().map(|&row| sample.count(row)).collect();
        let places = counts::spread_rows(&copies, most_rows);
        let drawn: Vec<usize> = places.into_iter().map(|place| sorted[place]).collect();
        let rows = || drawn.iter().map(|&row| input_rows[row]);
        let discrete = discrete.pick(rows());
        let drawn_share = drawn.len() as f64 / sample.written_len() as f64;
        Ok(Self {
            continuous: table.continuous_points().pick(rows()),
            responses: responses.pick(rows()),
            weights: drawn.iter().map(|&row| copy_weight(row)).collect(),
            scored: Points::trusted(&discrete, kernels.len()).spread_rows(most_scored).collect(),
            shrinkage: drawn_share.powf((table.continuous_axes.len() as f64 + 4.0).recip()),
            builder,
            table,
            kernels,
            discrete,
        })
    }

    /// The weighted sum of the squared leave-one-out residuals, each in its response's variance.
    fn loss(&self, bandwidth: GivenBandwidth) -> Result<f64> {
        let builder = self.builder.clone().bandwidth(bandwidth.continuous);
        let builder = match builder.counts {
            Some(_) => builder.counts(&self.weights[..]),
            None => builder.weights(&self.weights[..]),
        };
        let rows = self.weights.len();
        let points = Points::trusted(&self.continuous, self.continuous.len() / rows);
        let model = builder.fit_several(points, &self.responses, self.responses.len() / rows)?;
        let model = model.with_discrete(self.table.space.clone(), |space, sample| {
            DiscreteColumns::new(space, &bandwidth.lambdas, self.discrete.clone(), sample)
        })?;
        let discrete = model.discrete.as_ref().expect("it has just been given discrete predictors");
        let residuals = discrete.residuals_of(&model.fitted, &self.scored, &model.control)?;

        let unrolled = &model.fitted.unrolled;
        let of_response = |(residuals, (_, variance)): (Vec<f64>, (f64, f64))| {
            let squares = residuals
                .iter()
                .zip(&self.scored)
                .map(|(residual, &row)| unrolled.sample.weight(row) * residual * residual);
            if variance > 0.0 { squares.sum::<f64>() / variance } else { 0.0 }
        };
        Ok(residuals
            .into_iter()
            .zip(unrolled.responses.means_and_variances(&unrolled.sample))
            .map(of_response)
            .sum())
    }
}

/// One coordinate of a compass search.
#[derive(Clone, Copy)]
struct Unknown {
    value: f64,
    /// The next step, in the direction that last gained.
    step: f64,
    halvings: u32,
    range: (f64, f64),
}

impl Unknown {
    fn new(value: f64, step: f64, range: (f64, f64)) -> Self {
        Self { value, step, halvings: 0, range }
    }
}

/// A local minimum from values alone. Each unknown in turn steps either way, and halves its step if
/// neither gains.
fn compass_search(
    mut unknowns: Vec<Unknown>,
    loss: &dyn Fn(&[f64]) -> Result<f64>,
) -> Result<Vec<f64>> {
    let mut place: Vec<f64> = unknowns.iter().map(|unknown| unknown.value).collect();
    let mut least = loss(&place)?;
    while unknowns.iter().any(|unknown| unknown.halvings < HALVINGS) {
        'unknowns: for (index, unknown) in
            unknowns.iter_mut().enumerate().filter(|(_, unknown)| unknown.halvings < HALVINGS)
        {
            for step in [unknown.step, -unknown.step] {
                place[index] = (unknown.value + step).clamp(unknown.range.0, unknown.range.1);
                let found = if place[index] == unknown.value { least } else { loss(&place)? };
                if found < (1.0 - LEAST_GAIN) * least {
                    least = found;
                    unknown.value = place[index];
                    unknown.step = step;
                    continue 'unknowns;
                }
            }
            place[index] = unknown.value;
            unknown.step /= 2.0;
            unknown.halvings += 1;
        }
    }
    Ok(place)
}
