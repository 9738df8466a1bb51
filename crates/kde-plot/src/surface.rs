//! Values over a rectangle, and the outlines of their levels by marching squares.

use contour::ContourBuilder;

/// Stands for an infinite value, so that interpolation between nodes stays finite.
const HUGE: f64 = 1e300;

/// Values at a square of nodes that are evenly spread over a whole panel, as `[across][upwards]`.
pub struct SampledSurface {
    /// The nodes along each side.
    side: usize,
    values: Vec<f64>,
}

impl SampledSurface {
    pub fn new(side: usize, values: Vec<f64>) -> Self {
        Self { side, values }
    }

    /// The same values, with the two axes swapped if `is_swapped`.
    pub fn transposed_if(self, is_swapped: bool) -> Self {
        if !is_swapped {
            return self;
        }
        let Self { side, values } = self;
        let swapped = (0..values.len()).map(|node| values[node % side * side + node / side]);
        Self { side, values: swapped.collect() }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The surface of what `change` makes of each value.
    pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        Self { side: self.side, values: self.values.iter().copied().map(change).collect() }
    }

    /// The closed outlines of where the values reach `level`, in shares of the panel's sides.
    /// Along an edge they run just outside it. NaN is below every level.
    pub fn outlines(&self, level: f64) -> Vec<Vec<(f64, f64)>> {
        let finite = |excess: f64| if excess.is_nan() { -HUGE } else { excess.clamp(-HUGE, HUGE) };
        let excess = self.map(|value| finite(value - level));
        let builder = ContourBuilder::new(self.side, self.side, true);
        let lines = builder.lines(&excess.values, &[0.0]).unwrap_or_default();
        // `contour` puts node i at i + ½, and its x is our fastest axis.
        let share = |position: f64| (position - 0.5) / (self.side - 1) as f64;
        let rings = lines.iter().flat_map(|line| &line.geometry().0);
        rings.map(|ring| ring.0.iter().map(|at| (share(at.y), share(at.x))).collect()).collect()
    }
}
