//! The series at the middles of equal cells that cover the support.
//!
//! Integrals of the clipped density are sums over these cells, by the midpoint rule. The cells
//! follow the period, so they are parallelepipeds if it is sheared:
//!
//! ```text
//! middle of cell (i₀, i₁, …) = `corner` + Σⱼ (iⱼ + ½)·(column j of `sides`)
//! ```
//!
//! They are stored with the last axis fastest.

use kde_core::{Control, Result};
use kde_fourier::MOST_AXES;

use super::clipped::ClippedDensity;
use crate::fourier_sum::{FourierSum, SumAccuracy};
use crate::period::{AxisMatrix, AxisVector, FrameAxis, GivenOffsets, PeriodFrame};

/// About how many cells a table has in 1 to 4 dimensions, unless four to a wave are more.
pub type TableSize = [usize; MOST_AXES];
/// For sums over the whole support.
pub const COARSE: TableSize = [1 << 13, 1 << 16, 1 << 18, 1 << 19];
/// For sums over parts of it.
pub const FINE: TableSize = [1 << 20, 1 << 20, 1 << 21, 1 << 22];
const MOST_CELLS: f64 = (1 << 23) as f64;
/// On a line, a table has up to this many times the cells that the waves need.
const LINE_REFINEMENT: f64 = 64.0;
/// The scales that leave a density's values room within the range of a float.
const SAFE_SCALES: std::ops::Range<f64> = 1e-290..1e290;
/// The share of the mass that the bulk leaves out on each side of an axis.
const TAIL_SHARE: f64 = 1e-5;

/// Cells in the shape of parallelepipeds. Lengths are squeezed offsets from the frame's centre,
/// and every index is of the frame's axes, where a given axis has one cell with no width.
pub struct DensityTable {
    /// The cells along each side.
    pub counts: [usize; MOST_AXES],
    pub corner: AxisVector,
    /// Entry (a, j) is how far axis a moves across a cell's side j. It is lower triangular.
    pub sides: AxisMatrix,
    /// The series in each cell, before the shift. It is −∞ outside the support.
    pub sums: Vec<f64>,
}

/// A density of mass 1, and the table that its shift was found on.
pub fn normalised(
    frame: PeriodFrame,
    fourier_sum: FourierSum,
    is_clipped: bool,
    control: &Control,
) -> Result<(ClippedDensity, DensityTable)> {
    let scale = frame.jacobian();
    let is_finite = |axis: &FrameAxis| (axis.limits.1 - axis.limits.0).is_finite();
    if !(SAFE_SCALES.contains(&scale) && frame.axes.iter().all(is_finite)) {
        return Err(PeriodFrame::out_of_range());
    }
    let mut clipped =
        ClippedDensity { frame, fourier_sum, shift: None, scale, given: GivenOffsets::default() };
    let table = DensityTable::new(&clipped, COARSE, control)?;
    clipped.shift = is_clipped.then(|| table.shift());
    Ok((clipped, table))
}

impl DensityTable {
    pub fn new(clipped: &ClippedDensity, size: TableSize, control: &Control) -> Result<Self> {
        let ClippedDensity { frame, fourier_sum, given, .. } = clipped;
        let free = clipped.free();
        let periods = frame.sides(given);
        let phase_ranges = phase_ranges(clipped);
        let needed: Vec<f64> =
            free.iter().map(|&j| cells_needed(clipped, j, phase_ranges[j])).collect();
        let least: f64 = needed.iter().product();
        // Clipping leaves kinks, which cost accuracy. On a line, many more cells are affordable.
        let ample =
            if free.len() == 1 { (LINE_REFINEMENT * least).min(MOST_CELLS / 4.0) } else { 0.0 };
        let cells = least.max(ample).clamp(size[free.len() - 1] as f64, MOST_CELLS);
        let mut counts = [1; MOST_AXES];
        let mut steps = [0.0; MOST_AXES];
        for (&j, needed) in free.iter().zip(needed) {
            let count = needed * (cells / least).powf(1.0 / free.len() as f64);
            counts[j] = count.min(cells).ceil().max(1.0) as usize;
            steps[j] = (phase_ranges[j].1 - phase_ranges[j].0) / counts[j] as f64;
        }
        let corner = frame.offsets_at(&phase_ranges.map(|range| range.0), given);
        let sides = periods.map(|row| std::array::from_fn(|j| row[j] * steps[j]));
        let mut table = Self { counts, corner, sides, sums: Vec::new() };

        let quiet = control.quiet();
        let is_whole = free.len() == frame.axes.len();
        table.sums = if is_whole || frame.is_aligned() {
            let first = frame.phases_at(&corner);
            let middles =
                |j: usize| (0..counts[j]).map(|i| first[j] + (i as f64 + 0.5) * steps[j]).collect();
            let axes: Vec<Vec<f64>> = (0..frame.axes.len()).map(middles).collect();
            fourier_sum.on_axes(&axes, SumAccuracy::ROUGH, &quiet)?
        } else {
            let phases_of =
                |cell: usize| frame.phases_inside(&table.point(cell, &[0.5; MOST_AXES]));
            fourier_sum.at(counts.iter().product(), &phases_of, SumAccuracy::ROUGH, &quiet)?
        };
        Ok(table)
    }

    /// The point that lies `within` a cell, by a share of each side.
    pub fn point(&self, mut cell: usize, within: &AxisVector) -> AxisVector {
        let mut point = self.corner;
        for j in (0..MOST_AXES).rev() {
            let steps = (cell % self.counts[j]) as f64 + within[j];
            (0..MOST_AXES).for_each(|axis| point[axis] += self.sides[axis][j] * steps);
            cell /= self.counts[j];
        }
        point
    }

    /// Visits the middle and the density of each cell where that is not 0.
    pub fn for_each(&self, clipped: &ClippedDensity, mut visit: impl FnMut(&AxisVector, f64)) {
        let last = self.counts.iter().rposition(|&count| count > 1).unwrap_or(0);
        let step = self.sides.map(|row| row[last]);
        for (line, sums) in self.sums.chunks_exact(self.counts[last]).enumerate() {
            let first = self.point(line * sums.len(), &[0.5; MOST_AXES]);
            for (cell, &sum) in sums.iter().enumerate() {
                let density = clipped.density(sum);
                if density != 0.0 {
                    visit(&std::array::from_fn(|a| first[a] + cell as f64 * step[a]), density);
                }
            }
        }
    }

    /// The least offset of the cells along an axis, and their length.
    pub fn extent(&self, axis: usize) -> (f64, f64) {
        let lengths = self.sides[axis].iter().zip(self.counts).map(|(side, n)| side * n as f64);
        let back: f64 = lengths.clone().map(|length| length.min(0.0)).sum();
        (self.corner[axis] + back, lengths.map(f64::abs).sum())
    }

    /// The density's integral over the free axes.
    pub fn mass(&self, clipped: &ClippedDensity) -> f64 {
        let volume: f64 = clipped.free().iter().map(|&axis| self.sides[axis][axis]).product();
        self.sums.iter().map(|&sum| clipped.density(sum) * volume).sum()
    }

    /// The c ≥ 0 for which max(sum − c, 0) has mean 1. That mean is convex and piecewise linear
    /// in c, so Newton's method rises to the exact root in a few steps.
    pub fn shift(&self) -> f64 {
        let mut shift = 0.0;
        let mut above = self.sums.clone();
        loop {
            above.retain(|&sum| sum > shift);
            let excess = kde_core::summation::sum(&above) - self.sums.len() as f64;
            let next = excess / above.len() as f64;
            if !(next > shift) {
                return shift;
            }
            shift = next;
        }
    }

    /// For each free axis, the interval outside which under [`TAIL_SHARE`] of the mass lies on each
    /// side.
    pub fn bulk(&self, clipped: &ClippedDensity) -> Vec<(f64, f64)> {
        const BINS: usize = 1024;
        let free = clipped.free();
        let extents: Vec<(f64, f64)> = free.iter().map(|&axis| self.extent(axis)).collect();
        let per_unit: Vec<f64> = extents.iter().map(|(_, length)| BINS as f64 / length).collect();
        let mut bins = vec![[0.0; BINS]; free.len()];
        self.for_each(clipped, |middle, density| {
            for (index, &axis) in free.iter().enumerate() {
                let bin = ((middle[axis] - extents[index].0) * per_unit[index]) as usize;
                bins[index][bin.min(BINS - 1)] += density.abs() / clipped.scale;
            }
        });
        let interval = |(index, &axis): (usize, &usize)| {
            let allowed = TAIL_SHARE * bins[index].iter().sum::<f64>();
            let skipped = |bins: &mut dyn Iterator<Item = &f64>| {
                let mut tail = 0.0;
                let is_in_tail = |mass: &&f64| {
                    tail += **mass;
                    tail < allowed
                };
                let empty = bins.take_while(is_in_tail).count();
                // A cell reaches beyond its middle, so the length of one is kept to spare.
                empty as f64 / per_unit[index]
                    - self.sides[axis].iter().map(|x| x.abs()).sum::<f64>()
            };
            let (low, length) = extents[index];
            let from = low + skipped(&mut bins[index].iter());
            let to = low + length - skipped(&mut bins[index].iter().rev());
            (clipped.frame.coordinate(axis, from), clipped.frame.coordinate(axis, to))
        };
        free.iter().enumerate().map(interval).collect()
    }
}

/// The one free axis of a surface, in cells of at most a quarter of a wave.
pub struct LineCells {
    pub corner: AxisVector,
    /// How far each axis moves across a cell.
    pub side: AxisVector,
    pub count: usize,
}

impl LineCells {
    pub fn along(clipped: &ClippedDensity, axis: usize) -> Self {
        let ClippedDensity { frame, given, .. } = clipped;
        let phase_ranges = phase_ranges(clipped);
        let count = cells_needed(clipped, axis, phase_ranges[axis]).ceil();
        let step = (phase_ranges[axis].1 - phase_ranges[axis].0) / count;
        Self {
            corner: frame.offsets_at(&phase_ranges.map(|range| range.0), given),
            side: frame.sides(given).map(|row| row[axis] * step),
            count: count as usize,
        }
    }
}

/// Entry (j, a) is how the phase of axis a moves with the free phase j.
fn phase_slopes(ClippedDensity { frame, given, .. }: &ClippedDensity) -> AxisMatrix {
    let periods = frame.sides(given);
    std::array::from_fn(|j| frame.phases_at(&periods.map(|row| row[j])))
}

/// Four cells for each of the shortest waves along a range of the free phase `j`, and four more.
fn cells_needed(clipped: &ClippedDensity, j: usize, range: (f64, f64)) -> f64 {
    let waves = clipped.fourier_sum.band.highest().iter().zip(phase_slopes(clipped)[j]);
    4.0 * (waves.map(|(&k, slope)| k as f64 * slope.abs()).sum::<f64>() * (range.1 - range.0) + 1.0)
}

/// The range of each free phase. A given axis that is sheared must stay in its period too, which
/// can leave only a thin part of the others' periods.
fn phase_ranges(clipped: &ClippedDensity) -> [(f64, f64); MOST_AXES] {
    let ClippedDensity { frame, given, .. } = clipped;
    let phase_slopes = phase_slopes(clipped);
    let free = clipped.free();
    let mut phase_ranges = [(0.0, 0.0); MOST_AXES];
    free.iter().for_each(|&axis| phase_ranges[axis] = frame.axes[axis].ends.phases());
    let middle = frame.phases_at(&frame.offsets_at(&[0.0; MOST_AXES], given));
    for held in (0..frame.axes.len()).filter(|&axis| given[axis].is_some()) {
        let slope = |j: usize| if j < held { phase_slopes[j][held] } else { 0.0 };
        let all: f64 = free.iter().map(|&j| slope(j).abs()).sum();
        for &j in free.iter().filter(|&&j| slope(j) != 0.0) {
            let reach = 0.5 * (1.0 + all - slope(j).abs()) / slope(j).abs();
            let centre = -middle[held] / slope(j);
            let low = phase_ranges[j].0.max(centre - reach).min(phase_ranges[j].1);
            phase_ranges[j] = (low, phase_ranges[j].1.min(centre + reach).max(low));
        }
    }
    phase_ranges
}
