//! The gradient of a fitted density, and its modes.
//!
//! Both are of the user's density f(x) = g(u(x))/J(x), where g is the folded sum in the kernel's
//! coordinates u, and J is the Jacobian. Along an axis,
//!
//! ```text
//! ∂f/∂x = (∂g/∂u − g·∂(ln J)/∂u) / (J·dx/du)
//! ```
//!
//! On a line that is ∂g/∂u over the J of the other axes. On a log axis ∂(ln J)/∂u = 1 and dx/du = x.

mod ascent;
mod modes;

use kde_core::{Points, Result, memory};
use kde_density::RowDensity;
use kde_engine::{Answer, Request, Scale, Sums, Targets, Term, normalise};
use kde_folding::Folded;
use kde_space::{Coordinate, Space};

use crate::Kde;
use ascent::LogDensity;

/// A search for modes takes about as long as so many of its first steps, which have every ascent.
const TYPICAL_PASSES: f64 = 10.0;

impl Kde {
    /// The density's derivative along each axis at each point, row after row.
    ///
    /// Each keeps the promise, with A the sum of the absolute values of that derivative's terms. On a
    /// log axis it is the derivative by x, and the terms include those of the factor 1/x. Outside
    /// the domain it is 0, and on a bound the folded sum is level across it.
    ///
    /// It needs a built-in kernel and the Euclidean metric, so it is refused on the sphere.
    pub fn gradient(&self, points: Points<'_>) -> Result<Vec<f64>> {
        let rows = self.differentiable_rows("a gradient")?;
        let space = self.space();
        let control = self.control();
        let placed = space.place_all(points.expect_dimensions(self.dimensions())?);
        let placed = Points::trusted(&placed, self.dimensions());
        let estimate = rows.estimate(self.tolerance(), control);
        let log_normaliser = estimate.log_normaliser();

        let mut request =
            Request::new(&rows.kernel, Targets::Points(placed), self.tolerance().rtol());
        request.term = Term::Gradient;
        request.scales = estimate.scales;
        // An atol is about the user's derivatives, which a Jacobian scales by any amount.
        let has_jacobian = space.axes().iter().any(|axis| axis.coordinate != Coordinate::Line);
        if let Some(atol) = self.tolerance().atol().filter(|_| !has_jacobian) {
            request.accuracy.log_atol = atol.ln() - log_normaliser;
        }
        let sums = Folded { sums: rows.sums(), edges: space.edges() }.sums(&request, control)?;
        let derivatives = user_derivatives(space, points, placed, &sums);
        Ok(normalise(derivatives, log_normaliser, Scale::Plain, control))
    }

    /// The local maxima of the density, highest first, row after row.
    ///
    /// They are those that a climb from the data reaches, with a start in every half bandwidth that
    /// holds a row. So a row far from all others is a mode; their densities tell such modes apart.
    ///
    /// A mode may lie on a bound. One on the seam of a period is given once, at the low end. On a log
    /// axis they are the modes of the density of x, and not of ln x. The sphere is refused.
    pub fn modes(&self) -> Result<Vec<f64>> {
        let rows = self.differentiable_rows("finding modes")?;
        let quiet = self.control().quiet().repeated(TYPICAL_PASSES).searching();
        modes::find(&LogDensity::new(rows, self.space(), &quiet)?, self.control())
    }

    fn differentiable_rows(&self, feature: &str) -> Result<&RowDensity> {
        let rows = self.rows(feature)?;
        self.space().require_flat(feature)?;
        // The bandwidth's factor, its inverse and the whitening are held as full matrices.
        memory::check_matrices(3, self.dimensions(), feature)?;
        Ok(rows)
    }
}

/// The derivatives of the user's density, not yet normalised, as an answer with one target for each
/// axis of each point. `sums` are the plain sums and their derivatives at the `placed` points.
fn user_derivatives(
    space: &Space,
    points: Points<'_>,
    placed: Points<'_>,
    sums: &Answer,
) -> Answer {
    let d = space.dimensions();
    let mut derivatives = Answer::zeros(points.len() * d, 1);
    for (target, point) in
        points.rows().enumerate().filter(|(_, point)| space.contains_point(point))
    {
        let (values, _) = sums.of(target);
        let log_jacobian: f64 = space.jacobian_factors(point).map(f64::ln).sum();
        for (axis, own) in space.axes().iter().enumerate() {
            let slot = target * d + axis;
            let jacobian_slope = own.coordinate.log_jacobian_slope(placed.row(target)[axis]);
            derivatives.values[slot] = match jacobian_slope {
                0.0 => values[1 + axis],
                _ => values[1 + axis] - values[0] * jacobian_slope,
            };
            let log_divisor = log_jacobian + own.coordinate.stretch(point[axis]).ln();
            derivatives.set_log_scale(slot, sums.log_scale(target) - log_divisor);
        }
    }
    derivatives
}
