//! c(u): the mass inside a region of a radial kernel centred on u.
//!
//! Take coordinates in which u is the origin and the kernel is round. Let F(r) be its mass within r
//! of the origin. Each segment of the boundary spans a triangle with the origin, whose signed mass is
//! ∫F(r)·dθ/2π. The angles themselves add up to 2π if u is inside and to 0 if it is not, so
//!
//! ```text
//! c(u) = [u is inside] − Σ ∫(1 − F(r))·dθ/2π,
//! ```
//!
//! and only the segments within the kernel's reach have a term.
//!
//! | Module | Its job |
//! |---|---|
//! | `tail` | F, and one segment's term |
//! | `frame` | The segments as u sees them, on the plane or on the sphere |
//! | `coarse` | On the plane, fewer segments in place of those that are far shorter than the kernel |
//! | `tiles` | Many points at once: where they crowd, c is interpolated from a lattice |
//! | `stencil` | That interpolation |

mod coarse;
mod frame;
mod stencil;
mod tail;
#[cfg(test)]
mod tests;
mod tiles;

use std::f64::consts::TAU;
use std::sync::Arc;

use kde_core::{Control, Result};

use crate::region::Region;
use crate::ring::{Bounds, Point};
use frame::Frame;
pub use tail::TailTable;

/// The points in a job that takes them one by one.
const BLOCK: usize = 1024;
/// The formula's result leaves [0, 1] by less than this, unless it is off by a whole turn.
const OVERSHOOT: f64 = 2e-4;
/// Under this the mass is lost in the rounding of the angles.
const LEAST_MASS: f64 = 1e-13;
/// From here up, that rounding is under 1e-4 of the mass.
const LEAST_ACCURATE_MASS: f64 = 1e-10;

/// A region that is this many times the kernel's own area is far wider than the kernel.
const NARROW_KERNEL_AREAS: f64 = 10.0;

/// c(u) for one region and one kernel, to within 1e-4.
#[derive(Debug)]
pub struct EdgeMass {
    region: Region,
    tail: Arc<TailTable>,
    frame: Frame,
}

impl EdgeMass {
    /// For the kernel of this table. On the sphere the region is in degrees.
    pub fn new(region: &Region, tail: Arc<TailTable>) -> Result<Self> {
        Ok(Self { region: region.clone(), frame: Frame::new(region, &tail)?, tail })
    }

    /// Whether the kernel is so much wider than the region that rounding would swamp c.
    pub fn is_lost_in_rounding(&self) -> bool {
        self.frame.most_mass(&self.tail, 1.0) < LEAST_ACCURATE_MASS
    }

    /// The kernel's table, which another region can share.
    pub fn tail(&self) -> &Arc<TailTable> {
        &self.tail
    }

    /// Replaces each of the `values` by what `combine` makes of it and of c at its point, which
    /// `place` gives from its index and the value. A value with no point stays as it is.
    ///
    /// c is never 0, so that it can divide. On the sphere a point must be [wrapped](Region::wrapped).
    pub fn apply(
        &self,
        values: &mut [f64],
        place: impl Fn(usize, f64) -> Option<Point> + Sync,
        combine: impl Fn(f64, f64) -> f64 + Sync,
        control: &Control,
    ) -> Result<()> {
        if let Some(tiling) = tiles::Tiling::new(self).filter(|_| values.len() > BLOCK) {
            return tiling.apply(values, place, combine, control);
        }
        control.map("edge", values.chunks_mut(BLOCK).enumerate(), |(block, values)| {
            for (index, value) in (block * BLOCK..).zip(values) {
                control.check()?;
                if let Some(point) = place(index, *value) {
                    *value = combine(*value, bounded(self.at(point, 1.0)));
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    /// c at each of `count` points that has a factor of its own on the bandwidth, or 1 where `place`
    /// gives none. On the sphere the factor must be 1.
    pub fn with_scales(
        &self,
        count: usize,
        place: &(dyn Fn(usize) -> Option<(Point, f64)> + Sync),
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut masses = vec![1.0; count];
        control.map("edge", masses.chunks_mut(BLOCK).enumerate(), |(block, masses)| {
            for (index, mass) in (block * BLOCK..).zip(masses) {
                control.check()?;
                *mass = place(index).map_or(1.0, |(point, scale)| bounded(self.at(point, scale)));
            }
            Ok(())
        })?;
        Ok(masses)
    }

    /// The formula itself.
    fn at(&self, point: Point, scale: f64) -> f64 {
        if let Some(coarse) = self.frame.coarse().filter(|_| scale == 1.0) {
            let centre = frame::nudged_centre(&self.region, &self.tail, point);
            // The nudge is too small to cross the region's slack, unless the kernel is very wide.
            let is_narrow = self.frame.most_mass(&self.tail, 1.0) > NARROW_KERNEL_AREAS;
            let side = self.region.settled_side(point).filter(|_| is_narrow);
            return coarse
                .mass(&self.tail, centre, side)
                .unwrap_or_else(|| self.region.contains(point).into());
        }
        let point = if self.tail.is_on_sphere() { self.region.wrapped(point) } else { point };
        let lost = self.frame.sum_of_terms(&self.region, &self.tail, point, scale) / TAU;
        let mass = f64::from(self.region.contains(point)) - lost;
        // On the boundary, the test and the angles may disagree about the side, by one whole turn.
        let is_surely_small = || self.frame.most_mass(&self.tail, scale) < 0.5;
        if mass > 1.0 + OVERSHOOT || mass > 0.5 && is_surely_small() {
            mass - 1.0
        } else if mass < -OVERSHOOT {
            mass + 1.0
        } else {
            mass
        }
    }

    /// Whether the boundary may be within reach of some point of a box.
    fn is_near(&self, place: Bounds) -> bool {
        self.frame.runs_near(&self.region, &self.tail, place, 1.0).next().is_some()
    }
}

#[inline]
fn bounded(mass: f64) -> f64 {
    mass.clamp(LEAST_MASS, 1.0)
}
