//! A checked domain, and points moved between the user's coordinates and the kernel's.

use std::borrow::Cow;
use std::collections::BTreeMap;

use kde_core::{Error, ErrorKind, Grid, Points, Result};

use crate::axis::{Axis, Coordinate, sphere_takes_no_edges};
use crate::discrete::Levels;
use crate::edge::Edge;
use crate::value_kind::ValueKind;

/// The axes of a model. To *place* a point is to move it into the kernel's coordinates, within
/// the edges.
#[derive(Debug, Clone, PartialEq)]
pub struct Space {
    axes: Vec<Axis>,
    /// The edge of each axis in the kernel's coordinates.
    edges: Vec<Edge>,
    /// What the kernel's coordinate of each axis is measured from, or 0. See the module `origins`.
    origins: Vec<f64>,
    /// The categories and the labels of the axes that have any.
    pub(crate) levels: BTreeMap<usize, Levels>,
}

impl Space {
    /// Fails unless each axis is valid, and the axes go together.
    pub fn from_axes(axes: Vec<Axis>) -> Result<Self> {
        check_sphere(&axes)?;
        let edge = |(index, axis): (usize, &Axis)| {
            axis.checked().map(|axis| axis.kernel_edge(0.0)).map_err(|error| error.on_axis(index))
        };
        let edges = axes.iter().enumerate().map(edge).collect::<Result<_>>()?;
        Ok(Self { origins: vec![0.0; axes.len()], axes, edges, levels: BTreeMap::new() })
    }

    /// The space whose latitude and longitude are the first two `axes`. Fails unless those are
    /// whole lines.
    pub fn sphere_of(mut axes: Vec<Axis>) -> Result<Self> {
        let [latitude, longitude, ..] = &mut axes[..] else { return Err(not_two_axes(axes.len())) };
        if [latitude.coordinate, longitude.coordinate] != [Coordinate::Line; 2] {
            return Err(sphere_takes_no_edges());
        }
        latitude.coordinate = Coordinate::Latitude;
        longitude.coordinate = Coordinate::Longitude;
        Self::from_axes(axes)
    }

    /// The whole of flat space.
    pub fn open(dimensions: usize) -> Self {
        let axes = vec![Axis::OPEN; dimensions];
        Self {
            axes,
            edges: vec![Edge::Open; dimensions],
            origins: vec![0.0; dimensions],
            levels: BTreeMap::new(),
        }
    }

    /// The given axes alone. They must not part the latitude from the longitude.
    pub fn of_axes(&self, kept: &[usize]) -> Self {
        let axes = kept.iter().map(|&axis| self.axes[axis]).collect();
        let edges = kept.iter().map(|&axis| self.edges[axis]).collect();
        let origins = kept.iter().map(|&axis| self.origins[axis]).collect();
        let levels_of = |(place, axis)| Some((place, self.levels.get(axis)?.clone()));
        let levels = kept.iter().enumerate().filter_map(levels_of).collect();
        Self { axes, edges, origins, levels }
    }

    /// The same domain, with the kernel's coordinates measured from these values.
    pub fn with_origins(self, origins: Vec<f64>) -> Result<Self> {
        let pairs = || self.axes.iter().zip(&origins);
        if origins.len() != self.axes.len() || !pairs().all(|(axis, &x)| axis.allows_origin(x)) {
            return Err(Error::new(ErrorKind::Parameter, "the origins do not suit the axes"));
        }
        let edges = pairs().map(|(axis, &origin)| axis.kernel_edge(origin)).collect();
        Ok(Self { edges, origins, ..self })
    }

    /// The same space, whose numbers stand for these things.
    pub fn with_kinds(mut self, kinds: &[ValueKind]) -> Self {
        self.axes.iter_mut().zip(kinds).for_each(|(axis, &kind)| axis.kind = kind);
        self
    }

    /// The origin of each axis, or `None` if every axis is measured from 0.
    pub fn origins(&self) -> Option<&[f64]> {
        self.origins.iter().any(|&origin| origin != 0.0).then_some(&self.origins)
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.axes.len()
    }

    /// The axes, with their edges in the user's coordinates.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The edges in the kernel's coordinates, across which targets have images.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// What the user's numbers stand for on each axis.
    pub fn kinds(&self) -> Vec<ValueKind> {
        self.axes.iter().map(|axis| axis.kind).collect()
    }

    /// What the kernel's coordinates stand for on each axis.
    pub fn kernel_kinds(&self) -> Vec<ValueKind> {
        self.axes.iter().map(|axis| axis.kernel_kind()).collect()
    }

    /// Whether an axis is a whole line.
    pub fn is_plain(&self, axis: usize) -> bool {
        self.axes[axis].coordinate == Coordinate::Line && self.edges[axis] == Edge::Open
    }

    /// Whether some axis is other than a whole line.
    pub fn has_domain(&self) -> bool {
        !(0..self.dimensions()).all(|axis| self.is_plain(axis))
    }

    /// Whether some axis has bounds or a period in the kernel's coordinates.
    pub fn has_images(&self) -> bool {
        self.edges.iter().any(|edge| *edge != Edge::Open)
    }

    /// Whether the kernel's coordinates differ from the user's.
    pub fn is_rescaled(&self) -> bool {
        self.axes.iter().any(|axis| axis.coordinate != Coordinate::Line && !axis.is_discrete())
            || self.origins().is_some()
    }

    /// Whether it is the whole of flat space, in the user's own coordinates.
    pub fn is_open(&self) -> bool {
        !self.has_domain() && self.origins().is_none()
    }

    /// Whether a user's value is in the domain of an axis.
    #[inline]
    pub fn contains(&self, axis: usize, x: f64) -> bool {
        self.axes[axis].contains(x)
    }

    /// Whether a user's point is in the domain.
    #[inline]
    pub fn contains_point(&self, point: &[f64]) -> bool {
        self.axes.iter().zip(point).all(|(axis, &x)| axis.contains(x))
    }

    /// Whether the domain holds the whole box with these ranges.
    pub fn holds_ranges(&self, ranges: &[(f64, f64)]) -> bool {
        let mut pairs = self.axes.iter().zip(ranges);
        pairs.all(|(axis, &(low, high))| axis.contains(low) && axis.contains(high))
    }

    /// Fails on a value outside the domain of an axis.
    pub fn check_value(&self, axis: usize, x: f64) -> Result<()> {
        if self.contains(axis, x) {
            return Ok(());
        }
        Err(Error::new(ErrorKind::OutsideDomain, self.axes[axis].why_outside(x)).on_axis(axis))
    }

    /// Fails on the first row outside the domain, unless its weight is 0.
    pub fn check_rows(&self, points: Points<'_>, weights: Option<&[f64]>) -> Result<()> {
        if self.is_open() || self.holds_ranges(&points.ranges()) {
            return Ok(());
        }
        let has_weight = |row: usize| weights.and_then(|weights| weights.get(row)) != Some(&0.0);
        for (row, values) in points.rows().enumerate().filter(|(row, _)| has_weight(*row)) {
            for (axis, &x) in values.iter().enumerate() {
                self.check_value(axis, x).map_err(|error| error.at_row(row))?;
            }
        }
        Ok(())
    }

    /// A user's value in the kernel's coordinates, without wrapping. It may be infinite.
    #[inline]
    pub fn to_kernel(&self, axis: usize, x: f64) -> f64 {
        self.axes[axis].to_kernel(x, self.origins[axis])
    }

    /// A value of the kernel's coordinates in the user's.
    #[inline]
    pub fn to_user(&self, axis: usize, u: f64) -> f64 {
        self.axes[axis].to_user(u, self.origins[axis])
    }

    /// A user's value in the kernel's coordinates, wrapped into its period. One that lies outside
    /// the domain goes to some finite place inside, so that it can be summed with the others.
    #[inline]
    pub fn place(&self, axis: usize, x: f64) -> f64 {
        if let edge @ Edge::Periodic(..) = self.axes[axis].edge {
            return self.to_kernel(axis, edge.fold(x));
        }
        let (low, high) = self.edges[axis].ends();
        match self.to_kernel(axis, x) {
            // On a log axis, 0 stands at the log of the least float.
            f64::NEG_INFINITY => f64::from_bits(1).ln().clamp(low, high),
            u => u.clamp(low, high),
        }
    }

    /// [`place`](Self::place) for every coordinate. It copies only if one changes.
    pub fn place_all<'a>(&self, points: Points<'a>) -> Cow<'a, [f64]> {
        let holds = |(edge, (least, greatest)): (&Edge, (f64, f64))| {
            let (low, high) = edge.ends();
            low <= least && greatest <= high
        };
        if self.is_open()
            || !self.is_rescaled() && self.edges.iter().zip(points.ranges()).all(holds)
        {
            return points.coordinates().into();
        }
        let mut placed = points.coordinates().to_vec();
        for row in placed.chunks_exact_mut(self.dimensions()) {
            row.iter_mut().enumerate().for_each(|(axis, x)| *x = self.place(axis, *x));
        }
        placed.into()
    }

    /// The grid in the kernel's coordinates, unless wrapping breaks the order of its nodes.
    pub fn place_grid(&self, grid: &Grid) -> Option<Grid> {
        let placed = |(axis, nodes): (usize, &Vec<f64>)| {
            nodes.iter().map(|&x| self.place(axis, x)).collect()
        };
        Grid::from_axes(grid.axes().iter().enumerate().map(placed).collect()).ok()
    }

    /// ln of the Jacobian, the user's volume for each unit of the kernel's, at a placed point.
    #[inline]
    pub fn log_jacobian(&self, placed: &[f64]) -> f64 {
        let axes = self.axes.iter().zip(placed).zip(&self.origins);
        axes.filter_map(|((axis, &u), &origin)| axis.coordinate.log_jacobian(u, origin)).sum()
    }

    /// The factors of the Jacobian at a user's point. Their product may overflow.
    #[inline]
    pub fn jacobian_factors(&self, point: &[f64]) -> impl Iterator<Item = f64> {
        self.axes.iter().zip(point).filter_map(|(axis, &x)| axis.coordinate.jacobian(x))
    }
}

/// Fails if there is a latitude or a longitude, unless they are the first two axes, in that order.
fn check_sphere(axes: &[Axis]) -> Result<()> {
    const SPHERE: [Coordinate; 2] = [Coordinate::Latitude, Coordinate::Longitude];
    let coordinates = || axes.iter().map(|axis| axis.coordinate);
    if !coordinates().any(|coordinate| SPHERE.contains(&coordinate)) {
        return Ok(());
    }
    if axes.len() < SPHERE.len() {
        return Err(not_two_axes(axes.len()));
    }
    let is_open = axes[..SPHERE.len()].iter().all(|axis| axis.edge == Edge::Open);
    match coordinates().take(SPHERE.len()).eq(SPHERE) && is_open {
        true => Ok(()),
        false => Err(sphere_takes_no_edges()),
    }
}

fn not_two_axes(count: usize) -> Error {
    let problem = format!("the sphere takes a latitude and a longitude, not {count} axes");
    Error::new(ErrorKind::Dimension, problem)
}
