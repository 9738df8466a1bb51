//! The mass of a box. Each row's kernel has some mass in the part of the region that lies in the box,
//! and that is c for this smaller region.

use kde_core::{Control, Error, ErrorKind, Points, Result, summation};
use kde_engine::Boxes;
use kde_region::EdgeMass;

use super::{EdgeCorrection, RegionDensity, edge_mass_of};
use crate::density::Density;

/// Cutting a segment of the boundary by a box takes about as long as so many rows do.
const ROWS_PER_SEGMENT: usize = 10;
/// The most rows over all the boxes of a call, which is several minutes of work.
const MOST_WORK: f64 = 2e9;

impl RegionDensity {
    pub(super) fn masses_of_boxes(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        if upper_corners.dimensions() > 2 {
            return Err(self.decline("the cdf or the mass of a box in more than two dimensions"));
        }
        if self.edge == EdgeCorrection::Target {
            return Err(Error::unsupported(
                "with `edge=target` the estimate's mass is not 1, so it gives no probabilities; use `edge=row`",
            ));
        }
        let weighted = self.weighted(control)?;
        let sample = weighted.rows.sample();
        let each = sample.len() + ROWS_PER_SEGMENT * self.region.segment_count();
        if upper_corners.len() as f64 * each as f64 > MOST_WORK {
            let problem = format!(
                "within a region, the cdf at each point visits every row, and {} points are too \
                 many for that; ask for at most {:.0}",
                upper_corners.len(),
                (MOST_WORK / each as f64).floor()
            );
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let whole = edge_mass_of(&self.plain, &self.region)?;
        let quiet = control.quiet();
        control.map("masses", upper_corners.rows().enumerate(), |(index, upper)| {
            let lower = |axis: usize| {
                boxes.lower_corners.map_or(f64::NEG_INFINITY, |all| all[2 * index + axis])
            };
            let ranges = [0, 1].map(|axis| (lower(axis), upper[axis]));
            let Some(part) = self.region.within(ranges) else { return Ok(0.0) };
            let mut terms =
                self.masses_of_rows(&EdgeMass::new(&part, whole.tail().clone())?, &quiet)?;
            terms.iter_mut().enumerate().for_each(|(row, term)| *term *= sample.weight(row));
            Ok((weighted.gain * summation::sum(&terms) / sample.total_weight()).min(1.0))
        })
    }
}
