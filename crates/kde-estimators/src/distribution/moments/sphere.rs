//! The mean direction, and the spread on the azimuthal equidistant map about it.
//!
//! A round kernel pulls towards its own row, by the same factor for every row, so the mean
//! direction is that of the rows. On the map, the second moments of a row's kernel along and across
//! its bearing depend only on its distance from the mean.

use std::f64::consts::PI;

use kde_core::quadrature::integrate_between;
use kde_core::summation::RunningSum;
use kde_core::{Control, Result};
use kde_kernels::ScaledKernel;

use super::interpolate::Interpolation;
use super::law::cuts;
use super::{LEAST_RESULTANT, Moments};
use crate::distribution::heaviest;
use crate::model::Rows;
use kde_space::EARTH_RADIUS;

/// What a panel, or interpolating between rows, may be off by, as a share of the whole spread.
const TOLERANCE: f64 = 1e-7;
/// The share of the kernel's mass that the integrals leave out.
const LOST: f64 = 1e-12;

pub(super) fn moments(rows: &Rows, shares: &[f64], control: &Control) -> Result<Moments> {
    let points = rows.sample().points();
    let mean_of = |of_row: &dyn Fn(usize) -> f64| {
        let mut total = RunningSum::default();
        shares.iter().enumerate().for_each(|(row, share)| total.add(share * of_row(row)));
        total.total()
    };
    let equator = [0.0, 0.0];
    let [up, north, east] =
        [0, 1, 2].map(|k| mean_of(&|row| seen_from(equator, points.row(row))[k]));
    let mean = if up.hypot(north).hypot(east) >= LEAST_RESULTANT {
        [north.atan2(up.hypot(east)), east.atan2(up)]
    } else {
        control.note(
            "the density is balanced around the sphere, so it has no mean direction; one of the \
             rows stands in for it",
        );
        let row = points.row(heaviest(shares));
        [row[0], row[1]]
    };
    control.check()?;
    let polar = |point: &[f64]| {
        let [up, north, east] = seen_from(mean, point);
        (north.hypot(east).atan2(up), east.atan2(north))
    };
    let (distances, bearings): (Vec<f64>, Vec<f64>) = points.rows().map(polar).unzip();

    let width = rows.kernel.bandwidth().deviations()[0].min(1.0);
    let unit = (mean_of(&|row| distances[row].powi(2)) + width * width).sqrt();
    let reach = rows.kernel.reach(LOST).min(PI / rows.kernel.bandwidth().deviations()[0]);
    let of_row = |row: usize| Ok(along_and_across(&rows.kernel, reach, distances[row], unit));
    let mut squares = vec![[0.0; 2]; shares.len()];
    Interpolation { of_row: &of_row, allowed: TOLERANCE, control }
        .for_each(distances.iter().copied().zip(0..).collect(), |row, found| {
            squares[row] = found
        })?;

    let entry = |i: usize, j: usize| {
        let of_row = |row: usize| {
            let (sine, cosine) = bearings[row].sin_cos();
            let along = [cosine, sine];
            let across = [-sine, cosine];
            squares[row][0] * along[i] * along[j] + squares[row][1] * across[i] * across[j]
        };
        (EARTH_RADIUS * unit).powi(2) * mean_of(&of_row)
    };
    let mixed = entry(0, 1);
    let covariance = vec![entry(0, 0), mixed, mixed, entry(1, 1)];
    Ok(Moments { mean: mean.map(f64::to_degrees).to_vec(), covariance })
}

/// The unit vector of `point`, as its parts up, north and east at `place`. Both are in radians.
fn seen_from(place: [f64; 2], point: &[f64]) -> [f64; 3] {
    let (east, forward) = (point[1] - place[1]).sin_cos();
    let (height, ring) = point[0].sin_cos();
    let (sine, cosine) = place[0].sin_cos();
    [cosine * ring * forward + sine * height, cosine * height - sine * ring * forward, ring * east]
}

/// The mean squares on the map of a kernel at this `distance` from the map's centre, in `unit`².
/// Its `reach` is in bandwidths.
fn along_and_across(kernel: &ScaledKernel, reach: f64, distance: f64, unit: f64) -> [f64; 2] {
    let bandwidth = kernel.bandwidth().deviations()[0];
    let (row_out, row_up) = distance.sin_cos();
    let ring = |z: f64| {
        let (step, stay) = (z * bandwidth).sin_cos();
        let squares = |bearing: f64| {
            let (sine, cosine) = bearing.sin_cos();
            let up = stay * row_up - step * cosine * row_out;
            let out = stay * row_out + step * cosine * row_up;
            let side = step * sine;
            let length = out.hypot(side).atan2(up) / unit;
            let (across, along) = side.atan2(out).sin_cos();
            [along, across].map(|part| (length * part).powi(2))
        };
        let profile = kernel.kernel().at_squared((z / kernel.radius()).powi(2));
        // The bearings on the other side give the same.
        let weight = 2.0 * profile * (kernel.log_peak() + (step * bandwidth).ln()).exp();
        integrate_between(&squares, &[0.0, PI], TOLERANCE).map(|square| weight * square)
    };
    // The map tears at the antipode of its centre.
    let mut cuts = cuts(reach, [(PI - distance) / bandwidth]);
    cuts.retain(|&z| z >= 0.0);
    integrate_between(&ring, &cuts, TOLERANCE)
}
