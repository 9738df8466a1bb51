//! An axis cut at every window's edges, and the cell of each row, found without a sort.

use kde_core::{Control, Points, Result};

use super::piece::{Piece, Side};
use super::windows::{Ruler, Window};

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
        const BLOCK: usize = 1 << 16;
        let limits = ruler.limits(piece);
        let edges = Edges::new(limits.as_flattened());
        let mut of_rows = vec![0; rows.len()];
        let blocks = rows.coordinates().chunks(BLOCK * rows.dimensions());
        let tallies = blocks.zip(of_rows.chunks_mut(BLOCK));
        control.quiet().map("", tallies, |(block, cells)| {
            let rows = cells.iter_mut().zip(block.chunks_exact(rows.dimensions()));
            rows.for_each(|(cell, row)| *cell = edges.cell(row[axis]) as u32);
            Ok(())
        })?;
        let mut counts = vec![0u32; edges.count + 1];
        of_rows.iter().for_each(|&cell| counts[cell as usize] += 1);

        let (mut centres, mut held_before) = (Vec::new(), vec![0]);
        for (cell, &count) in counts.iter().enumerate() {
            centres.extend((count > 0).then(|| edges.centre(cell, piece)));
            held_before.push(centres.len() as u32);
        }
        of_rows.iter_mut().for_each(|cell| *cell = held_before[*cell as usize]);
        counts.retain(|&count| count > 0);
        let place = |limit: f64| match limit {
            f64::INFINITY => centres.len() as u32,
            _ => held_before[edges.cell(limit)],
        };
        let windows = limits.iter().map(|&[start, end]| place(start)..place(end)).collect();
        Ok(Self { of_rows, centres, counts, windows })
    }

    pub fn most_rows(&self) -> usize {
        self.counts.iter().copied().max().unwrap_or(0) as usize
    }
}

/// The first float of each cell but the lowest, with an even table that leads to them.
struct Edges {
    /// Rising, and then NaN, which no row reaches.
    starts: Vec<f64>,
    count: usize,
    per_unit: f64,
    /// The number of edges before each bucket.
    table: Vec<u32>,
}

impl Edges {
    fn new(limits: &[f64]) -> Self {
        let mut starts: Vec<f64> = limits.iter().copied().filter(|x| x.is_finite()).collect();
        starts.sort_by(f64::total_cmp);
        starts.dedup();
        let (count, buckets) = (starts.len(), 2 * starts.len() + 1);
        starts.push(f64::NAN);
        let per_unit = (buckets as f64 / (starts[count.max(1) - 1] - starts[0])).min(f64::MAX);
        let mut edges = Self { starts, count, per_unit, table: vec![0; buckets + 1] };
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
        let (place, last) = ((x - self.starts[0]) * self.per_unit, (self.table.len() - 2) as f64);
        let place = if place > 0.0 { place } else { 0.0 };
        (if place < last { place } else { last }) as u32 as usize
    }

    /// The number of edges at or below x.
    #[inline(always)]
    fn cell(&self, x: f64) -> usize {
        let bucket = self.bucket(x);
        let mut cell = self.table[bucket] as usize;
        cell += usize::from(x >= self.starts[cell]);
        cell += usize::from(x >= self.starts[cell]);
        if x >= self.starts[cell] {
            let crowd = &self.starts[cell..self.table[bucket + 1] as usize];
            cell += crowd.partition_point(|&edge| edge <= x);
        }
        cell
    }

    /// The middle; or, for a kernel without an edge, the end from which its terms decay.
    fn centre(&self, cell: usize, piece: &Piece) -> f64 {
        let low = if cell == 0 { f64::MIN } else { self.starts[cell - 1] };
        let high = if cell == self.count { f64::MAX } else { self.starts[cell].next_down() };
        match piece.side {
            _ if piece.is_compact() => low.midpoint(high),
            Side::Right => low,
            _ => high,
        }
    }
}
