//! From rows to the accepted modes: survey the columns, lay the frame, and widen the band of
//! modes until the accepted ones lie well inside it.

use kde_core::{Control, Error, ErrorKind, Points, Result};

use super::column::{Column, Rows};
use super::frame::{Ends, Frame, Shear, Vector};
use super::gaps::Gaps;
use super::options::{Edge, ModeFilter, SelfConsistentOptions};
use super::regions::{Regions, extent_of};
use super::series::Series;
use super::verdict::{Evidence, short};
use crate::fourier::modes::{Band, MOST_AXES};
use crate::fourier::{CharacteristicFunction, Nufft};

/// The rows from which a column's rounding and scale are judged.
const SURVEYED: usize = 2048;
/// The highest mode of any one axis.
const HIGHEST: usize = 1 << 18;

pub struct Fitted {
    pub frame: Frame,
    pub series: Series,
    pub effective_len: f64,
    /// The range of the rows, if they are known.
    pub ranges: Option<Vec<(f64, f64)>>,
    pub notes: Vec<String>,
}

pub fn from_rows(rows: Rows, options: &SelfConsistentOptions, control: &Control) -> Result<Fitted> {
    let dimensions = rows.points.dimensions();
    if dimensions > MOST_AXES {
        return Err(Error::unsupported(format!(
            "the self-consistent estimate serves up to {MOST_AXES} axes, and the data have \
             {dimensions}; choose fewer columns, or use a fixed kernel such as gaussian"
        )));
    }
    options.check(dimensions)?;
    let mut notes = check_len(rows.effective_len)?;
    let edges: Vec<Edge> = (0..dimensions).map(|axis| options.edge(axis)).collect();
    let ranges = rows.points.ranges();
    let (mut caps, mut gaps) = ([f64::INFINITY; MOST_AXES], Vec::new());
    for (axis, (&range, &edge)) in ranges.iter().zip(&edges).enumerate() {
        check_column(rows.points, axis, range, edge)?;
        let (step, closed) = survey(rows, axis, range, edge, &mut notes)?;
        caps[axis] = 0.5 / step;
        gaps.push(closed);
    }

    let squeeze = |(x, gaps): (&f64, &Gaps)| gaps.squeeze(*x).0;
    let squeezed: Option<Vec<f64>> = (gaps.iter().any(|gaps| !gaps.runs.is_empty()))
        .then(|| rows.points.coordinates().iter().zip(gaps.iter().cycle()).map(squeeze).collect());
    let points = squeezed.as_deref().map_or(rows.points, |all| Points::trusted(all, dimensions));
    let spans = if squeezed.is_some() { points.ranges() } else { ranges.clone() };
    let search = Search { rows: Rows { points, ..rows }, caps, options, control };
    let shear = Shear::new(search.rows, &spans, &edges)?;

    let mut paddings = vec![options.padding_in(dimensions); dimensions];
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
            let (regions, starved) = (&regions, &starved[..]);
            let evidence =
                Evidence { regions, frame: &frame, caps: &caps, starved, rows: Some(rows) };
            let series = evidence.decide(options.filter, &mut notes)?;
            let effective_len = rows.effective_len;
            return Ok(Fitted { frame, series, effective_len, ranges: Some(ranges), notes });
        }
        flat.into_iter().for_each(|axis| paddings[axis] *= 2.0);
    }
}

pub fn from_sums(sums: &CharacteristicFunction, options: &SelfConsistentOptions) -> Result<Fitted> {
    let (modes, effective_len) = (sums.modes(), sums.effective_len());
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
    let evidence =
        Evidence { regions, frame: &frame, caps, starved: &[true; MOST_AXES], rows: None };
    let series = evidence.decide(options.filter, &mut notes)?;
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

fn check_column(points: Points, axis: usize, (least, most): (f64, f64), edge: Edge) -> Result<()> {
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
            "the column is constant at {least}, so it has no density; drop it, or use a fixed \
             kernel with a given bandwidth"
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
    axis: usize,
    (least, most): (f64, f64),
    edge: Edge,
    notes: &mut Vec<String>,
) -> Result<(f64, Gaps)> {
    let mut column = Column::new(rows, axis, SURVEYED);
    if column.values().len() < 3 {
        column = Column::new(rows, axis, usize::MAX);
    }
    if column.values().len() < 3 {
        let problem = format!(
            "the column only repeats the two values {least} and {most}, so it has no density; \
             drop it, or use a fixed kernel such as gaussian"
        );
        return Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis));
    }
    let step = column.step().unwrap_or(0.0);
    // The filter sees a feature with over 2/√n of the weight, and the kernel is then no wider.
    let share = (3.0 / rows.effective_len.sqrt()).clamp(0.05, 0.5);
    let width = 4.0 * column.finest_scale(share, step);
    // In one dimension modes are cheap, and a long range is left as it is.
    let affordable = if rows.points.dimensions() == 1 { 64.0 } else { 3.0 } * width;
    if matches!(edge, Edge::Periodic(..)) || width == 0.0 || most - least <= affordable {
        return Ok((step, Gaps::default()));
    }
    let gaps = Gaps::close(&Column::new(rows, axis, usize::MAX), width);
    if !gaps.runs.is_empty() {
        notes.push(format!(
            "axis {axis} has outliers or wide gaps; within a gap, the estimate is 0 farther than \
             {} from the data",
            short(gaps.margin)
        ));
    }
    Ok((step, gaps))
}

/// The search for a band that holds the accepted modes.
struct Search<'a> {
    rows: Rows<'a>,
    caps: Vector,
    options: &'a SelfConsistentOptions,
    control: &'a Control,
}

impl Search<'_> {
    /// The last regions, and the axes that wanted more modes than the budget allows.
    fn run(&self, frame: &Frame) -> Result<(Regions, Vec<bool>)> {
        let dimensions = frame.axes.len();
        // The band is this many times the accepted extent: the margin is where islands show up.
        let margin = [3, 3, 3, 2][dimensions - 1];
        let leap = [8, 3, 2, 2][dimensions - 1];
        // A pass over many rows costs more than a generous band does.
        let starts =
            if self.rows.points.len() < 10_000 { [512, 40, 20, 8] } else { [1024, 64, 24, 10] };
        let useful = |axis: usize, highest: usize| match frame.is_aligned() {
            true => {
                highest.min((self.caps[axis] / frame.phases.matrix[axis][axis]).ceil() as usize)
            }
            false => highest,
        };
        let first = |axis: usize| {
            let halved = dimensions == 2 && frame.axes[axis].ends != Ends::Open;
            useful(axis, starts[dimensions - 1] << usize::from(halved))
        };
        let first: Vec<usize> = (0..dimensions).map(first).collect();
        let mut highest = self.afford(&vec![1; dimensions], first);
        let decisive = match self.options.filter {
            ModeFilter::Islands => ModeFilter::Islands,
            _ => ModeFilter::Central,
        };
        loop {
            let regions = self.regions(frame, &highest)?;
            let extent = extent_of(&regions.accepted(decisive));
            let want = |axis: usize| match (extent[axis], highest[axis]) {
                (reach, now) if margin * reach <= now => now,
                (reach, now) if 5 * reach < 4 * now => {
                    useful(axis, margin * (reach + reach / 4 + 1))
                }
                (_, now) => useful(axis, leap * now),
            };
            let wanted: Vec<usize> = (0..dimensions).map(want).collect();
            let starved = wanted.iter().zip(&highest).map(|(wanted, now)| wanted > now).collect();
            let next = self.afford(&highest, wanted.clone());
            let is_worthwhile = next.iter().zip(&highest).any(|(next, now)| 10 * next > 11 * now);
            if next == highest || !(is_worthwhile || next == wanted) {
                return Ok((regions, starved));
            }
            highest = next;
        }
    }

    /// As much of the way from `now` to `wanted` as the budget allows.
    fn afford(&self, now: &[usize], mut wanted: Vec<usize>) -> Vec<usize> {
        wanted.iter_mut().for_each(|highest| *highest = HIGHEST.min(*highest));
        while Nufft::cells_for(&wanted) > self.options.max_cells as f64 && wanted != now {
            for (wanted, &now) in wanted.iter_mut().zip(now) {
                *wanted = now.max(*wanted - wanted.div_ceil(32));
            }
        }
        wanted
    }

    fn regions(&self, frame: &Frame, highest: &[usize]) -> Result<Regions> {
        self.control.explain(|| format!("self-consistent: transforming up to modes {highest:?}"));
        let (band, accuracy) = (Band::new(highest)?, self.options.accuracy);
        let spectrum = Series::of_rows(self.rows, band, frame, accuracy, self.control)?;
        Ok(Regions::new(spectrum, self.rows.effective_len, frame, &self.caps))
    }
}
