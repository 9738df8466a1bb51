//! The change of variables between the user's coordinates and the kernel's.
//!
//! With u = T(x) the map into the kernel's coordinates and g the density there, the user's density
//! is f(x) = g(T(x))·|det T′(x)| inside the domain, and 0 outside it.

use std::borrow::Cow;

use kde_core::{Control, Points, Result, Scale, Tolerance};
use kde_engine::At;
use kde_space::Space;

/// What a [`Density`](crate::Density) is told by its model at each call.
#[derive(Debug, Clone, Copy)]
pub struct Context<'a> {
    /// Where the density lives.
    pub space: &'a Space,
    /// The accuracy that is promised.
    pub tolerance: Tolerance,
    /// Threads, cancelling and the observer.
    pub control: &'a Control,
}

impl Context<'_> {
    /// Densities in the user's coordinates, from a function that gives them in the kernel's.
    ///
    /// `rows` are the data in the user's coordinates. They are read only if `at` is the data and the
    /// space is not open.
    pub(crate) fn in_user_coordinates(
        self,
        at: At<'_>,
        rows: &[f64],
        scale: Scale,
        evaluate_placed: &dyn Fn(At<'_>, Context<'_>) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let space = self.space;
        if space.is_open() {
            return evaluate_placed(at, self);
        }
        let d = space.dimensions();
        let coordinates: Cow<'_, [f64]> = match at {
            At::Points(points) => points.expect_dimensions(d)?.coordinates().into(),
            At::Grid(grid) => {
                Points::trusted(&[], grid.dimensions()).expect_dimensions(d)?;
                grid.coordinates().into()
            }
            _ => rows.into(),
        };
        let points = Points::trusted(&coordinates, d);
        let placed_context = Context { tolerance: self.placed_tolerance(at, points)?, ..self };
        let placed_grid = if let At::Grid(grid) = at { space.place_grid(grid) } else { None };
        let mut values = match (at, &placed_grid) {
            (_, Some(grid)) => evaluate_placed(grid.into(), placed_context)?,
            (At::Data | At::LeaveOneOut, _) => evaluate_placed(at, placed_context)?,
            _ => {
                let placed = space.place_all(points);
                evaluate_placed(Points::trusted(&placed, d).into(), placed_context)?
            }
        };
        space.rescale(points, &mut values, scale);
        Ok(values)
    }

    /// The tolerance to ask for in the kernel's coordinates. The relative one carries over, but the
    /// absolute one is dropped where it would mean something else there.
    fn placed_tolerance(self, at: At<'_>, points: Points<'_>) -> Result<Tolerance> {
        let Self { space, tolerance, .. } = self;
        let is_given = tolerance.atol().is_some();
        // A given atol is in the user's units. The default is a share of the peak, which only a
        // constant Jacobian preserves.
        let changes_units = space.is_rescaled() && (is_given || !space.is_sphere());
        // Nodes outside the domain are moved onto its edge, and must not count towards that peak.
        let has_nodes_outside =
            || matches!(at, At::Grid(_)) && !is_given && !space.holds_ranges(&points.ranges());
        match changes_units || has_nodes_outside() {
            true => Tolerance::new(tolerance.rtol(), Some(0.0)),
            false => Ok(tolerance),
        }
    }
}
