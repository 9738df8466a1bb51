//! A coarse raster over a region. Only a point in a cell that the boundary touches needs a look at
//! the segments.

use crate::outline::Outline;
use crate::ring::{Bounds, Point, minus, pieces};

/// The cells along each axis are this times the root of the number of segments, up to a limit.
const CELLS_PER_ROOT: f64 = 32.0;
const MOST_CELLS: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Outside,
    Inside,
    /// The boundary comes near.
    Unsettled,
}

#[derive(Debug)]
pub(crate) struct CellMap {
    bounds: Bounds,
    /// The cells along each axis.
    size: usize,
    cells_per_unit: [f64; 2],
    /// Row after row, from the south.
    sides: Vec<Side>,
}

impl CellMap {
    /// Cells within `slack` of the boundary are left unsettled.
    pub fn new(outline: &Outline, slack: f64) -> Self {
        let bounds = outline.bounds().padded([slack; 2]);
        let wanted = CELLS_PER_ROOT * (outline.segments.len() as f64).sqrt();
        let size = (wanted as usize).clamp(1, MOST_CELLS);
        let cells_per_unit = bounds.sides().map(|side| size as f64 / side);
        let mut map =
            Self { bounds, size, cells_per_unit, sides: vec![Side::Outside; size * size] };
        map.mark_boundary(outline, slack);
        map.fill(outline);
        map
    }

    #[inline]
    pub fn side(&self, point: Point) -> Side {
        if !self.bounds.meets(&Bounds::at(point)) {
            return Side::Outside;
        }
        let [column, row] = self.cell(point);
        self.sides[row * self.size + column]
    }

    /// What one coordinate of a point adds to the number of its cell. `None` beyond the map.
    pub fn offset(&self, axis: usize, value: f64) -> Option<usize> {
        let is_on_map = (self.bounds.low[axis]..=self.bounds.high[axis]).contains(&value);
        is_on_map.then(|| self.index(axis, value) * [1, self.size][axis])
    }

    /// The side of the point whose coordinates have these [`offset`](Self::offset)s.
    #[inline]
    pub fn side_at(&self, offsets: [Option<usize>; 2]) -> Side {
        offsets[0].zip(offsets[1]).map_or(Side::Outside, |(a, b)| self.sides[a + b])
    }

    /// The nearest cell's column and row.
    #[inline]
    fn cell(&self, point: Point) -> [usize; 2] {
        [self.index(0, point[0]), self.index(1, point[1])]
    }

    #[inline]
    fn index(&self, axis: usize, value: f64) -> usize {
        let in_cells = (value - self.bounds.low[axis]) * self.cells_per_unit[axis];
        (in_cells as u32 as usize).min(self.size - 1)
    }

    fn mark_boundary(&mut self, outline: &Outline, slack: f64) {
        for &segment in &outline.segments {
            let [east, north] = minus(segment[1], segment[0]).map(f64::abs);
            let cells = (east * self.cells_per_unit[0]).max(north * self.cells_per_unit[1]);
            for piece in pieces(segment, cells as usize + 1) {
                let near = Bounds::of(piece).padded([slack; 2]);
                let [west, south] = self.cell(near.low);
                let [east, north] = self.cell(near.high);
                for row in south..=north {
                    self.sides[row * self.size..][west..=east].fill(Side::Unsettled);
                }
            }
        }
    }

    /// A run of cells that the boundary does not touch is all on the side of its first centre.
    fn fill(&mut self, outline: &Outline) {
        let low = self.bounds.low;
        let cells_per_unit = self.cells_per_unit;
        let centre =
            |axis: usize, cell: usize| low[axis] + (cell as f64 + 0.5) / cells_per_unit[axis];
        for (row, sides) in self.sides.chunks_mut(self.size).enumerate() {
            let mut column = 0;
            for run in sides.chunk_by_mut(|a, b| a == b) {
                if run[0] == Side::Outside && outline.encloses([centre(0, column), centre(1, row)])
                {
                    run.fill(Side::Inside);
                }
                column += run.len();
            }
        }
    }
}
