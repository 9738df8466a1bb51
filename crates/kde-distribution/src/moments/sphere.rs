//! The mean direction, and the spread on the azimuthal equidistant map about it.
//!
//! The mean unit vector of a round kernel is its row's times E cos θ, where θ is the angle from the
//! row. Under one bandwidth that factor is the same for every row, so the mean direction is that of
//! the rows. On the map, the second moments of a row's kernel along and across its bearing depend
//! only on its bandwidth and on its distance from the mean. They are double integrals over θ and
//! the bearing from the row.

use std::f64::consts::PI;

use kde_core::quadrature::integrate_between;
use kde_core::{Control, Result};
use kde_density::RowDensity;
use kde_kernels::ScaledKernel;
use kde_space::EARTH_RADIUS;

use super::kernel_law::cuts;
use super::mixture::{LEAST_RESULTANT, Moments};
use super::per_row::{KeyedIntegrals, integrate_each};
use crate::weights::{heaviest, weighted_mean};

/// What a panel, or interpolating between rows, may be off by, as a share of the whole spread.
const TOLERANCE: f64 = 1e-7;
/// The share of the kernel's mass that the integrals leave out.
const LOST_SHARE: f64 = 1e-12;

pub(super) fn moments(rows: &RowDensity, shares: &[f64], control: &Control) -> Result<Moments> {
    let reach = rows.kernel.reach(LOST_SHARE);
    let mean = mean_direction(rows, shares, reach, control)?;
    control.check()?;
    let polar = |point: &[f64]| {
        let [up, north, east] = seen_from(mean, point);
        (north.hypot(east).atan2(up), east.atan2(north))
    };
    let (distances, bearings): (Vec<f64>, Vec<f64>) =
        rows.sample().points().rows().map(polar).unzip();

    // About the root mean square distance, so that the tolerance is relative to the whole spread.
    let (narrowest, _) = rows.scale_range();
    let width = (narrowest * rows.kernel.bandwidth().deviations()[0]).min(1.0);
    let unit = (weighted_mean(shares, |row| distances[row].powi(2)) + width * width).sqrt();
    let of_row = |row: usize| {
        Ok(RowCap::new(rows, row, reach)?.squares_along_and_across(distances[row], unit))
    };
    let mut squares = vec![[0.0; 2]; shares.len()];
    if rows.scales.is_some() {
        let all: Vec<usize> = (0..shares.len()).collect();
        squares = integrate_each(&all, control, &of_row)?.collect();
    } else {
        let integrals = KeyedIntegrals { of_row: &of_row, tolerance: TOLERANCE, control };
        integrals.for_each(0..shares.len(), |row| distances[row], &mut |row, found| {
            squares[row] = found
        })?;
    }

    let entry = |i: usize, j: usize| {
        let of_row = |row: usize| {
            let (sine, cosine) = bearings[row].sin_cos();
            let along = [cosine, sine];
            let across = [-sine, cosine];
            squares[row][0] * along[i] * along[j] + squares[row][1] * across[i] * across[j]
        };
        (EARTH_RADIUS * unit).powi(2) * weighted_mean(shares, of_row)
    };
    let mixed = entry(0, 1);
    let covariance = vec![entry(0, 0), mixed, mixed, entry(1, 1)];
    Ok(Moments { mean: mean.map(f64::to_degrees).to_vec(), covariance })
}

/// The latitude and the longitude of the mean unit vector, in radians.
fn mean_direction(
    rows: &RowDensity,
    shares: &[f64],
    reach: f64,
    control: &Control,
) -> Result<[f64; 2]> {
    let points = rows.sample().points();
    let mut lengths = vec![1.0; shares.len()];
    if rows.scales.is_some() {
        let of_row = |row: usize| Ok([RowCap::new(rows, row, reach)?.mean_cosine()]);
        let integrals = KeyedIntegrals { of_row: &of_row, tolerance: TOLERANCE, control };
        integrals.for_each(0..shares.len(), |row| rows.scale(row), &mut |row, [length]| {
            lengths[row] = length
        })?;
    }
    let part = |row: usize, k: usize| lengths[row] * seen_from([0.0, 0.0], points.row(row))[k];
    let [up, north, east] = [0, 1, 2].map(|k| weighted_mean(shares, |row| part(row, k)));
    if up.hypot(north).hypot(east) >= LEAST_RESULTANT {
        return Ok([north.atan2(up.hypot(east)), east.atan2(up)]);
    }
    control.note(
        "the density is balanced around the sphere, so it has no mean direction; one of the rows \
         stands in for it",
    );
    let row = points.row(heaviest(shares));
    Ok([row[0], row[1]])
}

/// The unit vector of `point`, as its parts up, north and east at `place`. Both are in radians.
fn seen_from(place: [f64; 2], point: &[f64]) -> [f64; 3] {
    let (sin_turn, cos_turn) = (point[1] - place[1]).sin_cos();
    let (sin_point, cos_point) = point[0].sin_cos();
    let (sin_place, cos_place) = place[0].sin_cos();
    let up = cos_place * cos_point * cos_turn + sin_place * sin_point;
    let north = cos_place * sin_point - sin_place * cos_point * cos_turn;
    [up, north, cos_point * sin_turn]
}

/// One row's kernel, on the spherical cap that it reaches. The variable z is θ in bandwidths.
struct RowCap {
    kernel: ScaledKernel,
    /// In radians.
    bandwidth: f64,
    /// The largest z that matters.
    reach: f64,
}

impl RowCap {
    /// `flat_reach` is how far z matters if the antipode is farther.
    fn new(rows: &RowDensity, row: usize, flat_reach: f64) -> Result<Self> {
        let kernel = match &rows.scales {
            Some(scales) => {
                rows.kernel.with_bandwidth(rows.kernel.bandwidth().scaled(scales[row])?)?
            }
            None => rows.kernel.clone(),
        };
        let bandwidth = kernel.bandwidth().deviations()[0];
        Ok(Self { kernel, bandwidth, reach: flat_reach.min(PI / bandwidth) })
    }

    /// The density of z and of a bearing from 0 to π. The other bearings mirror those.
    fn density(&self, z: f64) -> f64 {
        let kernel = &self.kernel;
        let profile = kernel.kernel().at_squared((z / kernel.radius()).powi(2));
        let area = (z * self.bandwidth).sin() * self.bandwidth;
        2.0 * profile * (kernel.log_peak() + area.ln()).exp()
    }

    /// The cuts of an integral over z whose integrand has these `corners`.
    fn cuts(&self, corners: impl IntoIterator<Item = f64>) -> Vec<f64> {
        cuts(self.reach, corners).into_iter().filter(|&z| z >= 0.0).collect()
    }

    /// E cos θ.
    fn mean_cosine(&self) -> f64 {
        let integrand = |z: f64| [PI * self.density(z) * (z * self.bandwidth).cos()];
        integrate_between(&integrand, &self.cuts([]), TOLERANCE)[0]
    }

    /// The mean squares on the map, in `unit`², if the row is at this `distance` from its centre.
    fn squares_along_and_across(&self, distance: f64, unit: f64) -> [f64; 2] {
        let (sin_distance, cos_distance) = distance.sin_cos();
        let ring = |z: f64| {
            let (sin_theta, cos_theta) = (z * self.bandwidth).sin_cos();
            let squares = |bearing: f64| {
                // The point's unit vector at the map's centre: up, towards the row, and to its
                // side.
                let (sine, cosine) = bearing.sin_cos();
                let up = cos_theta * cos_distance - sin_theta * cosine * sin_distance;
                let out = cos_theta * sin_distance + sin_theta * cosine * cos_distance;
                let side = sin_theta * sine;
                let length = out.hypot(side).atan2(up) / unit;
                let (across, along) = side.atan2(out).sin_cos();
                [along, across].map(|part| (length * part).powi(2))
            };
            let density = self.density(z);
            integrate_between(&squares, &[0.0, PI], TOLERANCE).map(|square| density * square)
        };
        // The map tears at the antipode of its centre.
        integrate_between(&ring, &self.cuts([(PI - distance) / self.bandwidth]), TOLERANCE)
    }
}
