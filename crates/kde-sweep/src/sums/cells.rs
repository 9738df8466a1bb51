//! An axis cut at every window's edges, and the cell of each row, found without a sort.

use kde_core::simd::ROUNDER;
use kde_core::{Control, Points, Result};

use super::piece::{Piece, Side};
use super::windows::{Ruler, Window};

/// Up to so many edges get a finer table, which still fits the cache.
const FEW_EDGES: usize = 4096;

/// The cells of one axis that hold a row.
#[derive(Debug)]
pub(super) struct Cells {
    pub of_rows: Vec<u32>,
    /// The origin of each cell's sums.
    pub centres: Vec<f64>,
    pub counts: Vec<u32>,
    /// One for each target.
    pub windows: Vec<Window>,
}

impl Cells {
    pub fn new(
        ruler: &Ruler<'_>,
        piece: &Piece,
        (rows, axis): (Points<'_>, usize),
        control: &Control,
    ) -> Result<Self> {
        const BLOCK: usize = 1 << 12;
        let limits = ruler.limits(piece);
        let edges = Edges::new(limits.as_flattened());
        let mut of_rows = vec![0; rows.len()];
        let blocks = rows.coordinates().chunks(BLOCK * rows.dimensions());
        let tallies = blocks.zip(of_rows.chunks_mut(BLOCK));
        control.quiet().map("", tallies, |(block, cells)| {
            edges.locate(block.chunks_exact(rows.dimensions()).map(|row| row[axis]), cells);
            Ok(())
        })?;
        let mut counts = vec![0u32; edges.count + 1];
        of_rows.iter().for_each(|&cell| counts[cell as usize] += 1);

        let (mut cells, held_before) = Self::held(counts, &edges, &limits, piece);
        of_rows.iter_mut().for_each(|cell| *cell = held_before[*cell as usize]);
        cells.of_rows = of_rows;
        Ok(cells)
    }

    /// The cells whose count is above 0, without their rows; and how many come before each cell.
    pub fn held(
        mut counts: Vec<u32>,
        edges: &Edges,
        limits: &[[f64; 2]],
        piece: &Piece,
    ) -> (Self, Vec<u32>) {
        let mut centres = Vec::new();
        let mut held_before = vec![0];
        for (cell, &count) in counts.iter().enumerate() {
            centres.extend((count > 0).then(|| edges.centre(cell, piece)));
            held_before.push(centres.len() as u32);
        }
        counts.retain(|&count| count > 0);
        let place = |limit: f64| match limit {
            f64::INFINITY => centres.len() as u32,
            _ => held_before[edges.cell(limit)],
        };
        let windows = limits.iter().map(|&[start, end]| place(start)..place(end)).collect();
        (Self { of_rows: Vec::new(), centres, counts, windows }, held_before)
    }

    pub fn most_rows(&self) -> usize {
        self.counts.iter().copied().max().unwrap_or(0) as usize
    }
}

/// The first float of each cell but the lowest, with an even table that leads to them.
pub(super) struct Edges {
    /// Rising, and then NaN, which no row reaches.
    starts: Vec<f64>,
    pub count: usize,
    first: f64,
    per_unit: f64,
    /// The number of edges before each bucket.
    table: Vec<u32>,
}

impl Edges {
    pub fn new(limits: &[f64]) -> Self {
        let mut starts: Vec<f64> = limits.iter().copied().filter(|x| x.is_finite()).collect();
        starts.sort_by(f64::total_cmp);
        starts.dedup();
        let count = starts.len();
        let buckets = starts.len() * if starts.len() < FEW_EDGES { 8 } else { 2 } + 1;
        starts.extend([f64::NAN; 3]);
        let per_unit = (buckets as f64 / (starts[count.max(1) - 1] - starts[0])).min(f64::MAX);
        let mut edges =
            Self { first: starts[0], starts, count, per_unit, table: vec![0; buckets + 1] };
        for edge in 0..count {
            let bucket = edges.bucket(edges.starts[edge]);
            edges.table[bucket + 1] += 1;
        }
        (1..=buckets).for_each(|bucket| edges.table[bucket] += edges.table[bucket - 1]);
        edges
    }

    /// It never falls as x rises, whatever it rounds away, so the table cannot overshoot.
    #[inline(always)]
    fn bucket(&self, x: f64) -> usize {
        let place = (x - self.first) * self.per_unit;
        let last = (self.table.len() - 2) as f64;
        let place = if place > 0.0 { place } else { 0.0 };
        ((if place < last { place } else { last }) + ROUNDER).to_bits() as u32 as usize
    }

    /// The number of edges at or below x.
    fn cell(&self, x: f64) -> usize {
        let start = self.table[self.bucket(x)] as usize;
        let end = self.table[self.bucket(x) + 1] as usize;
        start + self.starts[start..end].partition_point(|&edge| edge <= x)
    }

    /// Writes the cell of each value. Most buckets hold at most two edges.
    #[inline]
    pub fn locate(&self, values: impl Iterator<Item = f64> + Clone, cells: &mut [u32]) {
        cells.iter_mut().zip(values.clone()).for_each(|(cell, x)| *cell = self.bucket(x) as u32);
        let table = &self.table[..];
        let starts = &self.starts[..];
        for (cell, x) in cells.iter_mut().zip(values) {
            let before = table[*cell as usize];
            let next = &starts[before as usize..][..3];
            *cell = match x >= next[2] {
                true => self.cell(x) as u32,
                false => before + u32::from(x >= next[0]) + u32::from(x >= next[1]),
            };
        }
    }

    /// The middle; or, for a kernel without an edge, the end from which its terms decay.
    pub fn centre(&self, cell: usize, piece: &Piece) -> f64 {
        let low = if cell == 0 { f64::MIN } else { self.starts[cell - 1] };
        let high = if cell == self.count { f64::MAX } else { self.starts[cell].next_down() };
        match piece.side {
            _ if piece.is_compact() => low.midpoint(high),
            Side::Right => low,
            _ => high,
        }
    }
}
