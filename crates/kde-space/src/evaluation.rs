//! A user's call moved into the kernel's coordinates, and its densities moved back.

use std::borrow::Cow;

use kde_core::{Grid, Points, Result, Scale, Tolerance};
use kde_engine::At;

use crate::axis::Coordinate;
use crate::space::Space;

/// The places of one call, in both systems of coordinates. See [`Space::locate`].
#[derive(Debug)]
pub struct Placement<'a> {
    space: &'a Space,
    given: At<'a>,
    /// The places in the user's coordinates, row after row.
    coordinates: Cow<'a, [f64]>,
    placed: KernelPlaces,
}

/// The places in the kernel's coordinates.
#[derive(Debug)]
enum KernelPlaces {
    /// They are the given ones, or the model's own rows, which it holds placed.
    AsGiven,
    Points(Vec<f64>),
    Grid(Grid),
}

impl Space {
    /// Moves the places of a call into the kernel's coordinates. `rows` are the model's rows as the
    /// user gave them, which are read only at [`At::Data`] and [`At::LeaveOneOut`].
    pub fn locate<'a>(&'a self, at: At<'a>, rows: &'a [f64]) -> Result<Placement<'a>> {
        let d = self.dimensions();
        let as_points = |coordinates: &[f64]| match self.place_all(Points::trusted(coordinates, d))
        {
            Cow::Borrowed(_) => KernelPlaces::AsGiven,
            Cow::Owned(placed) => KernelPlaces::Points(placed),
        };
        let (coordinates, placed) = match at {
            At::Points(points) => {
                let coordinates = points.expect_dimensions(d)?.coordinates();
                (coordinates.into(), as_points(coordinates))
            }
            At::Grid(grid) => {
                Points::trusted(&[], grid.dimensions()).expect_dimensions(d)?;
                let nodes = grid.coordinates();
                let placed =
                    self.place_grid(grid).map_or_else(|| as_points(&nodes), KernelPlaces::Grid);
                (nodes.into(), placed)
            }
            _ => (rows.into(), KernelPlaces::AsGiven),
        };
        Ok(Placement { space: self, given: at, coordinates, placed })
    }

    /// The user's densities, from a function that gives densities in the kernel's coordinates.
    /// `rows` are as in [`locate`](Self::locate), and are not read if the space is open.
    pub fn evaluate(
        &self,
        at: At<'_>,
        rows: &[f64],
        scale: Scale,
        tolerance: Tolerance,
        evaluate_placed: impl FnOnce(At<'_>, Tolerance) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        if self.is_open() {
            return evaluate_placed(at, tolerance);
        }
        let placement = self.locate(at, rows)?;
        let mut values = evaluate_placed(placement.at(), placement.tolerance(tolerance)?)?;
        self.rescale(placement.points(), &mut values, scale);
        Ok(values)
    }

    /// Turns densities in the kernel's coordinates into the user's at the user's `points`: divided
    /// by the Jacobian, and 0 outside the domain.
    pub fn rescale(&self, points: Points<'_>, values: &mut [f64], scale: Scale) {
        if !self.is_rescaled() && self.holds_ranges(&points.ranges()) {
            return;
        }
        for (point, value) in points.rows().zip(values) {
            let factors = self.jacobian_factors(point);
            *value = match (scale, self.contains_point(point)) {
                (Scale::Plain, true) => factors.fold(*value, |value, factor| value / factor),
                (Scale::Log, true) => factors.fold(*value, |value, factor| value - factor.ln()),
                (Scale::Plain, false) => 0.0,
                (Scale::Log, false) => f64::NEG_INFINITY,
            };
        }
    }
}

impl Placement<'_> {
    /// The places in the kernel's coordinates. Those outside the domain stand somewhere inside.
    pub fn at(&self) -> At<'_> {
        match &self.placed {
            KernelPlaces::AsGiven => self.given,
            KernelPlaces::Points(placed) => Points::trusted(placed, self.space.dimensions()).into(),
            KernelPlaces::Grid(grid) => grid.into(),
        }
    }

    /// The places in the user's coordinates.
    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.coordinates, self.space.dimensions())
    }

    /// The tolerance in the kernel's coordinates that keeps the `promised` one in the user's.
    ///
    /// It has no atol where one would be measured against the wrong thing. A stated atol is a
    /// density of the user's, which differs from the kernel's by the Jacobian. A grid's default atol
    /// is a share of the peak, which moves under a Jacobian that varies, and which may be taken at
    /// the stand-in for a node outside the domain.
    pub fn tolerance(&self, promised: Tolerance) -> Result<Tolerance> {
        let space = self.space;
        let has_log_axis = space.axes().iter().any(|axis| axis.coordinate == Coordinate::Log);
        let drops_atol = match promised.atol() {
            Some(_) => space.is_rescaled(),
            // The Jacobian of the sphere is constant.
            None if space.is_rescaled() && (!space.is_sphere() || has_log_axis) => true,
            None => {
                matches!(self.given, At::Grid(_)) && !space.holds_ranges(&self.points().ranges())
            }
        };
        if drops_atol { Tolerance::new(promised.rtol(), Some(0.0)) } else { Ok(promised) }
    }
}
