//! A partition of points into cubic cells, from which the solvers take one representative each.

use kde_core::Points;
use kde_core::simd::ROUNDER;
use kde_kernels::ScaledKernel;
use rustc_hash::FxHashMap;

use crate::hash::scramble;

/// The side of a fine cell in bandwidths, up to two dimensions and above. Both are empirical.
const FINE_SIDE: f64 = 0.2;
const FINE_SIDE_ABOVE_2D: f64 = 0.4;

/// The cubic cell of each of some points. Cells only guide the search, so no result depends on
/// their rounding, nor on two of them sharing a hash.
pub(crate) struct CellPartition {
    of_point: Vec<usize>,
    count: usize,
}

impl CellPartition {
    /// Cells so small that one row of each serves nearly as well as all the rows.
    pub fn fine(kernel: &ScaledKernel, points: Points<'_>) -> Self {
        Self::new(
            kernel,
            points,
            if points.dimensions() <= 2 { FINE_SIDE } else { FINE_SIDE_ABOVE_2D },
        )
    }

    /// `side` is in bandwidths of `kernel`.
    pub fn new(kernel: &ScaledKernel, points: Points<'_>, side: f64) -> Self {
        let origin = points.middle();
        let scale = kernel.radius() / side;
        let mut numbers = FxHashMap::default();
        let mut z = vec![0.0; points.dimensions()];
        let cell_of = |point: &[f64]| {
            kernel.offset(point, &origin, &mut z);
            let key = z.iter().fold(0, |key, z| scramble(key ^ (z * scale + ROUNDER).to_bits()));
            let next = numbers.len();
            *numbers.entry(key).or_insert(next)
        };
        let of_point = points.rows().map(cell_of).collect();
        Self { of_point, count: numbers.len() }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// For each cell, its first point with the lowest value.
    pub fn lowest(&self, value: impl Fn(usize) -> f64) -> Vec<usize> {
        let mut best: Vec<(usize, f64)> = Vec::with_capacity(self.count);
        for (point, &cell) in self.of_point.iter().enumerate() {
            let value = value(point);
            match best.get_mut(cell) {
                None => best.push((point, value)),
                Some(best) if value < best.1 => *best = (point, value),
                Some(_) => {}
            }
        }
        best.into_iter().map(|(point, _)| point).collect()
    }
}
