//! The period of the Fourier series, and how it lies over the data's axes.
//!
//! An open end is padded, so that the density's tail does not wrap around. A bound is a mirror at
//! phase 0: the rows fill half of the period and their images the other half.
//!
//! ```text
//! phase        −½              0              ½
//! Open          │ pad │       data      │ pad │
//! LowerBound    │ pad │ images ┃  data  │ pad │
//! UpperBound    │ pad │  data  ┃ images │ pad │
//! BothBounds    ┃    images    ┃     data     ┃
//! ```
//!
//! A periodic axis has its own period, with the phases 0 to 1.

use std::array::from_fn;

use kde_core::{Error, ErrorKind, Result};
use kde_fourier::{MOST_AXES, PhaseMap, WaveVector};
use kde_space::Edge;

use super::axes::{AxisMatrix, AxisVector, GivenOffsets};
use super::gaps::GapMap;

/// The whole map from a point to its phases.
#[derive(Debug, Clone, PartialEq)]
pub struct PeriodFrame {
    pub axes: Vec<FrameAxis>,
    /// Only open axes are sheared, and only by one another.
    pub phases: PhaseMap,
}

/// One of the data's axes.
#[derive(Debug, Clone, PartialEq)]
pub struct FrameAxis {
    pub ends: AxisEnds,
    pub gaps: GapMap,
    /// The density is 0 beyond these, which are in the data's units.
    pub limits: (f64, f64),
}

/// How an axis ends within the period. A bound that is far from the rows does not count. Its
/// discriminants are stored in files.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AxisEnds {
    Open,
    LowerBound,
    UpperBound,
    BothBounds,
    Periodic,
}

impl AxisEnds {
    pub const ALL: [Self; 5] =
        [Self::Open, Self::LowerBound, Self::UpperBound, Self::BothBounds, Self::Periodic];

    /// The range of phases that the density covers.
    pub fn phases(self) -> (f64, f64) {
        match self {
            Self::Open => (-0.5, 0.5),
            Self::LowerBound | Self::BothBounds => (0.0, 0.5),
            Self::UpperBound => (-0.5, 0.0),
            Self::Periodic => (0.0, 1.0),
        }
    }

    pub fn is_mirrored(self) -> bool {
        matches!(self, Self::LowerBound | Self::UpperBound | Self::BothBounds)
    }

    /// Whether the low and the high end are set by the caller, and not by padding.
    pub fn fixed(self) -> [bool; 2] {
        [
            !matches!(self, Self::Open | Self::UpperBound),
            !matches!(self, Self::Open | Self::LowerBound),
        ]
    }
}

/// A linear map that takes from each axis what the axes before it predict.
pub struct Shear {
    pub phases: PhaseMap,
    /// The range of the rows along each axis, after the map.
    pub ranges: Vec<(f64, f64)>,
}

impl PeriodFrame {
    /// Pads the sheared ranges. A bound that the padded range does not reach needs no mirror.
    pub fn around(
        shear: &Shear,
        gaps: &[GapMap],
        edges: &[Edge],
        paddings: &[f64],
    ) -> Result<Self> {
        let mut frame = Self { axes: Vec::new(), phases: shear.phases.clone() };
        let mut centre_shifts = [0.0; MOST_AXES];
        for (axis, &(least, most)) in shear.ranges.iter().enumerate() {
            let pad = 0.5 * (paddings[axis] - 1.0) * (most - least);
            let from = least - pad;
            let to = most + pad;
            let limits = edges[axis].ends();
            let edge = edges[axis].with_ends(|end| gaps[axis].squeezed(end));
            let (low, high) = edge.ends();
            let (ends, origin, period) = match (edge, low > from, high < to) {
                (Edge::Periodic(..), ..) => (AxisEnds::Periodic, low, edge.cycle()),
                (_, true, true) => (AxisEnds::BothBounds, low, edge.cycle()),
                (_, true, false) => (AxisEnds::LowerBound, low, 2.0 * (to - low)),
                (_, false, true) => (AxisEnds::UpperBound, high, 2.0 * (high - from)),
                (_, false, false) => (AxisEnds::Open, 0.5 * from + 0.5 * to, to - from),
            };
            if !(period.is_normal() && period.recip().is_normal()) {
                return Err(Self::out_of_range().on_axis(axis));
            }
            // Phase 0 must move to `origin` along the sheared axis, and the centre is not sheared.
            let predicted =
                (0..axis).map(|other| shear.phases.matrix[axis][other] * centre_shifts[other]);
            centre_shifts[axis] = origin - predicted.sum::<f64>();
            frame.phases.centre[axis] += centre_shifts[axis];
            frame.phases.matrix[axis].iter_mut().for_each(|entry| *entry /= period);
            frame.axes.push(FrameAxis { ends, gaps: gaps[axis].clone(), limits });
        }
        frame.tighten_limits();
        Ok(frame)
    }

    /// One period about the centre, with no bounds or gaps.
    pub fn open(phases: PhaseMap, dimensions: usize) -> Self {
        let limits = (f64::NEG_INFINITY, f64::INFINITY);
        let axis = FrameAxis { ends: AxisEnds::Open, gaps: GapMap::default(), limits };
        let mut frame = Self { axes: vec![axis; dimensions], phases };
        frame.tighten_limits();
        frame
    }

    /// The error for data whose period, or whose density, overflows or underflows.
    pub fn out_of_range() -> Error {
        let problem = "the spread or the density is beyond the range of a float; rescale the data";
        Error::new(ErrorKind::TooLarge, problem)
    }

    /// Moves each open end's limit in, to the bounding box of the period.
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

    /// Whether the period is a box along the data's own axes, without shear.
    pub fn is_aligned(&self) -> bool {
        (0..self.axes.len()).all(|axis| self.is_aligned_on(axis))
    }

    /// The cycles per unit that a mode has along one of the data's axes.
    pub fn frequency(&self, wave: WaveVector, axis: usize) -> f64 {
        (axis..self.axes.len()).map(|row| wave[row] as f64 * self.phases.matrix[row][axis]).sum()
    }

    /// 1/V: what turns a series of mean 1 into a density. A mirror halves the volume.
    pub fn jacobian(&self) -> f64 {
        let factor = |(index, axis): (usize, &FrameAxis)| {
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
            AxisEnds::Periodic => offset.is_finite(),
            _ => is_kept && (axis.limits.0..=axis.limits.1).contains(&x),
        };
        is_inside.then_some(offset)
    }

    /// The coordinate at a squeezed offset from the centre.
    pub fn coordinate(&self, index: usize, offset: f64) -> f64 {
        let FrameAxis { gaps, limits, .. } = &self.axes[index];
        gaps.restore(self.phases.centre[index] + offset).max(limits.0).min(limits.1)
    }

    /// The phases at these squeezed offsets from the centre.
    #[inline]
    pub fn phases_at(&self, offsets: &AxisVector) -> AxisVector {
        self.phases.matrix.map(|row| row.iter().zip(offsets).map(|(m, x)| m * x).sum())
    }

    /// The phases, unless a sheared axis is outside its period. For an axis without shear,
    /// [`offset`](Self::offset) has checked that already.
    #[inline]
    pub fn phases_inside(&self, offsets: &AxisVector) -> Option<AxisVector> {
        let phases = self.phases_at(offsets);
        let is_inside = |axis: usize| phases[axis].abs() <= 0.5 || self.is_aligned_on(axis);
        (0..self.axes.len()).all(is_inside).then_some(phases)
    }

    /// The offsets that have these phases on the free axes, and the `given` offsets on the others.
    pub fn offsets_at(&self, phases: &AxisVector, given: &GivenOffsets) -> AxisVector {
        let mut offsets = [0.0; MOST_AXES];
        for (axis, row) in self.phases.matrix[..self.axes.len()].iter().enumerate() {
            let predicted: f64 = (0..axis).map(|other| row[other] * offsets[other]).sum();
            offsets[axis] = given[axis].unwrap_or((phases[axis] - predicted) / row[axis]);
        }
        offsets
    }

    /// The edges of the period. Entry (a, j) is how far axis a moves over one period of the free
    /// axis j, while the `given` axes stay fixed.
    pub fn sides(&self, given: &GivenOffsets) -> AxisMatrix {
        let held = given.map(|offset| offset.map(|_| 0.0));
        let columns = PhaseMap::identity().matrix.map(|unit| self.offsets_at(&unit, &held));
        from_fn(|axis| columns.map(|column| column[axis]))
    }
}
