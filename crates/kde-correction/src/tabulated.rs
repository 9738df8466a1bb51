//! A marginal or a conditional of a corrected estimate, which is a table and keeps no rows.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result, Scale, simd};
use kde_density::{Context, Density};
use kde_engine::{At, Boxes};
use kde_kernels::ScaledKernel;

use crate::panels::{ENTRIES, Panels};
use crate::table::{MOST_AXES, Table};

/// A slice with less than this share of the marginal's mean density is mostly the table's error.
const THINNEST_SLICE: f64 = 1e-4;

/// A density that is a piecewise polynomial.
#[derive(Debug)]
pub struct TabulatedDensity {
    pub(crate) table: Table,
    /// The estimate's kernel on these axes.
    pub(crate) kernel: ScaledKernel,
    /// The range on each axis that holds nearly all the mass.
    pub(crate) bulk: Vec<(f64, f64)>,
}

impl TabulatedDensity {
    /// The `table` of the `kept` axes of a `joint` density, which has a kernel.
    pub(crate) fn of_axes(
        table: Table,
        joint: &dyn Density,
        kept: &[usize],
    ) -> Result<Arc<dyn Density>> {
        let kernel = joint.kernel().ok_or_else(|| joint.decline("a bandwidth"))?;
        let kernel = kernel.with_bandwidth(kernel.bandwidth().of_axes(kept)?)?;
        let bulk = joint.bulk()?;
        Ok(Arc::new(Self { table, kernel, bulk: kept.iter().map(|&axis| bulk[axis]).collect() }))
    }

    /// Its stored form. For each axis that is the two ends of its bulk, the number of its panels and
    /// their ends. The entries follow.
    pub fn to_floats(&self) -> Vec<f64> {
        let mut floats = Vec::new();
        for (panels, &(low, high)) in self.table.axes.iter().zip(&self.bulk) {
            floats.extend([low, high, panels.len() as f64]);
            floats.extend(panels.0.iter().flat_map(|&(low, high)| [low, high]));
        }
        floats.extend(&self.table.entries);
        floats
    }

    /// Opens what [`to_floats`](Self::to_floats) gave. `None` if it is no such thing.
    pub fn from_floats(mut floats: &[f64], kernel: ScaledKernel) -> Option<Self> {
        if kernel.dimensions() > MOST_AXES || !floats.iter().all(|float| float.is_finite()) {
            return None;
        }
        let mut axes = Vec::new();
        let mut bulk = Vec::new();
        let mut entries = 1usize;
        for _ in 0..kernel.dimensions() {
            let (&[low, high, count], rest) = floats.split_first_chunk()?;
            let (ends, rest) = rest.split_at_checked((count as usize).checked_mul(2)?)?;
            let panels = Panels(ends.chunks(2).map(|ends| (ends[0], ends[1])).collect());
            let has_widths = (0..panels.len()).all(|panel| panels.width(panel).is_normal());
            if ends.is_empty() || !ends.is_sorted() || !has_widths || low > high {
                return None;
            }
            entries = entries.checked_mul(panels.len() * ENTRIES)?;
            axes.push(panels);
            bulk.push((low, high));
            floats = rest;
        }
        (floats.len() == entries).then(|| Self {
            table: Table { axes, entries: floats.to_vec() },
            kernel,
            bulk,
        })
    }
}

impl Density for TabulatedDensity {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let d = self.bulk.len();
        let mut values = match at {
            At::Points(points) => {
                self.table.values(points.expect_dimensions(d)?, context.control)?
            }
            At::Grid(grid) => {
                let nodes = grid.coordinates();
                let points = Points::trusted(&nodes, grid.dimensions());
                self.table.values(points.expect_dimensions(d)?, context.control)?
            }
            _ => return self.at_rows(at, scale, context),
        };
        if scale == Scale::Log {
            simd::ln_in_place(context.control.level(), &mut values);
        }
        Ok(values)
    }

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        context.space.shown_ranges(self.bulk.clone())
    }

    fn decline(&self, feature: &str) -> Error {
        Error::unsupported(format!(
            "a marginal or a conditional of a corrected estimate keeps no rows, so {feature} cannot \
             be had; fit those columns by themselves"
        ))
    }

    fn kernel(&self) -> Option<&ScaledKernel> {
        Some(&self.kernel)
    }

    fn masses(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        self.table.masses(upper_corners, boxes, context.control)
    }

    fn bulk(&self) -> Result<Vec<(f64, f64)>> {
        Ok(self.bulk.clone())
    }

    fn draw(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.table.draw(count, uniform, control)
    }

    fn marginal(&self, axes: &[usize], _: &Control) -> Result<Arc<dyn Density>> {
        Self::of_axes(self.table.reduced(axes, self.table.whole_axes()), self, axes)
    }

    fn conditional(
        &self,
        conditions: &[(usize, f64)],
        described: &str,
        _: &Control,
    ) -> Result<(Arc<dyn Density>, Vec<String>)> {
        let mut weights = self.table.whole_axes();
        let mut least_mass = THINNEST_SLICE;
        for &(axis, value) in conditions {
            let (low, high) = self.table.axes[axis].range();
            least_mass /= high - low;
            weights[axis].clear();
            self.table.axes[axis].push_value(value, &mut weights[axis]);
        }
        let kept = free_axes(self.bulk.len(), conditions);
        match self.table.reduced(&kept, weights).normalised() {
            Ok((table, mass)) if mass >= least_mass => {
                Ok((Self::of_axes(table, self, &kept)?, Vec::new()))
            }
            _ => Err(Error::new(
                ErrorKind::OutsideDomain,
                format!(
                    "the given {described} is too far from the data for a marginal of a corrected \
                     estimate; fit those columns by themselves"
                ),
            )),
        }
    }
}

/// The axes that `conditions` leave.
pub(crate) fn free_axes(dimensions: usize, conditions: &[(usize, f64)]) -> Vec<usize> {
    (0..dimensions).filter(|axis| conditions.iter().all(|(given, _)| given != axis)).collect()
}
