//! The mass of boxes, and random draws.

mod line;

use kde_core::{Control, Points, Result, Tolerance};

use super::frame::Vector;
use super::surface::Surface;
use super::table::{FINE, Table};
use kde_fourier::MOST_AXES;
use line::Line;

/// What the masses of boxes are read from.
#[derive(Debug)]
pub enum Cumulative {
    Line(Line),
    Corners(Corners),
}

impl Cumulative {
    pub fn new(surface: &Surface, control: &Control) -> Result<Self> {
        Ok(match Line::new(surface, control)? {
            Some(line) => Self::Line(line),
            None => Self::Corners(Corners::new(surface, control)?),
        })
    }

    pub fn mass(&self, surface: &Surface, ranges: &[(f64, f64)]) -> f64 {
        let mass = match self {
            Self::Line(line) => line.mass(surface, ranges[0]),
            Self::Corners(corners) => corners.mass(surface, ranges),
        };
        if surface.shift.is_some() { mass.clamp(0.0, 1.0) } else { mass }
    }
}

/// The mass below each corner of even cells along the free axes.
#[derive(Debug)]
pub struct Corners {
    axes: Vec<Cells>,
    below: Vec<f64>,
}

#[derive(Debug)]
struct Cells {
    axis: usize,
    low: f64,
    per_unit: f64,
    count: usize,
    stride: usize,
}

impl Corners {
    fn new(surface: &Surface, control: &Control) -> Result<Self> {
        let table = Table::new(surface, FINE, control)?;
        let free = surface.free();
        let mut axes = Vec::new();
        let mut len = 1;
        for &axis in free.iter().rev() {
            let (low, length) = table.extent(axis);
            let count = table.counts[axis];
            axes.push(Cells { axis, low, per_unit: count as f64 / length, count, stride: len });
            len *= count + 1;
        }
        let mut below = vec![0.0; len];
        // A sheared cell is shared among those that it overlaps. Any other falls on exactly one.
        table.for_each(surface, |middle, density| {
            let place = |cells: &Cells| {
                let place = (middle[cells.axis] - cells.low) * cells.per_unit + 0.5;
                ((place * 1e6).round() / 1e6).clamp(1.0, cells.count as f64)
            };
            let mass = density / surface.scale;
            for_corners(&axes, &place, 0, mass, &mut |index, share| below[index] += share);
        });
        control.check()?;
        for Cells { stride, count, .. } in &axes {
            for block in below.chunks_exact_mut(stride * (count + 1)) {
                (*stride..block.len()).for_each(|index| block[index] += block[index - stride]);
            }
        }
        let total = below[len - 1];
        below.iter_mut().for_each(|mass| *mass /= total);
        Ok(Self { axes, below })
    }

    fn mass(&self, surface: &Surface, ranges: &[(f64, f64)]) -> f64 {
        let mut mass = 0.0;
        for corner in 0..1usize << ranges.len() {
            let mut places = [0.0; MOST_AXES];
            for (bit, (cells, range)) in self.axes.iter().zip(ranges.iter().rev()).enumerate() {
                let x = if corner >> bit & 1 == 1 { range.0 } else { range.1 };
                let offset = squeezed_offset(surface, cells.axis, x);
                places[cells.axis] =
                    ((offset - cells.low) * cells.per_unit).clamp(0.0, cells.count as f64);
            }
            let sign = if corner.count_ones() % 2 == 0 { 1.0 } else { -1.0 };
            let mut add = |index: usize, share: f64| mass += share * self.below[index];
            for_corners(&self.axes, &|cells| places[cells.axis], 0, sign, &mut add);
        }
        mass
    }
}

fn squeezed_offset(Surface { frame, .. }: &Surface, axis: usize, x: f64) -> f64 {
    frame.axes[axis].gaps.squeeze(x).0 - frame.phases.centre[axis]
}

/// Splits `amount` among the corners about a place, as linear interpolation does.
fn for_corners(
    axes: &[Cells],
    place: &dyn Fn(&Cells) -> f64,
    index: usize,
    amount: f64,
    visit: &mut dyn FnMut(usize, f64),
) {
    let Some((cells, rest)) = axes.split_first() else {
        return visit(index, amount);
    };
    let position = place(cells);
    let below = position as usize;
    let beyond = position - (position as usize) as f64;
    for_corners(rest, place, index + below * cells.stride, amount * (1.0 - beyond), visit);
    if beyond > 0.0 {
        for_corners(rest, place, index + (below + 1) * cells.stride, amount * beyond, visit);
    }
}

/// Draws a cell by its mass and a point evenly within it. A point that falls where the density
/// is 0, in a cell at the rim of the support, is drawn again and at last put at the cell's middle.
pub fn draw(
    surface: &Surface,
    count: usize,
    uniform: &mut dyn FnMut() -> f64,
    control: &Control,
) -> Result<Vec<f64>> {
    const BATCH: usize = 1 << 20;
    const TRIES: usize = 4;
    let table = Table::new(surface, FINE, control)?;
    let free = surface.free();
    let mut total = 0.0;
    let running = |&sum: &f64| {
        total += surface.density(sum) / surface.scale;
        total
    };
    let below: Vec<f64> = table.sums.iter().map(running).collect();
    let last = below.partition_point(|&mass| mass < total);
    let loose = Tolerance::new(0.1, None)?;
    let mut drawn = vec![0.0; count * free.len()];
    for rows in drawn.chunks_mut(BATCH * free.len()) {
        let cell = |row: usize| {
            let target = uniform() * total;
            (row, below.partition_point(|&mass| mass <= target).min(last))
        };
        let mut open: Vec<(usize, usize)> = (0..rows.len() / free.len()).map(cell).collect();
        for attempt in 0..=TRIES {
            for &(row, cell) in &open {
                let mut within: Vector = [0.5; MOST_AXES];
                if attempt < TRIES {
                    free.iter().for_each(|&axis| within[axis] = uniform());
                }
                let point = table.point(cell, &within);
                for (x, &axis) in rows[row * free.len()..].iter_mut().zip(&free) {
                    *x = surface.frame.coordinate(axis, point[axis]);
                }
            }
            let tried = Points::trusted(rows, free.len()).pick(open.iter().map(|pair| pair.0));
            let densities =
                surface.at(Points::trusted(&tried, free.len()), loose, &control.quiet())?;
            let mut densities = densities.into_iter();
            open.retain(|_| densities.next() == Some(0.0));
        }
    }
    Ok(drawn)
}
