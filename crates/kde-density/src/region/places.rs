//! Rows, points and nodes as the region's x and y.

use kde_core::{Control, Grid, Result};
use kde_engine::At;
use kde_region::{EdgeMass, Point, Region};

/// The map from a model's first two axes to a region's coordinates. On the sphere those axes are
/// latitude and longitude, and the region has longitude and latitude, in degrees.
///
/// Its methods take points or a grid, and give nothing for [`At::Data`].
#[derive(Debug, Clone, Copy)]
pub struct RegionChart<'a> {
    region: &'a Region,
    /// On the sphere, the degrees in the model's unit of angle.
    degrees: Option<f64>,
}

impl<'a> RegionChart<'a> {
    /// For points in the user's coordinates.
    pub fn of_user(region: &'a Region, is_sphere: bool) -> Self {
        Self { region, degrees: is_sphere.then_some(1.0) }
    }

    /// For points in the kernel's coordinates.
    pub fn of_placed(region: &'a Region, is_sphere: bool) -> Self {
        Self { region, degrees: is_sphere.then_some(1f64.to_degrees()) }
    }

    /// A model's point in the region's coordinates.
    #[inline]
    pub fn point(self, point: &[f64]) -> Point {
        match self.degrees {
            None => [point[0], point[1]],
            Some(degrees) => self.region.wrapped([degrees * point[1], degrees * point[0]]),
        }
    }

    /// Whether a model's point is in the region.
    #[inline]
    pub fn contains(self, point: &[f64]) -> bool {
        self.region.contains(self.point(point))
    }

    /// The region's ranges along the model's first two axes, in the user's coordinates.
    pub fn ranges(self) -> [(f64, f64); 2] {
        let [x, y] = self.region.bounds();
        if self.degrees.is_some() { [y, x] } else { [x, y] }
    }

    /// The same, in the coordinates that this chart reads.
    pub fn own_ranges(self) -> [(f64, f64); 2] {
        let unit = self.degrees.unwrap_or(1.0);
        self.ranges().map(|(low, high)| (low / unit, high / unit))
    }

    /// Whether each place is in the region.
    pub fn inside(self, at: At<'_>) -> Vec<bool> {
        match at {
            At::Points(points) => points.rows().map(|point| self.contains(point)).collect(),
            At::Grid(grid) => {
                let [first, second] = [&grid.axes()[0], &grid.axes()[1]];
                let plane = match self.degrees {
                    None => self.region.contains_nodes([first, second], 0),
                    Some(_) => {
                        let xs: Vec<f64> =
                            second.iter().map(|&b| self.point(&[0.0, b])[0]).collect();
                        let ys: Vec<f64> =
                            first.iter().map(|&a| self.point(&[a, 0.0])[1]).collect();
                        self.region.contains_nodes([&xs, &ys], 1)
                    }
                };
                let depth = grid.len() / plane.len();
                repeated(plane, depth)
            }
            _ => Vec::new(),
        }
    }

    /// c at each place.
    pub(super) fn edge_masses(
        self,
        edge_mass: &EdgeMass,
        at: At<'_>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let count = match at {
            At::Points(points) => points.len(),
            At::Grid(grid) => grid.len(),
            _ => 0,
        };
        let mut masses = vec![1.0; count];
        self.apply_masses(edge_mass, at, &mut masses, 0.0, |_, mass| mass, control)?;
        Ok(masses)
    }

    /// Replaces the value at each place by what `combine` makes of it and of c there. The value
    /// `fixed` is one that no c changes, so it needs none.
    pub(super) fn apply_masses(
        self,
        edge_mass: &EdgeMass,
        at: At<'_>,
        values: &mut [f64],
        fixed: f64,
        combine: impl Fn(f64, f64) -> f64 + Sync,
        control: &Control,
    ) -> Result<()> {
        match at {
            At::Points(points) => {
                let place = |row, value| (value != fixed).then(|| self.point(points.row(row)));
                edge_mass.apply(values, place, combine, control)
            }
            At::Grid(grid) => {
                let [first, second] = [&grid.axes()[0], &grid.axes()[1]];
                let depth = grid.len() / (first.len() * second.len());
                if depth > 1 {
                    let plane = Grid::from_axes(grid.axes()[..2].to_vec())?;
                    let masses = self.edge_masses(edge_mass, At::Grid(&plane), control)?;
                    for (values, mass) in values.chunks_mut(depth).zip(masses) {
                        values.iter_mut().for_each(|value| *value = combine(*value, mass));
                    }
                    return Ok(());
                }
                // A grid's nodes fit in 32 bits, which divide several times faster.
                let width = second.len() as u32;
                let place = |node: usize, value: f64| {
                    (value != fixed).then(|| {
                        let node = node as u32;
                        self.point(&[
                            first[(node / width) as usize],
                            second[(node % width) as usize],
                        ])
                    })
                };
                edge_mass.apply(values, place, combine, control)
            }
            _ => Ok(()),
        }
    }
}

/// The values on the plane of a grid's first two axes, for each of the nodes of its other axes.
fn repeated<T: Copy>(plane: Vec<T>, depth: usize) -> Vec<T> {
    match depth {
        1 => plane,
        _ => plane.into_iter().flat_map(|value| std::iter::repeat_n(value, depth)).collect(),
    }
}
