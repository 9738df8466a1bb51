//! The mass of a box, and the cumulative distribution.

use kde_core::{Error, ErrorKind, Points, Result};
use kde_engine::At;

use super::measure::Measure;
use super::running::Running;
use crate::Kde;
use kde_space::Edge;

/// Fewer places are not worth another sum over all the rows.
const FEW: usize = 1000;

impl Kde {
    /// The probability of the box with the given ends on each axis, which may be infinite.
    /// A periodic axis is cut to its period.
    ///
    /// Above one dimension it needs the Gaussian, a product shape or the self-consistent estimate.
    pub fn mass(&self, ranges: &[(f64, f64)]) -> Result<f64> {
        let space = &self.model().space;
        let d = self.dimensions();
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
        Measure::new(self, 1)?.of(ranges.iter().enumerate().map(placed), self.control())
    }

    /// The probability that every axis is at most the point's value. A periodic axis counts from
    /// the start of its period. It needs what [`mass`](Self::mass) does.
    pub fn cdf<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        let space = &self.model().space;
        let d = self.dimensions();
        let measure = Measure::new(self, 1)?;
        let (mut corners, given) = self.coordinates_of(at.into(), "the cdf")?;
        Points::trusted(&[], given).expect_dimensions(d)?;
        if space.is_rescaled() || space.edges().iter().any(|e| matches!(e, Edge::Periodic(..))) {
            for (x, axis) in corners.to_mut().iter_mut().zip((0..d).cycle()) {
                let is_periodic = matches!(space.edges()[axis], Edge::Periodic(..));
                *x = if is_periodic { space.place(axis, *x) } else { space.to_kernel(axis, *x) };
            }
        }
        if d == 1 {
            return self.cdf_on_line(&measure, &corners);
        }
        self.masses_below(&measure, &corners)
    }

    fn masses_below(&self, measure: &Measure<'_>, corners: &[f64]) -> Result<Vec<f64>> {
        let d = self.dimensions();
        let control = self.control();
        let length = if d == 1 { (corners.len() / 64).clamp(16, 4096) } else { 16 };
        let mut values = vec![0.0; corners.len() / d];
        let jobs = values.chunks_mut(length).zip(corners.chunks(length * d));
        control.map("cdf", jobs, |(values, corners)| {
            for (value, corner) in values.iter_mut().zip(corners.chunks_exact(d)) {
                *value = measure.of(corner.iter().map(|&x| (f64::NEG_INFINITY, x)), control)?;
            }
            Ok(())
        })?;
        Ok(values)
    }

    /// Running integrals take one crowded stretch after another. The places that they leave are
    /// measured in rising order, which keeps the rows near them in the cache, and ties only once.
    fn cdf_on_line(&self, measure: &Measure<'_>, places: &[f64]) -> Result<Vec<f64>> {
        let mut values = Running::values(self, measure, places)?;
        let mut open: Vec<(f64, usize)> =
            (0..values.len()).filter(|&i| values[i].is_nan()).map(|i| (places[i], i)).collect();
        let mut tried = places.len();
        while open.len() < tried - tried / 8 && open.len() > FEW {
            tried = open.len();
            let places: Vec<f64> = open.iter().map(|place| place.0).collect();
            let found = Running::values(self, measure, &places)?;
            open.iter().zip(found).for_each(|(place, value)| values[place.1] = value);
            open.retain(|place| values[place.1].is_nan());
        }
        open.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let ties = || open.chunk_by(|a, b| a.0 == b.0);
        let distinct: Vec<f64> = ties().map(|ties| ties[0].0).collect();
        let measure = Measure::new(self, distinct.len())?;
        let masses = self.masses_below(&measure, &distinct)?;
        if let Some(visits) = measure.visits() {
            self.control().explain(|| format!("cdf: {visits} places from the rows near them"));
        }
        for (ties, mass) in ties().zip(masses) {
            ties.iter().for_each(|place| values[place.1] = mass);
        }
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
}
