//! Values over a rectangle, and the outlines of their levels.

use contour::ContourBuilder;

use super::scale::Scale;

/// The shares of the mass that contours enclose, from the outside in.
pub const MASSES: [f64; 3] = [0.95, 0.8, 0.5];

const KM_PER_DEGREE: f64 = 111.195;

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

    /// For a density, the level that encloses each of [`MASSES`] that lies within the picture.
    pub fn mass_levels(&self, x: &Scale, y: &Scale) -> Vec<(f64, f64)> {
        let side = |scale: &Scale| {
            if scale.is_log { (scale.high / scale.low).ln() } else { scale.high - scale.low }
        };
        let cell = side(x) / (self.across - 1) as f64 * side(y) / (self.upwards - 1) as f64;
        let edge =
            |node: usize, nodes: usize| if node == 0 || node == nodes - 1 { 0.5 } else { 1.0 };
        let stretch = |node: usize| match y.is_latitude {
            true => {
                KM_PER_DEGREE.powi(2)
                    * y.at((node % self.upwards) as f64 / (self.upwards - 1) as f64)
                        .to_radians()
                        .cos()
            }
            false => 1.0,
        };
        let area = |node: usize| {
            stretch(node)
                * cell
                * edge(node / self.upwards, self.across)
                * edge(node % self.upwards, self.upwards)
        };
        let mut order: Vec<_> = (0..self.values.len()).collect();
        order.sort_unstable_by(|&a, &b| self.values[b].total_cmp(&self.values[a]));
        let level = |mass: f64| {
            let mut held = 0.0;
            let last = order.iter().find(|&&node| {
                held += self.values[node] * area(node);
                held >= mass
            });
            Some((mass, self.values[*last?]))
        };
        MASSES.into_iter().filter_map(level).collect()
    }
}
