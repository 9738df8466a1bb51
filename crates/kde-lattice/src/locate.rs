//! From the data's coordinates to a cell and a place in it.

use fearless_simd::{Level, dispatch};
use kde_core::Points;
use kde_kernels::ScaledKernel;
use twofloat::TwoFloat;

use super::Index;
use super::stencil::Design;

/// The points that are located together.
pub(super) const BLOCK: usize = 256;

/// Sources farther out than this many cells are left off the lattice, since even twice the
/// precision could misplace them. Targets are served only to half as far, so that such a source is
/// among those too far to matter.
pub(super) const HORIZON: f64 = (1u64 << 44) as f64;

/// The lattice's place in the data's space.
#[derive(Debug)]
pub(super) struct Locator {
    dimensions: usize,
    origin: [f64; 3],
    /// Lower triangular, to units of cells.
    matrix: [[f64; 3]; 3],
    /// Where the products' sizes add up to more than this, plain arithmetic misplaces a point.
    plain_reach: f64,
}

/// A block of located points, on the data's own axes.
pub(super) struct Located {
    /// Whole numbers. Anything, NaN too, for a point past the horizon.
    pub cells: [[f64; BLOCK]; 3],
    /// From −1 to 1 across the cell.
    pub places: [[f64; BLOCK]; 3],
}

impl Locator {
    pub fn new(kernel: &ScaledKernel, sources: Points<'_>, design: &Design) -> Self {
        let dimensions = kernel.dimensions();
        let whitening = kernel.whitening();
        let mut origin = [0.0; 3];
        let mut matrix = [[0.0; 3]; 3];
        origin[..dimensions].copy_from_slice(&sources.middle());
        for (index, entry) in whitening.iter().enumerate() {
            matrix[index / dimensions][index % dimensions] = entry / design.step;
        }
        let plain_reach = design.misplacement / (design.step * 3.0 * f64::EPSILON) - 1.0;
        Self { dimensions, origin, matrix, plain_reach }
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// Locates up to [`BLOCK`] points.
    pub fn locate(&self, level: Level, points: Points<'_>, located: &mut Located) {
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
        located: &mut Located,
    ) {
        self.locate(level, Points::trusted(&points.pick(rows), self.dimensions), located);
    }

    #[inline(always)]
    fn locate_in<const D: usize>(&self, rows: &[f64], located: &mut Located) {
        let rows = rows.as_chunks::<D>().0;
        let rows = &rows[..rows.len().min(BLOCK)];
        let origin = self.origin;
        let matrix = self.matrix;
        let reach = self.plain_reach;
        let mut all_near = true;
        for (point, row) in rows.iter().enumerate() {
            for i in 0..D {
                let mut position = 0.0;
                let mut size = 0.0;
                for j in 0..=i {
                    let product = matrix[i][j] * (row[j] - origin[j]);
                    position = position + product;
                    size = size + product.abs();
                }
                let cell = position.floor();
                located.cells[i][point] = cell;
                located.places[i][point] = 2.0 * (position - cell) - 1.0;
                all_near &= size <= reach;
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
    fn relocate_if_far(&self, row: &[f64], point: usize, located: &mut Located) {
        for i in 0..row.len() {
            let mut position = TwoFloat::from(0.0);
            let mut size = 0.0;
            for j in 0..=i {
                size += (self.matrix[i][j] * (row[j] - self.origin[j])).abs();
            }
            if size <= self.plain_reach {
                continue;
            }
            for j in 0..=i {
                position += TwoFloat::new_sub(row[j], self.origin[j]) * self.matrix[i][j];
            }
            let fraction = (position.hi() - position.hi().floor()) + position.lo();
            let carry = fraction.floor();
            located.cells[i][point] = position.hi().floor() + carry;
            located.places[i][point] = 2.0 * (fraction - carry) - 1.0;
        }
    }
}

impl Located {
    pub fn new() -> Box<Self> {
        Box::new(Self { cells: [[0.0; BLOCK]; 3], places: [[0.0; BLOCK]; 3] })
    }

    /// The cell of a point on the lattice's three axes, unless it is past `horizon`.
    #[inline(always)]
    pub fn cell(&self, dimensions: usize, point: usize, horizon: f64) -> Option<Index> {
        let mut cell = [0; 3];
        let mut is_inside = true;
        for axis in 0..3 {
            if axis + dimensions >= 3 {
                let value = self.cells[axis + dimensions - 3][point];
                is_inside &= value.abs() <= horizon;
                cell[axis] = value as i64;
            }
        }
        is_inside.then_some(cell)
    }
}
