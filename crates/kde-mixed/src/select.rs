//! The bandwidth of a mixed table under a rule.
//!
//! The rule is first applied to the continuous columns alone, with all its guards against ties, edges
//! and serial rows. The leave-one-out likelihood then chooses each λ, and as much of the continuous
//! bandwidth as the rule leaves free:
//!
//! | Rule | Free beside each λ |
//! |---|---|
//! | `auto` | One factor, within the range that the categories can account for |
//! | `likelihood-cv` | The whole matrix |
//! | Any other | Nothing |

use std::sync::Arc;

use kde_bandwidth::{Bandwidth, Rule, Selection};
use kde_core::{Control, Points, Result, Sample};
use kde_density::{FitOptions, Population};
use kde_kernels::BandwidthMatrix;
use kde_statistics::draw::{probe, thinned};

use crate::columns::{MixedTable, discrete_axes, pick_axes};
use crate::combinations::Combinations;
use crate::given::GivenBandwidth;
use crate::kernel::DiscreteKernel;
use crate::likelihood::{Effort, Freedom, Likelihood, Optimum};

/// `likelihood-cv` is asked for the best likelihood, even if that is at a λ of nearly 0.
const THOROUGH: Effort =
    Effort { sources: 5000, targets: 5000, tolerance: 1e-6, least_strength: 1e-6 };
/// The other rules keep λ above about one row's share, so that no combination has a density of 0.
const QUICK: Effort = Effort { sources: 3000, targets: 1000, tolerance: 1e-5, least_strength: 1.0 };
/// With more continuous axes, `likelihood-cv` keeps the tilt that `auto` gave it.
const MOST_TILTED_AXES: usize = 12;
/// `auto` narrows the continuous bandwidth by no more than this factor.
const LEAST_FACTOR: f64 = 0.2;

/// The bandwidth that the rule of the `options` gives, before it is adjusted, and its notes. The
/// options are those of the table's continuous axes.
pub(crate) fn choose(
    options: &FitOptions<'_>,
    table: &MixedTable,
) -> Result<(GivenBandwidth, Vec<String>)> {
    let rule = options.rule().unwrap_or_default();
    let points = table.continuous_points();
    let space = options.space(points.dimensions())?;
    let placed = space.place_all(points);
    let placed = Points::trusted(&placed, points.dimensions());
    let sample = Arc::new(Sample::weighted_or_counted(placed, options.weights, options.counts)?);

    let first_rule = if rule == Rule::LikelihoodCv { Rule::Auto } else { rule };
    let unadjusted =
        FitOptions { bandwidth: Some(first_rule.into()), adjust: None, ..options.clone() };
    let first = match table.continuous_axes.is_empty() {
        true => None,
        false => Some(unadjusted.select_bandwidth(&sample, Population::Sample, &space)?),
    };
    let (start, mut notes) = match first {
        Some(Selection { matrix, notes, .. }) => (Some(matrix), notes),
        None => (None, Vec::new()),
    };
    notes.extend(options.note_on_counts(&sample, 1.0));

    let axes = discrete_axes(&table.space);
    let kernels = axes.iter().map(|&axis| DiscreteKernel::new(&table.space, axis, 0.0));
    let search = Search {
        rows: &joined_rows(
            &*space.chart(&sample)?,
            start.is_some(),
            Points::trusted(&table.discrete, axes.len()),
            &sample,
        )?,
        kernels: &kernels.collect::<Result<Vec<_>>>()?,
        start: start.as_ref(),
        control: &options.control,
    };
    if rule == Rule::LikelihoodCv {
        let freedom = match points.dimensions() {
            _ if options.isotropic || space.needs_round_kernel() => Freedom::AnyFactor,
            axes if options.is_diagonal() || axes > MOST_TILTED_AXES => Freedom::EachAxis,
            _ => Freedom::Matrix,
        };
        let (given, has_collapsed) = search.run(THOROUGH, &|_| freedom)?;
        if !has_collapsed {
            let note = (sample.written_len() > THOROUGH.sources).then(|| {
                format!(
                    "with categorical or ordered columns likelihood-cv is applied to about {} of \
                     the rows, and its bandwidth is scaled to the number of all of them",
                    THOROUGH.sources
                )
            });
            return Ok((given, note.into_iter().collect()));
        }
        notes.push(
            "likelihood-cv has no solution on these data, as happens with ties or few rows, so the \
             bandwidth is that of auto"
                .to_owned(),
        );
    }
    let (given, _) = search.run(QUICK, &|draw| match first_rule {
        Rule::Auto => factor_range(draw, axes.len()),
        _ => Freedom::Factor { least: 1.0, most: 1.0 },
    })?;
    Ok((given, notes))
}

/// The rows of the `sample` with the continuous values of its `chart`, if there are continuous axes,
/// and then their discrete values. `discrete` has every row that was given.
fn joined_rows(
    chart: &Sample,
    has_continuous: bool,
    discrete: Points<'_>,
    sample: &Sample,
) -> Result<Sample> {
    let d = if has_continuous { chart.dimensions() } else { 0 };
    let mut values = Vec::with_capacity(sample.len() * (d + discrete.dimensions()));
    for (continuous, row) in chart.points().rows().zip(sample.input_rows()) {
        values.extend(continuous[..d].iter().chain(discrete.row(row)));
    }
    sample.moved_to(Points::trusted(&values, d + discrete.dimensions()))
}

/// What the searches of one table share.
struct Search<'a> {
    /// The continuous axes, and then the discrete ones.
    rows: &'a Sample,
    kernels: &'a [DiscreteKernel],
    /// The first rule's bandwidth, if there are continuous axes.
    start: Option<&'a BandwidthMatrix>,
    control: &'a Control,
}

impl Search<'_> {
    /// The best bandwidth on a draw of the rows, scaled to all of them, and whether it has collapsed.
    fn run(
        &self,
        effort: Effort,
        freedom: &dyn Fn(&Sample) -> Freedom,
    ) -> Result<(GivenBandwidth, bool)> {
        // The probe is sorted, so the result does not depend on the order of the rows.
        let probe = probe(self.rows, self.rows.written_len())?;
        let draw = thinned(&probe, effort.sources)?;
        let d = self.rows.dimensions() - self.kernels.len();
        let drawn_share = (draw.effective_len() / self.rows.effective_len()).min(1.0);
        let shrinkage = drawn_share.powf((d as f64 + 4.0).recip());
        let start = self.start.map(|start| start.scaled(shrinkage.recip())).transpose()?;

        let likelihood =
            Likelihood::new(&draw, start, self.kernels, freedom(&draw), effort, self.control)?;
        let Optimum { matrix, strengths, has_collapsed } =
            self.control.timed("likelihood", || likelihood.maximise())?;
        let lambda = |(kernel, strength): (&DiscreteKernel, f64)| {
            kernel.with_strength(kernel.shrunk_strength(strength, shrinkage)).lambda()
        };
        let lambdas = self.kernels.iter().zip(strengths).map(lambda).collect();
        let continuous = match matrix.map(|matrix| matrix.scaled(shrinkage)).transpose()? {
            None => GivenBandwidth::OF_PLACEHOLDER,
            Some(matrix) if matrix.is_diagonal() => matrix.deviations().into(),
            Some(matrix) => Bandwidth::Covariance(matrix.covariance()),
        };
        Ok((GivenBandwidth { lambdas, continuous }, has_collapsed))
    }
}

/// The factors on the pooled bandwidth that the last so many `columns` of the `rows` can account for.
///
/// Among C equally common combinations, each has n/C rows, which calls for a kernel that is wider by
/// C^(1/(d+4)). Where the values vary less within a combination than in all, it may be narrower by
/// that ratio. The likelihood alone would widen without limit for long tails, and collapse on ties.
fn factor_range(rows: &Sample, columns: usize) -> Freedom {
    let d = rows.dimensions() - columns;
    let discrete = pick_axes(rows.points(), &Vec::from_iter(d..rows.dimensions()));
    let combinations = Combinations::new(Points::trusted(&discrete, columns));
    let groups = combinations.members();
    let weight_of = |members: &[usize]| members.iter().map(|&row| rows.weight(row)).sum::<f64>();
    let concentration: f64 =
        groups.iter().map(|members| (weight_of(members) / rows.total_weight()).powi(2)).sum();
    let most = concentration.powf(-(d as f64 + 4.0).recip()).max(1.0);
    if d == 0 || 2 * groups.len() > rows.len() {
        return Freedom::Factor { least: 1.0, most };
    }

    let squares = |members: &[usize], axis: usize| {
        let value = |row: usize| rows.points().row(row)[axis];
        let mean = members.iter().map(|&row| rows.weight(row) * value(row)).sum::<f64>()
            / weight_of(members);
        members.iter().map(|&row| rows.weight(row) * (value(row) - mean).powi(2)).sum::<f64>()
    };
    let all = Vec::from_iter(0..rows.len());
    let lost_freedom = (rows.len() - 1) as f64 / (rows.len() - groups.len()) as f64;
    let log_ratio = |axis: usize| {
        let within: f64 = groups.iter().map(|members| squares(members, axis)).sum();
        // A constant axis gives NaN, which `min` drops.
        0.5 * (lost_freedom * within / squares(&all, axis)).min(1.0).ln()
    };
    let ratio = ((0..d).map(log_ratio).sum::<f64>() / d as f64).exp();
    Freedom::Factor { least: ratio.max(LEAST_FACTOR), most }
}
