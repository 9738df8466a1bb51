//! A domain in a model file's header.

use kde_core::Result;
use kde_space::{Axis, Coordinate, Edge, Levels, Space};
use serde::{Deserialize, Serialize};

use crate::frame::damaged;

/// A space, without its origins and the kinds of its axes, which are stored apart.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredSpace {
    sphere: bool,
    axes: Vec<StoredAxis>,
}

/// An infinite end is `null`.
#[derive(Debug, Serialize, Deserialize)]
struct StoredAxis {
    log: bool,
    periodic: bool,
    low: Option<f64>,
    high: Option<f64>,
    /// A file that has this has [`Feature::DiscreteAxes`](crate::Feature::DiscreteAxes) too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    discrete: Option<StoredLevels>,
}

/// A categorical or an ordered axis.
#[derive(Debug, Serialize, Deserialize)]
struct StoredLevels {
    ordered: bool,
    categories: Vec<f64>,
    labels: Vec<String>,
}

impl StoredSpace {
    /// Its stored form.
    pub fn new(space: &Space) -> Self {
        let stored = |(index, axis): (usize, &Axis)| {
            let (low, high) = axis.edge.ends();
            let [low, high] = [low, high].map(|end| end.is_finite().then_some(end));
            let periodic = matches!(axis.edge, Edge::Periodic(..));
            // No catch-all, so that a new kind of axis cannot be stored as a line.
            let log = match axis.coordinate {
                Coordinate::Log => true,
                Coordinate::Line | Coordinate::Latitude | Coordinate::Longitude => false,
                Coordinate::Categorical | Coordinate::Ordered => false,
            };
            let discrete = axis.is_discrete().then(|| StoredLevels {
                ordered: axis.coordinate == Coordinate::Ordered,
                categories: space.categories(index).to_vec(),
                labels: space.labels(index).to_vec(),
            });
            StoredAxis { log, periodic, low, high, discrete }
        };
        Self {
            sphere: space.is_sphere(),
            axes: space.axes().iter().enumerate().map(stored).collect(),
        }
    }

    /// Fails on axes that no space has.
    pub fn restore(&self) -> Result<Space> {
        let restored = |axis: &StoredAxis| {
            let low = axis.low.unwrap_or(f64::NEG_INFINITY);
            let high = axis.high.unwrap_or(f64::INFINITY);
            let edge = match (axis.periodic, axis.low.or(axis.high)) {
                (true, _) => Edge::Periodic(low, high),
                (_, Some(_)) => Edge::Bounded(low, high),
                _ => Edge::Open,
            };
            let coordinate = match axis.discrete {
                Some(StoredLevels { ordered: true, .. }) => Coordinate::Ordered,
                Some(_) => Coordinate::Categorical,
                None if axis.log => Coordinate::Log,
                None => Coordinate::Line,
            };
            Axis::new(coordinate, edge)
        };
        let axes = self.axes.iter().map(restored).collect();
        let space = if self.sphere { Space::sphere_of(axes) } else { Space::from_axes(axes) };
        let levels = self.axes.iter().enumerate().filter_map(|(index, axis)| {
            let StoredLevels { categories, labels, .. } = axis.discrete.as_ref()?;
            Some((index, Levels { categories: categories.clone(), labels: labels.clone() }))
        });
        space.and_then(|space| space.with_levels(levels)).map_err(damaged)
    }
}
