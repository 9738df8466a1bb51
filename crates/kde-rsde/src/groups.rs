//! Rows that are equal, and rows that share a cell.

use std::hash::{Hash, Hasher};

use kde_core::simd::ROUNDER;
use kde_core::{Points, Sample};
use kde_kernels::ScaledKernel;
use rustc_hash::FxHashMap;

use crate::problem::Mixture;

/// The first of each set of equal rows, with the weight of them all. `None` if there are more
/// than `most` sets.
pub(crate) fn distinct(sample: &Sample, most: usize) -> Option<Mixture> {
    let mut places = FxHashMap::default();
    let mut merged: Vec<(usize, f64)> = Vec::new();
    for (row, point) in sample.points().rows().enumerate() {
        let place = *places.entry(Point(point)).or_insert(merged.len());
        if place == most {
            return None;
        } else if place == merged.len() {
            merged.push((row, 0.0));
        }
        merged[place].1 += sample.weight(row);
    }
    Some(Mixture::new(merged.into_iter()))
}

#[derive(PartialEq)]
struct Point<'a>(&'a [f64]);

/// Coordinates are never NaN.
impl Eq for Point<'_> {}

impl Hash for Point<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Adding 0 turns −0 into 0.
        state.write_u64(self.0.iter().fold(0, |hash, x| scramble(hash ^ (x + 0.0).to_bits())));
    }
}

/// Mixes the bits, so that numbers in a pattern look random.
pub(crate) fn scramble(bits: u64) -> u64 {
    let fold = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    fold(fold(bits)).rotate_left(32)
}

/// The cubic cell of each of some points. Cells only guide the search, so no result depends on
/// their rounding, nor on two of them sharing a hash.
pub(crate) struct Cells {
    of_point: Vec<usize>,
    count: usize,
}

impl Cells {
    /// Cells so small that one row of each, nearly, serves as well as all.
    pub fn fine(kernel: &ScaledKernel, points: Points<'_>) -> Self {
        Self::new(kernel, points, if points.dimensions() <= 2 { 0.2 } else { 0.4 })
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
