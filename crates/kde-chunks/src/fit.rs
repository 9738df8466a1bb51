//! From options and chunks to a model: a census, a draw, and the passes that the rule then asks for.

use std::sync::Arc;

use kde_bandwidth::{Rule, Selection};
use kde_core::{Error, ErrorKind, Points, Result, Sample};
use kde_density::{FitOptions, Model, Population, SentinelScan, looks_like_code};
use kde_self_consistent::{AllRows, SelfConsistent, SelfConsistentOptions};
use kde_space::{Edge, Space};
use kde_statistics::{Serial, serial::Dependence};

use crate::all_rows::{ChunkedRows, RuleQueries};
use crate::chunk::{checked_sample, cut_open};
use crate::chunks::Chunks;
use crate::density::{ChunkDensity, notes_on_logs};
use crate::partial::Partial;
use crate::question::Question;
use crate::sums::ChunkedSums;

/// Above this dimension no rule for a diagonal matrix looks at correlations.
const MOST_CORRELATED_AXES: usize = 6;
/// In two dimensions the best bandwidth shrinks as n^(−1/(d + 4)).
const SHRINKAGE_ON_SURFACE: f64 = 1.0 / 6.0;

/// Fits a model to rows in chunks. Its density is a [`ChunkDensity`], or the self-consistent
/// estimate, which needs the rows no more.
pub fn fit(options: &FitOptions<'_>, chunks: &Chunks) -> Result<Model> {
    let d = chunks.dimensions();
    let control = &options.control;
    let mut rows = ChunkedRows::new(chunks.clone(), checked_space(options, d)?);
    let self_consistent = options.self_consistent_in(&rows.space)?;
    let given = options.given_bandwidth(d)?;
    // A given bandwidth needs no census, but default grids and the merged lattice use one.
    if given.is_none() || chunks.is_repeatable() {
        let ignores_tilt = self_consistent.is_some() || options.is_diagonal();
        let diagonal_only = given.is_some() || ignores_tilt && d > MOST_CORRELATED_AXES;
        rows.census = Some(rows.take_census(diagonal_only, &[], control)?);
    }
    if let Some(self_consistent) = self_consistent {
        return fit_self_consistent(options, &self_consistent, &rows);
    }
    let selection = match given {
        Some(given) => given,
        None => apply_rule(options, options.rule().unwrap_or_default(), &rows)?,
    };
    fit_kernels(options, selection, rows)
}

/// Fails as [`fit`] would on these options or this chunk, so that a caller can tell while it still
/// knows where the chunk came from.
pub fn check_chunk(
    options: &FitOptions<'_>,
    points: Points<'_>,
    weights: Option<&[f64]>,
    is_counted: bool,
) -> Result<()> {
    let space = checked_space(options, points.dimensions())?;
    match weights {
        None => space.check_rows(points, None),
        Some(_) => checked_sample(&space, points, weights, is_counted).map(drop),
    }
}

/// Checks every option before the first pass, which may take long, and returns the space.
fn checked_space(options: &FitOptions<'_>, dimensions: usize) -> Result<Space> {
    if options.has_row_scales() {
        let problem = "a bandwidth for each row needs all the rows at once, and not in chunks";
        return Err(Error::unsupported(problem));
    }
    if options.map.region.is_some() {
        return Err(Error::unsupported(
            "a study region needs all the rows at once, and not in chunks",
        ));
    }
    if options.weights.is_some() || options.counts.is_some() {
        return Err(Error::unsupported("give the weights or counts of chunks with each chunk"));
    }
    Points::new(&[], dimensions)?;
    options.tolerance()?;
    options.bandwidth.as_ref().map(|bandwidth| bandwidth.given(dimensions)).transpose()?;
    options.checked_adjust()?;
    let space = options.space(dimensions)?;
    options.self_consistent_in(&space)?;
    Ok(space)
}

fn fit_kernels(options: &FitOptions<'_>, selection: Selection, rows: ChunkedRows) -> Result<Model> {
    let Selection { matrix, mut notes } = selection;
    notes.extend(sentinel_notes(options, &rows)?);
    let space = rows.space.clone();
    let ranges = rows.census.as_ref().map(|census| census.ranges.clone());
    let user_kernel = options.user_kernel(matrix)?;
    let kernel = space.to_kernel_units(&user_kernel)?;
    let sums = ChunkedSums::new(rows, kernel.clone(), options.engine);
    let density = Arc::new(ChunkDensity::new(sums, options.serial));
    let mut model = Model::new(density, space).with_user_kernel(user_kernel);
    options.add_notes(&mut model, notes);
    let mut model = options.finish(model, |_| ranges.clone())?;
    if let Some(ranges) = ranges {
        let largest = |axis: usize| {
            let (low, high) = ranges[axis];
            low.abs().max(high.abs())
        };
        let notes = notes_on_logs(&kernel, &largest, model.context())?;
        options.add_notes(&mut model, notes);
    }
    Ok(model)
}

/// Sentinels are sought in a draw. That may take a pass, so it is done only if an end of some axis
/// looks like a code.
fn sentinel_notes(options: &FitOptions<'_>, rows: &ChunkedRows) -> Result<Vec<String>> {
    let ranges = rows.census.iter().flat_map(|census| &census.ranges);
    if !ranges.flat_map(|&(low, high)| [low, high]).any(looks_like_code) {
        return Ok(Vec::new());
    }
    let scan = SentinelScan {
        names: &options.names,
        kinds: &rows.space.kernel_kinds(),
        ..SentinelScan::new(rows.draw(&options.control)?.points())
    };
    Ok(scan.notes("axis"))
}

/// Applies a rule to all the rows, in as few passes as it allows.
fn apply_rule(options: &FitOptions<'_>, rule: Rule, rows: &ChunkedRows) -> Result<Selection> {
    let control = &options.control;
    let space = &rows.space;
    let census = rows.census()?;
    // These need only the moments, unless the rows must first be laid out flat.
    if matches!(rule, Rule::Scott | Rule::Silverman | Rule::Href) && !has_period(space) {
        return options.select_from_census(census, rule, space);
    }
    let draw = rows.draw(control)?;
    if rows.is_exhausted_by(draw) {
        let mut selection = options.select_bandwidth(draw, Population::Sample, space)?;
        selection.notes.extend(options.note_on_counts(draw, census.unit));
        return Ok(selection);
    }
    // Serial rows need the draw that keeps their order. For others, the order must not matter.
    if rule == Rule::Auto
        && Dependence::of(&*space.local_chart(draw)?, options.serial).is_none()
        && let Some(hashed) = rows.hashed_draw(control)?
    {
        let independent = FitOptions { serial: Serial::No, ..options.clone() };
        return apply_rule_by_draw(&independent, rule, rows, &Arc::new(hashed));
    }
    apply_rule_by_draw(options, rule, rows, draw)
}

/// Applies a rule to all the rows, of which `draw` holds only some.
fn apply_rule_by_draw(
    options: &FitOptions<'_>,
    rule: Rule,
    rows: &ChunkedRows,
    draw: &Arc<Sample>,
) -> Result<Selection> {
    let control = &options.control;
    let space = &rows.space;
    let census = rows.census()?;
    // A pass cannot project its rows onto the draw's chart, so on a curved space the rule sees the
    // draw alone, and its choice is carried over to the number of all the rows.
    if !space.is_flat() {
        let size = census.effective_len();
        if rule == Rule::Auto {
            return options.select_bandwidth(draw, Population::OfSize(size), space);
        }
        let Selection { matrix, notes } =
            options.select_bandwidth(draw, Population::Sample, space)?;
        let shrinkage = (draw.effective_len() / size).powf(SHRINKAGE_ON_SURFACE);
        return Ok(Selection { matrix: matrix.scaled(shrinkage)?, notes });
    }
    if !has_period(space) {
        let all = RuleQueries { rows, cuts: &[], census, control };
        return options.select_bandwidth(draw, Population::FullTable(&all), space);
    }
    // The chart of the draw leaves a gap in each period, and the middle of that is the cut.
    let cut_of = |(edge, (least, most)): (&Edge, (f64, f64))| {
        matches!(edge, Edge::Periodic(..)).then(|| 0.5 * (least + most - edge.cycle()))
    };
    let ranges = space.chart(draw)?.points().ranges();
    let cuts: Vec<_> = space.edges().iter().zip(ranges).map(cut_of).collect();
    let draw = Arc::new(cut_open(draw, space, &cuts)?.into_owned());
    let is_diagonal = census.scatter.len() == census.dimensions();
    let census = &rows.take_census(is_diagonal, &cuts, control)?;
    let all = RuleQueries { rows, cuts: &cuts, census, control };
    options.select_bandwidth(&draw, Population::FullTable(&all), space)
}

/// Whether some axis wraps around, as a longitude does.
fn has_period(space: &Space) -> bool {
    (0..space.dimensions()).any(|axis| space.period(axis).is_some())
}

fn fit_self_consistent(
    options: &FitOptions<'_>,
    self_consistent: &SelfConsistentOptions,
    rows: &ChunkedRows,
) -> Result<Model> {
    let control = &options.control;
    let census = rows.census()?;
    let draw = rows.draw(control)?;
    let runs = |query| match rows.ask(Question::Runs(query), control)? {
        Partial::Runs { runs, .. } => Ok(runs),
        _ => {
            let problem = "the rows lie in too many clusters for the self-consistent estimate; \
                           try `log_axis`, or a fixed kernel such as gaussian";
            Err(Error::new(ErrorKind::TooLarge, problem))
        }
    };
    let unit = census.unit;
    let all = AllRows {
        rows: census.rows,
        total_weight: census.total,
        effective_len: census.effective_len(),
        ranges: &census.ranges,
        mean: &census.mean(),
        scatter: &census.scatter,
        transform: &|query| rows.ask(Question::Transform { unit, query }, control)?.into_totals(),
        runs: &runs,
    };
    let all = (!rows.is_exhausted_by(draw)).then_some(all);
    let estimate = SelfConsistent::from_sample(draw, all, self_consistent, control)?;
    let notes = estimate.notes().to_vec();
    let mut model = Model::new(Arc::new(estimate), rows.space.clone());
    model.notes = notes;
    options.finish(model, |_| None)
}
