//! Offsets in the profile's unit, and the extent of a group of rows.

use kde_kernels::ScaledKernel;

use crate::online::state::next;
use crate::series::ByDegree;

/// The most dimensions that a tree serves.
pub const MOST_AXES: usize = 5;

/// A point or an offset, padded with zeros.
pub(crate) type Vector = [f64; MOST_AXES];

pub(crate) fn padded(point: &[f64]) -> Vector {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

#[inline]
pub(crate) fn squared_norm(z: &Vector) -> f64 {
    z.iter().map(|z| z * z).sum()
}

#[inline]
pub(crate) fn norm(z: &Vector) -> f64 {
    squared_norm(z).sqrt()
}

/// Turns differences of the data's coordinates into the profile's unit.
#[derive(Debug, Clone)]
pub(crate) struct Space {
    pub dimensions: usize,
    /// The whitening matrix, column after column.
    columns: [Vector; MOST_AXES],
    /// The rounding of an offset, as a share of its length.
    slack: f64,
}

impl Space {
    pub fn new(kernel: &ScaledKernel) -> Self {
        let d = kernel.dimensions();
        let matrix = kernel.whitening();
        let mut columns = [[0.0; MOST_AXES]; MOST_AXES];
        (0..d * d).for_each(|k| columns[k % d][k / d] = matrix[k]);
        // A tilted offset of length 1 can be a sum of parts as large as this.
        let deviations = kernel.bandwidth().deviations();
        let parts: f64 = (0..d * d).map(|k| matrix[k].abs() * deviations[k % d]).sum();
        Self { dimensions: d, columns, slack: 16.0 * f64::EPSILON * parts * kernel.radius() }
    }

    pub fn write_state(&self, state: &mut Vec<f64>) {
        state.extend(self.columns.as_flattened());
    }

    /// The space of this dimension whose offsets are those of the one that wrote the state.
    pub fn with_state(&self, state: &mut &[f64]) -> Option<Self> {
        let columns = next::<{ MOST_AXES * MOST_AXES }>(state)?;
        Some(Self { columns: columns.as_chunks().0.try_into().ok()?, ..*self })
    }

    /// The offset of `to` from `from`. It subtracts before it scales.
    #[inline]
    pub fn offset(&self, from: &Vector, to: &Vector) -> Vector {
        let mut z = [0.0; MOST_AXES];
        for (axis, column) in self.columns[..self.dimensions].iter().enumerate() {
            let difference = to[axis] - from[axis];
            z.iter_mut().zip(column).for_each(|(z, factor)| *z += factor * difference);
        }
        z
    }

    /// The offset of `target` from the extent's centre, and its gaps to the extent's box.
    #[inline]
    pub fn locate(&self, extent: &Extent, target: &Vector) -> (Vector, Vector) {
        let offset = self.offset(&extent.centre, target);
        (offset, self.gap(extent, &offset, &offset))
    }

    /// At most the gap along each axis between `extent` and the box from `low` to `high`, which
    /// are offsets from the extent's centre. An offset that overflowed gives 0.
    #[inline]
    pub fn gap(&self, extent: &Extent, low: &Vector, high: &Vector) -> Vector {
        let gap: Vector = std::array::from_fn(|axis| {
            (low[axis] - extent.high[axis]).max(extent.low[axis] - high[axis]).max(0.0)
        });
        let size = extent.radius + low.iter().chain(high).map(|z| z.abs()).sum::<f64>();
        gap.map(|gap| (gap - self.slack * size).max(0.0))
    }
}

/// Where a group of rows lies, seen from its centre. Rows may leave it, and it stays a bound.
#[derive(Debug, Clone)]
pub(crate) struct Extent {
    /// In the data's coordinates.
    pub centre: Vector,
    /// The corners of a box of offsets. It holds the centre too.
    pub low: Vector,
    pub high: Vector,
    pub radius: f64,
    /// Σ w·|offset|ⁿ. Beyond n = 0 they are kept only while the extent is compact.
    pub sizes: ByDegree,
    has_been_wide: bool,
}

impl Extent {
    /// No series converges soon enough on a group with a larger radius.
    const WIDEST: f64 = 12.0;

    /// The extent of rows with weights above 0, about their mean, with sizes up to `order`.
    pub fn of(
        space: &Space,
        order: usize,
        rows: impl Iterator<Item = (Vector, f64)> + Clone,
    ) -> Self {
        let first = rows.clone().next().map_or([0.0; MOST_AXES], |(point, _)| point);
        let mut pull = [0.0; MOST_AXES];
        let mut total = 0.0;
        for (point, weight) in rows.clone() {
            (0..MOST_AXES).for_each(|axis| pull[axis] += weight * (point[axis] - first[axis]));
            total += weight;
        }
        let mean: Vector = std::array::from_fn(|axis| first[axis] + pull[axis] / total);
        let centre = if mean.iter().all(|x| x.is_finite()) { mean } else { first };
        let (low, high) = ([0.0; MOST_AXES], [0.0; MOST_AXES]);
        let mut extent =
            Self { centre, low, high, radius: 0.0, sizes: [0.0; _], has_been_wide: false };
        rows.for_each(|(point, weight)| extent.take(&space.offset(&centre, &point), weight, order));
        extent
    }

    pub fn write_state(&self, state: &mut Vec<f64>) {
        state.extend([self.radius, self.has_been_wide.into()]);
        state.extend([self.centre, self.low, self.high].as_flattened().iter().chain(&self.sizes));
    }

    pub fn from_state(state: &mut &[f64]) -> Option<Self> {
        let [radius, has_been_wide] = next(state)?;
        let centre = next(state)?;
        let low = next(state)?;
        let high = next(state)?;
        let sizes = next(state)?;
        Some(Self { centre, low, high, radius, sizes, has_been_wide: has_been_wide != 0.0 })
    }

    /// Widens it to hold one more row.
    #[inline]
    pub fn take(&mut self, offset: &Vector, weight: f64, order: usize) {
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
        self.sizes[0] += weight;
        if self.is_compact() {
            let squared = distance * distance;
            let mut powers = [distance, squared, squared * distance, squared * squared];
            let step = powers[3];
            powers = powers.map(|power| weight * power);
            for sizes in self.sizes[1..].as_chunks_mut::<4>().0.iter_mut().take(order.div_ceil(4)) {
                (0..4).for_each(|k| sizes[k] += powers[k]);
                powers = powers.map(|power| power * step);
            }
        }
    }

    /// The weight of all the rows that it has taken.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.sizes[0]
    }

    /// Whether a series about its centre may be tried.
    #[inline]
    pub fn is_compact(&self) -> bool {
        !self.has_been_wide
    }

    /// Whether a wider bandwidth has made it small, though it has no sizes.
    #[inline]
    pub fn has_shrunk(&self) -> bool {
        self.has_been_wide && self.radius < 0.5 * Self::WIDEST
    }

    /// Follows a change of the unit of length, by a factor on each axis.
    pub fn stretch(&mut self, factors: &Vector) {
        for (axis, factor) in factors.iter().enumerate() {
            self.low[axis] *= factor;
            self.high[axis] *= factor;
        }
        let largest = factors.iter().copied().fold(0.0, f64::max);
        (0..).zip(&mut self.sizes).for_each(|(n, size)| *size *= largest.powi(n));
        self.radius *= largest;
        self.has_been_wide |= self.radius > Self::WIDEST;
    }

    /// The mean squared distance of its rows from a point this far from its centre. For the
    /// Gaussian, the kernel there is at most the rows' mean kernel.
    #[inline]
    pub fn mean_squared_distance(&self, squared: f64) -> f64 {
        squared
            + if self.is_compact() { self.sizes[2] / self.sizes[0] } else { self.radius.powi(2) }
    }

    /// The length of its box along an axis.
    pub fn side(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }
}
