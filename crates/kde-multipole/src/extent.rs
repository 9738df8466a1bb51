//! Where a group of rows lies about its centre c: a box, a radius, and the absolute moments
//!
//! ```text
//! Aₙ = Σ wᵢ·|xᵢ − c|ⁿ.
//! ```
//!
//! A series of order p about c errs by at most Aₚ times a bound on the kernel's Taylor coefficient,
//! taken at the gap between the target and the box. All lengths are in the profile's unit.

use kde_core::Result;
use kde_core::bytes::{Reader, Writer};

use crate::series::ByDegree;
use crate::state::read_floats;
use crate::vector::{AxisArray, MOST_AXES, norm};
use crate::whitener::Whitener;

/// Where a query lies, seen from an extent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct QueryOffset {
    /// From the centre.
    pub offset: AxisArray,
    /// A lower bound on the gap to the box along each axis.
    pub gaps: AxisArray,
}

/// The centre, box, radius and absolute moments of a group of rows. It only ever widens, so it
/// stays a bound when rows leave.
#[derive(Debug, Clone)]
pub(crate) struct RowExtent {
    /// In the data's coordinates.
    pub centre: AxisArray,
    /// The corners of a box of offsets. It holds the centre too.
    pub low: AxisArray,
    pub high: AxisArray,
    pub radius: f64,
    /// Aₙ. Beyond n = 0 they are kept only while the extent admits a series.
    pub absolute_moments: ByDegree,
    has_been_wide: bool,
}

impl RowExtent {
    /// No series converges soon enough on a group with a larger radius. An empirical tuning.
    const WIDEST: f64 = 12.0;

    /// The extent of rows of weight above 0, about their weighted mean. It keeps Aₙ up to `order`.
    pub fn of(
        whitener: &Whitener,
        order: usize,
        rows: impl Iterator<Item = (AxisArray, f64)> + Clone,
    ) -> Self {
        let first = rows.clone().next().map_or([0.0; MOST_AXES], |(point, _)| point);
        let mut weighted_offset = [0.0; MOST_AXES];
        let mut total = 0.0;
        for (point, weight) in rows.clone() {
            (0..MOST_AXES)
                .for_each(|axis| weighted_offset[axis] += weight * (point[axis] - first[axis]));
            total += weight;
        }
        let mean: AxisArray =
            std::array::from_fn(|axis| first[axis] + weighted_offset[axis] / total);
        let centre = if mean.iter().all(|x| x.is_finite()) { mean } else { first };
        let mut extent = Self {
            centre,
            low: [0.0; _],
            high: [0.0; _],
            radius: 0.0,
            absolute_moments: [0.0; _],
            has_been_wide: false,
        };
        rows.for_each(|(point, weight)| {
            extent.include(&whitener.offset(&centre, &point), weight, order)
        });
        extent
    }

    pub fn save_state(&self, writer: &mut Writer) {
        writer.floats([self.centre, self.low, self.high].as_flattened());
        writer.floats(&[self.radius]);
        writer.floats(&self.absolute_moments);
        writer.flag(self.has_been_wide);
    }

    pub fn restore_state(reader: &mut Reader<'_>) -> Result<Self> {
        let centre = read_floats(reader)?;
        let low = read_floats(reader)?;
        let high = read_floats(reader)?;
        let [radius] = read_floats(reader)?;
        let absolute_moments = read_floats(reader)?;
        Ok(Self { centre, low, high, radius, absolute_moments, has_been_wide: reader.flag()? })
    }

    /// The offset of `target` from the centre, and its gaps to the box.
    #[inline]
    pub fn locate(&self, whitener: &Whitener, target: &AxisArray) -> QueryOffset {
        let offset = whitener.offset(&self.centre, target);
        QueryOffset { offset, gaps: self.gaps(whitener, &offset, &offset) }
    }

    /// A lower bound on the gap along each axis between its box and the box from `low` to `high`,
    /// which are offsets from the centre. An offset that overflowed gives 0.
    #[inline]
    pub fn gaps(&self, whitener: &Whitener, low: &AxisArray, high: &AxisArray) -> AxisArray {
        let gap: AxisArray = std::array::from_fn(|axis| {
            (low[axis] - self.high[axis]).max(self.low[axis] - high[axis]).max(0.0)
        });
        let size = self.radius
            + (0..MOST_AXES).map(|axis| low[axis].abs() + high[axis].abs()).sum::<f64>();
        gap.map(|gap| (gap - whitener.rounding * size).max(0.0))
    }

    /// Widens it to hold one more row.
    #[inline]
    pub fn include(&mut self, offset: &AxisArray, weight: f64, order: usize) {
        for axis in 0..MOST_AXES {
            self.low[axis] =
                if offset[axis] < self.low[axis] { offset[axis] } else { self.low[axis] };
            self.high[axis] =
                if offset[axis] > self.high[axis] { offset[axis] } else { self.high[axis] };
        }
        let distance = norm(offset);
        if !(distance <= self.radius) {
            // NaN, from an overflow, becomes infinite.
            self.radius = distance.min(f64::INFINITY);
            self.has_been_wide |= self.radius > Self::WIDEST;
        }
        self.absolute_moments[0] += weight;
        if self.admits_series() {
            // Four powers at a time, so that the loop vectorises.
            let squared = distance * distance;
            let mut powers = [distance, squared, squared * distance, squared * squared];
            let step = powers[3];
            powers = powers.map(|power| weight * power);
            for absolute_moments in
                self.absolute_moments[1..].as_chunks_mut::<4>().0.iter_mut().take(order.div_ceil(4))
            {
                (0..4).for_each(|k| absolute_moments[k] += powers[k]);
                powers = powers.map(|power| power * step);
            }
        }
    }

    /// The weight of all the rows that it has taken.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.absolute_moments[0]
    }

    /// Whether a series about its centre may be tried.
    #[inline]
    pub fn admits_series(&self) -> bool {
        !self.has_been_wide
    }

    /// Whether a wider bandwidth has made it small again, though its Aₙ were not kept.
    #[inline]
    pub fn has_shrunk(&self) -> bool {
        self.has_been_wide && self.radius < 0.5 * Self::WIDEST
    }

    /// Follows a change of the unit of length, by a factor on each axis.
    pub fn stretch(&mut self, factors: &AxisArray) {
        for (axis, factor) in factors.iter().enumerate() {
            self.low[axis] *= factor;
            self.high[axis] *= factor;
        }
        let largest = factors.iter().copied().fold(0.0, f64::max);
        (0..).zip(&mut self.absolute_moments).for_each(|(n, size)| *size *= largest.powi(n));
        self.radius *= largest;
        self.has_been_wide |= self.radius > Self::WIDEST;
    }

    /// The mean squared distance of its rows from a point whose `squared` distance from the centre
    /// is given. For the Gaussian, by Jensen's inequality, the kernel of that is at most the rows'
    /// mean kernel.
    #[inline]
    pub fn mean_squared_distance(&self, squared: f64) -> f64 {
        squared
            + if self.admits_series() {
                self.absolute_moments[2] / self.absolute_moments[0]
            } else {
                self.radius.powi(2)
            }
    }

    /// The length of its box along an axis.
    pub fn side(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }
}
