//! Values over a rectangle, and the outlines of their levels.

use contour::ContourBuilder;

/// Values at nodes that are evenly spread over a whole panel, with the upward axis fastest.
pub struct Surface {
    pub across: usize,
    pub upwards: usize,
    pub values: Vec<f64>,
}

impl Surface {
    /// The closed outlines of where the values reach `level`, in shares of the panel's sides.
    /// Along an edge they run just outside it. NaN is below every level.
    pub fn outlines(&self, level: f64) -> Vec<Vec<(f64, f64)>> {
        let above = |gap: f64| if gap.is_nan() { -1e300 } else { gap.clamp(-1e300, 1e300) };
        let finite: Vec<_> = self.values.iter().map(|value| above(value - level)).collect();
        let lines = ContourBuilder::new(self.upwards, self.across, true)
            .lines(&finite, &[0.0])
            .unwrap_or_default();
        // The library puts a node at the middle of its cell.
        let share = |place: f64, nodes: usize| (place - 0.5) / (nodes - 1) as f64;
        let rings = lines.iter().flat_map(|line| &line.geometry().0);
        rings
            .map(|ring| {
                ring.0
                    .iter()
                    .map(|at| (share(at.y, self.across), share(at.x, self.upwards)))
                    .collect()
            })
            .collect()
    }

    /// The same values with the two axes swapped.
    pub fn transposed(&self) -> Self {
        let Self { across, upwards, values } = self;
        let turned = (0..values.len()).map(|node| values[node % across * upwards + node / across]);
        Self { across: *upwards, upwards: *across, values: turned.collect() }
    }
}
