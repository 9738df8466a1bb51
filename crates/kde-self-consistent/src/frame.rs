//! The period of the Fourier sum, and how it lies over the data's axes.
//!
//! A point is first squeezed along each axis ([`Gaps`]) and then mapped to phases ([`Phases`]).

use std::array::from_fn;

use kde_core::{Error, ErrorKind, Result};

use super::Edge;
use super::column::Rows;
use super::gaps::Gaps;
use super::whole::{AllRows, Placing, RunsQuery};
use kde_fourier::{MOST_AXES, Phases};

pub type Vector = [f64; MOST_AXES];
/// The squeezed offset from the centre of each axis that a conditional holds fixed.
pub type Given = [Option<f64>; MOST_AXES];
pub type Matrix = [Vector; MOST_AXES];

#[derive(Debug, Clone, PartialEq)]
pub struct Frame {
    pub axes: Vec<Axis>,
    /// Only open axes are sheared, and only by one another.
    pub phases: Phases,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Axis {
    pub ends: Ends,
    pub gaps: Gaps,
    /// The density is 0 beyond these, which are in the data's units.
    pub limits: (f64, f64),
}

/// A bound is a mirror at phase 0, so the data fill half of the period.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ends {
    Open,
    Above,
    Below,
    Between,
    Periodic,
}

impl Ends {
    pub const ALL: [Self; 5] =
        [Self::Open, Self::Above, Self::Below, Self::Between, Self::Periodic];

    pub fn phases(self) -> (f64, f64) {
        match self {
            Self::Open => (-0.5, 0.5),
            Self::Above | Self::Between => (0.0, 0.5),
            Self::Below => (-0.5, 0.0),
            Self::Periodic => (0.0, 1.0),
        }
    }

    pub fn is_mirrored(self) -> bool {
        matches!(self, Self::Above | Self::Below | Self::Between)
    }

    /// Whether the low and the high end are set by the caller, and not by padding.
    pub fn fixed(self) -> [bool; 2] {
        [!matches!(self, Self::Open | Self::Below), !matches!(self, Self::Open | Self::Above)]
    }
}

/// Takes from each axis what the axes before it predict, and where the rows then lie.
pub struct Shear {
    pub phases: Phases,
    pub ranges: Vec<(f64, f64)>,
}

impl Shear {
    /// Shears the open axes if that at least halves the volume to cover; otherwise none, since a
    /// sum along the data's own axes is quicker on grids. Fails on collinear axes.
    ///
    /// The `rows` and `ranges` are squeezed by the `gaps`. With `all`, the rows are a draw of them.
    pub fn new(
        rows: Rows,
        all: Option<AllRows>,
        gaps: &[Gaps],
        ranges: &[(f64, f64)],
        edges: &[Edge],
    ) -> Result<Self> {
        let dimensions = ranges.len();
        let phases = Phases::identity();
        let mut shear = Self { phases, ranges: ranges.to_vec() };
        if dimensions == 1 {
            return Ok(shear);
        }
        let (mean, covariance) = match all {
            Some(all) if gaps.iter().all(|gaps| gaps.runs.is_empty()) => {
                let padded = |values: &[f64]| from_fn(|axis| *values.get(axis).unwrap_or(&0.0));
                let line = |axis: usize| all.scatter.chunks(dimensions).nth(axis).unwrap_or(&[]);
                (padded(all.mean), from_fn(|axis| padded(line(axis))))
            }
            _ => moments(rows, ranges),
        };
        let among = |wanted: fn(Edge) -> bool| -> Vec<usize> {
            (0..dimensions).filter(|&axis| wanted(edges[axis])).collect()
        };
        let straight = among(|edge| !matches!(edge, Edge::Periodic(..)));
        let (_, left) = decorrelate(&covariance, &straight);
        if let Some(&axis) = straight.iter().find(|&&axis| !(left[axis] > 1e-13)) {
            let problem = "the column is collinear with those before it, so the rows have no \
                           density; drop it, or use a fixed kernel with a given bandwidth";
            return Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis));
        }
        let open = among(|edge| edge == Edge::Open);
        let (matrix, left) = decorrelate(&covariance, &open);
        if left.iter().product::<f64>().sqrt() > 0.5 {
            return Ok(shear);
        }
        let width = |axis: usize| ranges[axis].1 - ranges[axis].0;
        for &axis in &open {
            shear.phases.centre[axis] = mean[axis];
            for other in 0..axis {
                shear.phases.matrix[axis][other] = matrix[axis][other] * width(axis) / width(other);
            }
            let extent = |gaps: &[Gaps]| {
                let placing = Placing { gaps: gaps.to_vec(), phases: shear.phases.clone() };
                RunsQuery { placing, axis, width: f64::MAX }
            };
            shear.ranges[axis] = match all {
                _ if axis == open[0] => (ranges[axis].0 - mean[axis], ranges[axis].1 - mean[axis]),
                Some(all) => (all.runs)(extent(gaps))?[0].into(),
                None => extent(&[]).answer(rows.points)[0].into(),
            };
        }
        Ok(shear)
    }
}

/// The mean, and the covariance in units of the ranges, which cannot overflow.
fn moments(rows: Rows, ranges: &[(f64, f64)]) -> (Vector, Matrix) {
    let mut mean = [0.0; MOST_AXES];
    let mut covariance = [[0.0; MOST_AXES]; MOST_AXES];
    let unit: Vec<f64> = ranges.iter().map(|(low, high)| 1.0 / (high - low)).collect();
    let points = || rows.points.rows().enumerate();
    for (a, &(low, high)) in ranges.iter().enumerate() {
        let sum: f64 = points().map(|(row, x)| rows.weight(row) * ((x[a] - low) * unit[a])).sum();
        mean[a] = low + sum / rows.total_weight * (high - low);
        for b in 0..=a {
            let offset = |x: &[f64], axis: usize| (x[axis] - mean[axis]) * unit[axis];
            let products = points().map(|(row, x)| rows.weight(row) * offset(x, a) * offset(x, b));
            covariance[a][b] = products.sum();
            covariance[b][a] = covariance[a][b];
        }
    }
    (mean, covariance)
}

/// The unit lower triangle that makes `axes` uncorrelated, and the share of each variance left.
pub fn decorrelate(covariance: &Matrix, axes: &[usize]) -> (Matrix, Vector) {
    let mut matrix = Phases::identity().matrix;
    let mut left = [1.0; MOST_AXES];
    let mut rest = *covariance;
    for (done, &pivot) in axes.iter().enumerate() {
        left[pivot] = rest[pivot][pivot] / covariance[pivot][pivot];
        for &axis in &axes[done + 1..] {
            let slope = rest[axis][pivot] / rest[pivot][pivot];
            for other in 0..MOST_AXES {
                rest[axis][other] -= slope * rest[pivot][other];
                matrix[axis][other] -= slope * matrix[pivot][other];
            }
        }
    }
    (matrix, left)
}

impl Frame {
    /// Pads the sheared ranges. A bound that the padded range does not reach needs no mirror.
    pub fn around(shear: &Shear, gaps: &[Gaps], edges: &[Edge], paddings: &[f64]) -> Result<Self> {
        let mut frame = Self { axes: Vec::new(), phases: shear.phases.clone() };
        let mut moves = [0.0; MOST_AXES];
        for (axis, &(least, most)) in shear.ranges.iter().enumerate() {
            let pad = 0.5 * (paddings[axis] - 1.0) * (most - least);
            let (from, to) = (least - pad, most + pad);
            let limits = edges[axis].ends();
            let low = gaps[axis].squeeze(limits.0).0;
            let high = gaps[axis].squeeze(limits.1).0;
            let (ends, middle, period) = match (edges[axis], low > from, high < to) {
                (Edge::Periodic(..), ..) => (Ends::Periodic, low, high - low),
                (_, true, true) => (Ends::Between, low, 2.0 * (high - low)),
                (_, true, false) => (Ends::Above, low, 2.0 * (to - low)),
                (_, false, true) => (Ends::Below, high, 2.0 * (high - from)),
                (_, false, false) => (Ends::Open, 0.5 * from + 0.5 * to, to - from),
            };
            if !(period.is_normal() && period.recip().is_normal()) {
                return Err(Self::out_of_range().on_axis(axis));
            }
            let predicted = (0..axis).map(|other| shear.phases.matrix[axis][other] * moves[other]);
            moves[axis] = middle - predicted.sum::<f64>();
            frame.phases.centre[axis] += moves[axis];
            frame.phases.matrix[axis].iter_mut().for_each(|entry| *entry /= period);
            frame.axes.push(Axis { ends, gaps: gaps[axis].clone(), limits });
        }
        frame.tighten_limits();
        Ok(frame)
    }

    /// One period about the centre, with no bounds or gaps.
    pub fn open(phases: Phases, dimensions: usize) -> Self {
        let limits = (f64::NEG_INFINITY, f64::INFINITY);
        let axis = Axis { ends: Ends::Open, gaps: Gaps::default(), limits };
        let mut frame = Self { axes: vec![axis; dimensions], phases };
        frame.tighten_limits();
        frame
    }

    pub fn out_of_range() -> Error {
        let problem = "the spread or the density is beyond the range of a float; rescale the data";
        Error::new(ErrorKind::TooLarge, problem)
    }

    /// Draws the open ends in to the box around the period.
    pub fn tighten_limits(&mut self) {
        let reach = self
            .sides(&[None; MOST_AXES])
            .map(|row| 0.5 * row.iter().map(|x| x.abs()).sum::<f64>());
        for (index, axis) in self.axes.iter_mut().enumerate() {
            let end =
                |sign: f64| axis.gaps.restore(self.phases.centre[index] + sign * reach[index]);
            let [fixed_low, fixed_high] = axis.ends.fixed();
            let low = if fixed_low { axis.limits.0 } else { axis.limits.0.max(end(-1.0)) };
            let high = if fixed_high { axis.limits.1 } else { axis.limits.1.min(end(1.0)) };
            axis.limits = (low, high);
        }
    }

    fn is_aligned_on(&self, axis: usize) -> bool {
        self.phases.matrix[axis][..axis].iter().all(|&entry| entry == 0.0)
    }

    pub fn is_aligned(&self) -> bool {
        (0..self.axes.len()).all(|axis| self.is_aligned_on(axis))
    }

    /// What turns a sum of mean 1 into a density.
    pub fn jacobian(&self) -> f64 {
        let factor = |(index, axis): (usize, &Axis)| {
            self.phases.matrix[index][index] * if axis.ends.is_mirrored() { 2.0 } else { 1.0 }
        };
        self.axes.iter().enumerate().map(factor).product()
    }

    /// A coordinate's squeezed offset from the centre, or `None` where the density is 0.
    #[inline]
    pub fn offset(&self, index: usize, x: f64) -> Option<f64> {
        let axis = &self.axes[index];
        let (squeezed, is_kept) = axis.gaps.squeeze(x);
        let offset = squeezed - self.phases.centre[index];
        let is_inside = match axis.ends {
            Ends::Periodic => offset.is_finite(),
            _ => is_kept && (axis.limits.0..=axis.limits.1).contains(&x),
        };
        is_inside.then_some(offset)
    }

    /// The coordinate at a squeezed offset from the centre.
    pub fn coordinate(&self, index: usize, offset: f64) -> f64 {
        let Axis { gaps, limits, .. } = &self.axes[index];
        gaps.restore(self.phases.centre[index] + offset).max(limits.0).min(limits.1)
    }

    #[inline]
    pub fn phases_at(&self, offsets: &Vector) -> Vector {
        self.phases.matrix.map(|row| row.iter().zip(offsets).map(|(m, x)| m * x).sum())
    }

    /// The phases, unless a sheared axis is outside its period. The limits see to the others.
    #[inline]
    pub fn phases_inside(&self, offsets: &Vector) -> Option<Vector> {
        let phases = self.phases_at(offsets);
        let is_inside = |axis: usize| phases[axis].abs() <= 0.5 || self.is_aligned_on(axis);
        (0..self.axes.len()).all(is_inside).then_some(phases)
    }

    /// The offsets that have these phases on the free axes, and the `given` offsets on the others.
    pub fn offsets_at(&self, phases: &Vector, given: &Given) -> Vector {
        let mut offsets = [0.0; MOST_AXES];
        for (axis, row) in self.phases.matrix[..self.axes.len()].iter().enumerate() {
            let predicted: f64 = (0..axis).map(|other| row[other] * offsets[other]).sum();
            offsets[axis] = given[axis].unwrap_or((phases[axis] - predicted) / row[axis]);
        }
        offsets
    }

    /// Entry (a, j) is how far axis a moves over one period of the free axis j.
    pub fn sides(&self, given: &Given) -> Matrix {
        let held = given.map(|offset| offset.map(|_| 0.0));
        let columns = Phases::identity().matrix.map(|unit| self.offsets_at(&unit, &held));
        from_fn(|axis| columns.map(|column| column[axis]))
    }
}
