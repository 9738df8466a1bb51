//! The mass of boxes.
//!
//! In several dimensions a summed-area table holds the mass below each corner of a grid of cells.
//! A box's mass is then a signed sum over its 2ᵈ corners, each interpolated linearly in the table.

use kde_core::{Control, Result};
use kde_fourier::MOST_AXES;

use super::clipped::ClippedDensity;
use super::line_masses::LineMasses;
use super::table::{DensityTable, FINE};

/// What the masses of boxes are read from.
#[derive(Debug)]
pub enum CumulativeMasses {
    Line(LineMasses),
    Corners(CornerMasses),
}

impl CumulativeMasses {
    pub fn new(clipped: &ClippedDensity, control: &Control) -> Result<Self> {
        Ok(match LineMasses::new(clipped, control)? {
            Some(line) => Self::Line(line),
            None => Self::Corners(CornerMasses::new(clipped, control)?),
        })
    }

    pub fn mass(&self, clipped: &ClippedDensity, ranges: &[(f64, f64)]) -> f64 {
        let mass = match self {
            Self::Line(line) => line.mass(clipped, ranges[0]),
            Self::Corners(corners) => corners.mass(clipped, ranges),
        };
        if clipped.shift.is_some() { mass.clamp(0.0, 1.0) } else { mass }
    }
}

/// The mass below each corner of equal cells along the free axes.
#[derive(Debug)]
pub struct CornerMasses {
    /// The last free axis first.
    axes: Vec<CumulativeAxis>,
    below: Vec<f64>,
}

/// One free axis of the summed-area table.
#[derive(Debug)]
struct CumulativeAxis {
    axis: usize,
    /// The squeezed offset of the first corner.
    low: f64,
    /// The cells in one unit of length.
    per_unit: f64,
    count: usize,
    stride: usize,
}

impl CornerMasses {
    fn new(clipped: &ClippedDensity, control: &Control) -> Result<Self> {
        let table = DensityTable::new(clipped, FINE, control)?;
        let free = clipped.free();
        let mut axes = Vec::new();
        let mut len = 1;
        for &axis in free.iter().rev() {
            let (low, length) = table.extent(axis);
            let count = table.counts[axis];
            axes.push(CumulativeAxis {
                axis,
                low,
                per_unit: count as f64 / length,
                count,
                stride: len,
            });
            len *= count + 1;
        }
        let mut below = vec![0.0; len];
        // A sheared cell is shared among those that it overlaps. Any other falls on exactly one.
        table.for_each(clipped, |middle, density| {
            let position_on = |cells: &CumulativeAxis| {
                let position = (middle[cells.axis] - cells.low) * cells.per_unit + 0.5;
                // Rounding puts a cell that is not sheared on exactly one corner.
                ((position * 1e6).round() / 1e6).clamp(1.0, cells.count as f64)
            };
            let mass = density / clipped.scale;
            split_among_corners(&axes, &position_on, 0, mass, &mut |index, share| {
                below[index] += share
            });
        });
        control.check()?;
        // Running sums along each axis turn the cells' masses into those below each corner.
        for CumulativeAxis { stride, count, .. } in &axes {
            for block in below.chunks_exact_mut(stride * (count + 1)) {
                (*stride..block.len()).for_each(|index| block[index] += block[index - stride]);
            }
        }
        let total = below[len - 1];
        below.iter_mut().for_each(|mass| *mass /= total);
        Ok(Self { axes, below })
    }

    fn mass(&self, clipped: &ClippedDensity, ranges: &[(f64, f64)]) -> f64 {
        let mut mass = 0.0;
        for corner in 0..1usize << ranges.len() {
            let mut positions = [0.0; MOST_AXES];
            for (bit, (cells, range)) in self.axes.iter().zip(ranges.iter().rev()).enumerate() {
                let x = if corner >> bit & 1 == 1 { range.0 } else { range.1 };
                let offset = clipped.squeezed_offset(cells.axis, x);
                positions[cells.axis] =
                    ((offset - cells.low) * cells.per_unit).clamp(0.0, cells.count as f64);
            }
            let sign = if corner.count_ones() % 2 == 0 { 1.0 } else { -1.0 };
            let mut add = |index: usize, share: f64| mass += share * self.below[index];
            split_among_corners(&self.axes, &|cells| positions[cells.axis], 0, sign, &mut add);
        }
        mass
    }
}

/// Splits `amount` among the corners about a position, as linear interpolation does.
fn split_among_corners(
    axes: &[CumulativeAxis],
    position_on: &dyn Fn(&CumulativeAxis) -> f64,
    index: usize,
    amount: f64,
    visit: &mut dyn FnMut(usize, f64),
) {
    let Some((cells, rest)) = axes.split_first() else {
        return visit(index, amount);
    };
    let position = position_on(cells);
    let below = position as usize;
    let beyond = position - below as f64;
    split_among_corners(
        rest,
        position_on,
        index + below * cells.stride,
        amount * (1.0 - beyond),
        visit,
    );
    if beyond > 0.0 {
        split_among_corners(
            rest,
            position_on,
            index + (below + 1) * cells.stride,
            amount * beyond,
            visit,
        );
    }
}
