//! From rows to the accepted modes.
//!
//! 1. Survey each [`column`](mod@column) for its rounding step, and close its wide gaps.
//! 2. Choose a [`shear`], and pad the result into a period.
//! 3. [`search`] for a band of modes that holds the accepted [`regions`].
//! 4. Let the [`diagnosis`] turn those into the estimate's series, or into an error.

mod column;
mod diagnosis;
mod regions;
mod search;
mod shear;

use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_fourier::{MOST_AXES, PhaseMap};
use kde_space::Edge;

use crate::characteristic::CharacteristicFunction;
use crate::chunks::{AllRows, RowPlacement, RunsQuery};
use crate::fourier_sum::FourierSum;
use crate::messages::three_digits;
use crate::options::SelfConsistentOptions;
use crate::period::{GapMap, PeriodFrame};
use crate::rows::WeightedRows;
use column::ColumnSurvey;
use diagnosis::FitDiagnosis;
use regions::{ModeRegions, extent_of};
use search::BandSearch;
use shear::choose_shear;

/// The rows from which a column's rounding and scale are judged.
const SURVEYED_ROWS: usize = 2048;
/// Fewer effective rows are an error.
const FEWEST_ROWS: f64 = 10.0;
/// Fewer effective rows get a note.
const AMPLE_ROWS: f64 = 100.0;
/// A padding is doubled until it reaches this, while no mode but 0 passes along its axis.
const LONGEST_PADDING: f64 = 16.0;

// These decide when gaps are closed, and are empirical.
/// A column's finest scale is that of a feature with this over √n of the weight, within the limits.
/// The filter resolves one with over 2/√n, so the kernel is no wider than that.
const FEATURE_WEIGHT: f64 = 3.0;
const LEAST_FEATURE_SHARE: f64 = 0.05;
const MOST_FEATURE_SHARE: f64 = 0.5;
/// A range of up to this many closed gaps needs few modes as it is.
const AFFORDABLE_RANGE: f64 = 3.0;
/// The same in one dimension, where modes are cheap.
const AFFORDABLE_RANGE_ON_A_LINE: f64 = 64.0;

/// The result of a fit, before the shift and the clipping.
pub struct FittedModes {
    pub frame: PeriodFrame,
    /// κ·C on the accepted modes.
    pub fourier_sum: FourierSum,
    pub effective_len: f64,
    /// The range of the rows, if they are known.
    pub ranges: Option<Vec<(f64, f64)>>,
    pub notes: Vec<String>,
}

/// With `all`, the `rows` are a subsample of them.
pub fn from_rows(
    rows: WeightedRows,
    all: Option<AllRows>,
    options: &SelfConsistentOptions,
    control: &Control,
) -> Result<FittedModes> {
    let dimensions = rows.points.dimensions();
    if dimensions > MOST_AXES {
        return Err(Error::unsupported(format!(
            "the self-consistent estimate serves up to {MOST_AXES} axes, and the data have \
             {dimensions}; choose fewer columns, or use a fixed kernel such as gaussian"
        )));
    }
    options.check(dimensions)?;
    match fit_with_spacing(rows, all, options, ROOMY, control) {
        Err(error) if error.kind() == ErrorKind::TooLarge => {
            fit_with_spacing(rows, all, options, TIGHT, control)
        }
        outcome => outcome,
    }
}

/// How much empty space is kept around and between the rows. The values are empirical.
#[derive(Clone, Copy)]
struct EmptySpace {
    /// The period over the range of the data, in one to four dimensions.
    paddings: [f64; MOST_AXES],
    /// Gaps are closed to this many times the column's finest scale.
    gap_width: f64,
    /// They are left open unless closing them shrinks the range by this factor.
    least_gain: f64,
}

const ROOMY: EmptySpace =
    EmptySpace { paddings: [2.0, 2.0, 1.5, 1.25], gap_width: 4.0, least_gain: 1.5 };
/// For heavy tails that would pass the limit on memory. Their kernel is narrow beside their range.
const TIGHT: EmptySpace =
    EmptySpace { paddings: [1.1; MOST_AXES], gap_width: 1.0, least_gain: 1.0 };

fn fit_with_spacing(
    rows: WeightedRows,
    all: Option<AllRows>,
    options: &SelfConsistentOptions,
    spacing: EmptySpace,
    control: &Control,
) -> Result<FittedModes> {
    let dimensions = rows.points.dimensions();
    let mut notes = check_row_count(rows.effective_len)?;
    let edges: Vec<Edge> = (0..dimensions).map(|axis| options.edge(axis)).collect();
    let ranges = all.map_or_else(|| rows.points.ranges(), |all| all.ranges.to_vec());
    let mut nyquist = [f64::INFINITY; MOST_AXES];
    let mut gaps = Vec::new();
    for (axis, &range) in ranges.iter().enumerate() {
        check_column(rows.points, axis, range, options)?;
        let (step, closed) = survey_column(rows, all, axis, range, options, spacing, &mut notes)?;
        nyquist[axis] = 0.5 / step;
        gaps.push(closed);
    }

    let squeezed = GapMap::squeeze_all(&gaps, rows.points);
    let points = Points::trusted(&squeezed, dimensions);
    let span =
        |(range, gaps): (&(f64, f64), &GapMap)| (gaps.squeezed(range.0), gaps.squeezed(range.1));
    let spans: Vec<_> = ranges.iter().zip(&gaps).map(span).collect();
    let search =
        BandSearch { rows: WeightedRows { points, ..rows }, all, nyquist, options, control };
    let shear = choose_shear(search.rows, all, &gaps, &spans, &edges)?;

    let usual = spacing.paddings[dimensions - 1];
    let mut paddings = vec![options.padding.unwrap_or(usual); dimensions];
    loop {
        let frame = PeriodFrame::around(&shear, &gaps, &edges, &paddings)?;
        let (regions, wants_more) = search.run(&frame)?;
        // With few rows even the first mode can be too high to pass. A longer period lowers it.
        let extent = extent_of(&regions.accepted(options.filter));
        let is_flat = |&axis: &usize| {
            extent[axis] == 0
                && frame.axes[axis].ends.fixed() != [true; 2]
                && paddings[axis] < LONGEST_PADDING
        };
        let flat: Vec<usize> = (0..dimensions).filter(is_flat).collect();
        if flat.is_empty() {
            let rows_per_sampled_row =
                all.map_or(1.0, |all| all.rows as f64 / rows.points.len() as f64);
            let diagnosis = FitDiagnosis {
                options,
                regions: &regions,
                frame: &frame,
                nyquist: &nyquist,
                wants_more: &wants_more,
                rows: Some(rows),
                rows_per_sampled_row,
            };
            let fourier_sum = diagnosis.filtered_spectrum(&mut notes)?;
            let effective_len = rows.effective_len;
            return Ok(FittedModes {
                frame,
                fourier_sum,
                effective_len,
                ranges: Some(ranges),
                notes,
            });
        }
        flat.into_iter().for_each(|axis| paddings[axis] *= 2.0);
    }
}

/// Filters the modes that the caller chose, in the period that the caller chose.
pub fn from_characteristic(
    characteristic: &CharacteristicFunction,
    options: &SelfConsistentOptions,
) -> Result<FittedModes> {
    let modes = characteristic.modes();
    let effective_len = characteristic.effective_len();
    let dimensions = modes.highest().len();
    options.check(dimensions)?;
    if let Some(axis) = (0..dimensions).find(|&axis| options.edge(axis) != Edge::Open) {
        let problem = "a characteristic function's modes fix its box; fit the rows to use edges";
        return Err(Error::unsupported(problem).on_axis(axis));
    }
    let mut notes = check_row_count(effective_len)?;
    let frame = PeriodFrame::open(modes.phases(), dimensions);
    let spectrum =
        FourierSum { band: modes.band().clone(), coefficients: characteristic.values()? };
    let nyquist = &[f64::INFINITY; MOST_AXES];
    let regions = &ModeRegions::new(spectrum, effective_len, &frame, nyquist);
    let diagnosis = FitDiagnosis {
        options,
        regions,
        frame: &frame,
        nyquist,
        wants_more: &[true; MOST_AXES],
        rows: None,
        rows_per_sampled_row: 1.0,
    };
    let fourier_sum = diagnosis.filtered_spectrum(&mut notes)?;
    Ok(FittedModes { frame, fourier_sum, effective_len, ranges: None, notes })
}

/// Fails on too few rows, and returns the first notes.
fn check_row_count(effective_len: f64) -> Result<Vec<String>> {
    let rows = three_digits(effective_len);
    if !(effective_len >= FEWEST_ROWS) {
        let problem = format!(
            "the data count as {rows} rows, too few for the self-consistent estimate, which needs \
             at least {FEWEST_ROWS}; use a fixed kernel such as gaussian"
        );
        return Err(Error::new(ErrorKind::TooFewRows, problem));
    }
    let note = || {
        format!(
            "the data count as {rows} rows; below {AMPLE_ROWS} a gaussian kernel often does better"
        )
    };
    Ok((effective_len < AMPLE_ROWS).then(note).into_iter().collect())
}

fn check_column(
    points: Points,
    axis: usize,
    (least, most): (f64, f64),
    options: &SelfConsistentOptions,
) -> Result<()> {
    let edge = options.edge(axis);
    if let Edge::Bounded(low, high) = edge
        && (least < low || most > high)
        && let Some(row) = points.rows().position(|point| !(low..=high).contains(&point[axis]))
    {
        let value = points.row(row)[axis];
        let problem =
            format!("{value} is outside the bounds {low} to {high}; drop the row or widen them");
        return Err(Error::new(ErrorKind::OutsideDomain, problem).at_row(row).on_axis(axis));
    }
    if least == most {
        let problem = format!(
            "the column is constant at {}, so it has no density; drop it, or use a fixed kernel \
             with a given bandwidth",
            options.kind(axis).describe(least)
        );
        return Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis));
    }
    // The period, with its padding and mirror, must be a normal float too.
    if !(4.0 * (most - least)).is_normal() {
        return Err(PeriodFrame::out_of_range().on_axis(axis));
    }
    Ok(())
}

/// A column's rounding step, or 0, and its gaps.
fn survey_column(
    rows: WeightedRows,
    all: Option<AllRows>,
    axis: usize,
    (least, most): (f64, f64),
    options: &SelfConsistentOptions,
    spacing: EmptySpace,
    notes: &mut Vec<String>,
) -> Result<(f64, GapMap)> {
    let kind = options.kind(axis);
    let mut column = ColumnSurvey::new(rows, axis, SURVEYED_ROWS);
    if column.values().len() < 3 {
        column = ColumnSurvey::new(rows, axis, usize::MAX);
    }
    if column.values().len() < 3 {
        let problem = format!(
            "the column only repeats the two values {} and {}, so it has no density; \
             drop it, or use a fixed kernel such as gaussian",
            kind.describe(least),
            kind.describe(most)
        );
        return Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis));
    }
    let step = column.step().unwrap_or(0.0);
    let share =
        (FEATURE_WEIGHT / rows.effective_len.sqrt()).clamp(LEAST_FEATURE_SHARE, MOST_FEATURE_SHARE);
    let width = spacing.gap_width * column.finest_scale(share, step);
    let is_line = rows.points.dimensions() == 1;
    let affordable = if is_line { AFFORDABLE_RANGE_ON_A_LINE } else { AFFORDABLE_RANGE } * width;
    if matches!(options.edge(axis), Edge::Periodic(..))
        || width == 0.0
        || most - least <= affordable
    {
        return Ok((step, GapMap::default()));
    }
    let placing = RowPlacement { gaps: Vec::new(), phases: PhaseMap::identity() };
    let query = RunsQuery { placing, axis, width };
    let runs = match all {
        Some(all) => (all.runs)(query)?,
        None => query.answer(rows.points),
    };
    let gaps = GapMap::close(&runs, width, spacing.least_gain);
    if !gaps.runs.is_empty() {
        notes.push(format!(
            "axis {axis} has outliers or wide gaps; within a gap, the estimate is 0 farther than \
             {} from the data",
            kind.describe_length(gaps.margin)
        ));
    }
    Ok((step, gaps))
}
