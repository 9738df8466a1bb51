//! Cells over all the places where either of two densities is not negligible.
//!
//! Along each axis, the intervals that a model's kernels reach are cut at the ends of the other's.
//! Each piece gets equal cells, which are as fine as the narrower kernel on it needs.

use std::f64::consts::FRAC_PI_2;

use kde_core::{Grid, Result};
use kde_density::RowDensity;
use kde_mixed::DiscreteKernel;
use kde_space::{Coordinate, Space};

use crate::Kde;

/// Cells serve up to so many continuous axes.
const MOST_AXES: usize = 3;
/// The share of a kernel's mass that the cells may leave out.
const LOST_SHARE: f64 = 1e-7;
/// By dimension, the widths up to which rows are covered by one interval, and need no sort.
const MOST_WIDTHS_UNSORTED: [f64; MOST_AXES] = [4096.0, 256.0, 48.0];
/// An axis is taken to span at least so many widths, even under a kernel that is wider than it.
const FEWEST_WIDTHS: f64 = 4.0;
/// An ordered axis with more values is left to draws.
const MOST_LEVELS: f64 = 1e6;
/// The widths along each axis of a density that has no kernel.
const WIDTHS_WITHOUT_KERNEL: f64 = 32.0;

/// A stretch of one axis, in the kernel's coordinates.
#[derive(Debug, Clone, Copy)]
struct Piece {
    low: f64,
    high: f64,
    /// The width of the density's narrowest feature there.
    width: f64,
}

/// Where a density has its mass.
#[derive(Debug, Clone)]
pub struct Support {
    /// The rising and disjoint pieces of each continuous axis.
    axes: Vec<Vec<Piece>>,
    /// The rising values of each categorical or ordered axis.
    levels: Vec<Vec<f64>>,
}

/// The midpoint rule on a support.
pub struct Cells {
    /// In the kernel's coordinates.
    pub centres: Grid,
    /// The volume of each cell in those coordinates.
    pub volumes: Vec<f64>,
}

impl Support {
    /// `None` if cells cannot serve the model.
    pub fn of(model: &Kde) -> Option<Self> {
        let space = model.continuous_model().space();
        if space.dimensions() > MOST_AXES {
            return None;
        }
        if let Some(rows) = model.summed_rows() {
            let mut axes = pieces_of(rows, space);
            // A model with no continuous axis has a placeholder for one.
            axes.truncate(model.space().continuous_axes().len());
            return Some(Self { axes, levels: levels_of(model)? });
        }
        let piece = |(low, high): (f64, f64)| {
            vec![Piece { low, high, width: (high - low) / WIDTHS_WITHOUT_KERNEL }]
        };
        let bulk = model.as_model().density().bulk().ok()?;
        Some(Self { axes: bulk.into_iter().map(piece).collect(), levels: Vec::new() })
    }

    /// The support of either density.
    pub fn union(&self, other: &Self) -> Self {
        let of_axis = |(own, others): (&Vec<Piece>, &Vec<Piece>)| {
            let mut ends: Vec<f64> =
                own.iter().chain(others).flat_map(|p| [p.low, p.high]).collect();
            ends.sort_unstable_by(f64::total_cmp);
            ends.dedup();
            let mut pieces: Vec<Piece> = Vec::new();
            for (&low, &high) in ends.iter().zip(&ends[1..]) {
                let width = width_at(own, low).min(width_at(others, low));
                match pieces.last_mut() {
                    // The midpoint rule is far more exact on equal cells, which is worth a few more.
                    Some(last)
                        if last.high == low && (0.5..=2.0).contains(&(width / last.width)) =>
                    {
                        *last = Piece { low: last.low, high, width: width.min(last.width) };
                    }
                    _ if width.is_finite() => pieces.push(Piece { low, high, width }),
                    _ => {}
                }
            }
            pieces
        };
        let merged = |(own, others): (&Vec<f64>, &Vec<f64>)| {
            let mut levels = [&own[..], others].concat();
            levels.sort_unstable_by(f64::total_cmp);
            levels.dedup();
            levels
        };
        Self {
            axes: self.axes.iter().zip(&other.axes).map(of_axis).collect(),
            levels: self.levels.iter().zip(&other.levels).map(merged).collect(),
        }
    }

    /// The number of continuous axes.
    pub fn dimensions(&self) -> usize {
        self.axes.len()
    }

    /// The cells in each width with which there are about so many `cells` in all. It is 0 if floats
    /// are too coarse for any cells, as they are far from 0 under a narrow kernel.
    pub fn fineness_for(&self, cells: f64) -> f64 {
        const MOST_WIDTHS_FROM_ZERO: f64 = 1e11;
        let is_resolved = |piece: &Piece| {
            piece.low.abs().max(piece.high.abs()) < MOST_WIDTHS_FROM_ZERO * piece.width
        };
        if !self.axes.iter().all(|own| !own.is_empty() && own.iter().all(is_resolved)) {
            return 0.0;
        }
        let widths = |pieces: &Vec<Piece>| pieces.iter().map(Piece::widths).sum::<f64>();
        let features: f64 = self.axes.iter().map(widths).product();
        let levels: f64 = self.levels.iter().map(|own| own.len() as f64).product();
        (cells / levels / features).powf((self.axes.len().max(1) as f64).recip())
    }

    /// Cells of which at least `fineness` make a width.
    pub fn cells(&self, fineness: f64, space: &Space) -> Result<Cells> {
        let mut centres = Vec::new();
        let mut volumes = vec![1.0];
        let mut pieces = self.axes.iter();
        let mut levels = self.levels.iter();
        for axis in space.axes() {
            let (own_pieces, own_levels) = match axis.is_discrete() {
                true => (None, levels.next()),
                false => (pieces.next(), None),
            };
            let mut middles = own_levels.cloned().unwrap_or_default();
            let mut sizes = vec![1.0; middles.len()];
            for piece in own_pieces.into_iter().flatten() {
                let count = (piece.widths() * fineness).ceil();
                let step = (piece.high - piece.low) / count;
                for middle in (0..count as usize).map(|cell| piece.low + (cell as f64 + 0.5) * step)
                {
                    let is_latitude = axis.coordinate == Coordinate::Latitude;
                    middles.push(middle);
                    sizes.push(if is_latitude {
                        2.0 * middle.cos() * (0.5 * step).sin()
                    } else {
                        step
                    });
                }
            }
            volumes =
                volumes.iter().flat_map(|own| sizes.iter().map(move |size| own * size)).collect();
            centres.push(middles);
        }
        Ok(Cells { centres: Grid::from_axes(centres)?, volumes })
    }
}

impl Piece {
    fn widths(&self) -> f64 {
        ((self.high - self.low) / self.width).max(FEWEST_WIDTHS)
    }
}

/// What the kernels on these `rows` reach, in a space of at most three axes.
fn pieces_of(rows: &RowDensity, space: &Space) -> Vec<Vec<Piece>> {
    let points = rows.sample().points();
    let ranges = points.ranges();
    let bandwidth = rows.kernel.bandwidth();
    let (narrowest, widest) = rows.scale_range();
    let reach_in_deviations = widest * rows.kernel.reach(LOST_SHARE);
    // A tilt makes the kernel thinner along an axis than its marginal deviation.
    let (free_share, _) = bandwidth.least_free_share();
    let of_axis = |axis: usize| {
        let deviation = bandwidth.deviations()[axis];
        let width = deviation * narrowest * free_share.sqrt();
        let mut reach = deviation * reach_in_deviations;
        if space.axes()[axis].coordinate == Coordinate::Longitude {
            // Meridians are closest at the latitude nearest to a pole that a kernel reaches.
            let (south, north) = ranges[axis - 1];
            reach /= (south.abs().max(north.abs()) + reach).min(FRAC_PI_2).cos();
        }
        let (least, greatest) = ranges[axis];
        let spans = match (greatest - least) / width <= MOST_WIDTHS_UNSORTED[ranges.len() - 1] {
            true => vec![(least, greatest)],
            false => points.rows().map(|row| (row[axis], row[axis])).collect(),
        };
        reached_pieces(&spans, reach, width, space, axis)
    };
    (0..ranges.len()).map(of_axis).collect()
}

/// The values that a model reaches on each of its discrete axes, unless they are too many.
fn levels_of(model: &Kde) -> Option<Vec<Vec<f64>>> {
    let Some(columns) = model.mixed().map(|mixed| mixed.columns()) else { return Some(Vec::new()) };
    let of_column =
        |((&axis, kernel), (least, greatest)): ((&usize, &DiscreteKernel), (f64, f64))| {
            if !kernel.is_ordered() {
                return Some(model.space().categories(axis).to_vec());
            }
            let reach = (LOST_SHARE.ln() / kernel.lambda().ln()).ceil();
            let first = least.floor() - reach;
            let steps = greatest + reach - first;
            let values = (0..=steps as usize).map(|step| first + step as f64);
            (steps <= MOST_LEVELS).then(|| values.filter(|&value| kernel.supports(value)).collect())
        };
    columns
        .axes
        .iter()
        .zip(&columns.kernels)
        .zip(columns.values().ranges())
        .map(of_column)
        .collect()
}

/// The width of the piece that starts at or before `place` and ends after it, or else ∞.
fn width_at(pieces: &[Piece], place: f64) -> f64 {
    let piece = pieces.get(pieces.partition_point(|piece| piece.high <= place));
    piece.filter(|piece| piece.low <= place).map_or(f64::INFINITY, |piece| piece.width)
}

/// All of an axis that lies within `reach` of some `spans` of rows.
fn reached_pieces(
    spans: &[(f64, f64)],
    reach: f64,
    width: f64,
    space: &Space,
    axis: usize,
) -> Vec<Piece> {
    let extent = space.extent(axis);
    let (start, end) = extent.ends();
    let mut pieces = Vec::new();
    let mut add = |low: f64, high: f64| {
        pieces.push(Piece { low: low.max(start), high: high.min(end), width });
    };
    for &(least, greatest) in spans {
        // Longitudes may be given in another turn of the globe.
        let shift = extent.fold(least) - least;
        let low = least + shift - reach;
        let high = greatest + shift + reach;
        add(low, high);
        if let Some(period) = space.period(axis) {
            add(low + period, high + period);
            add(low - period, high - period);
        }
    }
    pieces.retain(|piece| piece.low <= piece.high);
    pieces.sort_unstable_by(|a, b| a.low.total_cmp(&b.low));
    pieces.dedup_by(|next, last| {
        let overlaps = next.low <= last.high;
        last.high = if overlaps { last.high.max(next.high) } else { last.high };
        overlaps
    });
    pieces
}
