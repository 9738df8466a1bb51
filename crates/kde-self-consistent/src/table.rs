//! The Fourier sum at the middles of even cells that cover the support. Whatever has no closed
//! form once negative values are cut is a sum over these cells.

use kde_core::{Control, Result};

use super::frame::{Matrix, Vector};
use super::series::Demand;
use super::surface::Surface;
use kde_fourier::MOST_AXES;

/// About how many cells a table has in 1 to 4 dimensions, if four to a wave need no more.
pub type Size = [usize; MOST_AXES];
/// For sums over the whole support.
pub const COARSE: Size = [1 << 13, 1 << 16, 1 << 18, 1 << 19];
/// For sums over parts of it.
pub const FINE: Size = [1 << 20, 1 << 20, 1 << 21, 1 << 22];
const MOST_CELLS: f64 = (1 << 23) as f64;

/// Cells in the shape of parallelepipeds. Lengths are squeezed offsets from the frame's centre,
/// and every index is of the frame's axes, where a given axis has one cell with no width.
pub struct Table {
    pub counts: [usize; MOST_AXES],
    pub corner: Vector,
    /// Entry (a, j) is how far axis a moves across a cell's side j. It is lower triangular.
    pub sides: Matrix,
    pub sums: Vec<f64>,
}

impl Table {
    pub fn new(surface: &Surface, size: Size, control: &Control) -> Result<Self> {
        let Surface { frame, series, given, .. } = surface;
        let free = surface.free();
        let periods = frame.sides(given);
        let spans = spans(surface);
        let needed: Vec<f64> = free.iter().map(|&j| quarter_waves(surface, j, spans[j])).collect();
        let least: f64 = needed.iter().product();
        // The cut leaves kinks, which cost accuracy. On a line, many more cells are affordable.
        let ample = if free.len() == 1 { (64.0 * least).min(MOST_CELLS / 4.0) } else { 0.0 };
        let cells = least.max(ample).clamp(size[free.len() - 1] as f64, MOST_CELLS);
        let mut counts = [1; MOST_AXES];
        let mut steps = [0.0; MOST_AXES];
        for (&j, needed) in free.iter().zip(needed) {
            let count = needed * (cells / least).powf(1.0 / free.len() as f64);
            counts[j] = count.min(cells).ceil().max(1.0) as usize;
            steps[j] = (spans[j].1 - spans[j].0) / counts[j] as f64;
        }
        let corner = frame.offsets_at(&spans.map(|span| span.0), given);
        let sides = periods.map(|row| std::array::from_fn(|j| row[j] * steps[j]));
        let mut table = Self { counts, corner, sides, sums: Vec::new() };

        let quiet = control.quiet();
        let is_whole = free.len() == frame.axes.len();
        table.sums = if is_whole || frame.is_aligned() {
            let first = frame.phases_at(&corner);
            let middles =
                |j: usize| (0..counts[j]).map(|i| first[j] + (i as f64 + 0.5) * steps[j]).collect();
            let axes: Vec<Vec<f64>> = (0..frame.axes.len()).map(middles).collect();
            series.on_axes(&axes, Demand::ROUGH, &quiet)?
        } else {
            let place = |cell: usize| frame.phases_inside(&table.point(cell, &[0.5; MOST_AXES]));
            series.at(counts.iter().product(), &place, Demand::ROUGH, &quiet)?
        };
        Ok(table)
    }

    /// The point that lies `within` a cell, by a share of each side.
    pub fn point(&self, mut cell: usize, within: &Vector) -> Vector {
        let mut point = self.corner;
        for j in (0..MOST_AXES).rev() {
            let steps = (cell % self.counts[j]) as f64 + within[j];
            (0..MOST_AXES).for_each(|axis| point[axis] += self.sides[axis][j] * steps);
            cell /= self.counts[j];
        }
        point
    }

    /// Visits the middle and the density of each cell where that is not 0.
    pub fn for_each(&self, surface: &Surface, mut visit: impl FnMut(&Vector, f64)) {
        let last = self.counts.iter().rposition(|&count| count > 1).unwrap_or(0);
        let step = self.sides.map(|row| row[last]);
        for (line, sums) in self.sums.chunks_exact(self.counts[last]).enumerate() {
            let first = self.point(line * sums.len(), &[0.5; MOST_AXES]);
            for (cell, &sum) in sums.iter().enumerate() {
                let density = surface.density(sum);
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

    pub fn mass(&self, surface: &Surface) -> f64 {
        let volume: f64 = surface.free().iter().map(|&axis| self.sides[axis][axis]).product();
        self.sums.iter().map(|&sum| surface.density(sum) * volume).sum()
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

    /// For each free axis, the interval outside which under 1e-5 of the mass lies on each side.
    pub fn bulk(&self, surface: &Surface) -> Vec<(f64, f64)> {
        const BINS: usize = 1024;
        let free = surface.free();
        let extents: Vec<(f64, f64)> = free.iter().map(|&axis| self.extent(axis)).collect();
        let per_unit: Vec<f64> = extents.iter().map(|extent| BINS as f64 / extent.1).collect();
        let mut bins = vec![[0.0; BINS]; free.len()];
        self.for_each(surface, |middle, density| {
            for (index, &axis) in free.iter().enumerate() {
                let bin = ((middle[axis] - extents[index].0) * per_unit[index]) as usize;
                bins[index][bin.min(BINS - 1)] += density.abs() / surface.scale;
            }
        });
        let interval = |(index, &axis): (usize, &usize)| {
            let allowed = 1e-5 * bins[index].iter().sum::<f64>();
            let skipped = |bins: &mut dyn Iterator<Item = &f64>| {
                let mut tail = 0.0;
                let empty = bins.take_while(|&mass| (tail += mass, tail < allowed).1).count();
                empty as f64 / per_unit[index]
                    - self.sides[axis].iter().map(|x| x.abs()).sum::<f64>()
            };
            let (low, length) = extents[index];
            let from = low + skipped(&mut bins[index].iter());
            let to = low + length - skipped(&mut bins[index].iter().rev());
            (surface.frame.coordinate(axis, from), surface.frame.coordinate(axis, to))
        };
        free.iter().enumerate().map(interval).collect()
    }
}

/// The one free axis of a surface, in cells of at most a quarter of a wave.
pub struct Stretch {
    pub corner: Vector,
    /// How far each axis moves across a cell.
    pub side: Vector,
    pub count: usize,
}

impl Stretch {
    pub fn along(surface: &Surface, axis: usize) -> Self {
        let Surface { frame, given, .. } = surface;
        let spans = spans(surface);
        let count = quarter_waves(surface, axis, spans[axis]).ceil();
        let step = (spans[axis].1 - spans[axis].0) / count;
        Self {
            corner: frame.offsets_at(&spans.map(|span| span.0), given),
            side: frame.sides(given).map(|row| row[axis] * step),
            count: count as usize,
        }
    }
}

/// Column j: how the phase of each axis moves with the free phase j.
fn slopes(Surface { frame, given, .. }: &Surface) -> Matrix {
    let periods = frame.sides(given);
    std::array::from_fn(|j| frame.phases_at(&periods.map(|row| row[j])))
}

/// Four for each of the shortest waves along a span of the free phase `j`, and four more.
fn quarter_waves(surface: &Surface, j: usize, span: (f64, f64)) -> f64 {
    let waves = surface.series.band.highest().iter().zip(slopes(surface)[j]);
    4.0 * (waves.map(|(&k, slope)| k as f64 * slope.abs()).sum::<f64>() * (span.1 - span.0) + 1.0)
}

/// The range of each free phase. A given axis that is sheared must stay in its period too, which
/// can leave only a thin part of the others' periods.
fn spans(surface: &Surface) -> [(f64, f64); MOST_AXES] {
    let Surface { frame, given, .. } = surface;
    let slopes = slopes(surface);
    let free = surface.free();
    let mut spans = [(0.0, 0.0); MOST_AXES];
    free.iter().for_each(|&axis| spans[axis] = frame.axes[axis].ends.phases());
    let middle = frame.phases_at(&frame.offsets_at(&[0.0; MOST_AXES], given));
    for held in (0..frame.axes.len()).filter(|&axis| given[axis].is_some()) {
        let slope = |j: usize| if j < held { slopes[j][held] } else { 0.0 };
        let all: f64 = free.iter().map(|&j| slope(j).abs()).sum();
        for &j in free.iter().filter(|&&j| slope(j) != 0.0) {
            let reach = 0.5 * (1.0 + all - slope(j).abs()) / slope(j).abs();
            let centre = -middle[held] / slope(j);
            let low = spans[j].0.max(centre - reach).min(spans[j].1);
            spans[j] = (low, spans[j].1.min(centre + reach).max(low));
        }
    }
    spans
}
