//! The domain as the user states it.

use std::collections::BTreeMap;

use kde_core::{Error, ErrorKind, Result};

use crate::axis::{Axis, Coordinate};
use crate::calendar::CalendarPeriod;
use crate::discrete::Levels;
use crate::edge::Edge;
use crate::space::Space;
use crate::value_kind::ValueKind;

/// The set on which a density lives. Axes count from 0, and those not named are whole lines.
///
/// It is checked when a model is fitted.
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Domain {
    /// The axes that have bounds or a period.
    pub(crate) edges: Vec<(usize, Edge)>,
    /// The axes that are not lines.
    pub(crate) coordinates: Vec<(usize, Coordinate)>,
    /// The axes that hold times.
    pub(crate) kinds: Vec<(usize, ValueKind)>,
    /// The categories and the labels of the axes that have any.
    pub(crate) levels: BTreeMap<usize, Levels>,
}

impl Domain {
    /// The whole space.
    pub fn new() -> Self {
        Self::default()
    }

    /// The surface of the Earth. Rows are latitude and longitude in degrees, the bandwidth is in
    /// kilometres along a great circle, and the density is per km².
    ///
    /// A density estimate may have further axes after those two, such as time, with bounds and
    /// periods of their own. Its bandwidth is then one number for the sphere and one for each of them.
    pub fn sphere() -> Self {
        let coordinates = vec![(0, Coordinate::Latitude), (1, Coordinate::Longitude)];
        Self { coordinates, ..Self::default() }
    }

    /// Closed bounds, either of which may be infinite. Mass beyond one is folded back.
    pub fn bounds(mut self, axis: usize, low: f64, high: f64) -> Self {
        self.edges.push((axis, Edge::Bounded(low, high)));
        self
    }

    /// Wraps the kernel around the period from `low` to `high`, and values outside it into it.
    pub fn periodic(mut self, axis: usize, low: f64, high: f64) -> Self {
        self.edges.push((axis, Edge::Periodic(low, high)));
        self
    }

    /// Wraps an axis of days since the start of 1970 around a day, a week or a year. The density
    /// is still per day.
    pub fn calendar(self, axis: usize, period: CalendarPeriod) -> Self {
        let (low, high) = period.ends();
        self.periodic(axis, low, high)
    }

    /// Smooths ln x, where the bandwidth is then measured. The result is still a density in x.
    pub fn log_axis(mut self, axis: usize) -> Self {
        self.coordinates.push((axis, Coordinate::Log));
        self
    }

    /// What the numbers of each axis stand for, so that messages give times as times.
    #[doc(hidden)]
    pub fn kinds(self, kinds: impl IntoIterator<Item = ValueKind>) -> Self {
        let times = kinds.into_iter().enumerate().filter(|(_, kind)| *kind != ValueKind::Number);
        Self { kinds: times.collect(), ..self }
    }

    /// The ends of an axis's bounds or period, which are infinite where it has none.
    pub fn ends(&self, axis: usize) -> (f64, f64) {
        given_for(axis, &self.edges).next().unwrap_or_default().ends()
    }

    /// Whether an axis wraps around.
    pub fn is_periodic(&self, axis: usize) -> bool {
        given_for(axis, &self.edges).any(|edge| matches!(edge, Edge::Periodic(..)))
    }

    /// Whether an axis is smoothed in logs.
    pub fn is_log_axis(&self, axis: usize) -> bool {
        self.coordinates.contains(&(axis, Coordinate::Log))
    }

    /// Whether it is the sphere.
    pub fn is_sphere(&self) -> bool {
        self.coordinates.contains(&(0, Coordinate::Latitude))
    }

    /// The space of data with so many axes, or what is wrong with the statement. Unlike
    /// [`checked`](Self::checked), it accepts categorical and ordered axes.
    #[doc(hidden)]
    pub fn checked_mixed(&self, dimensions: usize) -> Result<Space> {
        let space = self.checked_product(dimensions)?;
        if space.is_sphere_product() {
            let problem = format!(
                "here the sphere takes a latitude and a longitude, not {dimensions} axes; further \
                 axes must be continuous, and go only with a density of rows in memory"
            );
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        Ok(space)
    }

    /// As [`checked_mixed`](Self::checked_mixed), but it accepts the sphere with further axes too.
    #[doc(hidden)]
    pub fn checked_product(&self, dimensions: usize) -> Result<Space> {
        // The axes of the sphere are implied, and `Space::sphere_of` has its own message for them.
        let is_stated = |(_, own): &(usize, Coordinate)| {
            !matches!(own, Coordinate::Latitude | Coordinate::Longitude)
        };
        let stated: Vec<_> = self.coordinates.iter().copied().filter(is_stated).collect();
        let with_edges = self.edges.iter().map(|&(axis, _)| axis);
        let mut named = with_edges.chain(stated.iter().map(|&(axis, _)| axis));
        if let Some(axis) = named.find(|&axis| axis >= dimensions) {
            let problem = format!("the domain names axis {axis}, but the data have {dimensions}");
            return Err(Error::new(ErrorKind::Dimension, problem + ", counted from 0"));
        }
        let axis = |axis: usize| {
            let mut edges = given_for(axis, &self.edges);
            let edge = edges.next().unwrap_or_else(|| self.edge_of_labels(axis));
            if edges.any(|other| other != edge) {
                let problem = "it has more than one pair of bounds or period; give it one";
                return Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
            }
            let coordinate = given_for(axis, &stated).next().unwrap_or_default();
            if given_for(axis, &stated).any(|other| other != coordinate) {
                let problem = "it can be only one of `log_axis`, `categorical` and `ordered`";
                return Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
            }
            let kind = given_for(axis, &self.kinds).next().unwrap_or_default();
            Ok(Axis { kind, ..Axis::new(coordinate, edge) })
        };
        let axes = (0..dimensions).map(axis).collect::<Result<_>>()?;
        let space = if self.is_sphere() { Space::sphere_of(axes) } else { Space::from_axes(axes) };
        space?.with_levels(self.levels.clone())
    }
}

/// The settings that name `axis`, in the order in which they were given.
fn given_for<T: Copy>(axis: usize, settings: &[(usize, T)]) -> impl Iterator<Item = T> {
    settings.iter().filter(move |(named, _)| *named == axis).map(|&(_, setting)| setting)
}

#[doc(hidden)]
impl From<&Space> for Domain {
    fn from(space: &Space) -> Self {
        let edges = space.axes().iter().map(|axis| axis.edge).enumerate();
        let coordinates = space.axes().iter().map(|axis| axis.coordinate).enumerate();
        Self {
            edges: edges.filter(|(_, edge)| *edge != Edge::Open).collect(),
            coordinates: coordinates.filter(|(_, own)| *own != Coordinate::Line).collect(),
            // Kinds do not change the set on which the density lives.
            kinds: Vec::new(),
            levels: space.levels.clone(),
        }
    }
}
