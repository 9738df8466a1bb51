//! The partition of an axis into cells, and the cell of each source, found without a sort.
//!
//! The axis is cut at both ends of every target's support, so each support is a range of whole
//! cells. Cells that hold no source are dropped.
//!
//! ```text
//! supports      [───── a ─────)
//!                     [───── b ─────)      [──── c ────)
//! cells       0 │  1  │   2   │  3  │  4   │     5     │ 6
//! ```

use kde_core::simd::ROUNDER;
use kde_core::{Control, Points, Result};

use super::branch::{ProfileBranch, SupportSide};
use super::supports::{SupportCells, TargetAxis};

/// The buckets of the look-up table for each edge. Up to [`FEW_EDGES`] get a finer table, which
/// still fits the cache.
const BUCKETS_PER_EDGE: usize = 2;
const BUCKETS_PER_FEW_EDGES: usize = 8;
const FEW_EDGES: usize = 4096;
/// The sources of one parallel job.
const BLOCK: usize = 1 << 12;

/// The cells of one axis that hold a source.
#[derive(Debug)]
pub(super) struct AxisPartition {
    /// The cell of each source.
    pub of_sources: Vec<u32>,
    /// The origin of each cell's sums.
    pub centres: Vec<f64>,
    /// The sources in each cell.
    pub counts: Vec<u32>,
    /// One for each target.
    pub supports: Vec<SupportCells>,
}

impl AxisPartition {
    pub fn new(
        target_axis: &TargetAxis<'_>,
        branch: &ProfileBranch,
        sources: Points<'_>,
        axis: usize,
        control: &Control,
    ) -> Result<Self> {
        let limits = target_axis.limits(branch);
        let edges = CellEdges::new(limits.as_flattened());
        let mut of_sources = vec![0; sources.len()];
        let blocks = sources.coordinates().chunks(BLOCK * sources.dimensions());
        let jobs = blocks.zip(of_sources.chunks_mut(BLOCK));
        control.quiet().map("", jobs, |(block, cells)| {
            edges
                .locate(block.chunks_exact(sources.dimensions()).map(|source| source[axis]), cells);
            Ok(())
        })?;
        let mut counts = vec![0u32; edges.count + 1];
        of_sources.iter().for_each(|&cell| counts[cell as usize] += 1);

        let (mut cells, occupied_before) = Self::occupied(counts, &edges, &limits, branch);
        of_sources.iter_mut().for_each(|cell| *cell = occupied_before[*cell as usize]);
        cells.of_sources = of_sources;
        Ok(cells)
    }

    /// The partition into the cells whose count is above 0, with `of_sources` left empty. Beside
    /// it, how many of those come before each of all the cells.
    pub fn occupied(
        mut counts: Vec<u32>,
        edges: &CellEdges,
        limits: &[[f64; 2]],
        branch: &ProfileBranch,
    ) -> (Self, Vec<u32>) {
        let mut centres = Vec::new();
        let mut occupied_before = vec![0];
        for (cell, &count) in counts.iter().enumerate() {
            centres.extend((count > 0).then(|| edges.centre(cell, branch)));
            occupied_before.push(centres.len() as u32);
        }
        counts.retain(|&count| count > 0);
        let place = |limit: f64| match limit {
            f64::INFINITY => centres.len() as u32,
            _ => occupied_before[edges.cell(limit)],
        };
        let supports = limits.iter().map(|&[start, end]| place(start)..place(end)).collect();
        (Self { of_sources: Vec::new(), centres, counts, supports }, occupied_before)
    }

    pub fn most_sources(&self) -> usize {
        self.counts.iter().copied().max().unwrap_or(0) as usize
    }
}

/// The first float of each cell but the lowest, with a table of equal buckets that leads to them.
pub(super) struct CellEdges {
    /// Rising, and then three NaNs, so that [`Self::locate`] can read ahead. No source reaches
    /// them.
    starts: Vec<f64>,
    pub count: usize,
    first: f64,
    /// Buckets to a unit of length.
    per_unit: f64,
    /// The number of edges before each bucket.
    table: Vec<u32>,
}

impl CellEdges {
    pub fn new(limits: &[f64]) -> Self {
        let mut starts: Vec<f64> = limits.iter().copied().filter(|x| x.is_finite()).collect();
        starts.sort_unstable_by(f64::total_cmp);
        starts.dedup();
        let count = starts.len();
        let buckets = starts.len()
            * if starts.len() < FEW_EDGES { BUCKETS_PER_FEW_EDGES } else { BUCKETS_PER_EDGE }
            + 1;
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

    /// The bucket of x. It never falls as x rises, whatever it rounds away, so the table cannot
    /// overshoot.
    #[inline(always)]
    fn bucket(&self, x: f64) -> usize {
        let place = (x - self.first) * self.per_unit;
        let last = (self.table.len() - 2) as f64;
        let place = if place > 0.0 { place } else { 0.0 };
        // Adding ROUNDER leaves the nearest whole number in the low bits, and vectorises.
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

    /// The point about which a cell's sums are taken: its middle or, for a kernel that is not
    /// compact, the end from which its terms decay, so that none overflows.
    pub fn centre(&self, cell: usize, branch: &ProfileBranch) -> f64 {
        let low = if cell == 0 { f64::MIN } else { self.starts[cell - 1] };
        let high = if cell == self.count { f64::MAX } else { self.starts[cell].next_down() };
        match branch.side {
            _ if branch.is_compact() => low.midpoint(high),
            SupportSide::Right => low,
            _ => high,
        }
    }
}
