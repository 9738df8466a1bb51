//! A corrected estimate.
//!
//! Let f be the *pilot*: the sum of kernels, reflected at the bounds or corrected by `boundary`. With
//! pᵢ the rows' shares of the weight, the multiplicative pass of Jones, Linton and Nielsen
//! (Biometrika 82, 1995, p. 327) gives
//!
//! ```text
//! g(x) = f(x)·r(x)/Z,     r(x) = Σ pᵢ·K(x − xᵢ)/f(xᵢ)
//! ```
//!
//! r estimates the true density over the pilot. That ratio is nearly flat, so at a linear boundary it
//! is only divided by the kernel's mass in the domain. Z scales the result to a mass of 1.

mod answers;

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, Grid, Points, Result, Sample, Scale, Tolerance, summation};
use kde_density::{Density, RowDensity};
use kde_engine::{At, Estimate};
use kde_folding::Folded;
use kde_space::{Edge, Space};

use crate::boundary::{LinearBounds, Uncorrected};
use crate::options::{Boundary, Corrections, bounded_axes};
use crate::panels::Panels;
use crate::table::{MOST_AXES, Table};

/// The accuracy of the pilot at the rows, and of the table's values. It does not follow the model's
/// own tolerance, so a model has the same Z under any.
const FIT_RTOL: f64 = 1e-7;
/// The share of the tolerance that each of f and r may use.
const TOLERANCE_SHARE: f64 = 0.3;
/// That of each sum of a linear boundary, whose slope magnifies their errors.
const BOUNDARY_RTOL_SHARE: f64 = 0.02;
/// On a grid without an atol, the boundary's factor may add this share of the peak.
const GRID_ATOL_SHARE: f64 = 1e-9;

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
        corrections.check_kernel(&rows, space)?;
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
