//! What a corrected estimate answers as a [`Density`]: values from its sums, and the rest from a table.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Grid, Points, Result, Scale};
use kde_density::{Context, Density, RowDensity};
use kde_engine::{At, Boxes};
use kde_kernels::ScaledKernel;
use kde_space::Edge;

use super::{CorrectedDensity, fit_tolerance};
use crate::table::Table;
use crate::tabulated::{TabulatedDensity, free_axes};

/// A condition is too far from the data if the density there is under exp(this) of a lone row's peak.
const FAR_LOG_KERNEL: f64 = -36.0;
/// Short of that, a tilt moves a kernel's slice by little more than its reach.
const CONDITIONAL_REACHES: f64 = 2.0;

impl Density for CorrectedDensity {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        match at {
            At::Points(_) | At::Grid(_) => {
                self.values(at, scale, context.tolerance, context.control)
            }
            _ => self.at_rows(at, scale, context),
        }
    }

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        self.rows.default_ranges(context)
    }

    fn decline(&self, feature: &str) -> Error {
        Error::unsupported(format!(
            "a corrected estimate is no plain sum of kernels, so {feature} cannot be had; fit it \
             without `boundary=linear` and `correct_bias=True`"
        ))
    }

    fn source_rows(&self) -> Option<&RowDensity> {
        Some(&self.rows)
    }

    fn kernel(&self) -> Option<&ScaledKernel> {
        Some(&self.rows.kernel)
    }

    fn refitted(&self, rows: RowDensity, context: Context<'_>) -> Result<Arc<dyn Density>> {
        Ok(Arc::new(Self::new(rows, self.corrections, &self.space, context.control)?))
    }

    fn at_rows(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        if let At::LeaveOneOut = at {
            return Err(self.decline("leave-one-out"));
        }
        let data = self.rows.user_data(context.space);
        let points = Points::trusted(&data, self.space.dimensions());
        context.space.evaluate(points.into(), &[], scale, context.tolerance, |placed, tolerance| {
            self.values(placed, scale, tolerance, context.control)
        })
    }

    fn effective_size(&self, context: Context<'_>) -> Result<f64> {
        self.rows.effective_size(context)
    }

    fn masses(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        self.table(context.control)?.masses(upper_corners, boxes, context.control)
    }

    fn bulk(&self) -> Result<Vec<(f64, f64)>> {
        let within = |((low, high), edge): ((f64, f64), &Edge)| match *edge {
            Edge::Periodic(start, end) if low < start || high > end => (start, end),
            _ => (low.max(edge.ends().0), high.min(edge.ends().1)),
        };
        Ok(self.rows.ranges().into_iter().zip(self.space.edges()).map(within).collect())
    }

    fn draw(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.table(control)?.draw(count, uniform, control)
    }

    fn marginal(&self, axes: &[usize], control: &Control) -> Result<Arc<dyn Density>> {
        let table = self.table(control)?;
        TabulatedDensity::of_axes(table.reduced(axes, table.whole_axes()), self, axes)
    }

    /// The slice gets a table of its own, from logs, so that it keeps its digits far from the data.
    fn conditional(
        &self,
        conditions: &[(usize, f64)],
        described: &str,
        control: &Control,
    ) -> Result<(Arc<dyn Density>, Vec<String>)> {
        let kept = free_axes(self.space.dimensions(), conditions);
        let log_peak = std::cell::Cell::new(f64::NEG_INFINITY);
        let values_on = |slice: &Grid| {
            let mut axes = vec![Vec::new(); self.space.dimensions()];
            kept.iter().zip(slice.axes()).for_each(|(&axis, nodes)| axes[axis].clone_from(nodes));
            conditions.iter().for_each(|&(axis, value)| axes[axis].push(value));
            let logs = self.values(
                (&Grid::from_axes(axes)?).into(),
                Scale::Log,
                fit_tolerance()?,
                &control.quiet(),
            )?;
            log_peak.set(logs.iter().copied().fold(f64::MIN, f64::max));
            Ok(logs.into_iter().map(|log| (log - log_peak.get()).exp()).collect())
        };
        let (table, _) =
            Table::refined(self.panels(&kept, CONDITIONAL_REACHES)?, &values_on, control)?;
        let log_lone_row = self.rows.kernel.log_peak() - self.rows.sample().effective_len().ln();
        if log_peak.get() < log_lone_row + FAR_LOG_KERNEL {
            let problem = format!(
                "the given {described} is too far from all the data for a corrected estimate; give a \
                 value nearer the data, or widen the bandwidth"
            );
            return Err(Error::new(ErrorKind::OutsideDomain, problem));
        }
        Ok((TabulatedDensity::of_axes(table, self, &kept)?, Vec::new()))
    }
}
