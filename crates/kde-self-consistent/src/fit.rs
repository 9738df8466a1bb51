//! From rows to the accepted modes: survey the columns, lay the frame, and search for the modes.

use kde_core::{Control, Error, ErrorKind, Points, Result};

use super::Edge;
use super::column::{Column, Rows};
use super::frame::{Frame, Shear};
use super::gaps::Gaps;
use super::options::SelfConsistentOptions;
use super::regions::{Regions, extent_of};
use super::search::Search;
use super::series::Series;
use super::verdict::{Evidence, short};
use super::whole::{AllRows, Placing, RunsQuery};
use crate::CharacteristicFunction;
use kde_fourier::{MOST_AXES, Phases};

/// The rows from which a column's rounding and scale are judged.
const SURVEYED: usize = 2048;

pub struct Fitted {
    pub frame: Frame,
    pub series: Series,
    pub effective_len: f64,
    /// The range of the rows, if they are known.
    pub ranges: Option<Vec<(f64, f64)>>,
    pub notes: Vec<String>,
}

/// With `all`, the `rows` are a draw of them.
pub fn from_rows(
    rows: Rows,
    all: Option<AllRows>,
    options: &SelfConsistentOptions,
    control: &Control,
) -> Result<Fitted> {
    let dimensions = rows.points.dimensions();
    if dimensions > MOST_AXES {
        return Err(Error::unsupported(format!(
            "the self-consistent estimate serves up to {MOST_AXES} axes, and the data have \
             {dimensions}; choose fewer columns, or use a fixed kernel such as gaussian"
        )));
    }
    options.check(dimensions)?;
    match attempt(rows, all, options, Spacing::Roomy, control) {
        Err(error) if error.kind() == ErrorKind::TooLarge => {
            attempt(rows, all, options, Spacing::Tight, control)
        }
        outcome => outcome,
    }
}

/// How much empty space is kept around and between the rows.
#[derive(Clone, Copy, PartialEq)]
enum Spacing {
    Roomy,
    /// For heavy tails that would pass the budget. Their kernel is narrow beside their range.
    Tight,
}

fn attempt(
    rows: Rows,
    all: Option<AllRows>,
    options: &SelfConsistentOptions,
    spacing: Spacing,
    control: &Control,
) -> Result<Fitted> {
    let dimensions = rows.points.dimensions();
    let mut notes = check_len(rows.effective_len)?;
    let edges: Vec<Edge> = (0..dimensions).map(|axis| options.edge(axis)).collect();
    let ranges = all.map_or_else(|| rows.points.ranges(), |all| all.ranges.to_vec());
    let mut caps = [f64::INFINITY; MOST_AXES];
    let mut gaps = Vec::new();
    for (axis, &range) in ranges.iter().enumerate() {
        check_column(rows.points, axis, range, options)?;
        let (step, closed) = survey(rows, all, axis, range, options, spacing, &mut notes)?;
        caps[axis] = 0.5 / step;
        gaps.push(closed);
    }

    let squeezed = Gaps::squeeze_all(&gaps, rows.points);
    let points = Points::trusted(&squeezed, dimensions);
    let span =
        |(range, gaps): (&(f64, f64), &Gaps)| (gaps.squeeze(range.0).0, gaps.squeeze(range.1).0);
    let spans: Vec<_> = ranges.iter().zip(&gaps).map(span).collect();
    let search = Search { rows: Rows { points, ..rows }, all, caps, options, control };
    let shear = Shear::new(search.rows, all, &gaps, &spans, &edges)?;

    let usual = if spacing == Spacing::Roomy { [2.0, 2.0, 1.5, 1.25][dimensions - 1] } else { 1.1 };
    let mut paddings = vec![options.padding.unwrap_or(usual); dimensions];
    loop {
        let frame = Frame::around(&shear, &gaps, &edges, &paddings)?;
        let (regions, starved) = search.run(&frame)?;
        // With few rows even the first mode can be too high to pass. A longer period lowers it.
        let extent = extent_of(&regions.accepted(options.filter));
        let is_flat = |&axis: &usize| {
            extent[axis] == 0 && frame.axes[axis].ends.fixed() != [true; 2] && paddings[axis] < 16.0
        };
        let flat: Vec<usize> = (0..dimensions).filter(is_flat).collect();
        if flat.is_empty() {
            let regions = &regions;
            let starved = &starved[..];
            let stands_for = all.map_or(1.0, |all| all.rows as f64 / rows.points.len() as f64);
            let evidence = Evidence {
                options,
                regions,
                frame: &frame,
                caps: &caps,
                starved,
                rows: Some(rows),
                stands_for,
            };
            let series = evidence.decide(&mut notes)?;
            let effective_len = rows.effective_len;
            return Ok(Fitted { frame, series, effective_len, ranges: Some(ranges), notes });
        }
        flat.into_iter().for_each(|axis| paddings[axis] *= 2.0);
    }
}

pub fn from_sums(sums: &CharacteristicFunction, options: &SelfConsistentOptions) -> Result<Fitted> {
    let modes = sums.modes();
    let effective_len = sums.effective_len();
    let dimensions = modes.highest().len();
    options.check(dimensions)?;
    if let Some(axis) = (0..dimensions).find(|&axis| options.edge(axis) != Edge::Open) {
        let problem = "a characteristic function's modes fix its box; fit the rows to use edges";
        return Err(Error::unsupported(problem).on_axis(axis));
    }
    let mut notes = check_len(effective_len)?;
    let frame = Frame::open(modes.phases(), dimensions);
    let spectrum = Series { band: modes.band().clone(), coefficients: sums.values()? };
    let caps = &[f64::INFINITY; MOST_AXES];
    let regions = &Regions::new(spectrum, effective_len, &frame, caps);
    let evidence = Evidence {
        options,
        regions,
        frame: &frame,
        caps,
        starved: &[true; MOST_AXES],
        rows: None,
        stands_for: 1.0,
    };
    let series = evidence.decide(&mut notes)?;
    Ok(Fitted { frame, series, effective_len, ranges: None, notes })
}

fn check_len(effective_len: f64) -> Result<Vec<String>> {
    let rows = short(effective_len);
    if !(effective_len >= 10.0) {
        let problem = format!(
            "the data count as {rows} rows, too few for the self-consistent estimate, which needs \
             at least 10; use a fixed kernel such as gaussian"
        );
        return Err(Error::new(ErrorKind::TooFewRows, problem));
    }
    let note =
        || format!("the data count as {rows} rows; below 100 a gaussian kernel often does better");
    Ok((effective_len < 100.0).then(note).into_iter().collect())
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
    if !(4.0 * (most - least)).is_normal() {
        return Err(Frame::out_of_range().on_axis(axis));
    }
    Ok(())
}

/// A column's rounding step, or 0, and its gaps.
fn survey(
    rows: Rows,
    all: Option<AllRows>,
    axis: usize,
    (least, most): (f64, f64),
    options: &SelfConsistentOptions,
    spacing: Spacing,
    notes: &mut Vec<String>,
) -> Result<(f64, Gaps)> {
    let kind = options.kind(axis);
    let mut column = Column::new(rows, axis, SURVEYED);
    if column.values().len() < 3 {
        column = Column::new(rows, axis, usize::MAX);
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
    // The filter sees a feature with over 2/√n of the weight, and the kernel is then no wider.
    let share = (3.0 / rows.effective_len.sqrt()).clamp(0.05, 0.5);
    let (scales, gain) = if spacing == Spacing::Roomy { (4.0, 1.5) } else { (1.0, 1.0) };
    let width = scales * column.finest_scale(share, step);
    // In one dimension modes are cheap, and a long range is left as it is.
    let affordable = if rows.points.dimensions() == 1 { 64.0 } else { 3.0 } * width;
    if matches!(options.edge(axis), Edge::Periodic(..))
        || width == 0.0
        || most - least <= affordable
    {
        return Ok((step, Gaps::default()));
    }
    let placing = Placing { gaps: Vec::new(), phases: Phases::identity() };
    let query = RunsQuery { placing, axis, width };
    let runs = match all {
        Some(all) => (all.runs)(query)?,
        None => query.answer(rows.points),
    };
    let gaps = Gaps::close(&runs, width, gain);
    if !gaps.runs.is_empty() {
        notes.push(format!(
            "axis {axis} has outliers or wide gaps; within a gap, the estimate is 0 farther than \
             {} from the data",
            kind.describe_length(gaps.margin)
        ));
    }
    Ok((step, gaps))
}
