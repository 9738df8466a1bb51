//! The mass of a box, and the cumulative distribution. The planner chooses how they are found.

use std::borrow::Cow;

use kde_core::{Error, ErrorKind, Points, Result};
use kde_density::Model;
use kde_engine::{At, Boxes};

const FEATURE: &str = "the cdf or the mass of a box";

/// The probability of the box with these ends on each axis.
pub fn mass(model: &Model, ranges: &[(f64, f64)]) -> Result<f64> {
    let space = model.space();
    let d = model.dimensions();
    if ranges.len() != d {
        let problem = format!("the box has {} axes, but the model has {d}", ranges.len());
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    if let Some(axis) = ranges.iter().position(|(low, high)| !(low <= high)) {
        let (low, high) = ranges[axis];
        let range = format!("{low} to {high}");
        return Err(Error::parameter("the box", range, "given low end first").on_axis(axis));
    }
    space.require_flat(FEATURE)?;
    let to_kernel = |(axis, &(low, high)): (usize, &(f64, f64))| {
        (space.to_kernel(axis, low), space.to_kernel(axis, high))
    };
    let (lower, upper): (Vec<f64>, Vec<f64>) = ranges.iter().enumerate().map(to_kernel).unzip();
    let boxes = Boxes::from_corners(&lower);
    Ok(model.density().masses(Points::trusted(&upper, d), boxes, model.context())?[0])
}

/// At each point, the probability that every axis is at most the point's value.
pub fn cdf(model: &Model, at: At<'_>) -> Result<Vec<f64>> {
    let space = model.space();
    let d = model.dimensions();
    space.require_flat(FEATURE)?;
    let mut corners = coordinates_of(model, at)?;
    let is_periodic: Vec<bool> = (0..d).map(|axis| space.period(axis).is_some()).collect();
    if space.is_rescaled() || is_periodic.contains(&true) {
        for (x, axis) in corners.to_mut().iter_mut().zip((0..d).cycle()) {
            // A value beyond a bound stays there, and one beyond a period is wrapped into it.
            *x = if is_periodic[axis] { space.place(axis, *x) } else { space.to_kernel(axis, *x) };
        }
    }
    model.density().masses(Points::trusted(&corners, d), Boxes::BELOW, model.context())
}

/// The user's coordinates of the points, row after row.
fn coordinates_of<'a>(model: &'a Model, at: At<'a>) -> Result<Cow<'a, [f64]>> {
    let d = model.dimensions();
    match at {
        At::Points(points) => Ok(points.expect_dimensions(d)?.coordinates().into()),
        At::Grid(grid) => {
            Points::trusted(&[], grid.dimensions()).expect_dimensions(d)?;
            Ok(grid.coordinates().into())
        }
        At::Data => Ok(model.source_rows("the rows")?.user_data(model.space())),
        _ => Err(Error::unsupported("the cdf has no leave-one-out form")),
    }
}
