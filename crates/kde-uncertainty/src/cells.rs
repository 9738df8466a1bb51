//! Points gathered into cells that are cubes in the kernel's own distance.

use kde_core::{Control, Points, Result};
use kde_density::RowDensity;
use kde_kernels::{Metric, ScaledKernel};
use kde_statistics::splitmix::splitmix64;
use rustc_hash::FxHashMap;

use crate::squares::squared_weight;

const ROWS_PER_CHECK: usize = 1 << 16;

/// Numbers the cells in the order in which points first fall into them.
struct CellNumbers<'a> {
    kernel: &'a ScaledKernel,
    origin: &'a [f64],
    /// Cells for each unit of the kernel's offsets.
    fineness: f64,
    /// By a hash of the cell's place. Two cells with one hash would only be merged.
    numbers: FxHashMap<u64, usize>,
    offset: Vec<f64>,
}

/// The rows, with those of each cell merged into one at their centre.
#[derive(Default)]
pub(crate) struct MergedRows {
    pub centres: Vec<f64>,
    /// Each cell's share of the weight.
    pub shares: Vec<f64>,
    /// The sum of its copies' squared shares.
    pub squared_shares: Vec<f64>,
    /// The factor on the bandwidth of its first row.
    pub scales: Vec<f64>,
}

impl<'a> CellNumbers<'a> {
    fn new(kernel: &'a ScaledKernel, origin: &'a [f64], side: f64) -> Self {
        let fineness = kernel.radius() / side;
        Self { kernel, origin, fineness, numbers: FxHashMap::default(), offset: origin.to_vec() }
    }

    #[inline]
    fn number_of(&mut self, point: &[f64]) -> usize {
        if self.kernel.metric() == Metric::Haversine {
            let unit = self.kernel.radius() * self.kernel.bandwidth().deviations()[0];
            self.offset.copy_from_slice(&[point[0] / unit, point[1] * point[0].cos() / unit]);
        } else {
            self.kernel.offset(point, self.origin, &mut self.offset);
        }
        let mix = |hash: u64, z: &f64| {
            let index = ((z * self.fineness) as i64).wrapping_sub(i64::from(*z < 0.0));
            splitmix64(hash) ^ index as u64
        };
        let hash = self.offset.iter().fold(0, mix);
        let next = self.numbers.len();
        *self.numbers.entry(hash).or_insert(next)
    }
}

impl MergedRows {
    /// `side` is in bandwidths.
    pub fn new(rows: &RowDensity, side: f64, control: &Control) -> Result<Self> {
        let sample = rows.sample();
        let points = sample.points();
        let d = points.dimensions();
        let unit = sample.total_weight().recip();
        let mut cells = CellNumbers::new(&rows.kernel, points.row(0), side);
        let mut merged = Self::default();
        // Moments about each cell's first row, so that a large offset costs no digits.
        let mut moments = Vec::new();
        for (row, point) in points.rows().enumerate() {
            if row.is_multiple_of(ROWS_PER_CHECK) {
                control.check()?;
            }
            let cell = cells.number_of(point);
            if cell == merged.shares.len() {
                merged.centres.extend_from_slice(point);
                merged.shares.push(f64::MIN_POSITIVE);
                merged.squared_shares.push(0.0);
                merged.scales.push(rows.scale(row));
                moments.resize(merged.centres.len(), 0.0);
            }
            let share = sample.weight(row) * unit;
            merged.shares[cell] += share;
            merged.squared_shares[cell] += squared_weight(sample, row) * unit * unit;
            for (entry, x) in (cell * d..).zip(point) {
                moments[entry] += share * (x - merged.centres[entry]);
            }
        }
        for (entry, moment) in moments.into_iter().enumerate() {
            merged.centres[entry] += moment / merged.shares[entry / d];
        }
        Ok(merged)
    }
}

/// The first of the `points` in each cell of this `side`, in bandwidths. There must be a point.
pub(crate) fn thinned(points: Points<'_>, kernel: &ScaledKernel, side: f64) -> Vec<f64> {
    let mut cells = CellNumbers::new(kernel, points.row(0), side);
    let mut kept = Vec::new();
    for point in points.rows() {
        if cells.number_of(point) * point.len() == kept.len() {
            kept.extend_from_slice(point);
        }
    }
    kept
}
