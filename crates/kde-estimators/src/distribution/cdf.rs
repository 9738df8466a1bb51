//! The mass of a box, and the cumulative distribution.

use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_engine::At;
use kde_nufft::SelfConsistent;

use super::box_mass::BoxMass;
use super::running::Running;
use crate::Kde;
use crate::domain::Edge;
use crate::model::Body;

/// Measures boxes in the kernel's coordinates.
pub(super) struct Measure<'a> {
    edges: &'a [Edge],
    method: Method<'a>,
}

enum Method<'a> {
    Rows(BoxMass<'a>),
    Series(&'a SelfConsistent),
}

impl Measure<'_> {
    /// The mass of the part of the box that lies within the edges.
    pub fn of(
        &self,
        sides: impl IntoIterator<Item = (f64, f64)>,
        control: &Control,
    ) -> Result<f64> {
        let cut = |((low, high), edge): ((f64, f64), &Edge)| {
            (low.max(edge.ends().0), high.min(edge.ends().1))
        };
        let sides: Vec<_> = sides.into_iter().zip(self.edges).map(cut).collect();
        if sides.iter().any(|(low, high)| low >= high) {
            return Ok(0.0);
        }
        match &self.method {
            Method::Rows(rows) => rows.of(&sides, control),
            Method::Series(series) => series.mass(&sides, control),
        }
    }
}

impl Kde {
    /// The probability of the box with the given ends on each axis, which may be infinite.
    /// A periodic axis is cut to its period.
    ///
    /// Above one dimension it needs the Gaussian, a product shape or the self-consistent estimate.
    pub fn mass(&self, ranges: &[(f64, f64)]) -> Result<f64> {
        let (space, d) = (&self.model().space, self.dimensions());
        if ranges.len() != d {
            let problem = format!("the box has {} axes, but the model has {d}", ranges.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        if let Some(axis) = ranges.iter().position(|(low, high)| !(low <= high)) {
            let range = format!("{} to {}", ranges[axis].0, ranges[axis].1);
            return Err(Error::parameter("the box", range, "given low end first").on_axis(axis));
        }
        let placed = |(axis, &(low, high)): (usize, &(f64, f64))| {
            (space.to_kernel(axis, low), space.to_kernel(axis, high))
        };
        self.measure()?.of(ranges.iter().enumerate().map(placed), self.control())
    }

    /// The probability that every axis is at most the point's value. A periodic axis counts from
    /// the start of its period. It needs what [`mass`](Self::mass) does.
    pub fn cdf<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        let (space, d, measure) = (&self.model().space, self.dimensions(), self.measure()?);
        let (mut corners, given) = self.coordinates_of(at.into(), "the cdf")?;
        Points::trusted(&[], given).expect_dimensions(d)?;
        if space.is_rescaled() || space.edges().iter().any(|e| matches!(e, Edge::Periodic(..))) {
            for (x, axis) in corners.to_mut().iter_mut().zip((0..d).cycle()) {
                let is_periodic = matches!(space.edges()[axis], Edge::Periodic(..));
                *x = if is_periodic { space.place(axis, *x) } else { space.to_kernel(axis, *x) };
            }
        }
        let running = Running::new(self, &measure, &corners)?;
        let mut values = vec![0.0; corners.len() / d];
        let length = if running.is_some() { 1 << 14 } else { 16 };
        let jobs = values.chunks_mut(length).zip(corners.chunks(length * d));
        self.control().map("cdf", jobs, |(values, corners)| {
            for (value, corner) in values.iter_mut().zip(corners.chunks_exact(d)) {
                *value = match running.as_ref().and_then(|running| running.at(corner[0])) {
                    Some(value) => value,
                    None => measure
                        .of(corner.iter().map(|&x| (f64::NEG_INFINITY, x)), self.control())?,
                };
            }
            Ok(())
        })?;
        Ok(values)
    }

    /// The coordinates of a place, and their dimension.
    pub(super) fn coordinates_of<'a>(
        &'a self,
        at: At<'a>,
        feature: &str,
    ) -> Result<(std::borrow::Cow<'a, [f64]>, usize)> {
        match at {
            At::Points(points) => Ok((points.coordinates().into(), points.dimensions())),
            At::Grid(grid) => Ok((grid.coordinates().into(), grid.dimensions())),
            At::Data => Ok((self.data()?, self.dimensions())),
            _ => Err(Error::unsupported(format!("{feature} has no leave-one-out form"))),
        }
    }

    pub(super) fn measure(&self) -> Result<Measure<'_>> {
        self.expect_flat("the cdf or the mass of a box")?;
        let edges = self.model().space.edges();
        let method = match &self.model().body {
            Body::Rows(rows) => Method::Rows(BoxMass::new(rows, edges, self.tolerance().rtol())?),
            Body::SelfConsistent(series) => Method::Series(series),
        };
        Ok(Measure { edges, method })
    }
}
