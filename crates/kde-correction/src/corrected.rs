//! A corrected estimate.
//!
//! Let f be the *pilot*: the sum of kernels, reflected at the bounds or corrected by `boundary`. With
//! pᵢ the rows' shares of the weight, the multiplicative pass of Jones, Linton and Nielsen, "A simple
//! bias reduction method for density estimation", gives
//!
//! ```text
//! g(x) = f(x)·r(x)/Z,     r(x) = Σ pᵢ·K(x − xᵢ)/f(xᵢ)
//! ```
//!
//! r estimates the true density over the pilot. That ratio is nearly flat, so at a linear boundary it
//! is only divided by the kernel's mass in the domain. Z scales the result to a mass of 1.

use std::sync::{Arc, OnceLock};

use kde_core::{
    Control, Error, ErrorKind, Grid, Points, Result, Sample, Scale, Tolerance, summation,
};
use kde_density::{Context, Density, RowDensity};
use kde_engine::{At, Boxes, Estimate};
use kde_folding::Folded;
use kde_kernels::{Metric, ScaledKernel, Shape};
use kde_space::{Edge, Space};

use crate::boundary::{LinearBounds, Uncorrected};
use crate::options::{Boundary, Corrections, bounded_axes};
use crate::panels::Panels;
use crate::table::{MOST_AXES, Table};
use crate::tabulated::{TabulatedDensity, free_axes};
use crate::truncated::MOST_TILTED_BOUNDS;

/// The accuracy of the pilot at the rows, and of the table's values. It does not follow the model's
/// own tolerance, so a model has the same Z under any.
const FIT_RTOL: f64 = 1e-7;
/// The share of the tolerance that each of f and r may use.
const TOLERANCE_SHARE: f64 = 0.3;
/// That of each sum of a linear boundary, whose slope magnifies their errors.
const BOUNDARY_RTOL_SHARE: f64 = 0.02;
/// On a grid without an atol, the boundary's factor may add this share of the peak.
const GRID_ATOL_SHARE: f64 = 1e-9;
/// A condition is too far from the data if the density there is under exp(this) of a lone row's peak.
const FAR_LOG_KERNEL: f64 = -36.0;
/// Short of that, a tilt moves a kernel's slice by little more than its reach.
const CONDITIONAL_REACHES: f64 = 2.0;

/// A sum of kernels with a linear boundary, a corrected bias, or both.
#[derive(Debug)]
pub struct CorrectedDensity {
    rows: RowDensity,
    corrections: Corrections,
    space: Space,
    bounds: Option<LinearBounds>,
    /// The rows with the weights pᵢ/f(xᵢ), whose own estimate is r up to a factor.
    ratio: Option<RowDensity>,
    /// ln of that factor over Z.
    log_factor: f64,
    /// Built by the fit if that needs it for Z, and otherwise on first use.
    table: OnceLock<Table>,
}

impl CorrectedDensity {
    pub(crate) fn new(
        rows: RowDensity,
        corrections: Corrections,
        space: &Space,
        control: &Control,
    ) -> Result<Self> {
        check_kernel(&rows, corrections, space)?;
        let is_linear = corrections.boundary == Boundary::Linear && !bounded_axes(space).is_empty();
        let bounds = is_linear.then(|| LinearBounds::new(&rows, space)).transpose()?;
        let space = space.clone();
        let mut density = Self {
            rows,
            corrections,
            space,
            bounds,
            ratio: None,
            log_factor: 0.0,
            table: OnceLock::new(),
        };
        if corrections.bias {
            density.add_ratio(control)?;
        }
        let log_mass = match density.log_mass_by_convolution(control)? {
            Some(log_mass) => log_mass,
            None => {
                let (table, mass) = density.tabulate(control)?;
                density.table = table.into();
                mass.ln()
            }
        };
        density.log_factor -= log_mass;
        Ok(density)
    }

    /// The corrections that it has.
    pub fn corrections(&self) -> Corrections {
        self.corrections
    }

    fn add_ratio(&mut self, control: &Control) -> Result<()> {
        let sample = self.rows.sample();
        let mut logs =
            self.values(sample.points().into(), Scale::Log, fit_tolerance()?, &control.quiet())?;
        logs.iter_mut().enumerate().for_each(|(row, log)| *log = sample.log_weight(row) - *log);
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        // A weight of 0 would drop its row, and the rows must keep their numbers.
        let weights: Vec<f64> =
            logs.iter().map(|log| (log - largest).exp().max(f64::MIN_POSITIVE)).collect();
        self.log_factor = largest + (summation::sum(&weights) / sample.total_weight()).ln();
        let reweighted = Arc::new(Sample::new(sample.points(), Some(&weights))?);
        let mut ratio =
            RowDensity::new(reweighted, self.rows.kernel.clone(), self.rows.planner.forced());
        ratio.scales.clone_from(&self.rows.scales);
        self.ratio = Some(ratio);
        Ok(())
    }

    /// ln Z for one Gaussian and no bounds, in any dimension. The integral of a product of two such
    /// kernels is a third, of twice their covariance, at the offset between their rows.
    fn log_mass_by_convolution(&self, control: &Control) -> Result<Option<f64>> {
        let RowDensity { kernel, scales, .. } = &self.rows;
        let has_closed_form =
            kernel.is_gaussian() && scales.is_none() && bounded_axes(&self.space).is_empty();
        let Some(ratio) = self.ratio.as_ref().filter(|_| has_closed_form) else { return Ok(None) };
        let doubled =
            kernel.with_bandwidth(kernel.bandwidth().scaled(std::f64::consts::SQRT_2)?)?;
        let sums = Folded { sums: ratio.sums(), edges: self.space.edges() };
        let sample = self.rows.sample();
        let quiet = control.quiet();
        let estimate = Estimate::new(&sums, &doubled, fit_tolerance()?, &quiet);
        let mut terms = estimate.evaluate(sample.points().into(), Scale::Log)?;
        for (row, term) in terms.iter_mut().enumerate() {
            *term = sample.weight(row) * (*term + self.log_factor).exp();
        }
        Ok(Some((summation::sum(&terms) / sample.total_weight()).ln()))
    }

    /// The estimate under the present `log_factor`, at points or on a grid.
    fn values(
        &self,
        at: At<'_>,
        scale: Scale,
        tolerance: Tolerance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let rtol = TOLERANCE_SHARE * tolerance.rtol();
        let atol = tolerance.atol().map(|atol| TOLERANCE_SHARE.powi(2) * atol);
        let edges: &[Edge] =
            self.bounds.as_ref().map_or(self.space.edges(), |bounds| &bounds.periods);
        let estimate_of = |rows: &RowDensity, tolerance: Tolerance| {
            let sums = &Folded { sums: rows.sums(), edges };
            Estimate { sums, ..rows.estimate(tolerance, control) }.evaluate(at, scale)
        };
        let multiply = |value: &mut f64, factor: f64| match scale {
            Scale::Plain => *value *= factor,
            Scale::Log => *value += factor.ln(),
        };
        let pilot_rtol =
            if self.bounds.is_some() { BOUNDARY_RTOL_SHARE * tolerance.rtol() } else { rtol };
        let mut values = estimate_of(&self.rows, Tolerance::new(pilot_rtol, atol)?)?;
        if let Some(bounds) = &self.bounds {
            let nodes;
            let (targets, grid) = match at {
                At::Grid(grid) => {
                    nodes = grid.coordinates();
                    (Points::trusted(&nodes, grid.dimensions()), Some(grid))
                }
                At::Points(points) => (points, None),
                _ => return Err(self.decline("leave-one-out")),
            };
            let has_default_atol = grid.is_some() && rtol > 0.0 && scale == Scale::Plain;
            let peak = values.iter().copied().fold(0.0, f64::max).min(f64::MAX);
            let atol = atol.unwrap_or(if has_default_atol { GRID_ATOL_SHARE * peak } else { 0.0 });
            let uncorrected =
                Uncorrected { targets, grid, values: &values, scale, rtol: pilot_rtol, atol };
            let sums_cut = if self.ratio.is_some() { 2 } else { 1 };
            for factors in bounds.factors(&uncorrected, control)? {
                multiply(
                    &mut values[factors.target],
                    factors.for_slope * factors.for_mass.powi(sums_cut),
                );
            }
        }
        // The pilot is nowhere much above the peak of one kernel.
        let ratio_atol = atol.map(|atol| {
            (atol.ln() - self.rows.kernel.log_peak() - self.log_factor).exp().min(f64::MAX)
        });
        let ratios = match &self.ratio {
            Some(ratio) => estimate_of(ratio, Tolerance::new(rtol, ratio_atol)?)?,
            None => vec![if scale == Scale::Plain { 1.0 } else { 0.0 }; values.len()],
        };
        let factor = self.log_factor.exp();
        for (value, ratio) in values.iter_mut().zip(ratios) {
            match scale {
                Scale::Plain => *value *= ratio * factor,
                Scale::Log => *value += ratio + self.log_factor,
            }
        }
        Ok(values)
    }

    fn panels(&self, axes: &[usize], reaches: f64) -> Result<Vec<Panels>> {
        if axes.len() > MOST_AXES {
            return Err(Error::unsupported(format!(
                "an estimate with `boundary=linear` or `correct_bias=True` can be integrated over at \
                 most {MOST_AXES} axes, and this takes {}; fit a few columns at a time",
                axes.len()
            )));
        }
        axes.iter()
            .map(|&axis| Panels::covering(&self.rows, axis, self.space.edges()[axis], reaches))
            .collect()
    }

    fn tabulate(&self, control: &Control) -> Result<(Table, f64)> {
        let axes: Vec<usize> = (0..self.space.dimensions()).collect();
        let values_on = |grid: &Grid| {
            self.values(grid.into(), Scale::Plain, fit_tolerance()?, &control.quiet())
        };
        Table::refined(self.panels(&axes, 1.0)?, &values_on, control)
    }

    fn table(&self, control: &Control) -> Result<&Table> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let (table, _) = self.tabulate(control)?;
        Ok(self.table.get_or_init(|| table))
    }
}

fn fit_tolerance() -> Result<Tolerance> {
    Tolerance::new(FIT_RTOL, None)
}

fn check_kernel(rows: &RowDensity, corrections: Corrections, space: &Space) -> Result<()> {
    let kernel = &rows.kernel;
    if !space.is_flat() || kernel.metric() == Metric::Haversine {
        return Err(corrections.conflict("the sphere"));
    }
    if !kernel.kernel().is_decreasing() {
        return Err(
            corrections.conflict(&format!("the {} kernel, which can be negative", kernel.kernel()))
        );
    }
    if corrections.boundary != Boundary::Linear {
        return Ok(());
    }
    let is_product = kernel.dimensions() == 1 || kernel.shape() == Shape::Product;
    let conflict = if rows.scales.is_some() {
        "a bandwidth for each row (`adaptive`, `scales`)"
    } else if !kernel.is_gaussian() && !is_product {
        "a kernel that is neither the Gaussian nor a product (`shape=product`)"
    } else if !kernel.bandwidth().is_diagonal() && bounded_axes(space).len() > MOST_TILTED_BOUNDS {
        "a tilted kernel and bounds on more than two axes"
    } else {
        return Ok(());
    };
    Err(Corrections { bias: false, ..corrections }.conflict(conflict))
}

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
