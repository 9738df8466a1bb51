//! The ranges of a default grid, in the user's coordinates.

use std::f64::consts::{FRAC_PI_2, TAU};

use kde_core::Points;

use crate::edge::Edge;
use crate::longitudes::longitude_range;
use crate::space::Space;

/// Where rows lie on the sphere, in radians.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SphereExtent {
    /// A short range that holds their longitudes. It may end past π.
    pub longitudes: (f64, f64),
    /// The latitude of the southernmost row.
    pub least_latitude: f64,
}

impl SphereExtent {
    /// The extent of rows of latitude and longitude.
    pub fn of(rows: Points<'_>) -> Self {
        let longitudes = longitude_range(rows.rows().map(|row| (row[1], row[1])), TAU);
        let (least_latitude, _) = rows.ranges()[0];
        Self { longitudes, least_latitude }
    }
}

impl Space {
    /// The user's default ranges. `covered` are the rows' ranges in the kernel's coordinates,
    /// widened by the kernel's reach. `extent` is called only on the sphere.
    pub fn default_ranges(
        &self,
        covered: Vec<(f64, f64)>,
        extent: impl FnOnce() -> SphereExtent,
    ) -> Vec<(f64, f64)> {
        if self.is_sphere() { on_sphere(covered[0], extent()) } else { self.shown_ranges(covered) }
    }

    /// Ranges of the kernel's coordinates in the user's, cut at the bounds. A period is shown whole.
    pub fn shown_ranges(&self, ranges: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
        let of_axis = |(axis, (start, end)): (usize, (f64, f64))| {
            let edge = self.axes()[axis].edge;
            let (low, high) = edge.ends();
            let cut = |u: f64| self.to_user(axis, u).clamp(low, high);
            if let Edge::Periodic(..) = edge { (low, high) } else { (cut(start), cut(end)) }
        };
        ranges.into_iter().enumerate().map(of_axis).collect()
    }
}

/// Ranges in degrees, from the latitudes that the estimate covers and the extent of its rows.
fn on_sphere((south, north): (f64, f64), extent: SphereExtent) -> Vec<(f64, f64)> {
    let reach = extent.least_latitude - south;
    // At latitude φ an arc of that length spans reach/cos φ of longitude.
    let highest = south.abs().max(north.abs()).min(FRAC_PI_2);
    let margin = reach / highest.cos();
    let (west, east) = extent.longitudes;
    let west = (west - margin).to_degrees();
    let east = (east + margin).to_degrees();
    let latitudes = (south.to_degrees().max(-90.0), north.to_degrees().min(90.0));
    vec![latitudes, if east - west >= 360.0 { (-180.0, 180.0) } else { (west, east) }]
}
