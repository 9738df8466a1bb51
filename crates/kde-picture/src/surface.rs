//! Values over a panel, and the outlines of their levels by marching squares.

use contour::ContourBuilder;

use crate::description::Point;
use crate::extent::AxisExtent;

/// Stands for an infinite value, so that interpolation between cells stays finite.
const HUGE: f64 = 1e300;

/// A value for each of the equal cells that tile a panel. NaN is a cell that has none.
#[derive(Debug, Clone)]
pub struct Surface {
    /// The cells across.
    pub columns: usize,
    /// The cells upwards.
    pub rows: usize,
    /// Row after row, from the bottom.
    pub values: Vec<f64>,
}

impl Surface {
    /// From the `values` on a grid of these `counts`, whose last axis is the fastest. With
    /// `is_first_across` its first axis runs across, and otherwise upwards.
    pub fn of_grid(values: Vec<f64>, counts: [usize; 2], is_first_across: bool) -> Self {
        let [slow, fast] = counts;
        if !is_first_across {
            return Self { columns: fast, rows: slow, values };
        }
        let row = |row: usize| values[row..].iter().step_by(fast).copied();
        Self { columns: slow, rows: fast, values: (0..fast).flat_map(row).collect() }
    }

    /// The surface of what `change` makes of each value, given with its place in the list.
    pub(crate) fn map(&self, change: impl Fn(usize, f64) -> f64) -> Self {
        let values = self.values.iter().enumerate().map(|(cell, &value)| change(cell, value));
        Self { values: values.collect(), ..*self }
    }

    /// The mean over each block of so many cells across and upwards, which must tile the surface.
    pub(crate) fn block_means(self, [across, upwards]: [usize; 2]) -> Self {
        if across * upwards == 1 {
            return self;
        }
        let columns = self.columns / across;
        let rows = self.rows / upwards;
        let mut values = vec![0.0; columns * rows];
        for (row, fine) in self.values.chunks(self.columns).enumerate() {
            let means = &mut values[row / upwards * columns..][..columns];
            for (mean, block) in means.iter_mut().zip(fine.chunks(across)) {
                *mean += block.iter().sum::<f64>() / (across * upwards) as f64;
            }
        }
        Self { columns, rows, values }
    }

    /// The border of where the values reach `level`, on a panel of these `extents`. NaN is below
    /// every level.
    pub(crate) fn outline(&self, level: f64, extents: [AxisExtent; 2]) -> Outline {
        // A copy of the outer cells is laid around them, so that a line runs straight off the panel.
        let finite = |excess: f64| if excess.is_nan() { -HUGE } else { excess.clamp(-HUGE, HUGE) };
        let mut excess = Vec::with_capacity((self.columns + 2) * (self.rows + 2));
        for row in [0].into_iter().chain(0..self.rows).chain([self.rows - 1]) {
            let values = &self.values[row * self.columns..][..self.columns];
            excess.push(finite(values[0] - level));
            excess.extend(values.iter().map(|value| finite(value - level)));
            excess.push(finite(values[self.columns - 1] - level));
        }
        let tracer = ContourBuilder::new(self.columns + 2, self.rows + 2, true);
        let traced = tracer.lines(&excess, &[0.0]).unwrap_or_default();
        // In the tracer's units, cell k of the padded surface runs from k to k + 1.
        let share = |place: f64, cells: usize| ((place - 1.0) / cells as f64).clamp(0.0, 1.0);
        let mut rings = Vec::new();
        for ring in traced.iter().flat_map(|line| &line.geometry().0) {
            let shares =
                ring.0.iter().map(|at| [share(at.x, self.columns), share(at.y, self.rows)]);
            rings.push(shares.collect());
        }
        Outline { rings, extents }
    }
}

/// The border of a region of a panel.
pub(crate) struct Outline {
    /// Closed, and in shares of the panel's sides.
    rings: Vec<Vec<Point>>,
    extents: [AxisExtent; 2],
}

impl Outline {
    fn in_units(&self, shares: &[Point]) -> Vec<Point> {
        let [x, y] = &self.extents;
        shares.iter().map(|&[across, upwards]| [x.at(across), y.at(upwards)]).collect()
    }

    /// The rings to fill.
    pub fn rings(&self) -> Vec<Vec<Point>> {
        self.rings.iter().map(|ring| self.in_units(ring)).collect()
    }

    /// The lines to draw. They leave out the panel's edges, where the region is only cropped.
    pub fn lines(&self) -> Vec<Vec<Point>> {
        let follows_an_edge = |a: &Point, b: &Point| {
            (0..2).any(|side| a[side] == b[side] && (a[side] == 0.0 || a[side] == 1.0))
        };
        let runs = self.rings.iter().flat_map(|ring| ring.chunk_by(|a, b| !follows_an_edge(a, b)));
        runs.filter(|run| run.len() > 1).map(|run| self.in_units(run)).collect()
    }

    /// Whether it encloses a place, given in shares of the panel's sides.
    pub fn encloses(&self, [x, y]: Point) -> bool {
        crossings(&self.rings, y).iter().filter(|&&crossing| crossing < x).count() % 2 == 1
    }

    /// The number of its parts and holes.
    pub fn ring_count(&self) -> usize {
        self.rings.len()
    }
}

/// The places across at which some `rings` cross the height `y`, in rising order. Their inside lies
/// between the first two, the next two, and so on.
pub fn crossings(rings: &[Vec<Point>], y: f64) -> Vec<f64> {
    let mut places = Vec::new();
    for ring in rings {
        for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            if (from[1] <= y) != (to[1] <= y) {
                places.push(from[0] + (y - from[1]) / (to[1] - from[1]) * (to[0] - from[0]));
            }
        }
    }
    places.sort_by(f64::total_cmp);
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cropped_region_is_filled_to_the_edges_and_has_no_line_along_them() {
        // The value is x, on a panel from 0 to 4 each way.
        let surface = Surface { columns: 4, rows: 2, values: [0.5, 1.5, 2.5, 3.5].repeat(2) };
        let outline = surface.outline(1.0, [AxisExtent::new(0.0, 4.0); 2]);
        let line = outline.lines().concat();
        assert!(line.iter().all(|[x, _]| *x == 1.0), "{line:?}");
        assert!(line.contains(&[1.0, 0.0]) && line.contains(&[1.0, 4.0]));
        assert!(outline.rings()[0].contains(&[4.0, 4.0]));
    }
}
