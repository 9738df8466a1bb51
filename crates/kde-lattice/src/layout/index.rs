//! The indices of cells, nodes, bins and tiles.

/// The cells, or nodes, along each side of a tile. It is a power of two.
pub(crate) const TILE_SIDE: usize = 16;

/// A cell, a node or a bin of the unbounded lattice, as `[plane, row, column]`.
pub(crate) type LatticeIndex = [i64; 3];

/// A box of cells, with both corners included.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CellRange {
    pub low: LatticeIndex,
    pub high: LatticeIndex,
}

/// The histogram's bin that holds a cell.
#[inline(always)]
pub(crate) fn bin_of(cell: LatticeIndex) -> LatticeIndex {
    [cell[0] >> 1, cell[1] >> 1, cell[2] >> 1]
}

/// Along one axis, where the tile that holds `index` starts.
#[inline(always)]
pub(super) fn tile_start(index: i64) -> i64 {
    index & -(TILE_SIDE as i64)
}

/// `used` on the axes that data of this dimension use, and `unused` on the others.
pub(crate) fn per_axis<T: Copy>(dimensions: usize, used: T, unused: T) -> [T; 3] {
    std::array::from_fn(|axis| if axis + dimensions >= 3 { used } else { unused })
}
