//! A borrowed table of finite coordinates.

use fearless_simd::dispatch;

use crate::{Error, ErrorKind, Result, simd};

/// Points that share a dimension, stored row after row. Every coordinate is finite.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Points<'a> {
    coordinates: &'a [f64],
    dimensions: usize,
}

impl<'a> Points<'a> {
    /// Views `coordinates` as rows of `dimensions` values each.
    ///
    /// Fails if the length is no multiple of `dimensions`, or if a value is NaN or infinite.
    pub fn new(coordinates: &'a [f64], dimensions: usize) -> Result<Self> {
        if dimensions == 0 {
            return Err(Error::new(ErrorKind::Dimension, "points need at least one axis"));
        }
        if !coordinates.len().is_multiple_of(dimensions) {
            let problem =
                format!("{} values do not make whole rows of {dimensions}", coordinates.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        match first_not_finite(coordinates) {
            None => Ok(Self { coordinates, dimensions }),
            Some(index) => {
                let value = coordinates[index];
                let problem = format!("the value is {value}; drop the row or give a finite value");
                let error = Error::new(ErrorKind::NotFinite, problem);
                Err(error.at_row(index / dimensions).on_axis(index % dimensions))
            }
        }
    }

    /// Views an array for each point. Fails if a value is NaN or infinite.
    pub fn from_rows<const D: usize>(rows: &'a [[f64; D]]) -> Result<Self> {
        Self::new(rows.as_flattened(), D)
    }

    /// Views points in one dimension. Fails if a value is NaN or infinite.
    pub fn from_values(values: &'a [f64]) -> Result<Self> {
        Self::new(values, 1)
    }

    /// Views coordinates that were copied from checked ones.
    #[doc(hidden)]
    pub fn trusted(coordinates: &'a [f64], dimensions: usize) -> Self {
        debug_assert!(coordinates.len().is_multiple_of(dimensions));
        Self { coordinates, dimensions }
    }

    /// The number of points.
    pub fn len(self) -> usize {
        self.coordinates.len() / self.dimensions
    }

    /// Whether there are no points.
    pub fn is_empty(self) -> bool {
        self.coordinates.is_empty()
    }

    /// The number of axes.
    pub fn dimensions(self) -> usize {
        self.dimensions
    }

    /// All the coordinates, row after row.
    pub fn coordinates(self) -> &'a [f64] {
        self.coordinates
    }

    /// The points in order.
    pub fn rows(self) -> std::slice::ChunksExact<'a, f64> {
        self.coordinates.chunks_exact(self.dimensions)
    }

    #[doc(hidden)]
    #[inline]
    pub fn row(self, index: usize) -> &'a [f64] {
        &self.coordinates[index * self.dimensions..][..self.dimensions]
    }

    #[doc(hidden)]
    pub fn slice(self, rows: std::ops::Range<usize>) -> Self {
        let values = rows.start * self.dimensions..rows.end * self.dimensions;
        Self { coordinates: &self.coordinates[values], ..self }
    }

    /// The coordinates of the given rows, in the given order.
    #[doc(hidden)]
    pub fn pick(self, rows: impl IntoIterator<Item = usize>) -> Vec<f64> {
        let rows = rows.into_iter();
        // A copy of unknown length is a call, which takes several times as long as one value.
        if self.dimensions == 1 {
            return rows.map(|row| self.coordinates[row]).collect();
        }
        let mut picked = Vec::with_capacity(rows.size_hint().0 * self.dimensions);
        rows.for_each(|row| picked.extend_from_slice(self.row(row)));
        picked
    }

    /// At most `most` rows, spread evenly through the table. The step is jittered, so that a
    /// table with a cycle in its order is not met at one phase.
    #[doc(hidden)]
    pub fn spread_rows(self, most: usize) -> impl ExactSizeIterator<Item = usize> + use<> {
        spread_places(self.len() as u64, most).map(|place| place as usize)
    }

    /// A point amid the bulk of the rows, which outliers do not move. There must be a row.
    #[doc(hidden)]
    pub fn middle(self) -> Vec<f64> {
        const MOST_ROWS: usize = 15;
        let median = |axis: usize| {
            let rows = self.spread_rows(MOST_ROWS);
            let values = &mut [0.0; MOST_ROWS][..rows.len()];
            values.iter_mut().zip(rows).for_each(|(value, row)| *value = self.row(row)[axis]);
            // The least value that over half of them do not exceed. Counting takes no branches,
            // and so less time than a selection.
            let is_upper = |value: &f64| {
                values.iter().filter(|&other| other <= value).count() > values.len() / 2
            };
            let upper = |value: &f64| if is_upper(value) { *value } else { f64::INFINITY };
            values.iter().map(upper).fold(f64::INFINITY, f64::min)
        };
        (0..self.dimensions).map(median).collect()
    }

    /// The least and the greatest value on each axis.
    #[doc(hidden)]
    pub fn ranges(self) -> Vec<(f64, f64)> {
        // So few are scanned in less time than the buffers of the vector loop take to allocate.
        const FEW_COORDINATES: usize = 64;
        if self.coordinates.len() <= FEW_COORDINATES {
            let range = |axis: usize| {
                let widen = |(low, high): (f64, f64), row: &[f64]| {
                    let x = row[axis];
                    (if x < low { x } else { low }, if x > high { x } else { high })
                };
                self.rows().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
            };
            return (0..self.dimensions).map(range).collect();
        }
        // Several rows at a time, so that few axes still fill a vector.
        let width = self.dimensions * 128usize.div_ceil(self.dimensions).min(self.len() / 8 + 1);
        let mut low = vec![f64::INFINITY; width];
        let mut high = vec![f64::NEG_INFINITY; width];
        dispatch!(simd::best(), _ => widen(self.coordinates, &mut low, &mut high));
        let range = |axis: usize| {
            let lanes = (axis..width).step_by(self.dimensions);
            lanes
                .fold((low[axis], high[axis]), |(a, b), lane| (a.min(low[lane]), b.max(high[lane])))
        };
        (0..self.dimensions).map(range).collect()
    }

    /// Fails unless the points have the `expected` number of axes.
    #[doc(hidden)]
    pub fn expect_dimensions(self, expected: usize) -> Result<Self> {
        if self.dimensions == expected {
            return Ok(self);
        }
        let found = self.dimensions;
        let problem = format!(
            "the points have dimension {found}, but the model has dimension {expected}; \
             give one value for each axis of the data"
        );
        Err(Error::new(ErrorKind::Dimension, problem))
    }
}

#[inline(always)]
fn widen(values: &[f64], low: &mut [f64], high: &mut [f64]) {
    for values in values.chunks(low.len()) {
        for ((low, high), &value) in low.iter_mut().zip(&mut *high).zip(values) {
            // A comparison would become a masked store, which is slow on AMD's AVX2.
            (*low, *high) = (low.min(value), high.max(value));
        }
    }
}

fn first_not_finite(values: &[f64]) -> Option<usize> {
    const BLOCK: usize = 1024;
    // A scan that cannot stop early is vectorised.
    let spoilt = |block: &[f64]| !block.iter().fold(true, |all, x| all & (x.abs() < f64::INFINITY));
    let start = values.chunks(BLOCK).position(spoilt)? * BLOCK;
    values[start..].iter().position(|value| !value.is_finite()).map(|index| start + index)
}

/// At most `most` of the places from 0 to `len`, rising: one at random from each of equal stretches.
pub(crate) fn spread_places(len: u64, most: usize) -> impl ExactSizeIterator<Item = u64> {
    let count = len.min(most as u64);
    // ⌊index·len/count⌋, whose product could overflow.
    let start_of = move |index: u64| index * (len / count) + index * (len % count) / count;
    (0..count as usize).map(move |index| {
        let index = index as u64;
        let start = start_of(index);
        let jitter = index.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        start + jitter % (start_of(index + 1) - start)
    })
}
