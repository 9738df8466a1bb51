//! Densities in the user's coordinates.

use std::borrow::Cow;
use std::f64::consts::TAU;

use kde_core::{Control, Error, Points, Result, Tolerance, simd};
use kde_engine::{At, Estimate, Scale};
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistent;

use super::{Body, Kde, no_rows};
use kde_folding::Folded;
use kde_space::{Space, longitude_range};

impl Kde {
    pub(super) fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        let space = &self.model.space;
        let needs_rows = matches!(at, At::Data | At::LeaveOneOut) && !space.is_open();
        let rows = needs_rows.then(|| self.data()).transpose()?.unwrap_or_default();
        let placed = |at: At<'_>, tolerance| self.evaluate_placed(at, scale, tolerance);
        let values = evaluate_in(space, (at, &rows), scale, self.tolerance, placed)?;
        if let At::Grid(grid) = at {
            self.check_resolution(grid, &values, scale);
        }
        Ok(values)
    }

    /// The density in the kernel's coordinates, at places within the edges.
    pub(crate) fn evaluate_placed(
        &self,
        at: At<'_>,
        scale: Scale,
        tolerance: Tolerance,
    ) -> Result<Vec<f64>> {
        match &self.model.body {
            Body::Rows(rows) => {
                let sums = &Folded { sums: &rows.planner, edges: self.model.space.edges() };
                Estimate { sums, ..rows.estimate(tolerance, &self.control) }.evaluate(at, scale)
            }
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => of_series(series, at, scale, tolerance, &self.control),
        }
    }

    pub(crate) fn default_ranges(&self) -> Vec<(f64, f64)> {
        let space = &self.model.space;
        match &self.model.body {
            Body::Rows(rows) => {
                let longitudes = rows.sample().points().rows().map(|row| (row[1], row[1]));
                ranges_in(space, rows.ranges(), || {
                    (longitude_range(longitudes, TAU), rows.sample().points().ranges()[0].0)
                })
            }
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => space.shown_ranges(series.range().to_vec()),
        }
    }
}

/// Densities in the user's coordinates, from a function that gives them in the kernel's. The `rows`
/// are needed only at the data, and not on the open plane.
pub(crate) fn evaluate_in(
    space: &Space,
    (at, rows): (At<'_>, &[f64]),
    scale: Scale,
    tolerance: Tolerance,
    evaluate_placed: impl Fn(At<'_>, Tolerance) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let d = space.dimensions();
    if space.is_open() {
        return evaluate_placed(at, tolerance);
    }
    let coordinates: Cow<'_, [f64]> = match at {
        At::Points(points) => points.expect_dimensions(d)?.coordinates().into(),
        At::Grid(grid) => {
            Points::trusted(&[], grid.dimensions()).expect_dimensions(d)?;
            grid.coordinates().into()
        }
        _ => rows.into(),
    };
    let points = Points::trusted(&coordinates, d);
    let atol = tolerance.atol();
    let is_grid = matches!(at, At::Grid(_));
    // An atol is about the user's density, and its default about the nodes in the domain.
    let tolerance = match space.is_rescaled() && (atol.is_some() || !space.is_sphere())
        || is_grid && atol.is_none() && !space.holds_ranges(&points.ranges())
    {
        true => Tolerance::new(tolerance.rtol(), Some(0.0))?,
        false => tolerance,
    };
    let grid = if let At::Grid(grid) = at { space.place_grid(grid) } else { None };
    let mut values = match (at, &grid) {
        (_, Some(grid)) => evaluate_placed(grid.into(), tolerance)?,
        (At::Data | At::LeaveOneOut, _) => evaluate_placed(at, tolerance)?,
        _ => {
            let placed = space.place_all(points);
            evaluate_placed(Points::trusted(&placed, d).into(), tolerance)?
        }
    };
    space.rescale(points, &mut values, scale);
    Ok(values)
}

/// The user's default ranges, from those that the estimate covers in the kernel's coordinates.
/// On the sphere, `own` gives the rows' range of longitudes, and their least latitude.
pub(crate) fn ranges_in(
    space: &Space,
    ranges: Vec<(f64, f64)>,
    own: impl FnOnce() -> ((f64, f64), f64),
) -> Vec<(f64, f64)> {
    if space.is_sphere() {
        // Meridians draw together, so the same reach spans more longitude near a pole.
        let ((low, high), southmost) = own();
        let farthest = ranges[0].0.abs().max(ranges[0].1.abs());
        let reach = (southmost - ranges[0].0) / farthest.min(90f64.to_radians()).cos();
        let longitudes = ((low - reach).to_degrees(), (high + reach).to_degrees());
        let latitudes = (ranges[0].0.to_degrees().max(-90.0), ranges[0].1.to_degrees().min(90.0));
        let is_all = longitudes.1 - longitudes.0 >= 360.0;
        return vec![latitudes, if is_all { (-180.0, 180.0) } else { longitudes }];
    }
    space.shown_ranges(ranges)
}

#[cfg(feature = "nufft")]
fn of_series(
    series: &SelfConsistent,
    at: At<'_>,
    scale: Scale,
    tolerance: Tolerance,
    control: &Control,
) -> Result<Vec<f64>> {
    let tolerance = match scale {
        Scale::Log => Tolerance::new(tolerance.rtol(), Some(0.0))?,
        Scale::Plain => tolerance,
    };
    let mut values = match at {
        At::Points(points) => series.density(points, tolerance, control)?,
        At::Grid(grid) => series.density_on_grid(grid, tolerance, control)?,
        At::LeaveOneOut => return Err(no_rows("leave-one-out")),
        _ => return Err(no_rows("its density at the data, unless they are given as points,")),
    };
    if scale == Scale::Log {
        if values.iter().any(|&density| density < 0.0) {
            return Err(Error::unsupported("negative values were kept, and they have no log"));
        }
        let zeros = values.iter().filter(|&&density| density == 0.0).count();
        if zeros > 0 {
            control.note(&format!(
                "the self-consistent density is 0 at {zeros} of the points, so its log is -inf there"
            ));
        }
        simd::ln_in_place(control.level(), &mut values);
    }
    Ok(values)
}
