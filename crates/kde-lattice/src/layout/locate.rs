//! From the data's coordinates to a cell, and a local coordinate in it.
//!
//! With L the kernel's whitening matrix, a point x lies at p = L·(x − origin)/δ, in steps. Along
//! each axis its cell is ⌊p⌋, and its local coordinate is t = 2(p − ⌊p⌋) − 1.
//!
//! The certificate allows for an error of `misplacement` in p·δ. Plain arithmetic keeps to that
//! near the origin. Farther out, p is computed in twice the precision (double-double).

use fearless_simd::{Level, dispatch};
use kde_core::Points;
use kde_kernels::ScaledKernel;
use twofloat::TwoFloat;

use super::index::LatticeIndex;
use crate::design::LatticeDesign;

/// The points that are located together.
pub(crate) const BLOCK: usize = 256;

/// Sources farther out than this many cells are left off the lattice, since even twice the
/// precision could misplace them.
pub(crate) const HORIZON: f64 = (1u64 << 44) as f64;
/// Targets are served only this far out. A source past [`HORIZON`] is then far from every one of
/// them, and the certificate's term for far sources covers it.
pub(crate) const TARGET_HORIZON: f64 = 0.5 * HORIZON;

/// The lattice's position and orientation in the data's space.
#[derive(Debug)]
pub(crate) struct Locator {
    dimensions: usize,
    origin: [f64; 3],
    /// L/δ, which is lower triangular.
    matrix: [[f64; 3]; 3],
    /// Plain arithmetic serves while Σⱼ |matrixᵢⱼ·(xⱼ − originⱼ)| is at most this.
    plain_limit: f64,
}

/// A block of located points, laid out as `[axis][point]` on the data's own axes.
pub(crate) struct LocatedBlock {
    /// Whole numbers. Anything, NaN too, for a point past the horizon.
    pub cells: [[f64; BLOCK]; 3],
    /// The local coordinates, from −1 to 1 across the cell.
    pub locals: [[f64; BLOCK]; 3],
}

impl Locator {
    pub fn new(kernel: &ScaledKernel, typical: Points<'_>, design: &LatticeDesign) -> Self {
        let dimensions = kernel.dimensions();
        let whitening = kernel.whitening();
        let mut origin = [0.0; 3];
        let mut matrix = [[0.0; 3]; 3];
        origin[..dimensions].copy_from_slice(&typical.middle());
        for (index, entry) in whitening.iter().enumerate() {
            matrix[index / dimensions][index % dimensions] = entry / design.step;
        }
        // The difference, the product and the sums round by less than 3ε·(Σ|products| + 1) steps.
        let plain_limit = design.misplacement / (design.step * 3.0 * f64::EPSILON) - 1.0;
        Self { dimensions, origin, matrix, plain_limit }
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// Locates up to [`BLOCK`] points.
    pub fn locate(&self, level: Level, points: Points<'_>, located: &mut LocatedBlock) {
        let rows = points.coordinates();
        dispatch!(level, _ => match self.dimensions {
            1 => self.locate_in::<1>(rows, located),
            2 => self.locate_in::<2>(rows, located),
            _ => self.locate_in::<3>(rows, located),
        });
    }

    /// Locates up to [`BLOCK`] chosen points.
    pub fn locate_rows(
        &self,
        level: Level,
        points: Points<'_>,
        rows: impl Iterator<Item = usize>,
        located: &mut LocatedBlock,
    ) {
        let mut picked = [0.0; 3 * BLOCK];
        let picked = match self.dimensions {
            1 => pick::<1>(points, rows, &mut picked),
            2 => pick::<2>(points, rows, &mut picked),
            _ => pick::<3>(points, rows, &mut picked),
        };
        self.locate(level, picked, located);
    }

    #[inline(always)]
    fn locate_in<const D: usize>(&self, rows: &[f64], located: &mut LocatedBlock) {
        let rows = rows.as_chunks::<D>().0;
        let rows = &rows[..rows.len().min(BLOCK)];
        let origin = self.origin;
        let matrix = self.matrix;
        let plain_limit = self.plain_limit;
        let mut all_near = true;
        for (point, row) in rows.iter().enumerate() {
            for i in 0..D {
                let mut position = 0.0;
                let mut size = 0.0;
                // An inclusive range is unrolled too late for the loop over points to be vectorised.
                for j in 0..i + 1 {
                    let product = matrix[i][j] * (row[j] - origin[j]);
                    position += product;
                    size += product.abs();
                }
                let cell = position.floor();
                located.cells[i][point] = cell;
                located.locals[i][point] = 2.0 * (position - cell) - 1.0;
                all_near &= size <= plain_limit;
            }
        }
        if !all_near {
            for (point, row) in rows.iter().enumerate() {
                self.relocate_if_far(row, point, located);
            }
        }
    }

    /// Works in twice the precision, so that one lattice serves clusters 10⁹ bandwidths apart.
    #[inline(always)]
    fn relocate_if_far(&self, row: &[f64], point: usize, located: &mut LocatedBlock) {
        for i in 0..row.len() {
            let mut position = TwoFloat::from(0.0);
            let mut size = 0.0;
            for j in 0..=i {
                size += (self.matrix[i][j] * (row[j] - self.origin[j])).abs();
            }
            if size <= self.plain_limit {
                continue;
            }
            for j in 0..=i {
                position += TwoFloat::new_sub(row[j], self.origin[j]) * self.matrix[i][j];
            }
            let (cell, fraction) = split_position(position);
            located.cells[i][point] = cell;
            located.locals[i][point] = 2.0 * fraction - 1.0;
        }
    }
}

/// Copies some rows to `space`. The loop is short, so that many of its cache misses overlap.
fn pick<'a, const D: usize>(
    points: Points<'_>,
    rows: impl Iterator<Item = usize>,
    space: &'a mut [f64],
) -> Points<'a> {
    let all = points.coordinates().as_chunks::<D>().0;
    let mut count = 0;
    for (copy, row) in space.as_chunks_mut().0.iter_mut().zip(rows) {
        *copy = all[row];
        count += 1;
    }
    Points::trusted(&space[..count * D], D)
}

/// The whole and the fractional part of a position in twice the precision.
#[inline(always)]
pub(crate) fn split_position(position: TwoFloat) -> (f64, f64) {
    let whole = position.hi().floor();
    let rest = (position.hi() - whole) + position.lo();
    let carry = rest.floor();
    (whole + carry, rest - carry)
}

impl Default for LocatedBlock {
    fn default() -> Self {
        Self { cells: [[0.0; BLOCK]; 3], locals: [[0.0; BLOCK]; 3] }
    }
}

impl LocatedBlock {
    pub fn new() -> Box<Self> {
        Box::default()
    }

    /// The cell of a point on the lattice's three axes, unless it is past the horizon.
    #[inline(always)]
    pub fn cell(&self, dimensions: usize, point: usize) -> Option<LatticeIndex> {
        let mut cell = [0; 3];
        let mut is_inside = true;
        for axis in 0..3 {
            if axis + dimensions >= 3 {
                let value = self.cells[axis + dimensions - 3][point];
                is_inside &= value.abs() <= HORIZON;
                cell[axis] = value as i64;
            }
        }
        is_inside.then_some(cell)
    }
}
