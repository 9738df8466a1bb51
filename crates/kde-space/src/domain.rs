//! The domain as the user states it.

use kde_core::{Error, ErrorKind, Result};

use crate::{Axis, AxisKind, Edge, Space};

/// The set on which a density lives. Axes count from 0, and those not named are whole lines.
///
/// It is checked when a model is fitted.
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Domain {
    edges: Vec<(usize, Edge)>,
    log_axes: Vec<usize>,
    is_sphere: bool,
    /// The axes that hold times.
    kinds: Vec<(usize, AxisKind)>,
}

impl Domain {
    /// The whole space.
    pub fn new() -> Self {
        Self::default()
    }

    /// The surface of the Earth. Rows are latitude and longitude in degrees, the bandwidth is in
    /// kilometres along a great circle, and the density is per km².
    pub fn sphere() -> Self {
        Self { is_sphere: true, ..Self::default() }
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

    /// Smooths ln x, where the bandwidth is then measured. The result is still a density in x.
    pub fn log_axis(mut self, axis: usize) -> Self {
        self.log_axes.push(axis);
        self
    }

    /// What the numbers of each axis stand for, so that messages give times as times.
    #[doc(hidden)]
    pub fn kinds(self, kinds: impl IntoIterator<Item = AxisKind>) -> Self {
        let times = kinds.into_iter().enumerate().filter(|(_, kind)| *kind != AxisKind::Number);
        Self { kinds: times.collect(), ..self }
    }

    /// The ends of an axis's bounds or period, which are infinite where it has none.
    pub fn ends(&self, axis: usize) -> (f64, f64) {
        self.edges.iter().find(|named| named.0 == axis).map_or(Edge::Open, |named| named.1).ends()
    }

    /// Whether an axis wraps around.
    pub fn is_periodic(&self, axis: usize) -> bool {
        self.edges.iter().any(|named| named.0 == axis && matches!(named.1, Edge::Periodic(..)))
    }

    /// Whether an axis is smoothed in logs.
    pub fn is_log_axis(&self, axis: usize) -> bool {
        self.log_axes.contains(&axis)
    }

    /// Whether it is the sphere.
    pub fn is_sphere(&self) -> bool {
        self.is_sphere
    }

    #[doc(hidden)]
    pub fn checked(&self, dimensions: usize) -> Result<Space> {
        let mut named = self.edges.iter().map(|(axis, _)| axis).chain(&self.log_axes);
        if let Some(axis) = named.find(|&&axis| axis >= dimensions) {
            let problem = format!("the domain names axis {axis}, but the data have {dimensions}");
            return Err(Error::new(ErrorKind::Dimension, problem + ", counted from 0"));
        }
        let axis = |axis: usize| {
            let mut edges = self.edges.iter().filter(|named| named.0 == axis).map(|named| named.1);
            let edge = edges.next().unwrap_or(Edge::Open);
            if edges.any(|other| other != edge) {
                let problem = "it has more than one pair of bounds or period; give it one";
                return Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
            }
            let kind = self.kinds.iter().find(|named| named.0 == axis).map(|named| named.1);
            Ok(Axis { edge, is_log: self.log_axes.contains(&axis), kind: kind.unwrap_or_default() })
        };
        Space::new((0..dimensions).map(axis).collect::<Result<_>>()?, self.is_sphere)
    }
}

#[doc(hidden)]
impl From<&Space> for Domain {
    fn from(space: &Space) -> Self {
        let axes = || space.axes().iter().enumerate();
        let edges = axes().map(|(index, axis)| (index, axis.edge));
        Self {
            edges: edges.filter(|named| named.1 != Edge::Open).collect(),
            log_axes: axes().filter(|(_, axis)| axis.is_log).map(|(index, _)| index).collect(),
            is_sphere: space.is_sphere(),
            // Kinds do not change the set on which the density lives.
            kinds: Vec::new(),
        }
    }
}
