//! A checked domain, and the map between the user's coordinates and the kernel's.

use std::borrow::Cow;

use crate::AxisKind;
use kde_core::Scale;
use kde_core::{Error, ErrorKind, Grid, Points, Result};

use super::Edge;
use super::origins::{exp_from, log_from};

/// The mean radius, in kilometres.
pub const EARTH_RADIUS: f64 = 6371.0088;

/// One axis. Its edge is in the user's coordinates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    pub edge: Edge,
    pub is_log: bool,
    pub kind: AxisKind,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Space {
    axes: Vec<Axis>,
    /// The edges in the kernel's coordinates.
    edges: Vec<Edge>,
    is_sphere: bool,
    /// What the kernel's coordinates are measured from, or 0. See [`super::origins`].
    origins: Vec<f64>,
}

impl Axis {
    pub const OPEN: Self = Self { edge: Edge::Open, is_log: false, kind: AxisKind::Number };

    /// The ends of its bounds or period, for a message.
    pub fn described_ends(self) -> String {
        let (low, high) = self.edge.ends();
        format!("{} to {}", self.kind.describe(low), self.kind.describe(high))
    }

    fn checked(self) -> Result<Self> {
        let (low, high) = self.edge.ends();
        let refuse = |name, expected| Err(Error::parameter(name, self.described_ends(), expected));
        match self.edge {
            Edge::Periodic(..) if self.is_log => {
                Err(Error::unsupported("a periodic axis cannot be a log axis too"))
            }
            Edge::Periodic(..) if !(low < high && (high - low).is_finite()) => {
                refuse("the period", "finite, with the low end first")
            }
            _ if !(low < high) => refuse("the range of the bounds", "rising, the low end first"),
            _ if self.is_log && !(high > 0.0 && low.max(0.0).ln() < high.ln()) => {
                refuse("the range of the bounds", "partly above 0 on a log axis")
            }
            _ => Ok(self),
        }
    }

    fn kernel_edge(self) -> Edge {
        match self.edge {
            Edge::Bounded(low, high) => {
                let ends = if self.is_log { (low.max(0.0).ln(), high.ln()) } else { (low, high) };
                let is_open = ends == Edge::Open.ends();
                if is_open { Edge::Open } else { Edge::Bounded(ends.0, ends.1) }
            }
            edge => edge,
        }
    }
}

impl Space {
    pub fn new(axes: Vec<Axis>, is_sphere: bool) -> Result<Self> {
        if is_sphere && axes.len() != 2 {
            let problem =
                format!("the sphere takes a latitude and a longitude, not {}", axes.len());
            return Err(Error::new(ErrorKind::Dimension, problem + " axes"));
        }
        if is_sphere && axes.iter().any(|axis| axis.is_log || axis.edge != Edge::Open) {
            return Err(Error::unsupported("the sphere takes no bounds, periods or log axes"));
        }
        let edge = |(index, axis): (usize, &Axis)| {
            axis.checked().map(Axis::kernel_edge).map_err(|error| error.on_axis(index))
        };
        let edges = axes.iter().enumerate().map(edge).collect::<Result<_>>()?;
        Ok(Self { origins: vec![0.0; axes.len()], axes, edges, is_sphere })
    }

    pub fn open(dimensions: usize) -> Self {
        let axes = vec![Axis::OPEN; dimensions];
        let edges = vec![Edge::Open; dimensions];
        Self { axes, edges, is_sphere: false, origins: vec![0.0; dimensions] }
    }

    /// The given axes alone. Not for the sphere.
    pub fn of_axes(&self, kept: &[usize]) -> Self {
        let axes = kept.iter().map(|&axis| self.axes[axis]).collect();
        let edges = kept.iter().map(|&axis| self.edges[axis]).collect();
        let origins = kept.iter().map(|&axis| self.origins[axis]).collect();
        Self { axes, edges, is_sphere: false, origins }
    }

    /// The same domain, with the kernel's coordinates measured from these values.
    pub fn with_origins(mut self, origins: Vec<f64>) -> Result<Self> {
        let suits =
            |(origin, axis): (&f64, &Axis)| origin.is_finite() && !(axis.is_log && *origin < 0.0);
        if self.is_sphere
            || origins.len() != self.axes.len()
            || !origins.iter().zip(&self.axes).all(suits)
        {
            return Err(Error::new(ErrorKind::Parameter, "the origins do not suit the axes"));
        }
        self.origins = origins;
        for axis in 0..self.axes.len() {
            if self.edges[axis] != Edge::Open {
                self.edges[axis] = self.axes[axis].edge.with_ends(|end| self.to_kernel(axis, end));
            }
        }
        Ok(self)
    }

    /// `None` if every axis is measured from 0.
    pub fn origins(&self) -> Option<&[f64]> {
        self.origins.iter().any(|&origin| origin != 0.0).then_some(&self.origins)
    }

    pub fn dimensions(&self) -> usize {
        self.axes.len()
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub fn kinds(&self) -> Vec<AxisKind> {
        self.axes.iter().map(|axis| axis.kind).collect()
    }

    pub fn with_kinds(mut self, kinds: &[AxisKind]) -> Self {
        self.axes.iter_mut().zip(kinds).for_each(|(axis, &kind)| axis.kind = kind);
        self
    }

    /// The kinds of the values in the kernel's coordinates. The log of a duration is a number.
    pub fn kernel_kinds(&self) -> Vec<AxisKind> {
        let kind = |axis: &Axis| if axis.is_log { AxisKind::Number } else { axis.kind };
        self.axes.iter().map(kind).collect()
    }

    /// The edges in the kernel's coordinates.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn is_sphere(&self) -> bool {
        self.is_sphere
    }

    /// Whether it is the whole of flat space, in the user's own coordinates.
    pub fn is_open(&self) -> bool {
        !self.has_domain() && self.origins().is_none()
    }

    /// Whether it is the sphere, or has bounds, periods or log axes.
    pub fn has_domain(&self) -> bool {
        let has_edge = self.edges.iter().any(|edge| *edge != Edge::Open);
        has_edge || self.is_sphere || self.axes.iter().any(|axis| axis.is_log)
    }

    /// Whether the kernel's coordinates differ from the user's.
    pub fn is_rescaled(&self) -> bool {
        self.is_sphere || self.axes.iter().any(|axis| axis.is_log) || self.origins().is_some()
    }

    #[inline]
    pub fn contains(&self, axis: usize, x: f64) -> bool {
        let is_bounded = match self.axes[axis].edge {
            Edge::Bounded(low, high) => low <= x && x <= high,
            _ => !(self.is_sphere && axis == 0 && x.abs() > 90.0),
        };
        is_bounded && (x > 0.0 || !self.axes[axis].is_log)
    }

    /// A value in the kernel's coordinates, without wrapping. It may be infinite.
    #[inline]
    pub fn to_kernel(&self, axis: usize, x: f64) -> f64 {
        match (self.is_sphere, self.axes[axis].is_log) {
            (true, _) => x.to_radians(),
            (_, true) => log_from(self.origins[axis], x.max(0.0)),
            _ => x - self.origins[axis],
        }
    }

    #[inline]
    pub fn to_user(&self, axis: usize, u: f64) -> f64 {
        match (self.is_sphere, self.axes[axis]) {
            (true, _) => u.to_degrees(),
            // The exponential of a bound's log can fall just outside the bound.
            (_, Axis { is_log: true, edge, .. }) => {
                exp_from(self.origins[axis], u).clamp(edge.ends().0, edge.ends().1)
            }
            _ if self.origins[axis] == 0.0 => u,
            (_, Axis { edge, .. }) => (u + self.origins[axis]).clamp(edge.ends().0, edge.ends().1),
        }
    }

    /// A value in the kernel's coordinates, wrapped into its period. One that lies outside the
    /// domain goes to some finite place inside.
    #[inline]
    pub fn place(&self, axis: usize, x: f64) -> f64 {
        let edge = self.edges[axis];
        let u = self.to_kernel(axis, x);
        match edge {
            Edge::Periodic(..) => self.to_kernel(axis, self.axes[axis].edge.fold(x)),
            _ if u == f64::NEG_INFINITY => {
                f64::from_bits(1).ln().clamp(edge.ends().0, edge.ends().1)
            }
            _ => u.clamp(edge.ends().0, edge.ends().1),
        }
    }

    /// [`place`](Self::place) for every coordinate. It copies only if one changes.
    pub fn place_all<'a>(&self, points: Points<'a>) -> Cow<'a, [f64]> {
        let holds = |(edge, (low, high)): (&Edge, (f64, f64))| {
            edge.ends().0 <= low && high <= edge.ends().1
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

    /// The grid in the kernel's coordinates, unless wrapping breaks its order.
    pub fn place_grid(&self, grid: &Grid) -> Option<Grid> {
        let placed = |(axis, nodes): (usize, &Vec<f64>)| {
            nodes.iter().map(|&x| self.place(axis, x)).collect()
        };
        Grid::from_axes(grid.axes().iter().enumerate().map(placed).collect()).ok()
    }

    /// Ranges of the kernel's coordinates in the user's, cut at the bounds. A period is whole.
    pub fn shown_ranges(&self, ranges: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
        let of_axis = |(axis, (start, end)): (usize, (f64, f64))| {
            let edge = self.axes[axis].edge;
            let (low, high) = self.axes[axis].edge.ends();
            let cut = |u: f64| self.to_user(axis, u).clamp(low, high);
            if let Edge::Periodic(..) = edge { (low, high) } else { (cut(start), cut(end)) }
        };
        ranges.into_iter().enumerate().map(of_axis).collect()
    }

    /// Fails on the first row outside the domain, unless its weight is 0.
    pub fn check_rows(&self, points: Points<'_>, weights: Option<&[f64]>) -> Result<()> {
        let counts = |row: usize| weights.and_then(|weights| weights.get(row)) != Some(&0.0);
        if self.is_open() || self.holds_ranges(&points.ranges()) {
            return Ok(());
        }
        for (row, values) in points.rows().enumerate().filter(|(row, _)| counts(*row)) {
            for (axis, &x) in values.iter().enumerate() {
                self.check_value(axis, x).map_err(|error| error.at_row(row))?;
            }
        }
        Ok(())
    }

    pub fn check_value(&self, axis: usize, x: f64) -> Result<()> {
        if self.contains(axis, x) {
            return Ok(());
        }
        let value = self.axes[axis].kind.describe(x);
        let problem = match self.axes[axis] {
            _ if self.is_sphere => {
                format!("the latitude is {x}; it must be from -90 to 90, and come first")
            }
            Axis { is_log: true, .. } if x <= 0.0 => format!(
                "the value is {value}, but a log axis needs values above 0; drop the row, or give \
                 a lower bound with `bounds` instead"
            ),
            own => format!(
                "the value {value} is outside the bounds {}; widen them or drop the row",
                own.described_ends()
            ),
        };
        Err(Error::new(ErrorKind::OutsideDomain, problem).on_axis(axis))
    }

    pub fn holds_ranges(&self, ranges: &[(f64, f64)]) -> bool {
        let holds = |(axis, range): (usize, &(f64, f64))| {
            self.contains(axis, range.0) && self.contains(axis, range.1)
        };
        ranges.iter().enumerate().all(holds)
    }

    /// ln of the user's volume for each unit of the kernel's, at a point in the kernel's
    /// coordinates. On the sphere the kernel's unit is the steradian.
    #[inline]
    pub fn log_stretch(&self, placed: &[f64]) -> f64 {
        let log_of = |axis: usize| placed[axis] - log_from(self.origins[axis], 1.0);
        let logs = (0..placed.len()).filter(|&axis| self.axes[axis].is_log).map(log_of);
        if self.is_sphere { 2.0 * EARTH_RADIUS.ln() } else { logs.sum() }
    }

    /// Turns densities in the kernel's coordinates into the user's, which are 0 outside.
    pub fn rescale(&self, points: Points<'_>, values: &mut [f64], scale: Scale) {
        if !self.is_rescaled() && self.holds_ranges(&points.ranges()) {
            return;
        }
        let area = self.is_sphere.then_some(EARTH_RADIUS * EARTH_RADIUS);
        for (point, value) in points.rows().zip(values) {
            let is_inside = point.iter().enumerate().all(|(axis, &x)| self.contains(axis, x));
            let logs = self.axes.iter().zip(point).filter(|(axis, _)| axis.is_log);
            let stretches = logs.map(|(_, &x)| x).chain(area);
            *value = match (scale, is_inside) {
                (Scale::Plain, true) => stretches.fold(*value, |value, x| value / x),
                (Scale::Log, true) => stretches.fold(*value, |value, x| value - x.ln()),
                (Scale::Plain, false) => 0.0,
                (Scale::Log, false) => f64::NEG_INFINITY,
            };
        }
    }
}
